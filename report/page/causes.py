"""Why a model has no optimum: the words of the terminal, and then every entry that they speak of."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.report.charts.picture import with_unit
from emlc.report.page.markup import Html, tag
from emlc.report.page.parts import fold, named
from emlc.report.page.tables import table_html, table_of_entries
from emlc.report.terminal.diagnosis import diagnosis_text
from emlc.solver.diagnose.findings import Diagnosis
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

    def entries(name: str, keys: Keys, unit: str, about: str, header: str, values: Floats) -> Iterator[Html]:
        if keys.size > _FEW:
            table = table_of_entries(keys, values, np.arange(keys.size), with_unit(header, unit))
            yield fold(named(name, keys, unit, about), table_html(table, live))

    for group in diagnosis.conflict:
        limits = np.where(np.isfinite(group.upper), group.upper, group.lower)
        yield from entries(group.name, group.keys, group.unit, f"{group.kind}, in the conflict", "limit", limits)
    for group, misses in diagnosis.changes:
        yield from entries(group.name, group.keys, group.unit, "short (-) or over (+)", "miss", misses)
    for listing, _span in diagnosis.runaway:
        yield from entries(listing.name, listing.keys, listing.unit, "runs away", "rate", listing.values)
