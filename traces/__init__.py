"""Read, generate and write mobility, and turn it into contacts."""

from .contacts import Changes, changes_of, contact_changes, find_contacts
from .errors import TraceError
from .generators import generate
from .legs import positions
from .poisson import Poisson
from .projection import Projection
from .readers import ReadOptions, read_trace
from .selection import area_in_metres, busy_area, select
from .trace import Contacts, Trace, Track

__all__ = [
    "Changes",
    "Contacts",
    "Poisson",
    "Projection",
    "ReadOptions",
    "Trace",
    "TraceError",
    "Track",
    "area_in_metres",
    "busy_area",
    "changes_of",
    "contact_changes",
    "find_contacts",
    "generate",
    "positions",
    "read_trace",
    "select",
]
