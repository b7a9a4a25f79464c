"""Devices that serve each other's requests from split caches (Wang 2020, chapters 3 and 4)."""

from .messages import Item
from .policies import Owner, Policy

__all__ = ["Item", "Owner", "Policy"]
