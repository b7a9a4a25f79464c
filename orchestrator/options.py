"""How to run a scenario, as against what to run. Apart from the seed, nothing here changes a result."""

from collections.abc import Callable
from os import PathLike
from typing import Literal, TypedDict


class RunOptions(TypedDict, total=False):
    seed: int | None
    """In place of the scenario's."""
    transport: Literal["mqtt", "direct"]
    """By default MQTT. The direct transport runs the same hosts, gate and codec in this process."""
    hosts: int | Literal["each"] | None
    """By default one for each core, or one if they run in this process."""
    broker: str | None
    """A URL. By default an embedded broker."""
    run_id: str | None
    """The run's name in topics. By default a random one."""
    in_process: bool
    """Keep the hosts in this process even over MQTT, so that node classes need not be importable."""
    pace: float | None
    """Run at this many times the wall clock."""
    out: str | PathLike[str] | None
    """The run folder. By default the result stays in memory."""
    overwrite: bool
    """Replace the run that `out` holds."""
    tables: bool
    """False keeps the summary alone."""
    messages: bool
    """Keep the message log."""
    progress: Callable[[float, float], None] | None
    """Called often, with the emulated seconds done and the run's duration."""
