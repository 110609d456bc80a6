"""From a problem to a solution that can be trusted: solve, recheck, repair, and compute the duals."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.compiler.index.arrays import NO_INTS, Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.conditioning.conditioned_solve import solve_conditioned
from emlc.solver.fixed_lp import fixed_lp
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.highs_options import highs_settings
from emlc.solver.lns.threads import searching, threads_left
from emlc.solver.lp.race import solve_lp
from emlc.solver.milp.horizon import horizon_to_branch_on
from emlc.solver.monitor import SolveMonitor, watched
from emlc.solver.options import Options
from emlc.solver.recheck import SCALING_HINT, Point, describe_failure, recheck
from emlc.solver.solution import Duals, Solution, Status
from emlc.solver.warm import WarmSolver


def solve(
    problem: Problem,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None = None,
    warm: WarmSolver | None = None,
) -> Solution:
    """Conditions a problem (see `conditioning/`), solves it and verifies the answer in the user's units."""
    if problem.contradictions or not len(problem.cost):
        return solve_as_given(problem, options)
    if problem.hessian:
        from emlc.solver.quadratic.solve_quadratic import solve_quadratic

        return solve_quadratic(problem, options, progress, warm, solve)
    return solve_conditioned(problem, options, progress, warm, solve_as_given, solve_as_given)


def solve_as_given(
    problem: Problem,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None = None,
    warm: WarmSolver | None = None,
    found: SolverRun | None = None,
) -> Solution:
    """Solves a problem with HiGHS, in the units that it has, and rechecks the point.

    Ctrl-C ends the solve with the status `interrupted` and the incumbent. Another solver's run, given as `found`,
    replaces HiGHS's first run and is verified in the same way.
    """
    if problem.contradictions:
        return Solution("infeasible", diagnostics=problem.contradictions)
    if not len(problem.cost):  # HiGHS would ignore the objective's constant
        duals = Duals(np.zeros(len(problem.row_lower)), np.zeros(0), "lp")
        empty = _solution(problem, "optimal", recheck(problem, np.zeros(0)), problem.offset, duals)
        return replace(empty, ranging=(np.zeros((2, 0)), np.zeros((2, 0))) if options.ranging else None)
    pressed = bool(found and found.ending == "interrupted")
    watch = SolveMonitor(interrupted=pressed, pressed=pressed, deadline=_seconds(options))
    solution = _monitored(_Job(problem, options, watch, warm), found, progress)
    had_overtime = watch.seconds > _seconds(options) + _overtime(options)
    if (
        watch.timed_out
        and not (watch.pressed or had_overtime)
        and solution.status == "limit"
        and solution.x is not None
        and not found
    ):
        # The solver was cut off. What it had found still gets its repair and its duals.
        watch, found = (
            SolveMonitor(deadline=0, started=watch.started),
            SolverRun("limit", solution.x, None, watch.bound, method=solution.method),
        )
        solution = _monitored(_Job(problem, options, watch, None), found, progress)
    if watch.pressed:
        solution = replace(solution, status="interrupted", limit=None)
    elif solution.limit == "time" and options.settings and watch.seconds < _seconds(options):
        solution = replace(solution, limit="other")
    return replace(solution, seconds=watch.seconds)


def _monitored(job: "_Job", found: SolverRun | None, progress: Callable[[SolveMonitor], None] | None) -> Solution:
    """Solves in a thread. If that does not stop when it is told to, the answer is the best point that it published."""
    watch = job.watch
    if found:
        watch.incumbent, watch.bound = found.x, found.bound
        watch.allow(_overtime(job.options))
    try:
        solution = watched(lambda: _solve(job, found), watch, progress)
    except MemoryError:
        if (x := watch.best[0]) is None or not (point := recheck(job.problem, x)).holds:
            raise
        cause = Diagnostic(
            Code.STOPPED_EARLY, "the solver ran out of memory", None, "try fewer threads, or more memory"
        )
        return replace(_solution(job.problem, "limit", point, watch.bound), limit="other", diagnostics=(cause,))
    if solution is None:
        x, _ = watch.best
        solution = _solution(job.problem, "interrupted", None if x is None else recheck(job.problem, x), watch.bound)
        solution = replace(solution, method=watch.method)
    if watch.timed_out and solution.status == "interrupted":
        return replace(solution, status="limit", limit="time")
    return solution


def _overtime(options: Options) -> float:
    """The seconds that a run on an answer, such as for its duals, gets at least: a tenth of the limit, or one."""
    return max(_seconds(options) / 10, 1.0)


def _seconds(options: Options) -> float:
    return math.inf if options.time_limit is None else float(options.time_limit)


@dataclass(frozen=True)
class _Job:
    problem: Problem
    options: Options
    watch: SolveMonitor
    warm: WarmSolver | None

    def run(
        self,
        problem: Problem,
        settings: Settings | None = None,
        *,
        overtime: bool = False,
        warm: WarmSolver | None = None,
    ) -> SolverRun:
        """One run within the time left. With `overtime` it may pass the limit."""
        if self.watch.interrupted:
            return SolverRun("interrupted")
        if overtime:
            self.watch.allow(_overtime(self.options))
        if not settings and not problem.integer.any():
            return solve_lp(problem, self.options, self.settings(overtime), self.watch, warm)
        return highs.run(
            problem, {**self.settings(overtime), **(settings or {})}, self.watch, warm, self.options.ranging
        )

    @property
    def whole_start(self) -> Floats | None:
        """The start's point, if it has a value for each column."""
        x = self.warm.start.x if self.warm and self.warm.start else None
        return x if x is not None and len(x) == len(self.problem.cost) and not np.isnan(x).any() else None

    def run_whole(self) -> SolverRun:
        """Runs the whole problem, by the path that suits it."""
        if not self.problem.integer.any():
            return self.run(self.problem, warm=self.warm)
        if horizon := horizon_to_branch_on(self.problem, self.options):
            from emlc.solver.milp.design_branching import branch_on_design

            run = branch_on_design(self.problem, horizon, self.options, self.settings(), self.watch, self.whole_start)
            if run and run.ending != "failed":
                return run
        return self.run_with_search()

    def run_with_search(self) -> SolverRun:
        """Runs the whole problem, with LNS in parallel. A run without a point takes the best that LNS found."""
        with searching(self.problem, self.options, self.settings(), self.watch):
            run = self.run(self.problem, threads_left(self.problem, self.options), warm=self.warm)
        offer = self.watch.offer if run.x is None else None
        if run.ending == "limit" or run.ending == "interrupted":
            return self._no_worse_than_start(replace(run, x=offer.x, objective=offer.objective) if offer else run)
        return SolverRun("failed") if offer and run.ending == "infeasible" else run

    def _no_worse_than_start(self, run: SolverRun) -> SolverRun:
        """A run may be stopped before HiGHS has taken its MIP start up."""
        if (x := self.whole_start) is None:
            return run
        start = recheck(self.problem, x)
        if start.holds and (run.objective is None or self.loss(run.objective, start.objective) > 0):
            return replace(run, x=start.x, objective=start.objective)
        return run

    def settings(self, overtime: bool = False) -> Settings:
        limit = _seconds(self.options)
        common: Settings = {
            "mip_rel_gap": float(self.options.gap),
            "threads": int(self.options.threads or 0),
            "time_limit": max(limit - self.watch.seconds, _overtime(self.options) if overtime else 0.0),
        }
        return {**common, **highs_settings(self.options)}

    def loss(self, objective: float, against: float) -> float:
        """How much worse one objective value is than another, beyond the solver's noise."""
        worse = against - objective if self.problem.maximize else objective - against
        return worse - tol.OBJECTIVE_ABSOLUTE - tol.OBJECTIVE_RELATIVE * abs(against)

    def proves(self, run: SolverRun, point: Point) -> bool:
        """Whether a point holds, and is as good as the run claimed to have found or within the gap of its bound."""
        return point.holds and (
            (run.objective is not None and self.loss(point.objective, run.objective) <= 0)
            or (run.bound is not None and self.loss(point.objective, run.bound) <= self.options.gap * abs(run.bound))
        )


def _solve(job: _Job, found: SolverRun | None) -> Solution:
    status, run = _first_run(job, found)
    return replace(_verified(job, status, run, found is not None), method=run.method)


def _verified(job: _Job, status: Status, run: SolverRun, external: bool) -> Solution:
    if run.x is None:
        return _solution(job.problem, status, None, run.bound)
    job.watch.incumbent = run.x
    job.watch.allow(_overtime(job.options))
    point = _rechecked(job, run, run.x)
    if offer := job.watch.offer:
        point = _better(job, recheck(job.problem, offer.x), point)
    if status == "optimal" and not job.proves(run, point):
        status, run, point = (status, run, point) if external else _tightened(job, run, point)
        if status == "optimal" and not job.proves(run, point):
            return _imprecise(job.problem, point, run.bound)
    job.watch.incumbent, job.watch.bound = point.raw, run.bound
    if not point.holds:
        return _solution(job.problem, status, point, run.bound)
    if job.problem.integer.any():
        known = Duals(*run.duals, "fixed_lp") if run.duals and point.raw is run.x else None
        too_late = status != "optimal" and run.method == "design_branching"  # a year's LP would overrun the limit
        point, duals = (point, known) if known or too_late else _fixed_duals(job, point)
        return _solution(job.problem, status, point, _final_bound(job, run, point), duals)
    if status != "optimal":
        return _solution(job.problem, status, point, None)
    duals = Duals(*run.duals, "lp") if run.duals else None
    return replace(_solution(job.problem, status, point, point.objective, duals), basis=run.basis, ranging=run.room)


def _first_run(job: _Job, found: SolverRun | None) -> tuple[Status, SolverRun]:
    run = found or job.run_whole()
    if run.ending == "failed":
        run = job.run(job.problem, {"presolve": "off"})
    if run.ending == "infeasible or unbounded":
        # With no costs nothing is unbounded, so a feasible point decides.
        job.watch.stage = "telling infeasible from unbounded"
        ending = job.run(replace(job.problem, cost=np.zeros_like(job.problem.cost))).ending
        job.watch.incumbent = job.watch.bound = None
        run = SolverRun("unbounded" if ending == "optimal" else ending, method=run.method)
    if run.ending == "failed" or run.ending == "infeasible or unbounded":
        raise error(Code.SOLVER_FAILED, "HiGHS ran into numerical trouble and has no answer", None, SCALING_HINT)
    return run.ending, run


def _rechecked(job: _Job, run: SolverRun, x: Floats) -> Point:
    """A run's point. If rounding breaks it, the continuous variables are solved for again around the integers."""
    point = recheck(job.problem, x)
    if job.proves(run, point) or not job.problem.integer.any():
        return point
    repaired = job.run(fixed_lp(job.problem, point.x, NO_INTS), overtime=True).x
    return point if repaired is None else _better(job, point, recheck(job.problem, repaired))


def _tightened(job: _Job, run: SolverRun, point: Point) -> tuple[Status, SolverRun, Point]:
    """Solve again with tighter tolerances. Gives the best point seen, and the last run that had one."""
    job.watch.stage = "solving again with tighter tolerances"
    for tolerance in tol.TIGHTER_FEASIBILITY:
        job.watch.objective = None
        again = job.run(
            job.problem, {"mip_feasibility_tolerance": tolerance, "primal_feasibility_tolerance": tolerance}
        )
        if again.x is not None:
            run, point = again, _better(job, point, _rechecked(job, again, again.x))
        if again.ending == "limit" or again.ending == "interrupted":
            return again.ending, run, point
        if job.proves(run, point):
            break
    return "optimal", run, point


def _better(job: _Job, old: Point, new: Point) -> Point:
    return new if new.holds and (not old.holds or job.loss(new.objective, old.objective) <= 0) else old


def _fixed_duals(job: _Job, point: Point) -> tuple[Point, Duals | None]:
    """The duals of the LP that is left when the integers are fixed, and a point at which they are valid.

    That is the given point, unless the search stopped short of this LP's optimum or passed it by using up its
    tolerance. The LP's own point then takes its place, but only after a recheck against all rows, the idle ones too.
    """
    job.watch.stage = "finding duals"
    run = job.run(fixed_lp(job.problem, point.x, job.problem.idle_rows(point.x)), overtime=True)
    if run.x is None or run.bound is None or run.duals is None:
        return point, None
    if (
        not math.isclose(point.objective, run.bound, rel_tol=tol.ROUNDING_SOLVE)
        and (exact := recheck(job.problem, run.x)).holds
    ):
        point = exact
    return point, Duals(*run.duals, "fixed_lp") if _same_objective(point.objective, run.bound) else None


def _final_bound(job: _Job, run: SolverRun, point: Point) -> float | None:
    """The dual bound to report: rounding the point neither opens a closed gap nor takes the objective past it."""
    if run.bound is None:
        return None
    closed = run.objective is not None and abs(run.objective - run.bound) <= 2 * tol.OBJECTIVE_ABSOLUTE * min(
        1, abs(run.bound)
    )
    if closed and _same_objective(point.objective, run.bound):
        return point.objective
    return (max if job.problem.maximize else min)(run.bound, point.objective)


def _same_objective(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=tol.SAME_OBJECTIVE_RELATIVE, abs_tol=tol.SAME_OBJECTIVE_ABSOLUTE)


def _imprecise(problem: Problem, point: Point, bound: float | None) -> Solution:
    """The solution to report when no tolerance gave an optimum that survives rounding."""
    solution = replace(_solution(problem, "limit", point, bound), limit="precision")
    if not point.holds:
        return solution
    message = "the solver's optimum does not survive rounding; this solution holds, but a better one may exist"
    return replace(solution, diagnostics=(Diagnostic(Code.FAILED_RECHECK, message, None, SCALING_HINT),))


def _solution(
    problem: Problem, status: Status, point: Point | None, bound: float | None, duals: Duals | None = None
) -> Solution:
    solution = Solution(status, bound=bound if problem.objective else None, limit="time" if status == "limit" else None)
    if point is None:
        return solution
    return replace(
        solution,
        x=point.x,
        objective=point.objective if problem.objective else None,
        duals=duals,
        recheck="passed" if point.holds else "failed",
        diagnostics=() if point.holds else (describe_failure(problem, point),),
    )
