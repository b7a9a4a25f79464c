"""Which quality the server sends, and what a device keeps."""

import random
from collections.abc import Sequence

from ..caching import AtRandom, ByValue, Entry, Lfu, Lru, Replacement, Source
from .messages import Ask, Segment
from .valuation import Valuation


class Policy:
    """Value-based caching of the quality that was requested (Wang 2020, Algorithm 5-1).

    The server's instance is asked for `quality`, and each device's for the rest.
    """

    def __init__(self, valuation: Valuation, rng: random.Random) -> None:
        self.valuation = valuation
        self.rng = rng

    def quality(self, ask: Ask) -> int:
        """What the server sends: no less than was asked for."""
        return ask.quality

    def replacement(self) -> Replacement:
        return ByValue()

    def value(self, segment: Segment, source: Source, peers: float) -> float:
        if source is Source.SERVER:
            return self.valuation.from_server(segment.popularity, segment.quality, peers)
        return self.valuation.from_peer(segment.popularity, segment.quality)


class AdaptiveQuality(Policy):
    def quality(self, ask: Ask) -> int:
        """The one that makes most of the free room (eq. 5-10). Where no video fits, the one asked for."""
        qualities = range(ask.quality, len(self.valuation.room))
        return max(qualities, key=lambda quality: self.valuation.of_filling(ask.free, quality, ask.peers))


class _EachWorthLess(ByValue):
    def admits(self, newcomer: Entry, victims: Sequence[Entry]) -> bool:
        return newcomer.value > victims[-1].value


class ReactiveProfile(Policy):
    """R-UPP as section 5.7 adapts it: a segment displaces less popular ones, whatever their quality."""

    def replacement(self) -> Replacement:
        return _EachWorthLess()

    def value(self, segment: Segment, source: Source, peers: float) -> float:
        return segment.popularity


class LeastRecentlyUsed(Policy):
    def replacement(self) -> Replacement:
        return Lru()


class LeastFrequentlyUsed(Policy):
    def replacement(self) -> Replacement:
        return Lfu()


class Random(Policy):
    def replacement(self) -> Replacement:
        return AtRandom(self.rng)


POLICIES: dict[str, type[Policy]] = {
    "adaptive-quality": AdaptiveQuality,
    "requested-quality": Policy,
    "r-upp": ReactiveProfile,
    "lru": LeastRecentlyUsed,
    "lfu": LeastFrequentlyUsed,
    "random": Random,
}
