"""Load a scenario, run it, and read what it left."""

from .errors import RunFailed, ScenarioError
from .loading import load_scenario
from .message_log import LogEntry
from .result import Result
from .road import Road
from .running import run, run_async
from .scenario import Scenario
from .stage import plan

__all__ = [
    "LogEntry",
    "Result",
    "Road",
    "RunFailed",
    "Scenario",
    "ScenarioError",
    "load_scenario",
    "plan",
    "run",
    "run_async",
]
