"""Every send, delivery and drop of a run, in order of time.

The file is a stream of msgpack values: a map with the format's version, then an array for each entry.
"""

import io
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple, cast

import msgspec

from ..broker.frames import NEVER, SECOND, encode
from .errors import ScenarioError
from .gate.ledger import DISCOVERY, Row

LOG_FILE = "messages.msgpack"
FORMAT = 1

_POLL_SECONDS = 0.1


class LogEntry(NamedTuple):
    time: float
    event: Literal["send", "deliver", "drop"]
    sender: str
    receiver: str
    """Empty for a discovery's query."""
    link: str
    type: str
    size: int
    """Bytes charged. A transfer is charged when it ends."""
    reason: str
    """Why it was dropped."""
    body: Any
    """The message's fields."""


class MessageLog:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self._held: list[tuple[Any, ...]] = []
        file.write(encode({"format": FORMAT}))
        file.flush()

    def sent(self, row: Row) -> None:
        self._held.append((row[0], "send", *row[2:]))

    def settled(self, rows: Sequence[Row]) -> None:
        self._held += [(row[0], "drop" if row[7] else "deliver", *row[2:]) for row in rows]

    def write(self, before: int = NEVER) -> None:
        """The gate hears of a send one latency late, so the newest entries wait for those still to come."""
        self._held.sort(key=_order)
        count = bisect_left(self._held, before, key=itemgetter(0))
        self.file.write(b"".join(map(encode, self._held[:count])))
        self.file.flush()
        del self._held[:count]


def _order(entry: tuple[Any, ...]) -> tuple[int, bool]:
    """At one instant, arrivals precede the sends that they cause. A discovery's answer takes no time."""
    return entry[0], entry[1] == "send" and not (entry[5] == DISCOVERY and entry[3])


def read_log(source: Path | bytes, more: Callable[[], bool] = lambda: False) -> Iterator[LogEntry]:
    """At the end of the file, wait for further entries as long as `more` says so."""
    import msgpack  # pyright: ignore[reportMissingTypeStubs]

    unpacker = cast(Any, msgpack).Unpacker(max_buffer_size=0)
    with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        going = True
        while (data := file.read(1 << 20)) or going:
            if not data and (going := more()):
                time.sleep(_POLL_SECONDS)
            unpacker.feed(data)
            try:
                yield from _entries(unpacker)
            except (ValueError, TypeError, KeyError) as error:
                raise ScenarioError(
                    f"{source} is no message log that this roadcache can read: {error}"
                ) from None


def _entries(values: Iterator[Any]) -> Iterator[LogEntry]:
    for value in values:
        if isinstance(value, dict):
            if value["format"] > FORMAT:
                raise ValueError(f"it has format {value['format']}")
        else:
            moment, *fields, body = value
            yield LogEntry._make((moment / SECOND, *fields, msgspec.msgpack.decode(body)))
