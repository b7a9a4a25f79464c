"""What devices and the server say to each other."""

from ..message import Message
from ..payload import Payload


class Ask(Message):
    id: int


class Item(Message):
    """An object, with the labels that the server gave it."""

    id: int
    category: int
    popularity: float
    """Its share of all requests (eq. 3-1)."""
    within: float
    """Its share of the requests for its category (eq. 3-3)."""
    body: Payload


class Report(Message):
    """The requests that a device has met without the server since its last report."""

    local: list[int]
    nearby: list[tuple[float, int, str]]
    """When it got which object from whom."""
    held: list[int]
    """The objects for which it wants fresh labels."""


class Labels(Message):
    """`popularity` and `within`, for each of a report's `held`."""

    labels: list[tuple[float, float]]
