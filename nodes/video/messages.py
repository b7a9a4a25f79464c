"""What devices and the server say to each other."""

from ..message import Message
from ..payload import Payload


class Ask(Message, omit_defaults=True):
    video: int
    number: int
    quality: int
    """Counted from 0, the lowest."""
    free: float = 0
    """For the server: the room left in the device's cache."""
    peers: float = 0
    """For the server: how many neighbours the device has on average."""


class Segment(Message):
    video: int
    number: int
    quality: int
    popularity: float
    """Its video's share of all viewings."""
    body: Payload


class Report(Message):
    started: list[int]
    """The videos whose first segment the device got without the server, since its last report."""
    held: list[int]
    """The videos whose popularity it wants afresh."""


class Labels(Message):
    popularity: list[float]
