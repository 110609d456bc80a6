"""Detects footer rows, such as a total or a note, which a set would take for members."""

from __future__ import annotations

import re

import numpy as np

from emlc.base.codes import Code
from emlc.base.tolerances import PRINTED_TOTAL
from emlc.compiler.index.arrays import Floats
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import DataTable, SheetColumn, Trouble

_TOTAL = re.compile(r"(grand |sub)?totals?\b.*|(sum|summe|gesamt|insgesamt|totale|totaal|summa|suma):?", re.IGNORECASE)


def refuse_footer(table: DataTable, place: int, decimal: str | None) -> None:
    texts, places = table.columns[place].labels()
    if len(texts) < 2 or len(table.columns) < 2:
        return
    if " " not in texts[-1] and not _TOTAL.fullmatch(texts[-1]):
        return
    rows = np.flatnonzero(places >= 0)
    last, text = int(rows[-1]), texts[places[rows[-1]]]
    others = [column for at, column in enumerate(table.columns) if at != place]
    if _TOTAL.fullmatch(text) and any(_sums_up(Numerals(table, decimal).read(other).values, last) for other in others):
        cause = f"`{text}` seems to be the sum of the rows above it"
    elif (
        " " in text
        and _is_set_apart(table, last, int(rows[-2]))
        and all(other.labels()[1][last] < 0 for other in others)
    ):
        cause = f"`{text}` seems to be a note below the table"
    else:
        return
    hint = f'leave it out with `(range = "A1:Z{table.locate(int(rows[-2]))[0]}")`, or keep it with `(labels = "exact")`'
    raise Trouble(Code.AMBIGUOUS, last, cause, hint)


def _sums_up(values: Floats, last: int) -> bool:
    return bool(values[last] and np.isclose(np.nansum(values[:last]), values[last], rtol=PRINTED_TOTAL))


def _is_set_apart(table: DataTable, row: int, before: int) -> bool:
    """Whether an empty row lies between two rows. A text file keeps those, and a workbook skips their numbers."""
    if isinstance(table.columns[0], SheetColumn):
        return table.locate(row)[0] > table.locate(before)[0] + 1
    return row > before + 1
