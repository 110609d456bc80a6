"""The destroy-and-repair loop of adaptive LNS: free the integers of a few labels, fix the rest, and solve."""

from __future__ import annotations

import math
from time import sleep
from typing import assert_never

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Mask
from emlc.solver.lns.bandit import Bandit
from emlc.solver.lns.destroy import DESTROY_OPERATORS
from emlc.solver.lns.operators import Operator, operators_of
from emlc.solver.lns.repair import Repairs
from emlc.solver.lns.structure import Structure
from emlc.solver.lns.sub_mip import LnsThread
from emlc.solver.recheck import Point, recheck

_PATIENCE = 15  # steps' time without a gain, after which steps get longer
_REPEATED = 0.1  # of a step's time is what a neighbourhood is charged that has been solved before


class Neighbourhoods:
    """Improves the incumbent of a minimisation, one neighbourhood a step. A step may take `seconds` at first."""

    def __init__(self, structure: Structure, thread: LnsThread, seconds: float) -> None:
        self._structure, self._thread, self._seconds = structure, thread, seconds
        self._repairs = Repairs(structure, thread)
        self._operators = Bandit(operators_of(structure), thread.random)
        self._destroys = {along: Bandit(DESTROY_OPERATORS, thread.random) for along in structure.sets}
        self._typical_gain = self._in_vain = 0.0
        self._solved: set[int] = set()

    def step(self, incumbent: Point, bound: float | None) -> Point | None:
        """Destroys and repairs once, and rewards the bandits. Returns a better point, if it finds one."""
        problem, began = self._structure.problem, self._thread.watch.seconds
        operator = self._operators.choose()
        destroy = self._destroys[operator.along].choose()
        free, length = (
            operator.freed(self._structure, destroy, incumbent.x, self._thread.random),
            1 + (operator.repair == "coarse"),
        )
        key = hash((incumbent.objective, operator.repair, free.tobytes()))
        fresh = key not in self._solved and bool((free & problem.integer).any())
        if not fresh:
            sleep(0.005)  # a loop that only ran Python would keep branch and bound waiting in its callbacks
        x = self._repair(operator, incumbent, bound, free, length * self._seconds) if fresh else None
        found = None if x is None else recheck(problem, x)
        gain = incumbent.objective - found.objective if found and found.holds else 0.0
        gain = gain if gain > SOLVED_NOISE * abs(incumbent.objective) + SOLVED_NOISE else 0.0

        time = (self._thread.watch.seconds - began) / self._seconds if fresh else _REPEATED
        if time < length:
            self._solved.add(key)
        operator.resize(time / length, bool(gain))
        reward = self._reward(gain, time)
        self._operators.learn(operator, reward, time)
        self._destroys[operator.along].learn(destroy, reward, time)
        self._in_vain = 0.0 if gain else self._in_vain + time
        if self._in_vain > _PATIENCE and fresh:
            self._seconds, self._in_vain = self._seconds * 1.4, 0.0
        return found if gain else None

    def _repair(
        self, operator: Operator, incumbent: Point, bound: float | None, free: Mask, seconds: float
    ) -> Floats | None:
        match operator.repair:
            case "branch" | "local":  # they differ only in what is free
                return self._repairs.branch(incumbent, free, seconds)
            case "guided":
                return self._repairs.guided(incumbent, free, seconds)
            case "coarse":
                return self._repairs.coarse(incumbent, free, seconds)
            case "dive":
                gap = math.inf if bound is None else max(incumbent.objective - bound, 0)
                return self._repairs.dive(incumbent, free, seconds, 0.1 * min(gap, 0.02 * abs(incumbent.objective)))
            case _:
                assert_never(operator.repair)

    def _reward(self, gain: float, time: float) -> float:
        """Scales a gain by the recent ones, as gains shrink by orders of magnitude while the LNS goes on."""
        self._typical_gain *= 0.96**time
        if not gain:
            return 0.0
        self._typical_gain += 0.2 * (gain - self._typical_gain) if self._typical_gain else gain
        return float((gain / self._typical_gain) ** 0.6)
