"""Lock analysis: proves that a value can be pushed one way at no cost, so that its epigraph can stand for it.

A column may move in a direction if that worsens no objective and harms no side of any row. A side that it would harm
is *released* if some continuous variable, its pivot, can mend it by a move that is itself harmless and stays within
its bounds. So the proof passes through `fuel == f(load)` to the price of `fuel`, along chains of such rows.
The pivots, applied in reverse, turn any solution of the relaxed rows into one of the exact rows that is no worse.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from emlc.base.records import record
from emlc.base.tolerances import MIP_FEASIBILITY, ROUNDING_FORMULA, ROUNDING_STEP
from emlc.compiler.evaluate.constructs import Extremum
from emlc.compiler.index.arrays import Floats, Ints, Mask, distinct, fold, segment_sum
from emlc.compiler.linearise.tail_mean import RelaxedTail
from emlc.compiler.matrix.builder import SparseRows
from emlc.compiler.matrix.linear import Linear, Terms
from emlc.compiler.matrix.problem import Hessian

_LONGEST_CHAIN = 20


@record
class Loss:
    """What is minimised: a linear cost, and perhaps a Hessian."""

    cost: Linear
    hessian: Hessian | None

    @classmethod
    def of(cls, cost: Linear, hessian: Hessian | None, maximize: bool) -> Loss:
        return cls(-cost, hessian and replace(hessian, values=-hessian.values)) if maximize else cls(cost, hessian)

    def locks(self, lower: Floats, upper: Floats) -> Mask:
        """Which columns' moves down (row 0) and up (row 1) can add to it, somewhere within these bounds."""
        least = greatest = segment_sum(self.cost.merged.columns, self.cost.merged.coefficients, len(lower))
        if hessian := self.hessian:
            slopes = Linear(len(lower), least, [Terms(hessian.rows, hessian.columns, hessian.values)])
            least, greatest = slopes.extent(lower, upper)
        return np.array([~(least >= 0), ~(greatest <= 0)])


@record
class Repair:
    """Where `excess` is above 0, moving the pivot by `step` times as much brings it to 0."""

    excess: Linear
    pivots: Ints
    step: Floats

    def apply(self, x: Floats) -> None:
        move = np.maximum(self.excess.at(x), 0) * self.step
        x += fold(np.maximum, self.pivots, move, len(x), 0.0) + fold(np.minimum, self.pivots, move, len(x), 0.0)


@record
class Freedom:
    """Which columns can move down (row 0) and up (row 1), and the repairs that this takes."""

    free: Mask
    repairs: tuple[Repair, ...]

    def can_reach(self, sign: Floats | float, columns: Ints) -> Mask:
        """Whether columns that lie beyond a greatest value (sign 1) or a least (-1) can be moved back to it."""
        return np.asarray(self.free[(np.asarray(sign) < 0).astype(np.int64), columns])


@record
class Projection:
    """Moves the values that only an epigraph holds down onto their functions, and repairs the rows around them."""

    relaxed: tuple[Extremum | RelaxedTail, ...]
    repairs: tuple[Repair, ...]

    def apply(self, x: Floats) -> None:
        for value in self.relaxed:
            value.project(x)
        for repair in reversed(self.repairs if self.relaxed else ()):
            repair.apply(x)


def row_locks(rows: SparseRows, width: int) -> Mask:
    """Which columns' moves down (row 0) and up (row 1) go towards a side of some row."""
    owners, (_, columns, coefficients) = rows.terms.owners, rows.terms
    locks = np.zeros((2, width), bool)
    for sign, side in (-1, rows.lower), (1, rows.upper):
        at = np.isfinite(side)[owners]
        locks[(sign * coefficients[at] > 0).astype(np.int64), columns[at]] = True
    return locks


def find_freedom(rows: SparseRows, locked: Mask, movable: Mask, bounds: tuple[Floats, Floats], wanted: Mask) -> Freedom:
    """Finds the columns without locks, until all `wanted` are free. Both masks are by direction and column."""
    owners, (_, columns, coefficients) = rows.terms.owners, rows.terms
    limits = np.column_stack([-rows.lower, rows.upper]).ravel()  # side 2r is row r's lower, and 2r + 1 its upper
    binding = np.isfinite(limits)
    harmed = [2 * owners + (coefficients < 0), 2 * owners + (coefficients > 0)]  # by a move down, and up
    repairs: list[Repair] = []
    in_bounds: list[Mask] = []
    while True:
        locks = locked + np.array([segment_sum(columns, binding[side], locked.shape[1]) for side in harmed])
        if len(repairs) == _LONGEST_CHAIN or not (wanted & (locks > 0)).any():
            break
        in_bounds = in_bounds or [_stays_within(rows, limits[harmed[1 - up]], bounds, up) for up in (0, 1)]
        pivots = [
            np.flatnonzero(
                movable[columns] & in_bounds[up] & binding[harmed[1 - up]] & (locks[up, columns] == binding[harmed[up]])
            )
            for up in (0, 1)
        ]
        places, sides = np.concatenate(pivots), np.concatenate([harmed[1][pivots[0]], harmed[0][pivots[1]]])
        if not len(places):
            break
        first = distinct(sides)[0]
        places, sides = places[first], sides[first]
        sign = np.where(sides % 2, 1.0, -1.0)
        body = Linear(len(rows.lower), 0.0, [Terms(owners, columns, coefficients)]).take(sides // 2)
        repairs.append(Repair(body * sign - limits[sides], columns[places], -sign / coefficients[places]))
        binding[sides] = False
    return Freedom(locks == 0, tuple(repairs))


def _stays_within(rows: SparseRows, limits: Floats, bounds: tuple[Floats, Floats], up: int) -> Mask:
    """For each term: when its column moves until the mended side is just met, is it sure to be within its bound?"""
    owners, (_, columns, coefficients) = rows.terms.owners, rows.terms
    sign = np.where((coefficients > 0) == bool(up), -1.0, 1.0)  # the mended side as `sign * row <= limit`
    ends = [coefficients * side[columns] for side in bounds]
    rest = np.where(sign > 0, _of_others(owners, np.maximum(*ends)), _of_others(owners, -np.minimum(*ends)))
    # The move lowers `sign * term` to `limit - rest`, and the column's bound allows it down to this:
    allowed = sign * coefficients * bounds[up][columns]
    return np.asarray(np.isinf(allowed) | (limits - rest >= allowed - ROUNDING_FORMULA * abs(allowed)))


def _of_others(owners: Ints, greatest: Floats) -> Floats:
    """For each term, the sum over the other terms of its row."""
    unbounded = np.isinf(greatest)
    finite = np.where(unbounded, 0, greatest)
    sums, count = (segment_sum(owners, part, 0)[owners] for part in (finite, unbounded))
    rounding = ROUNDING_STEP * abs(finite)  # a term's own huge bound swallows the others
    return np.where(count > unbounded, np.inf, sums - finite + np.where(rounding > MIP_FEASIBILITY, rounding, 0))
