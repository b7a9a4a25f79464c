"""A host's end of the MQTT transport."""

import asyncio

from . import topics
from .address import Address
from .connection import Connection
from .errors import BrokerError
from .frames import VERSION, Done, Failure, Hello, Step, Stop, decode_to_host, encode
from .transport import Answerer

_HELLO_SECONDS = 1.0


async def serve(answer: Answerer, address: Address, run: str, host: str) -> str:
    """Answer the orchestrator's frames until it says stop, and return the reason that it gave."""
    stopped: asyncio.Future[str] = asyncio.get_running_loop().create_future()
    outbox = topics.from_host(run, host)
    number, last, reached = -1, encode(Hello(VERSION)), 0

    def receive(_: str, payload: bytes) -> None:
        nonlocal number, last, reached
        if stopped.done():
            return
        try:
            frame = decode_to_host(payload)
            if isinstance(frame, Stop):
                stopped.set_result(frame.reason)
                return
            if frame.number == number + 1:
                number, last = frame.number, encode(answer(frame))
                reached = frame.events[-1].time if isinstance(frame, Step) and frame.events else reached
            if frame.number == number:  # also a repeat: the answer was lost
                connection.publish(outbox, last)
        except BrokerError as error:
            last = encode(Done(number, None, failure=Failure(reached, host, str(error))))
            connection.publish(outbox, last)
        except Exception as error:
            stopped.set_exception(error)  # the MQTT client would take it for a broken connection

    connection = Connection(address, [topics.to_host(run, host)], receive)
    async with connection:
        while number < 0 and not stopped.done():
            connection.publish(outbox, last)
            await asyncio.wait([stopped], timeout=_HELLO_SECONDS)
        return await stopped
