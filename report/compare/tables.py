"""A study's runs side by side, as tables for a workbook or a page."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.listing import Listing
from emlc.report.answer import Answer
from emlc.report.compare.by_run import all_across_runs, column_names
from emlc.report.grids import ValueColumn, ValueTable


def compared_tables(answer: Answer, most_entries: int) -> Iterator[tuple[Listing, ValueTable | None]]:
    """Each indexed result that differs between the runs, with a column for each run and then for each difference from
    the base run. One with too many entries has no table."""
    if not answer.study or (base := answer.compared_with) is None:
        return
    names = column_names(answer.study)
    for table in all_across_runs(answer.study):
        differences, unit = table.less(base), table.first.unit
        if not table.keys.axes or table.first.kind == "label" or not np.nan_to_num(differences).any():
            continue
        values = np.where(abs(table.values) < SOLVED_NOISE * min(1, np.nanmax(abs(table.values))), 0.0, table.values)
        columns = [ValueColumn(name, unit, own) for name, own in zip(names, values, strict=True)]
        columns += [
            ValueColumn(f"{name} - {names[base]}", unit, differences[at]) for at, name in enumerate(names) if at != base
        ]
        fits = table.keys.size <= most_entries
        yield table.first, ValueTable(table.keys.axes, table.keys.codes(), columns) if fits else None
