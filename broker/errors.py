class BrokerError(RuntimeError):
    """The broker cannot be started or reached."""


class HostError(RuntimeError):
    """A host died, fell silent or broke the protocol."""


class Refused(HostError):
    """This host may not take part in the run."""
