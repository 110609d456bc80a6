"""The fixed LP of a MILP's solution, whose duals are the ones that are reported."""

from dataclasses import replace

import numpy as np

from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem


def fixed_lp(problem: Problem, x: Floats, freed: Ints) -> Problem:
    """The LP with the integers held at `x`, in which the `freed` rows have no sides."""
    row_lower, row_upper = problem.row_lower.copy(), problem.row_upper.copy()
    row_lower[freed], row_upper[freed] = -np.inf, np.inf
    return replace(
        problem,
        lower=np.where(problem.integer, x, problem.lower),
        upper=np.where(problem.integer, x, problem.upper),
        integer=np.zeros_like(problem.integer),
        row_lower=row_lower,
        row_upper=row_upper,
    )
