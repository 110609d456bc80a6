"""Runs a solver's program as a child process, with no shell. It outlives neither the call nor emlc."""

import math
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from emlc.base import signals
from emlc.base.aftercare import kill
from emlc.base.processes import Order, start_apart
from emlc.solver.external.answer import Finished, NoAnswer
from emlc.solver.monitor import SolveMonitor

_TICK = 0.1
_GRACE = 1.5  # seconds past its time limit in which a solver may stop by itself; some count in whole seconds
_PATIENCE = 3.0  # seconds that a solver gets after Ctrl-C to write its best solution
_HEAD, _TAIL = 1 << 12, 1 << 16  # the bytes of a log that are kept


def execute(
    command: Sequence[str | Path], monitor: SolveMonitor, progress: Callable[[SolveMonitor], None] | None, order: Order
) -> Finished:
    """Runs a command and returns its exit status and log. `order` instructs the watchdog.

    Ctrl-C is passed on and noted in `monitor`, and so is a time limit that the program overruns. A second Ctrl-C
    kills it.
    """
    with tempfile.TemporaryFile() as log:
        try:
            child = start_apart(command, console=True, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        except OSError as trouble:
            raise NoAnswer(f"cannot start `{command[0]}`: {trouble.strerror}") from None
        try:
            order("kill", child.pid)
            _wait(child, monitor, progress)
        finally:
            if child.returncode is None:
                kill(child.pid)
            child.wait()
            order("spare", child.pid)
        size = log.seek(0, os.SEEK_END)
        log.seek(0)
        head = log.read(_HEAD)
        log.seek(max(len(head), size - _TAIL))
        return Finished(child.returncode, (head + log.read()).decode(errors="replace").replace("\r\n", "\n"))


def _wait(
    child: subprocess.Popen[bytes], monitor: SolveMonitor, progress: Callable[[SolveMonitor], None] | None
) -> None:
    give_up = math.inf
    while child.returncode is None and monitor.seconds < give_up:
        try:
            with suppress(subprocess.TimeoutExpired):
                child.wait(_TICK)
            signals.poll()
            if progress:
                progress(monitor)
            if child.returncode is None and monitor.time_out(_GRACE + monitor.deadline / 10):
                give_up = _ask_to_stop(child, monitor)
        except KeyboardInterrupt:
            give_up = 0 if monitor.press() else min(give_up, _ask_to_stop(child, monitor))


def _ask_to_stop(child: subprocess.Popen[bytes], monitor: SolveMonitor) -> float:
    """Gives the time at which to kill it."""
    if sys.platform != "win32":  # there only the console can send Ctrl-C
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGINT)
    return monitor.seconds + _PATIENCE
