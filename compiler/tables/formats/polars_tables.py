"""Tables held by polars: Parquet files, and users' own frames."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import polars as pl

from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints, Mask, run_starts
from emlc.compiler.tables.table import Column, NumberColumn, cells_of, normalised_labels, time_column


@record
class SeriesColumn:
    cells: pl.Series

    def head(self, count: int) -> list[str]:
        return cells_of(SeriesColumn(self.cells.head(count)))

    def labels(self) -> tuple[list[str], Ints]:
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        """Dictionary-encodes the cells. Of each run in a sorted column, only the first needs to be looked up."""
        if self.cells.dtype.is_float():
            return NumberColumn(self.cells.to_numpy()).labels()
        cells = self.cells.cast(pl.String)
        heads = None
        if 4 * cells.head(1000).rle_id().n_unique() < min(len(cells), 1000):
            heads = np.flatnonzero(run_starts(cells.rle_id().to_numpy()))
            cells = cells.gather(heads)
        texts = cells.unique(maintain_order=True).drop_nulls()
        codes = cells.cast(pl.Enum(texts)).to_physical().cast(pl.Int32).fill_null(-1).to_numpy()
        return normalised_labels(
            texts.to_list(), codes if heads is None else codes.repeat(np.diff(heads, append=len(self.cells)))
        )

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


def typed_column(cells: pl.Series) -> Column | None:
    """None unless its cells can be spelled as Python does without a loop over them."""
    if cells.dtype.is_numeric() or isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum):
        return SeriesColumn(cells)
    if not isinstance(cells.dtype, pl.Datetime) or cells.null_count():
        return None
    clock = cells.dt.replace_time_zone(None).dt.epoch("us").to_numpy()
    return time_column(clock, cells.dt.epoch("us").to_numpy() if cells.dtype.time_zone else None)
