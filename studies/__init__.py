"""From runs to answers: sweeps, reports and the publications' experiments."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .report.comparison_page import write_comparison
    from .report.run_page import write_report
    from .sweeping import Sweep, sweep

__all__ = ["Sweep", "sweep", "write_comparison", "write_report"]

_MODULES = {
    "Sweep": ".sweeping",
    "sweep": ".sweeping",
    "write_comparison": ".report.comparison_page",
    "write_report": ".report.run_page",
}


def __getattr__(name: str) -> object:
    """A sweep's workers import this package too, and need neither polars nor jinja2."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
