"""A result as a data frame."""

from itertools import count

import polars as pl

from emlc.compiler.arrays import Floats, Ints
from emlc.compiler.keys import Axis, Keys
from emlc.compiler.listing import Listing
from emlc.studies.runs import Summary


def frame(listing: Listing) -> pl.DataFrame:
    return keyed_frame(listing.keys, value=listing.values)


def keyed_frame(keys: Keys, **numbers: Floats) -> pl.DataFrame:
    """A column per index, then the numbers. An index whose name is taken gets `_2`, `_3` and so on."""
    axes = keys.axes
    columns: dict[str, pl.Series] = {}
    for axis, codes in zip(axes, keys.codes(), strict=True):
        name = axis.name
        if name in numbers or name in columns:
            taken = {*columns, *(other.name for other in axes)}
            name = next(free for number in count(2) if (free := f"{axis.name}_{number}") not in taken)
        columns[name] = _labels(axis, codes)
    return pl.DataFrame(columns | {name: pl.Series(values + 0.0, dtype=pl.Float64) for name, values in numbers.items()})


def _labels(axis: Axis, codes: Ints) -> pl.Series:
    if axis.labels is None:
        return pl.Series(codes, dtype=pl.Int64)
    if axis.labels.integers is not None:
        return pl.Series(axis.labels.integers[codes], dtype=pl.Int64)
    return pl.Series(axis.labels.texts, dtype=pl.String).gather(codes)


def table_frame(table: Summary) -> pl.DataFrame:
    """A header that is taken gets `_` added."""
    columns: dict[str, pl.Series] = {}
    for place, header in enumerate(table.headers):
        while header in columns:
            header += "_"
        columns[header] = pl.Series([row[place] for row in table.rows], strict=False)
    return pl.DataFrame(columns)
