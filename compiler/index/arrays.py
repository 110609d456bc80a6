"""Array types, and the few whole-array moves that the engine is built from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emlc.compiler.index.hash_table import group_equal

Array = NDArray[Any]
Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

NO_INTS: Ints = np.zeros(0, np.int64)


def broadcast(values: Array | float, size: int) -> Array:
    """One value per entry. A value that is the same for all entries is kept as a 0-d array until it comes here."""
    array = np.asarray(values)
    if not array.ndim:  # `broadcast_to` takes several times as long, which tells in a model of many statements
        array = np.ndarray(size, array.dtype, array.tobytes(), strides=(0,))
    return array


def pick(values: Array, rows: Ints | Mask) -> Array:
    """The values of some entries; a shared value stays shared."""
    return values[rows] if values.ndim else values


def gather(values: Array, rows: Ints, otherwise: float) -> Array:
    """`values[rows]`, with `otherwise` where a row is -1."""
    if rows.size and rows.min() < 0:
        return np.asarray(np.append(values, otherwise)[rows])
    return np.asarray(values[rows])


def shifted(high: Ints, base: int, low: Ints) -> Ints:
    """`high * base + low`, with one new array in place of two."""
    result = np.multiply(high, base, dtype=np.int64)
    return np.add(result, low, out=result) if result.ndim and result.shape == low.shape else np.asarray(result + low)


def offsets(counts: Ints) -> Ints:
    """Where each group starts, and last where the final one ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def concat_ranges(first: Ints | int, counts: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, laid end to end: the run that each belongs to, and the number."""
    if len(counts) == 1:
        begin, count = np.ravel(first)[0], counts[0]
        return broadcast(0, count), np.arange(begin, begin + count, dtype=np.int64)
    start = offsets(counts)
    if start[-1] < 3 * len(counts):  # `repeat` is slow for short runs
        owner = np.bincount(start[1:], minlength=1)[:-1]
        np.cumsum(owner, out=owner)
    else:
        owner = np.repeat(np.arange(len(counts)), counts)
    numbers = np.arange(len(owner))
    numbers += (first - start[:-1]).take(owner)
    return owner, numbers


def is_sorted(values: Array, strictly: bool = False) -> bool:
    return bool((values[1:] > values[:-1] if strictly else values[1:] >= values[:-1]).all())


def run_starts(ordered: Array) -> Mask:
    """True at the first of each run of equal values."""
    fresh = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=fresh[1:])
    return fresh


def distinct(keys: Array) -> tuple[Ints, Ints]:
    """The first place of each distinct key, in order of appearance, and each key's rank among those."""
    if is_sorted(keys):
        fresh = run_starts(keys)
        return np.flatnonzero(fresh), np.cumsum(fresh) - 1
    if keys.dtype.kind != "f":
        return group_equal(keys.astype(np.int64, copy=False))
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[inverse]


def ordering(keys: Ints, extent: int) -> Ints:
    """The stable order of keys from 0 to below `extent`. Those of 16 bits are counted, and others merged in runs."""
    return np.argsort(keys.astype(np.uint16) if extent <= 2**16 else keys, kind="stable")


def segment_sum(groups: Ints, values: Array, size: int) -> Floats:
    """The sum of the values in each of `size` groups."""
    ones = values.strides == (0,) and values[:1].tolist() == [1]
    return np.bincount(groups, None if ones else broadcast(values, len(groups)), size).astype(np.float64, copy=False)


def fold(operation: np.ufunc, groups: Ints, values: Array, size: int, empty: float) -> Floats:
    """Like `segment_sum`, for any operation whose neutral value is `empty`."""
    result = np.full(size, empty, np.float64)
    operation.at(result, groups, np.asarray(values, np.float64))
    return result


def running_totals(values: Array, series: Ints) -> Floats:
    """The sums so far within each run of equal `series`. Doubling strides keep one run's rounding out of the next."""
    totals, stride = np.array(broadcast(values, len(series)), np.float64), 1
    while (same := series[stride:] == series[:-stride]).any():
        totals[stride:] += np.where(same, totals[:-stride], 0.0)
        stride *= 2
    return totals


def tail_means(values: Floats, shares: Floats, groups: Ints, size: int) -> tuple[Floats, Floats]:
    """For each group, the mean of its greatest values as far as their `shares` make up 1, and the least of those."""
    order = np.lexsort((-values, groups))
    values, shares, groups = values[order], shares[order], groups[order]
    counted = np.clip(1 - (running_totals(shares, groups) - shares), 0, shares)
    at = np.flatnonzero(counted > 0)
    return segment_sum(groups[at], counted[at] * values[at], size), fold(
        np.minimum, groups[at], values[at], size, np.inf
    )
