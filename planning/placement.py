"""Which vehicle gets which chunk. The papers count copies, and leave this open.

Videos are dealt to the emptiest vehicles, the largest first, which is exact for equal sizes. With differing
sizes some caches overflow. They trade parcels with caches that have room, and drop one only if that fails.
"""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import PlanError
from .inputs import Demand, Fleet, Floats, Ints, allocation

_PARTNERS = 48  # the roomiest vehicles that an overfull one tries to trade with


@dataclass(frozen=True, eq=False)
class Placement:
    """One row for each stored copy of a chunk, sorted by vehicle, item and chunk."""

    vehicle: Ints
    item: Ints
    chunk: Ints
    replicas: Ints
    """The copies that were placed, in the shape that was asked for. Of a video: its scarcest chunk's."""
    dropped: int
    """The copies of chunks that found no room."""

    def contents(self, vehicle: int) -> list[tuple[int, int]]:
        """The (item, chunk) pairs in one vehicle."""
        rows = slice(*np.searchsorted(self.vehicle, [vehicle, vehicle + 1]))
        return list(zip(self.item[rows].tolist(), self.chunk[rows].tolist(), strict=True))


def place(
    replicas: ArrayLike,
    demand: Demand,
    fleet: Fleet,
    rng: np.random.Generator,
    placement: Literal["together", "apart"] = "together",
) -> Placement:
    """Put whole numbers of copies, of items or of chunks, on vehicles.

    No cache overflows or holds a chunk twice. `together` keeps a video's chunks in as few vehicles as
    possible, unless they exceed a cache; `apart` spreads them over as many as possible.
    """
    if placement not in ("together", "apart"):
        raise PlanError(f'placement is {placement!r}. Give "together" or "apart".')
    asked = allocation(replicas, demand, fleet, chunked=True)
    if (asked != np.floor(asked)).any():
        raise PlanError("replicas holds fractions of a copy. Pass it through round_replicas first.")
    counts = np.broadcast_to(asked.astype(np.int64).reshape(demand.items, -1), (demand.items, demand.chunks))

    # The unit is a byte over the number of chunks, in which a chunk's size is its video's: sums are exact.
    caches = _Caches(fleet.vehicles, fleet.cache * demand.chunks, rng)
    stored = np.flatnonzero(counts.any(axis=1) & (demand.sizes <= caches.capacity))
    for item in stored[np.argsort(-demand.sizes[stored], kind="stable")].tolist():
        size, copies = float(demand.sizes[item]), counts[item].tolist()
        fits = size * np.count_nonzero(copies) <= caches.capacity
        caches.deal((_together if placement == "together" and fits else _apart)(item, size, copies))
    caches.settle(demand.popularity)

    rows = [
        (vehicle, item, chunk)
        for vehicle, held in enumerate(caches.held)
        for item in sorted(held)
        for chunk in sorted(chunk for parcel in held[item] for chunk in parcel.chunks)
    ]
    vehicle, item, chunk = np.array(rows, dtype=np.int64).reshape(-1, 3).T.copy()
    placed = np.bincount(item * demand.chunks + chunk, minlength=counts.size).reshape(counts.shape)
    dropped = int(counts.sum()) - len(rows)
    return Placement(vehicle, item, chunk, placed if asked.ndim == 2 else placed.min(axis=1), dropped)


class _Parcel(NamedTuple):
    """Chunks of one video that move as one."""

    size: float
    item: int
    chunks: tuple[int, ...]


_NOTHING = _Parcel(0.0, -1, ())


def _together(item: int, size: float, copies: list[int]) -> list[_Parcel]:
    """The n-th parcel holds every chunk that has n copies or more."""
    parcels: list[_Parcel] = []
    for level in sorted(set(copies) - {0}):
        chunks = tuple(chunk for chunk, count in enumerate(copies) if count >= level)
        parcels += [_Parcel(size * len(chunks), item, chunks)] * (level - len(parcels))
    return parcels


def _apart(item: int, size: float, copies: list[int]) -> list[_Parcel]:
    parcels: list[_Parcel] = []
    for chunk, count in enumerate(copies):
        parcels += [_Parcel(size, item, (chunk,))] * count
    return parcels


class _Caches:
    def __init__(self, vehicles: int, capacity: float, rng: np.random.Generator) -> None:
        self.capacity = capacity
        self.rng = rng
        self.room = np.full(vehicles, capacity, dtype=np.float64)
        self.held: list[dict[int, list[_Parcel]]] = [{} for _ in range(vehicles)]

    def deal(self, parcels: list[_Parcel]) -> None:
        """Hand out one video's parcels round the fleet, the emptiest vehicle first.

        A chunk's copies follow each other and are at most one round, so they never meet.
        """
        shuffled = self.rng.permutation(len(self.room))
        order: list[int] = shuffled[np.argsort(-self.room[shuffled], kind="stable")][: len(parcels)].tolist()
        for turn, parcel in enumerate(parcels):
            self._add(order[turn % len(order)], parcel)

    def settle(self, popularity: Floats) -> None:
        """End every overflow: by trading if possible, else at the cost of the least popular parcel."""
        homeless: list[_Parcel] = []
        for vehicle in np.argsort(self.room, kind="stable").tolist():
            for partner in np.argsort(-self.room, kind="stable")[:_PARTNERS].tolist():
                while self.room[vehicle] < 0 < self.room[partner] and self._trade(vehicle, partner):
                    pass
            if self.room[vehicle] < 0:
                parcels = [parcel for held in self.held[vehicle].values() for parcel in held]
                parcels.sort(key=lambda parcel: popularity[parcel.item], reverse=True)
                while parcels and self.room[vehicle] < 0:
                    homeless.append(parcels.pop())
                    self._remove(vehicle, homeless[-1])
        for parcel in sorted(homeless, key=lambda parcel: popularity[parcel.item], reverse=True):
            roomy: list[int] = np.flatnonzero(self.room >= parcel.size).tolist()
            homes = [vehicle for vehicle in roomy if not self._clashes(vehicle, parcel)]
            if homes:
                self._add(min(homes, key=lambda v: (parcel.item in self.held[v], self.room[v])), parcel)

    def _trade(self, full: int, roomy: int) -> bool:
        """Swap a parcel for a smaller one, or for none, so as to move most load without a new overflow."""
        room = float(self.room[roomy])
        offers = sorted([_NOTHING, *self._movable(roomy, full)])
        sizes = [offer.size for offer in offers]
        relief, given, taken = 0.0, _NOTHING, _NOTHING
        for parcel in self._movable(full, roomy):
            index = bisect_left(sizes, parcel.size - room)
            if index < len(sizes) and relief < parcel.size - sizes[index] <= room:
                relief, given, taken = parcel.size - sizes[index], parcel, offers[index]
        for parcel, source, target in ((given, full, roomy), (taken, roomy, full)):
            if parcel is not _NOTHING:
                self._remove(source, parcel)
                self._add(target, parcel)
        return relief > 0

    def _movable(self, source: int, target: int) -> list[_Parcel]:
        """The parcels whose move leaves their video spread as evenly as before."""
        there = self.held[target]
        return [
            parcel
            for item, parcels in self.held[source].items()
            if len(there.get(item, ())) < len(parcels)
            for parcel in parcels
            if item not in there or not self._clashes(target, parcel)
        ]

    def _clashes(self, vehicle: int, parcel: _Parcel) -> bool:
        others = self.held[vehicle].get(parcel.item, ())
        return any(chunk in other.chunks for other in others for chunk in parcel.chunks)

    def _add(self, vehicle: int, parcel: _Parcel) -> None:
        self.held[vehicle].setdefault(parcel.item, []).append(parcel)
        self.room[vehicle] -= parcel.size

    def _remove(self, vehicle: int, parcel: _Parcel) -> None:
        parcels = self.held[vehicle][parcel.item]
        parcels.remove(parcel)
        if not parcels:
            del self.held[vehicle][parcel.item]
        self.room[vehicle] += parcel.size
