"""What CECSs and vehicles keep, and what vehicles upload (Wang 2020, sections 7.3.3 and 7.4)."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from ..caching import ByValue, Entry, Fifo, Replacement
from .table import Table


@dataclass
class Knowledge:
    """All that a node's policy may go by."""

    table: Table
    """Empty but for a CECS's own row, unless the policy `exchanges_tables`."""
    centre: Callable[[], int | None]
    """The number of this CECS; in a vehicle, that of the nearest one in its table."""
    demand: Counter[str] = field(default_factory=Counter[str])
    """In a CECS, how often vehicles asked for each key, if the policy `counts_demand`."""


class Policy:
    """`naive`, and the base of all: upload everything, and replace the oldest. Each node has its own."""

    exchanges_tables: ClassVar[bool] = False
    counts_demand: ClassVar[bool] = False
    prefilled: ClassVar[bool] = False
    """CECSs start full and take no uploads."""

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge

    def in_cecs(self) -> Replacement:
        return Fifo()

    def in_vehicle(self) -> Replacement:
        return Fifo()

    def upload_order(self, cached: list[Entry]) -> list[Entry]:
        """Which of a vehicle's segments, given oldest first, to offer to a CECS, and in what order."""
        return cached

    def uploaded(self, entries: Sequence[Entry]) -> None:
        """These have had their turn: the CECS got them, or had them."""


class _ByPriority(ByValue):
    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(self._priority)
        self._knowledge = knowledge
        self._copies: Counter[str] = Counter()

    def offered(self) -> None:
        centre = self._knowledge.centre()
        self._copies = Counter() if centre is None else self._knowledge.table.copies(centre)
        super().offered()

    def _priority(self, segment: Entry) -> float:
        """Equation 7-4."""
        return 1 / (1 + self._copies.get(str(segment.key), 0))


class Cmt(Policy):
    """Keep the segments that the CECSs around have the fewest copies of."""

    exchanges_tables = True

    def in_cecs(self) -> Replacement:
        return _ByPriority(self.knowledge)

    def in_vehicle(self) -> Replacement:
        return _ByPriority(self.knowledge)


class RoundRobin(Policy):
    """Each upload goes on where the last one stopped, and CECSs keep what is asked for most."""

    counts_demand = True

    def __init__(self, knowledge: Knowledge) -> None:
        super().__init__(knowledge)
        self._turns: Counter[str | int] = Counter()

    def in_cecs(self) -> Replacement:
        return ByValue(lambda segment: self.knowledge.demand[str(segment.key)])

    def upload_order(self, cached: list[Entry]) -> list[Entry]:
        return sorted(cached, key=lambda segment: self._turns[segment.key])

    def uploaded(self, entries: Sequence[Entry]) -> None:
        self._turns.update(segment.key for segment in entries)


class Prefilled(Policy):
    """CECSs are filled before the run for the highest completeness index, and never change."""

    prefilled = True


POLICIES: dict[str, type[Policy]] = {
    "cmt": Cmt,
    "naive": Policy,
    "round-robin": RoundRobin,
    "prefilled": Prefilled,
}
