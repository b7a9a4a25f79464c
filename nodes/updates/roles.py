"""The manufacturer's server, and the nodes by the road: CECSs and RSUs."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any

from ..caching import Cache, PieceSearch, Want, find_policy, serve
from ..caching.notices import Board, Poll, follow
from ..message import Message
from ..node import Node
from ..payload import Payload
from ..transfer import Transfer
from .completeness import census_name
from .messages import Enquiry, Held, Offer, Release, Releases, Upload
from .packages import Package, Stock, keys_of
from .policies import POLICIES, Knowledge, Policy
from .table import Answer, Rows, Summary, Table

_HASH_BYTES = 32


@dataclass
class ServerSetup:
    releases: list[tuple[float, Package]]
    deadline: float


class Server(Node):
    settings: ServerSetup

    def __init__(self) -> None:
        self._board = Board[Release](self)

    async def run(self) -> None:
        for time, package in self.settings.releases[len(self._board.notices) :]:
            if time > self.now:
                await asyncio.sleep(time - self.now)
            self._board.post(Release(package, self.settings.deadline, Payload(size=_HASH_BYTES)))

    async def on_request(self, sender: str, message: Message) -> Message:
        assert isinstance(message, Poll)
        newest = {release.package.number: release for release in await self._board.unheard(message)}
        return Releases(len(self._board.notices), list(newest.values()))

    async def on_fetch(self, sender: str, message: Message, transfer: Transfer) -> None:
        assert isinstance(message, Want)
        serve(message, transfer)


class Holder(Node):
    """Serves the segments in its stock."""

    stock: Stock

    async def on_fetch(self, sender: str, message: Message, transfer: Transfer) -> None:
        assert isinstance(message, Want)
        serve(message, transfer, self.stock.cache)


@dataclass
class RsuSetup:
    server: str


class Rsu(Holder):
    """Has backhaul, and so the newest version of everything."""

    settings: RsuSetup

    def __init__(self) -> None:
        self.stock = Stock(Cache(math.inf, node=self))

    async def run(self) -> None:
        async for news in follow(self, self.settings.server):
            for release in news.releases:
                package: Package = release.package
                self.stock.learn(package.number, package.version)
                search = PieceSearch(self, package.content, deadline=0, server=self.settings.server)
                await search.run(nearby=False)
                self.stock.add(package, range(package.content.pieces))


@dataclass
class CarrierSetup:
    policy: str
    cache: int
    radius: float


class Carrier(Holder):
    """What vehicles and CECSs share: a policy, and a table that they exchange."""

    settings: Any

    def __init__(self) -> None:
        self.table = Table(self.settings.radius)
        self.policy = find_policy(self.settings.policy, POLICIES, Policy)(Knowledge(self.table, self.centre))

    def centre(self) -> int | None:
        raise NotImplementedError

    async def on_message(self, sender: str, message: Message) -> None:
        if isinstance(message, Enquiry):
            self.policy.knowledge.demand.update(keys_of(message.holdings))
        elif isinstance(message, Summary | Answer | Rows) and (step := self.table.step(message)):
            self.post(sender, step)


@dataclass
class CecsSetup(CarrierSetup):
    number: int
    censuses: list[float]
    prefill: list[tuple[Package, list[int]]]


class Cecs(Carrier):
    """Has no link but its radio."""

    settings: CecsSetup

    def __init__(self) -> None:
        super().__init__()
        self.stock = Stock(Cache(self.settings.cache, self.policy.in_cecs(), self))
        for package, numbers in self.settings.prefill:
            self.stock.add(package, numbers)
        self._note_state()

    def centre(self) -> int | None:
        return self.settings.number

    async def run(self) -> None:
        number = self.settings.number
        for census, time in enumerate(self.settings.censuses):
            if time > self.now:
                await asyncio.sleep(time - self.now)
                if place := self.position:
                    self.count(census_name(census, number, place, self.table.rows[number].holdings))

    async def on_enter(self) -> None:
        self._note_state()

    async def on_request(self, sender: str, message: Message) -> Message:
        assert isinstance(message, Offer)
        stock, offered = self.stock, message.holdings
        if sum(stock.learn(holding.package, holding.version) for holding in offered):
            self._note_state()
        packages = {holding.package for holding in offered}
        return Held(
            tuple(
                held for held in self.table.rows[self.settings.number].holdings if held.package in packages
            ),
            [
                holding.package
                for holding in offered
                if not stock.is_current(holding.package, holding.version)
            ],
        )

    async def on_push(self, sender: str, message: Message, transfer: Transfer) -> None:
        assert isinstance(message, Upload)
        if await transfer and self.stock.add(message.package, transfer.numbers):
            self._note_state()

    def _note_state(self) -> None:
        number = self.settings.number
        old = self.table.rows.get(number)
        # An upload can end just as the CECS is taken down.
        if place := self.position or (old and old.place):
            self.table.write(number, place, self.stock.holdings, self.now)
