"""A road network as a directed graph of straight pieces."""

from dataclasses import dataclass

from ..projection import Projection
from .movement import Point

Blocks = int | tuple[int, int]


@dataclass(frozen=True, eq=False)
class Roads:
    points: list[Point]
    ahead: list[list[int]]
    """For each point, those to which a road leads."""
    gateways: list[int]
    """Where vehicles enter and leave the map."""
    projection: Projection | None = None


def street_grid(blocks: Blocks, length: float) -> Roads:
    """Crossings at multiples of `length` from the origin. Each street runs on for half a block at both ends."""
    columns, rows = (blocks, blocks) if isinstance(blocks, int) else blocks
    streets = [[(x, y) for x in (-0.5, *range(columns + 1), columns + 0.5)] for y in range(rows + 1)]
    streets += [[(x, y) for y in (-0.5, *range(rows + 1), rows + 0.5)] for x in range(columns + 1)]
    index: dict[Point, int] = {}
    numbered = [[index.setdefault(point, len(index)) for point in street] for street in streets]
    ahead: list[list[int]] = [[] for _ in index]
    for street in numbered:
        for here, there in zip(street, street[1:], strict=False):
            ahead[here].append(there)
            ahead[there].append(here)
    gateways = [street[end] for street in numbered for end in (0, -1)]
    return Roads([(x * length, y * length) for x, y in index], ahead, gateways)
