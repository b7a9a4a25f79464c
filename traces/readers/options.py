"""The `trace.*` keys that settle how a file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import TraceError, quoted

FORMATS = (
    "table",
    "parquet",
    "cabspotting",
    "gpx",
    "sumo-fcd",
    "ns2",
    "bonnmotion",
    "one-movement",
    "one-events",
    "ion",
    "contacts",
)
ROLES = ("id", "time", "date", "x", "y", "latitude", "longitude")
TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class ReadOptions:
    """Plain values in base units. `None` leaves the choice to the reader."""

    format: str | None = None
    """One of `FORMATS`. By default the content decides."""
    columns: Mapping[str, str | int] = field(default_factory=dict[str, str | int])
    """Which column, by name or by number from 1, holds id, time, date, x, y, latitude or longitude."""
    day_first: bool | None = None
    """Whether 03/04/2026 is 3 April."""
    timezone: str | None = None
    """The zone of dates that name none, such as "Europe/London" or "+02:00". By default UTC."""
    time_unit: str | None = None
    """The unit of a table's numeric times: "s", "ms", "us" or "ns"."""
    decimal: str | None = None
    """A table's decimal mark: "." or ","."""
    encoding: str | None = None
    """The code page of a file that is not Unicode, such as "cp1251"."""
    geographic: bool | None = None
    """Whether x and y are longitude and latitude."""
    dimensions: int | None = None
    """Whether BonnMotion's waypoints have 2 or 3 coordinates."""
    max_gap: float | None = None
    """A node is absent on a leg that lasts longer. By default 600 s in logs, and no limit in simulations."""
    max_speed: float | None = None
    """A node is absent on a leg that is faster. By default 60 m/s in logs, and no limit in simulations."""

    def __post_init__(self) -> None:
        choices = {"format": FORMATS, "time_unit": TIME_UNITS, "decimal": (".", ","), "dimensions": (2, 3)}
        for name, allowed in choices.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise TraceError(
                    f"trace.{name}: {quoted(value)} is none of {', '.join(map(quoted, allowed))}."
                )
        for role in self.columns:
            if role not in ROLES:
                raise TraceError(f"trace.columns: {quoted(role)} is none of {', '.join(ROLES)}.")
