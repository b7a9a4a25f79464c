"""The one error that planners raise."""

import math


class PlanError(ValueError):
    """Settings for which no plan exists. The message is one line that says what to change."""


def require_at_least(name: str, value: float, least: float) -> None:
    if not (math.isfinite(value) and value >= least):
        raise PlanError(f"{name} is {value:g}. Give a finite number of at least {least:g}.")


def require_positive(name: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise PlanError(f"{name} is {value:g}. Give a finite number above zero.")
