"""How long each planner takes, in CPU seconds and as a multiple of sorting as many numbers.

python benchmarks/planning.py
"""

import sys
from functools import partial

import numpy as np
from measuring import fastest

from roadcache import planning
from roadcache.planning import Demand, Fleet, Patience, viewing_curve

TARGET = 2.0  # seconds, for a million videos and for 100,000 videos of 10 chunks


def setting(items: int, chunks: int, size: float, share: float, rng) -> tuple[Demand, Fleet]:
    """Shuffled Zipf 0.8 with differing sizes, on the papers' fleet with `share` of it in each cache."""
    popularity = rng.permutation(np.arange(1.0, items + 1) ** -0.8)
    sizes = rng.normal(size, size / 3, items).clip(size / 10, size * 2).round()
    fleet = Fleet(531, round(share * sizes.sum()), 2.83 / 86400, 50.25, 625e3)
    return Demand(popularity, sizes, 125e3, viewing_curve(chunks, 0.05)), fleet


def cases(rng):
    """Yield (name, numbers to decide, work, whether the target applies)."""
    demand, fleet = setting(1_000_000, 1, 450e6, 0.001, rng)
    for planner in (planning.optimal, planning.most_popular, planning.low_density):
        yield f"{planner.__name__}, 1,000,000 videos", 10**6, partial(planner, demand, fleet), True
    rounding = partial(planning.round_replicas, planning.optimal(demand, fleet), demand, fleet, rng)
    yield "round_replicas, 1,000,000 videos", 10**6, rounding, True

    demand, fleet = setting(100_000, 10, 450e6, 0.001, rng)
    durations = rng.exponential(50.25, 100_000)

    def limited():
        return planning.per_chunk(demand, fleet, planning.contact_success(durations, demand, fleet))

    yield "per_chunk with contact_success, 100,000 × 10", 10**6, limited, True
    for name in ("per_chunk", "two_step", "two_step_proportional", "most_popular_chunks"):
        yield f"{name}, 100,000 × 10", 10**6, partial(getattr(planning, name), demand, fleet), True

    for items in (10_000, 1_000_000):
        demand, fleet = setting(items, 1, 200e6, 20 / items, rng)
        for planner in (planning.qac, planning.qac_sc, planning.fixed):
            work = partial(planner, demand, fleet, Patience(3, 5400))
            yield f"{planner.__name__}, {items:,} files", items, work, False

    for share in (0.001, 0.01):
        demand, fleet = setting(10_000, 10, 450e6, share, rng)
        whole = planning.round_replicas(planning.per_chunk(demand, fleet), demand, fleet, rng)
        for how in ("together", "apart"):
            work = partial(planning.place, whole, demand, fleet, rng, how)
            yield f"place {how}, 10,000 × 10, caches of {share:.1%}", int(whole.sum()), work, False

    demand, fleet = setting(10_000, 1, 450e6, 0.001, rng)
    cells, points = rng.uniform(0, 4400, (200, 1, 2)), rng.uniform(0, 4400, (5000, 2))
    covers = np.linalg.norm(cells - points, axis=2) <= 200
    work = partial(planning.fill_cells, covers, demand, fleet.cache)
    yield "fill_cells, 200 cells, 5,000 points", covers.size, work, False


def main() -> int:
    rng = np.random.default_rng(0)
    missed = False
    print(f"{'':48}{'seconds':>8}{'× sort':>8}")
    for name, numbers, work, targeted in cases(rng):
        took, sort = fastest(work), fastest(partial(np.argsort, rng.random(numbers), kind="stable"))
        late = targeted and took > TARGET
        missed |= late
        print(f"{name:48}{took:8.3f}{took / sort:8.1f}{f'  over {TARGET:g} s' if late else ''}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
