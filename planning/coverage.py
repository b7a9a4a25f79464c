"""Where to put roadside caches, and what to put in them, by greedy coverage."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import PlanError, require_at_least
from .inputs import amounts

_SWEEPS = 5


def choose_sites(covers: ArrayLike, count: int) -> NDArray[np.int64]:
    """The rows of `count` sites, best first. `covers[site, trip]` says whether a trip passes a site.

    Each step takes the site whose trips weigh most, and halves the weight of those trips. Were their weight
    set to zero, as in plain set cover, a few sites would cover all trips and leave the others to chance.
    """
    passes = _matrix(covers, "a row for each site and a column for each trip")
    require_at_least("The number of sites", count, 0)
    if count > len(passes):
        raise PlanError(f"There are {len(passes)} sites to choose from, not {count}. Ask for fewer.")
    weight = np.ones(passes.shape[1])
    trips = [np.flatnonzero(row) for row in passes]
    free = list(range(len(passes)))
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(free.pop(int(np.argmax([weight[trips[site]].sum() for site in free]))))
        weight[trips[chosen[-1]]] /= 2
    return np.array(chosen, dtype=np.int64)


def spread_segments(
    groups: ArrayLike, places: ArrayLike, sizes: ArrayLike, cache: float
) -> NDArray[np.bool_]:
    """`holds[site, segment]`, so that each group of sites holds as many different segments as it can.

    `groups[group, site]` says who is in which: they are the sets E of Wang 2020, eq. 7-3. In turn, each site
    takes the segments that most of its groups lack, and among equals those whose copies are farthest away.
    No turn lowers the sum, for segments of equal size. They repeat until nothing changes, five times at most.
    """
    members = _matrix(groups, "a row for each group and a column for each site")
    where, size = np.asarray(places, dtype=float).reshape(-1, 2), amounts("sizes", sizes)
    require_at_least("The cache size", cache, 0)
    if len(where) != members.shape[1]:
        raise PlanError(f"There are {len(where)} places for {members.shape[1]} sites. Give one for each.")
    nearness = 1 / (1 + ((where[:, None] - where) ** 2).sum(axis=2))
    holds = np.zeros((len(where), len(size)), dtype=bool)
    copies = np.zeros((len(members), len(size)), dtype=np.int32)
    for _ in range(_SWEEPS):
        before = holds.copy()
        for site, own in enumerate(members.T):
            copies[own] -= holds[site]
            holds[site] = False
            order = np.lexsort((nearness[site] @ holds, -(copies[own] == 0).sum(axis=0)))
            holds[site, order[size[order].cumsum() <= cache]] = True
            copies[own] += holds[site]
        if (holds == before).all():
            break
    return holds


def _matrix(values: ArrayLike, layout: str) -> NDArray[np.bool_]:
    matrix = np.asarray(values, dtype=bool)
    if matrix.ndim != 2:
        raise PlanError(f"The table has the shape {matrix.shape}. Give {layout}.")
    return matrix
