"""A diving heuristic: solve the LP, round the costliest fraction up or down, whichever is cheaper, and repeat.

It makes the large decisions, such as which plants to build, while the small ones are still fractions. Branch and bound
tends to round them all at once. Each LP is warm-started from the last one's basis, so a dive takes little time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from highspy import HighsModelStatus, HighsPresolveStatus, HighsSolution, HighsStatus, HighsVarType

from emlc.base.tolerances import INTEGRALITY, SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.lns.sub_mip import LnsThread


class _Vertex(NamedTuple):
    objective: float
    x: Floats
    basis: Any


def dive(problem: Problem, thread: LnsThread, seconds: float, cutoff: float = math.inf) -> Floats | None:
    """Presolves a minimisation and dives to a solution. None if it ends infeasible, or costs more than `cutoff`.

    After `seconds` it rounds many fractions at a time, so as to end soon.
    """
    presolver: Any = highs.load(problem)  # its stubs lack some of these calls
    highs.set_options(presolver, {"threads": 1, "time_limit": thread.seconds_left})
    with highs.own_workers():
        presolver.presolve()
        outcome = presolver.getModelPresolveStatus()
        if outcome == HighsPresolveStatus.kNotReduced:
            return _rounded(presolver.getLp(), thread, seconds, cutoff)
        if outcome not in (HighsPresolveStatus.kReduced, HighsPresolveStatus.kReducedToEmpty):
            return None
        reduced = presolver.getPresolvedLp()
        if (x := _rounded(reduced, thread, seconds, cutoff) if reduced.num_col_ else np.zeros(0)) is None:
            return None
        point = HighsSolution()
        point.col_value = x.tolist()
        return None if presolver.postsolve(point) == HighsStatus.kError else np.array(presolver.getSolution().col_value)


def _rounded(lp: Any, thread: LnsThread, seconds: float, cutoff: float) -> Floats | None:
    integer = np.flatnonzero([kind == HighsVarType.kInteger for kind in lp.integrality_])
    weight = np.abs(lp.col_cost_) * thread.random.lognormal(0, 0.2, lp.num_col_)
    relaxation = _Relaxation(lp, thread)
    if (at := relaxation.solved(cutoff)) is None:
        return None
    began, rounds, most = thread.watch.seconds, 0, len(integer)
    while not thread.stopped:
        fractions = at.x[integer] - np.floor(at.x[integer] + INTEGRALITY)
        columns, fractions = integer[fractions > INTEGRALITY], fractions[fractions > INTEGRALITY]
        if not len(columns):
            return at.x
        rounds += 1
        spent = thread.watch.seconds - began
        count = min(1 + int(len(columns) * spent / rounds / (seconds / 4)), most) if spent > seconds else 1
        columns = columns[np.lexsort((-fractions, -weight[columns] * fractions))[:count]]
        if after := relaxation.round(at, columns, cutoff):
            at, most = after, 2 * count
        elif not (most := len(columns) // 2):
            return None
    return None


class _Relaxation:
    """The LP relaxation, whose bounds the dive tightens."""

    def __init__(self, lp: Any, thread: LnsThread) -> None:
        self._lower, self._upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
        lp.integrality_ = []
        self._last: _Vertex | None = None  # where HiGHS stands
        # Rounding down looks cheaper than it is, since the fraction moves elsewhere. Half of the dives distrust it.
        self._bias = min(thread.random.uniform(0.75, 1.25), 1)
        self._highs: Any = highs.silent()
        highs.check(self._highs.passModel(lp), "a relaxation")
        highs.set_options(self._highs, {"threads": 1, "time_limit": thread.seconds_left})  # for all runs together
        highs.report_to(thread.watch, self._highs, mixed=False)

    def solved(self, cutoff: float) -> _Vertex | None:
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.run()
        self._last = None
        objective = self._highs.getObjectiveValue()
        if self._highs.getModelStatus() != HighsModelStatus.kOptimal or objective > cutoff:
            return None
        self._last = _Vertex(objective, np.array(self._highs.getSolution().col_value), self._highs.getBasis())
        return self._last

    def round(self, at: _Vertex, columns: Ints, cutoff: float) -> _Vertex | None:
        """Rounds `columns` all up, unless all down costs clearly less, and solves again."""
        lower, upper = self._lower[columns], self._upper[columns]
        best, kept = None, (lower, upper)
        for bounds in (np.ceil(at.x[columns]), upper), (lower, np.floor(at.x[columns])):
            self._move(at, columns, *bounds)
            if found := self.solved(cutoff):
                best, kept = found, bounds
                cutoff = at.objective + self._bias * (best.objective - at.objective)
                if cutoff <= at.objective + SOLVED_NOISE * abs(at.objective):
                    break
        self._move(best or at, columns, *kept)
        self._lower[columns], self._upper[columns] = kept
        return best

    def _move(self, at: _Vertex, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        if at is not self._last:
            self._highs.setBasis(at.basis)
            self._last = at
