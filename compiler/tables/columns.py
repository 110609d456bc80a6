"""Matches a table's columns to a declaration: which hold its indices, and which its values."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.base.records import record
from emlc.compiler.index.datetimes import is_date, times_of_day
from emlc.compiler.tables.headers import SPELLINGS, Headers, normalised_name
from emlc.compiler.tables.table import SAMPLE, DataTable, is_number
from emlc.dsl.ir import nodes as t

BY_ROWS = '`(index = "rows")` takes the rows as the entries, in order'


@record
class ColumnFinder:
    """Finds one declaration's columns. `index` and `column` are the options."""

    table: DataTable
    target: t.Set | t.Param
    span: Span
    index: tuple[str, ...] | None = None
    column: str | None = None

    @cached_property
    def headers(self) -> Headers:
        return Headers(self.table, self.span)

    @property
    def value_name(self) -> str:
        return self.column or short_name(self.target.name)

    def runs_along(self, word: str) -> bool:
        """Whether `index` says `rows` or `headers`. A column of that name goes first."""
        return self.index == (word,) and not self.headers.has(word)

    def has_index(self) -> bool:
        """Whether a column is named like one of its indices."""
        return any(self.headers.called(name, self.headers.places) for names in self._index_names for name in names)

    def of_members(self) -> list[int]:
        if self.column is not None and len(self.target.axes) == 1:
            return [self.headers.named(self.column)]
        if self.table.in_order and len(self.table.columns) == len(self.target.axes) == 1:
            return [0]
        return self.of_indices(len(self.target.axes))

    def of_indices(self, needed: int) -> list[int]:
        """Finds the column of each index. In a parameter one may lack it, and run across the headers."""
        axes, full = self.target.axes, self.headers.full
        if self.table.headers is None:
            return list(range(len(axes)))
        places: list[int] = []
        if self.index is None:
            places = list(self._by_own_names(needed).values())
        elif not needed <= len(self.index) <= len(axes):
            message = f"`index` names {len(self.index)} column(s), but `{self.target.name}` has {len(axes)} indices"
            raise error(Code.INDEX_COUNT, message, self.span)
        for name in self.index or ():
            places.append(self.headers.named(name, places))
        for place in places:
            if full(place) and self.table.letter(place) not in (self.index or ()):
                alike = [at for at in self.headers.places if full(at) == full(place)]
                if not set(alike) <= set(places):
                    raise self.headers.twice(full(place), alike)
        return places

    def named_across(self) -> int | None:
        """The one index, short of the last, that names leave without a column."""
        count = len(self.target.axes)
        if self.index is not None or self.table.headers is None:
            return None
        return next((at for at in range(count - 1) if at not in self._by_own_names(count - 1)), None)

    def of_value(self, left: list[int]) -> int:
        if self.table.headers is None:
            return left[0]
        places = self.named_values(left)
        if not places and self.column is None:
            free = [place for place in left if not self._is_aside(place)] or left
            named = [place for place in free if not self.headers.is_unnamed(place)]
            places = named or (free[-1:] if any(self.table.headers) else free)
            places = places if len(places) == 1 else []
        if not places:
            example = "name" if any(self.table.headers) else self.table.letter(max(left, default=0))
            raise self.headers.missing(self.value_name, f'name the value\'s column with `(column = "{example}")`')
        if len(places) > 1:
            raise self.headers.twice(self.value_name, places)
        return places[0]

    def named_values(self, left: list[int]) -> list[int]:
        """The columns that bear the value's name, without their flags."""
        name, headers = self.value_name, self.headers
        places = headers.called(name, left) or headers.under(name, left) or headers.lettered(self.column or "", left)
        return places[:1] + [place for place in places[1:] if not headers.is_flag(place)]

    def across(self, left: list[int]) -> list[int]:
        """The columns of a wide table: those under the value's name, or else all. Nothing if `column` names none."""
        left = [place for place in left if self.table.header(place) or self.table.columns[place].labels()[0]]
        left = [place for place in left if not self._counts_rows(place) and not self._is_aside(place)]
        return self.headers.under(self.value_name, left) or (left if self.column is None else [])

    def of_wide_headers(self) -> list[int]:
        """The columns whose headers are a set's members: the years or times among them, else all but the labels'."""
        places = self.across(list(self.headers.places))
        texts = [self.table.header(place) for place in places]
        clocks = (times_of_day(texts, spans=True) >= 0).tolist()
        ordinal = [is_number(text) or is_date(text) or clock for text, clock in zip(texts, clocks, strict=True)]
        if sum(ordinal[1:]) > 1 or (any(ordinal) and ordinal[-1] and not ordinal[0]):
            return [place for place, fits in zip(places, ordinal, strict=True) if fits]
        places = [place for place in places if place not in self.table.row_names or self.table.in_order]
        return [at for at in places if self.headers.has_numbers(at) or not any(self.table.columns[at].head(SAMPLE))]

    def _is_aside(self, place: int) -> bool:
        """Whether it holds flags or units, or `where` has picked the rows by it."""
        picked = any(place == at for at, _ in self.table.picked)
        return picked or self.headers.is_flag(place) or self.headers.units_for(place) is not None

    @cached_property
    def _index_names(self) -> list[list[str]]:
        """For each index its own name, then its set's, then that of the column which the set was read from."""
        axes = self.target.axes
        own = [self.target.name] if isinstance(self.target, t.Set) and len(axes) == 1 else []
        names = [axis.name for axis in axes], [axis.set.name if axis.set else "?" for axis in axes], own
        return [list(map(short_name, each)) for each in names]

    def _by_own_names(self, needed: int) -> dict[int, int]:
        """Finds each index's column by name. Columns without one, as pandas leaves them, are the first indices."""
        axes, found, headers = self.target.axes, dict[int, int](), self.headers
        free = list(headers.places)
        values = headers.called(self.value_name, free, (str,)) if isinstance(self.target, t.Param) else []
        for spelled in SPELLINGS:
            for names in self._index_names:
                for at, name in enumerate(names):
                    places = headers.called(name, free, (spelled,))
                    if spelled is normalised_name:
                        places = [place for place in places if place not in values]
                        under = headers.under(name, free)
                        places = places or under * (len(under) == 1)
                    if at not in found and places:
                        if len({headers.full(place) for place in places}) > 1:
                            raise headers.twice(name, places)
                        found[at] = places[0]
                        free.remove(places[0])
        for at, axis in enumerate(axes):
            if at not in found and (source := _column_of(axis)) and len(places := headers.called(source, free)) == 1:
                found[at] = free.pop(free.index(places[0]))
        for at, axis in enumerate(axes):
            for parent in _parents(axis.set):
                places = [place for place in headers.called(short_name(parent.name), free) if place not in values]
                if at not in found and places:
                    found[at] = free.pop(free.index(places[0]))
        value = headers.lettered(self.column or "", free)
        keys = [place for place in free if place < self.table.keys and place not in value]
        found |= zip((at for at in range(len(axes)) if at not in found), keys, strict=False)
        unnamed = bool(axes and not keys and 0 not in found and free[:1] == [0] and headers.is_unnamed(0))
        # A count of rows is an index only of a parameter that has no other.
        counts = unnamed and self._counts_rows(0, filtered=bool(found))
        alone = isinstance(self.target, t.Param) and len(self.table.columns) == 1
        if (
            unnamed
            and not alone
            and (not counts or (isinstance(self.target, t.Param) and not found and (needed or values)))
        ):
            found[0] = 0
        if len(found) < needed:
            lacking = [axis for at, axis in enumerate(axes) if at not in found]
            remedy = 'name the index columns with `(index = {"a", "b"})`'
            wide = "; only one index can run across the headers" if 0 < needed < len(axes) else ""
            if isinstance(self.target, t.Set) and len(axes) == 1:
                remedy = 'name its column with `(column = "name")`; `(index = "headers")` takes a wide table\'s headers'
            raise headers.missing(lacking[0].name, remedy + wide)
        return dict(sorted(found.items()))

    def _counts_rows(self, place: int, filtered: bool = False) -> bool:
        """Whether it is pandas's own row count, which starts from 0 unless the frame was `filtered`."""
        if not self.headers.is_unnamed(place) or place > 1:
            return False
        values, text = self.table.columns[place].numbers()
        values = values[~np.isnan(values)]
        integers = len(values) and not text.any() and np.all(np.isfinite(values) & (values == np.rint(values)))
        return bool(integers and (filtered or values[0] == 0) and np.all(np.diff(values) >= 1))


def table_for(table: DataTable, target: t.Set | t.Param, column: str | None) -> tuple[DataTable, str | None]:
    """Goes down into the nested table that a declaration names, as `startup` or `startup.cost`. Gives the rest too."""
    name = column or short_name(target.name)
    if table.nested and name not in (table.headers or ()):
        for field, inner in table.nested:
            if name == field or name.startswith(f"{field}."):
                rest = name[len(field) + 1 :] or (
                    field if isinstance(target, t.Param) and field in (inner.headers or ()) else None
                )
                return table_for(inner, target, rest)
        if len(holders := [inner for _, inner in table.nested if name in (inner.headers or ())]) == 1:
            return holders[0], column
    return table, column


def _parents(members: t.Set | None) -> list[t.Set]:
    """The sets that a subset lies in, nearest first."""
    parent = members.axes[0].set if members and members.domain.indices else None
    return [parent, *_parents(parent)] if parent else []


def _column_of(axis: t.Index) -> str | None:
    """The option `column` of the set that an index runs over."""
    return axis.set.content.column if axis.set and isinstance(axis.set.content, t.From) else None


def short_name(name: str) -> str:
    """A declaration's name without its instance."""
    return name.rpartition(".")[2]
