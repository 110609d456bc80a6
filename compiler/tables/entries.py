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
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation, distinct_tuples
from emlc.compiler.tables import label_matching
from emlc.compiler.tables.columns import BY_ROWS, ColumnFinder
from emlc.compiler.tables.footers import refuse_footer
from emlc.compiler.tables.header_units import HeaderUnits
from emlc.compiler.tables.numerals import Numerals, is_marked
from emlc.compiler.tables.outside_hint import outside_hint
from emlc.compiler.tables.row_order import filled_rows, keys_by_rows
from emlc.compiler.tables.selection import telling_column
from emlc.compiler.tables.table import CodedColumn, Column, DataTable, TextColumn, Trouble, is_number
from emlc.compiler.tables.value_units import ValueUnits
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
        if note not in self.notes.values():
            self.notes[self.target.name if self.target.name not in self.notes else note] = note

    def root_labels(self) -> Labels:
        if self._columns.runs_along("headers"):
            return self._header_labels()
        if self._by_rows:
            return Labels(np.arange(1.0, len(filled_rows(self.table)) + 1))
        (place,) = self._columns.of_members()
        self._units.require_same(self._header(place), self.target.axes[0].root)
        column = self.table.columns[place]
        if marks := tuple(mark for mark in self.layout.missing if not is_number(mark)):
            column = CodedColumn.of(column.labels()[0], np.where(is_marked(column, marks), -1, column.labels()[1]))
        with self._located(place):
            if self.table.saved and not self.layout.labels:
                refuse_footer(self.table, place, self.layout.decimal)
            members, note = label_matching.as_members(column, self.layout, self.table.saved)
        if note:
            self.tell(f"the column of `{self.target.name}` in {self.table.quoted} {note}")
        return Labels(members)

    def _header_labels(self) -> Labels:
        headers = [self._units.without_unit(self._header(place)) for place in self._columns.of_wide_headers()]
        if not any(headers):
            raise error(Code.MISSING_COLUMN, f"{self.table.quoted} has no headers over numbers", self.span)
        with self._in_header():
            return Labels(label_matching.as_members(TextColumn(headers), self.layout, self.table.saved)[0])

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
        if self.layout.outside == "skip" and not domain.size:  # every row and column is outside
            return Numbers(domain, np.zeros(0))
        if self._by_rows:
            places, (codes, blank, wanted) = [], keys_by_rows(self._columns, domain, self.layout)
        else:
            places = self._columns.of_indices(len(domain.axes) - 1)
            codes, blank, wanted = self._keys(places, domain, self._across if len(places) < len(domain.axes) else None)
        left = [place for place in range(len(self.table.columns)) if place not in places]
        wide = len(codes) < len(domain.axes)
        if wide:
            left, last = self._wide_columns(left, domain.axes[self._across])
        units = ValueUnits(self._columns, self._units, self.unit, self.tell, places, self._is_label if wide else None)
        numbers = [self.values(place, wanted, units) for place in (left if wide else [self._columns.of_value(left)])]
        values = np.column_stack(numbers) if wide else numbers[0][:, None]
        filled = ~np.isnan(values).all(axis=1) | ~np.all(blank, axis=0)
        used = np.flatnonzero(filled if wanted is None else filled & wanted)
        self._require_keys(blank, used)
        rows = np.repeat(used, values.shape[1]) if wide else used
        if len(used) < self.table.size or wide:
            values = values[used]
            codes = [column[rows] for column in codes]
            if wide:
                codes.insert(self._across, np.tile(last, len(used)))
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

    def values(self, place: int, wanted: Mask | None = None, units: ValueUnits | None = None) -> Floats:
        """Reads a column's values in the declared unit. Only the `wanted` rows can be wrong."""
        column = self.table.columns[place]
        with self._located(place):
            if isinstance(self.target, t.Param) and (over := self.target.label_set):
                if self.layout.missing:
                    wanted = ~is_marked(column, self.layout.missing) & (True if wanted is None else wanted)
                return self._labels(column, over, wanted)
            parsed = self._numerals.read(column, wanted)
            if parsed.wrong.any():
                raise self._not_a_number(column, int(np.argmax(parsed.wrong)))
            return (units or ValueUnits(self._columns, self._units, self.unit, self.tell)).converted(
                parsed, place, wanted
            )

    @cached_property
    def _by_rows(self) -> bool:
        """Whether the rows are the entries in order: if its own `index` says so, or else the table's."""
        if self.index is not None or not self.target.axes:
            return self._columns.runs_along("rows")
        if isinstance(self.target, t.Set):
            return bool(self.layout.index) and self.column is None and not self._columns.has_index()
        return bool(self.layout.index) or (self.table.in_order and len(self.table.columns) == 1)

    @cached_property
    def _columns(self) -> ColumnFinder:
        return ColumnFinder(self.table, self.target, self.span, self.index, self.column)

    @cached_property
    def _numerals(self) -> Numerals:
        return Numerals(self.table, self.layout.decimal, self.layout.missing)

    @cached_property
    def _units(self) -> HeaderUnits:
        return HeaderUnits(self.unit_names, self.target, self.table.quoted, self.span)

    def _header(self, place: int) -> str:
        return self.table.header(place)

    @cached_property
    def _across(self) -> int:
        """The index that runs across the headers of a wide table.

        It is the one that has no column. Where the names of the columns do not tell, it is the last, unless the headers
        are labels of one other index and not of the last.
        """
        last = len(self.target.axes) - 1
        if self._by_rows:
            return last
        if (named := self._columns.named_across()) is not None:
            return named
        places = self._columns.of_indices(last)
        if self.index is None and self._columns.has_index():
            return last
        headers = [self._header(place) for place in range(len(self.table.columns)) if place not in places]
        fitting = [at for at in range(last + 1) if any(self._is_label(header, at) for header in headers)]
        return fitting[0] if len(fitting) == 1 and self.target.axes[last].root else last

    def _is_label(self, header: str, of: int | None = None) -> bool:
        labels = self.store.axis(self.target.axes[self._across if of is None else of]).labels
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
        elif self.table.headers and not re.search("[0-9]", text):
            hint = f'if it marks a missing entry, write `(missing = {{"{text}"}})`'
        if (
            self.table.header_row
            and row == 0
            and not re.search("[0-9]", text)
            and self._numerals.read(column).wrong.sum() == 1
        ):
            number = self.table.locate(0)[0]
            hint += f"; if this row holds units, write `(header = {number - 1}..{number})`"
        cause, hint = label_matching.spreadsheet_error(text) or (f"`{text}` is not a number", hint)
        return Trouble(Code.NOT_A_NUMBER, row, cause, hint)

    def _wide_columns(self, left: list[int], axis: Axis) -> tuple[list[int], Ints]:
        left = self._columns.across(left)
        headers = [
            header if self._is_label(header) else self._units.without_unit(header) for header in map(self._header, left)
        ]
        with self._in_header():
            (texts, places), codes = self._codes(TextColumn(headers), axis)
        codes = gather(codes, places, _OUTSIDE)
        if np.all(codes == _OUTSIDE):
            remedy = f"name it with `(index = {{...}})`, or use its labels as the headers; {BY_ROWS}"
            raise self._columns.headers.missing(axis.name, remedy)
        skipped = gather(self._skipped(texts, axis), places, False)
        if (wrong := (codes == _OUTSIDE) & ~skipped).any():
            header = self._header(left[int(np.argmax(wrong))])
            message = (
                f"{self.table.quoted} has no column `{axis.name}`, and its header `{header}` is no label of that index"
            )
            known = axis.labels.texts if axis.labels else ()
            hint = did_you_mean(header, known)
            if self.table.saved and self.layout.outside != "skip" and (at := places[np.argmax(wrong)]) >= 0:
                hint = outside_hint(texts[at], known, texts, places, wrong, "columns")
            raise error(Code.OUTSIDE_DOMAIN, message, self.span, self._columns.headers.headerless_advice() or hint)
        return np.array(left)[codes != _OUTSIDE].tolist(), codes[codes != _OUTSIDE]

    def _keys(self, places: list[int], domain: Keys, across: int | None = None) -> tuple[list[Ints], Mask, Mask | None]:
        """The codes of each index column, which of its cells are empty, and the rows that are not skipped."""
        own = [(axis, self.target.axes[at]) for at, axis in enumerate(domain.axes) if at != across]
        for place, (_, index) in zip(places, own, strict=True):
            self._units.require_same(self._header(place), index.root)
        key = self.table, self.layout, *zip(places, (axis.labels for axis, _ in own), strict=True)
        if (codes := self.coded.get(key)) is None:
            codes = []
            for place, (axis, index) in zip(places, own, strict=True):
                others = [self.table.columns[other] for other in places if other != place]
                with self._located(place, named=False):
                    codes.append(self._coded(self.table.columns[place], axis, index.root, others, skipping=True))
            self.coded[key] = codes
        blank = np.array([column == _NONE for column in codes], bool).reshape(len(codes), self.table.size)
        if self.layout.outside != "skip":
            return codes, blank, None
        known = np.all([column != _OUTSIDE for column in codes], axis=0) & np.ones(self.table.size, bool)
        complete = np.flatnonzero(known & ~blank.any(axis=0))
        known[complete] = _inside(domain, [column[complete] for column in codes], len(complete), across)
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
            elif skipping and self.table.headers and not any(self.table.headers) and not self.table.nested:
                hint = f"this column is taken for the index; {BY_ROWS}"
            elif skipping and self.table.saved:
                hint = outside_hint(text, axis.labels.texts if axis.labels else (), texts, places, wrong, "rows")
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
            at = int(np.argmax(blank[:, row]))
            name = self.target.axes[at + (len(blank) < len(self.target.axes) and at >= self._across)].name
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
        hint = self._columns.headers.headerless_advice()
        hint = hint or label_matching.hint_for_repeat(keys.labels(entry)) or "keep one"
        if self.table.headers and (telling := telling_column(self.table, first, again)):
            hint = f"keep one, or pick rows, as in `(where = {{{telling}}})`"
        elif self.table.headers and not any(self.table.headers):
            hint = f"its first columns are taken for the indices; {BY_ROWS}"
        return self._wrong(Code.REPEATED_KEY, again, f"`{keys.name(self.target.name, entry)}` is given {how}", hint)

    @contextmanager
    def _in_header(self) -> Iterator[None]:
        try:
            yield
        except Trouble as trouble:
            raise error(
                trouble.code, f"{trouble.cause} (header of {self.table.quoted})", self.span, trouble.hint
            ) from None

    @contextmanager
    def _located(self, place: int, named: bool = True) -> Iterator[None]:
        try:
            yield
        except Trouble as trouble:
            name = self._header(place) or (self.table.letter(place) if self.table.letters else "")
            column = f", in the column `{name}`" if name and (named or self.table.saved) else ""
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


def _inside(domain: Keys, codes: Sequence[Ints], size: int, without: int | None = None) -> Mask:
    """Whether each row is in those factors of the domain whose indices it has: all, but for one `without`."""
    inside = np.ones(size, bool)
    for factor, axes in domain.spans():
        if without is None or axes.stop <= without:
            inside &= factor.find(codes[axes]) >= 0
        elif axes.start > without:
            inside &= factor.find(codes[axes.start - 1 : axes.stop - 1]) >= 0
    return inside
