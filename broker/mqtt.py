"""The orchestrator's end of the MQTT transport."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping
from typing import Self

import msgspec
import uvloop

from . import topics
from .address import Address
from .connection import Connection
from .errors import HostError
from .frames import VERSION, Done, Hello, Ready, Setup, Step, Stop, decode_from_host, encode
from .serving import serve
from .transport import Answerer

_TICK_SECONDS = 0.2
_RESEND_SECONDS = 1.0


class MqttTransport:
    """Blocks its caller, and runs an event loop of its own meanwhile."""

    def __init__(self, address: Address, run: str, hosts: Collection[str], patience: float) -> None:
        """`patience` is how many seconds of wall time a host may take to join or to answer."""
        self.address = address
        self.run = run
        self.loop = uvloop.new_event_loop()
        self.checks: list[Callable[[], None]] = []
        """Called now and then during a wait; each raises if something that the run needs has died."""
        self.largest: dict[str, int] = {}
        """For the hosts that have a limit, the most bytes in a frame."""
        self._patience = patience
        self._numbers = dict.fromkeys(hosts, -1)
        self._inboxes = {host: topics.to_host(run, host) for host in hosts}
        self._absent = dict.fromkeys(hosts)
        self._asked: dict[str, Setup | Step] = {}
        self._answers: dict[str, Ready | Done] = {}
        self._served: list[asyncio.Task[str]] = []
        self._error: BaseException | None = None
        self._waiting_since = self._resend_at = time.monotonic()
        self._waiter: asyncio.Future[None] = self.loop.create_future()
        self._connections: list[Connection] = []
        self._connection = Connection(address, [topics.from_host(run, "+")], self._receive)

    def __enter__(self) -> Self:
        try:
            self.attach(self._connection)
        except BaseException:
            self._close_loop()
            raise
        self.loop.call_soon(self._tick)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        stop = encode(Stop("" if error is None else str(error) or "the run was interrupted"))
        for inbox in self._inboxes.values():
            self._connection.publish(inbox, stop)
        self._waiter.cancel()
        try:
            for connection in self._connections:
                self.loop.run_until_complete(connection.__aexit__())
        finally:
            self._close_loop()

    def serve_here(self, host: str, answer: Answerer) -> None:
        """Run a host on this transport's loop, with a connection of its own."""
        task = self.loop.create_task(serve(answer, self.address, self.run, host))
        task.add_done_callback(lambda _: None if task.cancelled() else self._wake(task.exception()))
        self._served.append(task)

    def attach(self, connection: Connection) -> None:
        """Open a further connection on this transport's loop, and close it with the transport."""
        self.loop.run_until_complete(connection.__aenter__())
        self._connections.append(connection)

    def idle(self, seconds: float) -> None:
        """Sleep, but keep the connections served."""
        self.loop.run_until_complete(asyncio.sleep(seconds))
        if self._error is not None:
            raise self._error

    def wait_for_hosts(self) -> None:
        if self._absent:
            self._wait()

    def exchange(self, frames: Mapping[str, Setup | Step], /) -> Mapping[str, Ready | Done]:
        self._asked, self._answers = dict(frames), {}
        for host, frame in frames.items():
            self._numbers[host] = frame.number
        self._send()
        self._wait()
        return self._answers

    def _send(self) -> None:
        for host, frame in self._asked.items():
            self._connection.publish(self._inboxes[host], encode(frame))

    def _wait(self) -> None:
        self._waiting_since = time.monotonic()
        self._resend_at = self._waiting_since + _RESEND_SECONDS
        if self._error is None:
            self._waiter = self.loop.create_future()
            self.loop.run_until_complete(self._waiter)
        if self._error is not None:
            raise self._error

    def _receive(self, topic: str, payload: bytes) -> None:
        host = topics.host_of(topic)
        if host not in self._inboxes:
            return
        if len(payload) > self.largest.get(host, len(payload)):
            return self._wake(
                HostError(f"{host} sent a frame of {len(payload):,} bytes, more than limits.frame allows")
            )
        try:
            frame = decode_from_host(payload)
        except (msgspec.DecodeError, RecursionError) as error:
            return self._wake(HostError(f"{host} sent a malformed frame: {error}"))
        if isinstance(frame, Hello):
            if frame.version != VERSION:
                return self._wake(HostError(f"{host} speaks wire version {frame.version}, not {VERSION}"))
            self._absent.pop(host, None)
        elif frame.number > self._numbers[host] or isinstance(frame, Ready) != (frame.number == 0):
            said = f"{frame.__struct_config__.tag} {frame.number}"
            return self._wake(HostError(f"{host} sent {said} out of turn, after frame {self._numbers[host]}"))
        elif host in self._asked and frame.number == self._numbers[host]:
            del self._asked[host]
            self._answers[host] = frame
        if not self._asked and not self._absent:
            self._wake()

    def _tick(self) -> None:
        self.loop.call_later(_TICK_SECONDS, self._tick)
        try:
            for check in self.checks:
                check()
        except Exception as error:
            return self._wake(error)
        if not self._asked and not self._absent:
            return
        now = time.monotonic()
        waited = now - self._waiting_since
        if waited > self._patience:
            self._wake(HostError(self._silence()))
        elif now > self._resend_at:
            self._resend_at = now + max(_RESEND_SECONDS, waited / 2)
            self._send()

    def _silence(self) -> str:
        if not self._connection.connected:
            return f"the broker at {self.address} was unreachable for {self._patience:g} s"
        hosts, verb = (self._absent, "join") if self._absent else (self._asked, "answer")
        return f"{', '.join(hosts)} did not {verb} within {self._patience:g} s (limits.silence)"

    def _wake(self, error: BaseException | None = None) -> None:
        self._error = self._error or error
        if not self._waiter.done():
            self._waiter.set_result(None)

    def _close_loop(self) -> None:
        if tasks := asyncio.all_tasks(self.loop):
            for task in tasks:
                task.cancel()
            self.loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
        self.loop.close()
