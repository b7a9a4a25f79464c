"""Bandwidth: each direction of a link sends one parcel at a time, in order."""

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

import msgspec

from ...broker.frames import SECOND
from .agenda import Agenda, arrival
from .station import LinkSpec, Station

if TYPE_CHECKING:
    from .carrier import Exchange


class Parcel(msgspec.Struct, eq=False):
    """Something in flight."""

    sender: Station
    receiver: Station
    spec: LinkSpec
    size: int
    """Bytes; for a transfer, those of the current piece."""
    exchange: "Exchange | None"
    alive: bool


class Queue(msgspec.Struct, eq=False):
    sender: Station
    receiver: Station
    spec: LinkSpec
    parcels: deque[Parcel]
    rate: float = 0.0
    left: float = 0.0
    """The bits of the first parcel that were still to go at the time `since`."""
    since: int = 0
    due: int = -1


class Queues:
    def __init__(self, agenda: Agenda, crossed: Callable[[Parcel], None]) -> None:
        """`crossed` is called with the parcel still first in its queue: it must `remove` or `repeat` it."""
        self._agenda = agenda
        self._crossed = crossed

    def add(self, parcel: Parcel) -> None:
        sender, receiver = parcel.sender, parcel.receiver
        if queue := sender.queues.get(receiver):
            queue.parcels.append(parcel)
            return
        queue = sender.queues[receiver] = Queue(sender, receiver, parcel.spec, deque((parcel,)))
        if queue.spec.shared:
            sender.sharing[queue] = receiver.sharing[queue] = None
        self._begin(queue)
        if queue.spec.shared:
            self._share(queue)

    def repeat(self, parcel: Parcel) -> None:
        """Send the next piece without giving up the link."""
        self._begin(parcel.sender.queues[parcel.receiver])

    def remove(self, parcel: Parcel) -> None:
        sender, receiver = parcel.sender, parcel.receiver
        queue = sender.queues[receiver]
        if queue.parcels[0] is not parcel:
            queue.parcels.remove(parcel)
            return
        queue.parcels.popleft()
        if queue.parcels:
            return self._begin(queue)
        queue.due = -1
        del sender.queues[receiver]
        if queue.spec.shared:
            del sender.sharing[queue], receiver.sharing[queue]
            self._share(queue)

    def retime(self, queue: Queue) -> None:
        """Carry on at whatever the rate is now."""
        rate, now = _rate(queue), self._agenda.now
        if rate != queue.rate:
            self._schedule(queue, max(0.0, queue.left - queue.rate * (now - queue.since) / SECOND), rate)

    def _begin(self, queue: Queue) -> None:
        self._schedule(queue, queue.parcels[0].size * 8, _rate(queue))

    def _schedule(self, queue: Queue, bits: float, rate: float) -> None:
        now = self._agenda.now
        queue.left, queue.rate, queue.since = bits, rate, now
        queue.due = now + math.ceil(bits * SECOND / rate)
        self._agenda.at(queue.due, arrival(queue.receiver, queue.sender), self._due, queue)

    def _due(self, queue: Queue) -> None:
        if queue.due == self._agenda.now:  # otherwise it was retimed or emptied since
            self._crossed(queue.parcels[0])

    def _share(self, changed: Queue) -> None:
        for queue in (*changed.sender.sharing, *changed.receiver.sharing):
            self.retime(queue)


def _rate(queue: Queue) -> float:
    sender, receiver, spec = queue.sender, queue.receiver, queue.spec
    contact = sender.contacts.get(receiver)
    rate = contact.rate_from(sender) if contact else spec.rates[0]
    return rate / max(len(sender.sharing), len(receiver.sharing)) if spec.shared else rate
