"""Tells what each column of a table holds."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from emlc.base.diagnostics import Span
from emlc.compiler.index.arrays import Mask, gather
from emlc.compiler.index.datetimes import is_date, serial_times, times_of_day
from emlc.compiler.tables.columns import ColumnFinder
from emlc.compiler.tables.header_units import HeaderUnits, split_header
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import UNSAVED_FORMULA, DataTable, DurationColumn, Trouble, is_number
from emlc.compiler.tables.unit_words import respelled
from emlc.compiler.tables.value_units import ValueUnits
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import Layout
from emlc.dsl.units.registry import UnitNames

Kind = Literal["times", "hours", "numbers", "labels", "units", "flags", "nothing"]

_MARK = r"(?i)[-–—:.?*]+|x|n/?\.?[ae]\.?|nan|null|none|missing|#[A-Z/0]+[!?]?"


class Profile(NamedTuple):
    place: int
    name: str  # by which an option names it
    kind: Kind
    unit: str
    first: str
    last: str
    gaps: int  # the rows in which it is empty, or has a mark for that
    marks: tuple[str, ...]  # its cells that stand for a missing number
    decimal: str  # the mark that its numbers show; `?` if they can be read in two ways


def profiles(table: DataTable, layout: Layout, span: Span) -> list[Profile]:
    nameless = t.Param("", span, "", t.Domain())
    columns = ColumnFinder(table, nameless, span)
    units = ValueUnits(columns, HeaderUnits(UnitNames(), nameless, table.quoted, span), None, lambda _: None)
    filled = np.any([column.labels()[1] >= 0 for column in table.columns], axis=0)
    numerals = Numerals(table, layout.decimal, layout.missing)
    return [_profile(place, units, numerals, filled, layout.dates == "serial") for place in range(len(table.columns))]


def _profile(place: int, units: ValueUnits, numerals: Numerals, filled: Mask, serial: bool) -> Profile:
    table, headers = numerals.table, units.columns.headers
    column = table.columns[place]
    texts, codes = column.labels()
    others = [text for text in texts if not is_number(text) and text.lower().lstrip("+-") not in ("inf", "infinity")]
    marks = tuple(text for text in others[:20] if text in numerals.missing or re.fullmatch(_MARK, text))
    marks = tuple(mark for mark in marks if mark != UNSAVED_FORMULA)
    kind: Kind = "labels"
    if not texts:
        kind = "nothing"
    elif headers.is_flag(place):
        kind = "flags"
    elif place in units.unit_columns:
        kind = "units"
    elif is_date(texts[0]) or (serial and serial_times(texts)):
        kind = "times"
    elif isinstance(column, DurationColumn) or {*others} <= {*marks, UNSAVED_FORMULA}:
        kind = "numbers"
    elif len(texts) <= 1440 and np.all(times_of_day(texts, spans=True) >= 0):
        kind = "hours"
    marks = marks if kind == "numbers" else ()
    blank = gather(np.array([text in marks for text in texts], bool), codes, True)
    ends = [texts[code] for code in codes[~blank][[0, -1]].tolist()] if not blank.all() else ["", ""]
    header = table.header(place)
    name = table.letter(place) if headers.needs_letter(place) else header
    unit, decimal = (_unit(place, units), _decimal(numerals, place)) if kind == "numbers" else ("", "")
    return Profile(place, name, kind, unit, ends[0], ends[1], int(np.sum(blank & filled)), marks, decimal)


def _decimal(numerals: Numerals, place: int) -> str:
    with suppress(Trouble):
        return numerals.mark_of(numerals.table.columns[place])
    return "?"


def _unit(place: int, units: ValueUnits) -> str:
    """The unit that the file gives a column, in symbols; those of a column of several with commas between."""
    table, finder = units.columns.table, units.units
    if isinstance(table.columns[place], DurationColumn):
        return "h"
    header, group = table.header(place), table.groups[place] if table.groups else ""
    named = [split_header(text)[1] for text in (header, group) if finder.ends_in_unit(text)]
    if cells := units.of_cells(place):
        named = named or [text for text in cells.texts if cells.sure and text.strip("-")]
    named = named or [text for text, _ in units.statements(header, group)][:1]
    for text in (
        header,
        *(line for line in table.title.split("; ") if line == table.title or re.search(r"(?i)\bin\b|^\S+$", line)),
    ):
        named = (
            named
            or [
                word
                for word in finder.mentioned(text)
                if len(word) > 1 and word[:2] != "1/" and finder.looks_like_unit(word)
            ][:1]
        )
    return ", ".join(dict.fromkeys(map(respelled, named)))
