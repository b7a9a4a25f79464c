"""Topic names. Each run has its own prefix, so that runs can share a broker."""

DEFAULT_RUN = "default"
"""The id under which a run and its remote hosts meet, unless they are given another."""


def to_host(run: str, host: str) -> str:
    return f"roadcache/{run}/hosts/{host}/in"


def from_host(run: str, host: str) -> str:
    return f"roadcache/{run}/hosts/{host}/out"


def host_of(topic: str) -> str:
    return topic.split("/")[3]


def inbox(run: str, node: str) -> str:
    """Where a real-time node, which knows nothing of rounds, reads."""
    return f"roadcache/{run}/nodes/{node}/inbox"


def outbox(run: str, node: str) -> str:
    return f"roadcache/{run}/nodes/{node}/outbox"
