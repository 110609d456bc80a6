"""Numbers as people write them: with a decimal comma, grouped digits, a percent sign or a typographic minus.

Cells are judged by their shapes, such as `1.111,1`, of which even a long column has few.
"""

from __future__ import annotations

import re
from functools import cached_property
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Mask, gather
from emlc.compiler.tables.table import Column, DataTable, SheetColumn, TextColumn, Trouble, read_number

_PLAIN = str.maketrans("−–＋．，％’\xa0\u202f\u2009０１２３４５６７８９\n", "--+.,%'   0123456789\r")
_SHAPE = str.maketrans("023456789", "111111111")
_LEADING_ZERO = re.compile(r"^([-+]?)0", re.MULTILINE)


def _pattern(mark: str, groupers: str) -> re.Pattern[str]:
    grouped = rf"1{{1,3}}(?P<by>[{groupers}])111(?:(?P=by)111)*"
    digits = rf"(?:{grouped}|z1*|1+)(?:[{mark}]1*)?|[{mark}]1+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?1+)?|inf|infinity)(?: ?%)?", re.IGNORECASE)


_NUMBER_WITH = {".": _pattern(".", ", '"), ",": _pattern(",", ". '")}


class ParsedNumbers(NamedTuple):
    """A column's numbers, and the cells that hold none. A percentage is given as it is shown: 8 for 8%."""

    values: Floats
    wrong: Mask
    percent: Mask | None = None


@record
class _DistinctCells:
    """The distinct texts of a column."""

    texts: list[str]

    @cached_property
    def joined(self) -> str:
        return "\0".join(self.texts).translate(_PLAIN).replace("\0", "\n")

    @cached_property
    def shapes(self) -> list[str]:
        shapes = _LEADING_ZERO.sub(r"\1z", self.joined.replace("z", "x")).translate(_SHAPE).split("\n")
        return shapes if len(shapes) == len(self.texts) else ["?"] * len(self.texts)

    @cached_property
    def marks(self) -> dict[str, str]:
        """The decimal marks with which each shape is a number."""
        return {
            shape: "".join(m for m in ".," if _NUMBER_WITH[m].fullmatch(shape)) for shape in dict.fromkeys(self.shapes)
        }

    @property
    def proven(self) -> list[str]:
        return list(dict.fromkeys(marks for marks in self.marks.values() if len(marks) == 1))

    def doubtful(self) -> int | None:
        """The first text whose number depends on the mark."""
        shapes = (shape for shape, marks in self.marks.items() if len(marks) == 2 and ("." in shape or "," in shape))
        return next(map(self.shapes.index, shapes), None)

    def where(self, shapes: list[str]) -> Mask:
        return np.fromiter(map(set(shapes).__contains__, self.shapes), bool, len(self.shapes))

    def numbers(self, mark: str) -> Floats:
        fit = self.where([shape for shape, marks in self.marks.items() if mark in marks])
        values = np.full(len(fit), np.nan)
        if fit.any():
            bare = self.joined.translate(str.maketrans(mark, ".", " '%" + ".,".replace(mark, "")))
            values[fit] = np.array(bare.split("\n"), object)[fit].astype(np.float64)
        return np.where(np.isinf(values) & self.where([shape for shape in self.marks if "1" in shape]), np.nan, values)


@record
class Numerals:
    """Reads the number columns of one table. `decimal` and `missing` are the options of those names."""

    table: DataTable
    decimal: str | None
    missing: tuple[str, ...] = ()

    def read(self, column: Column, wanted: Mask | None = None) -> ParsedNumbers:
        """Parses a column's numbers. Only the `wanted` rows can be wrong."""
        typed = _typed(column)
        values, wrong = typed.numbers()
        percent = None
        if self.table.saved and (wrong.any() or (self.decimal or self.table.decimal_marks) != "."):
            texts, codes = typed.labels()
            cells = _DistinctCells(texts)
            mark = self.decimal or self._mark(cells, typed)
            values = gather(cells.numbers(mark), codes, np.nan)
            wrong = np.isnan(values) & (codes >= 0)
            percent = gather(cells.where([shape for shape in cells.marks if shape.endswith("%")]), codes, False)
        if isinstance(column, SheetColumn):
            if (
                shared := column.merged & ~is_marked(column, self.missing) & (True if wanted is None else wanted)
            ).any():
                cause, hint = "this number is merged with other cells", "give each cell its own number"
                raise Trouble(Code.AMBIGUOUS, int(np.argmax(shared)), cause, hint)
            values = np.where(np.isnan(column.stored), values, column.stored)
            percent = np.fromiter(map(methodcaller("endswith", ("%", "％")), map(str.rstrip, column.cells)), bool)
        if self.missing:
            marked = is_marked(typed, self.missing) if wrong.any() else np.zeros(len(values), bool)
            marked |= np.isin(values, [read_number(mark.replace(",", ".")) for mark in self.missing])
            values, wrong = np.where(marked, np.nan, values), wrong & ~marked
        if wanted is not None:
            wrong, percent = wrong & wanted, None if percent is None else percent & wanted
        return ParsedNumbers(values, wrong, percent)

    def mark_of(self, column: Column) -> str:
        """The decimal mark by which a column is read; empty if none of its texts has a point or a comma."""
        cells = _DistinctCells((typed := _typed(column)).labels()[0])
        if not self.table.saved or not any(
            marks and ("." in shape or "," in shape) for shape, marks in cells.marks.items()
        ):
            return ""
        return self.decimal or ("." if self.table.decimal_marks == "." else self._mark(cells, typed))

    def _mark(self, cells: _DistinctCells, column: Column) -> str:
        """Detects the decimal mark: what the column proves, or else what all other columns of numbers agree on."""
        if cells.proven:
            return cells.proven[0]
        if (at := cells.doubtful()) is None:
            return "."
        text, usual = cells.texts[at], self.table.decimal_marks != ".,"
        has_comma = any("," in shape for shape in cells.marks)
        if usual and not has_comma and "," not in self._proven:
            return "."
        if len(self._proven) == 1 and not (usual and not has_comma):
            return next(iter(self._proven))
        sign = "," if "," in cells.shapes[at] else "."
        cause = f"`{text}` can be {text.replace(sign, '')} or {text.replace(sign, '.').rstrip('0').rstrip('.')}"
        hint = 'say which sign marks the decimals: `(decimal = ".")` or `(decimal = ",")`'
        raise Trouble(Code.AMBIGUOUS, int(np.argmax(column.labels()[1] == at)), cause, hint)

    @cached_property
    def _proven(self) -> set[str]:
        texts = (_typed(column).labels()[0] for column in self.table.columns)
        columns = [_DistinctCells([text for text in each if text not in self.missing]) for each in texts]
        return {mark for cells in columns if all(cells.marks.values()) for mark in cells.proven}


def is_marked(column: Column, marks: tuple[str, ...]) -> Mask:
    """The rows whose cell is one of the marks for a missing value."""
    texts, codes = column.labels()
    return gather(np.fromiter(map(set(marks).__contains__, texts), bool, len(texts)), codes, False)


def _typed(column: Column) -> Column:
    """Blanks the cells that a workbook stores as numbers, which leaves those typed as text."""
    if not isinstance(column, SheetColumn):
        return column
    return TextColumn(np.where(np.isnan(column.stored), np.array(column.cells, object), "").tolist())
