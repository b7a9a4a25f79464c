"""A vehicle: it installs what is released, and ferries segments and tables between CECSs."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from ..caching import Cache, Delivery, PieceSearch, Source
from ..caching.notices import follow
from ..node import LinkLost
from .messages import Enquiry, Held, Offer, Release, Upload
from .packages import Package, Segment, Stock, hash_of, holdings, keys_of, published_hash
from .roles import Carrier, CarrierSetup


@dataclass
class VehicleSetup(CarrierSetup):
    server: str
    cecs: frozenset[str]
    rsus: frozenset[str]
    upload_limit: int | None
    needs: frozenset[tuple[int, int]] | None = None
    """Packages with their versions. None for all."""


class Vehicle(Carrier):
    settings: VehicleSetup

    def __init__(self) -> None:
        super().__init__()
        self.stock = Stock(Cache(self.settings.cache, self.policy.in_vehicle(), self))
        self._installed: dict[int, int] = self.store.setdefault("installed", {})
        self._searches: dict[Package, PieceSearch] = {}
        self._listening: asyncio.Task[None] | None = None
        self._heard = 0
        self._place = (0.0, 0.0)
        self._centre: int | None = None

    def centre(self) -> int | None:
        return self._centre

    async def on_enter(self) -> None:
        self._listening = asyncio.current_task()
        async for news in follow(self, self.settings.server, self._heard):
            self._heard = news.heard
            for release in news.releases:
                self._hear(release)
            for peer in self.neighbours:
                self._enquire(peer, [release.package for release in news.releases])

    async def on_leave(self) -> None:
        if self._listening:
            self._listening.cancel()

    async def on_link_up(self, peer: str) -> None:
        self._place = self.position or self._place
        is_cecs = peer in self.settings.cecs
        if self.policy.exchanges_tables and (is_cecs or (peer > self.id and peer not in self.settings.rsus)):
            self.post(peer, self.table.summary())
        self._enquire(peer, list(self._searches))
        if is_cecs and not self.policy.prefilled:
            with suppress(LinkLost):
                await self._upload(peer)

    def _hear(self, release: Release) -> None:
        package, needs = release.package, self.settings.needs
        self.stock.learn(package.number, package.version)
        for older, search in self._searches.items():
            if older.number == package.number:
                search.cancel()
        needed = needs is None or (package.number, package.version) in needs
        if needed and self._installed.get(package.number, -1) < package.version:
            self._searches[package] = PieceSearch(
                self,
                package.content,
                deadline=self.now + release.deadline,
                server=self.settings.server,
                on_delivery=partial(self._take, package, self.now),
            )
            self.spawn(self._install(package))

    async def _install(self, package: Package) -> None:
        began = self.now
        self.count("requests")
        search = await self._searches[package].run()
        del self._searches[package]
        if not search.complete:
            return self.count("superseded")
        carried = sorted(
            pair for got in search.deliveries for pair in zip(got.numbers, got.data, strict=False)
        )
        if carried and hash_of(data for _, data in carried) != published_hash(package):
            return self.count("corrupt")
        self._installed[package.number] = package.version
        self.observe("install_time", self.now - began)

    def _take(self, package: Package, began: float, delivery: Delivery) -> None:
        self.count(f"bytes_from_{self._kind(delivery)}", delivery.size)
        self.count("segments", len(delivery.numbers))
        self.count("waited", sum(delivery.times) - began * len(delivery.times))
        self._place = self.position or self._place
        self._centre = self.table.nearest(self._place)
        self.stock.add(package, delivery.numbers)

    def _kind(self, delivery: Delivery) -> str:
        if delivery.source is Source.SERVER:
            return "server"
        peer = delivery.peer
        return "cecs" if peer in self.settings.cecs else "rsu" if peer in self.settings.rsus else "vehicle"

    def _enquire(self, peer: str, packages: Sequence[Package]) -> None:
        if self.policy.counts_demand and peer in self.settings.cecs:
            sought = (package for package in packages if package in self._searches)
            if missing := holdings(
                Segment(p, number) for p in sought for number in self._searches[p].missing
            ):
                self.post(peer, Enquiry(missing))

    async def _upload(self, cecs: str) -> None:
        offered = self.policy.upload_order(list(self.stock.cache))[: self.settings.upload_limit]
        if not offered:
            return
        reply: Held = await self.request(cecs, Offer(holdings(entry.data for entry in offered)))
        held = set(keys_of(reply.holdings))
        self.policy.uploaded([entry for entry in offered if entry.key in held])
        # A transfer carries pieces of one content, and the cache may change during each.
        for package, run in groupby(offered, key=lambda entry: entry.data.package):
            lacking = [entry for entry in run if entry.key not in held and entry.key in self.stock.cache]
            if lacking and package.number not in reply.outdated:
                sent = await self.push(cecs, Upload(package), package.pieces(e.data.number for e in lacking))
                self.policy.uploaded(lacking[:sent])
                if cecs not in self.neighbours:
                    return
