"""Turns whole integers into incumbents: solves the LP around them, and keeps the best vertex with its duals."""

from __future__ import annotations

import math
import threading

import numpy as np

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import NO_INTS, Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.fixed_lp import fixed_lp
from emlc.solver.highs import Ending, SolverRun
from emlc.solver.lns.worker import Incumbent
from emlc.solver.lp.bare import Interior
from emlc.solver.lp.worker import Worker
from emlc.solver.monitor import SolveMonitor
from emlc.solver.recheck import Point, recheck


class Incumbents:
    """The best solution and the best bound so far, of `problem`, which minimises. Both are shown on the monitor."""

    def __init__(self, problem: Problem, monitor: SolveMonitor, gap: float) -> None:
        self._incumbent, self._monitor, self.gap = Incumbent(problem, monitor), monitor, gap
        self.problem, self._unit = self._incumbent.problem, self._incumbent.unit
        self.bound = -math.inf
        self._duals: tuple[Point, tuple[Floats, Floats]] | None = None  # the best vertex whose duals are known
        self._lock = threading.Lock()

    @property
    def best(self) -> Floats | None:
        with self._lock:
            point = self._incumbent.point()
        return None if point is None else point.x

    @property
    def objective(self) -> float:
        with self._lock:
            point = self._incumbent.point()
        return math.inf if point is None else point.objective

    def settles(self, bound: float) -> bool:
        """Whether nothing with this bound can beat the incumbent by more than the gap."""
        best = self.objective
        allowed = max(self.gap * min(abs(best), abs(bound)), tol.OBJECTIVE_RELATIVE * abs(best), tol.OBJECTIVE_ABSOLUTE)
        return bound == math.inf or (best < math.inf and bound > -math.inf and best - bound <= allowed)

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.objective))
        self._monitor.bound = self.bound * self._unit if math.isfinite(self.bound) else None

    def propose(self, x: Floats | None) -> None:
        with self._lock:
            self._incumbent.propose(x)

    def polish(self, worker: Worker, x: Floats, interior: Interior | None = None) -> Point | None:
        """Solves the LP with the integers of `x` to a vertex. Its interior optimum may be known."""
        try:
            if interior and (found := self._vertex(worker, x, interior)):
                return found
            lp = fixed_lp(self.problem, x, NO_INTS)
            if interior := worker.interior(lp):
                x = np.where(self.problem.integer, x, interior.x)
                if found := self._vertex(worker, x, interior):
                    return found
            return self._kept(worker.by_highs(lp, "ipx"), with_duals=False)
        finally:
            self.propose(x)  # only now, or it could settle the problem and call off the search for its duals

    def _vertex(self, worker: Worker, x: Floats, interior: Interior) -> Point | None:
        """Crosses over with the idle big-M rows freed if it can, since that LP's duals are the ones to report."""
        idle = self.problem.idle_rows(x)
        if np.all(abs(interior.row_duals[idle]) <= tol.DUAL_FEASIBILITY * max(abs(interior.row_duals).max(), 1)):
            found = self._kept(worker.vertex(fixed_lp(self.problem, x, idle), interior), with_duals=True)
            if found or not len(idle):
                return found
        return self._kept(worker.vertex(fixed_lp(self.problem, x, NO_INTS), interior), with_duals=False)

    def _kept(self, run: SolverRun | None, with_duals: bool) -> Point | None:
        if run is None or run.x is None or not (point := recheck(self.problem, run.x)).holds:
            return None
        self.propose(point.x)
        with self._lock:
            if with_duals and run.duals and (self._duals is None or point.objective < self._duals[0].objective):
                self._duals = point, run.duals
        return point

    def run(self, ending: Ending) -> SolverRun:
        """The outcome in the given problem's terms. It is optimal if the bound settles it, whatever the `ending`."""
        x, objective, duals, unit = self.best, self.objective, None, self._unit
        if self._duals and self._duals[0].objective - objective <= tol.OBJECTIVE_RELATIVE * abs(objective):
            point, (rows, columns) = self._duals  # a vertex, where the incumbent may be an interior point
            x, objective, duals = point.x, point.objective, (rows * unit + 0.0, columns * unit + 0.0)
        closed = objective - self.bound <= tol.OBJECTIVE_RELATIVE * abs(self.bound)
        bound = (objective if closed else self.bound) * unit if math.isfinite(self.bound) else None
        ending = "optimal" if x is not None and self.settles(self.bound) else ending
        return SolverRun(ending, x, None if x is None else objective * unit, bound, duals, method="design_branching")
