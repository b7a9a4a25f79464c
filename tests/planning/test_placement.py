from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadcache.planning import Demand, Fleet, optimal, per_chunk, place, round_replicas

HOW = ["together", "apart"]


def holdings(placement, asked, demand, fleet):
    """The table [vehicle, item, chunk] of a placement, after checking all that must hold for any."""
    table = np.zeros((fleet.vehicles, demand.items, demand.chunks), dtype=np.int8)
    np.add.at(table, (placement.vehicle, placement.item, placement.chunk), 1)
    counts, asked = table.sum(axis=0), np.reshape(asked, (demand.items, -1))
    assert table.max() <= 1
    assert (table.sum(axis=2) @ demand.sizes <= fleet.cache * demand.chunks).all()
    assert (counts <= asked).all()
    assert placement.dropped == (asked - counts).sum()
    assert (placement.replicas == (counts if placement.replicas.ndim == 2 else counts.min(axis=1))).all()
    return table


@given(seed=st.integers(0, 10**6), how=st.sampled_from(HOW), per_video=st.booleans())
def test_any_request_is_placed_soundly_and_nothing_that_fits_is_dropped(seed, how, per_video):
    rng = np.random.default_rng(seed)
    items, chunks, vehicles = rng.integers(1, [12, 5, 8]).tolist()
    demand = Demand(rng.random(items), rng.integers(1, 50, items), 1, np.ones(chunks))
    fleet = Fleet(vehicles, int(rng.integers(0, 120)), 1, 1, 1)
    asked = rng.integers(0, vehicles + 1, items if per_video else (items, chunks))
    table = holdings(place(asked, demand, fleet, rng, how), asked, demand, fleet)
    room = fleet.cache * chunks - table.sum(axis=2) @ demand.sizes
    for item, chunk in np.argwhere(table.sum(axis=0) < asked.reshape(items, -1)):
        needed = demand.sizes[item] * (1 if how == "apart" else chunks)
        free = ~table[:, item].any(axis=1) if how == "together" else table[:, item, chunk] == 0
        assert not (free & (room >= needed)).any()


@pytest.mark.parametrize("cache", [4.5e9, 27e9])
@pytest.mark.parametrize("how", HOW)
@pytest.mark.parametrize("differing", [False, True])
def test_the_papers_fleet_is_filled_together_or_apart(papers, rng, how, differing, cache):
    sizes = rng.uniform(100e6, 800e6, 1000).round() if differing else 450e6
    case = papers(sizes=sizes, cache=cache, items=1000)
    asked = round_replicas(optimal(*case), *case, rng)
    placement = place(asked, *case, rng, how)
    table = holdings(placement, asked, *case)
    assert placement.dropped <= (0.005 * 10 * asked.sum() if differing else 0)
    copies, holders = table.sum(axis=(0, 2)), table.any(axis=2).sum(axis=0)
    if how == "together":
        assert (holders * 10 == copies).all()
    else:
        assert (holders >= np.minimum(copies, 531) - placement.dropped).all()


def test_apart_is_even_and_together_is_tight_for_uneven_counts(papers, rng):
    case = papers(items=500)
    asked = round_replicas(per_chunk(*case), *case, rng)
    apart = holdings(place(asked, *case, rng, "apart"), asked, *case).sum(axis=2)
    assert (apart.sum(axis=0) == asked.sum(axis=1)).all()
    assert np.ptp(apart, axis=0).max() == 1
    together = holdings(place(asked, *case, rng, "together"), asked, *case)
    assert (together.any(axis=2).sum(axis=0) == together.sum(axis=0).max(axis=1)).all()


def test_trading_finds_a_packing_that_dealing_misses(rng):
    """Dealt by size, the caches hold 3+2+2 and 3+2."""
    assert place([1] * 5, Demand([1] * 5, [3, 3, 2, 2, 2], 1), Fleet(2, 6, 1, 1, 1), rng).dropped == 0


def test_the_least_popular_copy_is_the_one_dropped(rng):
    placement = place([1, 1, 1], Demand([3, 1, 2], [4, 6, 5], 1), Fleet(1, 11, 1, 1, 1), rng)
    assert placement.contents(0) == [(0, 0), (2, 0)]


def test_placement_is_close_to_the_best_packing_by_brute_force(rng):
    """The hard case: a cache holds about three videos, and the counts fill the storage to the brim."""
    ratios = []
    subsets = np.array(list(product([0, 1], repeat=6)))
    for _ in range(100):
        demand, fleet = Demand(rng.random(6), rng.integers(10, 50, 6), 1), Fleet(3, 90, 0.04, 1, 5)
        asked = round_replicas(optimal(demand, fleet), demand, fleet, rng)
        fitting = subsets[subsets @ demand.sizes <= 90]
        counts = (fitting[:, None, None] + fitting[:, None] + fitting).reshape(-1, 6)
        placed = place(asked, demand, fleet, rng).replicas
        gains = -np.expm1(-0.04 * np.vstack([np.minimum(counts, asked), placed]))
        gains = gains @ (demand.popularity * demand.sizes)
        ratios.append(gains[-1] / gains[:-1].max())
    assert np.mean(ratios) > 0.99


def test_a_video_larger_than_a_cache_is_split_even_when_together(rng):
    assert place([1], Demand([1], 40, 1, [1] * 4), Fleet(2, 20, 1, 1, 1), rng).dropped == 0


def test_the_seed_decides_the_placement(papers):
    case = papers(items=100)
    a, b, c = (place([20] * 100, *case, np.random.default_rng(seed)).contents(7) for seed in (1, 1, 2))
    assert a == b != c
