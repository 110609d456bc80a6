"""Verifies an external solution without solving: primal feasibility, the objective and its duals."""

import numpy as np

from emlc.base.tolerances import (
    EIGHT_DIGITS,
    FILE_ABSOLUTE,
    FILE_INTEGRALITY,
    FILE_RELATIVE,
    OBJECTIVE_ABSOLUTE,
    SOLVED_NOISE,
)
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem, locate
from emlc.solver.recheck import proves_optimal, reduced_costs


def violation(problem: Problem, x: Floats) -> str:
    """Describes how a point fails the problem by more than rounding can explain; empty if it does not.

    Its tolerances are well beyond any solver's and a file's eight digits. What passes still has the recheck to face.
    """
    outside = np.maximum(problem.lower - x, x - problem.upper) > FILE_ABSOLUTE + FILE_RELATIVE * abs(x)
    for column in np.flatnonzero(outside)[:1].tolist():
        bounds = f"{problem.lower[column]:.9g} to {problem.upper[column]:.9g}"
        return f"`{locate(problem.columns, column)[1]}` is {x[column]:.9g}, outside its bounds of {bounds}"
    for column in np.flatnonzero(problem.integer & (abs(x - np.rint(x)) > FILE_INTEGRALITY))[:1].tolist():
        return f"`{locate(problem.columns, column)[1]}` is {x[column]:.9g}, not a whole number"
    terms, rows, height = problem.value * x[problem.index], problem.term_rows(), len(problem.row_lower)
    activity = np.bincount(rows, terms, height)
    miss = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    broken = np.flatnonzero(miss > FILE_ABSOLUTE + FILE_RELATIVE * np.bincount(rows, abs(terms), height))
    if not len(broken):
        return ""
    worst = int(broken[np.argmax(miss[broken])])
    more = f", and {len(broken) - 1:,} more of the rows fail" if len(broken) > 1 else ""
    return f"it misses `{locate(problem.rows, worst)[1]}` by {miss[worst]:.6g}{more}"


def objective_at(problem: Problem, x: Floats) -> tuple[float, float]:
    """The objective, and by how much eight digits can put it off."""
    curved = problem.hessian.times(x) * x / 2 if problem.hessian else np.zeros(0)
    terms = np.concatenate([problem.cost * x, curved, [problem.offset]])
    return float(terms.sum()), OBJECTIVE_ABSOLUTE + EIGHT_DIGITS * float(abs(terms).sum())


def certified_duals(problem: Problem, x: Floats, duals: Floats) -> tuple[Floats, Floats] | None:
    """Returns the duals and reduced costs in the model's signs, if they prove a feasible point of an LP optimal.

    The file that was solved may have had the objective negated, so for a maximum both signs are tried.
    """
    for prices in (-duals, duals) if problem.maximize else (duals,):
        if proves_optimal(problem, x, prices, SOLVED_NOISE):
            return prices + 0.0, reduced_costs(problem, prices) + 0.0
    return None
