"""The report: one file that loads nothing else. Its policy lets the browser run its own script and no other."""

from __future__ import annotations

import base64
import hashlib
import platform
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from emlc.base.atomic_write import replacing
from emlc.report.answer import Answer
from emlc.report.blocks import capitalised
from emlc.report.charts.gallery import Gallery, gallery_of
from emlc.report.charts.picture import Picture
from emlc.report.compare.tables import compared_tables
from emlc.report.numbers import amount, percent, readable
from emlc.report.page import parts
from emlc.report.page.causes import causes
from emlc.report.page.figures import charts
from emlc.report.page.inputs import inputs_html
from emlc.report.page.markup import Html, joined, tag
from emlc.report.page.outlined import items_html
from emlc.report.page.tables import table_html, table_of_values

_MOST_COMPARED = 2_000  # entries of a result whose runs are set side by side


def write_page(answer: Answer, path: Path) -> None:
    content = page(answer).encode()
    with replacing(path) as stream:
        stream.write(content)


def page(answer: Answer) -> str:
    answer = answer.shown
    gallery = gallery_of(answer)
    script = asset("tables.js")
    head = page_head(answer.heading, script)
    sections = [(name, title, body) for name, title, content in _sections(answer, gallery) if (body := joined(content))]
    links = tag("nav", (tag("a", title, href=f"#{name}") for name, title, _ in sections))
    header = tag("header", tag("div.top", tag("h1", answer.heading), links), _opening(answer, gallery))
    main = tag("main", (tag("section", tag("h2", title), body, id=name) for name, title, body in sections))
    return "<!doctype html>\n" + tag("html", head, tag("body.emlc", header, main, tag("script", script)), lang="en")


def page_head(title: str, script: Html | None = None) -> Html:
    """Its policy lets the page load nothing, and run no script but this one."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if script is not None:
        policy += f"; script-src 'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", joined(map(asset, ("parts.css", "page.css", "maths.css")))),
    )


def asset(name: str) -> Html:
    return Html(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def _opening(answer: Answer, gallery: Gallery) -> Iterator[Html]:
    """What the model leads with. The status comes before it, unless it is a plain optimum."""
    lead = joined(_lead(answer, gallery))
    if not (lead and parts.is_plain_optimum(answer)):
        yield from parts.headline(answer)
    if not answer.study:
        yield lead


def _lead(answer: Answer, gallery: Gallery) -> Iterator[Html]:
    if answer.outline and answer.outcome.solution.x is not None:
        pictures = {picture.name: picture for picture in gallery.of_run}
        yield from items_html(answer.outline.lead, answer.outcome.listings, pictures, True, True)


def _sections(answer: Answer, gallery: Gallery) -> Iterator[tuple[str, str, Iterator[Html]]]:
    """Each with its anchor and title. The model's own sections take the place of all charts, results and prices."""
    outcome, outline, of_run = (
        answer.outcome,
        answer.outline,
        f" of run {answer.run}" if answer.is_run else "",
    )
    own = outline.sections if outline and outcome.solution.x is not None else ()
    yield "cause", "Cause", causes(outcome, True)
    yield "messages", "Messages", parts.messages(answer.diagnostics)
    yield "study", "Study", _study(answer, gallery.of_study)
    if answer.study:
        yield "lead", "Answer" if answer.is_overall else f"Run {answer.run}", _lead(answer, gallery)
    pictures = {picture.name: picture for picture in gallery.of_run}
    for name, title, items in own:
        yield f"section-{name}", capitalised(title), items_html(items, outcome.listings, pictures, False, True)
    if not own:
        leading = {item.text for item in outline.lead if item.kind == "chart"} if outline else set()
        yield "charts", f"Charts{of_run}", charts([pictures[name] for name in pictures if name not in leading], True)
        yield "results", f"Results{of_run}", parts.results(outcome, True)
        yield "prices", "Binding constraints", parts.prices(outcome)
    yield "ranging", "Ranging", parts.ranging(outcome)
    yield "inputs", "Inputs", _inputs(answer, folded=bool(own))
    yield "run", "Calculation" if own else "Run", _run(answer)


def _study(answer: Answer, pictures: Sequence[Picture]) -> Iterator[Html]:
    if study := answer.study:
        yield from (tag("p", note[0].upper() + note[1:]) for note in (study.description, *study.findings.notes) if note)
        yield from charts(pictures, True)
        yield from parts.study_tables(study, True)
        yield from _compared(answer)


def _compared(answer: Answer) -> Iterator[Html]:
    """The short results side by side: those that the model's sections list, or else all, the reports first."""
    outline = answer.outline
    chosen = {item.text for item in outline.items()} if outline and outline.sections else None
    tables = sorted(compared_tables(answer, _MOST_COMPARED), key=lambda pair: pair[0].kind != "report")
    for listing, table in tables:
        if table and (listing.name in chosen if chosen else "." not in listing.name):
            about = "; ".join(filter(None, [listing.description, "in each run"]))
            heading = parts.named(listing.name, listing.keys, listing.unit, about)
            yield parts.fold(heading, table_html(table_of_values(table), True))


def _inputs(answer: Answer, folded: bool) -> Iterator[Html]:
    if answer.origin and answer.with_source and (body := joined(inputs_html(answer.origin, folded))):
        if answer.study:
            yield tag("p.note", "These are the model's. What the study changes for each run is in its table of runs.")
        yield body


def _run(answer: Answer) -> Iterator[Html]:
    facts = [*answer.facts(), ("Python", platform.python_version())]
    if answer.origin:
        problem = answer.origin.compiled.problem
        sizes = len(problem.cost), int(problem.integer.sum()), len(problem.row_lower), len(problem.value)
        facts.append(("size", "{:,} columns, {:,} of them integer; {:,} rows; {:,} nonzeros".format(*sizes)))
        facts += [("note", note) for note in answer.origin.compiled.notes if answer.with_source]
    unit = str(dict(facts)["unit"] or "")
    spell: dict[str, Callable[[float], str]] = {"gap": percent, "gap asked for": percent}
    spell |= dict.fromkeys(("value", "bound"), lambda value: amount(value, unit))
    said = [
        (name, spell.get(name, readable)(fact) if isinstance(fact, float) else str(fact))
        for name, fact in facts
        if fact is not None and name != "unit"
    ]
    yield tag("dl", ((tag("dt", name), tag("dd", text)) for name, text in said))
