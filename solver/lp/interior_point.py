"""Solves an LP by HiGHS's presolve, geometric scaling and PIQP, a proximal interior-point method.

PIQP factorises the whole KKT system, in a minimum-degree order. A year of hours is a band with a few dense columns,
the sizes, and then the factors have next to no fill. Simplex is slow there, as each pivot runs through the whole year.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import piqp
from highspy import HighsPresolveStatus, HighsSolution, HighsStatus
from scipy.sparse import csc_array, csc_matrix

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.lp.bare import Interior, minimised
from emlc.solver.lp.scaled import ScaledLp, scaled

_MOST_ITERATIONS = 400
# A scaled bound beyond this means "no limit", and would put the first point far out. Leaving it out relaxes the LP, so
# the dual bound still holds, and a point that passes it is refused.
_FAR = 1e7


class InteriorPoint:
    """An LP that is presolved and scaled, with its KKT system ordered."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem = minimised(problem)
        self._presolver: Any = highs.load(problem)  # its stubs lack some of these calls
        highs.set_options(self._presolver, {"threads": 1})
        self._presolver.presolve()
        self._lp: ScaledLp | None = None
        self._piqp: Any = None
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
        if (lp := self._lp) is None:
            return None
        settings, width = self._piqp.settings, len(lp.cost)
        settings.max_iter = _MOST_ITERATIONS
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
        return None if point is None else Interior(*point, float(objectives.max()), float(objectives.min()))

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
    equal = fixed[width:]
    solver: Any = piqp.SparseSolver()
    solver.setup(
        csc_matrix((width, width)),
        lp.cost,
        csc_matrix(lp.matrix[equal]),
        lower[width:][equal],
        csc_matrix(lp.matrix[~equal]),
        lower[width:][~equal],
        upper[width:][~equal],
        lower[:width],
        upper[:width],
    )
    return solver
