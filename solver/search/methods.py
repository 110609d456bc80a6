"""The ways to solve a neighbourhood of a problem that is minimised. Each gives a point to recheck, or none."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emlc.compiler.arrays import Floats, Mask
from emlc.solver.recheck import Point
from emlc.solver.search.dive import dive
from emlc.solver.search.parts import Searcher, part_of, relaxed, solve_part, with_part
from emlc.solver.search.sets import Structure

# With the minor integers relaxed the tree is small, and HiGHS's own searches only keep it from starting.
_TREE_FIRST = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_WHOLE_LP = 10.0  # seconds


@dataclass(eq=False)
class Methods:
    structure: Structure
    searcher: Searcher

    def branch(self, best: Point, free: Mask, seconds: float) -> Floats | None:
        return solve_part(self.structure.problem, free, best.x, self.searcher.within(seconds)).x

    def guided(self, best: Point, free: Mask, seconds: float) -> Floats | None:
        """Leaves out the integers that neither the point nor the whole problem's LP uses."""
        return self.branch(best, free & (self._in_lp | (best.x != 0)), seconds)

    def coarse(self, best: Point, free: Mask, seconds: float) -> Floats | None:
        """Branches on the major integers while the minor ones are fractions, and rounds those afterwards.

        The point to beat has its minor integers relaxed too, so that the major ones are compared fairly.
        """
        problem, minor, searcher = self.structure.problem, self.structure.minor, self.searcher.within(seconds)
        major = problem.integer & ~minor
        if not (free & major).any():
            return None
        start = best.x
        if (free & minor).any():
            lp = solve_part(relaxed(problem, minor), free & ~major, start, searcher, feasible=False)
            start = start if lp.x is None else lp.x
        x = solve_part(relaxed(problem, minor), free, start, searcher.set(_TREE_FIRST)).x
        if x is None or not (free & minor).any():
            return x
        if np.array_equal(np.rint(x[major]), best.x[major]):
            return None
        rest = ~problem.integer | minor & (free | (best.x != 0))
        return self._tidied(best, self._dived(np.where(major, np.rint(x), x), rest, seconds / 2), seconds / 2)

    def dive(self, best: Point, free: Mask, seconds: float, slack: float) -> Floats | None:
        """It may end up to `slack` above the point, since tidying can win that back."""
        cutoff = best.objective + (slack if self.structure.minor.any() else 0)
        return self._tidied(best, self._dived(best.x, free, seconds, cutoff), seconds)

    def _tidied(self, best: Point, x: Floats | None, seconds: float) -> Floats | None:
        """A dive gets the minor integers a little wrong. A second one chooses among those that either point uses."""
        problem, minor = self.structure.problem, self.structure.minor
        if x is None or np.array_equal(x[minor], best.x[minor]):
            return x
        used = ~problem.integer | minor & ((x != 0) | (best.x != 0))
        again = self._dived(x, used, seconds, float(np.sum(problem.cost * x)) + problem.offset)
        return x if again is None else again

    def _dived(self, x: Floats, free: Mask, seconds: float, cutoff: float = math.inf) -> Floats | None:
        problem = self.structure.problem
        values = dive(part_of(problem, free, x), self.searcher.within(3 * seconds), seconds, cutoff)
        return None if values is None else with_part(x, free, np.where(problem.integer[free], np.rint(values), values))

    @cached_property
    def _in_lp(self) -> Mask:
        problem = self.structure.problem
        every, searcher = np.ones_like(problem.integer), self.searcher.within(_WHOLE_LP)
        x = solve_part(relaxed(problem, every), every, problem.lower, searcher, feasible=False).x
        return every if x is None else ~problem.integer | (abs(x) > 1e-6)
