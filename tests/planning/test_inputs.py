"""Degenerate settings give sound plans, and impossible ones a clear error."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from roadcache import planning as p

pytestmark = pytest.mark.filterwarnings("error")

FLEET = p.Fleet(20, 1e9, 3e-5, 50, 625e3)
PATIENCE = p.Patience(3, 5400)


def demand(popularity=(3, 2, 1), sizes=450e6, viewing=(1, 0.9, 0.8)):
    return p.Demand(popularity, sizes, 125e3, viewing)


CASES = {
    "no views at all": (demand([0, 0, 0]), FLEET),
    "one item without views": (demand([2, 0, 1]), FLEET),
    "one item": (demand([5]), FLEET),
    "one chunk": (demand(viewing=[1]), FLEET),
    "nobody watches": (demand(viewing=[0, 0]), FLEET),
    "one item too large": (demand(sizes=[9e9, 1e8, 2e8]), FLEET),
    "all too large": (demand(sizes=9e9), FLEET),
    "extreme popularity": (demand([1e30, 1, 1e-30]), FLEET),
    "tiny files": (demand(sizes=[1, 10, 1e3]), FLEET),
    "room for everything": (demand(), replace(FLEET, cache=1e15)),
    "no cache": (demand(), replace(FLEET, cache=0)),
    "one vehicle": (demand(), replace(FLEET, vehicles=1)),
    "no contacts": (demand(), replace(FLEET, contact_rate=0)),
    "empty contacts": (demand(), replace(FLEET, contact_duration=0)),
    "always in range": (demand(), replace(FLEET, contact_rate=0.1)),
    "slow radio": (demand(), replace(FLEET, rate=1e3)),
}
PER_VIDEO = [p.optimal, p.most_popular, p.low_density]
PER_CHUNK = [p.per_chunk, p.two_step, p.two_step_proportional, p.most_popular_chunks]


def assert_sound(replicas, wanted, fleet, rng):
    stored = replicas.reshape(wanted.items, -1).mean(axis=1)
    assert 0 <= replicas.min() <= replicas.max() <= fleet.vehicles
    assert stored @ wanted.sizes <= fleet.vehicles * fleet.cache * (1 + 1e-9)
    assert not stored[(wanted.popularity == 0) | (wanted.sizes / wanted.chunks > fleet.cache)].any()
    whole = p.round_replicas(replicas, wanted, fleet, rng)
    assert p.place(whole, wanted, fleet, rng, "apart").dropped == 0


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_degenerate_settings_give_sound_plans(case, rng):
    assert p.place(p.random_allocation(*case, rng), *case, rng).dropped == 0
    for planner in PER_VIDEO:
        replicas = planner(*case)
        assert_sound(replicas, *case, rng)
        assert 0 <= p.finite_video_offload(replicas, *case) <= p.video_offload(replicas, *case) <= 1
        assert (p.video_error(replicas, *case) >= 0).all()
    for planner in PER_CHUNK:
        replicas = planner(*case)
        assert_sound(replicas, *case, rng)
        assert 0 <= p.chunk_offload(replicas, *case, p.contact_success([0, 30, 90], *case)) <= 1
    for planner in (p.qac, p.qac_sc, p.fixed):
        plan = planner(*case, PATIENCE)
        given = (plan.replicas, plan.deadlines, *case)
        assert_sound(plan.replicas, *case, rng)
        assert p.mean_slowdown(plan.deadlines, case[0]) <= 3 + 1e-9
        assert 0 <= p.exact_download_offload(*given) <= p.download_offload(*given) + 1e-9
        assert p.download_offload(*given) <= p.qac_bound(*case, PATIENCE) + 1e-9
        assert p.download_error(*given) >= 0


@pytest.mark.parametrize("planner", PER_VIDEO + PER_CHUNK)
def test_a_fleet_with_room_for_everything_holds_it_everywhere(planner):
    assert planner(*CASES["room for everything"]).reshape(3, -1)[:, -1] == pytest.approx([20] * 3)


@pytest.mark.parametrize("planner", PER_VIDEO + PER_CHUNK)
def test_an_item_too_large_takes_nothing_from_the_others(planner):
    with_it = planner(*CASES["one item too large"])
    assert with_it[1:] == pytest.approx(planner(demand([2, 1], [1e8, 2e8]), FLEET))


@pytest.mark.parametrize("patience", [p.Patience(1, 5400), p.Patience(3, 0)])
@pytest.mark.parametrize("planner", [p.qac, p.qac_sc, p.fixed])
def test_without_patience_nobody_waits(planner, patience):
    assert not planner(demand(), FLEET, patience).deadlines.any()


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: replace(FLEET, vehicles=0), "number of vehicles is 0"),
        (lambda: replace(FLEET, vehicles=2.5), "whole number"),
        (lambda: replace(FLEET, cache=-1), "cache size is -1"),
        (lambda: replace(FLEET, contact_rate=np.nan), "contact rate is nan"),
        (lambda: replace(FLEET, rate=0), "rate is 0"),
        (lambda: demand([]), "at least one"),
        (lambda: demand([1, -2]), "popularity[1] is -2"),
        (lambda: demand(["many"]), "not an array of numbers"),
        (lambda: demand(sizes=[1, 2]), "2 sizes for 3 items"),
        (lambda: demand(sizes=[1, 0, 1]), "Item 1 has a size of 0"),
        (lambda: demand(viewing=[100, 90]), "shares from 0 to 1"),
        (lambda: p.viewing_curve(0, 0.1), "number of chunks is 0"),
        (lambda: p.viewing_curve(10, 5), "abandon is 5"),
        (lambda: p.Patience(0.5, 60), "slowdown is 0.5"),
        (lambda: p.Patience(2, -1), "max_deadline is -1"),
        (lambda: p.video_offload([1, 2], demand(), FLEET), "shape (2,)"),
        (lambda: p.video_offload([21, 0, 0], demand(), FLEET), "21 copies cannot go on 20 vehicles"),
        (lambda: p.per_chunk(demand(), FLEET, 1.5), "shares from 0 to 1"),
        (lambda: p.contact_success([], demand(), FLEET), "durations"),
        (lambda: p.mean_slowdown([1, 2], demand()), "2 deadlines for 3 items"),
        (lambda: p.place([0.5, 0, 0], demand(), FLEET, None), "round_replicas"),
        (lambda: p.place([1, 0, 0], demand(), FLEET, None, "near"), '"together" or "apart"'),
        (lambda: p.fill_cells([1, 0], demand(), 1e9), "a row for each cell"),
        (lambda: p.fill_cells([[1, 0]], demand(), 1e9, [1]), "1 weights for 2 points"),
    ],
)
def test_impossible_settings_get_one_clear_line(attempt, words):
    with pytest.raises(p.PlanError, match=re.escape(words)) as caught:
        attempt()
    assert "\n" not in str(caught.value)


def test_importing_the_planners_does_not_import_scipy():
    subprocess.run(
        [sys.executable, "-c", "import sys, roadcache.planning; sys.exit('scipy' in sys.modules)"], check=True
    )


def test_the_examples_in_the_manual_print_what_they_say(capsys):
    page = (Path(__file__).parents[2] / "docs" / "planning.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []
