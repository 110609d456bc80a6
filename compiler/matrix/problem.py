"""The sparse problem: what a solver or a file writer needs, and where each row and column came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.index.keys import Keys


class Role(Enum):
    """What a block of rows or columns is for. Its name is only shown, and nothing may read a role from it."""

    DECLARED = auto()  # a variable's own columns, or an equation's own rows
    LOWER_SIDE = auto()  # `lower <= body`, of an equation that takes a row for each side, or of an implication
    UPPER_SIDE = auto()  # `body <= upper`, likewise
    OVERRIDE = auto()  # rows that a study or a fixed design adds
    VALUE = auto()  # the columns that stand for the value of a curve, a product, a minimum or a maximum
    OWN_VALUE = auto()  # the rows that give one construct's value from binaries that others may share
    DUPLICATE = auto()  # the rows that set a product equal to an identical, earlier one
    RECURRENCE = auto()  # the columns that stand for an `expr` which uses itself, and the rows that define them
    FORMULATION = auto()  # any other row or column that makes a curve or logic linear


class ConstructKind(Enum):
    PRODUCT = auto()  # of a binary and an expression; also `and` and `or`
    INTEGER_PRODUCT = auto()
    JUNCTION = auto()  # `any`, `all`, `prod`, `min` and `max` of switches
    EXTREMUM = auto()  # `min`, `max` and `abs`
    CURVE = auto()
    IMPLICATION = auto()
    DISJUNCTION = auto()  # an equation that joins comparisons with `and`, `or`, `not` and `=>`
    SEMICONTINUOUS = auto()
    SPECIAL_ORDER = auto()  # SOS1 and SOS2


class ConstructId(NamedTuple):
    """Identifies a construct, which is one use of a curve or of logic in a statement, such as `gas.curve1`."""

    kind: ConstructKind
    name: str


@record
class Block:
    """Consecutive rows or columns, one per entry of `keys`.

    `statement` names the statement that asked for them, and `construct` the curve or logic that they make linear; their
    keys then begin with the construct's. The rows that hold the argument of a curve at 0, where data switch it off,
    have the role `FORMULATION` and no construct.
    """

    name: str
    statement: str
    span: Span
    start: int
    keys: Keys
    role: Role = Role.DECLARED
    construct: ConstructId | None = None

    @property
    def stop(self) -> int:
        return self.start + self.keys.size

    @property
    def helper(self) -> bool:
        """Whether the compiler added the block. It then has a longer name, such as `gas.curve1.weight`."""
        return self.role is not Role.DECLARED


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
    # Projects a feasible point onto its curves, maxima and minima. It stays feasible and gets no worse.
    settle: Callable[[Floats], Floats]
    # The big-M rows that are switched off at a point. They must be freed before duals are read there.
    idle_rows: Callable[[Floats], Ints]


def locate(blocks: Sequence[Block], number: int) -> tuple[Block, str]:
    """The block of a row or column, and the entry's name."""
    block = blocks[bisect_right(blocks, number, key=lambda block: block.start) - 1]
    return block, block.keys.name(block.name, number - block.start)
