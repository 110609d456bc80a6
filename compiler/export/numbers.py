"""Numbers as the shortest text that reads back as the same number."""

from collections.abc import Callable

import numpy as np
import polars as pl

from emlc.compiler.arrays import Array, Floats, changes
from emlc.compiler.export.text import Texts

_FIXED_WIDTH = 12


def numerals(values: Array) -> Texts:
    """`3`, `0.1`, `1e-7`, `-inf`: never `3.0` or `-0`."""
    ended = pl.Series(np.append(values + 0, 0)).cast(pl.String).str.join("\0").item()  # the spare 0 has no end
    texts = Texts.split(ended.encode())
    stop = texts.start + texts.length
    whole = (texts.buffer[stop - 1] == ord("0")) & (texts.buffer[stop - 2] == ord("."))
    return texts.cut(texts.length - 2 * whole)


def numeral(value: float) -> str:
    return numerals(np.array([value])).word(0)


def short_numerals(values: Floats) -> Texts:
    """As many digits as fit the number field of fixed MPS."""
    distinct, places = np.unique(values, return_inverse=True)
    texts = [text if len(text) <= _FIXED_WIDTH else _shortened(float(text)) for text in numerals(distinct).words()]
    return Texts.of(texts)[places]


def _shortened(value: float) -> str:
    def spellings(digits: int) -> list[str]:
        mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
        plain = np.format_float_positional(abs(value), digits, fractional=False, trim="-").removeprefix("0")
        whole = f"{mantissa.replace('.', '')}e{int(exponent) - digits + 1}"
        return ["-" * (value < 0) + text for text in (plain, f"{mantissa}e{int(exponent)}", whole)]

    return next(
        text for digits in range(_FIXED_WIDTH, 0, -1) for text in spellings(digits) if len(text) <= _FIXED_WIDTH
    )


def spelled(values: Floats, spell: Callable[[Floats], Texts]) -> Texts:
    """`spell(values)`, with the work done once per distinct value where values repeat."""
    ordered = np.sort(values)
    distinct = ordered[changes(ordered)]
    if 2 * len(distinct) > len(values):
        return spell(values)
    return spell(distinct)[np.searchsorted(distinct, values)]
