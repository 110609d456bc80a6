"""Lazy constraints: the rows of a binary that the compiler added stay out until a solution breaks them.

A store's `min(0.95 * flow, flow / 0.95)` needs its binary only in an hour when wasting energy pays. Leaving rows out
is a relaxation, so its bound holds, and a solution that can be completed with values for the binaries is exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from emlc.compiler.index.arrays import Floats, Mask, offsets
from emlc.compiler.matrix.problem import Problem
from emlc.solver.milp.rounding import columns_in, missed_rows, rounded, rows_with


def without(problem: Problem, absent: Mask) -> tuple[Problem, Mask]:
    """The problem with no row of the `absent` binaries, which are left as idle continuous columns; and its rows."""
    kept, lengths = ~rows_with(problem, absent), np.diff(problem.start)
    terms = np.repeat(kept, lengths)
    relaxed = replace(
        problem,
        integer=problem.integer & ~absent,
        row_lower=problem.row_lower[kept],
        row_upper=problem.row_upper[kept],
        start=offsets(lengths[kept]).astype(np.int32),
        index=problem.index[terms],
        value=problem.value[terms],
        rows=(),
    )
    return relaxed, kept


def completed(problem: Problem, x: Floats, absent: Mask) -> tuple[Floats, Mask]:
    """Gives the `absent` binaries the values that suit `x` best. Also marks those for which no value does."""
    if not absent.any():
        return x, absent
    x = rounded(problem, np.where(absent, problem.lower + 0.5, x), absent)
    if (broken := absent & columns_in(problem, missed_rows(problem, x, absent))).any():
        # Where several binaries choose among candidates, each has so far seen the others at a half.
        x = rounded(problem, np.where(broken & (x > problem.lower), problem.lower + 0.5, x), broken)
        broken = absent & columns_in(problem, missed_rows(problem, x, absent))
    return x, absent & columns_in(problem, rows_with(problem, broken)) if broken.any() else broken
