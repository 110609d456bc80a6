"""`emlc fmt`: formats files in place, or tells which it would change."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from emlc.base.atomic_write import replacing
from emlc.base.diagnostics import ModelError, UsageError, printable
from emlc.cli.exits import DONE, WRONG_MODEL
from emlc.cli.streams import tell
from emlc.dsl.tools.files import models_in
from emlc.dsl.tools.formatter import format_file


def fmt(arguments: Namespace) -> int:
    paths = list(dict.fromkeys(file for path in arguments.paths for file in _files(path)))
    changed = failed = 0
    for path in paths:
        try:
            if (formatted := format_file(path)) is None:
                continue
            if not arguments.check:
                with replacing(path) as stream:
                    stream.write(formatted)
        except ModelError as wrong:
            tell(*wrong.diagnostics)
            failed += 1
        else:
            tell(printable(f"would format {path}" if arguments.check else f"formatted {path}"))
            changed += 1
    counts = {
        "to format" if arguments.check else "formatted": changed,
        "already formatted": len(paths) - changed - failed,
        "left untouched because of errors": failed,
    }
    tell(", ".join(f"{count} file{'s' * (count != 1)} {what}" for what, count in counts.items() if count))
    return WRONG_MODEL if failed or (changed and arguments.check) else DONE


def _files(path: Path) -> Iterator[Path]:
    if not os.path.isdir(path):
        yield path
    elif found := models_in(path):
        yield from found
    else:
        raise UsageError(f"there is no .eml file in `{path}`")
