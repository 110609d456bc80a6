"""Reads a table from a workbook: picks the sheet, and finds the header among its merged cells."""

from __future__ import annotations

import io
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from zipfile import ZipFile

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, did_you_mean, error, listed
from emlc.base.limits import limits, past_limit
from emlc.compiler.index.arrays import Mask
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.footers import LAST_ROWS, footer_start
from emlc.compiler.tables.formats.cells import Book, Cell, Worksheet
from emlc.compiler.tables.formats.csv_text import as_utf8, read_delimited
from emlc.compiler.tables.formats.xlsx import XlsxBook
from emlc.compiler.tables.heading import FIRST_ROWS, header_rows, heading_of, repeats_header, spread_groups
from emlc.compiler.tables.table import DataTable, SheetColumn, TableFile, is_number
from emlc.dsl.ir.file_options import Area

_EMPTY = Cell("")
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # how an xls file begins, and any workbook with a password
_SELECT = 'select the table with `range = "A1:F20"`'


def read_workbook(raw: bytes, file: TableFile) -> DataTable:
    """Tells the format by the content, as downloads often have another one's suffix."""
    try:
        if (book := _opened(raw, file)) is None:
            return read_delimited(raw, file)
        sheet = book.sheet(_chosen(book, file))
    except (ModelError, MemoryError):
        raise
    except Exception:  # on a damaged file the libraries raise all kinds
        locked = raw.startswith(_COMPOUND_FILE)
        cause = "it has a password, or is damaged" if locked else "it is empty, damaged, or no workbook"
        raise file.unreadable(cause, "open it in a spreadsheet, and save it as a plain xlsx workbook") from None
    table = _table(sheet, file)
    others = [name for name in book.names if name != sheet.name]
    return replace(
        table, facts=(("sheet", sheet.name + f"; it also has {listed(others)}" * bool(others)), *table.facts)
    )


def _opened(raw: bytes, file: TableFile) -> Book | None:
    """None for text that only has the suffix `.xls`."""
    if raw.startswith(_COMPOUND_FILE):
        from emlc.compiler.tables.formats.xls import XlsBook

        return XlsBook(raw)
    if file.path.suffix.lower() == ".xls" and not raw.startswith(b"PK"):
        from emlc.compiler.tables.formats.html_tables import HtmlBook

        text = as_utf8(raw, file)[0].decode()
        if "<?mso-application" in text[:1000]:
            raise file.unreadable("it is in the XML format of Excel 2003", "save it as an xlsx workbook")
        return HtmlBook(text) if re.search(r"(?i)<table\b", text) else None
    archive = ZipFile(io.BytesIO(raw))
    if (size := sum(member.file_size for member in archive.infolist())) > limits().unpacked:
        raise past_limit("unpacked", f"`{file.path}` unpacks to {size:,} bytes", file.wanted_at)
    if "content.xml" not in archive.namelist():
        return XlsxBook(archive)
    from emlc.compiler.tables.formats.ods import OdsBook

    return OdsBook(raw, lambda cells: require_memory(cells, file.wanted_at, f"`{file.path}`", "clear its unused cells"))


def _chosen(book: Book, file: TableFile) -> str:
    """Picks the sheet: the named one, or else the only one that holds a table. A column of notes is none."""
    if name := file.layout.sheet:
        for known in book.names:
            if known.strip().casefold() == name.strip().casefold():
                return known
        notes, hint = [f"its sheets are {listed(book.names, 12)}"], did_you_mean(name, book.names)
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
    end = _end_of_data(texts, numbers, header.stop, file)
    merged = [(merge, *_covered(merge, numbers[:end], places)) for merge in sheet.merged]
    require_memory(sum(len(rows) * len(columns) for _, rows, columns in merged), file.wanted_at, name, _SELECT)
    if not file.layout.header:
        header = _with_merged(header, [(rows, columns) for _, rows, columns in merged], texts[:end])
    shared = np.zeros((end, len(places)), bool)
    for merge, rows, columns in merged:
        cell = sheet.rows.get(merge.top, {}).get(merge.left, _EMPTY)
        shared[rows.start : rows.stop, columns.start : columns.stop] = len(rows) * len(columns) > 1 and cell != _EMPTY
        for row in rows if rows.stop > header.start else ():
            grid[row][columns.start : columns.stop] = [cell] * len(columns)
            texts[row][columns.start : columns.stop] = [cell.text] * len(columns)
    if file.layout.header:
        spread_groups(texts, header)
    above = [[cell.text for cell in sheet.rows[number].values()] for number in sorted(sheet.rows) if number < area.top]
    heading = heading_of(texts[:end], numbers, header, above, file)
    names = texts[heading.end - 1] if header else []
    kept = [row for row in range(heading.end, end) if not repeats_header(texts[row], names)]
    cells = [_column([grid[row][at] for row in kept], mask) for at, mask in enumerate(shared[kept].T)]
    table = heading.table(name, cells, places, len(kept), texts[end:])
    return replace(table, locate=_Numbered([numbers[row] for row in kept]), decimal_marks=".,")


def _column(cells: list[Cell], merged: Mask) -> SheetColumn:
    numbers = np.array([cell.number for cell in cells], float)
    return SheetColumn([cell.text for cell in cells], numbers, merged, [cell.suffix for cell in cells])


def _end_of_data(texts: list[list[str]], numbers: list[int], first: int, file: TableFile) -> int:
    """The place of the first row of any footer. A sheet's empty rows are not among `texts`, and are put back here."""
    last: list[tuple[int, list[str]]] = []
    for row in range(max(first, len(texts) - LAST_ROWS), len(texts)):
        last += [(row, [])] * (bool(last) and numbers[row] > numbers[row - 1] + 1) + [(row, texts[row])]
    end = footer_start([cells for _, cells in last], file.layout)
    return last[end][0] if end < len(last) else len(texts)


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
            value, *flags = texts[min(rows.stop, len(texts) - 1)][columns.start : columns.stop]
            over_flags = is_number(value) and not any(map(is_number, flags))  # the row below is data already
            first, end = (
                min(first, rows.start),
                max(end, rows.stop + (bool(flags) and len(rows) == 1 and not over_flags)),
            )
    return range(first, min(end, len(texts)))


@dataclass(frozen=True)
class _Numbered:
    numbers: list[int]

    def __call__(self, row: int) -> tuple[int, None]:
        return self.numbers[row], None
