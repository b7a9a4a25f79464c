"""From fractions of copies to whole ones."""

import numpy as np
from numpy.typing import ArrayLike

from .inputs import Demand, Fleet, Ints, allocation
from .knapsack import first_fit


def round_replicas(
    replicas: ArrayLike,
    demand: Demand,
    fleet: Fleet,
    rng: np.random.Generator,
    *,
    by_popularity: bool = False,
) -> Ints:
    """Randomised rounding that keeps to the fleet's storage, for copies of items or of chunks.

    Independent coins would overrun the storage half of the time. Instead, all counts are rounded down and
    then raised in a random order while there is room. The order is that of Pareto sampling: for equal
    sizes and full caches, a count is raised with very nearly the probability of its fraction.

    `by_popularity` multiplies those odds by the item's popularity. That suits QAC, which gives every item
    just enough copies: what rounding down loses there is in proportion to popularity.
    """
    copies = allocation(replicas, demand, fleet, chunked=True)
    parts = copies.size // demand.items
    sizes = np.repeat(demand.sizes / parts, parts)
    whole = np.floor(copies.ravel() + 1e-9)
    fraction = copies.ravel() - whole
    undecided = np.flatnonzero(fraction > 1e-9)
    draw, chance = rng.random(len(undecided)), fraction[undecided]
    odds = chance / (1 - chance) * (demand.popularity[undecided // parts] if by_popularity else 1)
    order = undecided[np.argsort(-odds * draw / (1 - draw), kind="stable")]
    room = fleet.storage(sizes[copies.ravel() > 0]) * (1 + 1e-13) - float((whole * sizes).sum())
    whole[first_fit(order, sizes, room)] += 1
    return whole.astype(np.int64).reshape(copies.shape)
