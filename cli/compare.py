"""`emlc compare`: what differs between two saved results, or between two runs of a saved study."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from emlc.base.diagnostics import UsageError
from emlc.cli import streams
from emlc.cli.exits import DONE
from emlc.cli.loading import as_name
from emlc.cli.printing import showable

if TYPE_CHECKING:
    from emlc.report.answer import Answer


def compare(arguments: Namespace) -> int:
    from emlc.report.compare.changes import changes_between
    from emlc.report.compare.terminal import changes_in_full, changes_text

    answers, names = _sides(arguments.results, arguments.run)
    first, second = (answer.outcome for answer in answers)
    screen = streams.screen()
    if not arguments.show:
        limit = arguments.limit or sys.maxsize
        streams.show([changes_text([first, second], names, changes_between(first, second), limit, screen)])
    known = [name for group in ("values", "duals") for name in _shared(answers, group)]
    for part in [showable(text, known, "a result or equation that both have") for text in arguments.show]:
        streams.show([changes_in_full(first, second, part, names, screen)])
    return DONE


def _shared(answers: Sequence[Answer], group: str) -> list[str]:
    first, second = (getattr(answer.outcome.listings, group) for answer in answers)
    return [name for name in first if name in second]


def _sides(paths: Sequence[Path], runs: Sequence[str]) -> tuple[list[Answer], list[str]]:
    """The two results, and their headers. Of a study it takes the run that `--run` names, or else its top run."""
    from emlc.report.saved import open_result

    if len(paths) > 2 or len(runs) > 2 or (len(paths) == 1 and len(runs) < 2):
        raise UsageError("compare takes two saved results, or one saved study with `--run A --run B`")
    answers = [open_result(path) for path in paths] * (2 // len(paths))
    studies = [place for place, answer in enumerate(answers) if answer.study]
    if len(runs) > len(studies):
        plain = next(path for path, answer in zip(paths, answers, strict=False) if not answer.study)
        raise UsageError(f"`{plain}` holds no study, so it has no run to pick with --run")
    for place, run in zip(studies, runs if len(runs) == 2 else [*runs] * 2, strict=False):
        answers[place] = answers[place].choosing(as_name(run), None)
    files = [path.stem for path in paths] if len({path.stem for path in paths}) == 2 else list(map(str, paths))
    names = []
    for file, answer in zip(files if len(paths) == 2 else ["", ""], answers, strict=True):
        run = f"run {answer.run}" if answer.run.isdecimal() else answer.run
        names.append(": ".join(filter(None, [file, run * answer.is_run])))
    return answers, names
