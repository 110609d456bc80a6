"""Turns what a Python caller hands over into a table. pandas is never imported: its objects bring their methods."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.labels import numeral
from emlc.compiler.tables.table import (
    Column,
    DataTable,
    DurationColumn,
    NumberColumn,
    TextColumn,
    by_columns,
    time_column,
)
from emlc.dsl.ir import nodes as t

_Input = t.Set | t.Param | t.Table


def is_scalar(data: object) -> bool:
    return isinstance(data, str | numbers.Number | np.generic | timedelta)


def is_grid(data: object, axes: int) -> bool:
    """Whether it is bare values, to be laid over a domain in order. Tuples are rows with their labels."""
    if isinstance(data, np.ndarray) or _kind(data) == ("polars", "Series"):
        return True
    if isinstance(data, list | range) and data and all(cell is None or is_scalar(cell) for cell in data):
        return True
    for _ in range(axes):
        if not isinstance(data, list | range | tuple) or not data or isinstance(data[0], tuple):
            return False
        data = data[0]
    return data is None or (is_scalar(data) and (axes == 1 or not isinstance(data, str)))


def grid_of(data: Any) -> tuple[tuple[int, ...], Column]:
    """The shape of bare values, and their cells in order."""
    if _library(data) == "polars":
        return data.shape, column_of(data)
    if isinstance(data, np.timedelta64):
        data = np.asarray(data)
    grid = data if np.ma.isMaskedArray(data) else np.asarray(data, None if isinstance(data, np.ndarray) else object)
    return grid.shape, column_of(grid.ravel())


def text_of(cell: object) -> str:
    """A cell as it would stand in a file. 2020, 2020.0 and "2020" are one label."""
    if cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, np.timedelta64):  # NumPy counts it among the integers
        return "" if np.isnat(cell) else str(cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, np.float32):
        return numeral(float(str(cell)))
    if isinstance(cell, numbers.Integral | np.bool_):
        return str(int(cell))
    return numeral(float(cell)) if isinstance(cell, numbers.Real) else str(cell)


def column_of(cells: Any) -> Column:
    if _library(cells) == "polars":
        from emlc.compiler.tables.formats.polars_tables import typed_column

        return typed_column(cells) or column_of(list(cells))
    if _library(cells) == "pandas":  # there NaN is the empty cell
        if cells.dtype.kind == "f":
            return NumberColumn(
                cells.to_numpy(np.float32 if cells.dtype.itemsize == 4 else np.float64, na_value=math.nan)
            )
        if cells.dtype.kind == "M" and (times := _pandas_times(cells)):
            return times
        texts = ["" if empty else text_of(cell) for cell, empty in zip(cells, cells.isna(), strict=True)]
        return DurationColumn(texts, _seconds(np.asarray(cells))) if cells.dtype.kind == "m" else TextColumn(texts)
    if type(cells) is np.ndarray and cells.ndim == 1 and cells.dtype.kind == "f" and not np.isnan(cells).any():
        return NumberColumn(cells.astype(np.float32 if cells.itemsize == 4 else np.float64))
    texts = [text_of(cell) for cell in cells]
    is_length = [isinstance(cell, timedelta | np.timedelta64) for cell, text in zip(cells, texts, strict=True) if text]
    if is_length and all(is_length):
        return DurationColumn(
            texts, _seconds([cell if text else None for cell, text in zip(cells, texts, strict=True)])
        )
    return TextColumn(texts)


def _seconds(lengths: Any) -> Floats:
    return np.asarray(np.array(lengths, "m8[us]") / np.timedelta64(1, "s"), np.float64)


def _pandas_times(cells: Any) -> Column | None:
    """Spells times as pandas does, but all at once. None if they have gaps or nanoseconds."""
    times = cells.array
    if not hasattr(times, "tz_localize") or times.isna().any() or times.nanosecond.any():
        return None
    clock, utc = (
        np.asarray(each, "M8[us]").view(np.int64)
        for each in (times.tz_localize(None), times.tz_convert(None) if times.tz else times)
    )
    return time_column(clock, utc if times.tz else None)


def table_of(data: Any, target: _Input) -> DataTable:
    name, kind = f"the data given for `{target.name}`", _kind(data)
    if kind[0] in ("dask", "dask_expr"):
        return table_of(data.compute(), target)
    if kind == ("polars", "LazyFrame"):
        return table_of(data.collect(), target)
    if kind == ("polars", "DataFrame"):
        return DataTable(name, tuple(data.columns), tuple(map(column_of, data)), data.height)
    if kind[0] == "pandas" and data.ndim == 2:
        levels = (
            []
            if data.index.names == [None] and data.index.dtype.kind == "i" and _has_keys(data, target)
            else _levels(data, target)
        )
        levels = [] if {header for header, _ in levels} <= set(data.columns) else levels
        headers, groups = header_levels([*(header for header, _ in levels), *data.columns])
        cells = [*(cells for _, cells in levels), *(data.iloc[:, at] for at in range(data.shape[1]))]
        index = tuple(range(len(levels))) or (0,)
        return DataTable(name, headers, tuple(map(column_of, cells)), len(data), groups=groups, row_names=index)
    if kind == ("pandas", "Series") and isinstance(target, t.Param):
        headers, levels = zip(*_levels(data, target), strict=True)
        if len(levels) != len(target.axes):
            raise _unfit(target, f"a series with {len(levels)} index level(s)")
        return DataTable(name, (*headers, ""), tuple(map(column_of, (*levels, data))), len(data))
    if kind[0] == "pandas" and data.ndim == 1 and isinstance(target, t.Set):
        data = list(data.dropna())
    if isinstance(target, t.Table):
        return _named_columns(data, target, name)
    if (
        is_scalar(data)
        or not isinstance(data, Iterable)
        or isinstance(data, set | frozenset | bytes)
        or not getattr(data, "ndim", 1)
    ):
        raise _unfit(target, "a Python set, which has no order" if isinstance(data, set | frozenset) else f"`{data}`")
    if isinstance(data, Mapping) and isinstance(target, t.Set):
        raise _unfit(target, "pairs of keys and values")
    width = len(target.axes) + isinstance(target, t.Param)
    items = list(data)
    rows = list(_pairs(data) if isinstance(data, Mapping) else map(_row, items))
    if wrong := next((row for row in rows if len(row) != width), None):
        raise _unfit(target, f"the row `{', '.join(wrong)}`, as each row needs {width} part(s)")
    if isinstance(target, t.Set) and any(_is_nan(cell) for cell in items):
        raise _unfit(target, "NaN as a label")
    if [] in rows:
        raise _unfit(target, "an empty row")
    return DataTable(name, None, by_columns(rows, width), len(rows))


def header_levels(names: Sequence[object]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The headers, and what stands above each if some are tuples of several levels."""
    levels = [list(filter(None, map(text_of, name if isinstance(name, tuple) else [name]))) or [""] for name in names]
    groups = tuple(" ".join(parts[:-1]) for parts in levels)
    return tuple(parts[-1] for parts in levels), groups if any(groups) else ()


def _is_nan(item: object) -> bool:
    return any(map(_is_nan, item)) if isinstance(item, tuple | list) else isinstance(item, float) and math.isnan(item)


def _library(data: object) -> str:
    return _kind(data)[0]


def _kind(data: object) -> tuple[str, str]:
    """The library and the name of its class, or of the data frame's class that it derives from."""
    kinds = [(cls.__module__.partition(".")[0], cls.__name__) for cls in type(data).__mro__]
    return next((kind for kind in kinds if kind[0] in ("pandas", "polars")), kinds[0])


def _has_keys(frame: Any, target: _Input) -> bool:
    """Whether an unnamed integer index is only pandas's own row count."""
    if not isinstance(target, t.Param) or not target.axes:
        return True
    return not _names_of(target.axes[0]).isdisjoint(frame.columns) or frame.index.min() == 0


def _names_of(axis: t.Index) -> set[str]:
    return {axis.name, (axis.set or axis).name.rpartition(".")[2]}


def _levels(data: Any, target: _Input) -> list[tuple[str, Any]]:
    """Names the levels of a pandas index.

    Levels without a name are the indices that nothing else names, in order. So are a series' unknown levels.
    """
    names, free = [text_of(name) for name in data.index.names], list(target.axes)
    if data.ndim == 1:
        names = [name if any(name in _names_of(axis) for axis in free) else "" for name in names]
    for name in [*names, *(data.columns.names if data.ndim == 2 else ())]:
        if meant := [axis for axis in free if name == axis.name] or [axis for axis in free if name in _names_of(axis)]:
            free.remove(meant[0])
    spare = (axis.name for axis in free)
    return [(name or next(spare, ""), data.index.get_level_values(at)) for at, name in enumerate(names)]


def _named_columns(data: Any, target: t.Table, name: str) -> DataTable:
    if isinstance(data, Sequence) and data and all(isinstance(row, Mapping) for row in data):
        data = {header: [row.get(header) for row in data] for header in dict.fromkeys(h for row in data for h in row)}
    if not isinstance(data, Mapping) or any(is_scalar(c) or not hasattr(c, "__len__") for c in data.values()):
        raise _unfit(target, "this")
    if len(sizes := {len(cells) for cells in data.values()}) != 1:
        raise _unfit(target, "columns of different lengths")
    return DataTable(name, tuple(map(text_of, data)), tuple(map(column_of, data.values())), sizes.pop())


def _row(item: Any) -> list[str]:
    if isinstance(item, tuple | list) or (isinstance(item, np.ndarray) and item.ndim):
        return [text for part in item for text in _row(part)]
    return [text_of(item)]


def _pairs(data: Mapping[Any, Any]) -> Iterator[list[str]]:
    for key, value in data.items():
        for rest in _pairs(value) if isinstance(value, Mapping) else [[text_of(value)]]:
            yield _row(key) + rest


def _unfit(target: _Input, what: str) -> ModelError:
    match target:
        case t.Set():
            hint = "give a list of labels or of tuples, or a data frame; on the command line, `{a, b}` or `1..5`"
        case t.Param():
            hint = "give a number, a dict by labels, a list in the domain's order, or a data frame"
        case t.Table():
            hint = "give a data frame, a dict of columns or a list of dicts; on the command line, `--data NAME=FILE`"
        case _:
            assert_never(target)
    return error(Code.BAD_INPUT, f"`{target.name}` cannot take {what}", target.span, hint)
