"""Lets ordinary MQTT clients, which know nothing of rounds, be nodes of a paced run."""

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from ..broker import frames, topics
from ..broker.connection import Connection
from ..broker.errors import HostError
from ..broker.frames import SECOND, Done, Event, Mode, Ready, Send, Setup, Step, encode
from ..broker.mqtt import MqttTransport


class Outgoing(msgspec.Struct, forbid_unknown_fields=True):
    to: str
    type: str
    body: dict[str, Any] = {}
    reply_to: int | None = None
    """The `id` of the request that this answers."""


class RealTimeBridge:
    """A transport that answers for the real-time nodes itself, and leaves the other hosts to MQTT."""

    def __init__(self, transport: MqttTransport, nodes: Collection[str], largest: int) -> None:
        self._transport = transport
        self._nodes = nodes
        self._largest = largest
        self._sent = dict.fromkeys(nodes, 0)
        self._waiting: list[tuple[str, bytes]] = []
        self._connection = Connection(
            transport.address,
            [topics.outbox(transport.run, node) for node in nodes],
            lambda topic, payload: self._waiting.append((topics.host_of(topic), payload)),
        )
        transport.attach(self._connection)

    def exchange(self, frames: Mapping[str, Setup | Step], /) -> Mapping[str, Ready | Done]:
        answers = {name: self._answer(name, frame) for name, frame in frames.items() if name in self._nodes}
        others = {name: frame for name, frame in frames.items() if name not in self._nodes}
        return answers | dict(self._transport.exchange(others) if others else {})

    def take(self, now: int) -> list[Send]:
        """What the clients have published since the last call, as sends at this time."""
        waiting, self._waiting = self._waiting, []
        return [self._send(now, node, payload) for node, payload in waiting]

    def _send(self, now: int, node: str, payload: bytes) -> Send:
        if len(payload) > self._largest:
            raise HostError(f"{node} published {len(payload):,} bytes, more than limits.frame allows")
        try:
            message = msgspec.msgpack.decode(payload, type=Outgoing)
        except (msgspec.DecodeError, RecursionError) as error:
            raise HostError(f"{node} published a malformed message: {error}") from None
        body = encode(message.body)
        if message.reply_to is not None:
            return Send(now, node, message.reply_to, message.to, Mode.REPLY, message.type, body)
        self._sent[node] += 1
        return Send(now, node, self._sent[node], message.to, Mode.SEND, message.type, body)

    def _answer(self, node: str, frame: Setup | Step) -> Ready | Done:
        if isinstance(frame, Setup):
            return Ready(frame.number, [node], [node])
        for event in frame.events:
            notice = {"time": event.time / SECOND, **_notice(event)}
            self._connection.publish(topics.inbox(self._transport.run, node), encode(notice))
        # Such a client has no part in transfers, and the other end must not wait for it.
        opened = [e for e in frame.events if isinstance(e, frames.Deliver) and e.mode >= Mode.FETCH]
        return Done(frame.number, None, [frames.Cancel(e.time, node, e.sender, e.id) for e in opened])


def _notice(event: Event) -> dict[str, Any]:
    match event:
        case frames.Deliver():
            message = {"from": event.sender, "type": event.type, "body": msgspec.Raw(event.body)}
            return (
                {"event": "request", "id": event.id, **message}
                if event.mode is Mode.REQUEST
                else {"event": "message", **message}
            )
        case frames.Result():
            return {
                "event": "dropped" if event.reason else "delivered",
                "number": event.id,
                "reason": event.reason,
            }
        case frames.Up() | frames.Down():
            return {"event": event.__struct_config__.tag, "peer": event.peer}
        case _:
            return {"event": event.__struct_config__.tag}
