"""Read a trace from a file, a folder or an archive."""

import tarfile
from pathlib import Path

import numpy as np

from ..tables import read_columns
from ..trace import Trace
from .fixes import Fixes, build_trace
from .options import FORMATS, ReadOptions

__all__ = ["FORMATS", "ReadOptions", "read_trace"]


def read_trace(path: Path, options: ReadOptions | None = None) -> Trace:
    import polars as pl

    options = options or ReadOptions()
    if path.is_dir():
        files = {file.name: file.read_bytes() for file in sorted(path.rglob("new_*.txt"))}
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as archive:
            files = {
                Path(m.name).name: f.read()
                for m in archive
                if "new_" in m.name and (f := archive.extractfile(m))
            }
    else:
        table = read_columns(path, {name: [name] for name in ("id", "time", "x", "y")}, text=["id"])
        names, node = np.unique(table["id"], return_inverse=True)
        return build_trace(
            "table", Fixes(names.tolist(), node, table["time"], table["x"], table["y"], False), options
        )
    parts = [pl.read_csv(data, separator=" ", has_header=False).to_numpy() for data in files.values()]
    lat, lon, _, time = np.concatenate(parts).T
    node = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return build_trace(
        "cabspotting", Fixes([name[4:-4] for name in files], node, time, lon, lat, True), options
    )
