"""Holds a node in another language to the rules that our own hosts keep by construction."""

import math

import msgspec

from ..broker.errors import HostError
from ..broker.frames import ROW, Call, Discover, Done, Flow, Mode, Ready, Record, Send
from ..nodes.port import TABLE_NAME


class Referee:
    def __init__(self, node: str) -> None:
        self._node = node
        self._last_id = -1

    def check_ready(self, ready: Ready) -> None:
        self._own(*ready.hear_up, *ready.hear_down, *([ready.failure.node] if ready.failure else []))

    def check_done(self, done: Done, start: int, until: int) -> None:
        """`start` and `until` are the round's."""
        self._own(*(call.node for call in done.calls), *(record[1] for record in done.records))
        self._own(*([done.failure.node] if done.failure else []))
        last = max(start, until - 1)  # the final round has no length
        for times in ([call.time for call in done.calls], [record[0] for record in done.records]):
            if any(not start <= time <= last for time in times):
                self._foul(
                    f"acted out of turn: this round runs from {start} to {until} ns, not to or from {times}"
                )
        if done.next is not None and done.next < until and not done.failure:
            self._foul(f"acted out of turn: it wants to wake at {done.next} ns, but has run until {until}")
        for call in done.calls:
            self._check_call(call)
        for record in done.records:
            self._check_record(record)

    def _check_call(self, call: Call) -> None:
        if isinstance(call, Discover) or (isinstance(call, Send) and call.mode is not Mode.REPLY):
            if call.id <= self._last_id:
                self._foul(f"used the id {call.id} after {self._last_id}: ids must grow")
            self._last_id = call.id
        if isinstance(call, Flow) and len(call.numbers) != len(call.sizes):
            self._foul("sent a flow whose numbers and sizes differ in length")
        if isinstance(call, Send):
            try:
                msgspec.msgpack.decode(call.body)
            except (msgspec.DecodeError, RecursionError) as error:
                self._foul(f"sent a {call.type} whose body is not msgpack: {error}")

    def _check_record(self, record: Record) -> None:
        _, _, kind, name, value = record
        if isinstance(value, dict):
            simple = all(isinstance(cell, int | float | str | None) for cell in value.values())
            sound = (
                kind == ROW and simple and TABLE_NAME.fullmatch(name) and not {"time", "node"} & value.keys()
            )
        else:
            sound = kind != ROW and math.isfinite(value)
        if not sound:
            self._foul(f"sent a malformed record: {record!r:.120}")

    def _own(self, *ids: str) -> None:
        for id in ids:
            if id != self._node:
                self._foul(f"claimed the id of another node, {id!r:.60}")

    def _foul(self, what: str) -> None:
        raise HostError(f"{self._node} {what}")
