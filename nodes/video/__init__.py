"""Devices that share video segments of layered quality (Wang 2020, chapter 5)."""

from .messages import Ask, Segment
from .policies import Policy
from .valuation import Valuation

__all__ = ["Ask", "Policy", "Segment", "Valuation"]
