"""How long a trace takes to load, and how that grows with its size.

    python benchmarks/load_trace.py cabspottingdata-5-days.tar.gz

The trace is loaded as it is, in fresh processes. Then a tenth of its fixes and all of them are written as
CSV and Parquet and loaded again: ten times the fixes should cost at most twelve times the time.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from roadcache.traces import Trace, Track, read_trace
from roadcache.traces.writers import write_trace

FRESH = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}


def load(path: Path, warm: bool = False) -> tuple[float, float, float, int]:
    """Wall time, CPU time, peak megabytes and fixes. Unless `warm`, polars and pyproj are imported within."""
    if warm:
        read_trace(path)
    wall, cpu = time.perf_counter(), time.process_time()
    fixes = read_trace(path).fixes
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - wall, time.process_time() - cpu, peak, fixes


def best(path: Path, repeats: int, warm: bool = False) -> tuple[float, float, float, int]:
    with ProcessPoolExecutor(1, **FRESH) as pool:
        return min(pool.submit(load, path, warm).result() for _ in range(repeats))


def first_tenth(trace: Trace) -> Trace:
    def cut(track: Track) -> Track:
        n = max(1, round(len(track.times) / 10))
        return Track(track.id, track.times[:n], track.x[:n], track.y[:n], track.present[: n - 1])

    return replace(trace, tracks=tuple(map(cut, trace.tracks)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("path", type=Path)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of this many counts")
    arguments = parser.parse_args()

    wall, cpu, peak, fixes = best(arguments.path, arguments.repeats)
    print(f"{arguments.path.name}: {fixes:,} fixes in {wall:.2f} s ({cpu:.2f} s of CPU), peak {peak:.0f} MB")
    trace = read_trace(arguments.path)
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("csv", "parquet"):
            results = []
            for name, part in (("tenth", first_tenth(trace)), ("whole", trace)):
                path = Path(folder, f"{name}.{suffix}")
                write_trace(part, path)
                results.append(best(path, arguments.repeats, warm=True))
            (short, short_cpu, _, few), (long, long_cpu, _, many) = results
            print(
                f"as {suffix}: {few:,} fixes in {short:.2f} s, {many:,} in {long:.2f} s: "
                f"{many / few:.1f} times the fixes cost {long / short:.1f} times the time "
                f"and {long_cpu / short_cpu:.1f} times the CPU"
            )


if __name__ == "__main__":
    main()
