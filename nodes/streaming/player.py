"""One viewing: pieces from passing helpers, and from the server only those that would be late.

A node hears of a transfer's pieces when it ends. So the player works from the links' rates: it asks a helper
only for pieces that will be there while the server could still step in, and has the server send each piece
just in time. Either stream is one transfer for as long as nothing changes.
"""

import asyncio
from contextlib import suppress
from itertools import takewhile

import msgspec

from .. import Node, Transfer
from ..caching import Content, Want
from ..caching.stock import Paced
from .playout import Outcome, Playout

_MARGIN = 0.05
"""Seconds to spare for the message that asks for pieces."""
_LONGEST_PAUSE = 8.0
"""Between tries to reach the server, in seconds."""


class Request(msgspec.Struct, array_like=True):
    time: float
    until: float
    """When the user gives up."""
    video: Content
    watched: int
    """The pieces after which the viewer leaves."""


class Line(msgspec.Struct):
    """What a user can count on from a kind of link."""

    rate: float
    """Bytes per second."""
    latency: float
    shared: bool = False
    """Whether other users may take a part of that rate."""

    def seconds(self, size: float) -> float:
        """From asking for so many bytes until they are there."""
        return 2 * self.latency + size / self.rate + _MARGIN


class Player:
    def __init__(
        self, node: Node, request: Request, server: str, bitrate: float, radio: Line, cellular: Line
    ) -> None:
        video = request.video
        self.transfers = 0
        self._node, self._video, self._until = node, video, request.until
        self._server, self._radio = server, radio
        self._lead = cellular.seconds(video.piece)
        self._playout = Playout(
            video, request.watched, video.piece / bitrate, node.now, node.now + self._lead
        )
        self._keeps_pace = cellular.rate >= bitrate
        self._pause = 0.0
        """Above zero while the server cannot be reached."""
        self._promised: set[int] = set()
        """The pieces that a helper is sending."""
        self._streamed = range(0)
        """The pieces that the server is sending."""
        self._open: dict[Transfer, bool] = {}
        """The transfers under way, and whether each is from a helper."""
        self._changes: list[asyncio.Future[None]] = []
        self._collecting: asyncio.Task[None] | None = None

    async def play(self) -> Outcome:
        node, playout = self._node, self._playout
        self._collecting = node.spawn(self._collect())
        streaming = node.spawn(self._stream())
        while (leaving := self._leaving()) > node.now + 1e-9:
            await self._change(leaving)
        end = node.now
        streaming.cancel()
        self._collecting.cancel()
        for transfer in self._open:
            transfer.cancel()
        for transfer, nearby in self._open.items():
            await transfer
            playout.add(transfer.numbers, transfer.times, nearby)
        return playout.outcome(end)

    def _leaving(self) -> float:
        """When the viewer's last piece will have played, as far as is known."""
        playout = self._playout
        for piece in takewhile(playout.watched.__gt__, playout.missing):
            if self._one_by_one or not (piece in self._promised or piece in self._streamed):
                return self._until
        return min(playout.due(playout.watched), self._until)

    @property
    def _one_by_one(self) -> bool:
        """Where the server's pieces may be late, the player needs to hear of each."""
        return bool(self._pause) or not self._keeps_pace

    def _last_call(self, piece: int) -> float:
        """When the server must be asked for a piece."""
        return self._playout.due(piece) - self._lead

    # From helpers

    async def _collect(self) -> None:
        while wanted := self._within_reach():
            by_key = self._video.by_key(wanted)
            holder = await self._node.discover(by_key)
            if holder and (pieces := self._in_time([piece for key in holder.keys for piece in by_key[key]])):
                await self._take(holder.peer, pieces)

    def _within_reach(self) -> list[int]:
        arrival = self._node.now + self._first_piece()
        return [piece for piece in self._playout.missing if self._pause or arrival <= self._last_call(piece)]

    def _first_piece(self) -> float:
        """Seconds until a helper's first piece is there, or a transfer that was too slow has been stopped."""
        return self._radio.seconds(self._video.piece) + self._radio.shared * self._radio.latency

    def _in_time(self, offered: list[int]) -> list[int]:
        missing = [piece for piece in offered if piece in self._playout.missing]
        if self._pause:
            return missing[:1]
        arrival, step = self._node.now + self._first_piece(), self._video.piece / self._radio.rate
        pieces: list[int] = []
        for piece in missing:
            if arrival <= self._last_call(pieces[0] if pieces and self._radio.shared else piece):
                pieces.append(piece)
                arrival += step
        return pieces

    async def _take(self, helper: str, pieces: list[int]) -> None:
        transfer = self._node.fetch(helper, Want.of(self._video, pieces))
        self._promised = set(pieces)
        timer = None
        if self._radio.shared and not self._pause:
            stop = self._last_call(pieces[0]) - self._radio.latency
            timer = asyncio.get_running_loop().call_at(stop, transfer.cancel)
        self._changed()
        await self._receive(transfer, nearby=True)
        if timer:
            timer.cancel()
        self._promised = set()

    # From the server

    async def _stream(self) -> None:
        node, playout = self._node, self._playout
        while playout.missing:
            first = next(filter(self._unclaimed, playout.missing), None)
            if first is None or self._last_call(first) > node.now + 1e-9:
                await self._change(None if first is None else self._last_call(first))
                continue
            playout.expect(first, node.now + self._lead - _MARGIN)
            count = 1 if self._one_by_one else self._run_length(range(first, self._video.pieces))
            self._streamed = range(first, first + count)
            transfer = node.fetch(self._server, Paced(self._video, [(first, first + count)], playout.slot))
            self._changed()
            stopping = node.spawn(self._stop_when_overtaken(transfer))
            try:
                await self._receive(transfer, nearby=False)
            finally:
                stopping.cancel()
            self._streamed = range(0)
            if transfer.numbers or transfer.reason == "cancelled":
                self._pause = 0.0
            elif transfer.reason != "loss":
                await self._do_without_server()

    def _unclaimed(self, piece: int) -> bool:
        return piece in self._playout.missing and piece not in self._promised

    def _run_length(self, pieces: range) -> int:
        return sum(1 for _ in takewhile(self._unclaimed, pieces))

    async def _stop_when_overtaken(self, transfer: Transfer) -> None:
        """Stop the server just before the first piece that a helper has sent, or is sending."""
        while True:
            needed = self._run_length(self._streamed)
            piece = self._streamed.start + needed
            stop = max(self._last_call(piece), self._playout.due(piece - 1))
            if needed == len(self._streamed):
                await self._change(None)
            elif stop > self._node.now + 1e-9:
                await self._change(stop)
            else:
                return transfer.cancel()

    async def _do_without_server(self) -> None:
        """Until the next try, a helper's piece is welcome however late it is."""
        began = not self._pause
        self._pause = min(2 * self._pause or 0.5, _LONGEST_PAUSE)
        if began and self._collecting and not self._promised:
            self._collecting.cancel()
            self._collecting = self._node.spawn(self._collect())
        await asyncio.sleep(self._pause)

    # Both

    async def _receive(self, transfer: Transfer, nearby: bool) -> None:
        self.transfers += 1
        self._open[transfer] = nearby
        await transfer
        del self._open[transfer]
        self._playout.add(transfer.numbers, transfer.times, nearby)
        self._changed()

    def _changed(self) -> None:
        for waiter in self._changes:
            if not waiter.done():
                waiter.set_result(None)
        self._changes.clear()

    async def _change(self, until: float | None) -> None:
        """Wait for a transfer to begin or end, at most until that time."""
        self._changes.append(waiter := asyncio.get_running_loop().create_future())
        with suppress(TimeoutError):
            async with asyncio.timeout_at(until):
                await waiter
