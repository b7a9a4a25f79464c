"""Ties emulated time to the wall clock."""

import logging
import time
from collections.abc import Callable, Iterator

from ..broker.frames import SECOND
from .errors import ScenarioError

log = logging.getLogger("roadcache")

_SLICE_SECONDS = 0.005
_TOLERANCE_SECONDS = 0.5


class Pacer:
    def __init__(self, pace: float) -> None:
        if not 0 < pace < float("inf"):
            raise ScenarioError(f"the pace is how many times faster than real time to run, not {pace}")
        self.worst_lag = 0.0
        """The most wall time by which the run was behind."""
        self._pace = pace

    def stops(self, start: int, end: int, sleep: Callable[[float], None]) -> Iterator[int]:
        """Times to advance to, each given no sooner than the wall clock allows."""
        began, now = time.monotonic(), start
        while now < end:
            due = began + (min(now + _SLICE_SECONDS * self._pace * SECOND, end) - start) / SECOND / self._pace
            sleep(max(0.0, due - time.monotonic()))
            # Catch up in strides, so that a lag is noticed while it lasts.
            allowed = min(time.monotonic(), due + _TOLERANCE_SECONDS / 5) - began
            now = min(end, max(now + 1, start + round(allowed * self._pace * SECOND)))
            yield now
            self._note(time.monotonic() - began - (now - start) / SECOND / self._pace)

    def _note(self, lag: float) -> None:
        if self.worst_lag <= _TOLERANCE_SECONDS < lag:
            log.warning(
                f"this machine cannot keep a pace of {self._pace:g}: the run is {lag:.1f} s behind the wall "
                "clock. Lower --pace, or emulate less"
            )
        self.worst_lag = max(self.worst_lag, lag)
