import numpy as np
import pytest

from roadcache.nodes.caching.popularity import Knowledge, popularity_from

CATEGORIES = np.array([0, 0, 1], np.int32).tobytes()


def test_a_server_that_is_told_gives_the_shares_of_the_present_period():
    told = popularity_from(Knowledge(CATEGORIES, np.array([0.6, 0.2, 0.2, 0.1, 0.4, 0.5]).tobytes(), 10, 1))
    assert told.of(0, 9) == pytest.approx((0.6, 0.75))
    assert told.of(0, 10) == told.of(0, 20) == pytest.approx((0.1, 0.2))


@pytest.mark.parametrize("start", [0, 995, 1e9])
def test_a_request_counts_half_after_a_half_life_however_late_it_is(start):
    learned = popularity_from(Knowledge(CATEGORIES, b"", 1, 10))
    learned.note([0] * 8, start)
    learned.note([1, 2], start + 10)
    assert learned.of(0, start + 10) == pytest.approx((4.5 / 7.5, 4.5 / 6))
    assert learned.of_all(start + 10) == pytest.approx([0.6, 0.2, 0.2])
