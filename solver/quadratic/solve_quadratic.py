"""Solves a problem with a convex quadratic objective.

Without integers that is one QP. With them it is outer approximation (Duran and Grossmann, 1986): a MILP with tangents
in place of the squares gives a bound and the integers, the QP around those gives a solution and new tangents, and so on
until the gap is closed. The same loop, with LPs, takes over where the interior point method fails.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.compiler.index.arrays import NO_INTS, Floats
from emlc.compiler.matrix.factorise import as_matrix
from emlc.compiler.matrix.problem import Problem
from emlc.solver.fixed_lp import fixed_lp
from emlc.solver.monitor import SolveMonitor, watched
from emlc.solver.options import Options
from emlc.solver.quadratic.master import Master, added_block
from emlc.solver.quadratic.qp import Optimum, ScaledQp
from emlc.solver.recheck import Point, recheck
from emlc.solver.solution import Duals, Method, Solution, Status, Stop
from emlc.solver.warm import WarmSolver, WarmStart

Progress = Callable[[SolveMonitor], None] | None
SolveLinear = Callable[[Problem, Options, Progress, WarmSolver | None], Solution]

_FIRST_GAP = 1e-2  # of the first master, whose tangents are still coarse
_MOST_STALLS = 12  # rounds that narrow the gap by less than a hundredth
_HINT = "bring the model's largest and smallest numbers closer together, and give the squared variables bounds"


class _Stopped(Exception):
    def __init__(self, status: Status, limit: Stop | None = None) -> None:
        self.status, self.limit = status, limit


def solve_quadratic(
    problem: Problem, options: Options, progress: Progress, warm: WarmSolver | None, solve_linear: SolveLinear
) -> Solution:
    search = _Search(problem, options, progress, solve_linear)
    return search.answer(lambda: search.run(warm.start if warm else None))


def finish_quadratic(
    problem: Problem, options: Options, progress: Progress, found: Solution, solve_linear: SolveLinear
) -> Solution:
    """Rechecks another solver's answer, and solves the QP around its integers, if any, for exact values and duals."""
    search = _Search(problem, options, progress, solve_linear)
    return replace(search.answer(lambda: search.adopt(found)), method=found.method)


class _Search:
    def __init__(self, problem: Problem, options: Options, progress: Progress, solve_linear: SolveLinear) -> None:
        self.problem, self.options, self.progress, self.solve_linear = problem, options, progress, solve_linear
        self.watch = SolveMonitor(deadline=math.inf if options.time_limit is None else options.time_limit)
        self.sense, self.mixed = -1.0 if problem.maximize else 1.0, bool(problem.integer.any())
        self.best: Point | None = None
        self.duals: Duals | None = None
        self.bound: float | None = None
        self.method: Method = "qp"

    def answer(self, work: Callable[[], object]) -> Solution:
        solution = Solution("optimal")
        try:
            try:
                work()
            except _Stopped as stopped:
                solution = Solution(stopped.status, limit=stopped.limit)
            if self.mixed and self.best and solution.status in ("optimal", "limit"):
                self._price(self.best)
        except _Stopped as stopped:
            solution = Solution(stopped.status, limit=stopped.limit)
        except KeyboardInterrupt:
            solution = Solution("interrupted")
        solution = replace(solution, seconds=self.watch.seconds, method=self.method)
        if solution.status in ("infeasible", "unbounded"):
            return solution
        if self.best is None:
            return replace(solution, bound=self.bound)
        objective, bound = self.best.objective, self.bound
        if bound is not None and self._distance() <= self._noise():
            bound = objective
        if solution.limit == "precision":
            message = "the bound cannot be brought closer; this solution holds, but a better one may exist"
            solution = replace(solution, diagnostics=(Diagnostic(Code.FAILED_RECHECK, message, None, _HINT),))
        return replace(solution, x=self.best.x, objective=objective, bound=bound, duals=self.duals, recheck="passed")

    def run(self, start: WarmStart | None) -> None:
        problem = self.problem
        relaxed = self._qp(problem.relaxation())
        if relaxed and not self.mixed:
            self._accept(relaxed)
            return
        if relaxed:
            self.bound = problem.objective_at(relaxed.x)
        self.method = "outer_approximation"
        master = Master(problem, relaxed.x if relaxed else self._feasible_point())
        if relaxed:
            master.cut_at(relaxed.x)
        self._approximate(master, None if start is None else start.x)

    def adopt(self, found: Solution) -> None:
        assert found.x is not None
        self.bound = found.bound
        self._offer(found.x)
        if found.status != "interrupted" and not self.mixed:
            self.run(None)
            return
        if found.status != "interrupted":
            self._try_integers(found.x)
        if found.status != "optimal":
            raise _Stopped(found.status, found.limit)
        if self.best is None or (self.bound is not None and not self._is_within(self.options.gap)):
            raise _Stopped("limit", "precision")

    def _approximate(self, master: Master, start: Floats | None) -> None:
        width, wanted = len(self.problem.cost), self.options.gap if self.mixed else 0.0
        gap, stalls = max(wanted / 2, _FIRST_GAP), 0
        while stalls < _MOST_STALLS:
            hint = WarmStart(master.extended(self.best.x), None, True) if self.best else WarmStart(start, None)
            before, found = self._distance(), self._linear(master.problem(), gap, WarmSolver(hint))
            if found.status == "infeasible" and not self.best:
                raise _Stopped("infeasible")
            if found.bound is not None and (self.bound is None or self.sense * (found.bound - self.bound) > 0):
                self.bound = found.bound
            if found.x is not None:
                self._offer(found.x[:width])
                if found.status != "interrupted" and self._refine(found, master):
                    return
            if self._is_within(wanted):
                return
            if found.status == "interrupted" or found.limit in ("time", "other"):
                raise _Stopped(found.status, found.limit)
            if found.x is None:
                break
            master.cut_at(found.x[:width], found.x)
            stalls += not self._distance() < 0.99 * before
            left = self._distance() / max(abs(self.best.objective), tol.NEVER_ZERO) if self.best else gap
            gap = max(wanted / 2, min(gap, left / 10))
        if not self.best:
            raise error(Code.SOLVER_FAILED, "the quadratic solver ran into numerical trouble", None, _HINT)
        raise _Stopped("limit", "precision")

    def _refine(self, found: Solution, master: Master) -> bool:
        """Looks for a better point near the master's. Returns whether that has proved a QP's optimum."""
        assert found.x is not None
        x = found.x[: len(self.problem.cost)]
        if self.mixed:
            if (better := self._try_integers(x)) is not None:
                master.cut_at(better)
        elif found.duals and (optimum := ScaledQp(self.problem).polish(x, found.duals.rows)):
            self._accept(optimum)
            return True
        return False

    def _try_integers(self, x: Floats) -> Floats | None:
        """The best point with the same integers."""
        point = self._offer(x)
        if optimum := self._qp(fixed_lp(self.problem, point.x, NO_INTS), overtime=True):
            self._offer(optimum.x)
        return optimum.x if optimum else None

    def _price(self, point: Point) -> None:
        """Finds the duals of the QP with the integers fixed, and without the big-M rows that are switched off."""
        fixed = fixed_lp(self.problem, point.x, self.problem.idle_rows(point.x))
        if optimum := self._qp(fixed, overtime=True):
            loss = self.sense * (point.objective - fixed.objective_at(optimum.x))
            if loss <= tol.SAME_OBJECTIVE_ABSOLUTE + tol.SAME_OBJECTIVE_RELATIVE * abs(point.objective):
                self.duals = Duals(optimum.rows, optimum.columns, "fixed_lp")

    def _accept(self, optimum: Optimum) -> None:
        self.best, self.duals = recheck(self.problem, optimum.x), Duals(optimum.rows, optimum.columns, "lp")
        self.bound = self.best.objective

    def _offer(self, x: Floats) -> Point:
        point = recheck(self.problem, x)
        if point.holds and (self.best is None or self.sense * (point.objective - self.best.objective) <= 0):
            self.best = point
        return point

    def _distance(self) -> float:
        return math.inf if self.best is None or self.bound is None else self.sense * (self.best.objective - self.bound)

    def _is_within(self, gap: float) -> bool:
        return self.best is not None and self._distance() <= max(gap * abs(self.best.objective), self._noise())

    def _noise(self) -> float:
        """How near the bound can be brought, when each tangent may be missed by the solver's tolerance."""
        assert self.best is not None and self.problem.hessian is not None
        least = min(tol.OBJECTIVE_ABSOLUTE, tol.MIP_FEASIBILITY * float(abs(self.problem.hessian.values).max()))
        return tol.SAME_OBJECTIVE_RELATIVE * abs(self.best.objective) + least

    def _feasible_point(self) -> Floats:
        """Some feasible point, unless the problem is infeasible or unbounded."""
        problem = self.problem
        found = self._linear(problem.without_objective(), self.options.gap)
        if found.x is None or found.status != "optimal":
            raise _Stopped(found.status, found.limit)
        ray = self._linear(_recession(problem), 0.0)
        if ray.status != "optimal" or ray.x is None:
            raise _Stopped(ray.status, ray.limit)
        if self.sense * float(problem.cost @ ray.x) < -tol.DUAL_FEASIBILITY * float(abs(problem.cost) @ abs(ray.x)):
            raise _Stopped("unbounded")
        return self._offer(found.x).x

    def _qp(self, problem: Problem, overtime: bool = False) -> Optimum | None:
        watch = SolveMonitor(deadline=self.watch.deadline, started=self.watch.started)
        if overtime:
            watch.allow(max(self.watch.deadline / 10, 1.0))
        elif watch.seconds >= watch.deadline:
            raise _Stopped("limit", "time")
        optimum = watched(lambda: ScaledQp(problem).solve(), watch, self._show)
        if watch.pressed:
            raise _Stopped("interrupted")
        if watch.timed_out and not optimum and not overtime:
            raise _Stopped("limit", "time")
        return optimum

    def _linear(self, problem: Problem, gap: float, warm: WarmSolver | None = None) -> Solution:
        left = None if self.options.time_limit is None else max(self.watch.deadline - self.watch.seconds, 0.0)
        return self.solve_linear(problem, replace(self.options, gap=gap, time_limit=left), self._show, warm)

    def _show(self, inner: SolveMonitor) -> None:
        """Shows the whole solve's progress, and not that of the run inside it."""
        if self.progress:
            objective = self.best.objective if self.best else None
            shown = replace(inner, objective=objective, bound=self.bound, offer=None, started=self.watch.started)
            self.progress(shown)


def _recession(problem: Problem) -> Problem:
    """An LP over the directions, of at most unit length, that no limit stops and along which nothing curves."""
    assert problem.hessian is not None
    width, height = len(problem.cost), len(problem.row_lower)
    curving = as_matrix(problem.hessian, width)[np.unique(problem.hessian.rows)]
    curving = diags_array(1 / abs(curving).sum(axis=1)) @ curving
    matrix = csr_array(vstack([csr_array((problem.value, problem.index, problem.start), (height, width)), curving]))
    matrix.sort_indices()
    sides = [
        np.append(np.where(np.isinf(side), side, 0), np.zeros(curving.shape[0]))
        for side in (problem.row_lower, problem.row_upper)
    ]
    return replace(
        problem.relaxation(),
        hessian=None,
        offset=0.0,
        lower=-1.0 * np.isinf(problem.lower),
        upper=1.0 * np.isinf(problem.upper),
        row_lower=sides[0],
        row_upper=sides[1],
        start=matrix.indptr.astype(np.int32),
        index=matrix.indices.astype(np.int32),
        value=matrix.data,
        rows=(*problem.rows, added_block(problem, "flat", height, matrix.shape[0])),
        settle=np.asarray,
    )
