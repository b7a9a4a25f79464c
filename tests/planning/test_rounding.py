import numpy as np
import pytest

from roadcache.planning import (
    Demand,
    Fleet,
    Patience,
    chunk_offload,
    download_offload,
    optimal,
    per_chunk,
    place,
    qac,
    qac_deadlines,
    round_replicas,
    two_step,
    video_offload,
)


def sizes(mean, differing, rng):
    return rng.normal(mean, mean / 3, 10_000).clip(mean / 10, 2 * mean).round() if differing else mean


@pytest.mark.parametrize("differing", [False, True])
@pytest.mark.parametrize("zipf", [0.8, 1.1])
@pytest.mark.parametrize(
    ("planner", "model", "how"),
    [
        (optimal, video_offload, "together"),
        (per_chunk, chunk_offload, "apart"),
        (two_step, chunk_offload, "apart"),
    ],
)
def test_rounding_and_placement_lose_under_half_a_percent(papers, rng, planner, model, how, zipf, differing):
    demand, fleet = case = papers(zipf, sizes(450e6, differing, rng))
    replicas = planner(*case)
    whole = round_replicas(replicas, *case, rng)
    assert abs(whole - replicas).max() < 1
    assert demand.sizes @ whole.reshape(10_000, -1).mean(axis=1) <= 531 * fleet.cache * (1 + 1e-12)
    assert model(place(whole, *case, rng, how).replicas, *case) > 0.995 * model(replicas, *case)


@pytest.mark.parametrize("differing", [False, True])
@pytest.mark.parametrize("zipf", [0.8, 1.1])
def test_qac_loses_under_half_a_percent(papers, rng, zipf, differing):
    case, patience = papers(zipf, sizes(200e6, differing, rng), 4e9), Patience(3, 5400)
    plan = qac(*case, patience)
    placed = place(round_replicas(plan.replicas, *case, rng, by_popularity=True), *case, rng).replicas
    rounded = download_offload(placed, qac_deadlines(placed, *case, patience), *case)
    assert rounded > 0.995 * download_offload(plan.replicas, plan.deadlines, *case)


def test_a_count_is_raised_about_as_often_as_its_fraction_says(rng):
    replicas = np.tile([0.1, 0.25, 0.75, 1.9], 10)
    demand, fleet = Demand(np.ones(40), 1, 1), Fleet(3, 10, 1, 1, 1)
    draws = np.array([round_replicas(replicas, demand, fleet, rng) for _ in range(500)])
    assert (draws.sum(axis=1) == 30).all()
    assert draws.reshape(-1, 4).mean(axis=0) == pytest.approx(replicas[:4], abs=0.02)


def test_spare_room_raises_every_fraction(rng):
    whole = round_replicas([0.01, 2, 0, 2.5], Demand(np.ones(4), 1, 1), Fleet(3, 10, 1, 1, 1), rng)
    assert whole.tolist() == [1, 2, 0, 3]
