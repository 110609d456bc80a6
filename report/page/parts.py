"""The parts that a page and a notebook share. A `live` table has a script to sort and filter it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.keys import Keys, entry_name
from emlc.compiler.index.listing import Listing
from emlc.report.answer import Answer
from emlc.report.grids import ValueColumn, ValueTable, value_column, without_noise
from emlc.report.numbers import amount, percent, spelling, with_unit
from emlc.report.page.markup import Content, Html, joined, tag
from emlc.report.page.tables import (
    table_html,
    table_of_entries,
    table_of_rows,
    table_of_summary,
    table_of_values,
    with_numbers,
)
from emlc.report.terminal.summary import remark
from emlc.solver.outcome import Outcome
from emlc.studies.runs import StudyResult

_FEW = 6  # so many tables start unfolded


def fold(heading: Content, body: Content, unfolded: bool = False) -> Html:
    return tag("details", tag("summary", heading), body, open=unfolded)


def named(name: str, keys: Keys, unit: str, description: str) -> Html:
    indices = entry_name(name, [axis.name for axis in keys.axes]).removeprefix(name)
    return joined(tag("b", name), with_unit(indices, unit), " ", tag("span.note", description))


def headline(answer: Answer) -> Iterator[Html]:
    outcome, study = answer.outcome, answer.study
    solution, listing = outcome.solution, outcome.listings.values.get(outcome.objective)
    unit = listing.unit if listing else ""
    cards = []
    if study:
        endings = ", ".join(f"{count:,} {status}" for status, count in study.solves.items())
        cards.append(
            _card(f"study, {study.kind}", study.name, f"Solves: {endings}{'; interrupted' * study.interrupted}")
        )
    of_run = f" of run {answer.run}" if answer.is_run else ""
    cards.append(
        _card(f"status{of_run}", tag(f"span.{solution.status}", solution.status), remark(solution).strip(": "))
    )
    if solution.objective is not None:
        about = listing.description if listing else ""
        cards.append(_card(outcome.objective + of_run, amount(solution.objective, unit), about))
    if solution.gap and solution.bound is not None:
        cards.append(_card("gap", percent(solution.gap), f"to the bound {amount(solution.bound, unit)}"))
    yield tag("div.cards", cards)
    if solution.recheck == "failed":
        yield tag("p.alarm", "The recheck failed: these values break the model's equations.")


def is_plain_optimum(answer: Answer) -> bool:
    """Whether a reader can take the results as they are, so that a page with a lead need not open with the status."""
    solution = answer.outcome.solution
    return solution.status == "optimal" and solution.recheck == "passed" and not answer.study


def _card(name: str, value: Content, note: str) -> Html:
    return tag("div.card", tag("div.note", name), tag("div.big", value), tag("div.note", note))


def messages(diagnostics: Iterable[Diagnostic]) -> Iterator[Html]:
    """With their source lines. Files go by their names alone, as a page is passed on."""
    for diagnostic in diagnostics:
        text = re.sub(r"(?m)^( *--> )(.*)$", lambda found: found[1] + Path(found[2]).name, str(diagnostic))
        yield tag(f"pre.{diagnostic.severity}", text)


def ranging(outcome: Outcome) -> Iterator[Html]:
    for name, ranges in (outcome.ranges or {}).items():
        ways = [
            ValueColumn("decrease", ranges.unit, ranges.decrease),
            ValueColumn("increase", ranges.unit, ranges.increase),
        ]
        table = table_of_values(ValueTable(ranges.keys.axes, ranges.keys.codes(), ways))
        yield fold(named(name, ranges.keys, ranges.unit, f"how far its {ranges.of} can move"), table_html(table, True))


def study_tables(study: StudyResult, live: bool) -> Iterator[Html]:
    for table in study.findings.tables:
        heading = tag("b", table.name), " ", tag("span.note", table.title)
        yield fold(heading, table_html(table_of_summary(table), live), table.name != "runs" or len(table.rows) <= 30)


def results(outcome: Outcome, live: bool) -> Iterator[Html]:
    """The model's own come before those of its modules."""
    listings = sorted(outcome.listings.values.values(), key=lambda listing: "." in listing.name)
    scalars = [listing for listing in listings if not listing.keys.axes]
    if rows := [(listing.name, _scalar(listing), listing.unit, listing.description) for listing in scalars]:
        yield table_html(with_numbers(table_of_rows(("result", "value", "unit", "description"), rows), "value"), live)
    indexed = [listing for listing in listings if listing.keys.axes]
    for listing in indexed:
        heading = named(listing.name, keys := listing.indices, listing.unit, listing.description)
        if listing.kind == "label":
            table = table_of_values(ValueTable(keys.axes, keys.codes(), [value_column(listing, "value")]))
        else:
            table = table_of_entries(keys, without_noise(listing), "value", listing.unit, hides_zeros=True)
        yield fold(heading, table_html(table, live), len(indexed) <= _FEW)


def _scalar(listing: Listing) -> str:
    values = without_noise(listing).tolist()
    return spelling(values, listing.unit)(values[0]) if values else ""


def prices(outcome: Outcome) -> Iterator[Html]:
    solution = outcome.solution
    if solution.x is None or solution.objective is None:
        return
    if not solution.duals:
        yield tag(
            "p.note",
            "This run has no prices."
            if solution.status == "optimal"
            else f"There are no prices, as {solution.why_no_duals}.",
        )
        return
    fixed = " They come from the LP with all integers fixed, so they hold only while no such decision changes."
    meaning = "A price is the objective's change per unit added to the right side. Entries without one are left out."
    yield tag("p.note", meaning, fixed * (solution.duals.source == "fixed_lp"))
    duals = outcome.listings.duals.values()
    binding = [
        (listing, entries) for listing in duals if len(entries := np.flatnonzero(abs(listing.values) > SOLVED_NOISE))
    ]
    for listing, entries in binding:
        table = table_of_entries(listing.keys.take(entries), listing.values[entries], "price", listing.unit)
        about = "; ".join(filter(None, [listing.description, f"{len(entries):,} of {len(listing.values):,}"]))
        yield fold(
            named(listing.name, listing.keys, listing.unit, about), table_html(table, True), len(binding) <= _FEW // 2
        )
    if not binding:
        yield tag("p", "No equation has a price.")
