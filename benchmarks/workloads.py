"""The nodes that the benchmarks run."""

import asyncio
from contextlib import suppress

from roadcache.nodes import LinkLost, Message, Node, Payload


class Greeting(Message):
    data: Payload


class Greeter(Node):
    """Sends 1 kB at every contact."""

    async def on_link_up(self, peer: str) -> None:
        self.post(peer, Greeting(Payload(size=1000)))

    async def on_message(self, sender: str, message: Message) -> None:
        self.count("greetings")


class Pinger(Node):
    """Costs one round for each message."""

    async def run(self) -> None:
        while self.id == "node-0":
            with suppress(LinkLost):
                await self.send("node-1", Greeting(Payload(size=1000)))


class Thinker(Node):
    """Computes for some milliseconds of real time in every emulated second."""

    async def run(self) -> None:
        while True:
            self.count("sum", sum(number * number % 7 for number in range(100_000)))
            await asyncio.sleep(1)


class Ticker(Node):
    """Makes its host busy in every round, and does nothing in it."""

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0.1)
