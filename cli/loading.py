"""From a command's arguments to a checked or built model. Imports wait until they are needed."""

from __future__ import annotations

import unicodedata
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from emlc import pipeline
from emlc.base.diagnostics import UsageError, printable
from emlc.base.gc_pause import collector_paused
from emlc.cli.streams import tell

if TYPE_CHECKING:
    from emlc.solver.outcome import Outcome


def check_model(arguments: Namespace, study: str = "") -> pipeline.CheckedModel:
    with collector_paused():
        from emlc.dsl.loader import parse_value

    given = [(name, parse_value(text, f"--set {name}")) for name, text in arguments.set]
    mathprog = pipeline.is_mathprog(arguments.model, arguments.language)
    given += [] if mathprog else map(_named_file, arguments.data)
    data: dict[str, object] = {}
    for name, value in given:
        if as_name(name) in data:
            raise UsageError(f"`{name}` is given twice")
        data[as_name(name)] = value
    if not mathprog:
        return pipeline.check_model(arguments.model, data, arguments.objective, dict(arguments.max), study)
    if getattr(arguments, "study", None):
        raise UsageError(pipeline.NO_STUDIES)
    files = [Path(file).expanduser() for file in arguments.data]
    return pipeline.check_mathprog(arguments.model, files, data, arguments.objective, dict(arguments.max))


def _named_file(text: str) -> tuple[str, Path]:
    name, _, file = text.partition("=")
    if not name.strip() or not file.strip():
        message = f"argument --data: expected a name, `=` and a value with no blanks between, not `{text}`"
        raise UsageError(f"{message}; a MathProg model that is no .mod file needs `--language mathprog`")
    return name.strip(), Path(file).expanduser()


def build_model(arguments: Namespace, checked: pipeline.CheckedModel, for_studies: bool = False) -> pipeline.BuiltModel:
    """Builds the model with what `--fix` holds, and prints its warnings and notes."""
    files = {as_name(name): Path(file).expanduser() for name, file in arguments.fix}
    if len(files) < len(arguments.fix):
        raise UsageError("--fix names the same thing twice")
    results = {path: open_outcome(path) for path in dict.fromkeys(files.values())}
    built = pipeline.build_model(checked, {name: results[path] for name, path in files.items()}, for_studies)
    tell(*built.compiled.warnings, *map(printable, built.compiled.notes))
    return built


def open_outcome(path: Path) -> Outcome:
    from emlc.report.saved import open_result

    return open_result(path).outcome


def as_name(text: str) -> str:
    """A name as a model holds it, however the shell composed its accents."""
    return unicodedata.normalize("NFC", text)
