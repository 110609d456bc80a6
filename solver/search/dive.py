"""Relax-and-fix by cost: solve the LP, round the costliest fractions up or down, whichever is cheaper, and repeat.

It settles the large decisions, such as which plants to build, while the small ones are still fractions. Branch and
bound tends to round them all at once. Each LP starts from the last one's basis, so a dive takes little time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from highspy import HighsModelStatus, HighsPresolveStatus, HighsSolution, HighsStatus, HighsVarType

from emlc.compiler.arrays import Floats, Ints
from emlc.compiler.problem import Problem
from emlc.solver import highs
from emlc.solver.search.parts import Searcher

_WHOLE = 1e-6
_SMALL = 0.02  # a rounding that adds less than this share of what all before it added is too small to take alone


class _Vertex(NamedTuple):
    objective: float
    x: Floats
    basis: Any


def dive(problem: Problem, searcher: Searcher, cutoff: float = math.inf) -> Floats | None:
    """A point of a problem that is minimised, unless the roundings end in none, or cost more than `cutoff`."""
    whole: Any = highs.load(problem)  # its stubs lack some of these calls
    highs.set_options(whole, {"threads": 1, "time_limit": searcher.seconds_left})
    with highs.own_workers():
        whole.presolve()
        outcome = whole.getModelPresolveStatus()
        if outcome == HighsPresolveStatus.kNotReduced:
            return _rounded(whole.getLp(), searcher, cutoff)
        if outcome not in (HighsPresolveStatus.kReduced, HighsPresolveStatus.kReducedToEmpty):
            return None
        reduced = whole.getPresolvedLp()
        if (x := _rounded(reduced, searcher, cutoff) if reduced.num_col_ else np.zeros(0)) is None:
            return None
        point = HighsSolution()
        point.col_value = x.tolist()
        return None if whole.postsolve(point) == HighsStatus.kError else np.array(whole.getSolution().col_value)


def _rounded(lp: Any, searcher: Searcher, cutoff: float) -> Floats | None:
    integer = np.flatnonzero([kind == HighsVarType.kInteger for kind in lp.integrality_])
    weight = np.abs(lp.col_cost_) * searcher.random.lognormal(0, 0.2, lp.num_col_)
    relaxation = _Relaxation(lp, searcher)
    if (at := relaxation.solved(cutoff)) is None:
        return None
    root, count = at.objective, 1
    while not searcher.stopped:
        fractions = at.x[integer] - np.floor(at.x[integer] + _WHOLE)
        columns, fractions = integer[fractions > _WHOLE], fractions[fractions > _WHOLE]
        if not len(columns):
            return at.x
        columns = columns[np.lexsort((-fractions, -weight[columns] * fractions))[:count]]
        small = _SMALL * (at.objective - root)
        most = cutoff if len(columns) == 1 else min(cutoff, at.objective + 3 * small + _WHOLE)
        if (after := relaxation.round(at, columns, at.objective + small / 4, most)) is None:
            if len(columns) == 1:
                return None
            count = max(len(columns) // 4, 1)
            continue
        rise, at = after.objective - at.objective, after
        count = 2 * count if rise <= small / 2 else count if rise <= small else max(count // 2, 1)
    return None


class _Relaxation:
    def __init__(self, lp: Any, searcher: Searcher) -> None:
        self._lower, self._upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
        lp.integrality_ = []
        self._highs: Any = highs.silent()
        highs.check(self._highs.passModel(lp), "a relaxation")
        highs.set_options(self._highs, {"threads": 1, "time_limit": searcher.seconds_left})  # for all runs together
        highs.report_to(searcher.watch, self._highs, mixed=False)

    def solved(self, cutoff: float) -> _Vertex | None:
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.run()
        objective = self._highs.getObjectiveValue()
        if self._highs.getModelStatus() != HighsModelStatus.kOptimal or objective > cutoff:
            return None
        return _Vertex(objective, np.array(self._highs.getSolution().col_value), self._highs.getBasis())

    def round(self, at: _Vertex, columns: Ints, enough: float, most: float) -> _Vertex | None:
        """All up, or all down if that costs less. Up is taken unseen if it costs less than `enough`."""
        lower, upper = self._lower[columns], self._upper[columns]
        best, kept = None, (lower, upper)
        for bounds in (np.ceil(at.x[columns]), upper), (lower, np.floor(at.x[columns])):
            self._move(at, columns, *bounds)
            if found := self.solved(best.objective if best else most):
                best, kept = found, bounds
                if best.objective <= enough:
                    break
        self._move(best or at, columns, *kept)
        self._lower[columns], self._upper[columns] = kept
        return best

    def _move(self, at: _Vertex, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        self._highs.setBasis(at.basis)
