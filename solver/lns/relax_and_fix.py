"""Relax-and-fix along a set: decide the integers of its first labels while the later ones are fractions, and go on.

Each solve decides a stage once more together with the next, so that it allows for what follows. One that finds no
solution starts again from further back.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.lns.structure import IndexSet
from emlc.solver.lns.sub_mip import LnsThread, relaxed, solve_sub_mip

_PER_STAGE, _MOST_STAGES, _GAP = 100, 12, 0.01


def relax_and_fix(
    problem: Problem, along: IndexSet, thread: LnsThread, seconds: float, needed: Callable[[], bool]
) -> Floats | None:
    """Builds a first solution stage by stage along a set, for as long as one is `needed`.

    A solve gets `seconds` for each stage that it adds. Integers that the set does not index are decided last.
    """
    count = int(np.clip(problem.integer.sum() // _PER_STAGE, 3, min(along.size, _MOST_STAGES)))
    stage = np.where(along.indexes, np.minimum(along.places.max(axis=0) * count // along.size, count - 1), count - 1)
    thread = thread.set({"mip_rel_gap": _GAP})
    x, first, last = np.zeros(len(problem.cost)), 0, 1
    while not thread.stopped and needed():
        partly, free = relaxed(problem, stage > last), ~problem.integer | (stage >= first)
        run = solve_sub_mip(partly, free, x, thread.within(seconds * (last - first)), feasible=False)
        if run.x is not None:
            x, first, last = np.where(partly.integer, np.rint(run.x), run.x), last, last + 1
            if last == count:
                return x
        elif run.ending == "limit" and not first:
            seconds *= 2
        elif run.ending in ("infeasible", "limit") and first:
            first = max(2 * first - last, 0)
        else:
            break
    return None


def most_like_time(problem: Problem, sets: list[IndexSet]) -> list[IndexSet]:
    """Sorts sets so that those come first whose labels are chained, each to the next, by the most rows."""
    starts = problem.start[:-1][np.diff(problem.start) > 0]

    def chained(index_set: IndexSet) -> int:
        labels = index_set.places[0][problem.index]
        lowest = np.minimum.reduceat(np.where(labels < 0, index_set.size, labels), starts)
        return int(np.sum(np.maximum.reduceat(labels, starts) - lowest == 1)) if index_set.size > 2 else 0

    return sorted(sets, key=lambda index_set: (chained(index_set), index_set.size), reverse=True)
