"""Linear expressions, one per entry: arrays of (entry, column, coefficient), and a constant per entry."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import ROUNDING_SUM
from emlc.compiler.index.arrays import (
    Array,
    Floats,
    Ints,
    Mask,
    broadcast,
    concat_ranges,
    is_sorted,
    offsets,
    pick,
    run_starts,
    segment_sum,
)

_ONE = np.ones(())


class Terms(NamedTuple):
    """Without `entries` there is exactly one term per entry, in order."""

    entries: Ints | None
    columns: Ints
    coefficients: Array

    @property
    def owners(self) -> Ints:
        return np.arange(len(self.columns)) if self.entries is None else self.entries


class Merged(NamedTuple):
    """Compressed rows: columns ascend within an entry, none is repeated and no coefficient is zero."""

    start: Ints
    columns: Ints
    coefficients: Floats

    @property
    def counts(self) -> Ints:
        return self.start[1:] - self.start[:-1]

    @property
    def owners(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), self.counts)


class Linear:
    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, size: int, constant: Array | float = 0.0, terms: Sequence[Terms] = ()) -> None:
        self.size = size
        self.constant: Floats = np.asarray(constant, np.float64)
        self.terms = tuple(terms)

    @classmethod
    def of(cls, columns: Ints) -> Linear:
        """Each column on its own; nothing where it is -1."""
        if len(columns) and columns.min() < 0:
            entries = np.flatnonzero(columns >= 0)
            return cls(len(columns), terms=[Terms(entries, columns[entries], _ONE)])
        return cls(len(columns), terms=[Terms(None, columns, _ONE)])

    @classmethod
    def sum(cls, parts: Sequence[Linear]) -> Linear:
        constant = sum((part.constant for part in parts[1:]), parts[0].constant)
        return cls(parts[0].size, constant, [terms for part in parts for terms in part.terms])

    @classmethod
    def stacked(cls, parts: Sequence[Linear]) -> Linear:
        """The entries of all parts, one after another."""
        if len(parts) == 1:
            return parts[0]
        start = offsets(np.array([part.size for part in parts], np.int64))
        terms = [
            group._replace(entries=group.owners + at)
            for part, at in zip(parts, start, strict=False)
            for group in part.terms
        ]
        return cls(int(start[-1]), np.concatenate([np.zeros(0), *(part.constants for part in parts)]), terms)

    @classmethod
    def placed(cls, parts: Sequence[tuple[Ints, Linear]], size: int) -> Linear:
        """Each part at its entries, which ascend and belong to no other part."""
        filled = [part if part.size == size else part.summed(entries, size) for entries, part in parts if part.size]
        return cls.sum(filled or [cls(size)])

    def __add__(self, other: Linear | Array | float) -> Linear:
        return Linear.sum([self, other if isinstance(other, Linear) else Linear(self.size, other)])

    def __sub__(self, other: Linear | Array | float) -> Linear:
        return self + -other

    def __rsub__(self, other: Array | float) -> Linear:
        return -self + other

    def __neg__(self) -> Linear:
        return self * -1.0

    def __mul__(self, factor: Array | float) -> Linear:
        factor = np.asarray(factor, np.float64)
        terms = [
            Terms(entries, columns, coefficients * (factor if entries is None else pick(factor, entries)))
            for entries, columns, coefficients in self.terms
        ]
        if not self.constant.any():
            return Linear(self.size, 0.0, terms)
        return Linear(self.size, np.where(self.constant == 0, 0.0, self.constant * factor), terms)

    __radd__, __rmul__ = __add__, __mul__

    @property
    def constants(self) -> Floats:
        return broadcast(self.constant, self.size)

    @property
    def variables(self) -> Linear:
        """Without the constant."""
        return Linear(self.size, 0.0, self.terms)

    def summed(self, groups: Ints, size: int) -> Linear:
        """Adds each entry to its group. Terms only get a new entry; none is moved."""
        terms = [
            group._replace(entries=groups if group.entries is None else groups[group.entries]) for group in self.terms
        ]
        return Linear(size, segment_sum(groups, self.constant, size) if self.constant.any() else 0.0, terms)

    def take(self, entries: Ints) -> Linear:
        """Some entries, in any order and with repeats; 0 where an entry is -1."""
        if len(entries) and entries.min() < 0:
            present = np.flatnonzero(entries >= 0)
            return self.take(entries[present]).summed(present, len(entries))
        if all(group.entries is None for group in self.terms):
            terms = [Terms(None, group.columns[entries], pick(group.coefficients, entries)) for group in self.terms]
        else:
            start, columns, coefficients = self.merged
            owners, places = concat_ranges(start[entries], self.merged.counts[entries])
            terms = [Terms(owners, columns[places], coefficients[places])]
        return Linear(len(entries), pick(self.constant, entries), terms)

    def cleaned(self) -> Linear:
        """With terms merged, so that `has_terms` no longer counts those that cancel or are zero."""
        terms = self.merged
        if np.all(terms.counts == 1):
            return Linear(self.size, self.constant, [Terms(None, terms.columns, terms.coefficients)])
        return Linear(self.size, self.constant, [Terms(terms.owners, terms.columns, terms.coefficients)])

    def has_terms(self) -> Mask:
        """Where a variable is written, even if its coefficient is zero."""
        if any(group.entries is None for group in self.terms):
            return np.ones(self.size, bool)
        present = np.zeros(self.size, bool)
        for group in self.terms:
            present[group.entries] = True
        return present

    def is_void(self) -> Mask:
        return np.asarray(~self.has_terms() & (self.constant == 0))

    def at(self, x: Floats) -> Floats:
        """The values at a point."""
        values = np.array(self.constants)
        for entries, columns, coefficients in self.terms:
            products = coefficients * x[columns]
            values += products if entries is None else segment_sum(entries, products, self.size)
        return values

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value, with each column anywhere within its bounds."""
        _, columns, coefficients = self.merged
        owners, ends = self.merged.owners, (coefficients * lower[columns], coefficients * upper[columns])
        least, greatest = (
            segment_sum(owners, side(*ends), self.size) + self.constant for side in (np.minimum, np.maximum)
        )
        return least, greatest

    @cached_property
    def merged(self) -> Merged:
        merged = self._side_by_side() or self._sorted()
        nonzero = merged.coefficients != 0
        if nonzero.all():
            return merged
        kept = np.zeros(len(nonzero) + 1, np.int32)
        kept[1:] = nonzero
        start = np.cumsum(kept, out=kept).take(merged.start).astype(np.int64)
        return Merged(start, merged.columns[nonzero], merged.coefficients[nonzero])

    def _side_by_side(self) -> Merged | None:
        """The common case needs next to no sorting: each entry has the same few terms, mostly in one order."""
        if not self.size or not self.terms or any(group.entries is not None for group in self.terms):
            return None
        terms = sorted(self.terms, key=lambda group: int(group.columns[self.size // 2]))
        mixed = np.zeros(self.size, bool)
        for before, group in pairwise(terms):
            mixed |= group.columns <= before.columns
        columns, coefficients = (np.empty((self.size, len(terms)), kind) for kind in (np.int32, np.float64))
        for place, group in enumerate(terms):
            columns[:, place], coefficients[:, place] = group.columns, group.coefficients
        if len(rows := mixed.nonzero()[0]):
            order = rows[:, None], np.argsort(columns[rows], axis=1, kind="stable")
            columns[rows], coefficients[rows] = (ordered := columns[order]), coefficients[order]
            if (ordered[:, 1:] == ordered[:, :-1]).any():
                return None
        return Merged(np.arange(0, columns.size + 1, len(terms)), columns.ravel(), coefficients.ravel())

    def _sorted(self) -> Merged:
        ends = [0, *accumulate(len(group.columns) for group in self.terms)]
        keys, values = np.empty(ends[-1], np.int64), np.empty(ends[-1])
        for group, at in zip(self.terms, map(slice, ends, ends[1:]), strict=True):
            np.left_shift(group.owners, 32, out=keys[at], dtype=np.int64)
            keys[at] += group.columns
            values[at] = group.coefficients
        if not is_sorted(keys):
            order = np.argsort(keys, kind="stable")
            keys = keys.take(order)
            values = values.take(order)
        if not (fresh := run_starts(keys)).all():
            first = np.flatnonzero(fresh)
            keys, sums, sizes = keys[first], np.add.reduceat(values, first), np.maximum.reduceat(abs(values), first)
            values = np.where(abs(sums) < ROUNDING_SUM * sizes, 0.0, sums)
        columns = keys.astype(np.int32)
        keys >>= 32
        return Merged(offsets(np.bincount(keys, minlength=self.size)), columns, values)
