"""The default `sharing` and `video` runs, and how the time of a request grows with their size.

    python benchmarks/device_to_device.py

Targets, with the direct transport: 1,000 devices with 500,000 requests, and 200,000 requests for video
segments, each in under two minutes and 2 GB. Each run is a whole process, and writes its run folder.
"""

from measuring import roadcache_run

TENTHS = {"sharing": ("requests=50000", "duration=6min"), "video": ("requests=20000", "duration=6h")}


def main() -> None:
    for system, (requests, duration) in TENTHS.items():
        each = []
        for options in (("--set", requests, "--set", duration), ()):
            measured, summary = roadcache_run(system, "--transport", "direct", *options)
            count = summary["metrics"]["requests"]
            each.append(measured.seconds / count)
            print(
                f"{system:<8}{count:>8,} requests {summary['run']['rounds']:>8,} rounds "
                f"{measured.seconds:6.1f} s {each[-1] * 1e6:5.0f} µs each {measured.peak_bytes / 1e6:5.0f} MB"
            )
        print(f"{system:<8}ten times the requests take {10 * each[1] / each[0]:.1f} times as long")


if __name__ == "__main__":
    main()
