"""What both formats need to know about a problem's rows and columns."""

import numpy as np

from emlc.compiler.arrays import Ints, Mask
from emlc.compiler.problem import Problem


def objective_columns(problem: Problem) -> Ints:
    """The columns with a cost, and those in no row: readers drop a column that only its bounds mention."""
    listed = np.ones(len(problem.cost), bool)
    listed[problem.index] = False
    return np.flatnonzero(listed | (problem.cost != 0))


def bounded_columns(problem: Problem) -> Ints:
    """The columns whose bounds must be written. Readers take an integer without bounds for a binary."""
    return np.flatnonzero((problem.lower != 0) | (problem.upper != np.inf) | problem.integer)


def two_sided(problem: Problem) -> Mask:
    return np.isfinite(problem.row_lower) & np.isfinite(problem.row_upper) & (problem.row_lower < problem.row_upper)


def needs_constant(problem: Problem) -> bool:
    """Whether a column must be added, for the objective's constant or because a file needs one."""
    return problem.offset != 0 or not len(problem.cost)
