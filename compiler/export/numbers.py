"""Numbers as the shortest text that reads back as the same number."""

from collections.abc import Callable
from functools import cache

import numpy as np

from emlc.compiler.export.text import WIDEST, Texts, stack
from emlc.compiler.index.arrays import Array, Floats, Ints
from emlc.compiler.index.hash_table import group_equal

_FIXED_WIDTH = 12
_FEW = 100  # numbers, which Python spells faster than arrays do
_MANY = 2000  # numbers with many digits, which repay the time that polars takes to import


def numerals(values: Array) -> Texts:
    """`3`, `0.1`, `1e-7`, `-inf`: never `3.0` or `-0`."""
    if len(values) <= _FEW:
        return _in_full(values)
    size = np.minimum(abs(values), 1e7)
    digits = np.rint(size * 1e8)
    long = np.flatnonzero((digits / 1e8 != size) | (size == 1e7) | ((size < 1e-4) & (size > 0)))
    if 2 * len(long) > len(values):
        return _in_full(values)
    digits[long] = 0  # these are spelled in full below, and may not fit
    texts = _decimals(digits.astype(np.int64), values < 0)
    if not len(long):
        return texts
    places = np.arange(len(values))
    places[long] = len(values) + np.arange(len(long))
    return stack([texts, _in_full(values[long])])[places]


def _decimals(digits: Ints, negative: Array) -> Texts:
    """Numbers below 1e7, counted in units of 1e-8. They have 15 digits at most, so no shorter text gives the same."""
    spelling, leading, trailing = _groups_of_four()
    groups = [part for half in np.divmod(digits, 10**8) for part in np.divmod(half, 10**4)]
    buffer = np.empty(17 * len(digits) + WIDEST, np.uint8)
    for at, group in zip((0, 4, 9, 13), groups, strict=True):
        np.ndarray(len(digits), np.uint32, buffer, at, (17,))[:] = spelling.take(group)
    buffer[8::17] = ord(".")
    first = np.where(groups[0], leading.take(groups[0]), np.minimum(4 + leading.take(groups[1]), 7)) - negative
    zeros = np.where(groups[3], trailing.take(groups[3]), 4 + trailing.take(groups[2]))
    start = np.arange(0, 17 * len(digits), 17) + first
    buffer[start[negative]] = ord("-")
    return Texts(buffer, start, 17 - zeros - (zeros == 8) - first)


@cache
def _groups_of_four() -> tuple[Array, Array, Array]:
    """For each of `0000` to `9999`: its bytes as one number, and how many zeros it starts and ends with."""
    digits = np.indices((10,) * 4, np.uint8).reshape(4, -1)
    leading, trailing = (np.logical_and.accumulate(way == 0).sum(0, np.uint8) for way in (digits, digits[::-1]))
    return (digits.T + ord("0")).copy().view(np.uint32).ravel(), leading, trailing


def _in_full(values: Array) -> Texts:
    """Python and polars write a number alike unless it has an exponent."""
    size = abs(values)
    if len(values) < _MANY and np.all((size == 0) | (size == np.inf) | ((size >= 1e-4) & (size < 1e15))):
        return Texts.of([repr(value).removesuffix(".0") for value in (values + 0).tolist()])
    import polars as pl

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


def spelled(values: Floats, spell: Callable[..., Texts], *kinds: Ints) -> Texts:
    """`spell(values, *kinds)`, with the work done once for those that are alike."""
    first, rank = group_equal(values, *kinds)
    return spell(*(column.take(first) for column in (values, *kinds)))[rank]
