"""Nodes whose every act depends on all that went before, so that any lost or repeated input shows."""

import asyncio
import os
import signal
from pathlib import Path

from roadcache.nodes import Message, Node
from roadcache.nodes.system import load_class


class Token(Message):
    value: int


class Relay(Node):
    """Settings: `dies_at` (seconds) kills the host, but only once if `grave` names a file to remember by."""

    total = 0

    async def run(self):
        if "rule" in self.settings:
            self.count("rule", load_class(self.settings["rule"], object).weight)
        while True:
            await asyncio.sleep(self.rng.uniform(0.5, 1.5))
            self.maybe_die()
            self.total += self.draw()
            await self.send(self.rng.choice(sorted(self.neighbours)), Token(self.total % 1000))

    def draw(self):
        return self.rng.randrange(1000)

    def maybe_die(self):
        if self.id != "relay-1" or self.now < self.settings.get("dies_at", float("inf")):
            return
        if grave := self.settings.get("grave"):
            if Path(grave).exists():
                return
            Path(grave).touch()
        os.kill(os.getpid(), signal.SIGKILL)

    async def on_message(self, sender, message):
        self.total += message.value
        self.count("total", self.total)


class Fickle(Relay):
    def draw(self):
        return int.from_bytes(os.urandom(4))
