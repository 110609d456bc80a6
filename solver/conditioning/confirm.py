"""A second opinion from HiGHS on what no duals prove: `infeasible`, and another solver's optimum of a small MILP.

Only a point that passes the recheck overrules a claim. HiGHS then solves on from there.
"""

from dataclasses import replace

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.compiler.matrix.problem import Problem
from emlc.solver.conditioning.attempts import Attempts, beats, has_point, loss, was_stopped
from emlc.solver.recheck import recheck
from emlc.solver.solution import Solution

_LEAST_SECONDS, _TIMES_THE_FIRST = 2.0, 2.0
_SMALL, _FEW_NODES, _GLANCE = 2000, 100, 0.5  # coefficients; nodes; seconds


def solve_confirmed(problem: Problem, attempts: Attempts) -> Solution:
    claim = attempts.run(problem)
    if claim.status == "infeasible":
        solution = _second_opinion_on_infeasible(problem, claim, attempts)
    elif claim.status == "optimal" and claim.solver and problem.integer.any() and len(problem.value) <= _SMALL:
        solution = _second_opinion_on_optimal(problem, claim, attempts)
    else:
        return claim
    if solution is claim or not claim.solver or solution.status == "interrupted":
        return solution
    message = f"{claim.solver} said `{claim.status}`, which HiGHS disproves; the answer is that of HiGHS"
    return replace(solution, diagnostics=(*solution.diagnostics, Diagnostic(Code.OVERRULED, message)))


def _second_opinion_on_optimal(problem: Problem, claim: Solution, attempts: Attempts) -> Solution:
    glance = attempts.with_highs(mip_max_nodes=str(_FEW_NODES)).aside("confirming the optimum", _GLANCE)
    try:
        found = glance.starting_at(claim.x).run(problem)
    except ModelError:
        return claim
    if found.status == "unbounded":
        return found
    limit = claim if claim.bound is None else replace(claim, objective=claim.bound)
    gap = tol.SAME_OBJECTIVE_RELATIVE + (attempts.options.gap if claim.bound is None else 0)
    if (
        not beats(problem, found, limit, gap)
        or abs(loss(problem, found) - loss(problem, limit)) <= tol.SAME_OBJECTIVE_ABSOLUTE
    ):
        return claim
    return found if found.status == "optimal" else attempts.with_highs().starting_at(found.x).run(problem)


def _second_opinion_on_infeasible(problem: Problem, claim: Solution, attempts: Attempts) -> Solution:
    """Looks for any feasible point: without presolve, if the claim is HiGHS's own."""
    settings = {"presolve": "off"} if attempts.backend is attempts.highs else {}
    if claim.method == "ipx" and not problem.integer.any():  # simplex has already failed to tell
        settings["solver"] = "ipx"
    other = attempts.with_highs(**settings)
    seconds = max(_LEAST_SECONDS, _TIMES_THE_FIRST * claim.seconds)
    try:
        found = other.aside("confirming that it is infeasible", seconds).run(
            replace(problem, cost=np.zeros_like(problem.cost))
        )
    except ModelError:
        return claim
    if found.status == "interrupted":
        return Solution("interrupted")
    if found.x is None or not has_point(found):
        return claim
    solution = other.starting_at(found.x).run(problem)
    if has_point(solution) or solution.status == "unbounded":
        return solution
    point = recheck(problem, found.x)
    stopped = solution if was_stopped(solution) else Solution("limit", limit="precision")
    objective = point.objective if problem.objective else None
    return replace(stopped, x=point.x, objective=objective, recheck="passed", diagnostics=())
