"""What the devices of `sharing` and `video` do by the clock: look at their caches, and report."""

import asyncio
from collections.abc import Callable, Iterator

import msgspec

from ..node import Node

CENSUSES = 100
"""One in each slice of the run."""


class Timetable(msgspec.Struct, frozen=True):
    duration: float
    report_interval: float
    """0 if the server wants no reports."""
    last_report: float

    def reports(self, now: float) -> Iterator[float]:
        """Those still to come. All devices report at once, which takes few rounds."""
        if self.report_interval and now < self.last_report:
            number = int(now / self.report_interval) + 1
            while number * self.report_interval < self.last_report:
                yield number * self.report_interval
                number += 1
            yield self.last_report


def at_each_census(node: Node, timetable: Timetable, look: Callable[[], object]) -> None:
    """Call `look` in the middle of each slice of the run."""
    loop, step = asyncio.get_running_loop(), timetable.duration / CENSUSES

    def take(number: int) -> None:
        look()
        loop.call_at((number + 1.5) * step, take, number + 1)

    first = int(node.now / step + 0.5)
    loop.call_at((first + 0.5) * step, take, first)
