"""Between degrees (WGS 84) and metres on a local map."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .trace import Floats

if TYPE_CHECKING:
    from pyproj import Proj


@dataclass(frozen=True)
class Projection:
    """An oblique stereographic map with x east and y north of its centre.

    Lengths are true to 0.01% within 125 km of the centre and to 1% within 1,250 km. Unlike a UTM zone it
    has no edge, so it takes stray fixes, the antimeridian and the poles.
    """

    latitude: float
    longitude: float

    @classmethod
    def around(cls, lat: ArrayLike, lon: ArrayLike) -> "Projection":
        """Centre the map on the median place, which stray fixes cannot pull away."""
        lat, lon = np.ravel(_floats(lat)), np.ravel(_floats(lon))
        if np.ptp(lon) > 180:
            # Cut the circle of longitudes where the data are not: at the antimeridian, or at Greenwich.
            lon = min((lon + 180) % 360 - 180, lon % 360, key=np.std)
        middle = round(float(np.median(lon)), 3)
        return cls(round(float(np.median(lat)), 3), round((middle + 180) % 360 - 180, 3))

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        return self._convert(lon, lat, inverse=False)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        lon, lat = self._convert(x, y, inverse=True)
        return lat, lon

    def _convert(self, east: ArrayLike, north: ArrayLike, inverse: bool) -> tuple[Floats, Floats]:
        east, north, convert = _floats(east), _floats(north), partial(_map(self), inverse=inverse)
        if east.size < 200_000:
            east, north = convert(east, north)
            return _floats(east), _floats(north)
        # This is the dearest step in loading a large trace, and PROJ runs without the interpreter's lock.
        with ThreadPoolExecutor(4) as pool:
            parts = list(pool.map(convert, np.array_split(east, 4), np.array_split(north, 4)))
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


@lru_cache(maxsize=8)
def _map(centre: Projection) -> "Proj":
    from pyproj import Proj

    return Proj(proj="sterea", lat_0=centre.latitude, lon_0=centre.longitude, ellps="WGS84")


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)
