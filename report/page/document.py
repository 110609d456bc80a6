"""The report: one file that loads nothing else. Its policy lets the browser run its own script and no other."""

from __future__ import annotations

import base64
import hashlib
import platform
from collections.abc import Iterator
from pathlib import Path

from emlc.base.atomic_write import replacing
from emlc.report.answer import Answer
from emlc.report.charts.gallery import pictures_of
from emlc.report.charts.studies import study_pictures
from emlc.report.numbers import readable
from emlc.report.page import parts
from emlc.report.page.causes import causes
from emlc.report.page.inputs import inputs_html
from emlc.report.page.markup import Html, joined, tag


def write_page(answer: Answer, path: Path) -> None:
    content = page(answer).encode()
    with replacing(path) as stream:
        stream.write(content)


def page(answer: Answer) -> str:
    script, style = asset("tables.js"), joined(asset("parts.css"), asset("page.css"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", answer.title),
        tag("style", style),
    )
    sections = [(name, title, body) for name, title, content in _sections(answer) if (body := joined(content))]
    links = tag("nav", (tag("a", title, href=f"#{name}") for name, title, _ in sections))
    header = tag("header", tag("div.top", tag("h1", answer.title), links), parts.headline(answer))
    main = tag("main", (tag("section", tag("h2", title), body, id=name) for name, title, body in sections))
    return "<!doctype html>\n" + tag("html", head, tag("body.emlc", header, main, tag("script", script)), lang="en")


def asset(name: str) -> Html:
    return Html(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def _sections(answer: Answer) -> Iterator[tuple[str, str, Iterator[Html]]]:
    outcome, of_run = answer.outcome, f" of run {answer.run}" if answer.study else ""
    yield "cause", "Cause", causes(outcome, True)
    yield "messages", "Messages", parts.messages(answer.diagnostics)
    yield "study", "Study", _study(answer)
    yield "charts", f"Charts{of_run}", parts.charts(pictures_of(outcome), True)
    yield "results", f"Results{of_run}", parts.results(outcome, True)
    yield "prices", "Binding constraints", parts.prices(outcome)
    yield "ranging", "Ranging", parts.ranging(outcome)
    yield "inputs", "Inputs", _inputs(answer)
    yield "run", "Run", _run(answer)


def _study(answer: Answer) -> Iterator[Html]:
    if study := answer.study:
        yield from (tag("p", note[0].upper() + note[1:]) for note in (study.description, *study.findings.notes) if note)
        yield from parts.charts(study_pictures(study), True)
        yield from parts.study_tables(study, True)


def _inputs(answer: Answer) -> Iterator[Html]:
    if answer.origin and (body := joined(inputs_html(answer.origin))):
        if answer.study:
            yield tag("p.note", "These are the model's. What the study changes for each run is in its table of runs.")
        yield body


def _run(answer: Answer) -> Iterator[Html]:
    facts = [*answer.facts(), ("Python", platform.python_version())]
    if answer.origin:
        problem = answer.origin.compiled.problem
        sizes = len(problem.cost), int(problem.integer.sum()), len(problem.row_lower), len(problem.value)
        facts.append(("size", "{:,} columns, {:,} of them integer; {:,} rows; {:,} nonzeros".format(*sizes)))
        facts += [("note", note) for note in answer.origin.compiled.notes]
    said = [
        (name, readable(fact, 9) if isinstance(fact, float) else str(fact)) for name, fact in facts if fact is not None
    ]
    yield tag("dl", ((tag("dt", name), tag("dd", text)) for name, text in said))
