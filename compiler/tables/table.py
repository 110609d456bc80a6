"""A table of cells, each of which is read as a label or as a number once its use is known."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.base.records import record
from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, distinct, gather
from emlc.compiler.index.datetimes import Times
from emlc.compiler.index.labels import NUMERAL, numeral
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import Layout, column_letters

UNSAVED_FORMULA = "#FORMULA!"  # the text of a workbook's formula that was never worked out
_NUMBER = re.compile(rf"{NUMERAL.pattern}|[-+]?inf(?:inity)?", re.IGNORECASE)
_ANY_NUMBER = re.compile(
    r"[-+−]?(?:[0-9]{1,3}(?:[.,' \xa0][0-9]{3})+|[0-9]*)(?:[.,][0-9]+)?(?<=[0-9])(?:[eE][-+]?[0-9]+)? ?%?"
)
SAMPLE = 200  # rows by which the kind of a column is judged


def _counted(row: int) -> tuple[int, None]:
    return row + 1, None


def _counted_below_header(row: int) -> tuple[int, None]:
    return row + 2, None


@record
class TableFile:
    path: Path
    wanted_at: Span
    layout: Layout

    def unreadable(self, cause: str, hint: str = "", notes: Iterable[str] = ()) -> ModelError:
        return error(Code.UNREADABLE_TABLE, f"cannot read `{self.path}`: {cause}", self.wanted_at, hint, notes)


class Trouble(Exception):
    """What is wrong with one cell. The reader of its column adds the file and the header."""

    def __init__(self, code: Code, row: int, cause: str, hint: str = "") -> None:
        self.code, self.row, self.cause, self.hint = code, row, cause, hint


class Column(Protocol):
    def labels(self) -> tuple[list[str], Ints]:
        """The distinct labels in order of appearance, and each row's place among them; -1 for an empty cell."""

    def head(self, count: int) -> list[str]:
        """The first cells, without reading all."""

    def numbers(self) -> tuple[Floats, Mask]:
        """Each row's number, NaN if it has none; and where that is so though the cell is not empty."""


@record
class DataTable:
    """Columns of cells, from any source. Without `headers` the columns are the indices, then the value."""

    name: str
    headers: tuple[str, ...] | None
    columns: tuple[Column, ...]
    size: int
    # A row's number as its author sees it, and its text if it has any.
    locate: Callable[[int], tuple[int, Span | None]] = _counted
    saved: bool = False  # in a file, whose numbers and dates may be in any usual spelling
    # `.` if its format has the point and no cell a comma, `.?` if some cell has one, `.,` if the format says nothing.
    decimal_marks: str = "."
    groups: tuple[str, ...] = ()  # what stands above each header, if they take several rows
    title: str = ""
    note: str = ""  # what its reader had to assume
    legend: tuple[str, ...] = ()  # the lines above and below it, which may name the unit of a column
    letters: tuple[int, ...] = ()  # each column's number in its file, if that is not its place; 0 for none
    header_row: int = 0  # the number of its header's first row; 0 if it has none
    keys: int = 0  # how many of its first columns have no name, and stand for the indices in order
    row_names: tuple[int, ...] = (0,)  # the columns that are no part of its values, if it is wide
    in_order: bool = False  # it is a list: without index columns, its rows are a domain's entries
    nested: tuple[tuple[str, DataTable], ...] = ()  # a table for each field that holds lists
    picked: tuple[tuple[int, str], ...] = ()  # the columns that `where` has picked rows by, with a cell of each
    facts: tuple[tuple[str, str], ...] = ()  # how it was read, for `emlc peek`

    def header(self, place: int) -> str:
        return self.headers[place] if self.headers else ""

    def letter(self, place: int, least: int = 0) -> str:
        return column_letters(max(self.letters[place] if self.letters else place + 1, least))

    @property
    def quoted(self) -> str:
        return self.name if "`" in self.name else f"`{self.name}`"

    def detached(self) -> DataTable:
        """Copies the table without its tie to a file, so that it can go to another machine."""
        return replace(self, locate=_counted_below_header if self.headers else _counted)


@record
class TextColumn:
    cells: Sequence[str]

    def head(self, count: int) -> list[str]:
        return [cell.strip() for cell in self.cells[:count]]

    def labels(self) -> tuple[list[str], Ints]:
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        place = {text: at for at, text in enumerate(dict.fromkeys(self.cells))}
        return normalised_labels(
            list(place), np.fromiter(map(place.__getitem__, self.cells), np.int64, len(self.cells))
        )

    def numbers(self) -> tuple[Floats, Mask]:
        return _numbers_by_labels(self)


@record
class SheetColumn(TextColumn):
    """A workbook's column. `stored` is NaN where a cell holds no number."""

    stored: Floats
    merged: Mask
    suffixes: Sequence[str]  # what each cell's format shows beside its number


@record
class DurationColumn(TextColumn):
    """Lengths of time, whose numbers are seconds."""

    seconds: Floats

    def numbers(self) -> tuple[Floats, Mask]:
        return self.seconds, np.zeros(len(self.seconds), bool)


@record
class CodedColumn:
    """A column that is already its distinct labels, and each row's place among them."""

    texts: list[str]
    codes: Ints

    @classmethod
    def of(cls, texts: list[str], codes: Ints) -> CodedColumn:
        """Drops the texts that no row has, and puts the rest in the order of their appearance."""
        first, ranks = distinct(codes)
        return cls(*normalised_labels([texts[code] if code >= 0 else "" for code in codes[first].tolist()], ranks))

    def labels(self) -> tuple[list[str], Ints]:
        return self.texts, self.codes

    def head(self, count: int) -> list[str]:
        return cells_of(self, slice(count))

    def numbers(self) -> tuple[Floats, Mask]:
        return _numbers_by_labels(self)


@record
class _SomeRows:
    """Some rows of a column, which is read only if they are needed."""

    column: Column
    rows: Ints

    def labels(self) -> tuple[list[str], Ints]:
        return self._coded.labels()

    @cached_property
    def _coded(self) -> CodedColumn:
        texts, codes = self.column.labels()
        return CodedColumn.of(texts, codes[self.rows])

    def head(self, count: int) -> list[str]:
        rows = self.rows[:count].tolist()
        cells = self.column.head(max(rows, default=0) + 1)
        return [cells[row] for row in rows]

    def numbers(self) -> tuple[Floats, Mask]:
        values, wrong = self.column.numbers()
        return values[self.rows], wrong[self.rows]


@record
class NumberColumn:
    """A column that is already numbers. NaN is an empty cell."""

    values: Array  # of 32 or 64 bits

    def head(self, count: int) -> list[str]:
        return cells_of(NumberColumn(self.values[:count]))

    def labels(self) -> tuple[list[str], Ints]:
        first, codes = distinct(self.values)
        # By way of its text, the 0.1 of 32 bits is 0.1.
        values = self.values[first] if self.values.itemsize == 8 else self.values[first].astype(str).astype(np.float64)
        return normalised_labels(["" if math.isnan(value) else numeral(value) for value in values.tolist()], codes)

    def numbers(self) -> tuple[Floats, Mask]:
        return self.values.astype(np.float64, copy=False), np.zeros(len(self.values), bool)


def time_column(clock: Ints, utc: Ints | None = None) -> CodedColumn:
    """Times in microseconds as labels. With `utc`, the same instants in UTC, they have offsets."""
    times = Times.local(clock)
    first, codes = distinct(clock if utc is None else utc)
    zoned = times if utc is None else times._replace(offset=clock - utc, zoned=times.valid)
    return CodedColumn(zoned.take(first).texts(), codes)


def cells_of(column: Column, rows: Ints | slice = slice(None)) -> list[str]:
    texts, codes = column.labels()
    return [texts[code] if code >= 0 else "" for code in codes[rows].tolist()]


def rows_of(column: Column, rows: Ints) -> Column:
    def some(cells: Sequence[str]) -> list[str]:
        return [cells[row] for row in rows.tolist()]

    if isinstance(column, SheetColumn):
        return SheetColumn(some(column.cells), column.stored[rows], column.merged[rows], some(column.suffixes))
    if isinstance(column, DurationColumn):
        return DurationColumn(some(column.cells), column.seconds[rows])
    return _SomeRows(column, rows)


def _numbers_by_labels(column: Column) -> tuple[Floats, Mask]:
    texts, codes = column.labels()
    values = gather(_read_numbers(texts), codes, np.nan)
    return values, np.isnan(values) & (codes >= 0)


def _read_numbers(texts: list[str]) -> Floats:
    """Parses all texts, by `float` if they have only characters with which it agrees with `read_number`."""
    if not "".join(texts).encode(errors="replace").translate(None, b"0123456789+-.eE"):
        with suppress(ValueError):
            numbers = np.fromiter(map(float, texts), np.float64, len(texts))
            return np.where(np.isinf(numbers), np.nan, numbers)
    return np.array([read_number(text) for text in texts])


def read_number(text: str) -> float:
    """Parses a number, or gives NaN. Digits that overflow are no number: only `inf` lifts a limit."""
    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    return math.nan if math.isinf(number) and text[-1] in "0123456789." else number


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some notation."""
    return bool(_ANY_NUMBER.fullmatch(cell.strip()))


def normalised_labels(texts: list[str], codes: Ints) -> tuple[list[str], Ints]:
    """Strips the blanks around labels, composes their accents (NFC), and merges those that are then equal."""
    clean = list(map(str.strip, texts))
    if not "".join(clean).isascii():
        clean = [unicodedata.normalize("NFC", text) for text in clean]
    if clean == texts and "" not in clean:
        return texts, codes
    place = {text: at for at, text in enumerate(dict.fromkeys(filter(None, clean)))}
    return list(place), gather(np.array([place.get(text, -1) for text in clean], np.int64), codes, -1)


def by_columns(rows: Sequence[Sequence[str]], width: int) -> tuple[Column, ...]:
    return tuple(TextColumn([row[at] for row in rows]) for at in range(width))


def from_cells(cells: t.Cells, name: str, width: int) -> DataTable:
    def locate(row: int) -> tuple[int, Span]:
        return row + 1, Span(cells.span.source, *cells.places[row])

    columns = by_columns(cells.rows, len(cells.headers) if cells.headers else width)
    return DataTable(name, cells.headers, columns, len(cells.rows), locate)
