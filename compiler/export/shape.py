"""What both formats need to know about a problem's rows and columns."""

import hashlib
from typing import NamedTuple

import numpy as np

from emlc.compiler.export.dialect import Dialect
from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.matrix.problem import Problem

CONSTANT, SHORT_CONSTANT, STAMP = "_constant", "_const", "_stamp"


class Added(NamedTuple):
    """A column of the file's own, fixed at `value`. Such columns come after the model's."""

    name: str
    cost: float
    value: float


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


def added_columns(problem: Problem, dialect: Dialect) -> list[Added]:
    """Readers disagree on a constant in the objective, so it is the cost of a column."""
    constant = Added(SHORT_CONSTANT if dialect.fixed else CONSTANT, problem.offset, 1.0)
    return [constant] * needs_constant(problem) + ([Added(STAMP, 0.0, stamp_of(problem))] if dialect.stamp else [])


def stamp_of(problem: Problem) -> float:
    """A digest of all the problem's numbers, from 1 to 2 in the eight digits that the tersest solution file keeps."""
    digest = hashlib.sha256(repr((problem.maximize, len(problem.cost), len(problem.row_lower))).encode())
    columns = problem.cost, problem.lower, problem.upper, problem.integer
    rows = problem.row_lower, problem.row_upper, problem.start, problem.index, problem.value
    curved = (problem.hessian.rows, problem.hessian.columns, problem.hessian.values) if problem.hessian else ()
    for numbers in (np.array([problem.offset]), *columns, *rows, *curved):
        digest.update((numbers + 0.0).astype("<f8", copy=False).data)
    return float(f"1.{int(digest.hexdigest(), 16) % 10**7:07}")
