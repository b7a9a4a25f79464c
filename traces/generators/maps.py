"""Read the roads of an OpenStreetMap XML file or a SUMO network."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from ..errors import TraceError
from ..projection import Projection
from .movement import Point
from .roads import Roads, road_network

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_HIGHWAYS = {*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS)}
_HIGHWAYS |= {"unclassified", "residential", "living_street", "road"}


def read_map(path: Path) -> Roads:
    raise TraceError("maps")
