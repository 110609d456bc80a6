"""Reads a set's members or a parameter's entries out of a table: turns labels into codes, and cells into numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error
from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.index.arrays import Floats, Ints, Mask, gather
from emlc.compiler.index.datetimes import clock_change_hint
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation, distinct_tuples
from emlc.compiler.tables import label_matching
from emlc.compiler.tables.columns import ColumnFinder, normalised_name
from emlc.compiler.tables.footers import refuse_footer
from emlc.compiler.tables.header_units import HeaderUnits, in_unit, scaled, split_header
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import Column, DataTable, TextColumn, Trouble
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout
from emlc.dsl.units.algebra import Unit
from emlc.dsl.units.registry import UnitNames

_NONE = -(2**31)  # the code of an empty cell
_OUTSIDE = _NONE + 1  # of a label that the set does not have


@dataclass(frozen=True, eq=False)
class Reading:
    """Reads one declaration's data from one table. `index`, `column`, `unit` and `layout` are its options."""

    table: DataTable
    target: t.Set | t.Param
    span: Span
    store: Store
    index: tuple[str, ...] | None = None
    column: str | None = None
    unit: Unit | None = None
    layout: Layout = NO_LAYOUT
    unit_names: UnitNames = field(default_factory=UnitNames)
    coded: dict[object, list[Ints]] = field(default_factory=dict)  # index columns, for all that read the same ones
    notes: dict[str, str] = field(default_factory=dict)  # by declaration

    def tell(self, note: str) -> None:
        """Notes what had to be assumed, unless another declaration has."""
        if not any(note in told for told in self.notes.values()):
            self.notes[self.target.name] = "\n".join(filter(None, [self.notes.get(self.target.name), note]))

    def root_labels(self) -> Labels:
        (place,) = self._columns.of_members()
        self._units.require_same(self._header(place), self.target.axes[0].root)
        with self._located(place):
            if self.table.saved and not self.layout.labels:
                refuse_footer(self.table, place, self.layout.decimal)
            members, note = label_matching.as_members(self.table.columns[place], self.layout, self.table.saved)
        if note:
            self.tell(f"the column of `{self.target.name}` in {self.table.quoted} {note}")
        return Labels(members)

    def members(self, domain: Keys) -> Relation:
        codes, blank, wanted = self._keys(self._columns.of_members(), domain)
        rows = np.flatnonzero(~np.all(blank, axis=0) if wanted is None else ~np.all(blank, axis=0) & wanted)
        self._require_keys(blank, rows)
        if len(rows) < self.table.size:
            codes = [column[rows] for column in codes]
        for factor, axes in domain.spans():
            self._rows_in(factor, axes, domain, codes, rows)
        return distinct_tuples(codes, len(rows))

    def entries(self, domain: Keys) -> Numbers:
        """Reads a parameter's entries: dense over the domain if they fill much of it, and else sparse."""
        places = self._columns.of_indices(len(domain.axes) - 1)
        codes, blank, wanted = self._keys(places, domain)
        left = [place for place in range(len(self.table.columns)) if place not in places]
        wide = len(places) < len(domain.axes)
        if wide:
            left, last = self._wide_columns(left, domain.axes[-1])
        title = "; ".join(filter(None, [self.table.title, *(self._corner(place) for place in places if wide)]))
        read = left if wide else [self._columns.of_value(left)]
        numbers = [self.values(place, wanted, title, wide) for place in read]
        values = np.column_stack(numbers) if wide else numbers[0][:, None]
        filled = ~np.isnan(values).all(axis=1) | ~np.all(blank, axis=0)
        used = np.flatnonzero(filled if wanted is None else filled & wanted)
        self._require_keys(blank, used)
        rows = np.repeat(used, values.shape[1]) if wide else used
        if len(used) < self.table.size or wide:
            values = values[used]
            codes = [column[rows] for column in codes] + ([np.tile(last, len(used))] if wide else [])
        keys, flat = Relation(codes, len(rows)), values.ravel()
        if wide and wanted is not None:
            inside = np.flatnonzero(_inside(domain, keys.columns, len(rows)))
            keys, flat, rows = keys.take(inside), flat[inside], rows[inside]
        if _lists_in_order(domain, keys) and not np.isnan(flat).any():
            return Numbers(domain, flat.copy())  # they may be the caller's own
        if duplicate := keys.first_repeat():
            raise self._repeated(Keys(domain.axes, (keys,)), duplicate[0], rows[duplicate[0]], rows[duplicate[1]])
        if (empty := np.isnan(flat)).any():
            given = np.flatnonzero(~empty)
            keys, flat, rows = keys.take(given), flat[given], rows[given]
        factor_rows = [self._rows_in(factor, axes, domain, keys.columns, rows) for factor, axes in domain.spans()]
        if domain.size > 4 * len(flat) + 4096:
            return Numbers(Keys(domain.axes, (keys,)), flat)
        dense = np.full(domain.size, np.nan)
        dense[domain.entries(factor_rows) if domain.axes else np.arange(len(flat))] = flat
        return Numbers(domain, dense)

    def values(self, place: int, wanted: Mask | None = None, title: str = "", wide: bool = False) -> Floats:
        """Reads a column's values in the declared unit. Only the `wanted` rows can be wrong."""
        column = self.table.columns[place]
        with self._located(place):
            if isinstance(self.target, t.Param) and (over := self.target.label_set):
                return self._labels(column, over, wanted)
            parsed = self._numerals.read(column, wanted)
            if parsed.wrong.any():
                raise self._not_a_number(column, int(np.argmax(parsed.wrong)))
            unit = self._unit_of(place, title, wide)
            return scaled(in_unit(parsed, unit), self._units.factor(unit, self._header(place)))

    @cached_property
    def _columns(self) -> ColumnFinder:
        return ColumnFinder(self.table, self.target, self.span, self.index, self.column)

    @cached_property
    def _numerals(self) -> Numerals:
        return Numerals(self.table, self.layout.decimal)

    @cached_property
    def _units(self) -> HeaderUnits:
        return HeaderUnits(self.unit_names, self.target, self.table.quoted, self.span)

    def _header(self, place: int) -> str:
        return self.table.headers[place] if self.table.headers else ""

    def _corner(self, place: int) -> str:
        """The header of an index, if it has a unit: in a wide table, that may be the unit of the values."""
        return self._header(place) if split_header(self._header(place))[1] else ""

    def _unit_of(self, place: int, title: str, wide: bool) -> Unit:
        """Finds a column's unit. The header's goes before the option, so that another file brings its own."""
        header, group = self._header(place), self.table.groups[place] if self.table.groups else ""
        name = normalised_name(self._columns.value_name)
        if not wide and normalised_name(group) == name != normalised_name(header) and not split_header(header)[1]:
            header = f"{group} ({header})"  # a row of units, without brackets
        for text in (header, group):
            sure = text.endswith("]") or not (self.unit or (wide and text is header and self._is_label(header)))
            if sure and (unit := self._units.stated(text)) is not None:
                return unit
        if self.unit is None:
            own = wide or normalised_name(header) == normalised_name(self.target.name.rpartition(".")[2])
            self._units.refuse_hinted("" if own else header, "; ".join(filter(None, [title, group])))
        return self.unit or self.target.unit

    def _is_label(self, header: str) -> bool:
        labels = self.store.axis(self.target.axes[-1]).labels
        return labels is not None and bool(labels.codes_of_texts([header])[0] >= 0)

    def _labels(self, column: Column, over: t.Set, wanted: Mask | None) -> Floats:
        axis = self.store.axis(t.Index(over.name, over))
        codes = self._coded(column, axis, over.root, wanted=wanted)
        codes = codes if wanted is None else np.where(wanted, codes, _NONE)
        if (outside := (codes != _NONE) & (self.store.members(over).find([codes]) < 0)).any():
            row = int(np.argmax(outside))
            raise Trouble(Code.OUTSIDE_DOMAIN, row, f"`{axis.text(codes[row])}` is not in `{over.name}`")
        return np.where(codes == _NONE, np.nan, codes)

    def _not_a_number(self, column: Column, row: int) -> Trouble:
        texts, places = column.labels()
        text = texts[places[row]] if places[row] >= 0 else "NaN"
        hint = "write numbers like 1234.5 or inf, and leave a missing entry empty"
        if self.table.saved and re.fullmatch(r"[-+]?[0-9]+[.,][0-9.,]+", text):
            hint = "a column has one decimal mark, and groups its digits by threes; `decimal` names the mark"
        elif self.table.saved and row == 0 and not re.search("[0-9]", text) and np.sum(column.numbers()[1]) == 1:
            number = self.table.locate(0)[0]
            hint += f"; if this row holds units, write `(header = {number - 1}..{number})`"
        cause, hint = label_matching.spreadsheet_error(text) or (f"`{text}` is not a number", hint)
        return Trouble(Code.NOT_A_NUMBER, row, cause, hint)

    def _wide_columns(self, left: list[int], axis: Axis) -> tuple[list[int], Ints]:
        left = self._columns.across(left)
        headers = [
            header if self._is_label(header) else self._units.without_unit(header) for header in map(self._header, left)
        ]
        try:
            (texts, places), codes = self._codes(TextColumn(headers), axis)
        except Trouble as trouble:
            raise error(
                trouble.code, f"{trouble.cause} (header of {self.table.quoted})", self.span, trouble.hint
            ) from None
        codes = gather(codes, places, _OUTSIDE)
        if np.all(codes == _OUTSIDE):
            raise self._columns.missing(axis.name, "name it with `(index = {...})`, or use its labels as the headers")
        skipped = gather(self._skipped(texts, axis), places, False)
        if (wrong := (codes == _OUTSIDE) & ~skipped).any():
            header = self._header(left[int(np.argmax(wrong))])
            message = (
                f"{self.table.quoted} has no column `{axis.name}`, and its header `{header}` is no label of that index"
            )
            hint = did_you_mean(header, axis.labels.texts if axis.labels else ())
            raise error(Code.OUTSIDE_DOMAIN, message, self.span, hint)
        return np.array(left)[codes != _OUTSIDE].tolist(), codes[codes != _OUTSIDE]

    def _keys(self, places: list[int], domain: Keys) -> tuple[list[Ints], Mask, Mask | None]:
        """The codes of each index column, which of its cells are empty, and the rows that are not skipped."""
        for place, index in zip(places, self.target.axes, strict=False):
            self._units.require_same(self._header(place), index.root)
        key = self.table, self.layout, *zip(places, (axis.labels for axis in domain.axes), strict=False)
        if (codes := self.coded.get(key)) is None:
            codes = []
            for place, axis, index in zip(places, domain.axes, self.target.axes, strict=False):
                others = [self.table.columns[other] for other in places if other != place]
                with self._located(place, named=False):
                    codes.append(self._coded(self.table.columns[place], axis, index.root, others, skipping=True))
            self.coded[key] = codes
        blank = np.array([column == _NONE for column in codes], bool).reshape(len(codes), self.table.size)
        if self.layout.outside != "skip":
            return codes, blank, None
        known = np.all([column != _OUTSIDE for column in codes], axis=0) & np.ones(self.table.size, bool)
        complete = np.flatnonzero(known & ~blank.any(axis=0))
        known[complete] = _inside(domain, [column[complete] for column in codes], len(complete))
        return codes, blank, known

    def _codes(
        self, column: Column, axis: Axis, others: Sequence[Column] = ()
    ) -> tuple[label_matching.EncodedLabels, Ints]:
        if axis.labels is None:
            texts = map(label_matching.whole_number, column.labels()[0])
            integers = [int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,8}", text) else _OUTSIDE for text in texts]
            return column.labels(), np.array(integers, np.int64)
        spelled, codes = label_matching.codes_of(column, axis.labels, self.layout, others)
        return spelled, np.where(codes < 0, _OUTSIDE, codes)

    def _coded(
        self,
        column: Column,
        axis: Axis,
        root: t.Set | None,
        others: Sequence[Column] = (),
        skipping: bool = False,
        wanted: Mask | None = None,
    ) -> Ints:
        (texts, places), codes = self._codes(column, axis, others)
        wrong = codes == _OUTSIDE
        if wrong.any() and skipping and not wrong.all():
            wrong &= ~self._skipped(texts, axis)
        if wrong.any() and (rows := gather(wrong, places, False) & (True if wanted is None else wanted)).any():
            text = texts[places[row := int(np.argmax(rows))]]
            cause = f"`{text}` is not in `{root.name}`" if root else f"`{text}` is not an integer"
            hint = axis.labels and (did_you_mean(text, axis.labels.texts) or "add it to the set, or remove the row")
            if skipping and self.layout.outside == "skip":
                hint = hint if not wrong.all() else "no label of this column is, so all its rows would be skipped"
            elif skipping and self.table.saved and not (hint or "").startswith("did"):
                hint = 'add it to the set, or pass over such rows with `(outside = "skip")`'
            raise Trouble(Code.OUTSIDE_DOMAIN, row, *(label_matching.spreadsheet_error(text) or (cause, hint or "")))
        return gather(codes, places, _NONE)

    def _skipped(self, texts: list[str], axis: Axis) -> Mask:
        """Marks the labels that `outside = "skip"` passes over.

        A label that is a known one in another case, or a spreadsheet's error, is a mistake all the same.
        """
        if self.layout.outside != "skip":
            return np.zeros(len(texts), bool)
        known = set(map(str.casefold, axis.labels.texts if axis.labels else ()))
        return np.array(
            [text.casefold() not in known and not label_matching.spreadsheet_error(text) for text in texts], bool
        )

    def _require_keys(self, blank: Mask, rows: Ints) -> None:
        if blank.any() and (holes := blank[:, rows]).any():
            row = int(rows[np.argmax(holes.any(axis=0))])
            name = self.target.axes[int(np.argmax(blank[:, row]))].name
            raise self._wrong(Code.OUTSIDE_DOMAIN, row, f"there is no label for `{name}`", "fill in the cell")

    def _rows_in(self, factor: Relation, axes: slice, domain: Keys, codes: Sequence[Ints], rows: Ints) -> Ints:
        found = factor.find(codes[axes])
        if len(found) and found.min() < 0:
            first = int(np.argmin(found))
            labels = [axis.text(column[first]) for axis, column in zip(domain.axes, codes, strict=True)]
            cause = f"`{entry_name(self.target.name, labels)}` is outside the declared domain"
            hint = f"add `{', '.join(labels[axes])}` to the set that it is declared over, or remove the row"
            hint += '; `(outside = "skip")` passes over such rows' if self.table.headers else ""
            raise self._wrong(Code.OUTSIDE_DOMAIN, int(rows[first]), cause, hint)
        return found

    def _repeated(self, keys: Keys, entry: int, first: int, again: int) -> ModelError:
        how = f"again, after row {self.table.locate(first)[0]}" if self.table.headers else "twice"
        hint = next(filter(None, map(clock_change_hint, keys.labels(entry))), "keep one")
        return self._wrong(Code.REPEATED_KEY, again, f"`{keys.name(self.target.name, entry)}` is given {how}", hint)

    @contextmanager
    def _located(self, place: int, named: bool = True) -> Iterator[None]:
        try:
            yield
        except Trouble as trouble:
            column = (
                f", in the column `{self._header(place)}`"
                if self._header(place) and (named or self.table.saved)
                else ""
            )
            raise self._wrong(trouble.code, trouble.row, trouble.cause + column, trouble.hint) from None

    def _wrong(self, code: Code, row: int, cause: str, hint: str = "") -> ModelError:
        number, span = self.table.locate(int(row))
        if span and self.table.headers is None:
            return error(code, cause, span, hint)
        notes = [f"read for `{self.target.name}` at {self.span}"] if span else []
        return error(code, f"{cause} (row {number} of {self.table.quoted})", span or self.span, hint, notes)


def _lists_in_order(domain: Keys, keys: Relation) -> bool:
    """Whether the keys are the whole domain in its order, as in most large tables. Then none is twice or outside."""
    if not domain.axes or domain.size != keys.size:
        return False
    shape = [factor.size for factor in domain.factors]
    for place, (factor, axes) in enumerate(domain.spans()):
        for own, given in zip(factor.columns, keys.columns[axes], strict=True):
            if not (np.moveaxis(given.reshape(shape), place, -1) == own).all():
                return False
    return True


def _inside(domain: Keys, codes: Sequence[Ints], size: int) -> Mask:
    """Whether each row is in those factors of the domain whose indices it has."""
    inside = np.ones(size, bool)
    for factor, axes in domain.spans():
        if axes.stop <= len(codes):
            inside &= factor.find(codes[axes]) >= 0
    return inside
