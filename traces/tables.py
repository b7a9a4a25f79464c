"""The one table reader."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import TraceError
from .projection import Projection
from .trace import Floats


def read_columns(
    path: Path,
    wanted: Mapping[str, Sequence[str]],
    *,
    optional: Collection[str] = (),
    text: Collection[str] = (),
) -> dict[str, NDArray[Any]]:
    import polars as pl

    frame = pl.read_csv(path, infer_schema=False)
    found: dict[str, NDArray[Any]] = {}
    for name, aliases in wanted.items():
        if column := next((alias for alias in aliases if alias in frame.columns), None):
            found[name] = (frame[column] if name in text else frame[column].cast(pl.Float64)).to_numpy()
        elif name not in optional:
            raise TraceError(f"{path}: no column for {name}")
    return found


def read_places(path: Path, projection: Projection | None) -> Floats:
    if projection:
        table = read_columns(path, {"lat": ["latitude", "lat"], "lon": ["longitude", "lon"]})
        return np.column_stack(projection.to_metres(table["lat"], table["lon"]))
    table = read_columns(path, {"x": ["x"], "y": ["y"]})
    return np.column_stack([table["x"], table["y"]])
