"""A sign at some roadworks sets a speed limit, and cars pass the news on to those that they meet."""

import asyncio

from roadcache.nodes import Message, Node


class Limit(Message):
    version: int
    speed: int
    issued: float


class Car(Node):
    def __init__(self) -> None:
        self.limit: Limit | None = self.store.get("limit")  # the store survives a crash

    async def on_link_up(self, peer: str) -> None:
        if self.limit:
            self.post(peer, self.limit)

    async def on_message(self, sender: str, message: Message) -> None:
        if isinstance(message, Limit) and (self.limit is None or message.version > self.limit.version):
            self.count("updates")
            self.observe("age", self.now - message.issued)
            self.adopt(message)

    def adopt(self, limit: Limit) -> None:
        self.limit = self.store["limit"] = limit
        for peer in self.neighbours:
            self.post(peer, limit)


class Sign(Car):
    async def run(self) -> None:
        for speed in self.settings.get("speeds", ()):
            self.announce(speed)
            await asyncio.sleep(self.settings["interval"])  # emulated time: it takes none of yours

    def announce(self, speed: int) -> None:
        self.adopt(Limit(self.limit.version + 1 if self.limit else 1, speed, self.now))
