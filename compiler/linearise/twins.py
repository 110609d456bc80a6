"""Finds the entries that are the same, term for term, so that they can share their helpers."""

from collections.abc import Sequence

import numpy as np

from emlc.compiler.arrays import Array, Floats, Ints, distinct, total
from emlc.compiler.linear import Linear, Merged


def first_twins(parts: Sequence[Linear]) -> Ints:
    """For each entry, the first that equals it in all the parts. A hash proposes it and a comparison confirms it."""
    own = np.arange(parts[0].size)
    digest = np.zeros(len(own), np.uint64)
    for part in parts:
        start, columns, coefficients = part.merged
        sums = np.zeros(len(columns) + 1, np.uint64)
        np.cumsum(_mixed(_bits(coefficients) + _mixed(columns.astype(np.uint64) + np.uint64(1))), out=sums[1:])
        digest = _mixed(digest + np.diff(sums[start]) + _mixed(_bits(part.constants)))
    ordered = np.sort(digest)
    if np.all(ordered[1:] != ordered[:-1]):
        return own
    first, rank = distinct(digest)
    twin = first[rank]
    for part in parts:
        twin = np.where((part.constants == part.constants[twin]) & _same_terms(part.merged, twin), twin, own)
    return twin


def _same_terms(terms: Merged, twin: Ints) -> Array:
    owners, alike = terms.owners, terms.counts == terms.counts[twin]
    across = np.arange(len(owners)) + np.where(alike, terms.start[twin] - terms.start[:-1], 0)[owners]
    differs = (terms.columns != terms.columns[across]) | (terms.coefficients != terms.coefficients[across])
    return np.asarray(alike & (total(owners, differs, len(twin)) == 0))


def _bits(values: Floats) -> Array:
    return (values + 0.0).view(np.uint64)


def _mixed(keys: Array) -> Array:
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        keys = (keys ^ (keys >> np.uint64(32))) * np.uint64(multiplier)
    return np.asarray(keys ^ (keys >> np.uint64(29)))
