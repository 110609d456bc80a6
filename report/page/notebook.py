"""What Jupyter shows for a result and for a model: plain HTML without a script."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emlc.report.answer import Answer
from emlc.report.charts.gallery import gallery_of
from emlc.report.page import parts
from emlc.report.page.causes import causes
from emlc.report.page.document import asset
from emlc.report.page.figures import charts
from emlc.report.page.markup import Content, tag
from emlc.report.page.outlined import items_html
from emlc.report.page.tables import PageColumn, PageTable, table_html
from emlc.report.terminal.size import size_columns

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


def answer_html(answer: Answer) -> str:
    """Of a study that picks no run as its best, only its own charts and tables."""
    answer = answer.shown
    outcome, study, outline, gallery = answer.outcome, answer.study, answer.outline, gallery_of(answer)
    whole = not study or study.findings.best is not None or answer.is_overall
    lead = [item for item in outline.lead if item.kind != "chart"] if outline and whole else []
    return _framed(
        parts.headline(answer),
        causes(outcome, False),
        parts.messages(answer.diagnostics),
        items_html(lead, outcome.listings, {}, True, False) if outcome.solution.x is not None else None,
        charts([*gallery.of_study, *(gallery.of_run if whole else ())], False),
        [tag("p", note) for note in study.findings.notes] if study else None,
        parts.study_tables(study, False) if study else None,
        parts.results(outcome, False) if whole else None,
    )


def model_html(compiled: Compiled) -> str:
    problem = compiled.problem
    goal = f"{'maximize' if problem.maximize else 'minimize'} {problem.objective}" if problem.objective else ""
    size = f"{len(problem.cost):,} columns, {len(problem.row_lower):,} rows"
    columns = [PageColumn(column.header, column.cells, column.numeric) for column in size_columns(problem)]
    described = {entry.name: entry.description for entry in compiled.program.declarations}
    if any(descriptions := [described.get(name, "") for name in columns[0].cells]):
        columns.append(PageColumn("description", descriptions))
    return _framed(
        tag("p", tag("b", goal or "no objective"), f": {size}"),
        table_html(PageTable(columns), False, whole=True),
        [tag("p.note", note) for note in compiled.notes],
        parts.messages(compiled.warnings + problem.contradictions),
    )


def _framed(*contents: Content) -> str:
    """The two classes keep MathJax from reading a label's `$` as mathematics."""
    return str(tag("div.emlc.tex2jax_ignore.mathjax_ignore", tag("style", asset("parts.css")), contents))
