"""Solves an LP by HiGHS's presolve, geometric scaling and PIQP, a proximal interior-point method.

PIQP factorises the whole KKT system, in a minimum-degree order. A year of hours is a band with a few dense columns,
the sizes, and then the factors have next to no fill. Simplex is slow there, as each pivot runs through the whole year.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import piqp
from highspy import HighsModelStatus, HighsPresolveStatus, HighsSolution, HighsStatus
from scipy.sparse import csc_array, csc_matrix, csr_array

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.lp.bare import Interior, minimised
from emlc.solver.lp.crossover import basis_near, partition
from emlc.solver.lp.padding import padded
from emlc.solver.lp.scaled import ScaledLp, scaled
from emlc.solver.warm import BASIC, DEVEX, set_basis, statuses

# PIQP seldom notices that an LP is infeasible, and runs to this limit. Large LPs take more steps: 170 on 800,000 terms.
_MOST_ITERATIONS, _ITERATIONS_PER_ROOT = 600, 0.5
# A scaled bound beyond this means "no limit", and would put the first point far out. Leaving it out relaxes the LP, so
# the dual bound still holds, and a point that passes it is refused.
_FAR = 1e7
# Crossover works on the presolved LP only if that spares more than these and half of all, as where a plant is off in
# many hours. It costs two more factorisations.
_FEW_PIVOTS = 5000


class InteriorPoint:
    """An LP that is presolved and scaled, with its KKT system ordered."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem = minimised(problem)
        self._presolver: Any = highs.load(problem)  # its stubs lack some of these calls
        highs.set_options(self._presolver, {"threads": 1})
        self._presolver.presolve()
        self._lp: ScaledLp | None = None
        self._piqp: Any = None
        self._optimum: tuple[Floats, Floats, Interior] | None = None  # values and duals in `_lp`, and in the problem
        outcome = self._presolver.getModelPresolveStatus()
        self._reduced = outcome == HighsPresolveStatus.kReduced
        if self._reduced or outcome == HighsPresolveStatus.kNotReduced:
            lp = self._presolver.getPresolvedLp() if self._reduced else self._presolver.getLp()
            self._offset, self._lp = lp.offset_, _scaled(lp)
            self._piqp = _set_up(self._lp)

    def iteration_seconds(self) -> float | None:
        """The CPU time of an iteration, which grows with the fill. None if presolve has left nothing to solve."""
        if self._lp is None:
            return None
        self._piqp.settings.max_iter, began = 1, time.process_time()
        self._piqp.solve()  # factorises twice: for the first point, and for one step
        return (time.process_time() - began) / 2

    def solve(self) -> Interior | None:
        """An optimum. None says only that none was found, not that there is none."""
        if (lp := self._lp) is None or self._optimum:
            return self._optimum and self._optimum[2]
        settings, width = self._piqp.settings, len(lp.cost)
        settings.max_iter = min(max(int(_ITERATIONS_PER_ROOT * lp.matrix.nnz**0.5), 100), _MOST_ITERATIONS)
        settings.eps_abs, settings.eps_rel = 10 * tol.INTERIOR_ACCURACY, tol.INTERIOR_ACCURACY
        settings.eps_duality_gap_rel = tol.INTERIOR_ACCURACY
        if self._piqp.solve() != piqp.PIQP_SOLVED:
            return None
        result, equal = self._piqp.result, (lp.lower == lp.upper)[width:]
        values = np.concatenate([result.x, lp.matrix @ result.x])
        if not np.all((lp.lower - 1 <= values) & (values <= lp.upper + 1)):
            return None
        duals = np.concatenate([result.z_bl - result.z_bu, np.zeros(len(equal))])
        duals[width:][equal], duals[width:][~equal] = -result.y, result.z_l - result.z_u
        objectives = np.array([result.info.primal_obj, result.info.dual_obj]) * lp.cost_unit + self._offset
        point = self._postsolved(values * lp.units, duals / lp.units * lp.cost_unit, width)
        if point is None:
            return None
        interior = Interior(*point, float(objectives.max()), float(objectives.min()))
        self._optimum, self._piqp = (values, duals, interior), None
        return interior

    def basis(self) -> Ints | None:
        """Crosses over from the optimum to a basis of the problem that is optimal, or a few pivots from it."""
        if self._lp is None or self._optimum is None:
            return None
        problem, (values, duals, interior) = self._problem, self._optimum
        lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
        shape = len(problem.row_lower), len(problem.cost)
        matrix: Any = csr_array((problem.value, problem.index, problem.start), shape)
        lp, reduced = scaled(matrix, problem.cost, lower, upper), partition(self._lp, values, duals)
        duals = np.append(interior.column_duals, interior.row_duals) * lp.units / lp.cost_unit
        whole = partition(lp, np.append(interior.x, matrix @ interior.x) / lp.units, duals)
        if whole.degeneracy > 2 * max(reduced.degeneracy, 0) + _FEW_PIVOTS:
            return self._postsolved_basis(basis_near(reduced), lower, upper)
        return basis_near(whole)

    def _postsolved_basis(self, basis: Ints, lower: Floats, upper: Floats) -> Ints | None:
        reduced: Any = highs.silent()
        reduced.passModel(self._presolver.getPresolvedLp())
        highs.set_options(reduced, {"threads": 1, **DEVEX})
        set_basis(reduced, basis, reduced.getNumCol(), alien=bool(np.sum(basis == BASIC) != reduced.getNumRow()))
        reduced.run()
        if reduced.getModelStatus() != HighsModelStatus.kOptimal:
            return None
        highs.set_options(self._presolver, DEVEX)
        self._presolver.postsolve(reduced.getSolution(), reduced.getBasis())
        if self._presolver.getModelStatus() != HighsModelStatus.kOptimal:
            return None
        whole = self._presolver.getSolution()
        return statuses(self._presolver, np.append(whole.col_value, whole.row_value), lower, upper)

    def _postsolved(self, values: Floats, duals: Floats, width: int) -> tuple[Floats, Floats, Floats] | None:
        if not self._reduced:
            return values[:width], duals[width:], duals[:width]
        point = HighsSolution()
        point.col_value, point.row_value = values[:width].tolist(), values[width:].tolist()
        point.col_dual, point.row_dual = duals[:width].tolist(), duals[width:].tolist()
        point.value_valid = point.dual_valid = True
        if self._presolver.postsolve(point) == HighsStatus.kError:
            return None
        whole = self._presolver.getSolution()
        return np.array(whole.col_value), np.array(whole.row_dual), np.array(whole.col_dual)


def _scaled(lp: Any) -> ScaledLp:
    held = lp.a_matrix_  # by columns, since presolve has run
    matrix = csc_array((held.value_, held.index_, held.start_), shape=(lp.num_row_, lp.num_col_)).tocsr()
    lower, upper = np.concatenate([lp.col_lower_, lp.row_lower_]), np.concatenate([lp.col_upper_, lp.row_upper_])
    return scaled(matrix, np.array(lp.col_cost_), lower, upper)


def _set_up(lp: ScaledLp) -> Any:
    width, fixed = len(lp.cost), lp.lower == lp.upper
    far_below, far_above = (lp.lower < -_FAR) & ~fixed, (lp.upper > _FAR) & ~fixed
    needed = np.zeros_like(fixed)
    needed[width:] = ((far_below | np.isinf(lp.lower)) & (far_above | np.isinf(lp.upper)))[width:]  # a row needs a side
    lower, upper = np.where(far_below & ~needed, -np.inf, lp.lower), np.where(far_above & ~needed, np.inf, lp.upper)
    equal, matrix = fixed[width:], padded(lp.matrix)
    solver: Any = piqp.SparseSolver()
    solver.setup(
        csc_matrix((width, width)),
        lp.cost,
        csc_matrix(matrix[equal]),
        lower[width:][equal],
        csc_matrix(matrix[~equal]),
        lower[width:][~equal],
        upper[width:][~equal],
        lower[:width],
        upper[:width],
    )
    return solver
