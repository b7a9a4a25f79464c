"""Where a broker is, and how to log in."""

from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from .errors import BrokerError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "Address":
        # The URL may hold a password, so the error does not repeat it.
        problem = BrokerError("the broker's URL should look like mqtt://[user:password@]host[:port]")
        try:
            parts = urlsplit(url)
            port = parts.port
        except ValueError:
            raise problem from None
        if parts.scheme not in _PORTS or not parts.hostname:
            raise problem
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(parts.hostname, port or _PORTS[parts.scheme], parts.scheme == "mqtts", username, password)

    def url(self) -> str:
        """With the credentials: for another process, never for a person or a file."""
        login = ":".join(quote(part, safe="") for part in (self.username, self.password) if part)
        return str(self).replace("://", f"://{login}@") if login else str(self)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"
