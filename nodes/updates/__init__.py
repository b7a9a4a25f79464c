"""Software updates through connectionless edge cache servers, CECSs (Wang 2020, chapter 7)."""

from .policies import Knowledge, Policy

__all__ = ["Knowledge", "Policy"]
