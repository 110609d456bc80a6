"""The exact break-even cost of a variable that an LP's optimum leaves at a bound.

A reduced cost is only a lower limit on how far the cost must move, because at a degenerate optimum the duals are not
unique: where nothing is built, the rows `output <= capacity` can have any large price. The exact distance is the
objective's one-sided derivative, which is the optimum of an LP over the cone of feasible directions d:

    minimise cost·d    with d(column) = 1, and each row and bound that is tight kept from being passed
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.base.tolerances import DUAL_FEASIBILITY, LP_FEASIBILITY
from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.matrix.problem import Problem
from emlc.solver.options import Options
from emlc.solver.solve import solve


class BreakEven(NamedTuple):
    """The largest reduced cost that any optimal duals give, and those duals. None if no cost would move it."""

    reduced_cost: float | None
    row_duals: Floats | None


def at_limit(values: Floats, limits: Floats) -> Mask:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.isfinite(limits) & (abs(values - limits) <= LP_FEASIBILITY * np.maximum(abs(limits), 1)))


def break_even(
    problem: Problem, x: Floats, activities: Floats, row_duals: Floats, column: int, seconds: float
) -> BreakEven | None:
    """`x` is optimal, and has `column` at a bound. Gives None if the time runs out or the solve fails."""
    favoured = np.nan_to_num(row_duals) * (-1 if problem.maximize else 1)
    lower = np.where(at_limit(x, problem.lower), 0.0, -np.inf)
    upper = np.where(at_limit(x, problem.upper), 0.0, np.inf)
    step = 1.0 if lower[column] == 0 else -1.0
    lower[column] = upper[column] = step
    equal = problem.row_lower == problem.row_upper
    at_lower = equal | at_limit(activities, problem.row_lower) | (favoured > DUAL_FEASIBILITY)
    at_upper = equal | at_limit(activities, problem.row_upper) | (favoured < -DUAL_FEASIBILITY)
    cone = replace(
        problem,
        offset=0.0,
        lower=lower,
        upper=upper,
        row_lower=np.where(at_lower, 0.0, -np.inf),
        row_upper=np.where(at_upper, 0.0, np.inf),
        settle=np.asarray,
    )
    try:
        solution = solve(cone, Options(time_limit=seconds))
    except ModelError:
        return None
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    if solution.status == "infeasible":
        return BreakEven(None, None)
    if solution.status != "optimal" or solution.objective is None or solution.duals is None:
        return None
    return BreakEven(solution.objective * step, solution.duals.rows)
