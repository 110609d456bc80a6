"""What Jupyter shows for a result and for a model: plain HTML without a script."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING

from emlc.report.answer import Answer
from emlc.report.charts.gallery import pictures_of
from emlc.report.charts.studies import study_pictures
from emlc.report.page import parts
from emlc.report.page.causes import causes
from emlc.report.page.document import asset
from emlc.report.page.markup import Content, tag
from emlc.report.page.tables import PageColumn, PageTable, table_html
from emlc.report.terminal.size import size_columns

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


def answer_html(answer: Answer) -> str:
    """Of a study that picks no run as its best, only its own charts and tables."""
    outcome, study = answer.outcome, answer.study
    whole = not study or study.findings.best is not None
    pictures = [*(study_pictures(study) if study else ()), *(pictures_of(outcome) if whole else ())]
    lacking = tag("p.note", "Charts need matplotlib: pip install matplotlib") if pictures else None
    return _framed(
        parts.headline(answer),
        causes(outcome, False),
        parts.messages(answer.diagnostics),
        parts.charts(pictures, False) if find_spec("matplotlib") else lacking,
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
