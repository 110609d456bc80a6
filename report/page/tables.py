"""Tables. The first rows are plain HTML; on a page all rows follow, compressed, for the script to sort and filter."""

from __future__ import annotations

import base64
import gzip
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import printable
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.report.entries import spelled, spelled_labels
from emlc.report.grids import ValueColumn, ValueTable, with_index_across
from emlc.report.numbers import counted, spelling, with_unit
from emlc.report.page.markup import Html, tag
from emlc.studies.runs import Cell, StudyTable

MOST_CELLS = 250_000
_ROWS, _ALL_ROWS = 12, 20  # on a screen: the rows shown at first, and the most that are all shown
_PRINTED_ROWS = 200  # the most that are all printed; `tables.js` has the same number
_MOST_ACROSS = 12


class PageColumn(NamedTuple):
    header: str
    cells: Sequence[str]
    numeric: bool = False
    naming: bool = False  # its cells name the rows, and are no values
    ranks: Sequence[int] = ()  # the place of each label in its set, unless they first appear in that order


class PageTable(NamedTuple):
    """With `hides_zeros`, a value of 0 is a blank and a row of them is left out, until the reader asks for them."""

    columns: Sequence[PageColumn]
    note: str = ""
    hides_zeros: bool = False


def table_of_entries(keys: Keys, values: Floats, header: str, unit: str, hides_zeros: bool = False) -> PageTable:
    """One result, with a short index across the top if it fills enough of that."""
    note = ""
    if hides_zeros and keys.size > MOST_CELLS // (len(keys.axes) + 1) and not values.all():
        entries = np.flatnonzero(values)
        note = f"Left out as zero: {keys.size - len(entries):,} of {keys.size:,} entries."
        keys, values, hides_zeros = keys.take(entries), values[entries], False
    most_across = _MOST_ACROSS if keys.size <= MOST_CELLS else 0
    table = table_of_values(with_index_across(keys, ValueColumn(header, unit, values), most_across), header)
    return PageTable(table.columns, f"{table.note} {note}".strip(), hides_zeros)


def table_of_values(table: ValueTable, subject: str = "", rounded: bool = False) -> PageTable:
    """`subject` says what the numbers are, for a table with an index across."""
    most, note = MOST_CELLS // (len(table.axes) + len(table.columns)), ""
    if table.height > most:
        what = "rows" if len(table.columns) > 1 else "entries"
        note = f"Only the first {most:,} of {table.height:,} {what} are here; the other result files have all."
    columns = [_labels(axis, codes[:most]) for axis, codes in zip(table.axes, table.codes, strict=True)]
    for column in table.columns:
        values, header = column.values[:most], with_unit(column.header, column.unit)
        if table.across:
            header = f"{table.across} {column.header}" if column.header.isdecimal() else column.header
        if labels := column.labels:
            columns.append(PageColumn(header, [labels.text(int(v)) if v == v else "" for v in values.tolist()]))
        else:
            columns.append(PageColumn(header, _numbers(values, column.unit, rounded), True))
    if table.across:
        note = f"Columns: {with_unit(subject or 'value', table.columns[0].unit)}, by {table.across}. {note}".strip()
    return PageTable(columns, note)


def table_of_rows(
    headers: Sequence[str], rows: Sequence[Sequence[Cell]], units: Sequence[str] = (), naming: int = 1
) -> PageTable:
    """A column without any cell is left out. The first `naming` columns name the rows."""
    most, columns = max(MOST_CELLS // len(headers), 1), []
    for place, (header, cells) in enumerate(zip(headers, zip(*rows[:most], strict=True), strict=False)):
        unit = units[place] if units else ""
        spell = spelling([cell for cell in cells if isinstance(cell, int | float)], unit)
        texts = ["" if cell is None else cell if isinstance(cell, str) else spell(cell) for cell in cells]
        if any(texts):
            numeric = not any(isinstance(cell, str) for cell in cells)
            names_rows = place < naming and (not numeric or header == "run")
            columns.append(PageColumn(with_unit(header, unit), texts, numeric, names_rows))
    note = f"Only the first {most:,} of {len(rows):,} rows are here; the other result files have all."
    return PageTable(columns, note if len(rows) > most else "")


def table_of_summary(summary: StudyTable) -> PageTable:
    inputs = summary.headers.index("status") if "status" in summary.headers else 1
    return table_of_rows(summary.headers, summary.rows, [summary.units.get(h, "") for h in summary.headers], inputs)


def with_numbers(table: PageTable, header: str) -> PageTable:
    """Sets a column of texts flush right, as it holds numbers that were each spelled for their own unit."""
    return table._replace(columns=[column._replace(numeric=column.header == header) for column in table.columns])


def table_html(table: PageTable, live: bool, whole: bool = False) -> Html:
    """`whole` shows every row at once, if a print would have them all. Such a table gets no script."""
    if not table.columns or not (count := len(table.columns[0].cells)):
        return tag("p.note", table.note or "There are no entries.")
    whole = whole and (count <= _PRINTED_ROWS or not live)
    values = [column.cells for column in table.columns if not column.naming]
    hides_zeros = table.hides_zeros and any("0" in cells for cells in values)
    rows = [row for row in range(count) if not hides_zeros or any(cells[row] not in ("", "0") for cells in values)]
    shown = len(rows) if whole or len(rows) <= _ALL_ROWS else _ROWS
    written = rows if live and len(rows) <= _PRINTED_ROWS else rows[:shown]

    def cell(column: PageColumn, row: int) -> Html:
        blank = hides_zeros and not column.naming and column.cells[row] == "0"
        return tag("td.number" if column.numeric else "td", "" if blank else column.cells[row])

    headers = (
        tag("th" + ".number" * column.numeric + ".index" * column.naming, column.header, scope="col")
        for column in table.columns
    )
    body = (
        tag("tr" + ".paper" * (place >= shown), (cell(column, row) for column in table.columns))
        for place, row in enumerate(written)
    )
    plain = tag("div.scroll", tag("table", tag("thead", tag("tr", headers)), tag("tbody", body)))
    tally = f"{shown:,} of {counted(len(rows), 'row')}." if shown < len(rows) else ""
    zeros = f"Left out as zero: {counted(count - len(rows), 'row')}." if len(rows) < count else ""
    said = tag("span.tally" + ".screen" * (len(written) == len(rows)), tally), tag("span.zeros", zeros)
    foot = tag("p.note", said[0], " ", said[1], " ", table.note)
    if not live or whole or (count < 2 and not hides_zeros):
        return tag("div.table", plain, foot)
    content = [{"cells": list(map(printable, column.cells)), "ranks": column.ranks} for column in table.columns]
    packed = base64.b64encode(gzip.compress(json.dumps(content, separators=(",", ":")).encode(), 6, mtime=0)).decode()
    return tag("div.table", plain, foot, data_rows=str(count), data_cells=packed, data_zeros=hides_zeros)


def _labels(axis: Axis, codes: Ints) -> PageColumn:
    numeric = axis.labels is None or axis.labels.integers is not None
    in_order = numeric or bool(np.all(np.diff(np.unique(codes, return_index=True)[1]) > 0))
    return PageColumn(axis.name, spelled_labels(axis, codes, str), numeric, True, () if in_order else codes.tolist())


def _numbers(values: Floats, unit: str, rounded: bool) -> list[str]:
    spell = spelling(np.unique(values).tolist(), unit, rounded)
    return spelled(values, lambda value: "" if value != value else spell(value))
