"""Reads a set's members or a parameter's entries out of a table: finds the columns, and turns labels into codes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask, gather
from emlc.compiler.keys import Axis, Keys, entry_name
from emlc.compiler.labels import Labels
from emlc.compiler.relation import Relation, distinct_tuples
from emlc.compiler.store import Numbers, Store
from emlc.compiler.tables.table import Column, Table, TextColumn, odd_header
from emlc.dsl import typed as t
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import ModelError, Span, did_you_mean, error, listed


@dataclass(frozen=True, eq=False)
class Reading:
    """One declaration's look at one table."""

    table: Table
    target: t.Set | t.Param
    span: Span
    store: Store
    index: tuple[str, ...] | None = None
    column: str | None = None

    def root_labels(self) -> Labels:
        return Labels(self.table.columns[self._member_columns()[0]].labels()[0])

    def members(self, domain: Keys) -> Relation:
        codes, blank = self._keys(self._member_columns(), domain.axes)
        rows = np.flatnonzero(~np.all(blank, axis=0))
        self._require_keys(blank, rows)
        if len(rows) < self.table.size:
            codes = [column[rows] for column in codes]
        self._rows_in(domain, codes, rows)
        return distinct_tuples(codes, len(rows))

    def entries(self, domain: Keys) -> Numbers:
        """Kept beside the domain's own keys if they fill much of it, and else with keys of their own."""
        places = self._index_columns(len(domain.axes) - 1)
        codes, blank = self._keys(places, domain.axes)
        left = [place for place in range(len(self.table.columns)) if place not in places]
        wide = len(places) < len(domain.axes)
        if wide:
            left, last = self._wide_columns(left, domain.axes[-1])
        values = np.column_stack([self.values(place) for place in (left if wide else [self._value_column(left)])])
        used = np.flatnonzero(~np.isnan(values).all(axis=1) | ~np.all(blank, axis=0))
        self._require_keys(blank, used)
        rows = np.repeat(used, values.shape[1])
        if len(used) < self.table.size or wide:
            codes = [column[rows] for column in codes] + ([np.tile(last, len(used))] if wide else [])
        keys, flat = Relation(codes, len(rows)), values[used].ravel()
        if twins := keys.first_repeat():
            name = Keys(domain.axes, (keys,)).name(self.target.name, twins[0])
            first = self.table.locate(rows[twins[0]])[0]
            cause = f"`{name}` is given " + (f"again, after row {first}" if self.table.headers else "twice")
            raise self._wrong(Code.REPEATED_KEY, rows[twins[1]], cause, "keep one")
        if (empty := np.isnan(flat)).any():
            given = np.flatnonzero(~empty)
            keys, flat, rows = keys.take(given), flat[given], rows[given]
        factor_rows = self._rows_in(domain, keys.columns, rows)
        if domain.size > 4 * len(flat) + 4096:
            return Numbers(Keys(domain.axes, (keys,)), flat)
        dense = np.full(domain.size, np.nan)
        dense[domain.entries(factor_rows) if domain.axes else np.arange(len(flat))] = flat
        return Numbers(domain, dense)

    def _member_columns(self) -> list[int]:
        if self.column is not None and len(self.target.axes) == 1:
            return [self._named(self.column, [])]
        return self._index_columns(len(self.target.axes))

    def _index_columns(self, needed: int) -> list[int]:
        places, headers = self._places_of_indices(needed), self.table.headers or ()
        taken = [headers[place] for place in places if headers]
        if twice := [header for header in taken if headers.count(header) > taken.count(header)]:
            raise error(Code.MISSING_COLUMN, f"{self._table} has two columns `{twice[0]}`", self.span, "rename one")
        return places

    def _places_of_indices(self, needed: int) -> list[int]:
        """By the index's name, or else its set's. Only the last may lack a column, and only in a parameter."""
        axes, headers = self.target.axes, self.table.headers
        if headers is None:
            return list(range(len(axes)))
        if self.index is not None:
            if not needed <= len(self.index) <= len(axes):
                message = f"`index` names {len(self.index)} column(s), but `{self.target.name}` has {len(axes)} indices"
                raise error(Code.INDEX_COUNT, message, self.span)
            places: list[int] = []
            for name in self.index:
                places.append(self._named(name, places))
            return places
        found: dict[int, int] = {}
        own = [self.target.name] if isinstance(self.target, t.Set) and len(axes) == 1 else []
        for names in ([axis.name for axis in axes], [axis.set.name if axis.set else "?" for axis in axes], own):
            for at, name in enumerate(names):
                free = [p for p, header in enumerate(headers) if header == _short(name) and p not in found.values()]
                if at not in found and free:
                    found[at] = free[0]
        if lacking := [axis for at, axis in enumerate(axes[:needed]) if at not in found]:
            remedy = 'name the index columns with `(index = {"a", "b"})`'
            wide = "; only the last index can run across the headers" if 0 < needed < len(axes) else ""
            raise self._no_column(lacking[0].name, remedy + wide)
        return [found[at] for at in sorted(found)]

    def _named(self, name: str, taken: list[int]) -> int:
        for place, header in enumerate(self.table.headers or ()):
            if name in (header, _without_unit(header)) and place not in taken:
                return place
        raise self._no_column(name, "")

    def _value_column(self, left: list[int]) -> int:
        headers = self.table.headers
        if headers is None:
            return left[0]
        name = self.column or _short(self.target.name)
        places = [place for place in left if name in (headers[place], _without_unit(headers[place]))]
        if not places and self.column is None:
            places = [place for place in left if headers[place]] or left
            places = places if len(places) == 1 else []
        if not places:
            raise self._no_column(name, 'name the value\'s column with `(column = "name")`')
        if len(places) > 1:
            raise error(Code.MISSING_COLUMN, f"{self._table} has two columns `{name}`", self.span, "rename one")
        header = headers[places[0]]
        unit = header.removeprefix(_without_unit(header)).strip(" []")
        if unit and _spelling(unit) != _spelling(str(self.target.unit) or "-"):
            message = f"the column `{header}` is in {unit}, but `{self.target.name}` is not declared so"
            raise error(Code.UNLIKE_UNITS, message, self.span, f"declare it with `[{unit}]`")
        return places[0]

    def _wide_columns(self, left: list[int], axis: Axis) -> tuple[list[int], Ints]:
        """A column with neither a header nor cells is left over from a spreadsheet."""
        headers = self.table.headers or ()
        left = [place for place in left if headers[place] or self.table.columns[place].labels()[0]]
        texts, places = TextColumn([headers[place] for place in left]).labels()
        codes = gather(_codes(texts, axis), places, _NONE)
        if self.column is not None or not left or np.all(codes == _NONE):
            raise self._no_column(axis.name, "name it with `(index = {...})`, or use its labels as the headers")
        if (codes == _NONE).any():
            header = headers[left[int(np.argmax(codes == _NONE))]]
            message = f"{self._table} has no column `{axis.name}`, and its header `{header}` is no label of that index"
            hint = did_you_mean(header, axis.labels.texts if axis.labels else ())
            raise error(Code.OUTSIDE_DOMAIN, message, self.span, hint)
        return left, codes

    def _keys(self, places: list[int], axes: Sequence[Axis]) -> tuple[list[Ints], Mask]:
        """The codes of each index column, and which of its cells are empty."""
        pairs = zip(places, axes, self.target.axes, strict=False)
        codes = [self._coded(self.table.columns[place], axis, index.root) for place, axis, index in pairs]
        return codes, np.array([column == _NONE for column in codes], bool).reshape(len(codes), self.table.size)

    def _coded(self, column: Column, axis: Axis, root: t.Set | None) -> Ints:
        texts, places = column.labels()
        codes = _codes(texts, axis)
        if (codes == _NONE).any():
            text = texts[at := int(np.argmax(codes == _NONE))]
            cause = f"`{text}` is not in `{root.name}`" if root else f"`{text}` is not an integer"
            hint = (
                did_you_mean(text, axis.labels.texts) or "add it to the set, or remove the row" if axis.labels else ""
            )
            raise self._wrong(Code.OUTSIDE_DOMAIN, int(np.argmax(places == at)), cause, hint)
        return gather(codes, places, _NONE)

    def values(self, place: int) -> Floats:
        column, header = self.table.columns[place], self.table.headers[place] if self.table.headers else ""
        if isinstance(self.target, t.Param) and (over := self.target.label_set):
            axis = self.store.axis(t.Index(over.name, over))
            codes = self._coded(column, axis, over.root)
            if (outside := (codes != _NONE) & (self.store.members(over).find([codes]) < 0)).any():
                row = int(np.argmax(outside))
                raise self._wrong(Code.OUTSIDE_DOMAIN, row, f"`{axis.text(codes[row])}` is not in `{over.name}`")
            return np.where(codes == _NONE, np.nan, codes)
        values, wrong = column.numbers()
        if wrong.any():
            texts, places = column.labels()
            row = int(np.argmax(wrong))
            cause = f"`{texts[places[row]] if places[row] >= 0 else 'NaN'}` is not a number"
            hint = "write numbers like 1234.5 or inf, and leave a missing entry empty"
            raise self._wrong(Code.NOT_A_NUMBER, row, cause + (f", in the column `{header}`" if header else ""), hint)
        return values

    def _require_keys(self, blank: Mask, rows: Ints) -> None:
        if blank.any() and (holes := blank[:, rows]).any():
            row = int(rows[np.argmax(holes.any(axis=0))])
            name = self.target.axes[int(np.argmax(blank[:, row]))].name
            raise self._wrong(Code.OUTSIDE_DOMAIN, row, f"there is no label for `{name}`", "fill in the cell")

    def _rows_in(self, domain: Keys, codes: Sequence[Ints], rows: Ints) -> list[Ints]:
        found = [factor.find(codes[axes]) for factor, axes in domain.spans()]
        for (_, axes), at in zip(domain.spans(), found, strict=True):
            if len(at) and at.min() < 0:
                first = int(np.argmin(at))
                labels = [axis.text(column[first]) for axis, column in zip(domain.axes, codes, strict=True)]
                cause = f"`{entry_name(self.target.name, labels)}` is outside the declared domain"
                hint = f"add `{', '.join(labels[axes])}` to the set that it is declared over, or remove the row"
                raise self._wrong(Code.OUTSIDE_DOMAIN, int(rows[first]), cause, hint)
        return found

    @property
    def _table(self) -> str:
        return self.table.name if "`" in self.table.name else f"`{self.table.name}`"

    def _no_column(self, name: str, remedy: str) -> ModelError:
        headers = self.table.headers or ()
        titled = len(headers) > 1 or any(re.search(r"[;\t,]", header) for header in headers)
        hint = (titled and odd_header(headers)) or did_you_mean(name, headers) or remedy
        notes = [f"its columns are {listed(headers, 12)}"]
        return error(Code.MISSING_COLUMN, f"{self._table} has no column `{name}`", self.span, hint, notes)

    def _wrong(self, code: Code, row: int, cause: str, hint: str = "") -> ModelError:
        number, span = self.table.locate(int(row))
        if span and self.table.headers is None:
            return error(code, cause, span, hint)
        notes = [f"read for `{self.target.name}` at {self.span}"] if span else []
        return error(code, f"{cause} (row {number} of {self._table})", span or self.span, hint, notes)


_NONE = -(2**31)


def _codes(texts: list[str], axis: Axis) -> Ints:
    if axis.labels is None:
        return np.array(
            [int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,8}", text) else _NONE for text in texts], np.int64
        )
    codes = axis.labels.codes_of_texts(texts)
    return np.where(codes < 0, _NONE, codes)


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _without_unit(header: str) -> str:
    return re.sub(r"\s*\[.*\]$", "", header)


def _spelling(unit: str) -> str:
    """The same text for `m3`, `m^3` and `m³`."""
    return re.sub(r"[ ^]|\*\*", "", unit).replace("²", "2").replace("³", "3").replace("degC", "°C")
