"""The user. The server and the vehicles are those of `caching.stock`."""

import asyncio

import msgspec

from .. import Node
from ..caching import Content, PieceSearch, Source


class Request(msgspec.Struct, array_like=True):
    time: float
    until: float
    """When the user gives up."""
    file: Content
    patience: float
    """Seconds until the file's deadline."""


class DownloaderSettings(msgspec.Struct):
    server: str
    warmup: float
    cellular_rate: float
    """Bytes per second."""
    requests: list[Request]


class Downloader(Node):
    """Collects a file from passing vehicles until its deadline, and takes the rest over cellular."""

    settings: DownloaderSettings

    async def run(self) -> None:
        for request in self.settings.requests:
            if request.time >= self.now:  # after a crash, the earlier ones are gone
                await asyncio.sleep(request.time - self.now)
                await self.download(request)

    async def download(self, request: Request) -> None:
        self.count("requests")
        search = PieceSearch(
            self, request.file, deadline=self.now + request.patience, server=self.settings.server
        )
        giving_up = asyncio.get_running_loop().call_at(request.until, search.cancel)
        await search.run(nearby=request.patience > 0)
        giving_up.cancel()

        nearby, cellular = search.bytes_from(Source.NEARBY), search.bytes_from(Source.SERVER)
        latency = self.now - request.time
        slowdown = latency * self.settings.cellular_rate / request.file.size
        self.record(
            "downloads",
            asked=request.time,
            content=request.file.name,
            deadline=request.patience,
            downloaded_bytes=nearby + cellular,
            offloaded_bytes=nearby,
            slowdown=slowdown,
            finished=search.complete,
        )
        if request.time < self.settings.warmup <= self.now:
            return  # the request was part of the warm-up
        self.count("downloaded_bytes", nearby + cellular)
        self.count("offloaded_bytes", nearby)
        self.count("unfinished", not search.complete)
        if search.complete:
            self.observe("latency", latency)
            self.observe("slowdown", slowdown)
