"""A folder with a file per result. Its files are named by a pattern, such as `results/{name}.csv`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from emlc.base.atomic_write import check_not_open, check_writable
from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error

INDEX = "emlc-index"  # no name in a model has a hyphen
_DEVICES = re.compile(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)")  # which Windows keeps, whatever follows the dot
_LONGEST = 50  # letters, of up to 4 bytes each


def check_folder(pattern: Path, tables: bool) -> None:
    """Refuses a folder that cannot be written, or that holds someone's own tables: a result may have such a name."""
    folder, index = pattern.parent, pattern.with_stem(INDEX)
    try:
        check_writable(index if folder.exists() else folder)
        for file in folder.glob(f"*{pattern.suffix}") if tables and index.exists() else ():
            check_not_open(file)
        own = tables and not index.exists() and next(folder.glob(f"*{pattern.suffix}"), None)
    except OSError as trouble:
        raise _unusable(folder, trouble) from None
    if own:
        raise foreign(own)


def foreign(file: Path) -> ModelError:
    message = f"cannot write results into `{file.parent}`: it holds `{file.name}`, which emlc did not write"
    return error(Code.UNWRITABLE, message, None, "name a new folder, or one that holds only earlier results")


def file_names(names: Iterable[str], pattern: Path) -> list[str]:
    """A file name per result, plain and distinct on any disk, also one that ignores case."""
    stems = (_DEVICES.sub(r"\1-", re.sub(r"[^\w.-]|^\.", "_", name)) for name in names)
    return [stem + pattern.suffix for stem in distinct(stems, _LONGEST, {INDEX})]


def distinct(names: Iterable[str], longest: int, taken: Iterable[str] = ()) -> list[str]:
    """Makes names short and distinct: one that differs only in case from an earlier one gets `-2`, `-3`..."""
    seen, chosen = set(taken), []
    for name in names:
        own, number = name[:longest], 1
        while own.casefold() in seen:
            number += 1
            own = f"{name[: longest - len(str(number)) - 1]}-{number}"
        seen.add(own.casefold())
        chosen.append(own)
    return chosen


def _unusable(folder: Path, trouble: OSError) -> ModelError:
    return error(Code.UNWRITABLE, f"cannot write `{folder}`: {(trouble.strerror or str(trouble)).lower()}", None)
