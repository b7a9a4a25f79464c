"""The default scenarios of `updates` (30 emulated hours) and `maps` (100), with the direct transport.

    python benchmarks/roadside.py

Target: each in under a minute of wall time, from the command's start to the written run folder.
"""

import sys

from measuring import roadcache_run

TARGET = 60.0


def main() -> None:
    slowest = 0.0
    for system in ("updates", "maps"):
        measured, summary = roadcache_run(system, "--transport", "direct")
        run, slowest = summary["run"], max(slowest, measured.seconds)
        print(
            f"{system:<8}{run['emulated_time'] / 3600:4.0f} h in {measured.seconds:5.1f} s: "
            f"{run['emulated_time'] / measured.seconds:6,.0f} times real time, {run['rounds']:7,} rounds, "
            f"{run['messages']:7,} messages, {measured.peak_bytes / 1e6:4.0f} MB"
        )
    if slowest > TARGET:
        sys.exit(f"that is over the target of {TARGET:g} s")


if __name__ == "__main__":
    main()
