"""Improves a solution step by step: free the integers of a few labels of one set, hold the rest, and solve.

Each kind of step keeps its own size, which grows while its steps end early and shrinks when they run out of time.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emlc.compiler.arrays import Floats, Mask
from emlc.compiler.problem import Problem
from emlc.solver.recheck import Point, recheck
from emlc.solver.search.dive import dive
from emlc.solver.search.learning import Experience
from emlc.solver.search.parts import Searcher, part_of, solve_part, with_part
from emlc.solver.search.picks import PICKS, Pick, in_a_row
from emlc.solver.search.sets import IndexSet, decisions

X = eval(os.environ.get("LNS", "{}"))
_MANY_LABELS = 24
_FEW = 0.3  # of the integers


@dataclass(eq=False)
class Kind:
    """Frees `share` of a set's labels.

    A column with several labels of the set, such as a pipe, is freed if any is chosen; with `inside` only if all
    are, or it is in use. With `common` the integers that the set does not index are freed too. Continuous columns
    are all free, unless the method is `local`, which holds those of the other labels.
    """

    along: IndexSet
    method: Literal["branch", "local", "dive"]
    inside: bool
    common: bool
    share: float = 0.1


def kinds_of(problem: Problem, sets: list[IndexSet]) -> Iterator[Kind]:
    decided = decisions(problem)
    for along in sets:
        paired = bool((along.places[:, decided] != along.places[0, decided]).any())
        few_common = 0 < np.mean(~along.indexes[decided]) < _FEW
        local = along.size >= _MANY_LABELS and bool((along.indexes & ~problem.integer).any())
        for inside in (False, True)[: 1 + paired]:
            for common in (False, True)[: 1 + int(few_common)]:
                yield Kind(along, "branch", inside, common)
                yield Kind(along, "dive", inside, common)
                if local:
                    yield Kind(along, "local", inside, common)


class Neighbourhoods:
    """For a problem that is minimised. A step may take `seconds`, and longer when none has helped for a while."""

    def __init__(self, problem: Problem, sets: list[IndexSet], searcher: Searcher, seconds: float) -> None:
        self._problem, self._sets, self._searcher, self._seconds = problem, sets, searcher, seconds
        self._kinds = Experience(kinds_of(problem, sets), searcher.random)
        self._picks = {along: Experience(PICKS, searcher.random) for along in sets}
        self._typical_gain = self._in_vain = 0.0
        self._tried: set[int] = set()

    def step(self, best: Point, bound: float | None) -> Point | None:
        """A better point, if this step finds one."""
        searcher, began = self._searcher.within(self._seconds), self._searcher.watch.seconds
        kind = self._kinds.choose()
        pick = self._picks[kind.along].choose()
        free = self._freed(kind, pick, best.x)
        key, found = hash((best.objective, kind.method, free.tobytes())), None
        fresh = key not in self._tried and bool((free & self._problem.integer).any())
        if fresh:
            found = (
                self._dived(best, free, searcher, bound)
                if kind.method == "dive"
                else self._solved(best, free, searcher)
            )
        if not searcher.stopped:
            self._tried.add(key)
        gain = best.objective - found.objective if found else 0.0
        gain = gain if gain > 1e-9 * abs(best.objective) + 1e-9 else 0.0
        if X.get("v"):
            print(
                f"{began:.1f}",
                kind.along.name,
                kind.method,
                int(kind.inside),
                int(kind.common),
                pick.__name__,
                f"{kind.share * kind.along.size:.1f}",
                (free & self._problem.integer).sum(),
                f"{searcher.watch.seconds - began:.2f}/{self._seconds:.1f}",
                f"{gain:.3g} {best.objective - gain:.6g}",
                fresh,
            )
        self._learn(kind, pick, gain, (searcher.watch.seconds - began) / self._seconds if fresh else 0.1)
        return found if gain else None

    def _freed(self, kind: Kind, pick: Pick, x: Floats) -> Mask:
        problem, along, random = self._problem, kind.along, self._searcher.random
        labels, least = kind.share * along.size, 1 + kind.inside
        among = along.among(pick(along, int(np.clip(labels + random.random(), least, along.size)), random, problem, x))
        touched = among.any(axis=0)
        free = among.all(axis=0) | touched & (x != 0) if kind.inside else touched
        if labels < least / 2 and (others := [one for one in self._sets if one is not along]):
            across = others[random.integers(len(others))]
            window = in_a_row(across, math.ceil(2 * labels / least * across.size), random, problem, x)
            free = free & (across.among(window).any(axis=0) | ~across.indexes)
        continuous = touched | ~along.indexes if kind.method == "local" else True
        return np.where(problem.integer, free | ~along.indexes & kind.common, continuous)

    def _solved(self, start: Point, free: Mask, searcher: Searcher) -> Point:
        return self._better(start, solve_part(self._problem, free, start.x, searcher).x)

    def _dived(self, best: Point, free: Mask, searcher: Searcher, bound: float | None) -> Point:
        """A dive gets the small decisions a little wrong, so branch and bound then chooses among those that it or
        the best point uses."""
        problem = self._problem
        gap = min(math.inf if bound is None else max(best.objective - bound, 0), 0.02 * abs(best.objective))
        values = dive(part_of(problem, free, best.x), searcher, best.objective + X.get("slack", 0.15) * gap)
        if values is None or not (found := recheck(problem, with_part(best.x, free, values))).holds:
            return best
        if np.array_equal(found.x[problem.integer], best.x[problem.integer]):
            return min(best, found, key=_cost)
        used = ~problem.integer | free & ((found.x != 0) | (best.x != 0))
        return self._solved(
            min(best, found, key=_cost), used, self._searcher.within(X.get("polish", 0.5) * self._seconds)
        )

    def _better(self, old: Point, x: Floats | None) -> Point:
        return old if x is None or not (new := recheck(self._problem, x)).holds else min(old, new, key=_cost)

    def _learn(self, kind: Kind, pick: Pick, gain: float, time: float) -> None:
        """`time` is a share of what the step was allowed."""
        if time >= 1:
            kind.share = max(kind.share / 1.4, 0.01 / kind.along.size)
        elif time < 0.5:
            kind.share = min(kind.share * (1.15 if gain else 1.4), 1.0)
        if gain:
            self._typical_gain = gain**0.2 * (self._typical_gain or gain) ** 0.8
        reward = min(gain / self._typical_gain, 4.0) ** X.get("pw", 0.7) if gain else 0.0
        self._kinds.learn(kind, reward, time)
        self._picks[kind.along].learn(pick, reward, time)
        self._in_vain = 0.0 if gain else self._in_vain + time
        if self._in_vain > X.get("vain", 6):
            self._seconds, self._in_vain = self._seconds * 1.4, 0.0


def _cost(point: Point) -> float:
    return point.objective
