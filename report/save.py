"""Result files. A format is a function that writes an outcome to a path, and an entry in `_FORMATS`."""

from collections.abc import Callable
from pathlib import Path

from emlc.compiler.files import check_writable, replacing
from emlc.dsl.diagnostics import UsageError, listed
from emlc.report.json_text import json_text
from emlc.solver.outcome import Outcome
from emlc.studies.runs import Conclusion


def _write_json(outcome: Outcome, path: Path, study: Conclusion | None) -> None:
    with replacing(path) as stream:
        stream.writelines(piece.encode("ascii") for piece in json_text(outcome, study))


_FORMATS: dict[str, Callable[[Outcome, Path, Conclusion | None], None]] = {".json": _write_json}


def check_result_file(path: Path) -> None:
    """Refuse a path that `save` would refuse, before a solve is spent on it."""
    if path.suffix.lower() not in _FORMATS:
        raise UsageError(f"cannot save results as `{path}`: the name must end in {listed(_FORMATS)}")
    check_writable(path)


def save(outcome: Outcome, path: Path, study: Conclusion | None = None) -> None:
    check_result_file(path)
    _FORMATS[path.suffix.lower()](outcome, path, study)
