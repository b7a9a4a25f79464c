"""The cells of a table's chosen columns, each row with its place in the file."""

import csv
import io
import re
from collections.abc import Generator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import polars as pl

from .errors import TraceError, quoted
from .layout import SPACES, Layout
from .limits import MAX_ROWS
from .trace import Flags, Floats

# Columns that every frame has beside the chosen ones.
_LINE, _FILE, _FIRST, _SURPLUS = "#line", "#file", "#first", "#surplus"
_GROUPED = r"^[-+]?[1-9]\d{0,2}(MARK\d{3})+([.,]\d*)?$"


@dataclass(frozen=True)
class Cells:
    frame: pl.DataFrame
    files: Sequence[str]
    separator: str = ","

    @classmethod
    def join(cls, frames: Sequence[pl.DataFrame], files: Sequence[str], separator: str) -> "Cells":
        """The rows of several files, without the empty ones."""
        frame = pl.concat(frames, how="diagonal_relaxed", rechunk=True)
        file = np.repeat(np.arange(len(frames), dtype=np.int32), [len(part) for part in frames])
        empty = np.arange(len(frame))
        for column in frame.drop(_LINE).iter_columns():
            part = column if len(empty) == len(frame) else column.gather(empty)
            empty = empty[is_blank(part)]
        frame = frame.with_columns(pl.Series(_FILE, file))
        if len(empty):
            kept = np.ones(len(frame), dtype=bool)
            kept[empty] = False
            frame = frame.filter(kept)  # pyright: ignore[reportUnknownMemberType]
        return cls(frame, files, separator)

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def file(self) -> pl.Series:
        return self.frame[_FILE]

    def where(self, row: int) -> str:
        unit = "line" if self.separator else "row"
        return f"{self.files[self.frame[_FILE][row]]}, {unit} {self.frame[_LINE][row]}"

    def overfull(self) -> Flags:
        """Rows with more cells than the header, whose values may stand in the wrong columns."""
        if _SURPLUS not in self.frame.columns:
            return np.zeros(len(self), dtype=bool)
        return ~is_blank(self.frame[_SURPLUS])

    def without_totals(self) -> "Cells":
        label = self.frame[_FIRST][-1] if len(self) and _FIRST in self.frame.columns else None
        if re.fullmatch(r"(?i)\s*((grand )?totals?|sum|summe|gesamt):?\s*", label or ""):
            return Cells(self.frame.head(-1), self.files, self.separator)
        return self

    def numbers(self, names: Sequence[str], decimal: str | None, remedy: str) -> list[Floats]:
        """These columns, with NaN for whatever is no finite number. They share one decimal mark."""
        columns = [self.frame[name] for name in names]
        values = [_floats(column) for column in columns]
        if decimal == "," or any(np.isnan(column).any() for column in values):
            texts = {i: _tidy(column) for i, column in enumerate(columns) if column.dtype == pl.String}
            mark = decimal or self._decimal_mark(list(texts.values()), remedy)
            for i, text in texts.items():
                values[i] = _floats(_plain(text, mark))
        return values

    def _decimal_mark(self, columns: list[pl.Series], remedy: str) -> str:
        votes = {mark: sum(_shows(column, mark) for column in columns) for mark in ".,"}
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        for column in columns:
            for row in column.str.contains(r"^[-+]?\d{1,3},\d{3}$").arg_true()[:1]:
                if self.separator == ";":  # what spreadsheets use because the comma is taken
                    return ","
                raise TraceError(
                    f"{self.where(row)}: the comma in {quoted(column[row])} can mark decimals or thousands. "
                    + remedy
                )
        return "."


def is_blank(column: pl.Series) -> Flags:
    if column.dtype != pl.String or column.null_count() == len(column):
        return column.is_null().to_numpy()
    return (column.str.strip_chars() == "").fill_null(True).to_numpy()


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and b"\0" in data[:4096]


def parquet_layout(data: bytes, name: str) -> Layout:
    with _parquet_errors(name):
        header = list(pl.read_parquet_schema(io.BytesIO(data)))
    return Layout("", header, 1, len(header))


def read_frame(data: bytes, name: str, layout: Layout, columns: Mapping[str, int]) -> pl.DataFrame:
    """One file's part for `Cells.join`. Text stays text: how to read it depends on all files together."""
    if not layout.separator:
        frame = _parquet_frame(data, name, layout, columns)
        return frame.with_row_index(_LINE, 1)
    lines = data.count(b"\n")
    _check_rows(lines, name)
    body = _body(data, layout)
    columns = {**columns, _FIRST: 0, _SURPLUS: layout.width}
    frame = _fast_frame(body, layout, columns)
    return _careful_frame(body, name, layout, columns) if frame is None else frame


def text_frame(lines: Sequence[int], columns: Mapping[str, Sequence[str | None]]) -> pl.DataFrame:
    """A part for `Cells.join` from values that another parser found."""
    series = [pl.Series(name, values, pl.String) for name, values in columns.items()]
    return pl.DataFrame([pl.Series(_LINE, lines, pl.UInt32), *series])


def _check_rows(rows: int, name: str) -> None:
    if rows > MAX_ROWS:
        raise TraceError(f"{name}: over the limit of {MAX_ROWS:,} rows. Use a part of it.")


def _body(data: bytes, layout: Layout) -> bytes:
    """The lines from the first row on, with comments emptied and one byte between cells."""
    parts = data.split(b"\n", layout.first_line - 1)
    body = parts[-1].rstrip() if len(parts) == layout.first_line else b""
    if layout.separator == SPACES:
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        body = body.replace(b"\n ", b"\n").lstrip(b" ")
    if b"#" in body:
        # "#12,0,5,5" is a row of vehicle #12.
        rest = b".*" if layout.separator == SPACES else b" .*|[^%b\n]*" % re.escape(layout.separator).encode()
        body = re.sub(rb"(?m)^#(?:%b)$" % rest, b"", body)
    return body


def _fast_frame(body: bytes, layout: Layout, columns: Mapping[str, int]) -> pl.DataFrame | None:
    """Polars reads a table whose rows are its lines, and whose quotes stand where the standard says."""
    separator = layout.separator.encode()
    if b'"' in body and separator + b' "' in body:
        return None
    header = separator.join(b"c%d" % i for i in range(layout.width + 1))
    try:
        frame = pl.read_csv(
            b"\n".join((header, body, b"")),
            separator=layout.separator,
            columns=sorted(set(columns.values())),
            infer_schema=False,
            truncate_ragged_lines=True,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    if len(frame) != body.count(b"\n") + 1:
        return None
    chosen = pl.DataFrame([frame[f"c{i}"].alias(role) for role, i in columns.items()])
    return chosen.with_row_index(_LINE, layout.first_line)


def _careful_frame(body: bytes, name: str, layout: Layout, columns: Mapping[str, int]) -> pl.DataFrame:
    reader = csv.reader(
        io.StringIO(body.decode() + "\n\0"), delimiter=layout.separator, skipinitialspace=True
    )
    found: dict[str, list[str | None]] = {role: [] for role in columns}
    lines: list[int] = []
    line, row = layout.first_line, [""]
    try:
        for row in reader:
            lines.append(line)
            for role, i in columns.items():
                found[role].append(row[i] if i < len(row) else None)
            line = layout.first_line + reader.line_num
    except csv.Error:
        lines.append(line)
        row = []
    # The NUL is a row of its own unless an open quote has swallowed it, and the rows before it.
    if row != ["\0"]:
        raise TraceError(
            f"{name}, line {lines[-1]}: a quote is never closed, or a cell has no end. Mend that line."
        )
    return text_frame(lines, found).head(-1)


def _parquet_frame(data: bytes, name: str, layout: Layout, columns: Mapping[str, int]) -> pl.DataFrame:
    header = layout.header or ()
    with _parquet_errors(name):
        scan = pl.scan_parquet(io.BytesIO(data))
        _check_rows(scan.select(pl.len()).collect().item(), name)
        frame = scan.select(pl.nth(i).alias(role) for role, i in columns.items()).collect()
        for role, kind in frame.schema.items():
            if kind.is_nested() or kind == pl.Binary:
                raise TraceError(f"{name}: column {quoted(header[columns[role]])} holds no plain values.")
            if kind == pl.Duration:
                frame = frame.with_columns(pl.col(role).dt.total_microseconds() / 1e6)
            elif not (kind.is_numeric() or kind == pl.Datetime):
                frame = frame.with_columns(pl.col(role).cast(pl.String))
    return frame


@contextmanager
def _parquet_errors(name: str) -> Generator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise TraceError(
            f"{name}: this is not a whole Parquet file ({quoted(error, 80)}). Export it again."
        ) from None


def _floats(column: pl.Series) -> Floats:
    values = column.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _tidy(column: pl.Series) -> pl.Series:
    text = column.str.strip_chars()
    if not text.str.contains(r"[^-+.,\deE]|[^\x00-\x7f]").any():
        return text
    text = text.str.normalize("NFKC").str.replace("^[−–]", "-")
    text = text.str.replace(r"^([\d.,]+)°? ?[SW]$", "-${1}").str.replace(r"^(-?[\d.,]+)°? ?[NE]?$", "${1}")
    grouped = text.str.contains(_GROUPED.replace("MARK", "[ '’]"))
    return text.str.replace_all("[ '’]", "").zip_with(grouped.fill_null(False), text)


def _shows(column: pl.Series, mark: str) -> int:
    """How many cells make sense only if `mark` is the decimal mark."""
    own, other = (r"\.", ",") if mark == "." else (",", r"\.")
    fraction = rf"(\d*{own}(\d{{1,2}}|\d{{4,}})|(0|\d{{4,}}){own}\d+|\d{own}\d+[eE][-+]?\d+)"
    grouped = rf"\d{{1,3}}({other}\d{{3}})+({other}\d{{3}}|{own}\d+)"
    return int(column.str.contains(rf"^[-+]?({fraction}|{grouped})$").sum())


def _plain(column: pl.Series, mark: str) -> pl.Series:
    thousands = "[,]" if mark == "." else "[.]"
    grouped = column.str.contains(_GROUPED.replace("MARK", thousands)).fill_null(False)
    column = column.str.replace_all(thousands, "").zip_with(grouped, column)
    return column.str.replace(",", ".", literal=True) if mark == "," else column
