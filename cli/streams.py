"""Standard output and error as they come: terminals, pipes that close, full disks and old encodings."""

from __future__ import annotations

import errno
import io
import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from emlc.base import signals
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, error

if TYPE_CHECKING:
    from emlc.report.terminal.screen import Screen
    from emlc.solver.monitor import SolveMonitor

_QUIET_SECONDS = 0.5
_TICK, _STALLED_SECONDS = 0.05, 0.5
_CHUNK = 1 << 16  # characters that are written at once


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


def show(pieces: Iterable[str]) -> bool:
    """Writes to standard output, and says whether it is still read. A reader that leaves, like `head`, is no error."""
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as trouble:
        _abandon(sys.stdout)
        if not _reader_left(trouble):
            cause = (trouble.strerror or str(trouble)).lower()
            raise error(Code.UNWRITABLE, f"cannot write to standard output: {cause}", None) from None
        return False
    return True


class Printer:
    """Writes to standard output from a thread, so that a reader who pauses, as a pager does, holds up nothing else."""

    def __init__(self, pieces: Iterable[str]) -> None:
        self._writing_since = math.inf
        self._raised: list[BaseException] = []
        self._thread = threading.Thread(target=self._print, args=[pieces], name="emlc print")
        self._thread.start()

    def wait_unless_stalled(self) -> None:
        while self._thread.is_alive() and time.monotonic() - self._writing_since < _STALLED_SECONDS:
            self._thread.join(_TICK)

    def finish(self) -> list[Diagnostic]:
        """Waits for the reader, unless a signal has come and the reader has stalled. Gives the faults."""
        while self._thread.is_alive():
            self._thread.join(_TICK)
            if signals.first_received() and time.monotonic() - self._writing_since > 4 * _STALLED_SECONDS:
                signals.poll()
        if self._raised and not isinstance(self._raised[0], ModelError):
            raise self._raised[0]
        return [fault for wrong in self._raised if isinstance(wrong, ModelError) for fault in wrong.diagnostics]

    def _print(self, pieces: Iterable[str]) -> None:
        try:
            for piece in pieces:
                for start in range(0, len(piece), _CHUNK):
                    self._writing_since = time.monotonic()
                    if not show([piece[start : start + _CHUNK]]):
                        return
                    self._writing_since = math.inf
        except BaseException as failure:
            self._raised.append(failure)


def reserve_stdout() -> None:
    """Sends what a library prints by itself to standard error from now on, so that the output is emlc's alone."""
    with suppress(OSError, ValueError):
        usual = sys.stdout
        if usual.fileno() == 1:
            usual.flush()
            sys.stdout = open(os.dup(1), "w", encoding=usual.encoding, errors="backslashreplace")  # noqa: SIM115
            os.dup2(2, 1)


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


def _reader_left(trouble: OSError) -> bool:
    """A closed pipe is EINVAL on Windows. A terminal that has hung up gives EIO."""
    hung_up = trouble.errno == errno.EIO and signals.first_received() != 0
    return (
        isinstance(trouble, BrokenPipeError) or (trouble.errno == errno.EINVAL and sys.platform == "win32") or hung_up
    )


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
