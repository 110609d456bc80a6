"""Finds the header among the first rows of a file, below any title, comments or lines about a station."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from emlc.compiler.index.datetimes import is_date
from emlc.compiler.tables.table import Column, DataTable, TableFile, is_number
from emlc.dsl.ir.file_options import NO_HEADER

FIRST_ROWS = 60  # in which a header is looked for
_SHORT_FOOTER = 5  # lines; a longer one is prose, whose units are not the table's
_UNIT = re.compile(r"\[[^\[\]]*\]")
_DECIMAL = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+")

Rows = Sequence[Sequence[str]]


class Heading(NamedTuple):
    """A table's header and title. `groups` holds what stands above each header, if the header has several rows."""

    headers: tuple[str, ...]
    groups: tuple[str, ...]
    above: Rows
    numbers: Sequence[int]  # of the header's rows in the file
    end: int  # how many rows come before the data

    def table(self, name: str, columns: Sequence[Column], letters: Sequence[int], size: int, below: Rows) -> DataTable:
        """Drops each column with neither a header nor cells, which is left over from a spreadsheet."""
        kept = [
            at for at, column in enumerate(columns) if self.headers[at] or any(column.head(9)) or column.labels()[0]
        ]
        headers, groups = (tuple(texts[at] for at in kept if texts) for texts in (self.headers, self.groups))
        above, notes = ([", ".join(cells) for row in part if (cells := _texts(row))] for part in (self.above, below))
        general = [row for row in below if _texts(row) and _texts(row)[0].partition(":")[0] not in headers]
        title = "; ".join(
            text for row in [*self.above, *general * (len(general) <= _SHORT_FOOTER)] for text in _texts(row)
        )
        rows = "..".join(map(str, sorted({*self.numbers[:1], *self.numbers[-1:]})))
        facts = [("header", f"row {rows}" if rows else "none")]
        for where, lines in (("above", above), ("below", notes)):
            facts += [(where, f"{len(lines)} line{'s' * (len(lines) > 1)} passed over: {line}") for line in lines[:1]]
        return DataTable(
            name,
            headers,
            tuple(columns[at] for at in kept),
            size,
            saved=True,
            groups=groups,
            title=title,
            legend=(*above, *notes),
            letters=tuple(letters[at] for at in kept),
            header_row=self.numbers[0] if self.numbers else 0,
            keys=0 if self.numbers else len(kept) - 1,
            facts=tuple(facts),
        )


def header_rows(rows: Rows, numbers: Sequence[int], file: TableFile) -> range:
    """The places in `rows` of the header. `numbers` are the rows' numbers in the file."""
    if (given := file.layout.header) and given != NO_HEADER:
        places = [at for at, number in enumerate(numbers) if given[0] <= number <= given[1]]
        if not any(cell.strip() for at in places for cell in rows[at]):
            raise file.unreadable(f"it has no header in row {given[0]}", "`header` counts the rows of the file from 1")
        return range(places[0], places[-1] + 1)
    filled = [[at for at, cell in enumerate(row) if cell.strip()] for row in rows[:FIRST_ROWS]]
    used = [at for at, cells in enumerate(filled) if cells]
    if not used:
        raise file.unreadable("it has no header, and no rows", "an empty file is often left by an export that failed")
    if not file.layout.range:
        used = _below_comments(rows, used)
    first = used[0]
    if given:
        first = first if file.layout.range else _first_of_data(rows, used)
        return range(first, first)
    if not file.layout.range:
        found = next((at for at in used if not _is_preamble(at, filled, numbers, rows)), first)
        first = first if all(_DECIMAL.fullmatch(rows[found][at].strip()) for at in filled[found]) else found
        first = _wider_header(rows, [at for at in used if at >= first])
    return range(first, first + 1)


def repeats_header(row: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row is the header again, as in files that were pasted together."""
    return row == header and len(names := _texts(header)) > 1 and not is_number(names[0])


def _below_comments(rows: Rows, used: list[int]) -> list[int]:
    """Passes over `#` lines. The last of them may be the header, as NumPy writes it."""
    count = next((count for count, at in enumerate(used) if not _is_comment(_texts(rows[at]))), 0)
    if count:
        last, following = rows[used[count - 1]], rows[used[count]]
        names = [name.lstrip("# ") for name in _texts(last)]
        are_words = len(names) > 1 and not any(" " in name for name in names)
        is_header = not _texts(last)[0].startswith("# ") or are_words or _is_datum(_texts(following)[0])
        count -= len(last) == len(following) and is_header and (len(names) > 1 or len(last) == 1)
    return used[count:]


def _is_comment(cells: list[str]) -> bool:
    """A first cell `#` before others is the header of a running number."""
    return cells[0].startswith("#") and (cells[0] != "#" or len(cells) == 1)


def _first_of_data(rows: Rows, used: list[int]) -> int:
    """In a file without a header, passes over the first lines if they begin with a word and have another width."""
    last = rows[used[-1]]
    if not _is_datum(_texts(last)[0]):
        return used[0]
    widths = len(last), len(_texts(last))
    unlike = [
        at for at in used if not _is_datum(_texts(rows[at])[0]) and (len(rows[at]), len(_texts(rows[at]))) != widths
    ]
    return next(at for at in used if at not in unlike)


def _wider_header(rows: Rows, used: list[int]) -> int:
    """Looks past lines about a station, or a small table, for a row of names that is wider and has data below it."""
    widest = len(_texts(rows[used[0]]))
    for at, following in pairwise(used[1:]):
        names, cells = _texts(rows[at]), _texts(rows[following])
        if len(names) > widest:
            is_header = not any(map(_is_datum, names)) and len(cells) > widest and any(map(is_number, cells))
            spills = any(cell.strip() for cell in rows[at][len(rows[used[0]]) :])
            return at if is_header and (spills or any(map(is_number, rows[used[0]])) or at > used[1]) else used[0]
    return used[0]


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _texts(row: Sequence[str]) -> list[str]:
    return [_tidy(cell) for cell in row if cell.strip()]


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


def heading_of(rows: Rows, numbers: Sequence[int], places: range, above: Rows, file: TableFile) -> Heading:
    """Joins the header's rows into a `Heading`. A row of units in square brackets belongs to the header above it.

    `above` are the whole rows above the file's `range`.
    """
    above = [*above, *rows[: places.start]]
    if file.layout.header or file.layout.range:  # another table may stand above, and its units are its own
        tabular = [at for at, row in enumerate(above) if any(map(is_number, row)) and not row[0].startswith("#")]
        above = above[max(tabular, default=-1) + 1 :]
    if not places:
        return Heading(("",) * max(map(len, rows[places.start :])), (), above, (), places.stop)
    below = [cell.strip() for row in rows[places.stop : places.stop + 1] for cell in row if cell.strip()]
    if below and len(rows[places.start]) > 1 and all(map(_UNIT.fullmatch, below)):
        places = range(places.start, places.stop + 1)
    width = max(len(rows[at]) for at in places)
    lines = [[_tidy(cell) for cell in rows[at]] + [""] * (width - len(rows[at])) for at in places]
    headers, groups = zip(*map(_header_and_group, zip(*lines, strict=True)), strict=True)
    return Heading(headers, groups if any(groups) else (), above, numbers[places.start : places.stop], places.stop)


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
