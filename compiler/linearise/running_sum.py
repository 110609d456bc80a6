"""A long running sum as a chain of rows:  `total_k = total_(k-1) + step_k`.

The rows are written last. Until then the lock analysis sees through the chain, as it would a sum that is written out.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.compiler.evaluate.constructs import RunningSum
from emlc.compiler.index.arrays import Floats, Mask, running_totals
from emlc.compiler.matrix.builder import Matrix


def lower_running_sum(total: RunningSum, matrix: Matrix) -> None:
    matrix.add_rows(total.site.part("step"), total.residual(), 0.0, 0.0)
    matrix.remark(total.site, len(total.columns), "a running sum, with a column and a row for each step")


def pass_locks_to_steps(totals: Sequence[RunningSum], locked: Mask) -> Mask:
    """A step may not move in a way that moves a later total against its lock. `locked` is by direction and column."""
    locked = locked.copy()
    for total in reversed(totals):
        terms = total.steps.merged
        for up in 0, 1:
            later = running_totals(1.0 * locked[up, total.columns][::-1], total.series[::-1])[::-1] > 0
            at = later[terms.owners]
            locked[np.where(terms.coefficients[at] > 0, up, 1 - up), terms.columns[at]] = True
    return locked


def add_up(totals: Sequence[RunningSum], x: Floats) -> None:
    """Works the totals out again, after some steps have changed."""
    for total in totals:
        x[total.columns] = running_totals(total.steps.at(x), total.series)
