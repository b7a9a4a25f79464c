"""Between degrees (WGS 84) and metres on a local map."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .trace import Floats

if TYPE_CHECKING:
    from pyproj import Proj

__all__ = ["Projection"]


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
        step = 1 + len(lat) // 100_000
        lat, lon = lat[::step], lon[::step]
        # Cut the circle of longitudes opposite the data, not at the antimeridian.
        mean = np.degrees(np.angle(np.exp(1j * np.radians(lon)).sum()))
        middle = mean + np.median(_wrapped(lon - mean))
        return cls(round(float(np.median(lat)), 3), round(float(_wrapped(middle)), 3))

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> tuple[Floats, Floats]:
        x, y = _map(self)(_floats(lon), _floats(lat))
        return _floats(x), _floats(y)

    def to_degrees(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        lon, lat = _map(self)(_floats(x), _floats(y), inverse=True)
        return _floats(lat), _floats(lon)


@lru_cache(maxsize=8)
def _map(centre: Projection) -> "Proj":
    from pyproj import Proj

    return Proj(proj="sterea", lat_0=centre.latitude, lon_0=centre.longitude, ellps="WGS84")


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
