from pathlib import Path

import pytest
from protocol import Car, Sign

from roadcache.orchestrator import Road


def test_a_car_carries_the_limit_to_another(road: Road) -> None:
    road.add("sign", Sign)
    road.add("a", Car)
    road.add("b", Car)
    road.meet("sign", "a", 10, 12)
    road.meet("a", "b", 60, 62)
    road.call("sign", Sign.announce, 30)

    road.advance(to=59)
    assert road["b"].limit is None
    road.advance(to=62)
    assert road["b"].limit.speed == 30


def test_a_car_remembers_the_limit_after_a_crash(road: Road) -> None:
    road.add("sign", Sign, at=(0, 0))
    road.add("a", Car, at=(50, 0))
    road.call("sign", Sign.announce, 30)
    road.until(lambda: road["a"].limit)

    road.partition("sign", "a")
    road.restart("a")
    assert road["a"].limit.speed == 30


@pytest.mark.seeds(5)
def test_most_cars_learn_the_last_limit_on_a_bad_channel(road: Road) -> None:
    road.load(Path(__file__).with_name("scenario.toml"))
    road.disturb(loss=0.2, duplicate=0.2, reorder="2s")
    road.advance()

    limits = [road[f"car-{number}"].limit for number in range(20)]
    assert sum(limit is not None and limit.speed == 30 for limit in limits) > 10
