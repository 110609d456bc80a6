"""Why a model has no optimum: the words of the terminal, and then every entry that they speak of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.report.grids import ValueColumn, ValueTable
from emlc.report.page.markup import Html, tag
from emlc.report.page.parts import fold, named
from emlc.report.page.tables import table_html, table_of_values
from emlc.report.terminal.diagnosis import diagnosis_text
from emlc.solver.diagnose.findings import Diagnosis, Members
from emlc.solver.outcome import Outcome

_FEW = 3  # so many entries are all named in the words


def causes(outcome: Outcome, live: bool) -> Iterator[Html]:
    if not (diagnosis := outcome.diagnosis):
        return
    lines = (line.plain for line in diagnosis_text(diagnosis))
    for paragraph in "\n".join(lines).strip().split("\n\n"):
        title, _, body = paragraph.partition("\n")
        yield tag("h3", title)
        if body:
            yield tag("pre.error", body)
    if not isinstance(diagnosis, Diagnosis):
        return

    def entries(name: str, keys: Keys, unit: str, about: str, **columns: Floats) -> Iterator[Html]:
        if keys.size > _FEW and columns:
            values = [ValueColumn(header.replace("_", " "), unit, numbers) for header, numbers in columns.items()]
            table = table_of_values(ValueTable(keys.axes, keys.codes(), values))
            yield fold(named(name, keys, unit, about), table_html(table, live))

    for group in diagnosis.conflict:
        yield from entries(group.name, group.keys, group.unit, f"{group.kind}, in the conflict", **_limits(group))
    for group, misses in diagnosis.changes:
        yield from entries(group.name, group.keys, group.unit, "short (-) or over (+)", miss=misses)
    for listing, _span in diagnosis.runaway:
        yield from entries(listing.name, listing.keys, listing.unit, "runs away", rate=listing.values)


def _limits(group: Members) -> dict[str, Floats]:
    """Each side that the entries have, under its own name: an IIS holds a range as a whole."""
    if np.array_equal(group.lower, group.upper):
        return {"equal_to": group.upper}
    sides = {"at_least": group.lower, "at_most": group.upper}
    return {name: np.where(np.isfinite(side), side, np.nan) for name, side in sides.items() if np.isfinite(side).any()}
