"""The class behind the `road` fixture."""

import asyncio
import logging

import pytest

from roadcache.nodes import LinkLost, Message, Node, Payload, Pieces
from roadcache.orchestrator import Road, RunFailed, ScenarioError


class Note(Message):
    number: int
    data: Payload | None = None


class Ear(Node):
    def __init__(self):
        self.heard = []
        self.store["lives"] = self.store.get("lives", 0) + 1

    async def on_message(self, sender, message):
        self.heard.append((self.now, message.number))
        self.count("heard")

    async def on_request(self, sender, message):
        await asyncio.sleep(1)
        return Note(message.number + 1)

    async def on_fetch(self, sender, message, transfer):
        transfer.send(Pieces("film", 1_000_000, range(message.number)))

    def burst(self, peer, count):
        for number in range(count):
            self.post(peer, Note(number))


@pytest.fixture
def pair(road):
    road.add("a", Ear)
    road.add("b", Ear)
    road.meet("a", "b")
    return road


def numbers(node):
    return [number for _, number in node.heard]


def test_a_contact_includes_its_first_instant_and_not_its_last(road):
    road.add("a", Ear)
    road.add("b", Ear)
    road.meet("a", "b", 10, "12s")
    seen = []
    for time in (9.999999999, 10, 11.999999999, 12):
        road.advance(to=time)
        seen.append((road.now, road["a"].now, road["a"].neighbours))
    assert seen == [(t, t, n) for t, n in [(9.999999999, ()), (10, ("b",)), (11.999999999, ("b",)), (12, ())]]


def test_placed_nodes_meet_by_range(road):
    road.set("radio.range", "100m")
    for id, x in (("a", 0), ("b", 90), ("c", 180)):
        road.add(id, Ear, at=(x, 0))
    assert [road[id].neighbours for id in "abc"] == [("b",), ("a", "c"), ("b",)]


def test_a_call_returns_its_result_at_the_instant_that_it_has_it(pair):
    pair.advance(5)
    assert pair.call("a", Ear.request, "b", Note(1)) == Note(2)
    size = pair.messages[0].size
    assert pair.now == pytest.approx(5 + 1 + 2 * (0.01 + size * 8 / 6e6), abs=3e-9)


def test_a_call_raises_what_the_node_raised_and_the_run_goes_on(pair):
    pair.partition("a", "b")
    with pytest.raises(LinkLost, match="partition"):
        pair.call("a", Ear.send, "b", Note(1))
    pair.repair()
    pair.call("a", Ear.send, "b", Note(2))
    assert numbers(pair["b"]) == [2]
    assert [(entry.event, entry.reason) for entry in pair.messages] == [
        ("send", ""),
        ("drop", "partition"),
        ("send", ""),
        ("deliver", ""),
    ]


def test_a_message_may_hold_a_dict_with_any_keys_and_its_order_does_not_count(pair):
    class Vector(Message):
        data: Payload
        versions: dict[int, set[str]]

    for versions in ({2: {"b", "a"}, 1: set()}, {1: set(), 2: {"a", "b"}}):
        vector = Vector(Payload(size=1000), versions)
        pair["b"].on_request = lambda sender, message: asyncio.sleep(0, message)
        assert pair.call("a", Ear.request, "b", vector) == vector
    assert {str(entry.body["versions"]) for entry in pair.messages} == {"{1: [], 2: ['a', 'b']}"}
    assert all(1000 < entry.size < 1100 for entry in pair.messages)


def test_a_call_can_await_a_transfer(pair):
    pair.set("radio.rate", "8Mbps")
    pair.partition("a", "b", at=3.5)
    assert pair.call("a", Ear.fetch, "b", Note(10)) == 3


def test_a_call_that_never_returns_fails_the_test(pair):
    with pytest.raises(AssertionError, match="discover did not return in a between 0 s and 30 s"):
        pair.call("a", Ear.discover, ["nothing"], within=30)
    pair.crash("a", at=40)
    with pytest.raises(AssertionError, match="a crashed or cancelled it at 40 s"):
        pair.call("a", Ear.discover, ["nothing"])


def test_started_calls_overlap(pair):
    tasks = [pair.start(a, Ear.request, b, Note(1)) for a, b in ("ab", "ba")]
    assert pair.now == 0 and not tasks[0].done()
    pair.advance(1.1)
    assert [task.result() for task in tasks] == [Note(2)] * 2


def test_an_exception_that_the_test_never_asked_for_fails_the_finish(pair):
    pair.start("a", lambda a: 1 / 0)
    with pytest.raises(RunFailed, match=r"(?s)a failed.*ZeroDivisionError"):
        pair.finish()


def test_a_failed_run_stands_at_its_failure_and_can_still_be_looked_at(pair):
    async def stumble(node):
        await node.send("b", Note(1))
        await asyncio.sleep(5 - node.now)
        await asyncio.sleep(2)
        raise ValueError("stumbled")

    pair["a"].spawn(stumble(pair["a"]))
    for _ in range(2):
        with pytest.raises(RunFailed, match=r"(?s)a failed at 7 s.*stumbled"):
            pair.advance(60)
    assert (pair.now, numbers(pair["b"]), len(pair.messages)) == (7, [1], 2)


def test_touching_a_node_directly_takes_effect_at_that_instant(pair):
    pair.advance(7)
    pair["a"].post("b", Note(1))
    pair.advance(10)
    pair["a"].spawn(pair["a"].send("b", Note(2)))
    pair.advance(10)
    assert [round(time, 3) for time, _ in pair["b"].heard] == [7.01, 17.01]


def test_until_stops_at_the_first_instant(pair):
    pair.start("a", Ear.burst, "b", 3)
    assert pair.until(lambda: numbers(pair["b"])) == [0]
    assert pair.now == pair["b"].heard[0][0]
    assert pair.metrics["heard"] == 1
    with pytest.raises(AssertionError, match="did not come to hold"):
        pair.until(lambda: len(pair["b"].heard) > 3, within="1min")


def test_a_crash_takes_all_but_the_store(pair):
    pair.call("a", Ear.send, "b", Note(1))
    pair.crash("b")
    assert pair["a"].neighbours == ()
    with pytest.raises(KeyError, match="b has crashed"):
        pair["b"]
    pair.restart("b")
    assert (pair["b"].heard, pair["b"].store, pair["a"].neighbours) == ([], {"lives": 2}, ("b",))


@pytest.mark.parametrize(
    ("noise", "holds"),
    [
        ({"loss": 0.3}, lambda got: 110 < len(got) < 170 and got == sorted(set(got))),
        ({"duplicate": 0.3}, lambda got: 230 < len(got) < 290 and set(got) == set(range(200))),
        ({"reorder": "1s"}, lambda got: got != sorted(got) == list(range(200))),
    ],
)
def test_a_disturbance_does_what_it_says_until_it_is_zeroed(pair, noise, holds):
    pair.disturb(**noise)
    pair.call("a", Ear.burst, "b", 200)
    pair.advance(5)
    assert holds(numbers(pair["b"]))
    pair.disturb(**dict.fromkeys(noise, 0))
    pair.call("b", Ear.burst, "a", 200)
    pair.advance(5)
    assert numbers(pair["a"]) == list(range(200))


def test_a_delay_holds_only_for_the_nodes_named(pair):
    pair.add("c", Ear)
    pair.meet("a", "c")
    pair.disturb("b", delay=2)
    pair.call("a", Ear.broadcast, Note(1))
    assert [round(pair[id].heard[0][0], 3) for id in "bc"] == [2.01, 0.01]


def test_finish_ends_the_run_now_and_leaves_the_nodes_to_look_at(road):
    class Last(Node):
        def on_finish(self):
            self.observe("end", self.now)
            self.finished = True

    road.add("a", Last)
    road.advance(3)
    assert road.finish().metrics["end_max"] == road.metrics["end_max"] == 3
    assert road["a"].finished
    with pytest.raises(RunFailed, match="has finished"):
        road.advance(1)


def test_a_loaded_scenario_takes_more_nodes_and_runs_to_its_end(road):
    cars = {"name": "car", "node": Ear, "mobility": "trace"}
    road.load({"duration": "1min", "seed": 5, "trace": {"model": "grid", "vehicles": 3}, "group": [cars]})
    road.set("group.car.settings.colour", "red")
    road.add("mast", Ear, at=(0, 0))
    before = road["car-2"].position
    road.advance()
    assert (road.now, road["car-2"].settings) == (60, {"colour": "red"})
    assert road["car-2"].position != before
    assert road.finish().summary["run"]["groups"] == {"car": 3, "mast": 1}
    assert road.seed == road.finish().summary["seed"]


@pytest.mark.parametrize(
    ("mistake", "error", "text"),
    [
        (lambda road: road.add("c", Ear), ScenarioError, "the run has started"),
        (lambda road: road.advance(to=1), ScenarioError, "1 s has passed"),
        (lambda road: road.crash("a", at=1), ScenarioError, "1 s has passed"),
        (lambda road: road.advance(), ScenarioError, "no duration"),
        (lambda road: road.advance(1e9), ScenarioError, "the run ends at"),
        (lambda road: road.advance(-1), ValueError, "negative"),
        (lambda road: road.meet("a", "x"), ScenarioError, 'no node or group "x"'),
        (lambda road: road.meet("a", "b", 9, 8), ScenarioError, "down must come after up"),
        (lambda road: road.disturb(loss=20), ScenarioError, "loss: "),
        (lambda road: road.partition(["a", "b"]), ScenarioError, "partition: "),
        (lambda road: road["x"], KeyError, "no node 'x', only a, b"),
        (lambda road: road.call("a", lambda a: road.advance(1)), RuntimeError, "only the test"),
    ],
)
def test_a_mistake_in_the_test_is_named(pair, mistake, error, text):
    pair.advance(2)
    with pytest.raises(error, match=text):
        mistake(pair)


def test_a_nodes_logging_carries_its_id_and_the_time(pair, caplog):
    pair.advance(1.5)
    pair.call("a", lambda a: logging.getLogger("mine").warning("%d%% full", 90))
    logging.getLogger("mine").warning("outside")
    assert caplog.messages == ["[1.500 s a] 90% full", "outside"]
    assert (caplog.records[0].node_id, caplog.records[0].emulated_time) == ("a", 1.5)


async def test_one_story_gives_one_digest_on_both_transports_even_in_an_async_test(mosquitto):
    def story(**options):
        with Road(seed=3, **options) as road:
            road.add("a", Ear)
            road.add("b", Ear)
            road.meet("a", "b", 1, 20)
            road.disturb(loss=0.2, duplicate=0.2, reorder=1)
            road.advance(2)
            road.call("a", Ear.burst, "b", 20)
            road.until(lambda: len(road["b"].heard) > 5)
            road.restart("b")
            road["b"].burst("a", 5)
            road.advance(30)
            return road.finish().digest, road.now, road.messages

    direct = story()
    await asyncio.sleep(0)
    assert story(transport="mqtt", broker=mosquitto) == direct
    await asyncio.sleep(0.001)  # the test's own loop is back
