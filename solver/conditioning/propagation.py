"""Bound propagation on a finished problem: each row bounds a column by what the others leave of its right side."""

import math

import numpy as np

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, segment_sum
from emlc.compiler.matrix.problem import Problem

_MOST_PASSES = 20


@np.errstate(all="ignore")
def implied_bounds(problem: Problem, cutoff: float = math.inf) -> tuple[Floats, Floats]:
    """Lower and upper bounds of all feasible points whose objective, as one to minimise, is at most the cutoff."""
    height, width, sense = len(problem.row_lower), len(problem.cost), -1 if problem.maximize else 1
    row, costly = problem.term_rows(), np.flatnonzero(problem.cost)
    # Each side is a row `values @ x <= side`, and the cutoff is the last.
    sides = np.concatenate([problem.row_upper, -problem.row_lower, [cutoff - sense * problem.offset]])
    rows = np.concatenate([row, row + height, np.full(len(costly), 2 * height)])
    columns = np.concatenate([problem.index, problem.index, costly])
    values = np.concatenate([problem.value, -problem.value, sense * problem.cost[costly]])
    rows, columns, values = (part[np.isfinite(sides)[rows]] for part in (rows, columns, values))
    limits = np.concatenate([-problem.lower, problem.upper])  # upper bounds on -x and on x
    bounded, opposite, sizes = columns + width * (values > 0), columns + width * (values < 0), abs(values)
    for _ in range(_MOST_PASSES):
        least = -sizes * limits[opposite]
        unknown = np.isinf(least)
        least[unknown] = 0
        spare = sides - segment_sum(rows, least, len(sides))
        spare += tol.ROUNDING_FORMULA * (segment_sum(rows, abs(least), len(sides)) + abs(sides)) + tol.RECHECK_ABSOLUTE
        usable = segment_sum(rows, unknown, len(sides))[rows] == unknown
        before = limits.copy()
        np.minimum.at(limits, bounded[usable], ((spare[rows] + least) / sizes)[usable])
        if (limits[:width] + limits[width:] < 0).any():  # infeasible, which the rows will show by themselves
            limits = before
            break
        if not (before - limits > 0.01 * abs(limits) + tol.MIP_FEASIBILITY).any():
            break
    return -limits[:width], limits[width:]
