"""Versions of packages, their segments, and a cache of those."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec

from ..caching import Cache, Content, Entry
from ..payload import Pieces


class Package(msgspec.Struct, frozen=True, array_like=True):
    """One version of one package."""

    number: int
    version: int
    size: int
    segment: int

    @property
    def content(self) -> Content:
        return Content(_name(self.number, self.version), self.size, self.segment, block=1)

    def pieces(self, numbers: Iterable[int]) -> Pieces:
        return Pieces(self.content.name, self.segment, numbers, total=self.size)


class Segment(NamedTuple):
    """The `data` of a cache's entry."""

    package: Package
    number: int


class Holding(msgspec.Struct, frozen=True, array_like=True):
    """Some segments of one version of a package, at a bit each."""

    package: int
    version: int
    bits: bytes

    @property
    def keys(self) -> tuple[str, ...]:
        return _keys(self)


def _name(package: int, version: int) -> str:
    return f"{package}v{version}"


@lru_cache(maxsize=4096)
def _keys(holding: Holding) -> tuple[str, ...]:
    content = Content(_name(holding.package, holding.version), 0, 1, block=1)
    bits = int.from_bytes(holding.bits, "little")
    return tuple(content.key(number) for number in range(bits.bit_length()) if bits >> number & 1)


def holdings(segments: Iterable[Segment]) -> tuple[Holding, ...]:
    masks: dict[tuple[int, int], int] = {}
    for package, number in segments:
        name = package.number, package.version
        masks[name] = masks.get(name, 0) | 1 << number
    return tuple(
        Holding(*name, bits.to_bytes((bits.bit_length() + 7) // 8, "little"))
        for name, bits in sorted(masks.items())
    )


def keys_of(held: Iterable[Holding]) -> list[str]:
    return [key for holding in held for key in holding.keys]


def hash_of(segments: Iterable[bytes]) -> bytes:
    whole = hashlib.sha256()
    for segment in segments:
        whole.update(segment)
    return whole.digest()


@lru_cache(maxsize=1024)
def published_hash(package: Package) -> bytes:
    """The hash that a notice stands for. It is worked out only where bytes are carried."""
    return hash_of(package.pieces([number]).read()[0] for number in range(package.content.pieces))


class Stock:
    """A cache of segments that holds, of each package, only the newest version that it has heard of."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self._newest: dict[int, int] = {}

    @property
    def holdings(self) -> tuple[Holding, ...]:
        return holdings(entry.data for entry in self.cache)

    def is_current(self, package: int, version: int) -> bool:
        return version >= self._newest.get(package, 0)

    def learn(self, package: int, version: int) -> bool:
        """Hear of a version, and say whether that displaced any segment."""
        if version <= self._newest.get(package, -1):
            return False
        self._newest[package] = version
        return bool(self.cache.remove(*(e.key for e in self.cache if e.data.package.number == package)))

    def add(self, package: Package, numbers: Sequence[int]) -> bool:
        """Offer segments to the cache, and say whether it may have changed."""
        displaced = self.learn(package.number, package.version)
        if not self.is_current(package.number, package.version):
            return False
        content, cache = package.content, self.cache
        entries = [
            Entry(key, content.size_of((number,)), data=Segment(package, number))
            for number in numbers
            if (key := content.key(number)) not in cache
        ]
        return bool(cache.fill(entries)) or displaced or any(entry.key in cache for entry in entries)
