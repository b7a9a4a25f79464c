"""The costs that more machines do not share: the gate's for a message, and the broker's for a busy host.

    python benchmarks/ceilings.py

All are CPU times, so they hold where each process has a core of its own.
"""

import time

import psutil
from measuring import HERE, mosquitto
from scaling import GREETINGS, traffic

from roadcache.broker.frames import SECOND
from roadcache.orchestrator import load_scenario
from roadcache.orchestrator.emulation import Emulation


def spent(emulation: Emulation, until: int) -> dict[str, float]:
    """CPU seconds by kind of process, while the run goes on to that second."""

    def so_far() -> dict[str, float]:
        seconds = {"orchestrator": time.process_time(), "hosts": 0.0, "broker": 0.0}
        for child in psutil.Process().children(recursive=True):
            seconds["broker" if child.name() == "mosquitto" else "hosts"] += sum(child.cpu_times()[:2])
        return seconds

    before = so_far()
    emulation.advance(until * SECOND)
    return {kind: seconds - before[kind] for kind, seconds in so_far().items()}


def show(name: str, seconds: dict[str, float], count: int) -> None:
    print(f"{name:36}" + "".join(f"{kind} {each / count * 1e6:4.0f} µs   " for kind, each in seconds.items()))


def messages(url: str) -> None:
    """So many to a round that the frames' own cost is small."""
    scenario = load_scenario(GREETINGS, traffic(10_000, 300)[1::2])
    with Emulation(scenario, broker=url, hosts=1) as emulation:
        seconds = spent(emulation, 300)
        count = emulation.finish().summary["run"]["messages"]
    show("a message, with its contact", seconds, count)


def steps(url: str, hosts: int) -> None:
    group = {"name": "node", "node": f"{HERE}/workloads.py:Ticker", "count": hosts}
    scenario = {"duration": "1h", "radio": {"latency": "100ms"}, "group": [group]}
    with Emulation(scenario, broker=url, hosts="each", tables=False) as emulation:
        emulation.advance(SECOND)
        before = emulation.clock.rounds
        seconds = spent(emulation, 1 + 2000 // hosts)
        show(f"a host's step, {hosts} busy", seconds, (emulation.clock.rounds - before) * hosts)


if __name__ == "__main__":
    with mosquitto() as url:
        messages(url)
        for hosts in (10, 100):
            steps(url, hosts)
