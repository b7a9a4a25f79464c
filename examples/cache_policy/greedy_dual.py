"""A cache policy of one's own for the `sharing` system: GreedyDual-Size with frequency.

An entry is worth its uses per byte, plus the worth of the last one evicted before its latest use. That
floor rises, so what was popular long ago goes in the end (Cherkasova 1998).
"""

from collections.abc import Iterator, Sequence

from roadcache.nodes.caching import Entry, Replacement
from roadcache.nodes.sharing import Policy


class GreedyDual(Replacement):
    """It works in any `Cache`, your own nodes' too: `Cache(capacity, GreedyDual())`."""

    def __init__(self) -> None:
        self.floor = 0.0
        self.uses: dict[Entry, int] = {}
        self.worth: dict[Entry, float] = {}

    def added(self, entry: Entry) -> None:
        self.used(entry)

    def used(self, entry: Entry) -> None:
        self.uses[entry] = self.uses.get(entry, 0) + 1
        self.worth[entry] = self.floor + self.uses[entry] / entry.size

    def removed(self, entry: Entry) -> None:
        del self.uses[entry], self.worth[entry]

    def victims(self) -> Iterator[Entry]:
        return iter(sorted(self.worth, key=lambda entry: self.worth[entry]))

    def admits(self, newcomer: Entry, victims: Sequence[Entry]) -> bool:
        self.floor = max([self.floor, *(self.worth[victim] for victim in victims)])
        return True


class GreedyDualPolicy(Policy):
    def replacement(self) -> Replacement:
        return GreedyDual()
