"""A result as a data frame."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.listing import Listing
from emlc.report.compare.by_run import with_run_index
from emlc.report.compare.stacking import Stacked
from emlc.studies.extras import extra
from emlc.studies.runs import StudyTable

if TYPE_CHECKING:
    import pandas


def frame(listing: Listing) -> pl.DataFrame:
    return keyed_frame(listing.keys) if listing.kind == "label" else keyed_frame(listing.keys, value=listing.values)


def frame_by_run(table: Stacked, names: list[str], base: int | None) -> pl.DataFrame:
    """With the run as the first index. With a `base`, an entry that only the base run has gets a row too."""
    if base is None or table.first.kind == "label":
        return frame(with_run_index(table, names))
    differences = table.less(base)
    rows = ~np.isnan(differences)
    keys = with_run_index(table, names, differences).keys
    numbers = keyed_frame(keys, value=table.values[rows], difference=differences[rows])
    return numbers.with_columns(pl.col("value").fill_nan(None))


def keyed_frame(keys: Keys, **numbers: Floats) -> pl.DataFrame:
    """A column per index, then the numbers. An index whose name is taken gets `_2`, `_3` and so on."""
    axes = keys.axes
    columns: dict[str, pl.Series] = {}
    for axis, labels in zip(axes, _label_columns(keys), strict=True):
        name = axis.name
        if name in numbers or name in columns:
            taken = {*columns, *(other.name for other in axes)}
            name = next(free for number in count(2) if (free := f"{axis.name}_{number}") not in taken)
        columns[name] = labels
    return pl.DataFrame(columns | {name: pl.Series(values + 0.0, dtype=pl.Float64) for name, values in numbers.items()})


def series(listing: Listing) -> pandas.Series[float]:
    """A result as a pandas Series. It goes by way of numpy, as polars would need pyarrow."""
    library, (*labels, values) = extra("pandas", "pandas", "`to_pandas`"), frame(listing).get_columns()
    levels = [library.Index(column.to_numpy(), name=column.name) for column in labels]
    index = library.MultiIndex.from_arrays(levels) if len(levels) > 1 else next(iter(levels), None)
    result: pandas.Series[float] = library.Series(values.to_numpy(writable=True), index, name=listing.name)
    result.attrs["unit"] = listing.unit
    return result


def _label_columns(keys: Keys) -> Iterator[pl.Series]:
    """A column of labels per index. They are looked up once for each row of a factor, and then repeated."""
    for place, (factor, axes) in enumerate(keys.spans()):
        rows = pl.Series(keys.factor_rows(place).astype(np.uint32)) if len(keys.factors) > 1 else None
        for labels in map(label_series, keys.axes[axes], factor.columns):
            yield labels if rows is None else labels.gather(rows)


def label_series(axis: Axis, codes: Ints) -> pl.Series:
    if axis.labels is None:
        return pl.Series(codes, dtype=pl.Int64)
    if axis.labels.integers is not None:
        return pl.Series(axis.labels.integers[codes], dtype=pl.Int64)
    return pl.Series(axis.labels.texts, dtype=pl.String).gather(codes)


def table_frame(table: StudyTable) -> pl.DataFrame:
    """A study's table as a data frame. A header that is taken gets `_` added."""
    columns: dict[str, pl.Series] = {}
    for place, header in enumerate(table.headers):
        while header in columns:
            header += "_"
        columns[header] = pl.Series([row[place] for row in table.rows], strict=False)
    return pl.DataFrame(columns)
