"""Which maps a vehicle or an RSU keeps (Wang 2020, section 6.3.2)."""

import math
from typing import ClassVar, NamedTuple

from ..caching import ByValue, Lru, Replacement
from ..track import Point
from .messages import Notice


class Outlook(NamedTuple):
    """Where and when a node looks at a map."""

    place: Point
    now: float
    near: float
    """The constant C of eq. 6-1."""

    def demand(self, notice: Notice) -> float:
        """Equation 6-1, which we cap at 1: nearer than C, it would be no probability."""
        if notice.expiry <= self.now or not notice.reaches(self.place):
            return 0.0
        return notice.interest * self.near / max(math.dist(self.place, notice.origin), self.near)


class Policy:
    """`value`, and the base of all. Each node has its own."""

    caches: ClassVar[bool] = True

    def value(self, notice: Notice, outlook: Outlook) -> float:
        """The cellular traffic that keeping the map may save (eq. 6-3)."""
        return outlook.demand(notice) * (notice.expiry - outlook.now) * notice.size

    def replacement(self, by_value: ByValue) -> Replacement:
        """`by_value` is Algorithm 6-1, with `value` above."""
        return by_value


class LeastRecentlyUsed(Policy):
    def replacement(self, by_value: ByValue) -> Replacement:
        return Lru()


class NoCaching(Policy):
    caches = False


POLICIES: dict[str, type[Policy]] = {"value": Policy, "lru": LeastRecentlyUsed, "none": NoCaching}
