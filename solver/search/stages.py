"""Relax-and-fix along a set: decide the integers of its first labels while the later ones are fractions, and go on.

A stage that has no solution is solved again together with the one before it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emlc.compiler.arrays import Floats
from emlc.compiler.problem import Problem
from emlc.solver.search.parts import Searcher, solve_part
from emlc.solver.search.sets import IndexSet

_PER_STAGE, _MOST_STAGES, _GAP = 100, 12, 0.01


def in_stages(
    problem: Problem, along: IndexSet, searcher: Searcher, seconds: float, needed: Callable[[], bool]
) -> Floats | None:
    """A stage gets `seconds` at first. Integers that the set does not index are decided last."""
    count = int(np.clip(problem.integer.sum() // _PER_STAGE, 2, min(along.size, _MOST_STAGES)))
    stage = np.where(along.indexes, np.minimum(along.places.max(axis=0) * count // along.size, count - 1), count - 1)
    searcher = replace(searcher, settings={**searcher.settings, "mip_rel_gap": _GAP})
    x, first, last = np.zeros(len(problem.cost)), 0, 0
    while last < count:
        if searcher.stopped or not needed():
            return None
        partly, free = replace(problem, integer=problem.integer & (stage <= last)), ~problem.integer | (stage >= first)
        run = solve_part(partly, free, x, searcher.within(seconds), feasible=False) if free.any() else None
        if run is None or run.x is not None:
            x = x if run is None or run.x is None else np.where(partly.integer, np.rint(run.x), run.x)
            first = last = last + 1
        elif run.ending == "limit":
            seconds *= 2
        elif run.ending == "infeasible" and first:
            first -= 1
        else:
            return None
    return x


def most_like_time(problem: Problem, sets: list[IndexSet]) -> list[IndexSet]:
    """First come the sets whose labels are chained, each to the next, by the most rows."""
    starts = problem.start[:-1][np.diff(problem.start) > 0]

    def chained(one: IndexSet) -> int:
        labels = one.places[0][problem.index]
        lowest = np.minimum.reduceat(np.where(labels < 0, one.size, labels), starts)
        return int(np.sum(np.maximum.reduceat(labels, starts) - lowest == 1)) if one.size > 2 else 0

    return sorted(sets, key=lambda one: (chained(one), one.size), reverse=True)
