"""The sparse problem: what a solver or a file writer needs, and where each row and column came from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.records import record
from emlc.base.tolerances import ROUNDING_SUM
from emlc.compiler.index.arrays import Floats, Ints, Mask, segment_sum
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
    RUNNING_SUM = auto()
    TAIL_MEAN = auto()  # `cvar`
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
class Hessian:
    """The entries of a symmetric matrix that are not 0, of both triangles, sorted by row and then by column."""

    rows: Ints
    columns: Ints
    values: Floats

    def times(self, x: Floats) -> Floats:
        return segment_sum(self.rows, self.values * x[self.columns], len(x))

    def among(self, columns: Ints, width: int) -> Hessian | None:
        """The part for some columns, which ascend and get new numbers; -1 stands for one that is left out."""
        places = np.full(width + 1, -1)
        places[columns] = np.arange(len(columns))
        kept = (places[self.rows] >= 0) & (places[self.columns] >= 0)
        return Hessian(places[self.rows[kept]], places[self.columns[kept]], self.values[kept]) if kept.any() else None

    def triangle(self) -> Hessian:
        """The entries on the diagonal and to its right."""
        kept = self.rows <= self.columns
        return Hessian(self.rows[kept], self.columns[kept], self.values[kept])


@record
class Problem:
    """Minimise or maximise `cost·x + x'Hx / 2 + offset` with `row_lower <= A x <= row_upper` and `lower <= x <= upper`.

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
    # H, if the objective is quadratic. It is positive semidefinite for a minimum, and negative for a maximum.
    hessian: Hessian | None = None

    @property
    def has_costs(self) -> bool:
        return self.hessian is not None or bool(self.cost.any())

    def term_rows(self) -> Ints:
        """The row of each of the matrix's entries, beside their columns in `index`."""
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.start))

    def objective_at(self, x: Floats) -> float:
        value = float(np.sum(self.cost * x)) + self.offset
        if self.hessian is None:
            return value + 0.0
        curved = float(np.sum(self.hessian.times(x) * x)) / 2
        return 0.0 if abs(value + curved) <= ROUNDING_SUM * abs(curved) else value + curved

    def gradient(self, x: Floats) -> Floats:
        return self.cost if self.hessian is None else self.cost + self.hessian.times(x)

    def without_objective(self) -> Problem:
        return replace(self, cost=np.zeros_like(self.cost), hessian=None)

    def relaxation(self) -> Problem:
        """The continuous (LP) relaxation."""
        return replace(self, integer=np.zeros_like(self.integer))


def locate(blocks: Sequence[Block], number: int) -> tuple[Block, str]:
    """The block of a row or column, and the entry's name."""
    block = blocks[bisect_right(blocks, number, key=lambda block: block.start) - 1]
    return block, block.keys.name(block.name, number - block.start)
