"""Starts a run's broker and hosts, and gives the transport that reaches them."""

import secrets
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Literal

from ..broker.address import Address
from ..broker.child import Child
from ..broker.embedded import EmbeddedBroker
from ..broker.errors import BrokerError, HostError
from ..broker.transport import DirectTransport, Transport
from ..nodes.host import Host
from .casting import Hosts, assign_hosts, cores
from .errors import ScenarioError
from .stage import Stage

if TYPE_CHECKING:
    from ..broker.mqtt import MqttTransport

TransportName = Literal["mqtt", "direct"]


class Hosting:
    def __init__(
        self, stack: ExitStack, transport: TransportName, hosts: Hosts, broker: str | None, in_process: bool
    ) -> None:
        """An embedded broker starts at once, so that it is up by the time the trace has been read."""
        if transport not in ("mqtt", "direct"):
            raise ScenarioError(f'the transport is "mqtt" or "direct", not "{transport}"')
        if transport == "direct" and broker:
            raise ScenarioError("the direct transport uses no broker: leave out one of the two options")
        self.local: dict[str, Host] = {}
        """The hosts that live in this process."""
        self.processes = 1
        """This one and the hosts' own."""
        self._stack = stack
        self._in_process = in_process or transport == "direct"
        self._hosts: int | Literal["each"] = (
            hosts if hosts is not None else 1 if self._in_process else cores()
        )
        self._broker: Address | EmbeddedBroker | None = None
        if broker:
            try:
                self._broker = Address.parse(broker)
            except BrokerError as error:
                raise ScenarioError(str(error)) from None
        elif transport == "mqtt":
            self._broker = stack.enter_context(EmbeddedBroker())

    def assign(self, stage: Stage) -> dict[str, str]:
        return assign_hosts(stage, self._hosts)

    def open(self, stage: Stage, host_of: Mapping[str, str]) -> Transport:
        names = list(dict.fromkeys(host_of.values()))
        if self._in_process:
            classes = {troupe.name: troupe.group.node for troupe in stage.troupes}
            self.local = {name: Host(lambda group: classes[group.name]) for name in names}
            for host in self.local.values():
                self._stack.callback(host.close)
        if self._broker is None:
            return DirectTransport({name: host.answer for name, host in self.local.items()})

        from ..broker.mqtt import MqttTransport

        address = self._broker.address if isinstance(self._broker, EmbeddedBroker) else self._broker
        transport = MqttTransport(address, secrets.token_hex(8), names, stage.scenario.limits.silence)
        try:
            self._stack.enter_context(transport)
        except BrokerError as error:
            raise ScenarioError(str(error)) from None
        if isinstance(self._broker, EmbeddedBroker):
            transport.checks.append(self._broker.check)
        if self._in_process:
            for name, host in self.local.items():
                transport.serve_here(name, host.answer)
        else:
            self._launch(stage, names, transport)
        transport.wait_for_hosts()
        return transport

    def _launch(self, stage: Stage, names: list[str], transport: "MqttTransport") -> None:
        for troupe in stage.troupes:
            if "<locals>" in troupe.code or troupe.code.startswith("__main__:"):
                raise ScenarioError(
                    f"another process cannot import {troupe.code}: "
                    'define the class at the top of a file, or use transport="direct"'
                )
        orders = {
            "path": sys.path,
            "classes": [troupe.code for troupe in stage.troupes],
            "broker": transport.address.url(),
            "run": transport.run,
            "hosts": names,
        }
        launcher = self._stack.enter_context(Child("roadcache.nodes.launcher", orders))
        self.processes += len(names)

        def check() -> None:
            if fate := launcher.report(wait=False):
                raise HostError(fate)
            if not launcher.alive:
                raise HostError("the process that starts the hosts died")

        transport.checks.append(check)
