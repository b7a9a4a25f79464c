"""The node that standalone.py and beacon.c are too: it beacons to its neighbours, and times theirs."""

import asyncio

from roadcache.nodes import Message, Node


class Beacon(Message):
    sent_ms: int


class Beaconer(Node):
    async def run(self) -> None:
        while True:
            await asyncio.sleep(self.settings["interval_ms"] / 1000)
            for peer in self.neighbours:
                self.post(peer, Beacon(round(self.now * 1e9) // 1_000_000))

    async def on_link_up(self, peer: str) -> None:
        self.count("links")

    async def on_message(self, sender: str, message: Beacon) -> None:
        self.observe("delay", self.now - message.sent_ms / 1000)
