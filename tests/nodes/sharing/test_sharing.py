import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadcache.nodes import Payload
from roadcache.nodes.caching import Cache, Source
from roadcache.nodes.sharing import Item, Owner
from roadcache.nodes.sharing import system as sharing
from roadcache.nodes.sharing.audit import Audit
from roadcache.nodes.sharing.demand import by_community
from roadcache.nodes.sharing.policies import POLICIES, Split
from roadcache.orchestrator import ScenarioError, load_scenario, plan, run

SMALL = {"nodes": 10, "cache": 10, "catalogue.items": 200, "requests": 600, "duration": "200s"}


def emulate(keys=(), name="sharing", **options):
    return run(load_scenario(name, SMALL | dict(keys)), **{"transport": "direct"} | options)


def test_algorithm_3_1_by_hand():
    policy = Split(Owner(1, 1, True, [0.8, 0.2], random.Random(), Cache))
    steps = [
        # category, global popularity, share of the category, source -> local and global segment
        (1, 0.10, 0.5, Source.NEARBY, [0], []),  # there is room
        (0, 0.01, 0.2, Source.NEARBY, [1], []),  # locally 0.16 beats 0.10, which is dropped
        (1, 0.30, 0.6, Source.NEARBY, [1], []),  # 0.12 does not, and a neighbour has it
        (1, 0.05, 0.1, Source.SERVER, [1], [3]),
        (1, 0.04, 0.1, Source.SERVER, [1], [3]),
        (1, 0.06, 0.1, Source.SERVER, [1], [5]),
        (0, 0.50, 0.7, Source.SERVER, [6], [5]),  # in one segment only
    ]
    for id, (*labels, source, local, common) in enumerate(steps):
        policy.keep(Item(id, *labels, Payload(size=1)), source)
        assert [[entry.key for entry in cache] for cache in policy.caches] == [local, common]


@pytest.mark.parametrize(
    ("split", "costs"),
    [(0.0, (1.424, 6.564, 9.991)), (0.4, (2.352, 6.290, 8.915)), (1.0, (8.121, 8.357, 8.514))],
)
def test_the_plan_gives_the_known_answers_for_table_3_1(split, costs, monkeypatch):
    monkeypatch.setattr(sharing, "_SPLITS", 1)
    figures = plan(load_scenario("sharing", {"split": split})).figures
    assert figures["cost_per_request"] == pytest.approx(costs[1], abs=0.03)
    assert 10 * (1 - figures["offload"]) == pytest.approx(costs[0], abs=0.03)
    assert figures["isolated_cost_per_request"] == pytest.approx(costs[2], abs=0.03)


def test_the_planned_best_split_goes_from_0_to_1_with_the_rebate():
    best = [plan(load_scenario("sharing", SMALL | {"rebate": r})).figures["best_split"] for r in (0, 0.7, 1)]
    assert best[0] == 0 < best[1] < best[2] == 1


def test_emulated_prefilled_cost_is_within_2_percent_of_the_known_answer():
    keys = {"policy": "split-prefilled", "requests": 12_000, "duration": "20s"}
    metrics = run(load_scenario("sharing", keys), transport="direct", tables=False).metrics
    assert metrics["cost_per_request"] == pytest.approx(6.240, rel=0.02)
    assert metrics["copies_of_top_object"] == 1000


def test_the_baseline_approaches_prefilling_as_requests_grow():
    expected = plan(load_scenario("sharing", SMALL)).figures["cost_per_request"]
    few, many = (emulate({"requests": n}, tables=False).metrics["cost_per_request"] for n in (200, 6000))
    assert few > 1.1 * expected
    assert many == pytest.approx(expected, rel=0.04)


@settings(max_examples=12)
@given(
    policy=st.sampled_from(list(POLICIES)),
    name=st.sampled_from(["sharing", "sharing/communities"]),
    cache=st.sampled_from([0, 3, "450kB"]),
    loss=st.sampled_from([0, 0.2]),
    seed=st.integers(0, 99),
)
def test_cost_is_the_price_of_what_the_gate_delivered(policy, name, cache, loss, seed):
    keys = {
        "policy": policy,
        "cache": cache,
        "requests": 150,
        "catalogue.items": 20,
        "catalogue.sizes": "pareto",
    }
    keys |= {f"{link}.loss": loss for link in ("radio", "mesh", "cellular")}
    result = emulate(
        keys | {"rebate": 0.3, "deadline": 20, "radio.range": 300, "split": 0.4}, name, seed=seed
    )
    links = result.table("traffic").filter(type="Item", dropped="")["link"].to_list()
    assert result.metrics["cost"] == pytest.approx(sum(10 if link == "cellular" else 3 for link in links))
    assert loss or result.metrics["requests"] == 150


def test_one_digest_whatever_the_transport_hosts_or_payloads():
    keys = {
        "requests": 100,
        "duration": "10s",
        "selfish": 0.2,
        "demand.learned": True,
        "catalogue.size": 1000,
    }
    runs = [emulate(keys), emulate(keys | {"payloads": "full"}, hosts="each")]
    assert len({result.digest for result in [*runs, emulate(keys, transport="mqtt", hosts=2)]}) == 1


def test_every_policy_meets_the_same_requests():
    def asked(policy):
        return emulate({"policy": policy, "cache": 0, "requests": 50}).digest

    assert asked("lru") == asked("split") == asked("random")


def test_the_tables_say_who_holds_what_and_who_earned_what():
    result = emulate({"split": 0.3})
    assert result.table("devices")["rebates"].sum() == pytest.approx(result.metrics["rebates_earned"])
    assert result.table("cached").group_by("segment").len().sort("segment")["len"].to_list() == [30, 70]


@pytest.mark.parametrize("key", ["nodes", "trace.vehicles"])
def test_either_key_sets_how_many_move(key):
    scenario = load_scenario("sharing/roads", {key: 120, "requests": 0, "duration": 5, "deadline": 0})
    assert run(scenario, transport="direct").summary["run"]["groups"]["device"] == 120


def test_communities_are_of_one_taste():
    tastes = np.repeat(np.eye(3), 4, axis=0)
    grouped = by_community(np.random.default_rng(1).permutation(tastes), 3)
    assert (grouped.reshape(4, 3, 3) == grouped[:3]).all()
    assert (grouped.sum(axis=0) == 4).all()
    assert load_scenario("sharing/communities", {"trace.communities": 3}).communities == 3


@pytest.mark.parametrize("name", ["points-of-interest", "communities", "roads"])
def test_a_longer_deadline_finds_more_neighbours(name):
    keys = {"duration": "1h", "requests": 200, "catalogue.items": 20}
    short, long = (emulate(keys | {"deadline": wait}, f"sharing/{name}").metrics for wait in (0, 600))
    assert long["remote_hit_rate"] > short["remote_hit_rate"]
    assert long["requests"] == 200


def test_on_a_user_s_trace_each_track_asks_only_while_it_exists(tmp_path):
    trace = tmp_path / "cars.csv"
    trace.write_text("id,time,x,y\na,0,0,0\na,100,10,0\nb,30,50,0\nb,40,60,0\n")
    result = run(load_scenario("sharing", {"trace.path": str(trace), "requests": 100}), transport="direct")
    sent = result.table("traffic").filter(sender="device-1", receiver="")["sent"]
    assert 30 <= sent.min() < sent.max() <= 40
    assert result.metrics["requests"] == 100


def test_a_server_that_learns_comes_close_to_one_that_is_told():
    keys = {"requests": 3000, "warmup": "100s"}
    told, learned = (emulate(keys | {"demand.learned": flag}).metrics for flag in (False, True))
    assert learned["cost_per_request"] == pytest.approx(told["cost_per_request"], rel=0.05)
    assert learned["cost_per_request"] != told["cost_per_request"]


def test_forgetting_pays_when_popularity_drifts():
    keys = {"requests": 3000, "catalogue.zipf": 1.2, "warmup": "110s"}
    keys |= {"demand": {"learned": True, "drift": 1, "drift_interval": "100s"}}
    brief, long = (emulate(keys | {"demand.half_life": life}).metrics for life in ("15s", "1day"))
    assert brief["cost_per_request"] < long["cost_per_request"]


def test_the_audit_flags_only_copies_that_were_held_at_one_time():
    audit = Audit(1, [1] * 3)
    for device, times in {"serial": (1, 2, 3, 4), "hoarder": (1, 3, 2, 4)}.items():
        for item in (0, 1):
            audit.note(times[2 * item], device, item, "other")
            audit.note(times[2 * item + 1], "user", item, device)
    audit.note(0, "serial", 2)
    audit.note(5, "user", 2, "serial")
    assert audit.settle(3.5) == ([], 0)
    assert audit.settle(5) == (["hoarder"], 1)


def test_selfish_devices_are_flagged_and_lose_their_rebates():
    result = emulate({"selfish": 0.3, "requests": 2000})
    metrics, devices = result.metrics, result.table("devices")
    assert sorted(result.table("flagged")["device"]) == sorted(devices.filter(selfish=True)["node"])
    assert (metrics["selfish_nodes"], metrics["selfish_flagged"], metrics["false_alarms"]) == (3, 3, 0)
    assert 0 < metrics["rebates_withheld"] < 3 * metrics["rebates_per_selfish_node"]
    assert metrics["cost"] + metrics["rebates_withheld"] == pytest.approx(
        2000 * metrics["gross_cost_per_request"]
    )


def test_a_run_survives_crashes_and_partitions():
    faults = [
        {"at": 20, "crash": ["device-0", "server-0"]},
        {"at": 40, "restart": ["device-0", "server-0"]},
        {"at": 60, "partition": [["device-1"], ["device-2", "server-0"]]},
        {"at": 80, "repair": True},
    ]
    assert 580 < emulate({"fault": faults, "selfish": 0.2, "demand.learned": True}).metrics["requests"] < 600


def test_a_user_s_policy_runs(tmp_path):
    (tmp_path / "never.py").write_text(
        "from roadcache.nodes.sharing import Policy\n"
        "class Never(Policy):\n    def keep(self, item, source): ...\n"
    )
    assert emulate({"policy": f"{tmp_path}/never.py:Never", "requests": 50}).metrics["cost_per_request"] == 10


@pytest.mark.parametrize(
    "keys", [{"requests": 0}, {"nodes": 1}, {"catalogue.items": 1}, {"cache": "1B"}, {"cache": 10**9}]
)
def test_extreme_settings_give_every_metric_and_a_plan(keys):
    keys = {"requests": 20, "policy": "split-prefilled"} | keys
    metrics = emulate(keys).metrics
    assert {"offload", "cellular_bytes", "radio_bytes", "latency_mean", "remote_hit_rate"} <= metrics.keys()
    assert metrics["requests"] == keys["requests"]
    assert 0 <= plan(load_scenario("sharing", SMALL | keys)).figures["cost_per_request"] <= 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy": "splitt"}, "policy: .* is unknown"),
        ({"policy": "split-prefilled", "demand.learned": True}, "cannot pre-fill"),
        ({"demand.drift": 0.1, "demand.drift_interval": 1, "duration": "2days"}, "too many"),
    ],
)
def test_impossible_settings_are_bad_input(keys, message):
    with pytest.raises(ScenarioError, match=message):
        emulate(keys)
