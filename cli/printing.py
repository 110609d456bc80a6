"""What `run` and `show` print of an answer, and the names that `--show` takes. Imports wait until they are needed."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from emlc.base.diagnostics import UsageError, did_you_mean, listed
from emlc.cli import streams

if TYPE_CHECKING:
    from emlc.compiler.index.keys import Axis
    from emlc.report.answer import Answer
    from emlc.report.slices import Slice


def showable(text: str, names: Collection[str], what: str) -> Slice:
    from emlc.report.slices import Slice

    part = Slice.parse(text)
    if part.name not in names:
        hint = did_you_mean(part.name, names) or f"there are {listed(names)}"
        raise UsageError(f"--show takes {what}, not `{part.name}`; {hint}")
    return part


def check_slice(part: Slice, axes: Sequence[Axis], of_study: bool) -> None:
    """In a study, one more label in front names the run. That one is checked once there are runs."""
    (part.without_first() if of_study and len(part.places) == len(axes) + 1 > 1 else part).check(axes)


def printed(answer: Answer, shown: Sequence[Slice], arguments: Namespace) -> Iterator[str]:
    outcome, study = answer.outcome, answer.study
    if arguments.json:
        from emlc.report.json_text import json_text

        yield from json_text(answer)
        return
    from emlc.report.ask.read_back import data_lines, data_names, read_back
    from emlc.report.slices import Slice
    from emlc.report.terminal.full import in_full, ranging_in_full
    from emlc.report.terminal.summary import headline, summary

    screen = streams.screen()
    data = data_names(answer.origin.compiled.program) if answer.origin else ()
    together = bool(study) and _shows_all_runs(answer)
    if study:
        from emlc.report.compare.terminal import run_heading, side_by_side
        from emlc.report.terminal.study import study_summary

        yield study_summary(study, screen, "`--json` or `-o FILE.json` has all")
        yield run_heading(answer, together, bool(shown), screen)
    if shown and not together:
        yield headline(outcome, screen)
    elif not shown and answer.is_singled_out:
        more = None if arguments.all else "`--show NAME` prints one, `--all` all, and `-o FILE.html` writes a page"
        yield summary(outcome, screen, lambda name: f"`--show {name}` prints all", more)
    for part in shown:
        if answer.origin and part.name in data:
            remark = "the model's own, before the study changes any input" if study else ""
            yield from data_lines(read_back(answer.origin.compiled, part.name), part, screen, remark)
        elif study and (together or _names_a_run(answer, part)):
            yield from side_by_side(study, part, answer.base, screen)
        else:
            yield from in_full(outcome, part, screen)
    for name, ranges in (outcome.ranges or {}).items():
        for part in shown or [Slice(name)]:
            if part.name in (name, name.rpartition(".")[0]):
                yield from ranging_in_full(ranges, part, screen)


def _shows_all_runs(answer: Answer) -> bool:
    """Whether `--show` gives every run. It gives one if that is picked, or is the best of many or of a search."""
    from emlc.report.compare.by_run import FEW_RUNS

    assert answer.study is not None
    findings = answer.study.findings
    if answer.base is not None or answer.picked is not None:
        return answer.base is not None
    if findings.overall and len(findings.runs) == 1:
        return False
    return findings.best is None or (len(findings.runs) <= FEW_RUNS and not findings.heuristic)


def _names_a_run(answer: Answer, part: Slice) -> bool:
    listings = answer.outcome.listings
    listing = listings.values.get(part.name) or listings.duals.get(part.name)
    return listing is None or len(part.places) > len(listing.keys.axes)
