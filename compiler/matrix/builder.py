"""Builds the constraint matrix from blocks of columns and of rows, each of which keeps its origin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span, error
from emlc.base.records import record
from emlc.base.tolerances import DATA_NOISE, ROUNDING_SUM
from emlc.compiler.index.arrays import NO_INTS, Array, Floats, Ints, Mask, broadcast, offsets, pick
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.linear import Linear, Merged
from emlc.compiler.matrix.problem import Block, ConstructId, Role, locate


@record
class BlockOrigin:
    """The origin of a block that is yet to be added: all that a `Block` holds but its position."""

    name: str
    statement: str
    span: Span
    keys: Keys
    role: Role = Role.VALUE
    construct: ConstructId | None = None

    def part(self, name: str, role: Role = Role.FORMULATION) -> BlockOrigin:
        return replace(self, name=f"{self.name}.{name}", role=role)

    def block(self, start: int) -> Block:
        return Block(self.name, self.statement, self.span, start, self.keys, self.role, self.construct)

    def take(self, entries: Ints) -> BlockOrigin:
        """Some entries, in ascending order."""
        return self if len(entries) == self.keys.size else replace(self, keys=self.keys.take(entries))

    def each(self, owners: Ints, axis: str) -> BlockOrigin:
        """Several things per entry, numbered from 1. `owners` ascend."""
        number = np.arange(1, len(owners) + 1) - offsets(np.bincount(owners))[owners]
        keys = Keys((*self.keys.axes, Axis(axis, None)), (Relation([*self.keys.codes(owners), number]),))
        return replace(self, keys=keys)

    def entry(self, entry: int) -> str:
        return self.keys.name(self.name, entry)


class SparseRows(NamedTuple):
    terms: Merged
    lower: Floats
    upper: Floats


class PlacedRows(NamedTuple):
    """Where a block's rows start, and which entries have one; None if all do."""

    start: int
    entries: Ints | None


class BigMRows(NamedTuple):
    """A block of big-M rows. They hold where `switch` is 0, and `big_m` is the greatest value of `sized_by`."""

    placed: PlacedRows
    switch: Linear
    sized_by: Linear
    big_m: Floats


class ExpansionRows(NamedTuple):
    """Rows from `start` on that rest on a binary expansion. Each is right while its integer is in `least..greatest`."""

    start: int
    integers: Ints
    least: Floats
    greatest: Floats


@dataclass(eq=False)
class Matrix:
    """The whole matrix, or the part that one statement adds after `first_column` and `first_row`."""

    columns: list[Block] = field(default_factory=list)
    rows: list[Block] = field(default_factory=list)
    contradictions: list[Diagnostic] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    # For `explain`: the choices made for each statement, and what there is to say about a block's row.
    remarks: dict[str, list[str]] = field(default_factory=dict)
    row_notes: dict[Block, Callable[[int], str]] = field(default_factory=dict)
    big_ms: list[BigMRows] = field(default_factory=list)
    expansions: list[ExpansionRows] = field(default_factory=list)
    _bounds: list[tuple[Array, Array, Array]] = field(default_factory=list)
    _rows: list[SparseRows] = field(default_factory=list)
    _switches: list[tuple[int, Linear]] = field(default_factory=list)
    first_column: int = 0
    first_row: int = 0

    @property
    def width(self) -> int:
        return self.columns[-1].stop if self.columns else self.first_column

    @property
    def height(self) -> int:
        return self.rows[-1].stop if self.rows else self.first_row

    def extend(self, part: Matrix) -> None:
        """Appends all that a part holds. The part is left as it is, so that a later build can use it again."""
        assert (part.first_column, part.first_row) == (self.width, self.height)
        self.columns += part.columns
        self.rows += part.rows
        self.contradictions += part.contradictions
        self.warnings += part.warnings
        for statement, remarks in part.remarks.items():
            self.remarks.setdefault(statement, []).extend(remarks)
        self.row_notes |= part.row_notes
        self.big_ms += part.big_ms
        self.expansions += part.expansions
        self._bounds += part._bounds
        self._rows += part._rows
        self._switches += part._switches

    def add_columns(
        self, site: BlockOrigin, lower: Array | float = -np.inf, upper: Array | float = np.inf, integer: bool = False
    ) -> Ints:
        start, size = self.width, site.keys.size
        if size or site.role is Role.DECLARED:
            self.columns.append(site.block(start))
            self._bounds.append((broadcast(lower, size), broadcast(upper, size), broadcast(integer, size)))
        return np.arange(start, start + size)

    def add_binaries(self, site: BlockOrigin) -> Linear:
        return Linear.of(self.add_columns(site, 0.0, 1.0, integer=True))

    def add_rows(
        self, site: BlockOrigin, body: Linear, lower: Array | float = -np.inf, upper: Array | float = np.inf
    ) -> PlacedRows:
        """`lower <= body <= upper`. An entry that limits nothing, or has no variables and holds, gets no row."""
        terms, size = body.merged, body.size
        low, high = _sides(site, body, np.asarray(lower, np.float64), np.asarray(upper, np.float64))
        idle = (low == -np.inf) & (high == np.inf)
        if (empty := terms.start[1:] == terms.start[:-1]).any():
            slack = DATA_NOISE + ROUNDING_SUM * abs(body.constant)
            false = empty & ((low > slack) | (high < -slack))
            self.contradict(Code.FALSE_ROW, site, false, lambda at: _false_row(at, body, lower, upper))
            idle = idle | (empty & ~false)
        crossed = (low > high) & ~empty
        self.contradict(
            Code.CROSSED_BOUNDS, site, crossed, lambda at: crossing(at, broadcast(lower, size), broadcast(upper, size))
        )
        kept = np.flatnonzero(~broadcast(idle, size)) if idle.any() else None
        if kept is not None:
            site, terms, low, high = site.take(kept), body.take(kept).merged, pick(low, kept), pick(high, kept)
        start = self.height
        if site.keys.size or site.role is Role.DECLARED:
            self.rows.append(site.block(start))
            self._rows.append(SparseRows(terms, broadcast(low, site.keys.size), broadcast(high, site.keys.size)))
        return PlacedRows(start, kept)

    def mark_switched(self, placed: PlacedRows, switch: Linear, note: Callable[[int], str]) -> None:
        """Records that the rows just added are redundant wherever `switch` is 1."""
        if self.height > placed.start:
            kept = placed.entries
            self._switches.append((placed.start, switch if kept is None else switch.take(kept)))
            self.row_notes[self.rows[-1]] = note if kept is None else lambda row: note(int(kept[row]))

    def idle_rows(self) -> Callable[[Floats], Ints]:
        switches = self._switches
        return lambda x: np.concatenate([NO_INTS, *(at + np.flatnonzero(on.at(x) > 0.5) for at, on in switches)])

    def remark(self, site: BlockOrigin, count: int, text: str) -> None:
        if count:
            entries = f", {count:,} {'entry' if count == 1 else 'entries'}" if site.keys.axes else ""
            self.remarks.setdefault(site.statement, []).append(f"{site.name} is `{site.span.text}`{entries}: {text}")

    def contradict(self, code: Code, site: BlockOrigin, mask: Array, cause: Callable[[int], str]) -> None:
        if mask.any() and site.keys.size:
            first, *others = np.flatnonzero(broadcast(mask, site.keys.size))[:4].tolist()
            count = int(broadcast(mask, site.keys.size).sum()) - 1
            more = ", ".join(f"`{site.entry(at)}`" for at in others) + (f" and {count - 3:,} more" if count > 3 else "")
            message = f"`{site.entry(first)}` {cause(first)}"
            hint = "mend the data, or leave the entry out with `where`"
            self.contradictions.append(
                Diagnostic(code, message, site.span, hint, (f"likewise {more}",) if more else ())
            )

    def bounds(self) -> tuple[Floats, Floats, Mask]:
        """Each column's declared bounds, and whether it is an integer."""
        lower, upper, integer = (_joined([block[part] for block in self._bounds]) for part in range(3))
        return lower, upper, integer.astype(bool, copy=False)

    def with_bounds(self, lower: Floats, upper: Floats) -> Matrix:
        return replace(self, _bounds=[(lower, upper, self.bounds()[2])])

    def snapshot(self) -> Matrix:
        """A copy of the columns and rows, which later additions leave alone."""
        return Matrix(list(self.columns), list(self.rows), _bounds=list(self._bounds), _rows=[self.all_rows()])

    def all_rows(self) -> SparseRows:
        if len(self._rows) != 1:
            self._rows = [stack_rows(self._rows)]
        return self._rows[0]

    def column_name(self, column: int) -> str:
        return locate(self.columns, column)[1]


def stack_rows(parts: list[SparseRows]) -> SparseRows:
    """Joins blocks of rows in compressed sparse row (CSR) form, with the 32-bit starts that a solver wants."""
    start = np.concatenate([[0], *(part.terms.start[1:] for part in parts)], dtype=np.int32)
    row = before = 0
    for part in parts:
        start[row + 1 : (row := row + len(part.lower)) + 1] += before
        before += len(part.terms.columns)
    columns = np.concatenate([np.zeros(0, np.int32), *(part.terms.columns for part in parts)])
    terms = Merged(start, columns, _joined([part.terms.coefficients for part in parts]))
    return SparseRows(terms, _joined([part.lower for part in parts]), _joined([part.upper for part in parts]))


def crossing(entry: int, lower: Floats, upper: Floats) -> str:
    return f"cannot be at least {lower[entry]:g} and at most {upper[entry]:g}"


def _joined(parts: list[Array]) -> Array:
    return np.concatenate(parts) if parts else np.zeros(0)


def _sides(site: BlockOrigin, body: Linear, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The rows' lower and upper sides, with the body's constant moved across."""
    low, high = _moved(lower, -np.inf, body.constant), _moved(upper, np.inf, body.constant)
    if body.size and (wrong := ~((low < np.inf) & (high > -np.inf))).any():
        message = f"`{site.entry(int(np.argmax(wrong)))}` has an infinite side that no value can reach"
        raise error(Code.OUT_OF_RANGE, message, site.span, "`inf` can only lift a limit, as in `x <= inf`")
    return low, high


def _moved(side: Floats, free: float, constant: Floats) -> Floats:
    if not (unlimited := side == free).any():
        return np.asarray(side - constant)
    return np.asarray(free) if unlimited.all() else np.where(unlimited, free, side - constant)


def _false_row(entry: int, body: Linear, lower: Array | float, upper: Array | float) -> str:
    value, low, high = (float(broadcast(part, body.size)[entry]) for part in (body.constant, lower, upper))
    claim = f"== {low:g}" if low == high else f">= {low:g}" if value < low else f"<= {high:g}"
    return f"has no variables, and {value + 0:g} {claim} does not hold"
