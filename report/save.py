"""Result files. A format is a function that writes an answer to a path, and an entry in `_FILES` or `_FOLDERS`."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from emlc.base.atomic_write import check_writable, replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError, error, listed
from emlc.report.answer import Answer
from emlc.report.files.folder import check_folder
from emlc.report.json_text import json_text

_EACH = "{name}"


class _Format(NamedTuple):
    """The writer is named, not imported, so that its libraries load only when it is used."""

    module: str
    function: str
    tables: bool = False  # whether a model can read it, so that no file of another run may be left beside it


_FILES = {
    ".html": _Format("page.document", "write_page"),
    ".json": _Format("save", "write_json"),
    ".xlsx": _Format("files.workbook", "write_workbook"),
}
_FOLDERS = {
    ".csv": _Format("files.tidy", "write_tables", tables=True),
    ".parquet": _Format("files.tidy", "write_tables", tables=True),
    ".png": _Format("files.images", "write_images"),
    ".svg": _Format("files.images", "write_images"),
}


def check_result_file(path: Path) -> None:
    """Refuse a path that `save` would refuse, before a solve is spent on it."""
    _checked(path)


def save(answer: Answer, path: Path) -> None:
    form, target = _checked(path)
    write: Callable[[Answer, Path], None] = getattr(import_module(f"emlc.report.{form.module}"), form.function)
    write(answer, target)


def try_to_save(answer: Answer, path: Path) -> tuple[Diagnostic, ...]:
    """Gives the faults instead of raising them: a library's fault, or too little memory, must not cost a long solve."""
    try:
        save(answer, path)
    except ModelError as wrong:
        return wrong.diagnostics
    except KeyboardInterrupt:
        raise
    except BaseException as trouble:  # a panic in polars is no `Exception`
        return (Diagnostic(Code.UNWRITABLE, f"cannot write `{path}`: {str(trouble) or type(trouble).__name__}"),)
    return ()


def write_json(answer: Answer, path: Path) -> None:
    with replacing(path) as stream:
        stream.writelines(piece.encode("ascii") for piece in json_text(answer))


def is_json(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def save_spare(answer: Answer) -> Path | None:
    """Saves the whole answer in the temporary folder, if that can be done."""
    with suppress(OSError):
        path = Path(tempfile.mkdtemp(prefix="emlc-"), "results.json")
        try:
            return None if try_to_save(answer, path) else path
        finally:
            if not path.exists():
                discard_spare(path)
    return None


def discard_spare(path: Path) -> None:
    shutil.rmtree(path.parent, ignore_errors=True)


def _checked(path: Path) -> tuple[_Format, Path]:
    """The format, and the path for its writer: a file, or `folder/{name}.suffix`."""
    if "\0" in str(path):
        raise error(Code.UNWRITABLE, f"cannot write `{path}`: a path cannot hold a null character", None)
    suffix = path.suffix.lower()
    if _EACH not in str(path) and suffix in _FILES:
        form = _FILES[suffix]
        check_writable(path)
    else:
        if _EACH not in str(path) and (not suffix or _is_folder(path)):
            path, suffix = path / f"{_EACH}.csv", ".csv"
        if path.stem != _EACH or suffix not in _FOLDERS or _EACH in str(path.parent):
            example = f"results/{_EACH}{suffix if suffix in _FOLDERS else '.csv'}"
            raise UsageError(
                f"cannot save results as `{path}`: the name must end in one of {listed(_FILES)}, or be a folder; "
                f"for a file per result or chart write `{example}`, with one of {listed(_FOLDERS)}"
            )
        form, path = _FOLDERS[suffix], path.with_suffix(suffix)
        check_folder(path, form.tables)
    return form, path


def _is_folder(path: Path) -> bool:
    with suppress(OSError):
        return path.is_dir()
    return False
