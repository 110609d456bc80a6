"""Finds a table's columns by their headers or their letters, and says what to do where one is not there."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, did_you_mean, error, listed
from emlc.base.records import record
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.tables.header_units import split_header
from emlc.compiler.tables.heading import FIRST_ROWS
from emlc.compiler.tables.table import SAMPLE, DataTable, is_number

_OF_UNITS = r"(?i)(.*?)[\s_.(-]*(?<![a-z])(units?( of measure\w*)?|uom|einheit|eenheid|enhe[dt]|unit[éà]|unidade?)\)?"


def normalised_name(name: str) -> str:
    return re.sub(r"^# |[\s_-]+", "", name).casefold()


SPELLINGS: tuple[Callable[[str], str], ...] = (str, normalised_name)


@record
class Headers:
    """A header that is spelled exactly goes before one in another case, and either before a letter."""

    table: DataTable
    span: Span

    @property
    def places(self) -> range:
        return range(len(self.table.headers or ()))

    def has(self, name: str) -> bool:
        return bool(self.called(name, self.places) or self.under(name, self.places) or self.lettered(name, self.places))

    def named(self, name: str, taken: Iterable[int] = (), remedy: str = "") -> int:
        """The column that an option names. Of several with one header, it is the first that is not `taken`."""
        among = [place for place in self.places if place not in taken]
        places = self.called(name, among) or self.lettered(name, among)
        if len({self.full(place) for place in places}) > 1:
            raise self.twice(name, places)
        if not places:
            raise self.missing(name, remedy)
        return places[0]

    def only(self, name: str) -> int:
        """Like `named`, but no other column may have that header."""
        if len(places := self.called(name, self.places)) > 1:
            raise self.twice(name, places)
        return self.named(name)

    def called(
        self, name: str, among: Iterable[int], spellings: Iterable[Callable[[str], str]] = SPELLINGS
    ) -> list[int]:
        places = [place for place in among if self.full(place) or not name]
        for ends in (("]", ")"), ("",)):  # `price` goes before `price (2020)`, and that before `price [EUR] in DE`
            for spelled in spellings:
                for end in ends:
                    if found := [at for at in places if spelled(name) in map(spelled, self._names(at, end))]:
                        return found
        return []

    def under(self, name: str, among: Iterable[int]) -> list[int]:
        groups, wanted = self.table.groups, normalised_name(name)
        return [place for place in among if groups and normalised_name(split_header(groups[place])[0]) == wanted]

    def lettered(self, name: str, among: Iterable[int]) -> list[int]:
        """The column of that letter, if its header is empty or repeated."""
        if not re.fullmatch("[A-Z]{1,3}", name):
            return []
        return [at for at in among if self.table.letter(at) == name and self.needs_letter(at)]

    def needs_letter(self, place: int) -> bool:
        return self.is_unnamed(place) or self._counts[self.table.header(place)] > 1

    def full(self, place: int) -> str:
        header = self.table.header(place)
        return f"{self.table.groups[place]} {header}".strip() if self.table.groups else header

    def is_unnamed(self, place: int) -> bool:
        return bool(re.fullmatch(r"|Unnamed: [0-9]+", self.table.header(place)))

    def is_flag(self, place: int) -> bool:
        """Whether it holds remarks on the numbers to its left: it has none itself, and their header or none."""
        header, before = self.table.header(place), self.table.header(place - 1)
        if not place or header not in ("", before) or (not before and not header) or self.table.letter(place) == "":
            return False
        return self.full(place) in (self.full(place - 1), "") and not self.has_numbers(place)

    def units_for(self, place: int) -> str | None:
        """If it is headed like a column of units, the name of the values that its header adds; else None."""
        parts = re.fullmatch(_OF_UNITS, self.table.header(place)[:200])
        return parts[1] if parts and not self.has_numbers(place) else None

    def has_numbers(self, place: int) -> bool:
        column = self.table.columns[place]
        if any(map(is_number, column.head(SAMPLE))):
            return True
        return self.table.size > SAMPLE and any(map(is_number, column.labels()[0]))

    def missing(self, name: str, remedy: str) -> ModelError:
        headers = self.table.headers or ()
        near = did_you_mean(name, headers)
        hint = self._lower_header(name) or self._other_advice(name) or near or remedy
        if self.span.source.used_at and hint in (near, remedy):  # the line that reads it may not be the user's to edit
            hint = f"the module needs that column; add it, with empty cells where you have no value. {near}".strip()
        shown = [header or self.table.letter(place) for place, header in enumerate(headers)]
        notes = [f"its columns are {listed([*shown, *(field for field, _ in self.table.nested)], 12)}"]
        return error(Code.MISSING_COLUMN, f"{self.table.quoted} has no column `{name}`", self.span, hint, notes)

    def twice(self, name: str, places: Iterable[int]) -> ModelError:
        names = [self.table.letter(at) if self.needs_letter(at) else self.table.header(at) for at in places]
        hint = "name the one to read: " + " or ".join(f'`"{name}"`' for name in names[:6])
        return error(Code.MISSING_COLUMN, f"{self.table.quoted} has two columns `{name}`", self.span, hint)

    @cached_property
    def _counts(self) -> Counter[str]:
        return Counter(self.table.headers)

    def _names(self, place: int, end: str) -> list[str]:
        """Lists a column's names: with and without its group, and with and without brackets that close with `end`.

        With no `end`, they are what stands before square brackets in the middle, and all but those brackets.
        """
        full = [self.table.header(place), self.full(place)]
        if not end:
            return [re.sub(rf" *\[[^\]]*\]{rest}", "", text) for text in full if "[" in text for rest in ("", ".*")]
        levels = [repr((self.table.groups[place], full[0]))] if self.table.groups else []  # as pandas prints them
        return full + levels + [split_header(text)[0] for text in full if text.endswith(end)]

    def _lower_header(self, name: str) -> str:
        for column in self.table.columns if self.table.header_row else ():
            for row, cell in enumerate(column.head(FIRST_ROWS)):
                if normalised_name(split_header(cell)[0]) == normalised_name(name):
                    number = self.table.locate(row)[0]
                    return f"row {number} has it: write `(header = {number})`, or `{number - 1}..{number}` for two rows"
        return ""

    def headerless_advice(self) -> str:
        """The remedy if the header looks like a row of data; else empty."""
        first = self.table.header(0) if self.table.header_row and self.table.headers else ""
        if is_number(first) or is_date(first):
            return 'if it has no header, write `(header = "none")`; add `index = "rows"` if the rows are the entries'
        return ""

    def _other_advice(self, name: str) -> str:
        headers = self.table.headers or ()
        if len(headers) == 1 and re.search(r"[;\t,|]", headers[0]):
            return 'say what separates its cells, as in `(separator = ";")`'
        if advice := self.headerless_advice():
            return advice
        for place, header in enumerate(headers):
            if header and self.table.letter(place) == name:
                return f"a letter names only a column whose header is empty or repeated; this one is `{header}`"
        return ""
