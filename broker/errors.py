class BrokerError(RuntimeError):
    """The broker cannot be started or reached."""


class HostError(RuntimeError):
    """A host died, fell silent or broke the protocol."""
