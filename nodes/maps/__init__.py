"""Dynamic maps through roadside units (Wang 2020, chapter 6)."""

from .messages import Notice
from .policies import Outlook, Policy

__all__ = ["Notice", "Outlook", "Policy"]
