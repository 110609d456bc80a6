"""A model as plain arrays."""

from functools import cached_property

from scipy.sparse import csr_array

from emlc.compiler.matrix.factorise import as_matrix
from emlc.compiler.matrix.problem import Problem
from emlc.report.names import column_and_row_names


class Matrices:
    """Minimise or maximise `cost @ x + offset` with `row_lower <= A @ x <= row_upper` and `lower <= x <= upper`.

    A quadratic objective adds `x @ Q @ x / 2`. `Q` is symmetric, and all zeros for a linear one.

    Made by `Model.matrices`. The arrays are copies: changing them leaves the model as it is.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        shape = len(problem.row_lower), len(problem.cost)
        self.A = csr_array((problem.value, problem.index, problem.start), shape, copy=True)
        self.Q = as_matrix(problem.hessian, shape[1]).copy() if problem.hessian else csr_array((shape[1], shape[1]))
        self.cost, self.offset, self.maximize = problem.cost.copy(), problem.offset, problem.maximize
        self.lower, self.upper, self.integer = problem.lower.copy(), problem.upper.copy(), problem.integer.copy()
        self.row_lower, self.row_upper = problem.row_lower.copy(), problem.row_upper.copy()

    def __repr__(self) -> str:
        return f"<emlc.Matrices: {self.A.shape[1]:,} columns, {self.A.shape[0]:,} rows, {self.A.nnz:,} nonzeros>"

    @property
    def column_names(self) -> list[str]:
        """As in an exported file."""
        return self._names[0]

    @property
    def row_names(self) -> list[str]:
        return self._names[1]

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        return column_and_row_names(self._problem)
