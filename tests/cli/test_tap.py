"""`roadcache tap`, and the message log that it reads."""

import asyncio
import json
import shutil
import subprocess
from collections import Counter

import pytest
from typer.testing import CliRunner

from roadcache.cli.main import app
from roadcache.nodes import Message, Node, Pieces
from roadcache.orchestrator import Result, ScenarioError, run
from roadcache.orchestrator.emulation import Emulation

S = 1_000_000_000


class Tick(Message):
    number: int


class Odd(Message):
    text: str
    table: dict[int, bytes]


class Car(Node):
    async def run(self):
        for number in range(1, 5):
            await asyncio.sleep(1)
            self.post("mast-0", Tick(number))
        await self.fetch((await self.discover(["map"])).peer, Odd("a;b#c\n<i>", {1: b"\xff"}))


class Mast(Node):
    async def run(self):
        self.advertise(["map"])

    async def on_fetch(self, sender, message, transfer):
        transfer.send(Pieces("map", 1000, range(2)))


SCENARIO = {
    "duration": 10,
    "group": [{"name": "car", "node": Car}, {"name": "mast", "node": Mast}, {"name": "idle", "node": Node}],
    "contact": [{"between": ["car-0", "mast-0"], "down": 2.005}, {"between": ["car-0", "mast-0"], "up": 3.5}],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("tap") / "runs" / "one"
    return run(SCENARIO, transport="direct", out=out, messages=True, tables=False).folder


def tap(*arguments):
    result = CliRunner().invoke(app, ["tap", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


def test_every_send_is_followed_by_its_delivery_or_its_drop(folder):
    result = Result.open(folder)
    entries = list(result.messages())
    assert entries == sorted(entries, key=lambda entry: entry.time)
    sends = Counter((entry.sent, entry.type) for entry in entries if entry.event == "send")
    assert sends == Counter((entry.sent, entry.type) for entry in entries if entry.event != "send")
    delivered = sum(entry.size for entry in entries if entry.event == "deliver")
    assert delivered == result.summary["run"]["delivered_bytes"] > 2000


def test_lines_are_decoded_and_give_the_reason_for_a_drop(folder):
    assert tap(folder, "--drops") == [
        "2.010000 drop car-0 -x mast-0 Tick(number=2) [9 B, radio, dropped: link lost]",
        "3.010000 drop car-0 -x mast-0 Tick(number=3) [9 B, radio, dropped: no link]",
    ]


def test_filters_combine(folder):
    assert len(tap(folder, "--type", "Tick")) == 8
    assert len(tap(folder, "--type", "Tick", "--type", "Odd", "--node", "mast-*")) == 10
    assert len(tap(folder, "--type", "Tick", "--from", "2s", "--to", "3000ms")) == 3
    assert tap(folder, "--node", "idle-0") == []


def test_without_a_folder_it_reads_the_newest_run(folder, monkeypatch):
    monkeypatch.chdir(folder.parents[1])
    assert tap() == tap(folder)


def test_a_diagram_has_an_arrow_for_each_outcome_and_escapes_what_mermaid_would_misread(folder):
    lines = tap(folder, "--mermaid")
    assert lines[:5] == [
        "sequenceDiagram",
        "participant n0 as car-0",
        "participant n1 as mast-0",
        "n0->>n1: 1.010 s Tick(number=1)",
        "n0--xn1: 2.010 s Tick(number=2) dropped: link lost",
    ]
    assert "Note over n0: 4.010 s discovery(wants ['map'])" in lines
    assert r"Odd(text='a#59;b#35;c\n#60;i#62;'" in lines[-2]


def test_json_lines_hold_whole_bodies(folder):
    first = json.loads(tap(folder, "--jsonl", "--type", "Odd")[0])
    assert (first["event"], first["body"]) == ("send", {"text": "a;b#c\n<i>", "table": {"1": "ff"}})


def test_it_follows_a_run_until_that_is_over(command, tmp_path, folder):
    with Emulation(SCENARIO, transport="direct", out=tmp_path, messages=True, tables=False) as emulation:
        emulation.advance(2 * S)
        emulation.recorder.commit(2 * S)
        with subprocess.Popen([command, "tap", tmp_path], stdout=subprocess.PIPE, text=True) as live:
            try:
                lines = [live.stdout.readline(), live.stdout.readline()]
                with pytest.raises(subprocess.TimeoutExpired):
                    live.wait(0.5)
            finally:
                emulation.finish()
            lines += live.stdout.readlines()
    assert [" ".join(line.split()) for line in lines] == tap(folder)


def test_a_log_that_was_cut_short_is_read_as_far_as_it_goes(folder, tmp_path, caplog):
    (tmp_path / "messages.msgpack").write_bytes((folder / "messages.msgpack").read_bytes()[:-3])
    assert tap(tmp_path) == tap(folder)[:-1]
    assert "breaks off" in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (None, [], "make the run again with --messages"),
        (b"time,sender\n", [], "is no message log"),
        (b"\x81\xa6format\x02", [], "upgrade roadcache"),
        (b"\x81\xa6format\x01\xc1", [], "damaged at byte 9"),
        (b"", ["--from", "soon"], "--from: 'soon' is not a duration"),
        (b"", ["--from", "2s", "--to", "1s"], "comes before"),
    ],
)
def test_bad_input_is_named(folder, tmp_path, content, options, cause):
    shutil.copy(folder / "summary.json", tmp_path)
    if content is not None:
        (tmp_path / "messages.msgpack").write_bytes(content)
    with pytest.raises(ScenarioError, match=cause):
        tap(tmp_path, *options)
