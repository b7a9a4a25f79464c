"""What a server knows of demand: what it was told, or what it has learned from requests."""

from array import array
from collections.abc import Iterable

import msgspec
import numpy as np

from ..track import Floats

_PRIOR = 0.5
"""Requests granted to every item (Krichevsky and Trofimov), so that the first few do not look certain."""


class Knowledge(msgspec.Struct):
    """The server's settings for `popularity_from`."""

    categories: bytes
    """Each item's, as 32-bit integers."""
    told: bytes
    """The true shares, as a row of doubles for each period of the drift. Empty if the server must learn."""
    period: float
    half_life: float


class Popularity:
    def note(self, items: Iterable[int], now: float) -> None:
        """These have been requested."""

    def of(self, item: int, now: float) -> tuple[float, float]:
        """Its share of all requests, and of those for its category (Wang 2020, eq. 3-1 and 3-3)."""
        raise NotImplementedError

    def of_all(self, now: float) -> Floats:
        raise NotImplementedError


def popularity_from(knowledge: Knowledge) -> Popularity:
    return _Told(knowledge) if knowledge.told else _Learned(knowledge)


class _Told(Popularity):
    def __init__(self, knowledge: Knowledge) -> None:
        self._categories = array("i", knowledge.categories)
        self._rows = np.frombuffer(knowledge.told).reshape(-1, len(self._categories))
        self._sums = [np.bincount(self._categories, row).tolist() for row in self._rows]
        self._period = knowledge.period

    def of(self, item: int, now: float) -> tuple[float, float]:
        row = self._row(now)
        share = self._rows.item(row, item)
        return share, share and share / self._sums[row][self._categories[item]]

    def of_all(self, now: float) -> Floats:
        return self._rows[self._row(now)]

    def _row(self, now: float) -> int:
        return min(int(now / self._period), len(self._sums) - 1)


class _Learned(Popularity):
    """Counts that fade. Each request weighs more than the last, which spares fading all the others."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._categories = array("i", knowledge.categories)
        self._members: list[int] = np.bincount(self._categories).tolist()
        self._counts = np.zeros(len(self._categories))
        self._sums = [0.0] * len(self._members)
        self._total = 0.0
        self._half_life = knowledge.half_life
        self._origin = 0.0

    def note(self, items: Iterable[int], now: float) -> None:
        weight = self._weight(now)
        for item in items:
            self._counts[item] += weight
            self._sums[self._categories[item]] += weight
            self._total += weight

    def of(self, item: int, now: float) -> tuple[float, float]:
        prior, category = _PRIOR * self._weight(now), self._categories[item]
        count = self._counts.item(item) + prior
        return (
            count / (self._total + prior * len(self._categories)),
            count / (self._sums[category] + prior * self._members[category]),
        )

    def of_all(self, now: float) -> Floats:
        counts = _PRIOR * self._weight(now) + self._counts
        return counts / counts.sum()

    def _weight(self, now: float) -> float:
        halvings = (now - self._origin) / self._half_life
        if halvings < 100:
            return 2.0**halvings
        fade, self._origin = 0.5**halvings, now  # before the weights overflow
        self._counts *= fade
        self._sums = [total * fade for total in self._sums]
        self._total *= fade
        return 1.0
