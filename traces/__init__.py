"""Read, generate and write mobility, and turn it into contacts. See docs/traces.md and docs/mobility.md."""

from .contacts import Changes, changes_of, contact_changes, find_contacts
from .errors import TraceError
from .generators import generate
from .info import describe, remarks
from .insight import ContactStatistics, contact_statistics
from .legs import positions, standing
from .poisson import Poisson
from .projection import Projection
from .readers import ReadOptions, read_trace
from .selection import area_in_metres, busy_area, select
from .tables import read_columns, read_places
from .text import read_text
from .trace import Contacts, Trace, Track
from .writers import write_contacts, write_trace

__all__ = [
    "Changes",
    "ContactStatistics",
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
    "contact_statistics",
    "describe",
    "find_contacts",
    "generate",
    "positions",
    "read_columns",
    "read_places",
    "read_text",
    "read_trace",
    "remarks",
    "select",
    "standing",
    "write_contacts",
    "write_trace",
]
