"""Messages, requests and transfers, from the call to the delivery or the drop."""

import random
from collections.abc import Mapping
from dataclasses import astuple

import msgspec

from ...broker.frames import Deliver, Ended, Flow, Mode, Result, Send, encode
from .agenda import Agenda, arrival
from .ledger import PIECES, Ledger
from .links import Links
from .queues import Parcel, Queues
from .station import QUIET, LinkSpec, Noise, Station

_OPENING = (Mode.REQUEST, Mode.FETCH, Mode.PUSH)


class Letter(Parcel):
    """One message."""

    call: Send
    copy: bool = False
    """A fault's duplicate, of which the sender knows nothing."""


class Train(Parcel):
    """The pieces of one transfer."""

    call: Flow
    began: int
    times: list[int]
    """When each piece so far arrived."""


class Exchange(msgspec.Struct, eq=False):
    """A request that awaits its reply, or a transfer."""

    opener: Station
    peer: Station
    id: int
    is_request: bool
    header: Letter | None = None
    """The opening message, until the peer has it."""
    train: Train | None = None


class Carrier:
    def __init__(
        self, agenda: Agenda, links: Links, stations: Mapping[str, Station], ledger: Ledger, seed: int
    ) -> None:
        self.queues = Queues(agenda, self._crossed)
        self._agenda = agenda
        self._links = links
        self._stations = stations
        self._ledger = ledger
        self._seed = seed
        self._streams: dict[Station, random.Random] = {}

    # Calls

    def send(self, call: Send, refusal: str = "") -> None:
        sender, receiver = self._stations[call.node], self._stations.get(call.peer)
        spec = receiver and receiver is not sender and sender.family.specs.get(receiver.family)
        size = len(call.body) + call.declared
        kind = spec.kind if spec else ""
        self._ledger.sent(call.time, call.node, call.peer, kind, call.type, size, call.body)
        if not receiver or not spec:
            return self._dropped(call, kind, size, refusal or ("no link" if receiver else "no such node"))
        if reason := refusal or self._links.refusal(sender, receiver, spec, call.time):
            return self._dropped(call, kind, size, reason)
        letter = Letter(sender, receiver, spec, size, None, True, call)
        if call.mode in _OPENING:
            exchange = Exchange(sender, receiver, call.id, call.mode is Mode.REQUEST, letter)
            sender.exchanges[call.id] = letter.exchange = exchange
        self._enqueue_at(call.time + spec.latency, letter)

    def flow(self, call: Flow) -> None:
        sender, exchange = self._stations[call.node], self.exchange(call.node, call.opener, call.id)
        if exchange is None or exchange.is_request or exchange.train:
            return  # it has ended, and both ends have been told
        if not call.sizes:
            return self.end(exchange, "declined" if sender is exchange.peer else "no pieces")
        receiver = exchange.peer if sender is exchange.opener else exchange.opener
        spec = sender.family.specs[receiver.family]
        if reason := self._links.refusal(sender, receiver, spec, call.time):
            return self.end(exchange, reason)
        train = exchange.train = Train(
            sender, receiver, spec, 0, exchange, True, call, call.time + spec.latency, []
        )
        self._ledger.sent(
            call.time, call.node, receiver.id, spec.kind, PIECES, 0, _label(call, len(call.sizes))
        )
        self._load(train)
        self._enqueue_at(train.began, train)

    def exchange(self, node: str, opener: str, id: int) -> Exchange | None:
        """The open exchange of that name, if the node is one of its ends."""
        station = self._stations.get(opener)
        found = station.exchanges.get(id) if station else None
        return found if found and node in (opener, found.peer.id) else None

    # Endings

    def end(self, exchange: Exchange, reason: str) -> None:
        """Close it, drop what it has in flight, and tell the ends."""
        opener, agenda = exchange.opener, self._agenda
        if opener.exchanges.pop(exchange.id, None) is None:
            return
        if exchange.is_request:
            if reason != "cancelled":
                agenda.tell(opener, Result(agenda.now, opener.id, exchange.id, reason))
            return
        header, train = exchange.header, exchange.train
        if header and header.alive:
            self._drop(header, reason)
        call, times = (train.call, train.times) if train else (None, [])
        if train:
            self._settle(train, reason)
        for end in (opener,) if header else (opener, exchange.peer):
            content, numbers = (call.content, call.numbers[: len(times)]) if call else ("", [])
            blobs = train.call.blobs[: len(times)] if train and end is train.receiver else []
            agenda.tell(
                end, Ended(agenda.now, end.id, opener.id, exchange.id, reason, content, numbers, times, blobs)
            )

    def sever(self, a: Station, b: Station, reason: str) -> None:
        """The link between them is gone."""
        for near, far in ((a, b), (b, a)):
            if near.queues or near.waiting:
                queue = near.queues.get(far)
                parcels = [*(queue.parcels if queue else ()), *(p for p in near.waiting if p.receiver is far)]
                for parcel in parcels:
                    if parcel.alive:
                        self._drop(parcel, reason)
            if near.exchanges:
                for exchange in [open for open in near.exchanges.values() if open.peer is far]:
                    self.end(exchange, reason)

    def partners(self, station: Station) -> list[Station]:
        """Those with whom it has anything under way that it began."""
        waiting = (parcel.receiver for parcel in station.waiting)
        return list(dict.fromkeys([*station.queues, *waiting, *(e.peer for e in station.exchanges.values())]))

    def _drop(self, parcel: Parcel, reason: str) -> None:
        if isinstance(parcel, Letter):
            self._withdraw(parcel)
            self._dropped(parcel.call, parcel.spec.kind, parcel.size, reason, parcel)
        elif parcel.exchange:
            self.end(parcel.exchange, reason)

    def _dropped(self, call: Send, kind: str, size: int, reason: str, letter: Letter | None = None) -> None:
        agenda, sender = self._agenda, self._stations[call.node]
        self._ledger.rows.append(
            (agenda.now, call.time, call.node, call.peer, kind, call.type, size, reason, call.body)
        )
        if call.mode is Mode.POST or (letter and letter.copy):
            return
        if call.mode is Mode.REPLY:
            if exchange := self.exchange(call.node, call.peer, call.id):
                self.end(exchange, reason)
        elif letter and letter.exchange:
            self.end(letter.exchange, reason)
        elif call.mode in (Mode.FETCH, Mode.PUSH):
            agenda.tell(sender, Ended(agenda.now, call.node, call.node, call.id, reason, "", [], []))
        else:
            agenda.tell(sender, Result(agenda.now, call.node, call.id, reason))

    def _settle(self, train: Train, reason: str) -> None:
        """Account for the pieces that got across, and for the one in flight."""
        self._withdraw(train)
        call, count = train.call, len(train.times)
        row = (self._agenda.now, call.time, call.node, train.receiver.id, train.spec.kind, PIECES)
        if count:
            self._ledger.rows.append((*row, sum(call.sizes[:count]), "", _label(call, count)))
        if train.size:
            self._ledger.rows.append(
                (*row, train.size, reason, encode((call.content, [call.numbers[count]])))
            )

    def _withdraw(self, parcel: Parcel) -> None:
        parcel.alive = False
        if parcel in parcel.sender.waiting:
            del parcel.sender.waiting[parcel]
        else:
            self.queues.remove(parcel)

    # On the way

    def _enqueue_at(self, time: int, parcel: Parcel) -> None:
        if time <= self._agenda.now:
            return self.queues.add(parcel)
        parcel.sender.waiting[parcel] = None
        self._agenda.at(time, arrival(parcel.receiver, parcel.sender), self._enqueue, parcel)

    def _enqueue(self, parcel: Parcel) -> None:
        if parcel.alive:
            del parcel.sender.waiting[parcel]
            if isinstance(parcel, Train) and not parcel.size:
                self._load(parcel)
            self.queues.add(parcel)

    def _load(self, train: Train) -> None:
        train.size = train.call.sizes[len(train.times)]
        self._ledger.sent_bytes += train.size

    def _crossed(self, parcel: Parcel) -> None:
        sender = parcel.sender
        noise = QUIET if sender.noise is parcel.receiver.noise is QUIET else _worse(sender, parcel.receiver)
        if (parcel.spec.loss or noise.loss) and self._lost(sender, parcel.spec, noise):
            self._drop(parcel, "loss")
        elif isinstance(parcel, Train):
            self._piece_crossed(parcel)
        elif isinstance(parcel, Letter):
            if noise is QUIET or parcel.call.mode >= Mode.FETCH:
                self._deliver(parcel)
            else:
                self._disturb(parcel, noise)

    def _piece_crossed(self, train: Train) -> None:
        now, call = self._agenda.now, train.call
        train.times.append(now)
        train.size = 0
        due = train.began + len(train.times) * call.pace
        if len(train.times) == len(call.sizes):
            assert train.exchange
            self.end(train.exchange, "")
        elif due > now:
            self.queues.remove(train)
            self._enqueue_at(due, train)
        else:
            self._load(train)
            self.queues.repeat(train)

    def _deliver(self, letter: Letter) -> None:
        if not letter.alive:
            return
        self._withdraw(letter)
        agenda, call, receiver = self._agenda, letter.call, letter.receiver
        now = agenda.now
        self._ledger.rows.append(
            (now, call.time, call.node, call.peer, letter.spec.kind, call.type, letter.size, "", call.body)
        )
        agenda.tell(
            receiver,
            Deliver(
                now, call.peer, call.id, call.node, call.mode, call.type, call.body, call.scope, call.blobs
            ),
        )
        if letter.exchange:
            letter.exchange.header = None
        elif call.mode is Mode.SEND and not letter.copy:
            agenda.tell(letter.sender, Result(now, call.node, call.id, ""))
        elif call.mode is Mode.REPLY and (exchange := self.exchange(call.node, call.peer, call.id)):
            self.end(exchange, "cancelled")  # that is, without a word: the reply says it all

    # Chance

    def _stream(self, station: Station) -> random.Random:
        if station not in self._streams:
            self._streams[station] = random.Random(f"{self._seed}/gate/{station.id}")
        return self._streams[station]

    def _lost(self, sender: Station, spec: LinkSpec, noise: Noise) -> bool:
        return self._stream(sender).random() >= (1 - spec.loss) * (1 - noise.loss)

    def _disturb(self, letter: Letter, noise: Noise) -> None:
        """Hold the message back beyond its queue, where later ones can pass it, and perhaps a copy too."""
        sender, call, stream = letter.sender, letter.call, self._stream(letter.sender)
        self.queues.remove(letter)
        held = [letter]
        if stream.random() < noise.duplicate:
            copy = Letter(sender, letter.receiver, letter.spec, letter.size, None, True, call, copy=True)
            self._ledger.sent_bytes += copy.size
            held.append(copy)
        for each in held:
            sender.waiting[each] = None
            due = self._agenda.now + noise.delay + stream.randint(0, noise.reorder)
            self._agenda.at(due, arrival(each.receiver, sender), self._deliver, each)


def _worse(a: Station, b: Station) -> Noise:
    return Noise(*map(max, astuple(a.noise), astuple(b.noise)))


def _label(call: Flow, count: int) -> bytes:
    return encode((call.content, call.numbers[:count]))
