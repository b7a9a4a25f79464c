"""The playout buffer: which pieces are there, when each is due, and what a viewing came to."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..caching import Content


class Outcome(NamedTuple):
    """The four sums of bytes add up to all that arrived."""

    nearby: int
    """Watched, and from a helper."""
    cellular: int
    """Watched, and from the server."""
    wasted: int
    """Beyond the point at which the viewer abandons, or fetched twice."""
    unplayed: int
    """Still to be watched when the viewing was cut short."""
    stall: float
    latency: float | None
    """From the request until the video began, if it did."""
    finished: bool


class Playout:
    """A piece plays once it is there whole, and the one before it has played.

    The viewer watches the first `watched` pieces, but the player cannot know that and fetches ahead.
    """

    def __init__(self, video: Content, watched: int, slot: float, asked: float, start: float) -> None:
        self.video = video
        self.watched = watched
        self.slot = slot
        """Seconds of video in a piece."""
        self.missing = dict.fromkeys(range(video.pieces))
        """In the order of playing."""
        self._asked = asked
        self._start = self._origin = start
        self._arrivals: dict[int, tuple[float, bool]] = {}
        self._twice = 0

    def due(self, piece: int) -> float:
        """When it will play, if there is no further stall."""
        return self._origin + piece * self.slot

    def expect(self, piece: int, time: float) -> None:
        """The piece will not be there before this time, which may put off all that follows."""
        self._origin = max(self._origin, time - piece * self.slot)

    def add(self, pieces: Sequence[int], times: Iterable[float], nearby: bool) -> None:
        for piece, time in zip(pieces, times, strict=True):
            if piece in self.missing:
                del self.missing[piece]
                self._arrivals[piece] = time, nearby
                self.expect(piece, time)
            else:
                self._twice += self.video.size_of([piece])
                # A transfer is reported when it ends, so the copy that is heard of later may be the earlier.
                self._arrivals[piece] = min(self._arrivals[piece], (time, nearby))

    def outcome(self, end: float) -> Outcome:
        """For a viewer who left at `end`. A piece counts as watched once it has begun to play."""
        arrivals, size_of = self._arrivals, self.video.size_of
        first = origin = max(self._start, arrivals[0][0] if 0 in arrivals else end)
        played = 0
        while played < self.watched and origin + played * self.slot < end:
            arrival = arrivals[played][0] if played in arrivals else end
            origin = max(origin, min(arrival, end) - played * self.slot)
            if arrival >= end:
                break
            played += 1
        nearby = size_of([piece for piece in range(played) if arrivals[piece][1]])
        return Outcome(
            nearby=nearby,
            cellular=size_of(range(played)) - nearby,
            wasted=self._twice + size_of([piece for piece in arrivals if piece >= self.watched]),
            unplayed=size_of([piece for piece in arrivals if played <= piece < self.watched]),
            stall=origin - first,
            latency=first - self._asked if played else None,
            finished=played == self.watched,
        )
