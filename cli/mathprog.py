"""What the commands do only for MathProg models. Imports wait until they are needed."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic, UsageError, printable
from emlc.cli.exits import DONE, WRONG_MODEL
from emlc.cli.loading import build_model, check_model
from emlc.cli.streams import show, tell

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.solver.solution import Solution

_FILES_NAMED = 3


def convert(arguments: Namespace) -> int:
    from emlc import convert as converter

    if arguments.language == "eml" or (not arguments.language and arguments.model.suffix.lower() == ".eml"):
        raise UsageError("`convert` takes a MathProg model, and this one is EML already")
    arguments.language = "mathprog"
    converter.check_folder(arguments.output)
    compiled = build_model(arguments, check_model(arguments)).compiled
    path, notes, fault = converter.convert(compiled, f"{arguments.model.stem}.eml", arguments.output)
    tell(*(printable(f"note: {note}") for note in notes))
    if fault:
        tell(printable(f"error: {path} is only a draft, and does not run until you finish it: {fault}"))
        return WRONG_MODEL
    tell(printable(f"wrote {path}, which builds the same problem"))
    return DONE


def start_script(compiled: Compiled, arguments: Namespace) -> Callable[[Solution], list[Diagnostic]]:
    """Runs the statements before `solve`. Returns what runs the rest, writes the files and gives the faults."""
    from emlc import scripts
    from emlc.report.files.model_files import terminal_text

    def say(text: str) -> None:
        if text and arguments.json:
            tell(*text.removesuffix("\n").split("\n"))
        elif text:
            show([text, "" if text.endswith("\n") else "\n"])

    before = scripts.run_before(compiled)
    say(terminal_text(before))

    def finish(solution: Solution) -> list[Diagnostic]:
        kept = [arguments.solution, arguments.start, *(Path(file).expanduser() for _, file in arguments.fix)]
        folder = arguments.folder or Path()
        text, files, faults = scripts.run_after(compiled, solution, before, folder, [*filter(None, kept)])
        say(text)
        if files:
            more = f" and {len(files) - _FILES_NAMED:,} more" * (len(files) > _FILES_NAMED)
            tell(printable(f"the model wrote {', '.join(map(str, files[:_FILES_NAMED]))}{more}"))
        return faults

    return finish
