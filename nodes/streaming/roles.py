"""Viewers, and the helpers of the LRU policy. The server and the plain helper are in `caching.stock`."""

import asyncio

import msgspec

from .. import Message, Node
from ..caching import Content, Entry, Want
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
    video: Content | None = None

    async def run(self) -> None:
        for request in self.settings.requests:
            if request.time >= self.now:  # after a crash, the earlier ones are gone
                await asyncio.sleep(request.time - self.now)
                await self.watch(request)

    async def watch(self, request: Request) -> None:
        settings, self.video = self.settings, request.video
        self.count("requests")
        player = Player(self, request, settings.server, settings.bitrate, settings.radio, settings.cellular)
        outcome = await player.play()
        self.video = None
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
    """Lets every helper that it meets know what it watches, so that they see their misses."""

    async def on_link_up(self, peer: str) -> None:
        if self.video:
            self.post(peer, Watching(self.video))


class LruHelper(Helper):
    """Fetches a video that it lacked once that user is out of range: it is a cache, not a relay."""

    def __init__(self) -> None:
        super().__init__()
        self._missed: dict[str, Content] = {}
        """By user."""
        self._coming: set[str] = set()

    async def on_message(self, sender: str, message: Message) -> None:
        if isinstance(message, Watching) and not self.cache.get(message.video.name):
            self._missed[sender] = message.video

    async def on_link_down(self, peer: str) -> None:
        video = self._missed.pop(peer, None)
        if (
            not video
            or video.size > self.cache.capacity
            or video.name in self.cache
            or video.name in self._coming
        ):
            return
        self._coming.add(video.name)
        whole = Content(video.name, video.size, video.size)
        if await self.fetch(self.settings.server, Want.of(whole, [0])):
            self.cache.put(Entry(video.name, video.size))
            self.count("backhaul_bytes", video.size)
        self._coming.remove(video.name)
