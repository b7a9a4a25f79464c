"""Breaks into a node that keeps its host's thread, so that the run ends with a cause and does not hang."""

import ctypes
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from types import FrameType

_TICK_SECONDS = 0.5


class Blocked(BaseException):
    """Not an `Exception`, so that the node's own `except Exception` lets it pass."""


class Watch:
    """A host's side: it sets `thread` while it runs nodes, and counts `turns`."""

    def __init__(self) -> None:
        self.thread: int | None = None
        self.turns = 0
        self.verdict = ""
        """Set by the watchdog: what the node did, and where."""
        self._limit = 0.0
        self._seen = self._ticks = 0

    def start(self, limit: float) -> None:
        global _dog
        self._limit = limit
        if threading.current_thread() is threading.main_thread() and not signal.getsignal(signal.SIGURG):
            signal.signal(signal.SIGURG, _interrupt)  # hardly anything else uses this signal
        with _lock:
            _watches.add(self)
            if _dog is None or not _dog.is_alive():
                _dog = threading.Thread(target=_patrol, name="roadcache-watchdog", daemon=True)
                _dog.start()

    def stop(self) -> None:
        with _lock:
            _watches.discard(self)

    def check(self) -> None:
        # Ticks, not clock time: a machine that was suspended has blocked nothing.
        thread = self.thread
        self._ticks = self._ticks + 1 if thread and self.turns == self._seen else 0
        self._seen = self.turns
        if thread is None or self._ticks * _TICK_SECONDS < self._limit:
            return
        stack = traceback.extract_stack(sys._current_frames()[thread])  # pyright: ignore[reportPrivateUsage]
        if any(Path(frame.filename).name == "bdb.py" or "pydevd" in frame.filename for frame in stack):
            return  # stopped in a debugger
        ours = [index for index, frame in enumerate(stack) if frame.name in ("drain", "_take")]
        self.verdict = self.verdict or (
            "".join(traceback.format_list(stack[ours[-1] + 1 if ours else 0 :]))
            + f"It blocked its host for {self._limit:g} s of wall time (limits.block). "
            "Wait with `await asyncio.sleep()`, not with time.sleep() or a loop."
        )
        if thread == threading.main_thread().ident and signal.getsignal(signal.SIGURG) is _interrupt:
            signal.pthread_kill(thread, signal.SIGURG)  # this also breaks into a system call
        else:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(Blocked))


_watches: set[Watch] = set()
_lock = threading.Lock()
_dog: threading.Thread | None = None


def _interrupt(_: int, __: FrameType | None) -> None:
    if any(watch.verdict and watch.thread for watch in list(_watches)):
        raise Blocked


def _patrol() -> None:
    global _dog
    while True:
        time.sleep(_TICK_SECONDS)
        with _lock:
            if not _watches:
                _dog = None
                return
            for watch in _watches:
                watch.check()
