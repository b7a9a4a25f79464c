import numpy as np
import pytest

from roadcache.planning import PlanError, choose_sites, spread_segments


def test_a_site_counts_for_less_where_its_trips_are_covered_already():
    """After site 0, site 1 is worth 4 / 2, site 2 is worth 3, and site 3 is worth 1."""
    covers = [
        [1, 1, 1, 1, 1, 0, 0, 0, 0],
        [1, 1, 1, 1, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 1, 1, 1, 0],
        [0, 0, 0, 0, 0, 0, 0, 0, 1],
    ]
    assert choose_sites(covers, 4).tolist() == [0, 2, 1, 3]
    with pytest.raises(PlanError, match="4 sites"):
        choose_sites(covers, 5)


def test_neighbours_in_a_row_complete_each_other():
    pairs = np.eye(5, 6) + np.eye(5, 6, 1)
    holds = spread_segments(pairs, [(x, 0) for x in range(6)], np.ones(10), 5)
    assert (holds[:-1] ^ holds[1:]).all()


def test_within_one_group_copies_lie_far_apart():
    holds = spread_segments(np.ones((1, 4)), [(0, 0), (10, 0), (1000, 0), (1010, 0)], np.ones(4), 2)
    assert (holds[0] ^ holds[1]).all()
    assert (holds[2] ^ holds[3]).all()


def test_no_cache_overflows():
    sizes = np.array([3, 3, 1, 3, 2])
    assert (spread_segments(np.ones((1, 3)), np.zeros((3, 2)), sizes, 5) @ sizes <= 5).all()
