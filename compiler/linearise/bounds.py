"""The bounds that big-Ms come from: those declared, and those that rows and curves imply.

A row `a·x <= b` bounds each of its columns by what is left of `b` when the others are at their least. Repeating that
carries a bound along a chain of rows. Derived bounds size big-Ms only; the columns keep their declared ones.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask, fold, runs, total
from emlc.compiler.linear import Linear
from emlc.compiler.linearise.constructs import Valued
from emlc.compiler.matrix import Matrix, Rows
from emlc.compiler.problem import locate
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import ModelError, Span, error

_MOST_PASSES = 30
_DECLARED, _OF_CONSTRUCT = -1, -2


class Bounds:
    """Side 0 is the lower and side 1 the upper. Both are kept as upper bounds: on `-x` and on `x`."""

    def __init__(self, matrix: Matrix, valued: Sequence[Valued]) -> None:
        lower, upper, self._integer = matrix.bounds()
        self._matrix, self._valued, self._written_rows = matrix, valued, matrix.height
        self._limits = np.array([-lower, upper])
        self._sources = np.full(self._limits.shape, _DECLARED)
        self._follow_constructs()
        self.declared = self.lower, self.upper.copy()

    @property
    def lower(self) -> Floats:
        return np.asarray(-self._limits[0])

    @property
    def upper(self) -> Floats:
        return np.asarray(self._limits[1])

    def extent(self, linear: Linear) -> tuple[Floats, Floats]:
        return linear.extent(self.lower, self.upper)

    def tighten(self, rows: Rows) -> None:
        """Rows beyond the matrix's own stand for the ranges of curves."""
        counts, owners = rows.terms.counts, rows.terms.owners
        active = np.arange(len(counts))
        for _ in range(_MOST_PASSES):
            before = self._limits.copy()
            entries, places = runs(rows.terms.start[active], counts[active])
            columns, coefficients = rows.terms.columns[places], rows.terms.coefficients[places]
            for sign, limit in (1.0, rows.upper[active]), (-1.0, -rows.lower[active]):
                self._from_rows(entries, columns, sign * coefficients, limit, active)
            self._follow_constructs()
            moved = (before - self._limits > 1e-3 * np.maximum(abs(self._limits), 1e-3)).any(axis=0)
            if not moved.any():
                break
            active = np.flatnonzero(np.bincount(owners[moved[rows.terms.columns]], minlength=len(counts)))

    def _from_rows(self, rows: Ints, columns: Ints, coefficients: Floats, limit: Floats, numbers: Ints) -> None:
        side = (coefficients > 0).astype(np.int64)
        least = -abs(coefficients) * self._limits[1 - side, columns]
        open_ended = np.isinf(least)
        least[open_ended] = 0
        unknown = total(rows, open_ended, len(limit))
        usable = np.flatnonzero(np.isfinite(limit)[rows] & (unknown[rows] == open_ended))
        room, rounding = limit - total(rows, least, len(limit)), 4e-16 * total(rows, abs(least), len(limit))
        room += np.where(rounding > 1e-10, rounding, 0)
        rows = rows[usable]
        found = (room[rows] + least[usable]) / abs(coefficients[usable])
        self._improve(side[usable], columns[usable], found, numbers[rows])

    def _follow_constructs(self) -> None:
        lower, upper = self.lower, self.upper
        for construct in self._valued:
            least, greatest = construct.extent(lower, upper)
            columns = construct.columns
            for side, found in enumerate((-least, greatest)):
                better = found < self._limits[side, columns]
                self._limits[side, columns[better]], self._sources[side, columns[better]] = found[better], _OF_CONSTRUCT
            lower[columns] = -self._limits[0, columns]

    def _improve(self, sides: Ints, columns: Ints, found: Floats, sources: Ints) -> None:
        """A bound that would cross the other one means infeasible, which the rows will show by themselves."""
        found = np.where(self._integer[columns], np.floor(found + 1e-6), found)
        found = np.maximum(found, -self._limits[1 - sides, columns])
        better = np.flatnonzero(found < self._limits[sides, columns] - 1e-9 * abs(found))
        places, found = (sides * self._limits.shape[1] + columns)[better], found[better]
        best = fold(np.minimum, places, found, self._limits.size, np.inf)[places] == found
        self._limits.ravel()[places[best]], self._sources.ravel()[places[best]] = found[best], sources[better][best]

    def origin(self, linear: Linear, entry: int) -> str:
        """The bounds that give an entry its greatest value."""
        _, columns, coefficients = linear.take(np.array([entry])).merged
        told = [self._told(column, int(c > 0)) for column, c in zip(columns[:4].tolist(), coefficients, strict=False)]
        return "; ".join(told + ["..."] * (len(columns) > 4)) or "data"

    def _told(self, column: int, side: int) -> str:
        source, limit = int(self._sources[side, column]), self._limits[side, column]
        why = {_DECLARED: "declared", _OF_CONSTRUCT: "from its operands"}.get(source, "a curve's range")
        if 0 <= source < self._written_rows:
            why = f"by {locate(self._matrix.rows, source)[1]}"
        return (
            f"{self._matrix.column_name(column)} {'<=' if side else '>='} {(limit if side else -limit) + 0:g} ({why})"
        )

    def missing(self, linear: Linear, entry: int, needed_by: str, span: Span) -> ModelError:
        """Names the user's variable whose missing bound leaves an entry without a greatest value."""
        _, columns, coefficients = linear.take(np.array([entry])).merged
        sides = (coefficients > 0).astype(np.int64)
        at = int(np.argmax(np.isinf(self._limits[sides, columns])))
        column, side = int(columns[at]), int(sides[at])
        while construct := next(
            (c for c in self._valued if len(c.columns) and c.columns[0] <= column <= c.columns[-1]), None
        ):
            columns = construct.operands(column - int(construct.columns[0])).merged.columns
            unbounded: Mask = np.isinf(self._limits[:, columns])
            side = side if unbounded[side].any() else 1 - side
            column = int(columns[np.argmax(unbounded[side])])
        block, name = locate(self._matrix.columns, column)
        message = f"`{name}` needs {'an upper' if side else 'a lower'} bound, or `{span.text}` cannot be made linear"
        hint = f"give `{block.name}` the tightest `{'<=' if side else '>='}` bound that is true; emlc invents no big-M"
        notes = [f"in `{needed_by}`", f"`{block.name}` is declared at {block.span}"]
        return error(Code.MISSING_BOUND, message, span, hint, notes)
