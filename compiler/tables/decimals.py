"""A vectorised parser of decimals such as `-12.5`, which gives the same bits as `float`."""

import numpy as np
from numpy.typing import NDArray

from emlc.compiler.index.arrays import Array, Floats, Ints

_MOST_DIGITS = 19  # that fit in 64 bits
LONGEST_DECIMAL = _MOST_DIGITS + 2
_POWERS = np.array([float(10**count) for count in range(LONGEST_DECIMAL + 1)])
_IS_WIDE = np.finfo(np.longdouble).nmant in (63, 112)


def decimals(spelled: NDArray[np.uint8], length: Ints) -> Floats:
    """Parses one number from each row of bytes, which zeros fill up. NaN stands for any other text, and for doubt.

    This is Clinger's fast path: the digits and a power of ten are both exact as floats, so their quotient is rounded
    once, and rightly.
    """
    places = np.ascontiguousarray(spelled[:, : min(max(int(length.max(initial=0)), 1), LONGEST_DECIMAL)].T)
    significand: Array = np.zeros(len(length), np.uint64 if len(places) > 9 else np.uint32)
    digits, points, behind = np.zeros((3, len(length)), np.uint8)
    for byte in places:
        digit = byte - np.uint8(ord("0"))
        is_digit = (digit < 10).view(np.uint8)
        significand *= is_digit * np.uint8(9) + np.uint8(1)
        significand += digit * is_digit
        digits += is_digit
        behind += is_digit * points
        points += (byte == ord(".")).view(np.uint8)
    negative = places[0] == ord("-")
    plain = (digits + points + negative == length) & (points <= 1) & (digits > 0) & (digits <= _MOST_DIGITS)
    powers = _POWERS.take(behind, mode="clip")
    values: Floats = significand / powers
    if len(places) > 15 and len(long := np.flatnonzero(plain & (significand > 2**53))):
        values[long] = _wide_quotients(significand[long], powers[long]) if _IS_WIDE else np.nan
    values[~plain] = np.nan
    return np.negative(values, out=values, where=negative)


def _wide_quotients(significand: NDArray[np.uint64], powers: Floats) -> Floats:
    """Divides in extended precision. The double rounding harms only a tie between two floats, which gives NaN."""
    wide = significand.astype(np.longdouble) / powers
    values = wide.astype(np.float64)
    mirrored = wide + (wide - values)
    return np.where((wide != values) & (mirrored.astype(np.float64) == mirrored), np.nan, values)
