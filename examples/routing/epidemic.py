"""Epidemic routing, after Vahdat and Becker (2000): two nodes that meet give each other all they lack."""

from contextlib import suppress

from courier import Bundle, Courier

from roadcache.nodes import LinkLost, Message


class Summary(Message):
    ids: list[str]


class Wanted(Message):
    ids: list[str]


class Epidemic(Courier):
    def __init__(self) -> None:
        super().__init__()
        self.buffer: dict[str, Bundle] = {}

    def route(self, bundle: Bundle) -> None:
        self.buffer[bundle.id] = bundle
        for peer in self.neighbours:
            self.spawn(self.offer(peer, [bundle.id]))

    async def on_link_up(self, peer: str) -> None:
        if self.buffer:
            await self.offer(peer, list(self.buffer))

    async def offer(self, peer: str, ids: list[str]) -> None:
        with suppress(LinkLost):  # the rest waits for the next contact
            wanted = await self.request(peer, Summary(ids))
            for id in wanted.ids:
                await self.send(peer, self.buffer[id])
                self.count("transmissions")

    async def on_request(self, sender: str, message: Summary) -> Wanted:
        return Wanted([id for id in message.ids if id not in self.buffer and id not in self.received])

    async def on_message(self, sender: str, message: Bundle) -> None:
        if message.destination == self.id:
            self.receive(message)
        elif message.id not in self.buffer:
            self.route(message)
