"""What caching a segment saves the provider (Wang 2020, sections 5.4.1 and 5.5)."""

from itertools import accumulate

import msgspec
import numpy as np

from ..caching import Prices
from ..track import Floats

MB = 1e6


class Terms(msgspec.Struct, frozen=True):
    """What both the server and the devices know of prices and qualities."""

    prices: Prices
    sizes: list[int]
    """Of a segment at each quality, in bytes."""
    shares: list[float]
    """Of the demand for each quality."""
    in_items: bool
    """Whether caches count segments, not bytes."""


class Valuation:
    def __init__(self, terms: Terms) -> None:
        self.prices = terms.prices
        self.room = [1] * len(terms.sizes) if terms.in_items else terms.sizes
        """What a segment of each quality takes of a cache."""
        self._sizes = [size / MB for size in terms.sizes]
        self._serves = list(
            accumulate(size * share for size, share in zip(self._sizes, terms.shares, strict=True))
        )
        self._demand = [0.0]
        self._mean_length = 1.0

    def from_server(self, popularity: float, quality: int, peers: float) -> float:
        """The only copy saves its owner a download, and its peers all but the rebate (eq. 5-3 to 5-5)."""
        download, rebate = self.prices
        size = self._sizes[quality]
        return popularity * (download * size + (download - rebate) * (peers * self._serves[quality] - size))

    def from_peer(self, popularity: float, quality: int) -> float:
        """A further copy saves only the rebate for its owner's requests (eq. 5-7)."""
        return popularity * self.prices.rebate * self._sizes[quality]

    def rank(self, popularity: Floats, lengths: Floats) -> None:
        """The server's view of all videos, which `of_filling` needs. Lengths are in segments."""
        order = np.argsort(-popularity, kind="stable")
        self._demand = [0.0, *np.cumsum((popularity * lengths)[order]).tolist()]
        self._mean_length = float(lengths.mean())

    def of_filling(self, free: float, quality: int, peers: float) -> float:
        """The value of as many of the most popular videos as fit into that room (eq. 5-8 and 5-9)."""
        videos = int(free / (self.room[quality] * self._mean_length))
        return self.from_server(self._demand[min(videos, len(self._demand) - 1)], quality, peers)
