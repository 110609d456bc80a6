"""Solves a convex QP: PIQP's interior point method, then an active-set polish, then a check of the KKT conditions.

An interior point lies a little off its bounds. The polish holds the bounds and rows that it shows to be active, and
solves the remaining equations, so that values and duals are exact to rounding.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import piqp
from scipy.sparse import csc_matrix, csr_array, diags_array

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.factorise import as_matrix
from emlc.compiler.matrix.problem import Problem
from emlc.solver.recheck import recheck

_MOST_POLISHES = 8
_SCALING_PASSES = 8
_POLISH_STEPS = 12


class Optimum(NamedTuple):
    """A point with the duals of its rows and columns, in the model's sign."""

    x: Floats
    rows: Floats
    columns: Floats


class ScaledQp:
    """A problem as a minimum, without its fixed columns and free rows, and equilibrated.

    Its columns' bounds and then its rows' sides are one list of limits. A dual is positive at a lower limit.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.hessian is not None
        self.problem, width = problem, len(problem.cost)
        self._whole = csr_array((problem.value, problem.index, problem.start), (len(problem.row_lower), width))
        self._moving = moving = np.flatnonzero(problem.lower < problem.upper)
        self._fixed = np.where(problem.lower < problem.upper, 0.0, problem.lower)
        matrix, used = self._whole[:, moving], self._whole @ self._fixed
        limiting = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self._kept = kept = np.flatnonzero(limiting & (np.diff(matrix.indptr) > 0))
        lower = np.concatenate([problem.lower[moving], (problem.row_lower - used)[kept]])
        upper = np.concatenate([problem.upper[moving], (problem.row_upper - used)[kept]])
        self._columns, self._rows = _equilibrate(matrix[kept], lower, upper)
        units, columns = np.concatenate([self._columns, 1 / self._rows]), diags_array(self._columns)
        self.lower, self.upper = lower / units, upper / units
        self.matrix = csr_array(diags_array(self._rows) @ matrix[kept] @ columns)
        hessian = csr_array(columns @ as_matrix(problem.hessian, width)[moving][:, moving] @ columns)
        cost = problem.gradient(self._fixed)[moving] * self._columns
        sizes = abs(np.concatenate([cost[cost != 0], hessian.data]))
        self._unit = (-1.0 if problem.maximize else 1.0) * (float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0)
        self.hessian, self.cost, self.width = csr_array(hessian / self._unit), cost / self._unit, len(moving)

    def solve(self) -> Optimum | None:
        """None if no optimum was found and verified, as when there is none."""
        x, duals = self._interior_point() if self.width else (np.zeros(0), np.zeros(0))
        if not np.isfinite(x).all() or not np.isfinite(duals).all():
            return None
        return self._polished(x, duals) or self._verified(x, duals, tol.QP_GAP)

    def polish(self, x: Floats, row_duals: Floats) -> Optimum | None:
        """The optimum, if the limits that are active at this point of the problem are nearly those of the optimum."""
        x, prices = x[self._moving] / self._columns, row_duals[self._kept] / self._rows / self._unit
        return self._polished(x, np.concatenate([self._reduced(x, prices), prices]))

    def _interior_point(self) -> tuple[Floats, Floats]:
        lower, upper = self.lower[self.width :], self.upper[self.width :]
        equal, unequal = np.flatnonzero(lower == upper), np.flatnonzero(lower != upper)
        bounds = self.lower[: self.width], self.upper[: self.width]
        rows = csc_matrix(self.matrix[equal]), lower[equal], csc_matrix(self.matrix[unequal])
        found = _piqp({}, csc_matrix(self.hessian), self.cost, *rows, lower[unequal], upper[unequal], *bounds)
        prices = np.empty(len(lower))
        prices[equal], prices[unequal] = -found.y, found.z_l - found.z_u
        return np.array(found.x), np.concatenate([found.z_bl - found.z_bu, prices])

    def _polished(self, x: Floats, duals: Floats) -> Optimum | None:
        """A primal-dual active set method. `side` is 1 for a limit held at its lower end, -1 at its upper, else 0."""
        values, equal = self._values(x), self.lower == self.upper
        side = np.where(equal | (duals > abs(values - self.lower)), 1, -1 * (-duals > abs(self.upper - values)))
        for _ in range(_MOST_POLISHES):
            x, duals = self._on_limits(x, duals, side)
            values, noise = self._values(x), tol.ROUNDING_DERIVED * (self._sizes(x) + 1)
            beyond = 1 * (values < self.lower - noise) - (values > self.upper + noise)
            wrong_sign = ~equal & (side * duals < -tol.SOLVED_NOISE)
            revised = np.where(side == 0, beyond, np.where(wrong_sign, 0, side))
            if np.array_equal(revised, side):
                return self._verified(x, np.where(equal | (side * duals > 0), duals, 0.0), tol.QP_POLISHED_GAP)
            side = revised
        return None

    def _on_limits(self, x: Floats, duals: Floats, side: Ints) -> tuple[Floats, Floats]:
        """The nearest optimum, and the nearest duals, with the held limits as equations and the others left out."""
        width, held = self.width, np.where(side > 0, self.lower, self.upper)
        free, active = np.flatnonzero(side[:width] == 0), np.flatnonzero(side[width:])
        x, prices = np.where(side[:width] == 0, x, held[:width]), np.where(side[width:] == 0, 0.0, duals[width:])
        if len(free):
            rows = self.matrix[active][:, free]
            active, rows = active[filled := np.flatnonzero(np.diff(rows.indptr))], rows[filled]
            missing = (held[width:] - self.matrix @ x)[active]
            settings = {"max_iter": _POLISH_STEPS, "eps_abs": tol.ROUNDING_SUM, "eps_rel": tol.ROUNDING_SUM}
            curvature = csc_matrix(self.hessian[free][:, free])
            step = _piqp(settings, curvature, self._reduced(x, prices)[free], csc_matrix(rows), missing)
            x[free] += step.x
            prices[active] -= step.y
        return x, np.concatenate([np.where(side[:width] == 0, 0.0, self._reduced(x, prices)), prices])

    def _verified(self, x: Floats, duals: Floats, tolerance: float) -> Optimum | None:
        """The answer in the problem's units, if it is feasible and its duality gap is a tiny share of its terms.

        A dual that points to no limit, or to a far one, counts with the distance of the point's largest value.
        """
        prices, values, problem = duals[self.width :], self._values(x), self.problem
        terms = abs(self.cost) + abs(self.hessian) @ abs(x) + abs(prices) @ self._magnitudes
        reduced = self._reduced(x, prices)
        reduced[abs(reduced) <= tol.ROUNDING_DERIVED * terms] = 0
        every = np.concatenate([reduced, prices])
        distances = abs(values - np.where(every > 0, self.lower, self.upper))
        gap = abs(every) @ np.minimum(distances, abs(values).max(initial=1))
        whole = self._fixed.copy()
        whole[self._moving] = x * self._columns
        if not gap <= tolerance * (terms @ abs(x) + tolerance) or not recheck(problem, whole).holds:
            return None
        rows = np.zeros(len(problem.row_lower))
        rows[self._kept] = prices * self._rows * self._unit
        columns = problem.gradient(whole) - rows @ self._whole
        columns[self._moving[(duals[: self.width] == 0) | (reduced == 0)]] = 0
        return Optimum(whole, rows + 0.0, columns + 0.0)

    @cached_property
    def _magnitudes(self) -> csr_array:
        return abs(self.matrix)

    def _values(self, x: Floats) -> Floats:
        return np.concatenate([x, self.matrix @ x])

    def _sizes(self, x: Floats) -> Floats:
        return np.concatenate([abs(x), self._magnitudes @ abs(x)])

    def _reduced(self, x: Floats, prices: Floats) -> Floats:
        return np.asarray(self.cost + self.hessian @ x - prices @ self.matrix)


def _piqp(settings: dict[str, float], *data: object) -> Any:
    solver: Any = piqp.SparseSolver()
    for name, value in {"eps_abs": tol.SOLVED_NOISE, "eps_duality_gap_abs": tol.SOLVED_NOISE, **settings}.items():
        setattr(solver.settings, name, value)
    solver.setup(*data)
    solver.solve()
    return solver.result


def _equilibrate(matrix: csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Geometric scaling: powers of 2 for columns and rows that bring the entries, and then the limits, near to 1."""
    (height, width), entries = matrix.shape, matrix.tocoo()
    logs, columns, rows = np.log2(abs(entries.data)), np.zeros(width), np.zeros(height)
    in_row, in_column = (
        np.maximum(np.bincount(*pair), 1) for pair in ((entries.row, None, height), (entries.col, None, width))
    )
    for _ in range(_SCALING_PASSES):
        rows = -np.bincount(entries.row, logs + columns[entries.col], height) / in_row
        columns = -np.bincount(entries.col, logs + rows[entries.row], width) / in_column
    limits = abs(np.array([lower, upper])) / 2 ** np.concatenate([columns, -rows])
    limits = limits[np.isfinite(limits) & (limits > 0)]
    typical = (
        float(np.quantile(np.log2(limits), 0.4, method="lower")) if len(limits) else 0.0
    )  # large ones are often idle
    return 2 ** np.rint(columns + typical), 2 ** np.rint(rows - typical)
