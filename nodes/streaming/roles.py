"""Viewers, and the helpers of the LRU policy. The server and the plain helper are in `caching.stock`."""

import asyncio

import msgspec

from .. import Message, Node
from ..caching import Content, Entry, Missing, Want
from ..caching.stock import Helper
from .player import Line, Player, Request


class Watching(Message):
    """Tells a helper what a user in its range is watching."""

    video: Content


class ViewerSettings(msgspec.Struct):
    server: str
    warmup: float
    bitrate: float
    """Bytes per second."""
    radio: Line
    cellular: Line
    requests: list[Request]


class Viewer(Node):
    settings: ViewerSettings
    player: Player | None = None

    async def run(self) -> None:
        for request in self.settings.requests:
            if request.time >= self.now:  # after a crash, the earlier ones are gone
                await asyncio.sleep(request.time - self.now)
                await self.watch(request)

    async def watch(self, request: Request) -> None:
        settings = self.settings
        self.count("requests")
        player = Player(self, request, settings.server, settings.bitrate, settings.radio, settings.cellular)
        self.player = player
        outcome = await player.play()
        self.player = None
        self.record(
            "viewings",
            asked=request.time,
            content=request.video.name,
            watched_bytes=outcome.nearby + outcome.cellular,
            offloaded_bytes=outcome.nearby,
            wasted_bytes=outcome.wasted,
            stall_time=outcome.stall,
            transfers=player.transfers,
            finished=outcome.finished,
        )
        if request.time < settings.warmup <= self.now:
            return  # the request was part of the warm-up
        self.count("watched_bytes", outcome.nearby + outcome.cellular)
        self.count("offloaded_bytes", outcome.nearby)
        self.count("wasted_bytes", outcome.wasted)
        self.count("unplayed_bytes", outcome.unplayed)
        self.count("stall_time", outcome.stall)
        self.count("unfinished", not outcome.finished)
        self.observe("transfers", player.transfers)
        if outcome.latency is not None:
            self.observe("latency", outcome.latency)


class TellingViewer(Viewer):
    """Lets every helper that it meets know what it watches, so that they see their misses.

    It takes nothing from one that missed. That helper has fetched the video for this very viewing, over a
    backhaul that is cellular too, so it would be a relay and offload nothing.
    """

    async def on_link_up(self, peer: str) -> None:
        if self.player and peer not in self.player.shunned:
            self.post(peer, Watching(self.player.video))

    async def on_message(self, sender: str, message: Message) -> None:
        if self.player and isinstance(message, Missing):
            self.player.shunned.append(sender)


class LruHelper(Helper):
    """Fetches each video that it is found to lack, in place of the least recently used."""

    def __init__(self) -> None:
        super().__init__()
        self._coming: set[str] = set()

    async def on_message(self, sender: str, message: Message) -> None:
        if not isinstance(message, Watching) or self.cache.get(message.video.name):
            return
        self.post(sender, Missing())
        name, size = message.video.name, message.video.size
        if size <= self.cache.capacity and name not in self._coming:
            self._coming.add(name)
            if await self.fetch(self.settings.server, Want.of(Content(name, size, size), [0])):
                self.cache.put(Entry(name, size))
                self.count("backhaul_bytes", size)
            self._coming.remove(name)
