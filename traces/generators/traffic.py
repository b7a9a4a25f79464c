"""Vehicles that enter a road network, turn at random and leave (Wang 2020, sections 7.4 and 7.4.5)."""

import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np

from ..errors import TraceError
from ..trace import Trace
from .maps import read_map
from .movement import TOWN_SPEED, Fix, Spread, bounds, draw, lead_in, stream, tracks_of
from .roads import BLOCK_LENGTH, BLOCKS, Blocks, Roads, street_grid


def grid(
    seed: int,
    duration: float,
    *,
    vehicles: int | None = None,
    blocks: Blocks = BLOCKS,
    block_length: float = BLOCK_LENGTH,
    speed: Spread = TOWN_SPEED,
    absence: Spread | None = None,
    entry_interval: Spread | None = None,
) -> Trace:
    """Vehicles enter a street grid, turn at random and leave."""
    return _traffic(
        "grid", street_grid(blocks, block_length), seed, duration, vehicles, speed, absence, entry_interval
    )


def road_map(
    seed: int,
    duration: float,
    *,
    vehicles: int | None = None,
    map: Path | None = None,
    speed: Spread = TOWN_SPEED,
    absence: Spread | None = None,
    entry_interval: Spread | None = None,
) -> Trace:
    """Vehicles enter a real road map, turn at random and leave."""
    if map is None:
        raise TraceError(
            'the model "roads" needs a map: set trace.map to an OpenStreetMap or SUMO network file'
        )
    return _traffic("roads", read_map(map), seed, duration, vehicles, speed, absence, entry_interval)


def _traffic(
    model: str,
    roads: Roads,
    seed: int,
    duration: float,
    vehicles: int | None,
    speed: Spread,
    absence: Spread | None,
    entry_interval: Spread | None,
) -> Trace:
    entries = [point for point in roads.gateways if roads.ahead[point]]
    exits = frozenset(roads.gateways)
    across = float(np.ptp(roads.points, axis=0).sum())

    def trip(now: float, rng: Random, exits: frozenset[int] = exits) -> Iterator[Fix]:
        pace, behind, here = draw(speed, rng), -1, rng.choice(entries)
        yield now, *roads.points[here], False
        while True:
            onward = [point for point in roads.ahead[here] if point != behind]
            choice = int(rng.random() * (len(onward) + (behind >= 0 and here in exits)))
            if choice == len(onward) and (here in exits or not roads.ahead[here]):
                return
            behind, here = here, onward[choice] if onward else behind
            now += math.dist(roads.points[behind], roads.points[here]) / pace
            yield now, *roads.points[here], True

    def returning(away: Spread, rng: Random) -> Iterator[Fix]:
        now = lead_in(across, speed, away, rng)
        while True:
            for fix in trip(now, rng, exits if any(bounds(away)) else frozenset()):
                now = fix[0]
                yield fix
            now += max(draw(away, rng), 0.001)  # no vehicle is in two places at once

    if entry_interval is None:
        expected = vehicles or 20
        away = (10.0, 60.0) if absence is None else absence
        movements = (returning(away, stream(seed, i)) for i in range(expected))
    elif absence is not None:
        raise TraceError("with trace.entry_interval no vehicle comes back: remove it or trace.absence")
    else:
        expected = int(min(duration / (sum(bounds(entry_interval)) / 2), vehicles or math.inf))
        arrivals = islice(_arrivals(entry_interval, duration, stream(seed, "arrivals")), vehicles)
        movements = (trip(now, stream(seed, i)) for i, now in enumerate(arrivals))
    return Trace(model, tracks_of(movements, duration, expected), duration, projection=roads.projection)


def _arrivals(interval: Spread, duration: float, rng: Random) -> Iterator[float]:
    now = 0.0
    while now < duration:
        yield now
        now += rng.expovariate(1 / interval) if isinstance(interval, int | float) else draw(interval, rng)
