"""Matches a table's columns to a declaration: which hold its indices, and which its values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error, listed
from emlc.base.records import record
from emlc.compiler.tables.header_units import split_header
from emlc.compiler.tables.heading import FIRST_ROWS
from emlc.compiler.tables.table import DataTable
from emlc.dsl.ir import nodes as t


def normalised_name(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, normalised_name)


@record
class ColumnFinder:
    """Finds one declaration's columns by their headers.

    `index` and `column` are the options. A header spelled exactly goes before one in another case.
    """

    table: DataTable
    target: t.Set | t.Param
    span: Span
    index: tuple[str, ...] | None = None
    column: str | None = None

    @property
    def value_name(self) -> str:
        return self.column or _short(self.target.name)

    def has(self, name: str) -> bool:
        everywhere = range(len(self.table.headers or ()))
        return bool(self._called(name, everywhere) or self._under(name, everywhere))

    def of_members(self) -> list[int]:
        if self.column is not None and len(self.target.axes) == 1:
            return [self._named(self.column, [])]
        return self.of_indices(len(self.target.axes))

    def of_indices(self, needed: int) -> list[int]:
        """Finds the column of each index. Only the last may lack one, and only in a parameter."""
        axes, headers = self.target.axes, self.table.headers
        if headers is None:
            return list(range(len(axes)))
        places: list[int] = []
        if self.index is None:
            places = self._by_own_names(needed)
        elif not needed <= len(self.index) <= len(axes):
            message = f"`index` names {len(self.index)} column(s), but `{self.target.name}` has {len(axes)} indices"
            raise error(Code.INDEX_COUNT, message, self.span)
        for name in self.index or ():
            places.append(self._named(name, places))
        taken = [self._full(place) for place in places]
        everything = list(map(self._full, range(len(headers))))
        if twice := [header for header in taken if header and everything.count(header) > taken.count(header)]:
            raise self._twice(twice[0])
        return places

    def of_value(self, left: list[int]) -> int:
        if self.table.headers is None:
            return left[0]
        places = self._called(self.value_name, left) or self._under(self.value_name, left)
        if not places and self.column is None:
            places = [place for place in left if not self._is_unnamed(place)] or left[-1:]
            places = places if len(places) == 1 else []
        if not places:
            raise self.missing(self.value_name, 'name the value\'s column with `(column = "name")`')
        if len(places) > 1:
            raise self._twice(self.value_name)
        return places[0]

    def across(self, left: list[int]) -> list[int]:
        """The columns of a wide table: those under the value's name, or else all. Nothing if `column` names none."""
        headers = self.table.headers or ()
        left = [place for place in left if headers[place] or self.table.columns[place].labels()[0]]
        left = [place for place in left if not self._counts_rows(place)]
        return self._under(self.value_name, left) or (left if self.column is None else [])

    def missing(self, name: str, remedy: str) -> ModelError:
        headers = self.table.headers or ()
        near = did_you_mean(name, headers)
        hint = self._lower_header(name) or near or remedy
        if self.span.source.used_at and hint in (near, remedy):  # the line that reads it may not be the user's to edit
            hint = f"the module needs that column; add it, with empty cells where you have no value. {near}".strip()
        if len(headers) == 1 and re.search(r"[;\t,|]", headers[0]):
            hint = 'say what separates its cells, as in `(separator = ";")`'
        notes = [f"its columns are {listed(headers, 12)}"]
        return error(Code.MISSING_COLUMN, f"{self.table.quoted} has no column `{name}`", self.span, hint, notes)

    def _by_own_names(self, needed: int) -> list[int]:
        """Finds each index's column by the index's name, or else its set's.

        The first index may be the column that pandas leaves unnamed.
        """
        axes, found = self.target.axes, dict[int, int]()
        own = [self.target.name] if isinstance(self.target, t.Set) and len(axes) == 1 else []
        free = list(range(len(self.table.headers or ())))
        values = self._called(self.value_name, free, (str,)) if isinstance(self.target, t.Param) else []
        for spelled in _SPELLINGS:
            for names in ([axis.name for axis in axes], [axis.set.name if axis.set else "?" for axis in axes], own):
                for at, name in enumerate(names):
                    places = self._called(_short(name), free, (spelled,))
                    if spelled is normalised_name:
                        places = [place for place in places if place not in values]
                        under = self._under(_short(name), free)
                        places = places or under * (len(under) == 1)
                    if at not in found and places:
                        if len({self._full(place) for place in places}) > 1:
                            raise self._twice(_short(name))
                        found[at] = places[0]
                        free.remove(places[0])
        unnamed = bool(axes and 0 not in found and free[:1] == [0] and self._is_unnamed(0))
        # A count of rows is an index only of a parameter that has no other.
        counts = unnamed and self._counts_rows(0, filtered=bool(found))
        if unnamed and (not counts or (isinstance(self.target, t.Param) and not found and (needed or values))):
            found[0] = 0
        if lacking := [axis for at, axis in enumerate(axes[:needed]) if at not in found]:
            remedy = 'name the index columns with `(index = {"a", "b"})`'
            wide = "; only the last index can run across the headers" if 0 < needed < len(axes) else ""
            raise self.missing(lacking[0].name, remedy + wide)
        return [found[at] for at in sorted(found)]

    def _named(self, name: str, taken: list[int]) -> int:
        places = self._called(name, [place for place in range(len(self.table.headers or ())) if place not in taken])
        if len({self._full(place) for place in places}) > 1:
            raise self._twice(name)
        if not places:
            raise self.missing(name, "")
        return places[0]

    def _called(
        self, name: str, among: Iterable[int], spellings: Iterable[Callable[[str], str]] = _SPELLINGS
    ) -> list[int]:
        places = list(among)
        for spelled in spellings:
            for ends in ("]", ")"):  # `price` goes before `price (2020)`
                found = [place for place in places if spelled(name) in map(spelled, self._names(place, ends))]
                if found:
                    return found
        return []

    def _names(self, place: int, end: str) -> list[str]:
        """Lists a column's names: with and without its group, and with and without brackets that close with `end`."""
        full = [(self.table.headers or ())[place], self._full(place)]
        return full + [split_header(text)[0] for text in full if text.endswith(end)]

    def _under(self, name: str, among: Iterable[int]) -> list[int]:
        groups = self.table.groups
        return [
            place
            for place in among
            if groups and normalised_name(split_header(groups[place])[0]) == normalised_name(name)
        ]

    def _full(self, place: int) -> str:
        header = (self.table.headers or ())[place]
        return f"{self.table.groups[place]} {header}".strip() if self.table.groups else header

    def _is_unnamed(self, place: int) -> bool:
        return bool(re.fullmatch(r"|Unnamed: [0-9]+", (self.table.headers or ())[place]))

    def _counts_rows(self, place: int, filtered: bool = False) -> bool:
        """Whether it is pandas's own row count, which starts from 0 unless the frame was `filtered`."""
        if not self._is_unnamed(place) or place > 1:
            return False
        values, text = self.table.columns[place].numbers()
        values = values[~np.isnan(values)]
        integers = len(values) and not text.any() and np.all(np.isfinite(values) & (values == np.rint(values)))
        return bool(integers and (filtered or values[0] == 0) and np.all(np.diff(values) >= 1))

    def _lower_header(self, name: str) -> str:
        for texts, places in (column.labels() for column in self.table.columns if self.table.saved):
            for row, place in enumerate(places[:FIRST_ROWS].tolist()):
                if place >= 0 and normalised_name(split_header(texts[place])[0]) == normalised_name(name):
                    number = self.table.locate(row)[0]
                    return f"row {number} has it: write `(header = {number})`, or `{number - 1}..{number}` for two rows"
        return ""

    def _twice(self, name: str) -> ModelError:
        return error(Code.MISSING_COLUMN, f"{self.table.quoted} has two columns `{name}`", self.span, "rename one")


def _short(name: str) -> str:
    return name.rpartition(".")[2]
