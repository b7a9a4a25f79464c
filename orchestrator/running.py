"""Runs a scenario from plain code, from async code or from a notebook."""

import asyncio
import threading
from concurrent.futures import Future, wait
from typing import Unpack

from .emulation import Emulation
from .loading import Source
from .options import RunOptions
from .result import Result


def run(scenario: Source, **options: Unpack[RunOptions]) -> Result:
    """Run a scenario to its end.

    Raises `ScenarioError` if it cannot start, and `RunFailed` if a node or a host fails.
    """
    if asyncio._get_running_loop() is None:  # pyright: ignore[reportPrivateUsage]
        with Emulation(scenario, **options) as emulation:
            return emulation.finish()
    # A notebook's thread is busy with a loop of its own.
    outcome, stop = _start_thread(scenario, options)
    try:
        return outcome.result()
    finally:
        stop.set()
        wait([outcome])


async def run_async(scenario: Source, **options: Unpack[RunOptions]) -> Result:
    """Like `run`, without blocking the caller's loop. Cancelling it stops the run."""
    outcome, stop = _start_thread(scenario, options)
    try:
        return await asyncio.wrap_future(outcome)
    finally:
        stop.set()
        await asyncio.to_thread(wait, [outcome])


def _start_thread(scenario: Source, options: RunOptions) -> tuple[Future[Result], threading.Event]:
    outcome: Future[Result] = Future()
    stop, report = threading.Event(), options.get("progress")

    def progress(done: float, whole: float) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        if report:
            report(done, whole)

    def work() -> None:
        try:
            outcome.set_result(run(scenario, **{**options, "progress": progress}))  # pyright: ignore[reportArgumentType]
        except BaseException as error:
            outcome.set_exception(error)

    outcome.set_running_or_notify_cancel()
    threading.Thread(target=work, name="roadcache-run").start()
    return outcome, stop
