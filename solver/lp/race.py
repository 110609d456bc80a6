"""Solves an LP by a race: HiGHS's simplex starts alone, and the interior-point path joins once simplex is slow to end.

No rule on the matrix alone says which will win. With a spare core they run side by side. On one core the interior-point
path starts only if simplex's pace predicts that it pays, and has the core to itself for as long as it should need.
After that the two take turns.
"""

from __future__ import annotations

import math
import threading
import time
from typing import TYPE_CHECKING

from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.warm import DEVEX, WarmSolver

if TYPE_CHECKING:
    from emlc.solver.lp.worker import Worker

HEAD_START = 0.2  # seconds in which simplex is alone
_TURN = 0.5  # seconds
_ITERATIONS = 70  # that PIQP typically takes
# Seconds per nonzero of the matrix. An iteration on a year of hours takes about 1e-7.
_USUAL, _MOST_ALONE = 1e-5, 6e-5  # of the whole interior-point path
_PROBE = 2e-5  # of presolve, ordering and the first factorisations
_DENSE_ITERATION = 5e-6  # beyond this the factors have so much fill that IPX, which iterates instead, is faster
_LARGE = 50_000  # nonzeros, from which exact steepest-edge weights cost a warm start more than they save
_HUGE = 2_000_000  # nonzeros, from which a second copy of the problem is made only if it is predicted to pay


def solve_lp(
    problem: Problem, options: Options, settings: Settings, monitor: SolveMonitor, warm: WarmSolver | None = None
) -> SolverRun:
    """One run on an LP, by the path that `options.method` allows. An optimum is a vertex."""
    if options.method == "highs" or options.settings or not len(problem.value):
        return highs.run(problem, settings, monitor, warm, options.ranging)
    return _raced(_Race(problem, options, monitor, None), settings, warm)


def solve_relaxation(
    problem: Problem, options: Options, settings: Settings, monitor: SolveMonitor, worker: Worker
) -> SolverRun:
    """Like `solve_lp` for a minimisation, but with no crossover, and on a `worker` that lives on if it wins."""
    return _raced(_Race(problem, options, monitor, worker), settings, None)


def _raced(race: _Race, settings: Settings, warm: WarmSolver | None) -> SolverRun:
    problem, options, monitor = race.problem, race.options, race.monitor
    if options.method == "interior":
        race.run_interior()
        return race.won or highs.run(problem, _within(settings, monitor), monitor, warm, options.ranging)
    if warm and warm.start and warm.start.basis is not None:
        race.from_basis = True
        settings = {**settings, **DEVEX} if len(problem.value) > _LARGE else settings
    try:
        run = highs.run(problem, settings, monitor, warm, options.ranging, race.stops_simplex)
        if run.ending == "failed" and not race.begun.is_set():
            race.begin()
        if run.ending == "failed":
            race.outlast_simplex()
    finally:
        race.end()
    return race.won if race.won and run.ending in ("interrupted", "limit", "failed") else run


def _within(settings: Settings, monitor: SolveMonitor) -> Settings:
    return {**settings, "time_limit": min(float(settings["time_limit"]), max(monitor.deadline - monitor.seconds, 0.0))}


class _Race:
    """The interior-point side of a race. Simplex, in the caller's thread, asks `stops_simplex` at each pivot."""

    def __init__(self, problem: Problem, options: Options, monitor: SolveMonitor, lent: Worker | None) -> None:
        self.problem, self.options, self.monitor, self._lent = problem, options, monitor, lent
        self._spare_core = options.method == "interior" or options.usable_cores > 1
        self._size = len(problem.value)
        self.from_basis = False
        self.won: SolverRun | None = None
        self.begun, self._ended, self._simplex_turn = threading.Event(), threading.Event(), threading.Event()
        self._simplex_turn.set()
        self._thread: threading.Thread | None = None
        self._worker: Worker | None = None
        self._alone_until = math.inf  # on the monitor's clock
        self._started = time.thread_time()
        self._pace = (self._started, 0)  # the CPU time and the pivots when it was last measured

    def stops_simplex(self, pivots: int) -> bool:
        if not self.begun.is_set():
            if self._pays(pivots):
                self.begin()
            return False
        while not self._simplex_turn.wait(_TURN / 10) and not self.monitor.interrupted:
            pass
        return self.won is not None

    def _pays(self, pivots: int) -> bool:
        now, (before, pivots_before) = time.thread_time(), self._pace
        if now - before < HEAD_START:
            return False
        self._pace, expected = (now, pivots), 1 + _USUAL * self._size
        if self._spare_core and self._size < _HUGE:
            return True
        if self.from_basis or now - self._started > expected:  # how far a warm start has to go cannot be foreseen
            return now - self._started > expected / 2
        left = len(self.problem.row_lower) - pivots  # simplex takes about a pivot for each row
        return pivots_before > 0 and left * (now - before) > expected * (pivots - pivots_before)

    def begin(self) -> None:
        self.begun.set()
        if not self._spare_core:
            self._alone_until = self.monitor.seconds + 1 + _PROBE / 4 * self._size
            self._simplex_turn.clear()
        self._thread = threading.Thread(target=self.run_interior, name="emlc interior point")
        self._thread.start()

    def outlast_simplex(self) -> None:
        self._spare_core = True
        if self._thread:
            self._thread.join()

    def end(self) -> None:
        self._ended.set()
        if self._thread:
            self._thread.join()

    def run_interior(self) -> None:
        """Tries PIQP and crossover, and then IPX, which also proves an LP infeasible or unbounded."""
        from emlc.solver.lp.worker import Stopped, Worker

        self._worker = worker = self._lent or Worker(self._wanted)
        worker.wanted = self._wanted
        try:
            self.won = self._by_piqp(worker) or worker.by_highs(self.problem, "ipx", self.options.ranging)
        except Stopped:
            pass
        finally:
            worker.pause(False)
            if not self._lent:
                worker.close()
            self._simplex_turn.set()

    def _by_piqp(self, worker: Worker) -> SolverRun | None:
        problem, monitor = self.problem, self.monitor
        if not problem.cost.any():  # the question is whether it is feasible, and PIQP is slow to see that it is not
            return None
        give_up = monitor.seconds + 20 + _PROBE * self._size
        seconds = worker.probe(problem, lambda: monitor.seconds < give_up)
        if seconds is None or seconds > 0.05 + _DENSE_ITERATION * self._size:
            return None
        self._alone_until = monitor.seconds + 2 + min(3 * _ITERATIONS * seconds, _MOST_ALONE * self._size)
        if not self._lent:
            return worker.vertex(problem, self.options.ranging)
        if (interior := worker.interior(problem)) is None:
            return None
        duals = interior.row_duals, interior.column_duals
        return SolverRun("optimal", interior.x, interior.objective, interior.bound, duals, method="piqp")

    def _wanted(self) -> bool:
        """Whether the race is still on. On one core, it also says whose turn it is."""
        late = self.monitor.seconds - self._alone_until
        simplex_turn = self._spare_core or (late > 0 and late // _TURN % 2 == 0)
        if self._worker:
            self._worker.pause(simplex_turn and not self._spare_core)
        (self._simplex_turn.set if simplex_turn else self._simplex_turn.clear)()
        return not (self._ended.is_set() or self.monitor.interrupted)
