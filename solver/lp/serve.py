"""The program of a worker process: reads calls of `Tasks` from standard input, and writes their answers."""

from __future__ import annotations

import os
import pickle
import sys
from contextlib import suppress
from dataclasses import replace

from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.lp.bare import Interior
from emlc.solver.lp.interior_point import InteriorPoint
from emlc.solver.monitor import SolveMonitor
from emlc.solver.warm import DEVEX, WarmSolver, WarmStart

_ALONE: Settings = {"threads": 1, "time_limit": float("inf")}  # the caller keeps the time, and ends the process


class Tasks:
    """What a worker can do with the LP that it was last given."""

    def __init__(self) -> None:
        self._problem: Problem
        self._prepared: InteriorPoint | None = None

    def take(self, problem: Problem) -> None:
        self._problem, self._prepared = problem, None

    def probe(self) -> float | None:
        self._prepared = InteriorPoint(self._problem)
        return self._prepared.iteration_seconds()

    def interior(self) -> Interior | None:
        self._prepared = self._prepared or InteriorPoint(self._problem)
        return self._prepared.solve()

    def vertex(self, ranging: bool) -> SolverRun | None:
        basis = self._prepared.basis() if self.interior() and self._prepared else None
        self._prepared = None
        if basis is None:
            return None
        run = highs.run(self._problem, {**_ALONE, **DEVEX}, SolveMonitor(), WarmSolver(WarmStart(None, basis)), ranging)
        return replace(run, method="piqp")

    def by_highs(self, solver: str, ranging: bool) -> SolverRun:
        self._prepared = None
        run = highs.run(self._problem, {**_ALONE, "solver": solver}, SolveMonitor(), WarmSolver(), ranging)
        return replace(run, method="ipx" if solver == "ipx" else "highs")


def _cap_memory(most: int) -> None:
    """A factorisation with too much fill then fails in this process, and takes nothing else down with it."""
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (most if soft < 0 else min(most, soft), hard))


def serve(most_bytes: int) -> None:
    answers, tasks = os.fdopen(os.dup(1), "wb"), Tasks()
    os.dup2(sys.stderr.fileno(), 1)  # whatever a library prints stays out of the answers
    _cap_memory(most_bytes)
    with suppress(EOFError, OSError):
        while True:
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(getattr(tasks, name)(*arguments), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
