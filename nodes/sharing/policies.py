"""What a device keeps of the objects that it gets."""

import random
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

from ..caching import AtRandom, ByValue, Cache, Entry, Key, Lfu, Lru, Replacement, Source
from .messages import Item


class Owner(NamedTuple):
    """All that a policy knows of its device."""

    local_room: int
    global_room: int
    """The two add up to the cache's capacity."""
    in_items: bool
    """Whether that counts objects, not bytes."""
    taste: Sequence[float]
    """The device's share of requests for each category."""
    rng: random.Random
    cache: Callable[[int, Replacement], Cache]
    """Makes a cache of some capacity, whose contents neighbours can discover."""


class Policy:
    """Offers every object to one cache. Override `replacement` and `value`, or `segments` and `keep`."""

    splits: ClassVar[bool] = False
    """Whether it keeps neighbours' copies in the local segment only. The audit holds devices to that."""
    prefilled: ClassVar[bool] = False

    def __init__(self, owner: Owner) -> None:
        self.owner = owner
        self.caches = self.segments()

    def segments(self) -> list[Cache]:
        return [self.owner.cache(self.owner.local_room + self.owner.global_room, self.replacement())]

    def replacement(self) -> Replacement:
        return ByValue()

    def value(self, item: Item, cache: Cache) -> float:
        return item.popularity

    def keep(self, item: Item, source: Source) -> None:
        """The device has just got an object that it does not hold."""
        self.offer(item, self.caches[0])

    def offer(self, item: Item, cache: Cache) -> bool:
        return cache.put(self.entry(item, cache)) is not None

    def entry(self, item: Item, cache: Cache) -> Entry:
        return Entry(item.id, 1 if self.owner.in_items else item.body.size, self.value(item, cache), item)

    def holds(self, key: Key) -> bool:
        return any(key in cache for cache in self.caches)

    def get(self, key: Key) -> Entry | None:
        for cache in self.caches:
            if entry := cache.get(key):
                return entry
        return None


class Split(Policy):
    """Heterogeneous split caching (Wang 2020, Algorithm 3-1)."""

    splits = True

    def segments(self) -> list[Cache]:
        self.local = self.owner.cache(self.owner.local_room, ByValue())
        self.common = self.owner.cache(self.owner.global_room, ByValue())
        return [self.local, self.common]

    def value(self, item: Item, cache: Cache) -> float:
        return item.within * self.owner.taste[item.category] if cache is self.local else item.popularity

    def keep(self, item: Item, source: Source) -> None:
        # What a neighbour had is in the network already, so it has no claim on the global segment.
        if not self.offer(item, self.local) and source is Source.SERVER:
            self.offer(item, self.common)


class SplitPrefilled(Policy):
    """The server fills both segments before the run, and nothing is replaced (sections 3.5 and 4.4)."""

    splits = prefilled = True

    def keep(self, item: Item, source: Source) -> None:
        pass


class LeastRecentlyUsed(Policy):
    def replacement(self) -> Replacement:
        return Lru()


class LeastFrequentlyUsed(Policy):
    def replacement(self) -> Replacement:
        return Lfu()


class Random(Policy):
    def replacement(self) -> Replacement:
        return AtRandom(self.owner.rng)


class Selfish(Policy):
    """Keeps what others ask for most, however many copies the network has (section 8.4)."""


POLICIES: dict[str, type[Policy]] = {
    "split": Split,
    "split-prefilled": SplitPrefilled,
    "lru": LeastRecentlyUsed,
    "lfu": LeastFrequentlyUsed,
    "random": Random,
}
