"""From fixes as a file lists them to clean tracks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..projection import Projection
from ..trace import Floats, Ints, Trace, Track
from .options import ReadOptions


@dataclass
class Fixes:
    names: Sequence[str]
    node: Ints
    time: Floats
    x: Floats
    y: Floats
    geographic: bool
    dropped: Counter[str] = field(default_factory=Counter[str])


def natural(name: str) -> tuple[list[str | int], str]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))], name


def build_trace(format: str, fixes: Fixes, options: ReadOptions) -> Trace:
    order = np.lexsort((fixes.time, fixes.node))
    node, time = fixes.node[order], fixes.time[order]
    order = order[np.append(True, (np.diff(node) != 0) | (np.diff(time) != 0))]
    node, time, x, y = fixes.node[order], fixes.time[order], fixes.x[order], fixes.y[order]
    projection = Projection.around(y, x) if fixes.geographic else None
    if projection:
        x, y = projection.to_metres(y, x)
    origin = float(time.min())
    time -= origin
    lasts, length = np.diff(time), np.hypot(np.diff(x), np.diff(y))
    gap, speed = (600.0, 60.0) if projection else (1e18, 1e18)
    present = (lasts <= (options.max_gap or gap)) & (length <= (options.max_speed or speed) * lasts)
    edges = [0, *(np.flatnonzero(np.diff(node)) + 1), len(node)]
    tracks = [
        Track(fixes.names[node[a]], time[a:b], x[a:b], y[a:b], present[a : b - 1])
        for a, b in zip(edges, edges[1:], strict=False)
    ]
    tracks.sort(key=lambda track: natural(track.id))
    repeated = len(fixes.time) - len(time)
    dropped = {"repeated fix": repeated} if repeated else {}
    return Trace(format, tuple(tracks), float(time.max()), origin, projection, len(fixes.time), dropped)
