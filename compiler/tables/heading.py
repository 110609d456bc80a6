"""Finds the header among the first rows of a file, below any title."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from emlc.compiler.tables.table import Column, TableFile

FIRST_ROWS = 60  # in which a header is looked for
_UNIT = re.compile(r"\[[^\[\]]*\]")
_DECIMAL = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+")

Rows = Sequence[Sequence[str]]


class Heading(NamedTuple):
    """A table's header and title. `groups` holds what stands above each header, if the header has several rows."""

    headers: tuple[str, ...]
    groups: tuple[str, ...]
    title: str
    end: int  # how many rows come before the data

    def with_columns(self, columns: Sequence[Column]) -> tuple[Heading, tuple[Column, ...]]:
        """Drops each column with neither a header nor cells, which is left over from a spreadsheet."""
        kept = [at for at, column in enumerate(columns) if self.headers[at] or column.labels()[0]]
        headers, groups = (tuple(texts[at] for at in kept if texts) for texts in (self.headers, self.groups))
        return self._replace(headers=headers, groups=groups), tuple(columns[at] for at in kept)


def header_rows(rows: Rows, numbers: Sequence[int], file: TableFile) -> range:
    """The places in `rows` of the header. `numbers` are the rows' numbers in the file."""
    if given := file.layout.header:
        places = [at for at, number in enumerate(numbers) if given[0] <= number <= given[1]]
        if not any(cell.strip() for at in places for cell in rows[at]):
            raise file.unreadable(f"it has no header in row {given[0]}", "`header` counts the rows of the file from 1")
        return range(places[0], places[-1] + 1)
    filled = [[at for at, cell in enumerate(row) if cell.strip()] for row in rows[:FIRST_ROWS]]
    used = [at for at, cells in enumerate(filled) if cells]
    if not used:
        raise file.unreadable("it has no header, and no rows", "an empty file is often left by an export that failed")
    first = used[0]
    if not file.layout.range:
        found = next((at for at in used if not _is_preamble(at, filled, numbers, rows)), first)
        first = first if all(_DECIMAL.fullmatch(rows[found][at].strip()) for at in filled[found]) else found
    return range(first, first + 1)


def _is_preamble(at: int, filled: list[list[int]], numbers: Sequence[int], rows: Rows) -> bool:
    """A lone cell above a wider row, or one of some `name, value` lines above an empty row and a wider table."""
    wider = next((below for below in range(at + 1, len(filled)) if len(filled[below]) > len(filled[at])), None)
    if wider is None or len(filled[at]) > 2:
        return False
    set_apart = numbers[wider] - numbers[at] > sum(map(bool, filled[at:wider]))
    if len(filled[at]) == 1:  # a label and its value may have only one header between them
        pair = len(filled[wider]) == 2 and filled[at][0] in filled[wider]
        is_data = _DECIMAL.fullmatch(rows[wider][filled[wider][-1]].strip())
        return set_apart or not (pair and (is_data or filled[at] == filled[wider][1:]))
    return set_apart and sum(len(cells) > 2 for cells in filled[wider:]) > 1


def heading_of(rows: Rows, places: range, file: TableFile) -> Heading:
    """Joins the header's rows into a `Heading`. A row of units in square brackets belongs to the header above it."""
    below = [cell.strip() for row in rows[places.stop : places.stop + 1] for cell in row if cell.strip()]
    if below and len(rows[places.start]) > 1 and all(map(_UNIT.fullmatch, below)):
        places = range(places.start, places.stop + 1)
    width = max(len(rows[at]) for at in places)
    lines = [[_tidy(cell) for cell in rows[at]] + [""] * (width - len(rows[at])) for at in places]
    headers, groups = zip(*map(_header_and_group, zip(*lines, strict=True)), strict=True)
    above = () if file.layout.header else rows[: places.start]
    title = "; ".join(_tidy(cell) for row in above for cell in row if cell.strip())
    return Heading(headers, groups if any(groups) else (), title, places.stop)


def spread_groups(rows: list[list[str]], places: range) -> None:
    """Forward-fills the upper rows of a header: where no cells are merged, a name reaches to the next one."""
    names = [at for at in places if not all(_UNIT.fullmatch(cell.strip()) for cell in rows[at] if cell.strip())]
    for at in names[:-1]:
        row, lowest = rows[at], rows[names[-1]]
        row += [""] * (len(lowest) - len(row))
        for place in range(1, len(lowest)):
            if not row[place].strip() and lowest[place].strip() and lowest[place - 1].strip():
                row[place] = row[place - 1]


def _header_and_group(cells: tuple[str, ...]) -> tuple[str, str]:
    parts = list(dict.fromkeys(filter(None, cells)))
    if len(parts) > 1 and _UNIT.fullmatch(parts[-1]):
        parts[-2:] = [" ".join(parts[-2:])]
    return (parts[-1], " ".join(parts[:-1])) if parts else ("", "")


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub(r"\s*\n\s*", " ", cell.strip()))
