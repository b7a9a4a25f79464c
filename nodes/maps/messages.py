"""A map's description, and the messages that carry it."""

import math

import msgspec

from ..caching.notices import News
from ..message import Message
from ..payload import Payload
from ..track import Point


class Notice(msgspec.Struct, frozen=True, array_like=True):
    """All about a map but its data. An update is a new version of this: the data stay as they are."""

    id: int
    version: int
    origin: Point
    size: int
    expiry: float
    scope: float | None = None
    """The radius around the origin in which it is spread. None for everywhere."""
    interest: float = 1.0
    """A factor on its demand."""

    def reaches(self, place: Point) -> bool:
        return self.scope is None or math.dist(place, self.origin) <= self.scope


class Notices(News):
    notices: list[Notice]


class Ask(Message):
    """A pull. The reply is the `Map`, or `Missing`."""

    notice: Notice


class Map(Message):
    notice: Notice
    data: Payload

    @classmethod
    def of(cls, notice: Notice) -> "Map":
        return cls(notice, Payload(size=notice.size, id=f"map {notice.id}"))


class Update(Message):
    notice: Notice


class Stored(Message):
    """The reply to a `Map` or an `Update` that came over fibre."""
