"""What the commands show on a terminal."""

import sys
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(label: str) -> Generator[Callable[[float, float], None] | None]:
    """Yields a function that takes what is done and the whole, or None where there is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        shown = 0.0

        def update(done: float, whole: float) -> None:
            nonlocal shown
            if time.monotonic() > shown + 0.1:
                shown = time.monotonic()
                bar.update(task, completed=done, total=whole)

        yield update


@contextmanager
def progress_lines() -> Generator[Callable[[float, float], None]]:
    """The same for a log. `fleet` reads these lines."""
    shown = -1.0

    def update(done: float, whole: float) -> None:
        nonlocal shown
        if time.monotonic() > shown + 1:
            shown = time.monotonic()
            print(f"progress: {done:.1f} of {whole:.1f} s", file=sys.stderr)

    yield update


def readable(name: str, value: float) -> str:
    if name.endswith("bytes") and abs(value) >= 1000:
        power = min(4, (len(str(int(abs(value)))) - 1) // 3)
        return f"{value / 1000**power:.2f} {' kMGT'[power]}B"
    return f"{value:,.0f}" if value == int(value) or abs(value) >= 10_000 else f"{value:.4g}"


def print_figures(figures: Mapping[str, float]) -> None:
    shown = {name: readable(name, value) for name, value in figures.items()}
    names, values = (max(map(len, column), default=0) for column in (shown, shown.values()))
    for name, value in shown.items():
        print(f"  {name:<{names}}  {value:>{values}}")


def print_summary(summary: Mapping[str, Any], folder: object) -> None:
    run = summary["run"]
    print_figures(summary["metrics"])
    processes = "1 process" if run["processes"] == 1 else f"{run['processes']} processes"
    print(
        f"\n{sum(run['groups'].values()):,} nodes, {processes}, {run['messages']:,} messages: "
        f"{run['emulated_time']:,g} s emulated in {run['wall_time']:.1f} s"
    )
    print(f"seed {summary['seed']}, digest {summary['digest'][:16]}, saved in {folder}")
