"""Finds duplicate entries (common subexpressions), so that they can share their helper columns and rows."""

from collections.abc import Iterable

import numpy as np

from emlc.compiler.index.arrays import Array, Floats, Ints, distinct, is_sorted, segment_sum
from emlc.compiler.matrix.linear import Linear, Merged


def first_duplicates(parts: Iterable[Linear]) -> Ints:
    """For each entry, the first that equals it in all the parts. A hash proposes it and a comparison confirms it.

    No more parts are drawn once all entries differ.
    """
    digest, drawn = np.zeros(1, np.uint64), []
    for part in parts:
        own, (start, columns, coefficients) = np.arange(part.size), part.merged
        if len(columns) and np.all(start[:-1] < start[1:]) and is_sorted(columns[start[:-1]], strictly=True):
            return own
        sums = np.zeros(len(columns) + 1, np.uint64)
        np.cumsum(_mixed(_bits(coefficients) + _mixed(columns.astype(np.uint64) + np.uint64(1))), out=sums[1:])
        digest = _mixed(digest + np.diff(sums[start]) + _mixed(_bits(part.constants)))
        if is_sorted(np.sort(digest), strictly=True):
            return own
        drawn.append(part)
    first, rank = distinct(digest)
    original = first[rank]
    for part in drawn:
        original = np.where(
            (part.constants == part.constants[original]) & _same_terms(part.merged, original), original, own
        )
    return original


def _same_terms(terms: Merged, original: Ints) -> Array:
    owners, same_length = terms.owners, terms.counts == terms.counts[original]
    across = np.arange(len(owners)) + np.where(same_length, terms.start[original] - terms.start[:-1], 0)[owners]
    differs = (terms.columns != terms.columns[across]) | (terms.coefficients != terms.coefficients[across])
    return np.asarray(same_length & (segment_sum(owners, differs, len(original)) == 0))


def _bits(values: Floats) -> Array:
    return (values + 0.0).view(np.uint64)


def _mixed(keys: Array) -> Array:
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        keys = (keys ^ (keys >> np.uint64(32))) * np.uint64(multiplier)
    return np.asarray(keys ^ (keys >> np.uint64(29)))
