"""How a run scales with hosts, processes, vehicles and duration.

python benchmarks/scaling.py [hosts] [processes] [vehicles]
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from measuring import HERE, mosquitto, roadcache_run, run_command

GREETINGS = HERE / "greetings.toml"


def traffic(vehicles: int, seconds: int) -> list[str]:
    """Random waypoint at 10 vehicles per square kilometre."""
    side = round(1000 * math.sqrt(vehicles / 10))
    keys = ["trace.model=waypoint", f"trace.vehicles={vehicles}", f"trace.area=[0,0,{side},{side}]"]
    keys += ["trace.speed=[5,15]", "trace.pause=0", f"duration={seconds}"]
    return [word for key in keys for word in ("--set", key)]


def hosts() -> None:
    thinking = ["--set", f"group.car.node={HERE}/workloads.py:Thinker", *traffic(8, 300)]
    one, two = (roadcache_run(GREETINGS, *thinking, "--hosts", count)[0].seconds for count in (1, 2))
    print(f"8 nodes that compute: {one:.1f} s on one host, {two:.1f} s on two, {one / two:.2f} times faster")


def processes() -> None:
    """Memory is the proportional set size, which divides a shared page among those who share it."""
    peak = 0.0
    with mosquitto() as url, tempfile.TemporaryDirectory() as folder:
        command = run_command(GREETINGS, Path(folder), *traffic(500, 120), "--hosts", "each", "--broker", url)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
            while run.poll() is None:
                with suppress(psutil.Error):
                    family = [top := psutil.Process(run.pid), *top.children(recursive=True)]
                    if len(family) > 500:
                        peak = max(peak, sum(each.memory_full_info().pss for each in family) / len(family))
                time.sleep(2)
        summary = json.loads(Path(folder, "summary.json").read_text())
    same = (
        summary["digest"]
        == roadcache_run(GREETINGS, *traffic(500, 120), "--transport", "direct")[1]["digest"]
    )
    print(
        f"{summary['run']['processes']} processes: complete {summary['complete']}, digest as direct {same}, "
        f"{summary['run']['wall_time']:.0f} s, {peak / 1e6:.1f} MB each"
    )


def vehicles() -> None:
    for count, seconds in ((1000, 1200), (10_000, 1200), (1000, 12_000)):
        measured, summary = roadcache_run(GREETINGS, *traffic(count, seconds), "--transport", "direct")
        messages = summary["run"]["messages"]
        print(
            f"{count:6,} vehicles, {seconds:6,} s: {messages:10,} messages, {measured.seconds:6.1f} s, "
            f"{measured.seconds / messages * 1e6:5.1f} us each, peak {measured.peak_bytes / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    for part in (hosts, processes, vehicles):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
