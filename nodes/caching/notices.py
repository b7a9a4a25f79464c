"""How a server tells nodes what is new, so that none misses a notice, whatever is lost on the way."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any, Generic, TypeVar

from ..message import Message
from ..node import LinkLost, Node

T = TypeVar("T")

_LONGEST_PAUSE = 64.0


class Poll(Message):
    heard: int
    """How many of the board's notices the node has been told."""
    wait: bool
    """Whether the reply may wait until there is a new one."""


class News(Message):
    """The reply to a `Poll`. A system's subclass adds the notices."""

    heard: int


class Board(Generic[T]):
    """A server's notices, in order. They survive its crash."""

    def __init__(self, server: Node) -> None:
        self.notices: list[T] = server.store.setdefault("notices", [])
        self._posted = asyncio.Event()

    def post(self, notice: T) -> None:
        self.notices.append(notice)
        self._posted.set()
        self._posted.clear()

    async def unheard(self, poll: Poll) -> list[T]:
        if poll.wait and poll.heard == len(self.notices):
            await self._posted.wait()
        return self.notices[poll.heard :]


async def follow(node: Node, server: str, heard: int = 0) -> AsyncIterator[Any]:
    """The server's `News`: at once, and then whenever it has more."""
    wait = False
    while True:
        news: News = await insist(node, server, Poll(heard, wait))
        heard, wait = news.heard, True
        yield news


async def insist(node: Node, peer: str, message: Message) -> Any:
    """Make a request again and again, ever less often, until the peer replies."""
    pause = 1.0
    while True:
        try:
            return await node.request(peer, message)
        except LinkLost:
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
