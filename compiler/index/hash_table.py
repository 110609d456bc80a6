"""A vectorised hash table, for hash joins and grouping. It takes a few passes, where a sort takes many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[Any]  # of 64 bits each
Rows = NDArray[np.signedinteger[Any]]

_GOLDEN = 0x9E3779B97F4A7C15
_CACHED = 1 << 18  # slots that stay in the processor's cache


class HashTable:
    """The rows of some columns, by their keys. `first` is the earliest row with the same keys as each.

    A slot belongs to the earliest row that falls into it. The rows with other keys try again in a smaller table.
    """

    def __init__(self, *columns: Keys) -> None:
        self._columns, self._tables = [column.view(np.uint64) for column in columns], list[Rows]()
        self.first: Rows = np.zeros(0, np.int64)
        rows, keys = np.arange(len(columns[0]), dtype=np.int32), self._columns
        while len(rows):
            self._tables.append(table := np.full(2 << len(rows).bit_length(), -1, np.int32))
            slots = _slots(keys, len(table), len(self._tables))
            owners = _claim(table, slots, rows).astype(np.int64)
            if len(self._tables) == 1:
                self.first = owners
            else:
                self.first[rows] = owners
            lost = self._differing(owners, keys)
            rows, keys = rows.take(lost), [key.take(lost) for key in keys]

    def find(self, *columns: Keys) -> Rows:
        """The earliest row with each key, or -1."""
        return self._find([column.view(np.uint64) for column in columns], 0)

    def _find(self, keys: Sequence[Keys], level: int) -> Rows:
        if level == len(self._tables):
            return np.full(len(keys[0]), -1)
        table = self._tables[level]
        rows = table.take(_slots(keys, len(table), level + 1)).astype(np.int64)
        lost = self._differing(rows, keys)
        if len(lost := lost[rows.take(lost) >= 0]):
            rows[lost] = self._find([key.take(lost) for key in keys], level + 1)
        return rows

    def _differing(self, rows: Rows, keys: Sequence[Keys]) -> Rows:
        differs = self._columns[0].take(rows) != keys[0]
        for column, key in zip(self._columns[1:], keys[1:], strict=True):
            differs |= column.take(rows) != key
        return np.flatnonzero(differs)


def _claim(table: Rows, slots: Rows, rows: Rows) -> Rows:
    """Gives each slot to the earliest row that falls into it, and returns the owner of each row's slot.

    Assigning backwards does that in practice, but NumPy does not promise an order, so the result is checked.
    """
    table[slots[::-1]] = rows[::-1]
    owners = table.take(slots)
    if (owners > rows).any():
        np.minimum.at(table, slots, rows)
        owners = table.take(slots)
    return owners


def _slots(keys: Sequence[Keys], size: int, level: int) -> Rows:
    """Each level has its own multiplier, so that keys which meet once do not meet again."""
    multiplier = np.uint64(pow(_GOLDEN, level, 2**64))
    bits = np.uint64(size.bit_length() - 1)
    near = level == 1 and len(keys) == 1 and size > _CACHED
    mixed = (keys[0] >> bits if near else keys[0]) * multiplier
    for key in keys[1:]:
        mixed ^= mixed >> np.uint64(29)
        mixed += key
        mixed *= multiplier
    mixed >>= np.uint64(64) - bits
    if near:  # close keys get close slots, as tuples tend to come in order
        mixed += keys[0]
        mixed &= np.uint64(size - 1)
    slots: Rows = mixed.view(np.int64)
    return slots


def group_equal(*columns: Keys) -> tuple[Rows, Rows]:
    """The first row of each distinct tuple of keys, in order of appearance, and each row's rank among those."""
    earliest = HashTable(*columns).first
    first, rank = np.flatnonzero(earliest == np.arange(len(earliest))), np.empty_like(earliest)
    rank[first] = np.arange(len(first))
    return first, rank.take(earliest)
