"""How long exact contacts take, and how that grows with the period and with the fleet.

    python benchmarks/contacts.py cabspottingdata-5-days.tar.gz

Targets: all contacts among all taxis for a day at 200 m in under 10 s and 1.5 GB, and ten times the
fixes in at most twelve times the time. Times are CPU time, the fastest of three.
"""

import argparse
import resource
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from measuring import fastest

from roadcache.traces import Track, busy_area, contact_changes, find_contacts, generate, read_trace, standing

DAY = 86400.0


def report(name: str, a: tuple[Track, ...], b: list[Track] | None, start: float, end: float) -> float:
    job = partial(find_contacts, a, b, 200, start, end)
    seconds, count = fastest(job), len(job())
    print(f"{name:<44}{count:>10,} contacts {seconds:8.3f} s {seconds / max(count, 1) * 1e6:7.1f} µs each")
    return seconds


def stream_megabytes(tracks: tuple[Track, ...], end: float) -> float:
    tracemalloc.start()
    for _ in contact_changes(tracks, None, 200, 0, end):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path", type=Path)
    trace = read_trace(parser.parse_args().path)
    taxis = trace.tracks

    report(f"{len(taxis)} taxis among themselves, a day", taxis, None, 0, DAY)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"  peak memory of the process, loading included: {peak:.0f} MB")
    report("the hour from noon", taxis, None, DAY / 2, DAY / 2 + 3600)
    x0, y0, x1, y1 = busy_area(taxis, 0, DAY)
    requests = np.random.default_rng(0).uniform((x0, y0, 0), (x1, y1, DAY - 3600), (1000, 3))
    users = [standing(str(i), x, y, since, since + 3600) for i, (x, y, since) in enumerate(requests)]
    report("with 1,000 users of an hour each, a day", taxis, users, 0, DAY)
    day, whole = stream_megabytes(taxis, DAY), stream_megabytes(taxis, trace.duration)
    print(f"  the stream's own memory: {day:.0f} MB for a day, {whole:.0f} MB for the whole trace")

    def grid(vehicles: int, crossings: int, duration: float) -> float:
        keys = {"vehicles": vehicles, "blocks": crossings - 1, "absence": 0}
        tracks = generate("grid", seed=0, duration=duration, **keys).tracks
        return report(f"grid, {vehicles:,} vehicles, {duration:,.0f} s", tracks, None, 0, duration)

    base, longer, larger = grid(1000, 38, 1000), grid(1000, 38, 10_000), grid(10_000, 120, 1000)
    print(
        f"  ten times the fixes: {longer / base:.1f} times the time by period, {larger / base:.1f} by fleet"
    )
    grid(3, 3, 3600)


if __name__ == "__main__":
    main()
