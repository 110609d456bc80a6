"""Atomic writes: a file, or a set of files in a folder, is either whole or as it was before."""

import errno
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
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
_announce = ContextVar[Callable[[str], None] | None]("announce", default=None)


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
        draft = _draft_in(target.parent)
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


def replace_files(folder: Path, files: Iterable[tuple[str, bytes]], obsolete: Iterable[str] = ()) -> None:
    """Puts files, given by name and content, into a folder, and removes the `obsolete` ones: all of that or none.

    All are written aside first. Only then do the old ones move out and the new ones in, and a failure moves them back.
    """
    from emlc.base.aftercare import ARRIVING, NEW, OLD, discard
    from emlc.base.signals import shielded

    real, names, at, made = Path(os.path.realpath(folder)), [], folder, False
    draft = _draft_in(real)
    try:
        made = not real.exists()
        real.mkdir(exist_ok=True)
        for part in (draft, draft / NEW, draft / OLD):
            part.mkdir()
        for name, content in files:
            check_writable(at := folder / name)
            (draft / NEW / name).write_bytes(content)
            with suppress(OSError):
                shutil.copymode(at, draft / NEW / name)
            names.append(name)
        (draft / "names").write_text("\n".join(names), "utf-8")
        with shielded():
            for name in dict.fromkeys([*obsolete, *reversed(names)]):
                if os.path.lexists(at := folder / name):
                    os.rename(real / name, draft / OLD / name)
            os.rename(draft / "names", draft / OLD / ARRIVING)
            for name in names:
                at = folder / name
                os.rename(draft / NEW / name, real / name)
            os.rename(draft / OLD, draft / "replaced")
            made = False
    except OSError as trouble:
        raise _unwritable(at, trouble) from None
    finally:
        with shielded():
            discard(str(draft))
            with suppress(OSError):
                if made:
                    real.rmdir()


@contextmanager
def drafts_announced(announce: Callable[[str], None]) -> Iterator[None]:
    """Tells `announce` of each temporary path before it is made, so that a watchdog can remove it after a crash."""
    token = _announce.set(announce)
    try:
        yield
    finally:
        _announce.reset(token)


def _draft_in(folder: Path) -> Path:
    draft = folder / f".emlc-{os.urandom(6).hex()}.tmp"
    if announce := _announce.get():
        announce(str(draft))
    return draft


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
            check_not_open(path)
            return
    except OSError as trouble:
        raise _unwritable(path, trouble) from None
    raise _unwritable(path, OSError(fault, os.strerror(fault)))


def check_not_open(file: Path) -> None:
    """Windows lets no one replace a file that Excel has open, and `os.access` does not show that."""
    try:
        if sys.platform == "win32" and os.access(file, os.W_OK):
            file.open("r+b").close()
    except PermissionError:
        message = f"cannot write `{file}`: it is open in another program, such as Excel"
        raise error(Code.UNWRITABLE, message, None, "close it there, or choose another name") from None


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _unwritable(path: Path, trouble: OSError) -> ModelError:
    cause = trouble.strerror.lower() if trouble.strerror else str(trouble)
    return error(Code.UNWRITABLE, f"cannot write `{path}`: {cause}", None, _REMEDIES.get(trouble.errno or 0, ""))
