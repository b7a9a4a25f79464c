"""How long a test of three nodes over an emulated hour takes, from an empty road to the finished run.

python benchmarks/small_test.py
"""

import asyncio
import statistics
import time
from contextlib import suppress

from roadcache.nodes import LinkLost, Message, Node
from roadcache.orchestrator import Road

HOUR = 3600
REPEATS = 15


class Hello(Message):
    count: int


class Car(Node):
    """Greets each node that it meets, and beacons to its neighbours."""

    def __init__(self):
        self.heard = 0

    async def run(self):
        while True:
            await asyncio.sleep(self.settings["interval"])
            for peer in self.neighbours:
                self.post(peer, Hello(self.heard))

    async def on_link_up(self, peer):
        with suppress(LinkLost):
            await self.send(peer, Hello(self.heard))

    async def on_message(self, sender, message):
        self.heard += 1
        self.count("heard")


def small_test(interval):
    """Each minute, another pair meets for 20 s. Returns the number of messages."""
    with Road() as road:
        for id in "abc":
            road.add(id, Car, settings={"interval": interval})
        for minute in range(HOUR // 60):
            a, b = ("ab", "bc", "ca")[minute % 3]
            road.meet(a, b, 60 * minute + 5, 60 * minute + 25)
        road.advance(HOUR)
        assert sum(road[id].heard for id in "abc") == road.metrics["heard"] > 0
        return road.finish().summary["run"]["messages"]


def timed(interval):
    wall, cpu = time.perf_counter(), time.process_time()
    messages = small_test(interval)
    return messages, time.perf_counter() - wall, time.process_time() - cpu


def main():
    print(f"the first test of a process, imports aside: {timed(10)[1]:.3f} s")
    print(f"median of {REPEATS}:\nbeacon every  messages  wall s   CPU s  emulated / wall")
    for interval in (60, 10, 1):
        messages, wall, cpu = map(
            statistics.median, zip(*(timed(interval) for _ in range(REPEATS)), strict=True)
        )
        print(f"{interval:>10} s  {messages:>8,}  {wall:6.3f}  {cpu:6.3f}  {HOUR / wall:>15,.0f}")


if __name__ == "__main__":
    main()
