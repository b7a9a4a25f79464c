"""Everything in examples/ runs, and does what it says."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from roadcache.nodes.caching import Cache, Entry, Replacement
from roadcache.nodes.system import load_class
from roadcache.orchestrator import load_scenario, run

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
EPIDEMIC = f"{EXAMPLES}/routing/epidemic.py:Epidemic"
SPRAY = f"{EXAMPLES}/routing/spray_and_wait.py:SprayAndWait"
BEACONS = EXAMPLES / "any_language" / "scenario.toml"


def chain(road, node, **settings):
    """a meets b, then b meets c, and so on up to e; a writes to e."""
    for id in "abcde":
        road.add(id, node, settings=settings)
    for hop, (near, far) in enumerate(zip("abcd", "bcde", strict=True), 1):
        road.meet(near, far, 10 * hop, 10 * hop + 2)
    return road.call("a", lambda a: a.write("e"))


def test_epidemic_routing_uses_every_contact(road):
    bundle = chain(road, EPIDEMIC)
    road.advance(to=45)
    assert list(road["e"].received) == [bundle]
    assert road.metrics["transmissions"] == 4


def test_spray_and_wait_halves_its_copies_and_then_waits_for_the_destination(road):
    bundle = chain(road, SPRAY, copies=4)
    road.advance(to=45)
    assert [road[id].copies.get(bundle, 0) for id in "abcde"] == [2, 1, 1, 0, 0]
    road.meet("c", "e")
    assert list(road.until(lambda: road["e"].received)) == [bundle]


@pytest.mark.seeds(3)
def test_no_copy_is_made_or_lost_on_a_lossy_channel(road):
    for number in range(8):
        road.add(f"n{number}", SPRAY, at=(number, 0), settings={"copies": 6})
    road.disturb(loss=0.3, reorder=1)
    bundle = road.call("n0", lambda node: node.write("far away"))
    road.advance(60)
    assert sum(road[f"n{number}"].copies.get(bundle, 0) for number in range(8)) == 6


def test_epidemic_routing_delivers_more_than_spray_and_wait_at_a_higher_cost():
    epidemic, spray = (
        run(
            load_scenario(EXAMPLES / "routing" / "scenario.toml", {"group.car.node": node}),
            transport="direct",
        ).metrics
        for node in (EPIDEMIC, SPRAY)
    )
    assert epidemic["created"] == spray["created"] >= epidemic["delivered"] > spray["delivered"] > 0
    assert epidemic["transmissions"] > 2 * spray["transmissions"]


def test_greedy_dual_keeps_what_is_used_but_not_for_ever():
    cache = Cache(2, load_class(f"{EXAMPLES}/cache_policy/greedy_dual.py:GreedyDual", Replacement)())
    cache.put(Entry("old"))
    cache.get("old")
    cache.get("old")
    evicted = [entry.key for number in range(4) for entry in cache.put(Entry(number))]
    assert evicted == [0, 1, "old"]


def test_the_custom_policy_runs_in_a_bundled_system():
    own, lru = (
        run(
            load_scenario(EXAMPLES / "cache_policy" / "scenario.toml", [*keys, "requests=1000"]),
            transport="direct",
        )
        for keys in ([], ["policy=lru"])
    )
    assert own.metrics["requests"] == lru.metrics["requests"]
    assert own.metrics["offload"] > 0
    assert own.digest != lru.digest


@pytest.fixture(scope="module")
def in_python():
    scenario = load_scenario(BEACONS).resolved()
    del scenario["group"][1]["command"]
    scenario["group"][1]["node"] = scenario["group"][0]["node"]
    result = run(scenario, transport="direct")
    assert result.metrics["delay_count"] > 100
    return result


def test_the_standalone_node_gives_the_python_nodes_result(in_python):
    result = run(BEACONS, in_process=True)  # on the embedded broker, which wants a password
    assert (result.metrics, result.digest) == (in_python.metrics, in_python.digest)


def test_the_c_node_gives_the_python_nodes_result(in_python, mosquitto, tmp_path):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    probe = "#include <mosquitto.h>\n#include <msgpack.h>\nint main(void) { return MSGPACK_VERSION_MAJOR; }"
    if subprocess.run(["cc", "-xc", "-o", tmp_path / "probe", "-"], input=probe.encode()).returncode:
        pytest.skip("the headers of libmosquitto or msgpack-c are not installed")
    library = "-lmsgpack-c" if subprocess.run(tmp_path / "probe").returncode >= 6 else "-lmsgpackc"
    source, program = BEACONS.with_name("beacon.c"), tmp_path / "beacon"
    flags = ["-std=c11", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *flags, "-o", program, source, "-lmosquitto", library], check=True)
    scenario = load_scenario(BEACONS, {"group.rsu.command": [os.fspath(program)]})
    result = run(scenario, broker=mosquitto, in_process=True)
    assert (result.metrics, result.digest) == (in_python.metrics, in_python.digest)


def test_the_real_time_client_greets_cars_and_ends_with_the_run(mosquitto):
    broker = urlsplit(mosquitto)
    words = [EXAMPLES / "real_time" / "client.py", broker.hostname, str(broker.port), "demo", "sign-0"]
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, text=True) as client:
        try:
            assert "listening" in client.stdout.readline()
            scenario = EXAMPLES / "real_time" / "scenario.toml"
            result = run(scenario, broker=mosquitto, run_id="demo", pace=30, in_process=True)
            output = client.communicate(timeout=10)[0]
        finally:
            client.kill()
    assert result.metrics["greeted"] >= output.count("I heard 'Slow down'") > 0
