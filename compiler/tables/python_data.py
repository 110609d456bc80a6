"""Turns what a Python caller hands over into a table. pandas is never imported: its objects bring their methods."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from emlc.compiler.labels import numeral
from emlc.compiler.tables.table import Column, NumberColumn, Table, TextColumn, by_columns
from emlc.dsl import typed as t
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import ModelError, error


def is_scalar(data: object) -> bool:
    return isinstance(data, str | numbers.Number | np.generic)


def is_grid(data: object, axes: int) -> bool:
    """Whether it is bare values, to be laid over a domain in order. Tuples are rows with their labels."""
    if isinstance(data, np.ndarray) or (_library(data), type(data).__name__) == ("polars", "Series"):
        return True
    for _ in range(axes):
        if not isinstance(data, list | range | tuple) or not data or isinstance(data[0], tuple):
            return False
        data = data[0]
    return data is None or (is_scalar(data) and (axes == 1 or not isinstance(data, str)))


def text_of(cell: object) -> str:
    """A cell as it would stand in a file. 2020, 2020.0 and "2020" are one label."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, numbers.Integral | np.bool_):
        return str(int(cell))
    return numeral(float(cell)) if isinstance(cell, numbers.Real) else str(cell)


def column_of(cells: Any) -> Column:
    if _library(cells) == "polars":
        from emlc.compiler.tables.polars_tables import SeriesColumn

        return (
            SeriesColumn(cells)
            if not cells.dtype.is_nested() and not cells.dtype.is_object()
            else column_of(list(cells))
        )
    if _library(cells) == "pandas":  # there NaN is the empty cell
        if cells.dtype.kind == "f":
            return NumberColumn(cells.to_numpy(np.float64, na_value=math.nan))
        return TextColumn(["" if empty else text_of(cell) for cell, empty in zip(cells, cells.isna(), strict=True)])
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f" and not np.isnan(cells).any():
        return NumberColumn(cells.astype(np.float64))
    return TextColumn([text_of(cell) for cell in cells])


def table_of(data: Any, target: t.Declaration) -> Table:
    name, kind = f"the data given for `{target.name}`", (_library(data), type(data).__name__)
    if kind == ("polars", "LazyFrame"):
        return table_of(data.collect(), target)
    if kind == ("polars", "DataFrame"):
        return Table(name, tuple(data.columns), tuple(map(column_of, data)), data.height)
    if kind[0] == "pandas" and data.ndim == 2:
        levels = (
            []
            if data.index.names == [None] and data.index.dtype.kind == "i" and _has_keys(data, target)
            else _levels(data, target)
        )
        named = [*levels, *((text_of(header), data.iloc[:, at]) for at, header in enumerate(data.columns))]
        return Table(name, tuple(header for header, _ in named), tuple(column_of(one) for _, one in named), len(data))
    if kind == ("pandas", "Series") and isinstance(target, t.Param):
        headers, levels = zip(*_levels(data, target), strict=True)
        by_name = sorted(headers) == sorted(axis.name for axis in target.axes)
        if len(levels) != len(target.axes):
            raise _unfit(target, f"a series with {len(levels)} index level(s)")
        return Table(name, (*headers, "") if by_name else None, tuple(map(column_of, (*levels, data))), len(data))
    if isinstance(target, t.Table):
        return _named_columns(data, target, name)
    if is_scalar(data) or not isinstance(data, Iterable) or isinstance(data, set | frozenset):
        raise _unfit(target, "a Python set, which has no order" if isinstance(data, set | frozenset) else f"`{data}`")
    if isinstance(data, Mapping) and isinstance(target, t.Set):
        raise _unfit(target, "pairs of keys and values")
    width = len(target.axes) + isinstance(target, t.Param)
    rows = list(_pairs(data) if isinstance(data, Mapping) else map(_row, data))
    if wrong := next((row for row in rows if len(row) != width), None):
        raise _unfit(target, f"the row `{', '.join(wrong)}`, as each row needs {width} part(s)")
    if [] in rows:
        raise _unfit(target, "an empty row")
    return Table(name, None, by_columns(rows, width), len(rows))


def _library(data: object) -> str:
    return type(data).__module__.partition(".")[0]


def _has_keys(frame: Any, target: t.Declaration) -> bool:
    """Whether an unnamed integer index is only pandas's own row count."""
    axes = target.axes
    return not isinstance(target, t.Param) or not axes or axes[0].name in frame.columns or frame.index.min() == 0


def _levels(data: Any, target: t.Declaration) -> list[tuple[str, Any]]:
    """An unnamed level is the index in its place."""
    names = [axis.name for axis in target.axes] + [""] * data.index.nlevels
    return [(text_of(name) or names[at], data.index.get_level_values(at)) for at, name in enumerate(data.index.names)]


def _named_columns(data: Any, target: t.Table, name: str) -> Table:
    if isinstance(data, Sequence) and data and all(isinstance(row, Mapping) for row in data):
        data = {header: [row.get(header) for row in data] for header in dict.fromkeys(h for row in data for h in row)}
    if not isinstance(data, Mapping) or any(is_scalar(c) or not hasattr(c, "__len__") for c in data.values()):
        raise _unfit(target, "this")
    if len(sizes := {len(cells) for cells in data.values()}) != 1:
        raise _unfit(target, "columns of different lengths")
    return Table(name, tuple(map(text_of, data)), tuple(map(column_of, data.values())), sizes.pop())


def _row(item: Any) -> list[str]:
    if isinstance(item, tuple | list | np.ndarray):
        return [text for part in item for text in _row(part)]
    return [text_of(item)]


def _pairs(data: Mapping[Any, Any]) -> Iterator[list[str]]:
    for key, value in data.items():
        for rest in _pairs(value) if isinstance(value, Mapping) else [[text_of(value)]]:
            yield _row(key) + rest


def _unfit(target: t.Declaration, what: str) -> ModelError:
    hint = {
        t.Set: "give a list of labels or of tuples, or a data frame; on the command line, `{a, b}` or `1..5`",
        t.Param: "give a number, a dict by labels, a list in the domain's order, or a data frame",
        t.Table: "give a data frame, a dict of columns or a list of dicts; on the command line, `--data NAME=FILE`",
    }[type(target)]
    return error(Code.BAD_INPUT, f"`{target.name}` cannot take {what}", target.span, hint)
