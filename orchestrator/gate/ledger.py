"""The gate's account of every byte."""

from collections.abc import Callable

Row = tuple[int, int, str, str, str, str, int, str, bytes]
"""A delivery or a drop: time, time sent, sender, receiver, kind of link, type, bytes, the reason for a
drop, and the body in its sized form."""

PIECES = "pieces"
DISCOVERY = "discovery"


class Ledger:
    def __init__(self) -> None:
        self.rows: list[Row] = []
        """Since the recorder last took them."""
        self.links: list[tuple[str, str, int, int]] = []
        """Radio links that have gone down since then: the two ends, and the times up and down."""
        self.sent_bytes = 0
        """Counted as they enter the gate, apart from the rows, so that the two can be compared."""
        self.on_send: Callable[[Row], None] | None = None
        """Told of each send, as a row whose two times are the same."""

    def sent(
        self, time: int, sender: str, receiver: str, link: str, type: str, size: int, body: bytes
    ) -> None:
        self.sent_bytes += size
        if self.on_send:
            self.on_send((time, time, sender, receiver, link, type, size, "", body))
