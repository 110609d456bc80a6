"""Warm starts: one HiGHS is kept for a series of related LPs, and each solve gets a basis or a MIP start."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from highspy import Highs, HighsBasis, HighsBasisStatus, HighsSolution, HighsStatus, ObjSense
from numpy.typing import NDArray

from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.matrix.problem import Problem, Role

_STATUSES = np.array([HighsBasisStatus(code) for code in range(5)], object)
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = range(4)
_CHOOSE, _DUAL = range(2)
# Devex pricing starts from any basis at once. The default, steepest edge, first solves a system for each row.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}


class WarmStart(NamedTuple):
    """An earlier solution of a related problem. It is only a hint, and one that does not fit is left aside."""

    x: Floats | None  # NaN where it is not known
    basis: Ints | None  # the status of each column, then of each row
    feasible: bool = False  # whether `x` solves this very problem, so that nothing is left to complete


@dataclass(eq=False)
class WarmSolver:
    """A HiGHS that is reused. It keeps only the model, so an answer depends on `start` and not on what ran before."""

    start: WarmStart | None = None
    _highs: Highs | None = None
    _loaded: Problem | None = None

    def edited(self, problem: Problem) -> Highs | None:
        """The kept HiGHS with the costs and bounds of `problem`, if nothing else differs."""
        highs: Any = self._highs  # its stubs lack some of these calls
        old = self._loaded
        self._highs = self._loaded = None  # until the solve has ended well
        if highs is None or old is None:
            return None
        if not all(
            np.array_equal(getattr(old, a), getattr(problem, a)) for a in ("integer", "start", "index", "value")
        ):
            return None
        costs = _changed(old.cost != problem.cost)
        columns = _changed((old.lower != problem.lower) | (old.upper != problem.upper))
        rows = _changed((old.row_lower != problem.row_lower) | (old.row_upper != problem.row_upper))
        highs.clearCallbacks()
        returned = [
            highs.clearSolver(),
            highs.changeObjectiveSense(ObjSense.kMaximize if problem.maximize else ObjSense.kMinimize),
            highs.changeObjectiveOffset(problem.offset),
            highs.changeColsCost(len(costs), costs, problem.cost[costs]),
            highs.changeColsBounds(len(columns), columns, problem.lower[columns], problem.upper[columns]),
            highs.changeRowsBounds(len(rows), rows, problem.row_lower[rows], problem.row_upper[rows]),
        ]
        return None if HighsStatus.kError in returned else highs

    def keep(self, highs: Highs, problem: Problem) -> None:
        """Only for an LP. HiGHS completes a MIP start by an LP whose clock counts the object's earlier runs too, so a
        reused one drops the start without a word once these have passed the time limit."""
        if not problem.integer.any():
            self._highs, self._loaded = highs, problem

    def hint(self, highs: Highs, problem: Problem) -> None:
        """Passes the warm start to HiGHS.

        A MILP gets the integers as a MIP start, which HiGHS completes if it can. An LP gets the basis, or else the
        point, from which HiGHS makes one.
        """
        x, basis, feasible = self.start or (None, None, False)
        width = len(problem.cost)
        basis = None if basis is None else _with_added_rows(basis, problem)
        highs.setOptionValue("simplex_strategy", _DUAL)
        if problem.integer.any() and x is not None and not feasible:
            own = width if len(x) == width else next((block.start for block in problem.columns if block.helper), 0)
            columns = _changed(problem.integer[: min(own, len(x))] & ~np.isnan(x[:own]))
            values = np.clip(np.rint(x[columns]), problem.lower[columns], problem.upper[columns])
            highs.setSolution(len(columns), columns, values)
        elif basis is not None and len(basis) == width + len(problem.row_lower):
            set_basis(highs, basis, width, alien=bool(np.sum(basis == BASIC) != len(problem.row_lower)))
            highs.setOptionValue("simplex_strategy", _CHOOSE)  # primal if only costs changed, several times faster
        elif x is not None and len(x) == width:
            point = HighsSolution()
            point.col_value = np.clip(np.nan_to_num(x), problem.lower, problem.upper).tolist()
            highs.setSolution(point)


def _with_added_rows(basis: Ints, problem: Problem) -> Ints:
    """Extends a basis to the last rows that a study has added, with their slacks basic."""
    added = [block for block in problem.rows if block.role is Role.OVERRIDE]
    lacking = len(problem.cost) + len(problem.row_lower) - len(basis)
    if not 0 < lacking <= sum(block.keys.size for block in added):
        return basis
    return np.insert(basis, len(problem.cost) + added[-1].stop - lacking, np.full(lacking, BASIC))


def set_basis(highs: Highs, basis: Ints, width: int, alien: bool) -> None:
    """An `alien` basis may be singular, or of the wrong size, and HiGHS then mends it."""
    given = HighsBasis()
    given.col_status, given.row_status = _STATUSES[basis[:width]].tolist(), _STATUSES[basis[width:]].tolist()
    given.valid, given.alien = True, alien
    highs.setBasis(given)


def basis_of(highs: Any, problem: Problem, x: Floats, activities: Floats) -> Ints | None:
    """The simplex basis, derived from the basic variables and the values: HiGHS's list of statuses is slow to read."""
    if not len(activities) or not len(problem.value) or not highs.getInfo().basis_validity:
        return None
    lower, upper = np.append(problem.lower, problem.row_lower), np.append(problem.upper, problem.row_upper)
    return statuses(highs, np.append(x, activities), lower, upper)


def statuses(highs: Any, values: Floats, lower: Floats, upper: Floats) -> Ints | None:
    """The status of each column and then each row, given their values and bounds in that order."""
    returned, basic = highs.getBasicVariables()
    if returned == HighsStatus.kError:
        return None
    basis = np.where(upper - values < values - lower, AT_UPPER, np.where(np.isinf(lower), AT_ZERO, AT_LOWER))
    basis[np.where(basic >= 0, basic, highs.getNumCol() - 1 - basic)] = BASIC
    return basis


def _changed(mask: Mask) -> NDArray[np.int32]:
    return np.flatnonzero(mask).astype(np.int32)
