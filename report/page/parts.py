"""The parts that a page and a notebook share. A `live` table has a script to sort and filter it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.keys import Keys, entry_name
from emlc.compiler.index.listing import Listing
from emlc.report.answer import Answer
from emlc.report.charts.picture import Picture, with_unit
from emlc.report.numbers import percent, readable
from emlc.report.page.markup import Content, Html, joined, tag
from emlc.report.page.tables import PageTable, table_html, table_of_entries, table_of_rows, table_of_summary
from emlc.report.terminal.layout import not_zero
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
    unit = f" {listing.unit}" if listing and listing.unit else ""
    cards = []
    if study:
        endings = ", ".join(f"{count:,} {status}" for status, count in study.solves.items())
        cards.append(
            _card(f"study, {study.kind}", study.name, f"Solves: {endings}{'; interrupted' * study.interrupted}")
        )
    of_run = f" of run {answer.run}" if study else ""
    cards.append(
        _card(f"status{of_run}", tag(f"span.{solution.status}", solution.status), remark(solution).strip(": "))
    )
    if solution.objective is not None:
        about = listing.description if listing else ""
        cards.append(_card(outcome.objective + of_run, readable(solution.objective, 9) + unit, about))
    if solution.gap and solution.bound is not None:
        cards.append(_card("gap", percent(solution.gap), f"to the bound {readable(solution.bound, 9)}{unit}"))
    yield tag("div.cards", cards)
    if solution.recheck == "failed":
        yield tag("p.alarm", "The recheck failed: these values break the model's equations.")


def _card(name: str, value: Content, note: str) -> Html:
    return tag("div.card", tag("div.note", name), tag("div.big", value), tag("div.note", note))


def messages(diagnostics: Iterable[Diagnostic]) -> Iterator[Html]:
    """With their source lines. Files go by their names alone, as a page is passed on."""
    for diagnostic in diagnostics:
        text = re.sub(r"(?m)^( *--> )(.*)$", lambda found: found[1] + Path(found[2]).name, str(diagnostic))
        yield tag(f"pre.{diagnostic.severity}", text)


def charts(pictures: Sequence[Picture], for_phones: bool) -> Iterator[Html]:
    """`for_phones` adds a narrow drawing of each wide chart, and the style sheet shows one of the two."""
    if not pictures:
        return
    from emlc.report.charts.figure import can_be_narrow, image, is_wide, notes_of

    figures = []
    for picture in pictures:
        wide = is_wide(picture)
        twice = wide and for_phones and can_be_narrow(picture)
        kinds = {"broad": False, "narrow": True} if twice else {"scroll": False}
        drawings = [
            tag(f"div.{kind}", _inline(image(picture, "svg", False, narrow)), role="img", aria_label=picture.title)
            for kind, narrow in kinds.items()
            if picture.panels
        ]
        body = tag("figcaption", picture.title), drawings, tag("p.note", " ".join(notes_of(picture)))
        figures.append(tag("figure.wide" if wide else "figure", body))
    yield tag("div.charts", figures)


def _inline(svg: bytes) -> Html:
    """Without what would reach beyond it in a page: its prologue, its style sheet and the names of its groups."""
    text = svg.decode()
    text = re.sub(r'(?s)<style.*?</style>|(?<=<g) id="[^"]*"|(?<=>)\s+(?=<)', "", text[text.index("<svg") :])
    return Html(re.sub(r' d="[^"<>]*"(?=[^<>]*/>)', _coarse, text))


def _coarse(path: re.Match[str]) -> str:
    return re.sub(r"(\.\d\d)\d+", r"\1", " " + " ".join(path[0].split()))


def ranging(outcome: Outcome) -> Iterator[Html]:
    for name, ranges in (outcome.ranges or {}).items():
        entries = np.arange(ranges.keys.size)
        down, up = (
            table_of_entries(ranges.keys, values, entries, with_unit(way, ranges.unit), across=False)
            for way, values in (("decrease", ranges.decrease), ("increase", ranges.increase))
        )
        table = PageTable([*down.columns, up.columns[-1]], down.note)
        yield fold(named(name, ranges.keys, ranges.unit, f"how far its {ranges.of} can move"), table_html(table, True))


def study_tables(study: StudyResult, live: bool) -> Iterator[Html]:
    for table in study.findings.tables:
        heading = tag("b", table.name), " ", tag("span.note", table.title)
        yield fold(heading, table_html(table_of_summary(table), live), table.name != "runs" or len(table.rows) <= 30)


def results(outcome: Outcome, live: bool) -> Iterator[Html]:
    """The model's own come before those of its modules."""
    listings = sorted(outcome.listings.values.values(), key=lambda listing: "." in listing.name)
    rows = [
        (
            listing.name,
            float(listing.values[0]) if len(not_zero(listing)) else 0 if len(listing.values) else None,
            listing.unit,
            listing.description,
        )
        for listing in listings
        if not listing.keys.axes
    ]
    if rows:
        yield table_html(table_of_rows(("result", "value", "unit", "description"), rows), live)
    indexed = [listing for listing in listings if listing.keys.axes]
    for listing in indexed:
        heading = named(listing.name, listing.keys, listing.unit, listing.description)
        yield fold(heading, table_html(_values(listing), live), len(indexed) <= _FEW)


def _values(listing: Listing) -> PageTable:
    entries = not_zero(listing)
    table = table_of_entries(listing.keys, listing.values, entries, with_unit("value", listing.unit))
    if zeros := len(listing.values) - len(entries):
        left_out = (
            f"Left out as zero: {zeros:,} of {len(listing.values):,} entries." if len(entries) else "All are zero."
        )
        return table._replace(note=f"{table.note} {left_out}".strip())
    return table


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
        table = table_of_entries(listing.keys, listing.values, entries, with_unit("price", listing.unit))
        about = "; ".join(filter(None, [listing.description, f"{len(entries):,} of {len(listing.values):,}"]))
        yield fold(
            named(listing.name, listing.keys, listing.unit, about), table_html(table, True), len(binding) <= _FEW // 2
        )
    if not binding:
        yield tag("p", "No equation has a price.")
