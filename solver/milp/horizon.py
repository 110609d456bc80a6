"""Tells design from operation. The horizon is the longest set that indexes variables; what it indexes is hourly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.labels import Labels
from emlc.compiler.matrix.problem import ConstructKind, Problem
from emlc.solver.options import Options

_FEWEST_TERMS = 20_000  # HiGHS alone solves a smaller problem before a worker process has paid for itself
_LONG, _MANY_TERMS = 500, 200_000  # so many steps make simplex slow, or so many terms on fewer steps
_MOST_DESIGN_INTEGERS, _FEWEST_LAZY = 100, 500
_DENSE = 48  # rows of one design column, from which it ties the steps together
# Without the rows of their binaries, these constructs keep their convex part: a `min` keeps its hypograph.
_LAZY_KINDS = (ConstructKind.EXTREMUM, ConstructKind.SPECIAL_ORDER)


class Horizon(NamedTuple):
    """For each column, its step from 0, or -1 if it is part of the design."""

    step: Ints
    length: int
    design_integers: Mask
    hourly_integers: Mask
    lazy: Mask  # hourly binaries that the compiler added, whose rows can wait until a solution breaks them

    @property
    def hourly(self) -> Mask:
        return self.step >= 0


def horizon_of(problem: Problem) -> Horizon:
    codes_by_set: dict[Labels | str, list[tuple[slice, Ints]]] = {}
    lazy = np.zeros(len(problem.cost), bool)
    for block in problem.columns:
        columns = slice(block.start, block.stop)
        lazy[columns] = block.construct is not None and block.construct.kind in _LAZY_KINDS
        for axis, codes in zip(block.keys.axes, block.keys.codes(), strict=True):
            codes_by_set.setdefault(axis.name if axis.labels is None else axis.labels, []).append((columns, codes))
    step, length = np.full(len(problem.cost), -1), 0
    for blocks in codes_by_set.values():
        used = np.unique(np.concatenate([codes for _, codes in blocks]))
        if len(used) > length:
            step, length = np.full(len(problem.cost), -1), len(used)
            for columns, codes in blocks:
                step[columns] = np.searchsorted(used, codes)
    open_integers = problem.integer & (problem.lower < problem.upper)
    hourly_integers = open_integers & (step >= 0)
    lazy &= hourly_integers & (problem.cost == 0) & (problem.upper - problem.lower == 1)
    return Horizon(step, length, open_integers & (step < 0), hourly_integers, lazy)


def horizon_to_branch_on(problem: Problem, options: Options) -> Horizon | None:
    """The horizon, if the problem has the shape for this path. A race on its relaxation then has the last word."""
    if options.method == "interior":
        return horizon_of(problem) if len(problem.value) else None
    if options.method == "highs" or options.settings or len(problem.value) < _FEWEST_TERMS:
        return None
    horizon = horizon_of(problem)
    is_long = horizon.length >= _LONG or (horizon.length >= _DENSE and len(problem.value) >= _MANY_TERMS)
    if not is_long or horizon.design_integers.sum() > _MOST_DESIGN_INTEGERS:
        return None
    sizes = ~horizon.hourly & ~problem.integer & (problem.lower < problem.upper)
    dense = np.bincount(problem.index, minlength=len(problem.cost)) >= _DENSE
    return horizon if (sizes & dense).any() or has_many_lazy(horizon) else None


def has_many_lazy(horizon: Horizon) -> bool:
    return bool(horizon.lazy.sum() >= _FEWEST_LAZY)
