"""Bounds and right sides such as `<= 1e9`, which stand for "no limit" and lead a solver's presolve astray.

Leaving them out is a relaxation. So if the rest is infeasible, the problem is; and an optimum of the rest that keeps
within them is an optimum of the problem, with the same duals. If the optimum does lie at such a bound, the origin is
moved there, so that the bounds which matter are small and the others can be left out again.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.diagnostics import ModelError
from emlc.compiler.index.arrays import Floats, offsets
from emlc.compiler.matrix.problem import Problem
from emlc.solver.conditioning.attempts import Attempts, has_point, was_stopped
from emlc.solver.conditioning.confirm import solve_confirmed
from emlc.solver.recheck import recheck
from emlc.solver.solution import Solution

_LARGE = 1e6
_MOST_MOVES = 2
_BEYOND_THE_REST = 100  # a bound nearer than this to a value that the problem needs may well be reached
_SHORT_ROW = 10  # entries; the side of a longer one, such as a year's CO2, is large only for its length
_MANY_TERMS = 50_000  # from which simplex alone may take minutes


def needed_size(problem: Problem) -> float:
    """The largest value that a bound or a right side forces, and at least 1."""
    lower, upper = (problem.lower, problem.row_lower), (problem.upper, problem.row_upper)
    return float(max(*(side.max(initial=1) for side in lower), *(-side.min(initial=-1) for side in upper)))


def without_large_bounds(problem: Problem) -> Problem:
    """The problem itself if it has none. A row that loses both sides stays, empty, to keep the numbering."""
    sides = -problem.lower, problem.upper, -problem.row_lower, problem.row_upper
    greatest = max(side.max(where=side < np.inf, initial=0) for side in sides)
    if greatest < _LARGE or greatest < (large := max(_LARGE, _BEYOND_THE_REST * needed_size(problem))):
        return problem

    counts = np.diff(problem.start)
    of_rows = large * np.maximum(counts / _SHORT_ROW, 1)
    limits: list[Floats | float] = [large, large, of_rows, of_rows]
    opened = [np.where(side >= limit, np.inf, side) for side, limit in zip(sides, limits, strict=True)]
    if all(map(np.array_equal, opened, sides)):
        return problem
    lower, upper, row_lower, row_upper = opened
    free = np.isinf(row_lower) & np.isinf(row_upper)
    kept = np.repeat(~free, counts)
    return replace(
        problem,
        lower=-lower,
        upper=upper,
        row_lower=-row_lower,
        row_upper=np.where(free, 1.0, row_upper),
        start=offsets(np.where(free, 0, counts)).astype(np.int32),
        index=problem.index[kept],
        value=problem.value[kept],
    )


def solve_without_large_bounds(problem: Problem, attempts: Attempts, moves: int = _MOST_MOVES) -> Solution:
    """Only if the rest has no answer within them does the solver get to see them."""
    relaxed = problem if attempts.options.ranging else without_large_bounds(problem)  # ranges end at those bounds
    if relaxed is problem:
        return solve_confirmed(problem, attempts)
    may_be_unbounded = True
    with suppress(ModelError):
        solution = solve_confirmed(relaxed, attempts)
        if solution.status == "infeasible" or (has_point(solution) and keeps_within(problem, solution.x)):
            return solution
        if was_stopped(solution):
            return Solution(solution.status, bound=solution.bound, limit=solution.limit, solver=solution.solver)
        may_be_unbounded = solution.status == "unbounded" and _has_ray(problem, attempts)
        if may_be_unbounded and keeps_within(problem, _aside(relaxed.without_objective(), attempts).x):
            return solution
    solution = _solve_with_large_bounds(problem, attempts, moves)
    return Solution("limit", limit="precision") if solution.status == "unbounded" and not may_be_unbounded else solution


def _solve_with_large_bounds(problem: Problem, attempts: Attempts, moves: int) -> Solution:
    if moves and problem.integer.any() and (origin := _far_optimum(problem, attempts)) is not None:
        moved = replace(attempts, start=None, origin=origin + attempts.origin)
        solution = solve_without_large_bounds(_moved(problem, origin), moved, moves - 1)
        if solution.status != "infeasible":  # which the rounding of the moved sides may have caused
            return solution if solution.x is None else replace(solution, x=solution.x + origin)
    return solve_confirmed(problem, attempts)


def _aside(problem: Problem, attempts: Attempts, **settings: str) -> Solution:
    runs = attempts.with_highs(**settings).aside("looking beyond the large bounds", attempts.time_left)
    if len(problem.value) >= _MANY_TERMS:
        runs = replace(runs, options=replace(runs.options, method=attempts.options.method))
    if (solution := runs.run(problem)).status == "interrupted":
        raise KeyboardInterrupt
    return solution


def _has_ray(problem: Problem, attempts: Attempts) -> bool:
    """Whether some direction may improve the objective without end. The sizes of the bounds play no part in that."""
    directions = replace(
        problem.relaxation(),
        lower=-1.0 * np.isinf(problem.lower),
        upper=1.0 * np.isinf(problem.upper),
        row_lower=np.where(np.isinf(problem.row_lower), -np.inf, 0.0),
        row_upper=np.where(np.isinf(problem.row_upper), np.inf, 0.0),
        settle=np.asarray,
    )
    if (ray := _aside(directions, attempts).x) is None:
        return True
    terms = problem.cost * ray * (-1 if problem.maximize else 1)
    return bool(terms.sum() < -tol.SOLVED_NOISE * abs(terms).sum())


def _far_optimum(problem: Problem, attempts: Attempts) -> Floats | None:
    """The large values of the LP relaxation's optimum, rounded, and 0 for the others. None if it has none.

    A large problem gets the fast paths. Each move costs it a whole solve, so it moves only for a value that is large.
    """
    lp, is_large = replace(problem.relaxation(), settle=np.asarray), len(problem.value) >= _MANY_TERMS
    for settings in [{}] if is_large else [{"presolve": "off"}, {"presolve": "on"}]:
        with suppress(ModelError):
            if (x := _aside(lp, attempts, **settings).x) is not None:
                far = abs(x) >= _LARGE / _BEYOND_THE_REST
                return np.where(far, np.rint(x), 0.0) if (abs(x) >= _LARGE if is_large else far).any() else None
    return None


def _moved(problem: Problem, origin: Floats) -> Problem:
    """The problem in `x - origin`."""
    activity = np.zeros(len(problem.row_lower), np.longdouble)
    np.add.at(activity, problem.term_rows(), problem.value.astype(np.longdouble) * origin[problem.index])
    return replace(
        problem,
        offset=problem.offset + float(np.sum(problem.cost * origin)),
        lower=problem.lower - origin,
        upper=problem.upper - origin,
        row_lower=(problem.row_lower - activity).astype(float),
        row_upper=(problem.row_upper - activity).astype(float),
        settle=lambda x: x + (problem.settle(x + origin) - (x + origin)),
        idle_rows=lambda x: problem.idle_rows(x + origin),
    )


def keeps_within(problem: Problem, x: Floats | None) -> bool:
    """Whether a point of the problem without its large bounds is a point of the problem."""
    if x is None or (np.maximum(problem.lower - x, x - problem.upper) > tol.RECHECK_ABSOLUTE).any():
        return False
    return recheck(replace(problem, settle=np.asarray), x).holds
