"""Load a scenario, run it, and read what it left."""

from .emulation import run
from .errors import RunFailed, ScenarioError
from .loading import load_scenario
from .result import Result
from .scenario import Scenario
from .stage import plan

__all__ = ["Result", "RunFailed", "Scenario", "ScenarioError", "load_scenario", "plan", "run"]
