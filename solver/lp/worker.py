"""A worker: a process that solves LPs for this one (see `serve.py`), and can be paused or ended at any moment."""

from __future__ import annotations

import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any

from emlc.base.processes import end, start_module, watchdog
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.memory_guard import free_memory
from emlc.solver.highs import SolverRun
from emlc.solver.lp.bare import Interior, bare

_POLL = 0.02
_FAILED = object()
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Stopped(Exception):
    """The answer is no longer wanted."""


class Worker:
    """Starts its process when first asked, and again after one has died. A call that fails gives None.

    `wanted` is called often while an answer is awaited. Once it is false, the call raises `Stopped`.
    """

    def __init__(self, wanted: Callable[[], bool], memory_share: float = 0.7) -> None:
        self.wanted, self._memory_share = wanted, memory_share
        self._process: subprocess.Popen[bytes] | None = None
        self._holds: Problem | None = None
        self._cleanup = ExitStack()
        self._lock = threading.Lock()

    def probe(self, problem: Problem, patience: Callable[[], bool]) -> float | None:
        """The CPU seconds of one interior-point iteration. None too, if `patience` ends before that is known."""
        seconds: float | None = self._call(problem, "probe", patience=patience)
        return seconds

    def interior(self, problem: Problem) -> Interior | None:
        interior: Interior | None = self._call(problem, "interior")
        return interior

    def vertex(self, problem: Problem, ranging: bool = False) -> SolverRun | None:
        """An optimal vertex, by crossover from the interior optimum, which is found first unless it just was."""
        run: SolverRun | None = self._call(problem, "vertex", ranging)
        return run if run and run.ending == "optimal" else None

    def by_highs(self, problem: Problem, solver: str, ranging: bool = False) -> SolverRun | None:
        run: SolverRun | None = self._call(problem, "by_highs", solver, ranging)
        return run if run and run.ending != "failed" else None

    def pause(self, paused: bool) -> None:
        """Takes the process off the processor, or lets it on again. Windows cannot, and there it goes on."""
        if sys.platform != "win32" and (process := self._process):
            process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def close(self) -> None:
        with self._lock:
            self._process = self._holds = None
            self._cleanup.close()

    def _call(
        self, problem: Problem, name: str, *arguments: object, patience: Callable[[], bool] = lambda: True
    ) -> Any:
        calls = [(name, arguments)] if problem is self._holds else [("take", (bare(problem),)), (name, arguments)]
        answers = SimpleQueue[Any]()
        try:
            process = self._started()
        except OSError:
            return None
        threading.Thread(target=_exchange, args=(process, calls, answers), name="emlc worker", daemon=True).start()
        while (wanted := self.wanted()) and patience():
            with suppress(Empty):
                if (answer := answers.get(timeout=_POLL)) is _FAILED:
                    break
                self._holds = problem
                return answer
        self.close()
        if not wanted or not self.wanted():
            raise Stopped
        return None

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._process is None:
                most_bytes = str(int(free_memory() * self._memory_share))
                process = start_module("emlc.solver.lp.serve", most_bytes, variables=_ONE_THREAD, quiet=True)
                self._process = process
                self._cleanup.enter_context(watchdog())("kill", process.pid)
                self._cleanup.callback(end, process)
            return self._process


def _exchange(process: subprocess.Popen[bytes], calls: list[Any], answers: SimpleQueue[Any]) -> None:
    assert process.stdin and process.stdout
    answer = _FAILED
    try:
        for call in calls:
            pickle.dump(call, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
    except (OSError, EOFError, ValueError, MemoryError, pickle.UnpicklingError):
        answer = _FAILED
    finally:
        answers.put(answer)
