"""Numbers as the shortest text that reads back as the same number."""

from collections.abc import Callable

import numpy as np
import polars as pl

from emlc.compiler.arrays import Array, Floats, changes
from emlc.compiler.export.text import Texts


def numerals(values: Array) -> Texts:
    """`3`, `0.1`, `1e-7`, `-inf`: never `3.0` or `-0`."""
    ended = pl.Series(np.append(values + 0, 0)).cast(pl.String).str.join("\0").item()  # the spare 0 has no end
    texts = Texts.split(ended.encode())
    stop = texts.start + texts.length
    whole = (texts.buffer[stop - 1] == ord("0")) & (texts.buffer[stop - 2] == ord("."))
    return texts.cut(texts.length - 2 * whole)


def numeral(value: float) -> str:
    return numerals(np.array([value])).word(0)


def spelled(values: Floats, spell: Callable[[Floats], Texts]) -> Texts:
    """`spell(values)`, with the work done once per distinct value where values repeat."""
    ordered = np.sort(values)
    distinct = ordered[changes(ordered)]
    if 2 * len(distinct) > len(values):
        return spell(values)
    return spell(distinct)[np.searchsorted(distinct, values)]
