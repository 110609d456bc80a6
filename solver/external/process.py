"""Runs a solver's program as a child process, with no shell. It never outlives the call."""

import math
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from emlc.solver.external.answer import Finished, NoAnswer
from emlc.solver.monitor import SolveMonitor

_TICK = 0.1
_PATIENCE = 3.0  # seconds that a solver gets after Ctrl-C to write its best solution
_HEAD, _TAIL = 1 << 12, 1 << 16  # the bytes of a log that are kept


def execute(
    command: Sequence[str | Path], watch: SolveMonitor, progress: Callable[[SolveMonitor], None] | None
) -> Finished:
    """Runs a command and returns its exit status and log.

    Ctrl-C is passed on and noted in `watch`. A second one kills the program.
    """
    with tempfile.TemporaryFile() as log, _unwinding_on_sigterm():
        try:
            child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        except OSError as trouble:
            raise NoAnswer(f"cannot start `{command[0]}`: {trouble.strerror}") from None
        try:
            _wait(child, watch, progress)
        finally:
            child.kill()
            child.wait()
        size = log.seek(0, os.SEEK_END)
        log.seek(0)
        head = log.read(_HEAD)
        log.seek(max(len(head), size - _TAIL))
        return Finished(child.returncode, (head + log.read()).decode(errors="replace").replace("\r\n", "\n"))


def _wait(child: subprocess.Popen[bytes], watch: SolveMonitor, progress: Callable[[SolveMonitor], None] | None) -> None:
    give_up = math.inf
    while child.returncode is None and watch.seconds < give_up:
        try:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_TICK)
            if progress:
                progress(watch)
        except KeyboardInterrupt:
            give_up = 0 if watch.interrupted else watch.seconds + _PATIENCE
            watch.interrupted = True
            if os.name == "posix":  # on Windows only the console can send it, and has
                child.send_signal(signal.SIGINT)


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Turns SIGTERM into `SystemExit`. Python would else end on the spot, and leave the solver running."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def leave(number: int, _: object) -> NoReturn:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
