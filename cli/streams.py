"""Standard output and error as they come: terminals, pipes that close, full disks and old encodings."""

from __future__ import annotations

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from emlc.base.codes import Code
from emlc.base.diagnostics import error

if TYPE_CHECKING:
    from emlc.report.terminal.screen import Screen
    from emlc.solver.monitor import SolveMonitor

_QUIET_SECONDS = 0.5


def prepare() -> None:
    """Spell out what the encoding lacks, as `\\u20ac`, and let a stream that is closed swallow its text."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def screen() -> Screen:
    from emlc.report.terminal.screen import Screen

    terminal = _is_terminal(sys.stdout)
    return Screen(
        width=shutil.get_terminal_size().columns if terminal else Screen.width,
        colour=terminal and not os.environ.get("NO_COLOR"),
        unicode=(sys.stdout.encoding or "utf").lower().startswith("utf"),
    )


def show(pieces: Iterable[str]) -> None:
    """Write to standard output. A reader that has left, as `head` does, is no error."""
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as trouble:
        _abandon(sys.stdout)
        if not isinstance(trouble, BrokenPipeError):
            cause = (trouble.strerror or str(trouble)).lower()
            raise error(Code.UNWRITABLE, f"cannot write to standard output: {cause}", None) from None


def tell(*messages: object) -> None:
    """Write to standard error. A message of several lines gets an empty one after it."""
    for message in map(str, messages):
        _write_error(message + ("\n\n" if "\n" in message else "\n"))


@contextmanager
def live_progress() -> Iterator[Callable[[SolveMonitor], None] | None]:
    """On a terminal, a function that keeps one line up to date; the line is wiped at the end."""
    from emlc.report.terminal.progress import progress_line

    drawn = 0

    def draw(watch: SolveMonitor) -> None:
        nonlocal drawn
        if watch.seconds >= _QUIET_SECONDS:
            room = 79
            with suppress(OSError):
                room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1
            line = progress_line(watch).ljust(drawn)[:room]
            drawn = len(line)
            _write_error(f"\r{line}")

    try:
        yield draw if _is_terminal(sys.stderr) else None
    finally:
        if drawn:
            _write_error(f"\r{' ' * drawn}\r")


@contextmanager
def study_progress(name: str) -> Iterator[Callable[[int, int], None] | None]:
    """On a terminal, a function that moves a bar of the runs done; the bar is wiped at the end."""
    if not _is_terminal(sys.stderr):
        yield None
        return
    from emlc.report.terminal.study import progress_bar

    with progress_bar(name, sys.stderr) as advance:
        yield advance


def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def _write_error(text: str) -> None:
    try:
        sys.stderr.write(text)
        sys.stderr.flush()
    except OSError:
        _abandon(sys.stderr)


def _abandon(stream: TextIO) -> None:
    """Python flushes once more at exit, and would complain."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
