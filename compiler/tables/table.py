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
from emlc.compiler.index.arrays import Floats, Ints, Mask, distinct, gather
from emlc.compiler.index.labels import NUMERAL, numeral
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import Layout

UNSAVED_FORMULA = "#FORMULA!"  # the text of a workbook's formula that was never worked out
_NUMBER = re.compile(rf"{NUMERAL.pattern}|[-+]?inf(?:inity)?", re.IGNORECASE)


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

    @property
    def quoted(self) -> str:
        return self.name if "`" in self.name else f"`{self.name}`"

    def detached(self) -> DataTable:
        """Copies the table without its tie to a file, so that it can go to another machine."""
        return replace(self, locate=_counted_below_header if self.headers else _counted)


@record
class TextColumn:
    cells: Sequence[str]

    def labels(self) -> tuple[list[str], Ints]:
        return self._labels

    @cached_property
    def _labels(self) -> tuple[list[str], Ints]:
        place = {text: at for at, text in enumerate(dict.fromkeys(self.cells))}
        return normalised_labels(
            list(place), np.fromiter(map(place.__getitem__, self.cells), np.int64, len(self.cells))
        )

    def numbers(self) -> tuple[Floats, Mask]:
        texts, codes = self.labels()
        values = gather(_read_numbers(texts), codes, np.nan)
        return values, np.isnan(values) & (codes >= 0)


@record
class SheetColumn(TextColumn):
    """A workbook's column. `stored` is NaN where a cell holds no number."""

    stored: Floats
    merged: Mask


@record
class NumberColumn:
    """A column that is already numbers. NaN is an empty cell."""

    values: Floats

    def labels(self) -> tuple[list[str], Ints]:
        first, codes = distinct(self.values)
        return normalised_labels(
            ["" if math.isnan(value) else numeral(value) for value in self.values[first].tolist()], codes
        )

    def numbers(self) -> tuple[Floats, Mask]:
        return self.values, np.zeros(len(self.values), bool)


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
