"""Reads a table from a workbook: picks the sheet, and finds the header among its merged cells."""

from __future__ import annotations

import zlib
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import did_you_mean, error, listed
from emlc.base.limits import limits, past_limit
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.formats.xlsx import Cell, Workbook, Worksheet
from emlc.compiler.tables.heading import FIRST_ROWS, header_rows, heading_of, spread_groups
from emlc.compiler.tables.table import DataTable, SheetColumn, TableFile
from emlc.dsl.ir.file_options import Area

_EMPTY = Cell("")
_DAMAGE = (BadZipFile, ParseError, zlib.error, EOFError, LookupError, OSError, RuntimeError, ValueError)
_SELECT = 'select the table with `range = "A1:F20"`'


def read_workbook(raw: bytes, file: TableFile) -> DataTable:
    try:
        book = Workbook(raw)
        if book.unpacked_size > limits().unpacked:
            raise past_limit("unpacked", f"`{file.path}` unpacks to {book.unpacked_size:,} bytes", file.wanted_at)
        book.open()
        sheet = book.sheet(_chosen(book, file))
    except _DAMAGE:
        old = raw.startswith(b"\xd0\xcf\x11\xe0")
        cause = "it has a password, or the old xls format" if old else "it is empty, damaged, or no workbook"
        raise file.unreadable(cause, "open it in a spreadsheet, and save it as a plain xlsx workbook") from None
    return _table(sheet, file)


def _chosen(book: Workbook, file: TableFile) -> str:
    """Picks the sheet: the named one, or else the only one that holds a table. A column of notes is none."""
    if name := file.layout.sheet:
        for known in book.parts:
            if known.strip().casefold() == name.strip().casefold():
                return known
        notes, hint = [f"its sheets are {listed(book.parts, 12)}"], did_you_mean(name, book.parts)
        raise error(Code.UNREADABLE_TABLE, f"`{file.path}` has no sheet `{name}`", file.wanted_at, hint, notes)
    if len(book.visible) == 1:
        return book.visible[0]
    starts = [sheet for name in book.visible if (sheet := book.sheet(name, FIRST_ROWS)).rows]
    tables = [sheet for sheet in starts if sum(len(cells) > 1 for cells in sheet.rows.values()) > 1] or starts
    if len(tables) > 1:
        message = f"`{file.path}` has tables in the sheets {listed(sheet.name for sheet in tables)}"
        raise error(Code.AMBIGUOUS, message, file.wanted_at, f'choose one, as in `(sheet = "{tables[0].name}")`')
    if not tables:
        raise file.unreadable("no visible sheet has any cells", 'name a hidden one with `(sheet = "name")`')
    return tables[0].name


def _table(sheet: Worksheet, file: TableFile) -> DataTable:
    area, name = file.layout.range or Area(), f"`{file.path}`, sheet `{sheet.name}`"
    numbers = sorted(number for number in sheet.rows if area.top <= number <= area.bottom)
    places = sorted({at for number in numbers for at in sheet.rows[number] if area.left <= at <= area.right})
    require_memory(len(numbers) * len(places), file.wanted_at, name, _SELECT)
    grid = [[sheet.rows[number].get(at, _EMPTY) for at in places] for number in numbers]
    texts = [[cell.text for cell in row] for row in grid]
    header = header_rows(texts, numbers, file)
    merged = [(merge, *_covered(merge, numbers, places)) for merge in sheet.merged]
    require_memory(sum(len(rows) * len(columns) for _, rows, columns in merged), file.wanted_at, name, _SELECT)
    if not file.layout.header:
        header = _with_merged(header, [(rows, columns) for _, rows, columns in merged], texts)
    shared = np.zeros((len(numbers), len(places)), bool)
    for merge, rows, columns in merged:
        cell = sheet.rows.get(merge.top, {}).get(merge.left, _EMPTY)
        shared[rows.start : rows.stop, columns.start : columns.stop] = len(rows) * len(columns) > 1 and cell != _EMPTY
        for row in rows if rows.stop > header.start else ():
            grid[row][columns.start : columns.stop] = [cell] * len(columns)
            texts[row][columns.start : columns.stop] = [cell.text] * len(columns)
    if file.layout.header:
        spread_groups(texts, header)
    heading = heading_of(texts, header, file)
    body = grid[heading.end :]
    heading, cells = heading.with_columns(
        [
            SheetColumn([row[at].text for row in body], np.array([row[at].number for row in body], float), mask)
            for at, mask in enumerate(shared[heading.end :].T)
        ]
    )
    locate = _Numbered(numbers[heading.end :])
    return DataTable(name, heading.headers, cells, len(body), locate, True, ".,", heading.groups, heading.title)


def _covered(area: Area, numbers: list[int], places: list[int]) -> tuple[range, range]:
    rows = range(bisect_left(numbers, area.top), bisect_right(numbers, area.bottom))
    return rows, range(bisect_left(places, area.left), bisect_right(places, area.right))


def _with_merged(header: range, merged: list[tuple[range, range]], texts: list[list[str]]) -> range:
    """Extends the header over merged cells.

    A cell across some columns heads the row below it, and one across some rows ties these together.
    """
    first, end = header.start, header.stop
    for rows, columns in sorted(merged, key=lambda merge: merge[0].start):
        if not rows or not columns or not texts[rows.start][columns.start]:
            continue
        if rows.stop == header.start and len(columns) > 1 and columns.start > 0:
            first = rows.start
        elif rows.start <= header.start < rows.stop:
            first, end = min(first, rows.start), max(end, rows.stop + (len(columns) > 1 and len(rows) == 1))
    return range(first, min(end, len(texts)))


@dataclass(frozen=True)
class _Numbered:
    numbers: list[int]

    def __call__(self, row: int) -> tuple[int, None]:
        return self.numbers[row], None
