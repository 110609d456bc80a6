"""Finds an unbounded ray: a direction that improves the objective, and that no bound or row stops.

Of the rays that gain one unit, the one of least L1 norm is taken, so that it moves few variables. Integers do not
matter: some multiple of a ray keeps them whole.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from emlc.base.tolerances import ROUNDING_DERIVED
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.factorise import as_matrix
from emlc.compiler.matrix.problem import Problem
from emlc.solver.diagnose.subproblems import Sides, System, TimeBudget


def find_unbounded_ray(problem: Problem, budget: TimeBudget) -> Floats | None:
    """Each column's rate, of which the largest is 1 or -1."""
    rows, loss = Sides.of(problem), -problem.cost if problem.maximize else problem.cost
    cone = Sides(rows.matrix, *(np.where(np.isinf(side), side, 0.0) for side in (rows.lower, rows.upper)))
    if problem.hessian:  # along a ray, a convex objective must not curve
        curving = as_matrix(problem.hessian, len(loss))[np.unique(problem.hessian.rows)]
        curving = csr_array(curving / abs(curving).sum(axis=1)[:, None])
        cone = Sides.stacked([cone, Sides(curving, np.zeros(curving.shape[0]), np.zeros(curving.shape[0]))])
    most_move = np.where(np.isinf([problem.upper, problem.lower]), np.inf, 0.0)  # to rise, and to fall
    loss = np.where(most_move.any(axis=0), loss, 0.0)
    if not loss.any():
        return None
    sizes = abs(loss[loss != 0])
    gain = Sides.at_most(csr_array(loss[None] / np.sqrt(sizes.min() * sizes.max())), np.array([-1.0]))
    both = Sides.stacked([cone, gain])
    both = both._replace(matrix=csr_array(hstack([both.matrix, -both.matrix], format="csr")))
    run = budget.solve(
        System(
            both, np.zeros(most_move.size), most_move.ravel(), np.zeros(most_move.size, bool), np.ones(most_move.size)
        )
    )
    if run.x is None:
        return None
    rise, fall = np.split(run.x, 2)
    rates = (rise - fall) / abs(rise - fall).max()
    return np.where(abs(rates) > ROUNDING_DERIVED, rates, 0.0)
