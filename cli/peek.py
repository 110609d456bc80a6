"""`emlc peek`: how a table file is read, and the EML lines that load it."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from emlc.base.diagnostics import ModelError, printable
from emlc.cli import streams
from emlc.cli.exits import DONE, WRONG_MODEL

if TYPE_CHECKING:
    from emlc.dsl.ir.program import Program

_MODEL = Path("(peek)")  # no such file is read; paths in the lines start at the current folder


def peek(arguments: Namespace) -> int:
    from emlc.base.limits import Limits
    from emlc.compiler.peek.lines import quoted
    from emlc.compiler.peek.survey import survey
    from emlc.dsl.check.checker import check_file
    from emlc.report.terminal.peek import survey_text

    def check(text: str) -> Program:
        return check_file(_MODEL, limits=limits, texts={_MODEL: text})

    limits = Limits.of(dict(arguments.max))
    options = [f"{name} = {quoted(value)}" for name in ("sheet", "at") if (value := getattr(arguments, name))]
    try:
        with limits.applied():
            found = survey(arguments.file.expanduser(), [*options, *arguments.options], check)
    except ModelError as refusal:
        note = "give options to `peek` with `--sheet NAME`, `--at PATH` or `--with 'header = 3'`"
        told = [
            replace(each, notes=(*each.notes, note)) if " = " in each.hint else each for each in refusal.diagnostics
        ]
        raise ModelError(*told) from None
    streams.show([survey_text(found, streams.screen())])
    streams.tell(*map(printable, found.notes), *found.errors)
    return WRONG_MODEL if found.errors else DONE
