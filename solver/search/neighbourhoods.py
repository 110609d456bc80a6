"""Improves a solution step by step: free the integers of a few labels of one set, hold the rest, and solve."""

from __future__ import annotations

import math
from time import sleep

from emlc.compiler.arrays import Floats, Mask
from emlc.solver.recheck import Point, recheck
from emlc.solver.search.kinds import Kind, kinds_of
from emlc.solver.search.learning import Experience
from emlc.solver.search.methods import Methods
from emlc.solver.search.parts import Searcher
from emlc.solver.search.picks import PICKS
from emlc.solver.search.sets import Structure

_PATIENCE = 15  # steps' time without a gain, after which steps get longer
_REPEATED = 0.1  # of a step's time is what a neighbourhood is charged that has been solved before


class Neighbourhoods:
    """For a problem that is minimised. A step may take `seconds` at first."""

    def __init__(self, structure: Structure, searcher: Searcher, seconds: float) -> None:
        self._structure, self._searcher, self._seconds = structure, searcher, seconds
        self._methods = Methods(structure, searcher)
        self._kinds = Experience(kinds_of(structure), searcher.random)
        self._picks = {along: Experience(PICKS, searcher.random) for along in structure.sets}
        self._typical_gain = self._in_vain = 0.0
        self._solved: set[int] = set()

    def step(self, best: Point, bound: float | None) -> Point | None:
        """A better point, if this step finds one."""
        problem, began = self._structure.problem, self._searcher.watch.seconds
        kind = self._kinds.choose()
        pick = self._picks[kind.along].choose()
        free, length = kind.freed(self._structure, pick, best.x, self._searcher.random), 1 + (kind.method == "coarse")
        key = hash((best.objective, kind.method, free.tobytes()))
        fresh = key not in self._solved and bool((free & problem.integer).any())
        if not fresh:
            sleep(0.005)  # a loop that only ran Python would keep branch and bound waiting in its callbacks
        x = self._solve(kind, best, bound, free, length * self._seconds) if fresh else None
        found = None if x is None else recheck(problem, x)
        gain = best.objective - found.objective if found and found.holds else 0.0
        gain = gain if gain > 1e-9 * abs(best.objective) + 1e-9 else 0.0

        time = (self._searcher.watch.seconds - began) / self._seconds if fresh else _REPEATED
        if time < length:
            self._solved.add(key)
        kind.resize(time / length, bool(gain))
        reward = self._reward(gain, time)
        self._kinds.learn(kind, reward, time)
        self._picks[kind.along].learn(pick, reward, time)
        self._in_vain = 0.0 if gain else self._in_vain + time
        if self._in_vain > _PATIENCE and fresh:
            self._seconds, self._in_vain = self._seconds * 1.4, 0.0
        return found if gain else None

    def _solve(self, kind: Kind, best: Point, bound: float | None, free: Mask, seconds: float) -> Floats | None:
        methods = self._methods
        if kind.method == "dive":
            gap = min(math.inf if bound is None else max(best.objective - bound, 0), 0.02 * abs(best.objective))
            return methods.dive(best, free, seconds, 0.1 * gap)
        solve = {"guided": methods.guided, "coarse": methods.coarse}.get(kind.method, methods.branch)
        return solve(best, free, seconds)

    def _reward(self, gain: float, time: float) -> float:
        """Gains shrink by orders of magnitude as the search goes on, so each is held against the recent ones."""
        self._typical_gain *= 0.96**time
        if not gain:
            return 0.0
        self._typical_gain += 0.2 * (gain - self._typical_gain) if self._typical_gain else gain
        return float((gain / self._typical_gain) ** 0.6)
