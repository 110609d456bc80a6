"""Child processes that only emlc stops, and a watchdog for what must happen even after SIGKILL or a crash."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from emlc.base import aftercare
from emlc.base.signals import TERMINATING

Order = Callable[[Literal["kill", "spare", "discard", "say"], int | str], None]
_CREATE_NEW_PROCESS_GROUP = 0x200


def start_apart(command: Sequence[str | Path], console: bool = False, **options: Any) -> "subprocess.Popen[bytes]":
    """Starts a process that the terminal's and a job scheduler's signals do not reach.

    With `console` it still gets Ctrl-C on Windows, where one process cannot pass that on to another.
    """
    if sys.platform == "win32":
        return subprocess.Popen(command, creationflags=0 if console else _CREATE_NEW_PROCESS_GROUP, **options)
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, TERMINATING)  # which the child inherits
    try:
        return subprocess.Popen(command, start_new_session=True, **options)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


def start_module(
    module: str, *arguments: str, variables: Mapping[str, str] | None = None, quiet: bool = False
) -> "subprocess.Popen[bytes]":
    """Runs a module in a fresh interpreter, apart and at the end of two pipes. It imports from where this one does."""
    environment = {**os.environ, **(variables or {}), "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command, pipe = [sys.executable or "python", "-P", "-m", module, *arguments], subprocess.PIPE
    return start_apart(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL if quiet else None, env=environment)


def end(process: "subprocess.Popen[bytes]") -> int:
    """Kills a process, closes its pipes and gives its exit status."""
    process.kill()
    status = process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    return status


@contextmanager
def watchdog() -> Iterator[Order]:
    """Gives a function that takes orders, which are carried out only if this process dies inside the block.

    They are to `kill` a process, or to `spare` it after all; to `discard` a temporary path; or to `say` something on
    standard error. Where no watchdog can be started, the work goes on without one.
    """
    dog = None
    with suppress(OSError):
        command = [sys.executable or "python", "-I", "-S", aftercare.__file__]
        dog = start_apart(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0)

    def order(kind: str, subject: int | str) -> None:
        if dog and dog.stdin:
            with suppress(OSError):
                dog.stdin.write(json.dumps([kind, subject]).encode() + b"\n")

    try:
        yield order
    finally:
        if dog and dog.stdin:
            dog.kill()
            dog.wait()
            dog.stdin.close()
