"""From a command's arguments to a checked or built model. Imports wait until they are needed."""

from __future__ import annotations

import unicodedata
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from emlc.cli.streams import tell
from emlc.dsl.collector import collector_paused
from emlc.dsl.diagnostics import UsageError, printable

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.program import Program
    from emlc.solver.outcome import Outcome


def checked(arguments: Namespace) -> tuple[Program, dict[str, object]]:
    with collector_paused():
        from emlc.dsl.check import check_file
        from emlc.dsl.limits import Limits
        from emlc.dsl.parser import parse_value

    given = [(name, parse_value(text, f"--set {name}")) for name, text in arguments.set]
    given += [(name, Path(file).expanduser()) for name, file in arguments.data]
    data: dict[str, object] = {}
    for name, value in given:
        if as_name(name) in data:
            raise UsageError(f"`{name}` is given twice")
        data[as_name(name)] = value
    return check_file(arguments.model, list(data), arguments.objective, Limits.of(dict(arguments.max))), data


def built(arguments: Namespace, program: Program, data: dict[str, object]) -> Compiled:
    with collector_paused():
        from emlc.compiler.build import build
        from emlc.solver.earlier import design

    files = {as_name(name): Path(file).expanduser() for name, file in arguments.fix}
    if len(files) < len(arguments.fix):
        raise UsageError("--fix names the same thing twice")
    results = {path: opened(path) for path in dict.fromkeys(files.values())}
    return told(build(program, data, design(program, {name: results[path] for name, path in files.items()})))


def told(compiled: Compiled) -> Compiled:
    tell(*compiled.warnings, *map(printable, compiled.notes))
    return compiled


def opened(path: Path) -> Outcome:
    from emlc.report.saved import open_result

    return open_result(path)[0]


def as_name(text: str) -> str:
    """A name as a model holds it, however the shell composed its accents."""
    return unicodedata.normalize("NFC", text)
