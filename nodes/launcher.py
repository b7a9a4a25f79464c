"""The parent of a run's host processes.

It imports the node code once and forks each host, so that hosts start fast and share its memory. It
reports a host that dies, and kills them all when the orchestrator's pipe closes.
"""

import gc
import os
import select
import signal
import sys
import traceback
from collections.abc import Mapping
from typing import NoReturn

import uvloop

from ..broker.address import Address
from ..broker.child import read_orders
from ..broker.serving import serve
from .code import load_class
from .host import Host
from .node import Node


def _be_host(name: str, classes: Mapping[str, type[Node]], address: Address, run: str) -> NoReturn:
    status = 1
    try:
        host = Host(lambda group: classes[group.node])
        uvloop.run(serve(host.answer, address, run, name))
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(status)


def _fate(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with status {code}"


def main() -> None:
    orders = read_orders()
    sys.path[:] = orders["path"]
    sys.stdout.reconfigure(line_buffering=True)  # pyright: ignore[reportAttributeAccessIssue, reportUnknownMemberType]
    classes = {reference: load_class(reference, Node) for reference in orders["classes"]}
    address = Address.parse(orders["broker"])
    gc.freeze()  # a collection would write to every shared page
    hosts: dict[int, str] = {}
    try:
        for name in orders["hosts"]:
            if pid := os.fork():
                hosts[pid] = name
            else:
                _be_host(name, classes, address, orders["run"])
        while not select.select([sys.stdin], [], [], 0.1)[0]:
            while hosts and (ended := os.waitpid(-1, os.WNOHANG))[0]:
                os.write(orders["report"], f"{hosts.pop(ended[0])} {_fate(ended[1])}\n".encode())
    finally:
        for pid in hosts:
            os.kill(pid, signal.SIGKILL)
        for pid in hosts:
            os.waitpid(pid, 0)
        os._exit(0)


if __name__ == "__main__":
    main()
