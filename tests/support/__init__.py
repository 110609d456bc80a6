"""What the tests share: here, short ways to run a model given as text; beside it, generators and references."""

import tempfile
from pathlib import Path

import pytest

import emlc


def load(text, files=None, **data):
    """Loads `text` as model.eml in a folder of its own, beside `files`."""
    folder = tempfile.TemporaryDirectory()
    for name, content in {"model.eml": text, **(files or {})}.items():
        path = Path(folder.name, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    _FOLDERS.append(folder)
    return emlc.load(Path(folder.name, "model.eml"), data={name.replace("__", "."): v for name, v in data.items()})


_FOLDERS = []


def solve(text, files=None, **data):
    return load(text, files, **data).solve(gap=0)


def values(result, name):
    """A result as a dict by labels, or as a number if it has no index."""
    rows = result[name].rows()
    if result[name].width == 1:
        return rows[0][0]
    return {row[0] if len(row) == 2 else row[:-1]: row[-1] for row in rows}


def refusal(text, files=None, **data):
    """The one diagnostic that a faulty model gets."""
    with pytest.raises(emlc.ModelError) as caught:
        load(text, files, **data).matrices()
    (diagnostic,) = caught.value.diagnostics
    return diagnostic
