"""The fast path for large CSV files: a vectorised tokeniser. A cell stays where it is until its use is known.

A million rows are read in less time than it takes to import a data frame library.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emlc.base.records import record
from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, concat_ranges, offsets, run_starts
from emlc.compiler.index.hash_table import HashTable, group_equal
from emlc.compiler.tables.decimals import LONGEST_DECIMAL, decimals
from emlc.compiler.tables.table import Column, TextColumn, normalised_labels

Bytes = NDArray[np.uint8]

PIECE = 1 << 20  # bytes of text that are worked on at once
_WIDEST = 64  # bytes of the longest cell that is compared as numbers, eight at a time
_NEWLINE, _QUOTE, _BLANK = b'\n" '
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


class _CellSlices(NamedTuple):
    """One column in one piece of the file. `text` has `_WIDEST` bytes to spare at its end."""

    text: Bytes
    start: Ints
    length: Ints

    @property
    def longest(self) -> int:
        return int(self.length.max(initial=1))

    def words(self, most: int) -> list[Array]:
        """The first eight bytes of each cell, the next eight, and so on, filled up with zeros."""
        windows: Array = np.ndarray(len(self.text) - 7, "<u8", self.text, strides=(1,))
        start, length = self.start.astype(np.intp), self.length.astype(np.intp)
        return [windows[at:][start] & _LOW_BYTES.take(length - at, mode="clip") for at in range(0, most, 8)]

    def texts(self, rows: Ints | slice = slice(None)) -> list[str]:
        length = self.length[rows].astype(np.int64) + 1
        joined = self.text.take(concat_ranges(self.start[rows], length)[1])
        joined[offsets(length)[1:] - 1] = 0
        return joined.tobytes().decode().split("\0")[:-1]


@record
class ScannedColumn:
    pieces: Sequence[_CellSlices]

    def head(self, count: int) -> list[str]:
        cells: list[str] = []
        for piece in self.pieces:
            cells += piece.texts(slice(count - len(cells))) if len(cells) < count else []
        return [cell.strip() for cell in cells]

    def labels(self) -> tuple[list[str], Ints]:
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        if (longest := max(piece.longest for piece in self.pieces)) > _WIDEST:
            return TextColumn([text for piece in self.pieces for text in piece.texts()]).labels()
        seen = _LabelDictionary(len(range(0, longest, 8)))
        places = np.concatenate([_places(piece.words(longest), seen) for piece in self.pieces])
        words = seen.words()
        kept, rank = group_equal(*words)
        spelled = np.ascontiguousarray(words[:, kept].T, "<u8").view(f"S{8 * len(words)}").ravel().tolist()
        texts, rank = normalised_labels(b"\0".join(spelled).decode().split("\0"), rank)
        return texts, places if np.array_equal(rank, np.arange(len(rank))) else rank.astype(np.int32)[places]

    def numbers(self) -> tuple[Floats, Mask]:
        values, wrong = zip(*map(_numbers, self.pieces), strict=True)
        return np.concatenate(values), np.concatenate(wrong)


class _LabelDictionary:
    """The labels of the pieces so far. Their index is renewed only when they have doubled, so some are kept twice."""

    def __init__(self, width: int) -> None:
        self._parts: list[Array] = [np.zeros((width, 0), np.uint64)]
        self._index, self._size = HashTable(*self.words()), 0

    def words(self) -> Array:
        return np.concatenate(self._parts, axis=1)

    def places(self, words: list[Array]) -> Ints:
        found = self._index.find(*words)
        if len(new := np.flatnonzero(found < 0)):
            first, rank = group_equal(*(word.take(new) for word in words))
            self._parts.append(np.array([word.take(new[first]) for word in words]))
            found[new], self._size = self._size + rank, self._size + len(first)
            if self._size > 2 * len(self._index.first):
                self._index = HashTable(*self.words())
        return found.astype(np.int32)


def _places(words: list[Array], seen: _LabelDictionary) -> Ints:
    """Dictionary-encodes the cells. Of each run in a sorted column, only the first needs to be looked up."""
    fresh = np.logical_or.reduce([run_starts(word) for word in words])
    if 4 * np.count_nonzero(fresh) > len(fresh):
        return seen.places(words)
    heads = np.flatnonzero(fresh)
    return seen.places([word.take(heads) for word in words]).repeat(np.diff(heads, append=len(fresh)))


def _numbers(cells: _CellSlices) -> tuple[Floats, Mask]:
    spelled = np.stack(cells.words(min(cells.longest, LONGEST_DECIMAL)), axis=1, dtype="<u8").view(np.uint8)
    values, wrong = decimals(spelled, cells.length), np.zeros(len(spelled), bool)
    if len(others := np.flatnonzero(np.isnan(values) & (cells.length > 0))):
        values[others], wrong[others] = TextColumn(cells.texts(others)).numbers()
    return values, wrong


def scan(raw: bytes, first: int, separator: str, width: int) -> tuple[tuple[Column, ...], int, bool] | None:
    """The columns from the byte `first` on, their length, and whether a number may have a comma.

    None unless all is plain: no row is too long, and quotes only stand around whole cells.
    """
    if first >= len(raw) or separator in " \n" or b"\0" in raw:
        return None
    cuts = [first]
    while cuts[-1] < len(raw):
        cuts.append(raw.find(b"\n", cuts[-1] + PIECE) + 1 or len(raw))
    pieces = []
    for cut in pairwise(cuts):
        if (piece := _piece(raw, ord(separator), width, cut)) is None:
            return None
        pieces.append(piece)
    columns = tuple(map(ScannedColumn, zip(*(cells for cells, _ in pieces), strict=True)))
    return columns, sum(len(cells[0].start) for cells, _ in pieces), any(commas for _, commas in pieces)


def _piece(raw: bytes, separator: int, width: int, cut: tuple[int, int]) -> tuple[list[_CellSlices], bool] | None:
    def has(byte: int) -> bool:
        return raw.find(byte, *cut) >= 0

    first, last = cut
    if last + _WIDEST <= len(raw):
        text = np.frombuffer(raw, np.uint8, last + _WIDEST - first, first)
    else:
        text = np.frombuffer(raw[first:last].removesuffix(b"\n") + b"\n" + bytes(_WIDEST), np.uint8)
    own = text[:-_WIDEST]
    stop = np.flatnonzero((own == separator) | (own == _NEWLINE))
    commas = separator != ord(",") and has(ord(","))
    quotes = np.flatnonzero(own == _QUOTE) if has(_QUOTE) else stop[:0]
    if len(quotes) % 2:
        return None
    if len(quotes):
        inside = np.logical_xor.accumulate(own == _QUOTE).take(stop)
        held, stop = stop[inside], stop[~inside]
        before, after = (text[held + step] - np.uint8(ord("0")) < 10 for step in (-1, 1))
        commas |= bool(np.any(before & (text[held] == ord(",")) & after))
    start, closing = np.append(0, stop[:-1] + 1), text.take(stop) == _NEWLINE
    padded = np.flatnonzero(text.take(start) == _BLANK) if has(_BLANK) else ()
    while len(padded):
        start[padded] += 1
        padded = padded[text.take(start[padded]) == _BLANK]
    if len(quotes):
        quoted = np.flatnonzero(text.take(start) == _QUOTE)
        if not (np.array_equal(start[quoted], quotes[::2]) and np.array_equal(stop[quoted] - 1, quotes[1::2])):
            return None
        start[quoted] += 1
        stop[quoted] -= 1
    if (grid := _in_rows(start, stop - start, closing, width)) is None:
        return None
    kinds = np.min_scalar_type(-len(text)), np.min_scalar_type(-1 - grid[1].max())
    starts, lengths = (part.astype(kind).reshape(-1, width).T for part, kind in zip(grid, kinds, strict=True))
    return [_CellSlices(text, *column) for column in zip(starts, lengths, strict=True)], commas


def _in_rows(start: Ints, length: Ints, closing: Mask, width: int) -> tuple[Ints, Ints] | None:
    """Lays the cells out in rows of `width`. A short row gets empty cells."""
    height = np.count_nonzero(closing)
    if height * width == len(closing) and closing[width - 1 :: width].all():
        return start, length
    counts = np.diff(np.flatnonzero(closing), prepend=-1)
    if counts.max() > width or height * width > 8 * len(closing):  # the plain reader asks if so many cells fit
        return None
    grid = np.zeros((2, height * width), np.int64)
    grid[:, concat_ranges(np.arange(height) * width, counts)[1]] = start, length
    return grid[0], grid[1]
