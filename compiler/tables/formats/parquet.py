"""Reads a Parquet file. Its columns have types and names, and pandas adds a description of its index."""

from __future__ import annotations

import io
import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import polars as pl

from emlc.compiler.index.datetimes import HOUR, MINUTE
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.formats.python_data import column_of, header_levels
from emlc.compiler.tables.table import Column, DataTable, TableFile, TextColumn, time_column

_DAMAGE = (
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    ArithmeticError,
    LookupError,
    TypeError,
    AttributeError,
)
_PERIODS = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s"}
_WEEK_ENDS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")


def read_parquet(raw: bytes, file: TableFile) -> DataTable:
    try:
        with _held_back_stderr():
            pandas = json.loads(pl.read_parquet_metadata(io.BytesIO(raw)).get("pandas", "{}"))
            described = {entry.get("field_name"): entry for entry in pandas.get("columns", ())}
            if any(_fixed_offset(entry) is not None or _period(entry) for entry in described.values()):
                raw = _without_arrow_types(raw)
            scan = pl.scan_parquet(raw)
            size = scan.select(pl.len()).collect().item() * len(scan.collect_schema())
            require_memory(size, file.wanted_at, f"`{file.path}`", "save only the rows and columns that are needed")
            frame = scan.collect()
        columns = {cells.name: _column(cells, described.get(cells.name, {}), file) for cells in frame}
        unnamed = [name for name in columns if name.startswith("__index_level_")]  # pandas saves its index last
        named = [("", columns.pop(name)) for name in unnamed] + list(columns.items())
        named = [*_range_index(pandas, frame.height), *named]
        leading, indexed = len(named) - len(columns), list(pandas.get("index_columns", ()))
        is_nested = len(pandas.get("column_indexes", ())) > 1
    except _DAMAGE as trouble:
        raise file.unreadable("it is damaged, or no Parquet file", notes=str(trouble).splitlines()[:1]) from None
    names, keys = [name.strip() for name, _ in named], len(unnamed) * (len(unnamed) > 1)
    index = tuple(at for at, name in enumerate(names) if at < leading or name in indexed) or (0,)
    headers, groups = header_levels(list(map(_levels, names)) if is_nested else names)
    cells = tuple(column for _, column in named)
    return DataTable(
        str(file.path), headers, cells, frame.height, saved=True, groups=groups, keys=keys, row_names=index
    )


def _levels(name: str) -> str | tuple[str, ...]:
    """pandas saves a header of several levels as the text of a tuple."""
    parts = re.findall(r"'([^']*)'", name)
    return tuple(parts) if repr(tuple(parts)) == name else name


def _without_arrow_types(raw: bytes) -> bytes:
    """Hides Arrow's types from polars, which refuses some that pandas writes. Parquet's own types remain."""
    before, found, after = raw.rpartition(b"ARROW:schema")
    return before + found.lower() + after


def _range_index(pandas: dict[str, Any], size: int) -> Iterator[tuple[str, Column]]:
    """An index of even steps is only described. One without a name that starts at 0 is a mere count of the rows."""
    for index in pandas.get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range" and (index["name"] is not None or index["start"]):
            labels = range(index["start"], index["stop"], index["step"])
            if len(labels) == size:  # another program may have filtered the rows, and kept the description
                yield str(index["name"] or ""), TextColumn(list(map(str, labels)))


def _column(cells: pl.Series, described: dict[str, Any], file: TableFile) -> Column:
    kind = str(described.get("numpy_type"))
    if cells.dtype.is_integer() and (frequency := _period(described)):
        return TextColumn(["" if ordinal is None else _period_text(ordinal, frequency, file) for ordinal in cells])
    if cells.dtype.is_integer() and kind.startswith("timedelta64"):
        return column_of(np.array(cells.to_list(), kind))
    if isinstance(cells.dtype, pl.Datetime) and (offset := _fixed_offset(described)) is not None:
        utc = cells.dt.epoch("us").drop_nulls().to_numpy()
        texts, codes = time_column(utc + offset, utc).labels()
        given = iter(codes.tolist())
        return TextColumn(["" if empty else texts[next(given)] for empty in cells.is_null()])
    if isinstance(cells.dtype, pl.Datetime) and (zone := (described.get("metadata") or {}).get("timezone")):
        cells = cells.dt.convert_time_zone(zone)
    return column_of(cells)


def _fixed_offset(described: dict[str, Any]) -> int | None:
    zone = re.fullmatch(r"(?:UTC)?([-+])(\d\d):(\d\d)", str((described.get("metadata") or {}).get("timezone")))
    return int(f"{zone[1]}1") * (int(zone[2]) * HOUR + int(zone[3]) * MINUTE) if zone else None


def _period(described: dict[str, Any]) -> str:
    return parts[1] if (parts := re.fullmatch(r"period\[[0-9]*(.*)\]", str(described.get("numpy_type")))) else ""


def _period_text(ordinal: int, frequency: str, file: TableFile) -> str:
    """Spells a period as pandas does. It saves the number of periods since 1970."""
    step, _, end = frequency.partition("-")
    if step == "Q":
        return f"{1970 + ordinal // 4}Q{ordinal % 4 + 1}"
    if step == "W":
        last = np.datetime64("1969-12-28") + np.timedelta64(7 * ordinal + _WEEK_ENDS.index(end), "D")
        return f"{last - np.timedelta64(6, 'D')}/{last}"
    if step not in _PERIODS:
        raise file.unreadable(
            f"it has periods of the frequency `{frequency}`", "save them as times, by `to_timestamp()`"
        )
    return str(np.array(ordinal, f"M8[{_PERIODS[step]}]")).replace("T", " ") + ":00" * (_PERIODS[step] == "h")


@contextmanager
def _held_back_stderr() -> Iterator[None]:
    """Holds back standard error, and passes it on if all goes well. On damaged files polars prints a backtrace."""
    with ExitStack() as stack:
        held = None
        with suppress(OSError):
            spare, real = stack.enter_context(tempfile.TemporaryFile()), os.dup(2)
            stack.callback(os.close, real)
            stack.callback(os.dup2, real, 2)
            os.dup2(spare.fileno(), 2)
            held = spare
        yield
        if held and held.tell():
            held.seek(0)
            os.write(real, held.read())
