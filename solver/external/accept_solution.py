"""Post-processes an external solution: rechecks it, repairs it, projects it onto the curves and computes duals."""

import math
from collections.abc import Callable
from dataclasses import replace

from emlc.base.tolerances import ROUNDING_FORMULA
from emlc.compiler.matrix.problem import Problem
from emlc.solver.external.answer import Claim
from emlc.solver.external.name_mapping import MappedPoint
from emlc.solver.external.verify import certified_duals, objective_at
from emlc.solver.highs import SolverRun
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.recheck import recheck
from emlc.solver.solution import Solution, Stop
from emlc.solver.solve import solve, solve_as_given
from emlc.solver.warm import WarmSolver, WarmStart


def accept_solution(
    problem: Problem,
    mapped: MappedPoint,
    claim: Claim,
    bound: float | None,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None,
) -> Solution:
    """Makes a `Solution` of an external solver's point.

    `bound` has the model's sign. HiGHS does what is left to do, within the time limit of `options`.

    An LP is optimal only if its duals prove it. Where the solver gave none that do, HiGHS goes on from the point, and
    may then end at a better one.
    """
    options, x = Options(options.gap, options.time_limit, options.threads), mapped.x
    if problem.hessian:
        stop: Stop = claim if claim == "other" or claim == "unproven" else "time"
        found = Solution("optimal") if claim == "optimal" else Solution("limit", limit=stop)
        return accept_quadratic(problem, replace(found, x=x, bound=bound), options, progress)
    objective, noise = objective_at(problem, x)
    run = SolverRun(
        "optimal" if claim == "optimal" else "limit", x, objective + (-noise if problem.maximize else noise), bound
    )
    if not problem.cost.any():
        run, claim = replace(run, ending="optimal"), "optimal"  # any point is
    if not problem.integer.any() and claim in ("optimal", "unproven"):
        holds = recheck(problem, x).holds
        duals = certified_duals(problem, x, mapped.duals) if holds and mapped.duals is not None else None
        if duals is None:
            onwards = solve(problem, options, progress, WarmSolver(WarmStart(x, None)))
            if onwards.duals and holds and math.isclose(objective, onwards.objective or 0, rel_tol=ROUNDING_FORMULA):
                duals = onwards.duals.rows, onwards.duals.columns  # they hold at every optimum
            elif onwards.status in ("limit", "interrupted"):
                run, claim = replace(run, ending=onwards.status), "unproven"
            else:
                return onwards
        run = replace(run, ending="optimal", duals=duals) if duals else run
    solution = solve_as_given(problem, options, progress, found=run)
    if solution.limit == "time" and (claim == "other" or claim == "unproven"):
        return replace(solution, limit=claim)
    return solution


def accept_quadratic(
    problem: Problem, found: Solution, options: Options, progress: Callable[[SolveMonitor], None] | None
) -> Solution:
    from emlc.solver.quadratic.solve_quadratic import finish_quadratic

    return finish_quadratic(problem, options, progress, found, solve)
