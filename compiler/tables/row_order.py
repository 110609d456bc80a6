"""`index = "rows"`: a table without index columns, whose rows are a domain's entries in order."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.index.arrays import Ints, Mask, is_sorted
from emlc.compiler.index.keys import Keys
from emlc.compiler.tables.columns import ColumnFinder
from emlc.compiler.tables.label_matching import column_times
from emlc.compiler.tables.table import DataTable, Trouble
from emlc.dsl.ir.file_options import Layout


def filled_rows(table: DataTable) -> Ints:
    """The rows that hold something. A list's nulls count too."""
    filled = np.full(table.size, table.in_order or not table.saved)
    for column in table.columns:
        if not filled.all():
            filled |= column.labels()[1] >= 0
    return np.flatnonzero(filled)


def keys_by_rows(columns: ColumnFinder, domain: Keys, layout: Layout) -> tuple[list[Ints], Mask, None]:
    """Each row's codes, and which rows have none. In a wide table, the last index runs across the headers."""
    table, rows = columns.table, filled_rows(columns.table)
    lead = domain
    if len(domain.factors) > 1 and len(domain.factors[-1].columns) == 1 and columns.column is None:
        wide = Keys(domain.axes[:-1], domain.factors[:-1])
        is_wide = len(columns.named_values(list(columns.headers.places))) != 1 and len(table.columns) > table.keys + 1
        lead = wide if is_wide else domain
    if len(table.columns) == 1 and len(rows) and len(rows) != lead.size == rows[-1] + 1:
        rows = np.arange(lead.size)  # in a single column, an empty line is a missing entry
    if len(rows) != lead.size:
        message = f"{table.quoted} has {len(rows):,} rows, but `{columns.target.name}` needs {lead.size:,}"
        raise error(Code.BAD_INPUT, message, columns.span, "pick the rows with `range` or `where`, or change the set")
    _refuse_newest_first(columns, layout)
    codes, blank = np.zeros((len(lead.axes), table.size), np.int32), np.ones((len(lead.axes), table.size), bool)
    codes[:, rows], blank[:, rows] = lead.codes(), False
    return list(codes), blank, None


def _refuse_newest_first(columns: ColumnFinder, layout: Layout) -> None:
    for place, column in enumerate(columns.table.columns[:2] if not layout.labels else ()):
        with suppress(Trouble):
            if (times := column_times(column, layout)) and len(times.clock) > 1 and is_sorted(-times.instants):
                name = columns.table.header(place) or columns.table.letter(place)
                message = f"{columns.table.quoted} has its newest row first, so its rows are not in the order of time"
                hint = f'index it by its column `{name}`, or keep its order with `(labels = "exact")`'
                raise error(Code.AMBIGUOUS, message, columns.span, hint)
