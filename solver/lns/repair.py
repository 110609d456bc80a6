"""The repair step of the LNS: ways to solve a neighbourhood of a minimisation. Each gives a point to recheck."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emlc.base.tolerances import MIP_FEASIBILITY
from emlc.compiler.index.arrays import Floats, Mask
from emlc.solver.lns.dive import dive
from emlc.solver.lns.structure import Structure
from emlc.solver.lns.sub_mip import LnsThread, merged, relaxed, solve_sub_mip, sub_mip
from emlc.solver.recheck import Point

# With the minor integers relaxed the tree is small, and HiGHS's own heuristics only keep it from starting.
_TREE_FIRST = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_RELAXATION_SECONDS = 10.0  # seconds


@dataclass(eq=False)
class Repairs:
    structure: Structure
    thread: LnsThread

    def branch(self, incumbent: Point, free: Mask, seconds: float) -> Floats | None:
        """Solves the sub-MIP by branch and bound, with the incumbent as its MIP start."""
        return solve_sub_mip(self.structure.problem, free, incumbent.x, self.thread.within(seconds)).x

    def guided(self, incumbent: Point, free: Mask, seconds: float) -> Floats | None:
        """Solves a smaller sub-MIP, in the manner of RINS (relaxation induced neighbourhood search).

        An integer stays fixed if it is 0 both in the incumbent and in the LP relaxation.
        """
        return self.branch(incumbent, free & (self._in_lp | (incumbent.x != 0)), seconds)

    def coarse(self, incumbent: Point, free: Mask, seconds: float) -> Floats | None:
        """Relax-and-fix by cost: branches on the major integers with the minor ones relaxed, then dives on those.

        The incumbent has its minor integers relaxed too, so that the major ones are compared fairly.
        """
        problem, minor, thread = self.structure.problem, self.structure.minor, self.thread.within(seconds)
        major = problem.integer & ~minor
        if not (free & major).any():
            return None
        start = incumbent.x
        if (free & minor).any():
            lp = solve_sub_mip(relaxed(problem, minor), free & ~major, start, thread, feasible=False)
            start = start if lp.x is None else lp.x
        x = solve_sub_mip(relaxed(problem, minor), free, start, thread.set(_TREE_FIRST)).x
        if x is None or not (free & minor).any():
            return x
        if np.array_equal(np.rint(x[major]), incumbent.x[major]):
            return None
        rest = ~problem.integer | minor & (free | (incumbent.x != 0))
        return self._polished(incumbent, self._dived(np.where(major, np.rint(x), x), rest, seconds / 2), seconds / 2)

    def dive(self, incumbent: Point, free: Mask, seconds: float, slack: float) -> Floats | None:
        """Dives in the sub-MIP. It may end up to `slack` above the incumbent, since polishing can win that back."""
        cutoff = incumbent.objective + (slack if self.structure.minor.any() else 0)
        return self._polished(incumbent, self._dived(incumbent.x, free, seconds, cutoff), seconds)

    def _polished(self, incumbent: Point, x: Floats | None, seconds: float) -> Floats | None:
        """Dives again over the minor integers that `x` or the incumbent uses, as one dive gets them a little wrong."""
        problem, minor = self.structure.problem, self.structure.minor
        if x is None or np.array_equal(x[minor], incumbent.x[minor]):
            return x
        used = ~problem.integer | minor & ((x != 0) | (incumbent.x != 0))
        again = self._dived(x, used, seconds, float(np.sum(problem.cost * x)) + problem.offset)
        return x if again is None else again

    def _dived(self, x: Floats, free: Mask, seconds: float, cutoff: float = math.inf) -> Floats | None:
        problem = self.structure.problem
        values = dive(sub_mip(problem, free, x), self.thread.within(3 * seconds), seconds, cutoff)
        return None if values is None else merged(x, free, np.where(problem.integer[free], np.rint(values), values))

    @cached_property
    def _in_lp(self) -> Mask:
        """Marks the continuous columns, and the integers that are not 0 in the LP relaxation."""
        problem = self.structure.problem
        every, thread = np.ones_like(problem.integer), self.thread.within(_RELAXATION_SECONDS)
        x = solve_sub_mip(relaxed(problem, every), every, problem.lower, thread, feasible=False).x
        return every if x is None else ~problem.integer | (abs(x) > MIP_FEASIBILITY)
