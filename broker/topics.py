"""Topic names. Each run has its own prefix, so that runs can share a broker."""


def to_host(run: str, host: str) -> str:
    return f"roadcache/{run}/hosts/{host}/in"


def from_host(run: str, host: str) -> str:
    return f"roadcache/{run}/hosts/{host}/out"


def host_of(topic: str) -> str:
    return topic.split("/")[3]
