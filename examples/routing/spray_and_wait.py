"""Binary spray-and-wait, after Spyropoulos, Psounis and Raghavendra (2005).

A bundle starts with a few copies. A node hands half of its own to each node that it meets and that has
none. With one left, it waits for the destination.
"""

from contextlib import suppress

from courier import Bundle, Courier
from epidemic import Summary, Wanted

from roadcache.nodes import LinkLost, Message


class Spray(Message):
    bundle: Bundle
    copies: int


class SprayAndWait(Courier):
    def __init__(self) -> None:
        super().__init__()
        self.buffer: dict[str, Bundle] = {}
        self.copies: dict[str, int] = {}

    def route(self, bundle: Bundle) -> None:
        self.keep(bundle, self.settings.copies)

    def keep(self, bundle: Bundle, copies: int) -> None:
        self.buffer[bundle.id] = bundle
        self.copies[bundle.id] = self.copies.get(bundle.id, 0) + copies
        for peer in self.neighbours:
            self.spawn(self.offer(peer, [bundle.id]))

    def share(self, id: str, peer: str) -> int:
        """How many copies of that bundle this peer would get."""
        return self.copies[id] if self.buffer[id].destination == peer else self.copies[id] // 2

    async def on_link_up(self, peer: str) -> None:
        await self.offer(peer, list(self.buffer))

    async def offer(self, peer: str, ids: list[str]) -> None:
        if ids := [id for id in ids if self.share(id, peer)]:
            with suppress(LinkLost):
                wanted = await self.request(peer, Summary(ids))
                for id in wanted.ids:
                    await self.hand_over(id, peer)

    async def hand_over(self, id: str, peer: str) -> None:
        if given := self.share(id, peer):
            self.copies[id] -= given  # before the wait, in which another contact may want them too
            try:
                await self.send(peer, Spray(self.buffer[id], given))
            except LinkLost:
                self.copies[id] += given
                raise
            self.count("transmissions")

    async def on_request(self, sender: str, message: Summary) -> Wanted:
        return Wanted([id for id in message.ids if id not in self.buffer and id not in self.received])

    async def on_message(self, sender: str, message: Spray) -> None:
        if message.bundle.destination == self.id:
            self.receive(message.bundle)
        else:
            self.keep(message.bundle, message.copies)
