"""Tables held by polars: large files, and users' own frames."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from emlc.compiler.arrays import Floats, Ints, Mask, changes
from emlc.compiler.tables.table import Column, NumberColumn, tidied


@dataclass(frozen=True, eq=False)
class SeriesColumn:
    cells: pl.Series

    def labels(self) -> tuple[list[str], Ints]:
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        """A sorted column comes in runs, of which only the first cell needs to be looked up."""
        if self.cells.dtype.is_float():
            return NumberColumn(self.numbers()[0]).labels()
        cells = self.cells.cast(pl.String)
        heads = None
        if 4 * cells.head(1000).rle_id().n_unique() < min(len(cells), 1000):
            heads = np.flatnonzero(changes(cells.rle_id().to_numpy()))
            cells = cells.gather(heads)
        texts = cells.unique(maintain_order=True).drop_nulls()
        codes = cells.cast(pl.Enum(texts)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        return tidied(texts.to_list(), codes if heads is None else codes.repeat(np.diff(heads, append=len(self.cells))))

    def numbers(self) -> tuple[Floats, Mask]:
        cells = self.cells if self.cells.dtype.is_numeric() else self.cells.cast(pl.String)
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count():
            cells = cells.str.strip_chars().replace("", None)
            values = cells.cast(pl.Float64, strict=False)
        numbers = values.to_numpy()
        if cells.dtype == pl.String and np.isinf(numbers).any():  # digits that overflow are no number
            numbers = np.where(
                np.isinf(numbers) & cells.str.contains("[0-9]").fill_null(False).to_numpy(), np.nan, numbers
            )
        return numbers, np.isnan(numbers) & cells.is_not_null().to_numpy()


def is_plain(cells: pl.Series) -> bool:
    """Whether polars spells its cells as Python does."""
    return cells.dtype.is_numeric() or isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum)


def read_delimited(raw: bytes, separator: str) -> tuple[tuple[Column, ...], int, bool] | None:
    """The columns below the first row, their length, and whether a cell has a comma; None unless all is plain."""
    try:
        frame = pl.read_csv(raw, separator=separator, has_header=False, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    commas = separator != "," and b"," in raw
    if b'"' in raw:
        marked = [series for series in frame if series.str.contains_any(['"', ","]).any()]
        if any(series.str.contains('"', literal=True).any() for series in marked):
            return None  # the readers differ on a quote that does not start its cell
        commas = any(series[1:].str.contains("[0-9],[0-9]").any() for series in marked)
    return tuple(SeriesColumn(series[1:]) for series in frame), frame.height - 1, commas
