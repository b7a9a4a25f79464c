"""Read a trace from a file, a folder or an archive. docs/traces.md describes the formats."""

from pathlib import Path

from ..trace import Trace
from .options import ReadOptions as ReadOptions


def read_trace(path: Path, options: ReadOptions | None = None) -> Trace:
    """The trace at `path`, in whichever format its content shows. Bad input raises `TraceError`."""
    from .files import read_files  # brings polars

    return read_files(Path(path), options or ReadOptions())
