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
from emlc.compiler.index.relation import Packing
from emlc.report.charts.picture import with_unit
from emlc.report.entries import spelled, spelled_labels
from emlc.report.numbers import counted, readable
from emlc.report.page.markup import Html, tag
from emlc.studies.runs import Cell, StudyTable

MOST_CELLS = 250_000
_ROWS, _ALL_ROWS = 12, 20  # shown at first; and the most that are all shown
_MOST_ACROSS, _LEAST_FILL = 12, 0.3


class PageColumn(NamedTuple):
    header: str
    cells: Sequence[str]
    numeric: bool = False
    naming: bool = False  # its numbers name the rows, and are no values


class PageTable(NamedTuple):
    columns: Sequence[PageColumn]
    note: str = ""


def table_of_entries(
    keys: Keys, values: Floats, entries: Ints, header: str, labels: Axis | None = None, across: bool = True
) -> PageTable:
    """Some entries, with a short index across the top if they fill enough of that. `labels` spells coded values."""
    axes, codes, note = keys.axes, keys.codes(entries), ""
    for place in reversed(range(len(axes)) if across and len(axes) > 1 and not labels else ()):
        heads, columns = np.unique(codes[place], return_inverse=True)
        if not 1 < len(heads) <= _MOST_ACROSS or len(entries) > MOST_CELLS:
            continue
        down = [at for at in range(len(axes)) if at != place]
        packed = Packing([codes[at] for at in down], len(entries)).keys
        _, first, rows = np.unique(packed, return_index=True, return_inverse=True)
        if len(entries) >= _LEAST_FILL * len(first) * len(heads):
            grid = np.full((len(heads), len(first)), np.nan)
            grid[columns, rows] = values[entries]
            texts = map(axes[place].text, heads.tolist())
            headers = (f"{axes[place].name} {text}" if text.isdecimal() else text for text in texts)
            numbers = list(map(_numbers, headers, grid))
            note = f"Columns: {header}, by {axes[place].name}."
            return PageTable([*(_labels(axes[at], codes[at][first]) for at in down), *numbers], note)
    if len(entries) > (most := MOST_CELLS // (len(axes) + 1)):
        note = f"Only the first {most:,} of {len(entries):,} entries are here; the other result files have all."
    shown = values[entries[:most]]
    last = _labels(labels, shown.astype(np.int64)) if labels else _numbers(header, shown)
    return PageTable([*(_labels(axis, own[:most]) for axis, own in zip(axes, codes, strict=True)), last], note)


def table_of_rows(headers: Sequence[str], rows: Sequence[Sequence[Cell]]) -> PageTable:
    """A column without any cell is left out."""
    most, columns = max(MOST_CELLS // len(headers), 1), []
    for header, cells in zip(headers, zip(*rows[:most], strict=True), strict=False):
        texts = ["" if cell is None else cell if isinstance(cell, str) else readable(cell) for cell in cells]
        if any(texts):
            columns.append(PageColumn(header, texts, not any(isinstance(cell, str) for cell in cells), header == "run"))
    note = f"Only the first {most:,} of {len(rows):,} rows are here; the other result files have all."
    return PageTable(columns, note if len(rows) > most else "")


def table_of_summary(summary: StudyTable) -> PageTable:
    return table_of_rows([with_unit(header, summary.units.get(header, "")) for header in summary.headers], summary.rows)


def table_html(table: PageTable, live: bool, whole: bool = False) -> Html:
    if not table.columns or not (count := len(table.columns[0].cells)):
        return tag("p.note", table.note or "There are no entries.")
    shown = count if whole or count <= _ALL_ROWS else _ROWS
    cells = [
        [tag("td.number" if column.numeric else "td", cell) for cell in column.cells[:shown]]
        for column in table.columns
    ]
    headers = (
        tag("th" + ".number" * column.numeric + ".index" * column.naming, column.header, scope="col")
        for column in table.columns
    )
    plain = tag(
        "table", tag("thead", tag("tr", headers)), tag("tbody", (tag("tr", row) for row in zip(*cells, strict=True)))
    )
    tally = f"{shown:,} of {counted(count, 'row')}." if shown < count else ""
    foot = tag("p.note", tag("span.tally", tally), " ", table.note)
    if not live or count < 2:
        return tag("div.table", tag("div.scroll", plain), foot)
    text = json.dumps([list(map(printable, column.cells)) for column in table.columns], separators=(",", ":"))
    packed = base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
    return tag("div.table", tag("div.scroll", plain), foot, data_rows=str(count), data_cells=packed)


def _labels(axis: Axis, codes: Ints) -> PageColumn:
    numeric = axis.labels is None or axis.labels.integers is not None
    return PageColumn(axis.name, spelled_labels(axis, codes, str), numeric, True)


def _numbers(header: str, values: Floats) -> PageColumn:
    return PageColumn(header, spelled(values, lambda value: "" if value != value else readable(value)), True)
