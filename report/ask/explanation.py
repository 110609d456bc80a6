"""`emlc explain`: a statement or some of its entries, and with a result their values, slack and duals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from emlc.base.diagnostics import UsageError, did_you_mean
from emlc.compiler.evaluate.store import Expressions
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Keys, entry_name
from emlc.compiler.index.matching import entries_among
from emlc.compiler.matrix.problem import Block, locate
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import NO_UNIT
from emlc.report.ask.point import SolvedPoint, solved_point
from emlc.report.ask.reduced_cost import column_terms, reduced_cost_lines, table_text
from emlc.report.numbers import aligned, counted, readable
from emlc.report.slices import Slice
from emlc.report.terminal.screen import ScreenColumn
from emlc.solver.diagnose.break_even import at_limit

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.solver.outcome import Outcome

_IN_DETAIL = 3  # of more entries, each gets one line
_DIGITS = 9


def explanation(compiled: Compiled, text: str, limit: int, outcome: Outcome | None) -> str:
    """`text` is a name or a slice. At most `limit` entries of each block are shown."""
    part = Slice.parse(text)
    names = [declared.name for declared in compiled.program.declarations]
    if part.name not in names:
        raise UsageError("; ".join(filter(None, [f"the model has no `{part.name}`", did_you_mean(part.name, names)])))
    declared = compiled.declaration(part.name)
    stored, axes = compiled.store.values.get(declared), compiled.axes(part.name)
    part.check(axes)
    count = len(part.entries(stored.keys)) if stored else 1
    if part.places and not count:
        declared_as = entry_name(part.name, [axis.name for axis in axes])
        zero = ", or is always 0" * bool(isinstance(stored, Expressions) and stored.domain)
        raise UsageError(f"`{text.strip()}` has no entry: it is outside the domain of `{declared_as}`{zero}")
    point = solved_point(compiled, outcome) if outcome else None
    return compiled.explain(part.name, limit, _Focus(compiled, declared, part, count, limit, point))


@dataclass(frozen=True)
class _Focus:
    compiled: Compiled
    declared: t.Declaration
    part: Slice
    count: int  # of the entries that are asked for
    limit: int
    point: SolvedPoint | None

    @property
    def detailed(self) -> bool:
        return self.count <= _IN_DETAIL

    def entries(self, keys: Keys) -> Ints | None:
        if not self.part.places:
            return np.arange(keys.size)
        own = self.compiled.axes(self.part.name)
        if [axis.labels for axis in keys.axes[: len(own)]] != [axis.labels for axis in own]:
            return None
        return Slice(self.part.name, self.part.places + (("*",),) * (len(keys.axes) - len(own))).entries(keys)

    def about_entry(self, entry: int) -> Iterator[str]:
        stored = self.compiled.store.values[self.declared]
        if self.point and (saved := self.point.outcome.listings.values.get(self.declared.name)):
            for at in entries_among(stored.keys.take(np.array([entry])), saved.keys).tolist():
                yield from [f"value {readable(saved.values[at], _DIGITS)}{_spaced(saved.unit)}"] * (at >= 0)
            if self.detailed and isinstance(stored, Expressions) and not stored.products:
                start, columns, coefficients = stored.linear.merged
                yield from self._terms(
                    columns[start[entry] : start[entry + 1]], coefficients[start[entry] : start[entry + 1]]
                )

    def about_row(self, block: Block, row: int) -> Iterator[str]:
        if not (point := self.point) or np.isnan(activity := point.activities[row]):
            return
        problem, declared = self.compiled.problem, self.declared
        sides = np.array([problem.row_lower[row], problem.row_upper[row]])
        slack = 0.0 if at_limit(np.full(2, activity), sides).any() else min(activity - sides[0], sides[1] - activity)
        facts = [f"value {readable(activity, _DIGITS)}", f"slack {readable(slack, _DIGITS)}"]
        saved = point.outcome.listings.duals.get(declared.name)
        if saved and isinstance(declared, t.Equation) and not block.construct:
            dual, whose = point.row_duals[row] * declared.unit.factor_to(declared.row_unit), ""
            if np.isnan(dual) and len(block.keys.axes) == len(saved.keys.axes):
                (at,) = entries_among(block.keys.take(np.array([row - block.start])), saved.keys)
                dual, whose = saved.values[at] if at >= 0 else np.nan, " for both sides together"
            facts += [] if np.isnan(dual) else [f"dual {readable(dual, _DIGITS)}{_spaced(saved.unit)}{whose}"]
        yield ", ".join(facts)
        if self.detailed and not block.construct:
            own = slice(problem.start[row], problem.start[row + 1])
            yield from self._terms(problem.index[own], problem.value[own])

    def about_column(self, block: Block, column: int) -> Iterator[str]:
        problem, point = self.compiled.problem, self.point
        if block.helper:
            yield from (
                [f"value {readable(point.x[column], _DIGITS)}"] if point and not np.isnan(point.x[column]) else []
            )
            return
        objective = self.compiled.program.objective
        per_unit = _spaced(str((objective.unit if objective else NO_UNIT) / self.declared.unit))
        facts = [f"cost {readable(problem.cost[column], _DIGITS)}{per_unit}"] * bool(objective)
        facts += ["also in quadratic terms"] * bool(problem.hessian and column in problem.hessian.rows)
        priced = point is not None and not np.isnan(point.reduced_costs[column])
        if point:
            facts.insert(0, f"value {readable(point.x[column], _DIGITS)}{_spaced(str(self.declared.unit))}")
            facts += [f"reduced cost {readable(point.reduced_costs[column], _DIGITS)}"] * priced
        if self.detailed or self.limit < 1000:  # finding a column's rows takes a pass over the matrix
            terms = column_terms(problem, column)
            statements = dict.fromkeys(problem.rows[at].statement for at in np.unique(terms.blocks).tolist())
            facts.append(f"in {counted(len(terms.rows), 'row')}" + f" of {', '.join(statements)}" * bool(statements))
        yield from [", ".join(facts)] * bool(facts)
        if self.detailed:
            yield from self._rows_of(column)
            if point and priced:
                yield ""
                yield from reduced_cost_lines(problem, point, column, per_unit)

    def _rows_of(self, column: int) -> Iterator[str]:
        """Of each statement the first rows, or with duals those that weigh most."""
        problem, point = self.compiled.problem, self.point
        rows, coefficients, blocks = column_terms(problem, column)
        duals = point.row_duals[rows] if point else np.full(len(rows), np.nan)
        order = np.lexsort((-abs(np.nan_to_num(coefficients * duals)), blocks))
        shown = np.concatenate([order[blocks[order] == block][: self.limit] for block in np.unique(blocks)] or [order])
        if not len(shown):
            return
        table = [ScreenColumn("row", [locate(problem.rows, row)[1] for row in rows[shown].tolist()])]
        table.append(_numbers("coefficient", coefficients[shown]))
        if not np.isnan(duals).all():
            table += [_numbers("dual", duals[shown]), _numbers("share", -(coefficients * duals)[shown])]
        yield ""
        yield from table_text(table)
        yield from [f"... and {len(rows) - len(shown):,} more"] * (len(shown) < len(rows))

    def _terms(self, columns: Ints, coefficients: Floats) -> Iterator[str]:
        """Those that are not 0, the largest first."""
        assert self.point is not None
        values = self.point.x[columns]
        used = np.flatnonzero(np.nan_to_num(values))
        shown = used[np.argsort(-abs(values * coefficients)[used], kind="stable")][: self.limit]
        if len(shown):
            names = ScreenColumn("term", list(map(self.compiled.matrix.column_name, columns[shown].tolist())))
            numbers = {"coefficient": coefficients, "value": values, "product": values * coefficients}
            yield from table_text([names, *(_numbers(header, own[shown]) for header, own in numbers.items())])
            yield from [f"... and {len(used) - len(shown):,} more that are not 0"] * (len(shown) < len(used))


def _numbers(header: str, values: Floats) -> ScreenColumn:
    return ScreenColumn(header, aligned([readable(value) if value == value else "" for value in values.tolist()]), True)


def _spaced(unit: str) -> str:
    return f" {unit}" if unit else ""
