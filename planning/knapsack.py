"""Filling a budget in order of merit."""

import numpy as np

from .inputs import Floats, Ints


def ranking(merit: Floats) -> Ints:
    """The indices of all that has any merit, the best first, and the earlier of two equals."""
    candidates = np.flatnonzero(merit > 0)
    return candidates[np.argsort(-merit[candidates], kind="stable")]


def first_fit(order: Ints, sizes: Floats, room: float) -> Ints:
    """Go through `order` and take whatever still fits."""
    room *= 1 + 1e-13  # sums of fractional chunk sizes are not exact
    taken = [order[:0]]
    while (order := order[sizes[order] <= room]).size:
        filled = np.cumsum(sizes[order])
        count = int(np.searchsorted(filled, room, side="right"))
        taken.append(order[:count])
        room -= float(filled[count - 1])
        order = order[count:]
    return np.concatenate(taken)


def fractional_fit(order: Ints, sizes: Floats, room: float) -> Floats:
    """The share of each thing that is taken, if the first in `order` that does not fit is cut."""
    shares = np.zeros(len(sizes))
    ranked = sizes[order]
    shares[order] = ((room - (np.cumsum(ranked) - ranked)) / ranked).clip(0, 1)
    return shares
