"""Atomic writes: a file is either whole or as it was before."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error

_REMEDIES = {
    errno.ENOENT: "create its folder first",
    errno.ENOTDIR: "a part of the path is a file, not a folder",
    errno.EISDIR: "name a file inside that folder",
    errno.ENOSPC: "free some space, or write to another disk",
    errno.EACCES: "choose a place that you may write to",
    errno.EROFS: "choose a place that you may write to",
}


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes become the file at `path` once the block ends without an exception.

    A link is followed, and an existing file keeps its permissions. A pipe or device cannot be replaced, so it is
    written in place. Any `OSError`, also from inside the block, becomes a `ModelError`.
    """
    check_writable(path)
    try:
        if _is_stream(path):
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".emlc-{os.urandom(6).hex()}.tmp")
        try:
            with draft.open("xb") as stream:
                yield stream
            with suppress(OSError):  # there is no earlier file, or the disk knows no permissions
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as trouble:
        raise _unwritable(path, trouble) from None


def check_writable(path: Path) -> None:
    """Refuse a place that plainly cannot be written, so that no work is spent on it."""
    try:
        if _is_stream(path):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            fault = errno.EISDIR
        elif not target.parent.is_dir():
            fault = errno.ENOTDIR if target.parent.exists() else errno.ENOENT
        elif not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
            fault = errno.EACCES
        else:
            return
    except OSError as trouble:
        raise _unwritable(path, trouble) from None
    raise _unwritable(path, OSError(fault, os.strerror(fault)))


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _unwritable(path: Path, trouble: OSError) -> ModelError:
    cause = trouble.strerror.lower() if trouble.strerror else str(trouble)
    return error(Code.UNWRITABLE, f"cannot write `{path}`: {cause}", None, _REMEDIES.get(trouble.errno or 0, ""))
