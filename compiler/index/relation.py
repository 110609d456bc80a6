"""Tuples of codes, and the look-ups and joins on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from emlc.compiler.index.arrays import (
    Array,
    Ints,
    Mask,
    distinct,
    gather,
    is_sorted,
    offsets,
    ordering,
    run_starts,
    shifted,
)
from emlc.compiler.index.hash_table import HashTable

_KEY_LIMIT = 2**62


class Packing:
    """Turns the tuples of some columns into single integers that sort as the tuples do.

    Where the digits would overflow 64 bits, the key so far is replaced by its rank among the keys that occur.
    """

    def __init__(self, columns: Sequence[Ints], size: int) -> None:
        self._digits: list[tuple[int, int, Ints | None]] = []
        self.extent = 1
        keys = np.zeros(size, np.int64)
        for column in columns:
            low, high = (int(column.min()), int(column.max())) if size else (0, 0)
            width, ranks = high - low + 1, None
            if self.extent * width >= _KEY_LIMIT:
                ranks, keys = np.unique(keys, return_inverse=True)
                self.extent = len(ranks)
            if self._digits:
                keys *= width
                keys += column
            else:
                keys[:] = column
            if low:
                keys -= low
            self.extent *= width
            self._digits.append((low, width, ranks))
        self.keys: Ints = keys

    def pack(self, columns: Sequence[Ints]) -> Ints:
        """The keys of other tuples; -1 for those that cannot be among ours."""
        keys: Array = np.zeros((), np.int64)
        outside: Mask | None = None
        for place, (column, (low, width, ranks)) in enumerate(zip(columns, self._digits, strict=True)):
            if ranks is not None:
                keys = _search(ranks, keys)
                outside = keys < 0 if outside is None else outside | (keys < 0)
            digit = np.subtract(column, low, dtype=np.int64) if low else column
            if digit.size and (digit.min() < 0 or digit.max() >= width):
                beyond = (digit < 0) | (digit >= width)
                outside = beyond if outside is None else outside | beyond
            keys = shifted(keys, width, digit) if place else digit.astype(np.int64, copy=False)
        return np.asarray(keys if outside is None else np.where(outside, -1, keys))


class Groups:
    """A relation's rows grouped by some of its columns: the build side of a join."""

    def __init__(self, columns: Sequence[Ints], size: int) -> None:
        self._packing = Packing(columns, size)
        keys = self._packing.keys
        self._order = None if is_sorted(keys) else ordering(keys, self._packing.extent)
        self._keys: HashTable | None = None
        if self._packing.extent <= 4 * size + 4096:
            self._start = offsets(np.bincount(keys, minlength=self._packing.extent))
        else:
            ordered = keys if self._order is None else keys[self._order]
            first = np.flatnonzero(run_starts(ordered))
            self._keys, self._start = HashTable(ordered[first]), np.append(first, size)

    def match(self, columns: Sequence[Ints]) -> tuple[Ints, Ints]:
        """For each tuple, where its matches start in group order, and how many there are."""
        group = self._packing.pack(columns)
        if self._keys is not None:
            group = _found(self._keys, group)
        return self._start[group], gather(np.diff(self._start), group, 0)

    def rows(self, places: Ints) -> Ints:
        """The rows at some places in group order."""
        return places if self._order is None else self._order[places]


class Relation:
    """Distinct tuples, as one column of codes per position."""

    def __init__(self, columns: Sequence[Ints], size: int | None = None) -> None:
        self.columns = tuple(columns)
        self.size = len(self.columns[0]) if size is None else size
        self._groups: dict[tuple[int, ...], Groups] = {}
        self._projections: dict[tuple[int, ...], Relation] = {}

    def find(self, columns: Sequence[Ints]) -> Ints:
        """The row of each tuple, or -1."""
        if self.size > 1 and self.columns and all(map(_same, columns, self.columns)):
            return np.arange(self.size)
        keys = self._packing.pack(columns)
        if isinstance(self._lookup, HashTable):
            return _found(self._lookup, keys)
        return keys if self._lookup is None else gather(self._lookup, keys, -1)

    def grouped(self, positions: tuple[int, ...]) -> Groups:
        if positions not in self._groups:
            self._groups[positions] = Groups([self.columns[p] for p in positions], self.size)
        return self._groups[positions]

    def projected(self, positions: tuple[int, ...]) -> Relation:
        """The distinct tuples of some columns."""
        if positions == tuple(range(len(self.columns))):
            return self
        if positions not in self._projections:
            self._projections[positions] = distinct_tuples([self.columns[p] for p in positions], self.size)
        return self._projections[positions]

    def take(self, rows: Ints) -> Relation:
        return Relation([column[rows] for column in self.columns], len(rows))

    def first_repeat(self) -> tuple[int, int] | None:
        """Two rows that hold the same tuple, if the promise of distinct tuples is broken."""
        keys = self._packing.keys
        if is_sorted(keys, strictly=True):
            return None
        assert self._lookup is not None
        first = self._lookup.first if isinstance(self._lookup, HashTable) else self._lookup[keys]
        again = first != np.arange(self.size)
        return (int(first[second := int(np.argmax(again))]), second) if again.any() else None

    @cached_property
    def _packing(self) -> Packing:
        return Packing(self.columns, self.size)

    @cached_property
    def _lookup(self) -> Ints | HashTable | None:
        """The first row with each key: in a table if the keys lie close, and nothing if a key is its own row."""
        keys, extent = self._packing.keys, self._packing.extent
        if extent == self.size and is_sorted(keys, strictly=True):
            return None
        if extent > 4 * self.size + 4096:
            return HashTable(keys)
        rows = np.full(extent, -1, np.int64)
        rows[keys[::-1]] = np.arange(self.size - 1, -1, -1)
        return rows


def distinct_tuples(columns: Sequence[Ints], size: int) -> Relation:
    """The distinct tuples in order of first appearance."""
    relation = Relation(columns, size)
    return relation if relation.first_repeat() is None else relation.take(distinct(relation._packing.keys)[0])


def _same(first: Ints, other: Ints) -> bool:
    """As when a set and a parameter are read from one table. The ends are looked at first, to fail at once."""
    return bool(
        first.shape == other.shape and (first[-8:] == other[-8:]).all() and (first is other or (first == other).all())
    )


def _found(index: HashTable, keys: Ints) -> Ints:
    return index.find(keys.reshape(-1)).reshape(keys.shape)


def _search(ordered: Ints, keys: Ints) -> Ints:
    if not len(ordered):
        return np.full(keys.shape, -1)
    places = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return np.where(ordered[places] == keys, places, -1)
