"""The sparse problem: what a solver or a file writer needs, and where each row and column came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from emlc.compiler.arrays import Floats, Ints, Mask
from emlc.compiler.keys import Keys
from emlc.dsl.diagnostics import Diagnostic, Span
from emlc.dsl.records import record


@record
class Block:
    """Consecutive rows or columns, one per entry of `keys`.

    `statement` names the statement that asked for them. A helper, which a curve or logic added, has a longer
    `name`, such as `gas.curve1.weight`.
    """

    name: str
    statement: str
    span: Span
    start: int
    keys: Keys

    @property
    def stop(self) -> int:
        return self.start + self.keys.size

    @property
    def helper(self) -> bool:
        return self.name != self.statement


@record
class Problem:
    """Minimise or maximise `cost·x + offset` with `row_lower <= A x <= row_upper` and `lower <= x <= upper`.

    A is stored by rows, with columns ascending in each row, no repeats and no zeros. No number is NaN, only
    bounds are infinite, every row has a finite side, and integer columns have whole bounds.
    """

    objective: str  # its name; empty when any feasible point will do
    maximize: bool
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Mask
    row_lower: Floats
    row_upper: Floats
    start: NDArray[np.int32]
    index: NDArray[np.int32]
    value: Floats
    columns: tuple[Block, ...]
    rows: tuple[Block, ...]
    # Why the problem is infeasible on its face: crossed bounds, and rows without variables that do not hold.
    # Such rows and bounds are in the arrays too.
    contradictions: tuple[Diagnostic, ...]
    # Moves a feasible point onto its curves, maxima and minima. It stays feasible and gets no worse.
    settle: Callable[[Floats], Floats]
    # The big-M rows that are switched off at a point. They must be freed before duals are read there.
    idle_rows: Callable[[Floats], Ints]


def locate(blocks: Sequence[Block], number: int) -> tuple[Block, str]:
    """The block of a row or column, and the entry's name."""
    block = blocks[bisect_right(blocks, number, key=lambda block: block.start) - 1]
    return block, block.keys.name(block.name, number - block.start)
