"""Takes calls, contacts and faults, and hands each to the part that deals with it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...broker.frames import NEVER, Advertise, Call, Cancel, Crash, Discover, Finish, Flow, Send, Start
from .agenda import CALL, DOWN, FAULT, UP, Agenda
from .carrier import Carrier
from .discovery import Discovery
from .ledger import Ledger
from .links import Links
from .station import QUIET, Station

Change = tuple[int, bool, Station, Station, tuple[float, float] | None]
"""Time, whether the two come into range or leave it, the two, and a contact plan's rates."""

_RUN_ENDED = "run ended"


class Gate:
    def __init__(self, stations: Sequence[Station], latency: int, seed: int) -> None:
        self.stations = {station.id: station for station in stations}
        self.agenda = Agenda(latency)
        self.ledger = Ledger()
        self._links = Links(self.agenda, self.ledger, self._came_up, self._went_down)
        self._carrier = Carrier(self.agenda, self._links, self.stations, self.ledger, seed)
        self._discovery = Discovery(self.agenda, self._links, self.ledger)
        self._followed = 0
        self._actions: dict[type, Callable[[Any], None]] = {
            Send: self._carrier.send,
            Flow: self._carrier.flow,
            Cancel: self._cancel,
            Advertise: self._advertise,
            Discover: self._discover,
        }
        for station in stations:
            self.agenda.tell(station, Start(0, station.id))

    def submit(self, calls: Iterable[Call]) -> None:
        at, latency, stations, actions = self.agenda.at, self.agenda.latency, self.stations, self._actions
        for call in calls:
            at(call.time + latency, CALL | stations[call.node].index, actions[type(call)], call)

    def follow(self, changes: Iterator[Change], *, ring: bool = False) -> None:
        """Take contacts from a stream in order of time. A ring's only changes the rate of its links."""
        self._followed += 1
        number, apply = self._followed, self._cross_ring if ring else self._cross_range

        def step(change: Change | None) -> None:
            if change:
                apply(change)
            if coming := next(changes, None):
                # Rings go down before their link does, and up after it.
                rank = (UP if coming[1] else DOWN) | (ring == coming[1]) << 32 | number
                self.agenda.at(coming[0], rank, step, coming)

        step(None)

    def finish(self, time: int) -> None:
        """Account for all that is still in flight, and tell the nodes nothing but that the run is over."""
        agenda = self.agenda
        agenda.now = time
        told = {station.outbox: len(station.outbox.events) for station in self.stations.values()}
        for station in self.stations.values():
            for peer in self._carrier.partners(station):
                self._carrier.sever(station, peer, _RUN_ENDED)
            open_links = (link for link in station.links.values() if link.a is station)
            self.ledger.links += [(link.a.id, link.b.id, link.up, time) for link in open_links]
        for *_, call in sorted(entry for entry in agenda.entries if isinstance(entry[4], Send)):
            self._carrier.send(call, _RUN_ENDED)
        agenda.entries.clear()
        for outbox, count in told.items():
            del outbox.events[count:]
        for station in self.stations.values():
            agenda.tell(station, Finish(time, station.id))

    # Faults

    def at(self, time: int, fault: Callable[[], None]) -> None:
        """Call one of the methods below at that time."""
        self.agenda.at(time, FAULT, lambda _: fault(), None)

    def partition(self, sides: Sequence[Collection[Station]]) -> None:
        self._links.partitions.append({station: n for n, side in enumerate(sides) for station in side})
        self._review()

    def repair(self) -> None:
        self._links.partitions.clear()
        self._review()
        for station in self.stations.values():
            self._discovery.retry(station)

    def crash(self, stations: Collection[Station]) -> None:
        for station in stations:
            self.agenda.tell(station, Crash(self.agenda.now, station.id))
            station.started = NEVER
            self._discovery.forget(station)
        self._review()

    def restart(self, stations: Collection[Station]) -> None:
        """A node that is running crashes first."""
        self.crash(stations)
        for station in stations:
            station.started = self.agenda.now
            self.agenda.tell(station, Start(self.agenda.now, station.id))
        self._review()

    def disturb(self, stations: Collection[Station], **changes: Any) -> None:
        for station in stations:
            noise = replace(station.noise, **changes)
            station.noise = QUIET if noise == QUIET else noise

    def _review(self) -> None:
        self._links.review(self.stations.values())
        for station in self.stations.values():
            self._links.cut_off(station, self._carrier.partners(station))

    # Routing

    def _cross_range(self, change: Change) -> None:
        _, up, a, b, rates = change
        if up:
            self._links.meet(a, b, rates)
            if rates:
                self._retime(a, b)
        else:
            self._links.part(a, b)

    def _cross_ring(self, change: Change) -> None:
        _, up, a, b, _ = change
        if contact := a.contacts.get(b):
            contact.rings = min(max(contact.rings + (1 if up else -1), 0), len(contact.spec.rates) - 1)
            self._retime(a, b)

    def _retime(self, a: Station, b: Station) -> None:
        for queue in filter(None, (a.queues.get(b), b.queues.get(a))):
            self._carrier.queues.retime(queue)

    def _came_up(self, a: Station, b: Station) -> None:
        self._discovery.introduce(a, b)

    def _went_down(self, a: Station, b: Station, reason: str) -> None:
        self._carrier.sever(a, b, reason)

    def _cancel(self, call: Cancel) -> None:
        if exchange := self._carrier.exchange(call.node, call.opener, call.id):
            self._carrier.end(exchange, "cancelled")
        elif call.opener == call.node and (search := self.stations[call.node].searches.get(call.id)):
            self._discovery.close(search)

    def _advertise(self, call: Advertise) -> None:
        station = self.stations[call.node]
        if station.started <= call.time:  # otherwise it has crashed since
            self._discovery.advertise(station, call)

    def _discover(self, call: Discover) -> None:
        station = self.stations[call.node]
        if station.started <= call.time:
            self._discovery.discover(station, call)
