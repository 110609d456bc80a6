"""A second opinion on `infeasible`, which presolve gets wrong now and then, and CBC also after a time limit."""

from dataclasses import replace

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.compiler.matrix.problem import Problem
from emlc.solver.conditioning.attempts import Attempts, has_point, was_stopped
from emlc.solver.recheck import recheck
from emlc.solver.solution import Solution

_LEAST_SECONDS, _TIMES_THE_FIRST = 2.0, 2.0


def solve_confirmed(problem: Problem, attempts: Attempts) -> Solution:
    """HiGHS looks for any feasible point of a problem that was called infeasible: without presolve, if it was HiGHS.

    The claim stands unless a point passes the recheck. If one does, HiGHS solves on from there.
    """
    claim = attempts.run(problem)
    if claim.status != "infeasible":
        return claim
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
