import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadcache.planning import Tastes, mesh_hit_rates, prefill

# Within their categories, the items have the shares 2/3, 3/4, 1/3 and 1/4.
TWO = Tastes(np.array([0.4, 0.3, 0.2, 0.1]), np.array([0, 1, 0, 1]), np.array([[0.9, 0.1], [0.2, 0.8]]))
ONES = np.ones(4, np.int64)


@pytest.mark.parametrize(
    ("split", "unique", "contents", "rates"),
    [
        (0, True, [[0, 2], [1, 3]], (0.85, 0.15)),
        (0.5, True, [[0, 2], [1, 3]], (0.85, 0.15)),
        (0, False, [[0, 1], [0, 1]], ((0.6 + 0.075 + 0.4 / 3 + 0.6) / 2, 0)),
        (0.5, False, [[0, 1], [1, 0]], ((0.6 + 0.075 + 0.4 / 3 + 0.6) / 2, 0)),
        (1, False, [[0, 2], [1, 3]], (0.85, 0.15)),
    ],
)
def test_two_devices_by_hand(split, unique, contents, rates):
    filled = prefill(TWO, ONES, 2, split, unique=unique)
    assert [own.tolist() for own in filled] == contents
    assert mesh_hit_rates(filled, TWO) == pytest.approx(rates)


@given(st.integers(0, 999), st.integers(0, 60), st.floats(0, 1), st.booleans())
def test_no_cache_overfills_or_holds_an_item_twice(seed, capacity, split, unique):
    rng = np.random.default_rng(seed)
    tastes = Tastes(rng.dirichlet(np.ones(30)), np.arange(30) % 3, rng.dirichlet(np.ones(3), 4))
    sizes = rng.integers(1, 15, 30)
    for own in prefill(tastes, sizes, capacity, split, unique=unique):
        assert sizes[own].sum() <= capacity
        assert len(set(own)) == len(own)


def test_caches_that_could_hold_everything_do():
    assert sum(mesh_hit_rates(prefill(TWO, ONES, 10**12, 0.5), TWO)) == pytest.approx(1)
