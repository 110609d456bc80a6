"""The model as mathematics: for a page of its own, and for the report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from emlc.base.diagnostics import ModelError
from emlc.dsl.maths import nodes as m
from emlc.dsl.maths.document import describe
from emlc.report.answer import Provenance
from emlc.report.maths.layout import lines
from emlc.report.maths.mathml import mathml
from emlc.report.maths.tables import columns
from emlc.report.page.markup import Content, Html, joined, tag
from emlc.report.page.parts import fold

_MOST_TEXT = 300_000  # characters of a model and its modules, whose formulas a report holds


def folded_maths(origin: Provenance) -> Iterator[Html]:
    """For the screen only: on paper it would outweigh the results."""
    program, source = origin.compiled.program, origin.source
    if not source or program.script:  # only EML is typeset
        return
    body = tag("p.note", "The model is too large to show here. The command emlc doc writes it as mathematics.")
    if sum(map(len, program.texts)) <= _MOST_TEXT:
        with suppress(RecursionError, ModelError):  # the results matter more
            body = joined(maths_html(describe(program, Path(source.path), origin.given), "h3"))
    yield tag("div.screen", fold(tag("b", "The model as mathematics"), body))


def maths_html(document: m.Document, heading: str) -> Iterator[Html]:
    for part in document.parts:
        note = part.note if part.title else " ".join(document.notation)
        title = tag(f"{heading}.module", part.title) if part.title else None
        yield tag("div.maths", title, tag("p.note", note) if note else None, _part(part))


def _part(part: m.Part) -> Iterator[Html]:
    for table in part.tables:
        shown = columns(table)
        rows = zip(*(column.cells for column in shown), strict=True)
        head = tag("tr", (tag("th", column.heading) for column in shown))
        body = (tag("tr", (tag("td", _cell(cell)) for cell in row)) for row in rows)
        yield joined(tag("h3", table.title), tag("div.names", tag("table", tag("thead", head), tag("tbody", body))))
    for group in part.groups:
        yield tag("h3", group.title)
        for equation in group.equations:
            broken = tag("div.lines", (tag("div", Html(mathml(line, True))) for line in lines(equation.formula)))
            yield tag("p", tag("b", equation.name), " ", tag("span.note", equation.description))
            yield tag("div.equation", broken, tag("span", f"({equation.number})"))


def _cell(cell: str | list[m.Math]) -> Content:
    return cell if isinstance(cell, str) else [tag("div", Html(mathml(line, False))) for line in cell]
