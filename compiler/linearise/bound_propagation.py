"""Bound propagation: the bounds that big-Ms come from, as declared or as implied by rows and curves.

A row `a·x <= b` bounds each of its columns by what is left of `b` when the others are at their least. Repeating that
carries a bound along a chain of rows. Derived bounds size big-Ms only; the columns keep their declared ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.base.tolerances import DATA_NOISE, HARMLESS_ROUNDING, INTEGRALITY, ROUNDING_STEP
from emlc.compiler.evaluate.constructs import (
    CurveUse,
    Extremum,
    IntegerProduct,
    Junction,
    RunningSum,
    SwitchedProduct,
    TailMean,
    Valued,
)
from emlc.compiler.index.arrays import Floats, Ints, Mask, concat_ranges, distinct, fold, segment_sum
from emlc.compiler.matrix.builder import Matrix, SparseRows, stack_rows
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Role, locate

_MOST_PASSES = 30
_WORTH_A_PASS = 1e-3  # a bound that improves by less than this share sends no row round again
_DECLARED, _OF_CONSTRUCT, _AS_OPERAND = -1, -2, -3  # any other source of a bound is a row's number
_REASONS = {_DECLARED: "declared", _OF_CONSTRUCT: "from its operands", _AS_OPERAND: "as an operand"}


def declared_bounds(matrix: Matrix, valued: Sequence[Valued]) -> tuple[Floats, Floats, Mask]:
    """The bounds that hold whatever the rows say, and which columns are integers."""
    lower, upper, integer = matrix.bounds()
    for construct in valued:
        lower[construct.columns], upper[construct.columns] = construct.extent(lower, upper)
    return lower, upper, integer


class Bounds:
    """Each column's tightest known bounds, and where they came from.

    Side 0 is the lower and side 1 the upper. Both are kept as upper bounds: on `-x` and on `x`.
    """

    def __init__(self, matrix: Matrix, valued: Sequence[Valued]) -> None:
        lower, upper, self._integer = matrix.bounds()
        # Not the matrix itself: its notes hold these bounds, and a cycle would keep all its arrays alive.
        self._columns, self._rows, self._valued = matrix.columns, matrix.rows, valued
        self._limits = np.array([-lower, upper])
        self._sources = np.full(self._limits.shape, _DECLARED, np.int32)
        self.binary: Mask = self._integer & (lower >= 0) & (upper <= 1)

    def greatest(self, linear: Linear) -> Floats:
        if len(linear.terms) != 1 or linear.terms[0].entries is not None:
            linear = linear.cleaned()
        ((owners, columns, coefficients),) = linear.terms
        limits = self._limits[(coefficients > 0).astype(np.int64), columns]
        terms = np.where(coefficients == 0, 0.0, abs(coefficients) * limits)
        return (terms if owners is None else segment_sum(owners, terms, linear.size)) + linear.constant

    def tighten(self, rows: SparseRows, numbers: Ints, further: Sequence[SparseRows], valued: Sequence[Valued]) -> None:
        """Propagates bounds through the `rows` with these `numbers`, `further` rows and `valued` constructs."""
        self._propagate(rows, numbers, further, valued)
        states = {block.statement: block for block in self._columns if block.role is Role.RECURRENCE}
        chains = [(states[block.statement], block) for block in self._rows if block.role is Role.RECURRENCE]
        if any(((block.start <= numbers) & (numbers < block.stop)).any() for _, block in chains):
            from emlc.compiler.linearise.chains import bounds_along

            lower, upper = bounds_along(chains, rows, self._valued, -self._limits[0], self._limits[1])
            for side, found in enumerate((-lower, upper)):
                columns = np.flatnonzero(found < self._limits[side])
                sides = np.full(len(columns), side)
                self._improve(sides, columns, found[columns], np.full(len(columns), _OF_CONSTRUCT))
            self._propagate(rows, numbers, further, valued)

    def _propagate(
        self, rows: SparseRows, numbers: Ints, further: Sequence[SparseRows], valued: Sequence[Valued]
    ) -> None:
        self._follow(valued)
        if not len(numbers) and not further:
            return
        height = len(rows.lower)
        rows = stack_rows([rows, *further]) if further else rows
        start, counts = rows.terms.start, rows.terms.counts
        active = np.concatenate([numbers, np.arange(height, len(counts))])
        owners, places = concat_ranges(start[active], counts[active])
        owners, held = active[owners], rows.terms.columns[places].astype(np.intp)
        for _ in range(_MOST_PASSES):
            before = self._limits.copy()
            for sign, limits in (1.0, rows.upper), (-1.0, rows.lower):
                sided = active[np.isfinite(limits[active])]
                entries, places = concat_ranges(start[sided], counts[sided])
                columns, coefficients = rows.terms.columns[places], sign * rows.terms.coefficients[places]
                sources = np.where(sided < height, sided, _AS_OPERAND)
                self._from_rows(entries, columns, coefficients, sign * limits[sided], sources)
            self._follow(valued)
            moved, changed = np.zeros(before.shape[1], bool), np.flatnonzero(before != self._limits)
            old, new = before.take(changed), self._limits.take(changed)
            moved[changed[old - new > _WORTH_A_PASS * np.maximum(abs(new), _WORTH_A_PASS)] % len(moved)] = True
            if not len(active := np.flatnonzero(np.bincount(owners[moved[held]]))):
                break

    def _from_rows(self, rows: Ints, columns: Ints, coefficients: Floats, limit: Floats, sources: Ints) -> None:
        width, limits, sizes = self._limits.shape[1], self._limits.ravel(), abs(coefficients)
        across = (coefficients > 0) * width
        least = -sizes * limits.take(columns + width - across)
        open_ended = np.isinf(least)
        least[open_ended] = 0
        unknown = np.bincount(rows[open_ended], minlength=len(limit))
        slack, rounding = (
            limit - segment_sum(rows, least, len(limit)),
            ROUNDING_STEP * segment_sum(rows, abs(least), len(limit)),
        )
        slack += np.where(rounding > HARMLESS_ROUNDING, rounding, 0)
        found = (slack.take(rows) + least) / sizes
        usable = np.flatnonzero((found < limits.take(columns + across)) & (unknown.take(rows) == open_ended))
        self._improve(across[usable] // width, columns[usable], found[usable], sources[rows[usable]])

    def _follow(self, valued: Sequence[Valued]) -> None:
        lower, upper = -self._limits[0], self._limits[1]
        for construct in valued:
            least, greatest = construct.extent(lower, upper)
            columns = construct.columns
            for side, found in enumerate((-least, greatest)):
                better = found < self._limits[side, columns]
                self._limits[side, columns[better]], self._sources[side, columns[better]] = found[better], _OF_CONSTRUCT
            lower[columns] = -self._limits[0, columns]

    def _improve(self, sides: Ints, columns: Ints, found: Floats, sources: Ints) -> None:
        """Keeps the tighter bounds. None is let cross the other: the rows show infeasibility by themselves."""
        found = np.where(self._integer[columns], np.floor(found + INTEGRALITY), found)
        found = np.maximum(found, -self._limits[1 - sides, columns])
        better = np.flatnonzero(found < self._limits[sides, columns] - DATA_NOISE * abs(found))
        places, found = (sides * self._limits.shape[1] + columns)[better], found[better]
        tied = np.flatnonzero(fold(np.minimum, places, found, self._limits.size, np.inf)[places] == found)[::-1]
        best = tied[distinct(places[tied])[0]]  # of several rows that give the same bound, the last is named
        self._limits.ravel()[places[best]], self._sources.ravel()[places[best]] = found[best], sources[better][best]

    def origin(self, linear: Linear, entry: int) -> str:
        """The bounds that give an entry its greatest value."""
        _, columns, coefficients = linear.take(np.array([entry])).merged
        described = [
            self._describe(column, int(c > 0)) for column, c in zip(columns[:4].tolist(), coefficients, strict=False)
        ]
        return "; ".join(described + ["..."] * (len(columns) > 4)) or "data"

    def _describe(self, column: int, side: int) -> str:
        source, limit = int(self._sources[side, column]), self._limits[side, column]
        why = _REASONS.get(source) or f"by {locate(self._rows, source)[1]}"
        return (
            f"{locate(self._columns, column)[1]} {'<=' if side else '>='} {(limit if side else -limit) + 0:g} ({why})"
        )

    def missing(self, linear: Linear, entry: int, needed_by: str, span: Span) -> ModelError:
        """Names the user's variable whose missing bound leaves an entry without a greatest value."""
        _, columns, coefficients = linear.take(np.array([entry])).merged
        sides = (coefficients > 0).astype(np.int64)
        at = int(np.argmax(np.isinf(self._limits[sides, columns])))
        column, side = int(columns[at]), int(sides[at])
        while construct := next((valued for valued in self._valued if column in valued.columns), None):
            entries = _operand_entries(construct, column - int(construct.columns[0]))
            columns = construct.operand.take(entries).merged.columns
            unbounded: Mask = np.isinf(self._limits[:, columns])
            side = side if unbounded[side].any() else 1 - side
            column = int(columns[np.argmax(unbounded[side])])
        block, name = locate(self._columns, column)
        message = f"`{name}` needs {'an upper' if side else 'a lower'} bound, or `{span.text}` cannot be made linear"
        hint = f"give `{block.name}` the tightest `{'<=' if side else '>='}` bound that is true; emlc invents no big-M"
        if block.role is Role.RECURRENCE:
            hint = f"bound the variables that `{block.statement}` is made of, or limit it with an equation"
        notes = [f"in `{needed_by}`", f"`{block.name}` is declared at {block.span}"]
        return error(Code.MISSING_BOUND, message, span, hint, notes)


def _operand_entries(construct: Valued, entry: int) -> Ints:
    """The entries of a construct's operand that one entry of its value is made from."""
    match construct:
        case IntegerProduct():
            return np.array([entry, len(construct.columns) + entry])
        case RunningSum():
            return np.flatnonzero(construct.series[: entry + 1] == construct.series[entry])
        case Extremum() | TailMean() | Junction():
            return np.flatnonzero(construct.owners == entry)
        case SwitchedProduct() | CurveUse():
            return np.array([entry])
        case _:
            assert_never(construct)
