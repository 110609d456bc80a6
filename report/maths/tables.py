"""A table of names as cells, which all formats show alike. A column that is empty is left out."""

from __future__ import annotations

from typing import NamedTuple

from emlc.dsl.maths import nodes as m
from emlc.report.maths.layout import lines, width


class Column(NamedTuple):
    heading: str
    width: float  # in em
    cells: list[str | list[m.Math]]  # text, or the lines of a formula


def columns(table: m.Table) -> list[Column]:
    """The description takes the width that the others leave."""
    entries = table.entries
    others = [
        _formulas("Symbol", 12, [entry.symbol for entry in entries]),
        _formulas("Domain", 12, [entry.domain for entry in entries]),
        _formulas("Unit", 6, [entry.unit for entry in entries]),
        _formulas(table.detail, 12 if table.title == "Sets" else 6, [entry.detail for entry in entries]),
    ]
    first, *others = [column for column in others if any(column.cells)]
    words: list[str | list[m.Math]] = [": ".join(filter(None, [entry.name, entry.description])) for entry in entries]
    left = 50 - sum(column.width + 1.2 for column in (first, *others))
    return [first, *[Column("Description", left, words)] * any(words), *others]


def _formulas(heading: str, room: float, formulas: list[m.Math | None]) -> Column:
    cells = [lines(formula, room, True) if formula else [] for formula in formulas]
    widest = max((width(line) for cell in cells for line in cell), default=0)
    return Column(heading, min(max(widest, 0.6 * len(heading)), room + 1), [*cells])
