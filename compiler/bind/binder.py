"""Data binding: gives each set, parameter and curve its value, from the caller, a table or a formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.compiler.bind import sets
from emlc.compiler.bind.sorting import sorted_labels, sorted_members
from emlc.compiler.bind.sources import Sources
from emlc.compiler.evaluate import curves
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.faults import gaps
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.evaluate.store import Numbers, Store, Stored
from emlc.compiler.index.arrays import Floats, Ints, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation
from emlc.compiler.memory_guard import require_memory
from emlc.compiler.tables.columns import table_for
from emlc.compiler.tables.entries import Reading
from emlc.compiler.tables.formats import python_data
from emlc.compiler.tables.headers import Headers
from emlc.compiler.tables.table import DataTable, NumberColumn, TextColumn, from_cells
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import Unit
from emlc.dsl.units.registry import UnitNames

NO_ROWS = "no rows"  # how the note on an empty table ends


def entries_of(declaration: t.Declaration, ev: Evaluator) -> tuple[Keys, Frame]:
    keys = domain_keys(declaration.domain, ev)
    require_memory(keys.size, declaration.span)
    return keys, Frame.over(keys, declaration.domain.indices)


def unknown_entries(declaration: t.Declaration, ev: Evaluator) -> Numbers:
    keys, _ = entries_of(declaration, ev)
    return Numbers(keys, np.full(keys.size, np.nan))


class DataBinder:
    def __init__(self, store: Store, sources: Sources, units: UnitNames) -> None:
        self._units = units
        self._store, self._sources, self._given = store, sources, sources.given
        self._coded: dict[object, list[Ints]] = {}
        self.notes: dict[str, str] = {}

    def bind(self, declaration: t.Set | t.Param | t.Curve) -> None:
        ev = Evaluator(self._store, declaration)
        if isinstance(given := self._given.get(declaration.name), range):
            require_memory((given.stop - given.start) // given.step, declaration.span, hint="give a shorter range")
        match declaration:
            case t.Set():
                self._store.values[declaration] = self._set(declaration, ev)
            case t.Param():
                self._store.values[declaration] = self._param(declaration, ev)
            case t.Curve():
                self._store.values[declaration] = self._curve(declaration, ev)
            case _:
                assert_never(declaration)

    def begin_recurrence(self, param: t.Param) -> None:
        """Lists the entries of a parameter that recurs. They are filled in once all of its recurrence is listed."""
        if param.name in self._given:
            self.bind(param)
        else:
            self._store.values[param] = unknown_entries(param, Evaluator(self._store, param))

    def end_recurrence(self, params: Sequence[t.Declaration]) -> None:
        from emlc.compiler.bind.recurrences import evaluate_recurrence

        if computed := [param for param in params if param.name not in self._given]:
            evaluate_recurrence(computed, self._store)
        for param in computed:
            assert isinstance(param, t.Param) and isinstance(param.content, t.Expr)
            stored = self._store.get(param, Numbers)
            frame, ev = Frame.over(stored.keys, param.domain.indices), Evaluator(self._store, param)
            require_members(param, param.content, stored.values, frame, ev)

    def amend(self, param: t.Param, given: Mapping[tuple[str, ...], object]) -> None:
        """Gives some entries of a parameter a value, whether or not they have one."""
        old, name = self._store.get(param, Numbers), f"the value given for `{param.name}`"
        cells = [TextColumn(list(labels)) for labels in zip(*given, strict=True)]
        values = list(given.values())
        plain = not param.label_set and all(isinstance(value, float) for value in values)
        column = NumberColumn(np.array(values)) if plain else TextColumn(list(map(python_data.text_of, values)))
        domain = domain_keys(param.domain, Evaluator(self._store, param))
        new = Reading(DataTable(name, None, (*cells, column), len(given)), param, param.span, self._store).entries(
            domain
        )
        filled = np.flatnonzero(~np.isnan(new.values))
        codes, numbers = new.keys.codes(filled), new.values[filled]
        entries = old.keys.entries([factor.find(codes[axes]) for factor, axes in old.keys.spans()])
        keys, amended, fresh = old.keys, np.array(old.values), entries < 0
        amended[entries[~fresh]] = numbers[~fresh]
        if fresh.any():
            joined = Relation([np.append(own, more[fresh]) for own, more in zip(keys.codes(), codes, strict=True)])
            keys, amended = Keys(domain.axes, (joined,)), np.append(amended, numbers[fresh])
        gaps_left = tuple(gap.only(~np.isin(gap.entries, entries)) for gap in old.gaps)
        self._store.values[param] = Numbers(keys, amended, gaps_left)

    def _set(self, target: t.Set, ev: Evaluator) -> Stored:
        content, given = target.content, target.name in self._given
        if isinstance(content, t.Derived):
            from emlc.compiler.evaluate.times import derived_set

            return derived_set(target, content, ev)
        ascending = isinstance(content, t.From) and content.order == "ascending"
        if not target.domain.binders:
            if isinstance(content, t.Range | t.Sorted | t.SetOf) and not given:
                labels = Labels(sets.numbers_of(content, ev))
            elif isinstance(content, t.Combination) and not given:
                labels = sets.labels_of(content, self._store)
            else:
                labels = self._reading(target, ev).root_labels()
                labels = sorted_labels(labels, ev) if ascending else labels
            self._store.root_labels[target] = labels
            return Stored(
                Keys((Axis(target.axes[0].name, labels),), (Relation([np.arange(len(labels), dtype=np.int32)]),))
            )
        if isinstance(content, t.Combination | t.SetOf) and not given:
            return Stored(Keys(tuple(map(self._store.axis, target.axes)), (sets.tuples_of(target, content, ev),)))
        if content is None and not given:
            keys, _ = entries_of(target, ev)
            return Stored(keys if len(keys.factors) == 1 else Keys(keys.axes, (Relation(keys.codes()),)))
        domain = domain_keys(t.Domain(target.domain.binders) if target.computed else target.domain, ev)
        members = self._reading(target, ev).members(domain)
        return Stored(Keys(domain.axes, (sorted_members(members, domain, ev) if ascending else members,)))

    def _param(self, target: t.Param, ev: Evaluator) -> Numbers:
        content, given = target.content, target.name in self._given
        if isinstance(content, t.Expr) and not given:
            return _computed(target, content, ev)
        if target.instanced and (given or content):
            return self._instanced(target, target.instanced, ev)
        numbers = self._data(target, ev)
        if isinstance(content, t.Entries) and not given:
            values = np.array([ev.known(value, Frame()).item() for value in content.values] + [np.nan])
            return replace(numbers, values=values[np.nan_to_num(numbers.values, nan=-1).astype(np.int64)])
        return numbers

    def _instanced(self, target: t.Param, parts: t.Instanced, ev: Evaluator) -> Numbers:
        from emlc.compiler.bind import instances

        own, content = replace(target, domain=parts.own, instanced=None), target.content
        typed = (
            content.keys if isinstance(content, t.Entries) else content.table if isinstance(content, t.From) else None
        )
        if target.name in self._given:
            keyed = instances.given_by_instances(self._given_values(target), target, own, ev)
        elif isinstance(typed, t.Cells) and typed.headers is None:
            keyed = instances.typed_by_instances(typed, own, ev)
        else:
            keyed = None
        if keyed is None:
            reading = self._reading(own, ev)
            keyed = instances.keyed_by_instances(reading.table, target, reading.index, self._store)
        numbers = self._data(target, ev) if keyed else instances.for_all(self._data(own, ev), target, ev)
        if isinstance(content, t.Entries) and target.name not in self._given:
            return instances.evaluated(numbers, target, content.values, ev)
        return numbers

    def _data(self, target: t.Param, ev: Evaluator) -> Numbers:
        """What is typed, read or given. Of `{key: expression}`, it is the place of each expression."""
        content, given = target.content, target.name in self._given
        domain, data = domain_keys(target.domain, ev), self._given_values(target)
        if given and (python_data.is_scalar(data) or python_data.is_grid(data, len(domain.axes))):
            return Numbers(domain, self._laid_over(domain, data, target, ev))
        if content is None and not given:
            nothing = Relation([np.zeros(0, np.int64)] * len(domain.axes), 0)
            return (
                Numbers(Keys(domain.axes, (nothing,)), np.zeros(0))
                if domain.axes
                else Numbers(domain, np.full(1, np.nan))
            )
        if isinstance(content, t.From) and isinstance(content.table, t.Cells) and content.table.in_order and not given:
            return Numbers(domain, self._in_order(content.table, domain, target))
        return self._reading(target, ev).entries(domain)

    def _given_values(self, target: t.Param) -> object:
        """`--set p={5, 6}` comes as a list of keys, and means values in order."""
        data = self._given.get(target.name)
        if (
            target.axes
            and isinstance(data, list)
            and data
            and all(isinstance(key, tuple) and len(key) == 1 for key in data)
        ):
            return [value for (value,) in data]
        return data

    def _in_order(self, cells: t.Cells, domain: Keys, target: t.Param) -> Floats:
        if len(cells.rows) != domain.size:
            message = f"`{target.name}` has {domain.size:,} entries, but this lists {len(cells.rows):,} value(s)"
            raise error(Code.INDEX_COUNT, message, cells.span, "give one for each, or pairs such as `{a: 1, b: 2}`")
        return Reading(from_cells(cells, target.name, 1), target, cells.span, self._store).values(0)

    def _laid_over(self, domain: Keys, data: object, target: t.Param, ev: Evaluator) -> Floats:
        """One value for all entries, or one for each in the domain's order."""
        require_memory(domain.size, target.span)
        shape, cells = python_data.grid_of(data)
        shapes = [(domain.size,), tuple(factor.size for factor in domain.factors), ()]
        if shape not in shapes:
            wanted, given = (" x ".join(map(str, one)) or "1" for one in (shapes[1], shape))
            message = f"`{target.name}` has {wanted} entries, but its data has {given}"
            raise ev.error(Code.BAD_INPUT, message, "give one value for each, or a dict by labels")
        if not shape and not cells.labels()[0]:
            raise ev.error(Code.BAD_INPUT, f"the value given for `{target.name}` is empty")
        table = DataTable(f"the data given for `{target.name}`", None, (cells,), int(np.prod(shape)))
        values = Reading(table, target, target.span, self._store).values(0)
        return values if shape else np.full(domain.size, values[0])

    def _curve(self, target: t.Curve, ev: Evaluator) -> Stored:
        keys, frame = entries_of(target, ev)
        assert target.content is not None
        match target.content:
            case t.Points() as points:
                return curves.from_points(points, keys, frame, ev)
            case t.Rescaled() as other:
                return curves.from_other(other, keys, frame, ev)
            case t.Fit() as fit:
                from emlc.compiler.bind.curve_fit import fit_curve

                fitted, self.notes[target.name] = fit_curve(fit, keys, frame, ev)
                return fitted
            case _:
                assert_never(target.content)

    def _reading(self, target: t.Set | t.Param, ev: Evaluator) -> Reading:
        content = target.content
        origin = content if isinstance(content, t.From) else None
        if target.name in self._given:  # the declared column names hold only if the new table has them
            table = self._sources.given_for(target)
            has = Headers(table, target.span).has
            along = table.saved and origin and origin.index in (("rows",), ("headers",))
            index = origin.index if origin and (along or all(map(has, origin.index or ()))) else None
            column = origin.column if origin and origin.column and (has(origin.column) or table.nested) else None
            return self._noted(
                table, target, target.span, index, column, origin.unit if origin and table.saved else None
            )
        width = len(target.axes) + isinstance(target, t.Param)
        if origin:
            table = self._sources.table(origin.table, target.name, width, origin.layout)
            return self._noted(table, target, origin.span, origin.index, origin.column, origin.unit)
        if isinstance(content, t.Entries):
            table = from_cells(content.keys, target.name, width)
        elif isinstance(content, t.Set):
            keys = self._store.keys(content)
            columns = [TextColumn(list(map(a.text, c.tolist()))) for a, c in zip(keys.axes, keys.codes(), strict=True)]
            table = DataTable(content.name, None, tuple(columns), keys.size)
        else:
            assert content is not None and not isinstance(content, t.Expr | t.From | t.Derived | t.Combination)
            numbers = sets.numbers_of(content, ev)
            table = DataTable("its range", None, (NumberColumn(numbers),), len(numbers))
        return Reading(table, target, target.span, self._store)

    def _noted(
        self,
        table: DataTable,
        target: t.Set | t.Param,
        span: Span,
        index: tuple[str, ...] | None,
        column: str | None,
        unit: Unit | None,
    ) -> Reading:
        table, column = table_for(table, target, column)
        shared = self._units, self._coded, self.notes
        reading = Reading(table, target, span, self._store, index, column, unit, target.layout, *shared)
        if table.note:
            reading.tell(table.note)
        if table.saved and (
            not table.size or not any(column.head(1)[0] or column.labels()[0] for column in table.columns)
        ):
            reading.tell(f"{table.quoted} has {'a header, but ' * bool(table.header_row)}{NO_ROWS}")
        if not table.size and not table.columns:  # as an empty list in JSON, which has any columns
            columns = (TextColumn(()),) * (len(target.axes) + isinstance(target, t.Param))
            return Reading(DataTable(table.name, None, columns, 0), target, span, self._store)
        return reading


def _computed(target: t.Param, content: t.Expr, ev: Evaluator) -> Numbers:
    """An entry that lacks its data is an error only when something needs it."""
    keys, frame = entries_of(target, ev)
    with ev.faults.caught(frame) as faults:
        values = np.array(broadcast(ev.values(content, frame), frame.size), np.float64)
    for fault in faults:
        if fault.code is not Code.MISSING_VALUE:
            raise fault.error()
    values[gaps(faults, frame.size)] = np.nan
    require_members(target, content, values, frame, ev)
    return Numbers(keys, values, tuple(faults))


def require_members(target: t.Param | t.Report, content: t.Expr, values: Floats, frame: Frame, ev: Evaluator) -> None:
    """The labels that a parameter or report holds must be in its set."""
    if over := target.label_set:
        codes, axis = values.astype(np.int64), ev.store.axis(t.Index(over.name, over))
        outside = ~np.isnan(values) & (ev.store.members(over).find([np.where(np.isnan(values), -1, codes)]) < 0)
        ev.refuse(
            Code.OUTSIDE_DOMAIN, content, frame, outside, lambda at: f"`{axis.text(codes[at])}` is not in `{over.name}`"
        )
