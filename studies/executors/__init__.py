"""Where a study's runs are solved: in this process, in local workers, or on a Dask cluster.

Start at `inline.py`, the simplest.
"""

from typing import Protocol

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.studies.variant_solver import Task, failure

ATTEMPTS = 3  # a run that has outlived this many workers is given up


class Executor(Protocol):
    def submit(self, ticket: int, task: Task) -> None: ...

    def collect(self) -> tuple[int, bytes]:
        """Waits for any run to end, and gives its ticket and its record."""

    def close(self) -> None:
        """Drops what is unfinished, at once."""


def lost(cause: str) -> bytes:
    hint = "if memory ran out, use fewer jobs; with a results folder, the same command tries this run again"
    return failure(Diagnostic(Code.WORKER_LOST, f"no worker could finish this run: {cause}", None, hint))
