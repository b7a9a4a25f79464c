import numpy as np
import pytest
from scipy.optimize import minimize

from roadcache.planning import Demand, Fleet, viewing_curve


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def papers():
    """The papers' setting: 10,000 items on 531 vehicles, at 5 and 1 Mbit/s."""

    def make(zipf=0.8, sizes=450e6, cache=4.5e9, items=10_000):
        demand = Demand(np.arange(1.0, items + 1) ** -zipf, sizes, 125e3, viewing_curve(10, 0.05))
        return demand, Fleet(531, cache, 2.83 / 86400, 50.25, 625e3)

    return make


@pytest.fixture
def small(rng):
    """A random case of a few items, each of which fits a cache."""

    def make(items, chunks=1):
        viewing = np.sort(rng.uniform(0.2, 1, chunks))[::-1]
        demand = Demand(rng.random(items) ** 2 + 0.01, rng.uniform(150e6, 400e6, items), 125e3, viewing)
        vehicles = int(rng.integers(20, 200))
        return demand, Fleet(vehicles, rng.uniform(400e6, 600e6), rng.uniform(1, 10) / 86400, 50, 625e3)

    return make


@pytest.fixture
def solver(rng):
    """The greatest `gain` that SLSQP finds in the unit cube with `slack` ≥ 0."""

    def solve(gain, slack, variables, starts=2):
        results = [
            minimize(
                lambda v: -gain(v),
                rng.random(variables),
                method="SLSQP",
                bounds=[(0, 1)] * variables,
                constraints={"type": "ineq", "fun": slack},
                options={"ftol": 1e-10, "maxiter": 200},
            )
            for _ in range(starts)
        ]
        return max(-result.fun for result in results if np.min(slack(result.x)) > -1e-7)

    return solve
