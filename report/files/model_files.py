"""The files that a MathProg model writes. They go only beneath one folder, and never over an input."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from emlc.base.atomic_write import replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error, printable
from emlc.compiler.results.script import Piece

_TERMINAL = (None, "/dev/stdout", "/dev/stderr")


def terminal_text(pieces: Sequence[Piece]) -> str:
    text = "".join(piece.text for piece in pieces if piece.file in _TERMINAL)
    return "\n".join("\t".join(map(printable, line.split("\t"))) for line in text.split("\n"))


def write_files(pieces: Sequence[Piece], folder: Path, inputs: Sequence[Path]) -> list[Path]:
    """Checks every name before it writes any file. Each file is then whole, or as it was."""
    real = Path(os.path.realpath(folder))
    places: dict[str, Path] = {}
    texts: dict[Path, list[str]] = {}
    replaced: set[Path] = set()
    for piece in pieces:
        if piece.file is None or piece.file in _TERMINAL or piece.file == "/dev/null":
            continue
        if piece.file not in places:
            places[piece.file] = _place(piece.file, real, inputs, piece.span)
        path = places[piece.file]
        if piece.replaces:
            texts[path] = []
            replaced.add(path)
        texts.setdefault(path, []).append(piece.text)
    for path, own in texts.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            earlier = path.read_bytes() if path not in replaced and path.exists() else b""
        except OSError as trouble:
            raise error(Code.UNWRITABLE, f"cannot write `{path}`: {trouble.strerror}", None) from None
        with replacing(path) as stream:
            stream.write(earlier + "".join(own).encode())
    return [folder / path.relative_to(real) for path in texts]


def _place(name: str, folder: Path, inputs: Sequence[Path], span: Span) -> Path:
    path = folder if "\0" in name else Path(os.path.realpath(folder / name))
    hint = "choose another name"
    if not path.is_relative_to(folder):
        cause, hint = f"it is not beneath `{folder}`", "name a folder that holds it with `--folder DIR`"
    elif any(part.startswith(".") for part in path.relative_to(folder).parts):
        cause = "it is hidden, as the settings of other programs are"
    elif path == folder or (os.path.exists(path) and not os.path.isfile(path)):
        cause = "it is not a plain file"
    elif os.path.exists(path) and any(os.path.exists(given) and path.samefile(given) for given in inputs):
        cause = "it is an input of this model"
    else:
        return path
    raise error(Code.UNWRITABLE, f"the model may not write `{name}`: {cause}", span, hint)
