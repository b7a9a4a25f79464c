"""What the two routing protocols share: the traffic that they carry, and its metrics."""

import asyncio
from dataclasses import dataclass

from roadcache.nodes import Message, Node, Payload


class Bundle(Message):
    id: str
    destination: str
    created: float
    data: Payload


@dataclass
class Traffic:
    cars: int = 0
    """Each of car-0, car-1 and so on writes to the others. Zero leaves the writing to a test."""
    interval: float = 120.0
    """The mean seconds between two bundles of one car."""
    until: float = 600.0
    size: int = 100_000
    copies: int = 8
    """For spray-and-wait: how many copies of a bundle there may be."""


class Courier(Node):
    settings: Traffic

    def __init__(self) -> None:
        self.received: dict[str, Bundle] = {}
        self.written = 0

    async def run(self) -> None:
        others = [f"car-{number}" for number in range(self.settings.cars) if f"car-{number}" != self.id]
        while others:
            await asyncio.sleep(self.rng.expovariate(1 / self.settings.interval))
            if self.now > self.settings.until:
                return
            self.write(self.rng.choice(others))

    def write(self, destination: str) -> str:
        """Make a bundle, and return its id."""
        self.written += 1
        bundle = Bundle(f"{self.id}/{self.written}", destination, self.now, Payload(size=self.settings.size))
        self.count("created")
        self.route(bundle)
        return bundle.id

    def route(self, bundle: Bundle) -> None:
        raise NotImplementedError

    def receive(self, bundle: Bundle) -> None:
        if bundle.id not in self.received:
            self.received[bundle.id] = bundle
            self.count("delivered")
            self.observe("delay", self.now - bundle.created)
