"""Turns whole integers into incumbents: solves the LP around them, and keeps the best vertex with its duals."""

from __future__ import annotations

import math
import threading

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import NO_INTS, Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.fixed_lp import fixed_lp
from emlc.solver.highs import Ending, SolverRun
from emlc.solver.lns.worker import Incumbent
from emlc.solver.lp.worker import Worker
from emlc.solver.monitor import SolveMonitor
from emlc.solver.recheck import Point, recheck, reduced_costs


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

    def polish(self, worker: Worker, x: Floats) -> Point | None:
        """Solves the LP with the integers of `x`. Crossover takes time, so it waits unless the point needs it."""
        self.propose(x)
        lp = fixed_lp(self.problem, x, NO_INTS)
        if (interior := worker.interior(lp)) and (found := self.keep(interior.x)):
            return found
        run = (interior and worker.vertex(lp)) or worker.by_highs(lp, "ipx")
        return self.keep(run.x) if run and run.x is not None else None

    def keep(self, x: Floats, row_duals: Floats | None = None) -> Point | None:
        """Proposes a point, and gives it back if it holds. It may come with duals that prove it for its integers."""
        problem = self.problem
        if not (point := recheck(problem, x)).holds:
            return None
        if row_duals is not None and not row_duals[problem.idle_rows(point.x)].any():
            columns = reduced_costs(problem, row_duals)
            columns[~problem.integer & (problem.lower < point.x) & (point.x < problem.upper)] = 0  # but for rounding
            with self._lock:
                if self._duals is None or point.objective < self._duals[0].objective:
                    self._duals = point, (row_duals, columns)
        self.propose(point.x)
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
