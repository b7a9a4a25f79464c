"""The plugin, in a user's own pytest process. The tutorial's test plants a race and repeats it."""

import subprocess
import sys

SUITE = """
import pytest
from roadcache.nodes import Message, Node

class Note(Message):
    number: int

class Ear(Node):
    async def on_message(self, sender, message):
        self.record("notes", number=message.number)

    def on_finish(self):
        assert not self.settings, "left over"

@pytest.fixture
def pair(road):
    road.add("a", Ear)
    road.add("b", Ear)
    road.meet("a", "b")
    return road

@pytest.mark.seeds([4, 9])
def test_seeded(pair):
    pair.call("a", Ear.send, "b", Note(1))
    summary = pair.finish().summary
    print("RAN", summary["seed"], summary["run"]["transport"], summary["digest"])

@pytest.mark.asyncio
async def test_async(pair):
    for number in range(30):
        pair.call("a", Ear.send, "b", Note(number))
    assert pair.now < 0

def test_end(road):
    road.add("a", Ear, settings={"untidy": True})
    road.advance(5)

def test_typo(road):
    road.set("radio.rnage", 5)
    road.advance(1)
"""


def run_pytest(folder, suite, *options):
    (folder / "test_mine.py").write_text(suite)
    plugins = ["--disable-plugin-autoload", "-p", "roadcache", "-p", "asyncio", "-p", "no:cacheprovider"]
    command = [sys.executable, "-m", "pytest", "-qs", "--strict-markers", *plugins, *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300).stdout


def ran(output):
    return [line.partition("RAN ")[2].split() for line in output.splitlines() if "RAN " in line]


def test_one_suite_gives_the_same_on_both_transports_and_tells_how_to_repeat_a_failure(tmp_path):
    direct = run_pytest(tmp_path, SUITE)
    mqtt = run_pytest(tmp_path, SUITE, "--roadcache-transport=mqtt", "--roadcache-seed=9")
    (four, nine), (again,) = ran(direct), ran(mqtt)
    assert (four[:2], nine[:2], again) == (["4", "direct"], ["9", "direct"], ["9", "mqtt", nine[2]])
    for output, seed, passed in ((direct, 1, 2), (mqtt, 9, 1)):
        assert f"3 failed, {passed} passed in" in output
        assert f"To repeat: pytest test_mine.py::test_async --roadcache-seed={seed}" in output
        assert "The last 20 of 60 log entries" in output
        assert "deliver  a -> b  Note(number=29)" in output
        assert f"a failed at 5 s, with seed {seed}" in output
        assert 'radio.rnage: unknown key. Did you mean "range"?' in output


def test_a_suite_that_never_asks_for_the_fixture_loads_nothing_of_ours(tmp_path):
    suite = """
import sys, pytest
@pytest.mark.seeds("somebody else's")
def test_other():
    assert "roadcache.cli.pytest_plugin" in sys.modules
    assert not {"numpy", "pydantic", "typer", "msgspec", "roadcache.orchestrator"} & set(sys.modules)
"""
    assert "1 passed" in run_pytest(tmp_path, suite)


def test_a_marker_without_seeds_is_refused(tmp_path):
    suite = "import pytest\n@pytest.mark.seeds(0)\ndef test_it(road): pass"
    assert "write seeds(100) for so many" in run_pytest(tmp_path, suite)
