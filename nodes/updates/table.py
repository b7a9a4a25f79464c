"""Cache metadata tables, and the steps of their exchange (Wang 2020, section 7.3.2, Algorithm 7-1)."""

import math
from collections import Counter
from collections.abc import Iterable

import msgspec

from ..message import Message
from ..track import Point
from .packages import Holding, keys_of


class Row(msgspec.Struct, frozen=True, array_like=True):
    """What one CECS held at some time. Only that CECS writes it; all others pass it on."""

    cecs: int
    place: Point
    holdings: tuple[Holding, ...]
    updated: float


class Summary(Message):
    """Step (a), the thesis's list-0."""

    updated: list[tuple[int, float]]


class Answer(Message):
    """Step (b): CMT-0 and Request-0."""

    rows: list[Row]
    wanted: list[int]


class Rows(Message):
    """Step (c): CMT-1. Step (d) takes them in."""

    rows: list[Row]


class Table:
    """No step depends on a memory of the one before, so an exchange may be cut, repeated or overtaken."""

    def __init__(self, radius: float) -> None:
        self.rows: dict[int, Row] = {}
        self._radius = radius
        self._copies: dict[int, Counter[str]] = {}

    def write(self, cecs: int, place: Point, holdings: tuple[Holding, ...], now: float) -> None:
        """A CECS notes its own state, as in figure 7-3."""
        old = self.rows.get(cecs)
        if old is None or (old.place, old.holdings) != (place, holdings):
            # Two states of one instant must still differ in age.
            updated = max(now, math.nextafter(old.updated, math.inf)) if old else now
            self._merge([Row(cecs, place, holdings, updated)])

    def summary(self) -> Summary:
        return Summary([(cecs, row.updated) for cecs, row in self.rows.items()])

    def step(self, message: Summary | Answer | Rows) -> Answer | Rows | None:
        """Take in a step of the peer's, and return the next, unless there is nothing to say."""
        if isinstance(message, Summary):
            theirs = dict(message.updated)
            rows = [row for cecs, row in self.rows.items() if row.updated > theirs.get(cecs, -math.inf)]
            wanted = [cecs for cecs, updated in theirs.items() if self._is_news(cecs, updated)]
            return Answer(rows, wanted) if rows or wanted else None
        self._merge(message.rows)
        if isinstance(message, Answer) and message.wanted:
            return Rows([self.rows[cecs] for cecs in message.wanted if cecs in self.rows])
        return None

    def nearest(self, place: Point) -> int | None:
        return min(self.rows, key=lambda cecs: (math.dist(self.rows[cecs].place, place), cecs), default=None)

    def copies(self, cecs: int) -> Counter[str]:
        """θ of eq. 7-4, by a segment's key: its copies at the other CECSs within the radius of this one."""
        if cecs not in self._copies:
            here = self.rows[cecs].place
            copies = self._copies[cecs] = Counter()
            for row in self.rows.values():
                if row.cecs != cecs and math.dist(row.place, here) <= self._radius:
                    copies.update(keys_of(row.holdings))
        return self._copies[cecs]

    def _is_news(self, cecs: int, updated: float) -> bool:
        return cecs not in self.rows or updated > self.rows[cecs].updated

    def _merge(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if self._is_news(row.cecs, row.updated):
                old, self.rows[row.cecs] = self.rows.get(row.cecs), row
                # What a CECS holds itself is no part of its θ, which is dear to count again.
                kept = self._copies.get(row.cecs) if old and old.place == row.place else None
                self._copies = {} if kept is None else {row.cecs: kept}
