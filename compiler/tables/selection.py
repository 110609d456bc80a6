"""Applies the options that pick a table's rows and join its columns: `where`, `time` and `timezone`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, did_you_mean, error, listed
from emlc.base.records import record
from emlc.compiler.index.arrays import Ints, Mask, gather
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.tables.headers import Headers
from emlc.compiler.tables.label_matching import column_times, plain_forms
from emlc.compiler.tables.table import SAMPLE, CodedColumn, DataTable, Trouble, cells_of, is_number, rows_of
from emlc.compiler.tables.time_columns import joined_times
from emlc.dsl.ir.file_options import Layout

_UTC = r"(?:UTC|GMT|(?<![a-z])utc)(?![A-Za-z]| ?[-+−] ?[0-9])"


def selected(table: DataTable, layout: Layout, span: Span, replaces: bool = False) -> DataTable:
    """A table that `replaces` the model's own need not have the columns that the options name."""
    if table.headers is None:
        return table
    for name, cells in layout.where:
        if not replaces or Headers(table, span).has(name):
            table = _picked(table, name, cells, span, exact=bool(layout.labels))
    if layout.time and (not replaces or all(map(Headers(table, span).has, layout.time))):
        table = _with_time(table, layout, span)
    if layout.timezone and not layout.labels:
        for place, column in enumerate(table.columns):
            if is_date(next(filter(None, column.head(SAMPLE)), "")):
                with suppress(Trouble):  # it is raised again if the column is used
                    table = _in_zone(table, place, layout, layout.timezone)
    return table


def telling_column(table: DataTable, one: int, other: int) -> str:
    """A condition for `where` that tells two rows apart, from a column of a few words; empty if there is none."""
    for place, column in enumerate(table.columns):
        texts, codes = column.labels()
        if codes[one] not in (codes[other], -1) and len(texts) <= SAMPLE and table.header(place):
            text = texts[codes[one]]
            if not is_number(text) and not is_date(text) and ":" not in text:
                return f'"{table.header(place)}": "{text}"'
    return ""


def _picked(table: DataTable, name: str, cells: tuple[str, ...], span: Span, exact: bool) -> DataTable:
    place = Headers(table, span).only(name)
    texts, codes = table.columns[place].labels()
    texts = [*texts, ""] if (codes < 0).any() else texts  # where the code -1 finds it
    forms = list(map(str.strip, [*texts, *cells])) if exact else plain_forms([*texts, *map(str.strip, cells)])
    forms, chosen = forms[: len(texts)], forms[len(texts) :]
    for cell, form in zip(cells, chosen, strict=True):
        if form not in forms:
            message = f"no row{' of those picked' * bool(table.picked)} of {table.quoted} has `{cell}` in `{name}`"
            notes = [f"it has {listed(filter(None, texts), 12)}" if any(texts) else "that column is empty"]
            raise error(Code.OUTSIDE_DOMAIN, message, span, did_you_mean(cell, texts), notes)
    wanted = np.array([form in chosen for form in forms], bool)
    loose = set(map(_loosely, cells))
    for text in () if exact else compress(texts, ~wanted):
        if _loosely(text) in loose:
            message = f"{table.quoted} has `{text}` in `{name}`, which `where` would pass over"
            raise error(Code.AMBIGUOUS, message, span, 'list both, or tell them apart with `(labels = "exact")`')
    picked = (*table.picked, *((place, cell) for cell in cells))
    return replace(_some_rows(table, wanted[codes]), picked=picked)


def _loosely(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip().removesuffix(".")


def _some_rows(table: DataTable, kept: Mask) -> DataTable:
    rows = np.flatnonzero(kept)
    columns = tuple(rows_of(column, rows) for column in table.columns)
    return replace(table, columns=columns, size=len(rows), locate=_Among(table.locate, rows))


@record
class _Among:
    locate: Callable[[int], tuple[int, Span | None]]
    rows: Ints

    def __call__(self, row: int) -> tuple[int, Span | None]:
        return self.locate(int(self.rows[row]))


def _with_time(table: DataTable, layout: Layout, span: Span) -> DataTable:
    """Puts the column `time` first, in the place of those that it is made of."""
    places = [Headers(table, span).only(name) for name in layout.time]
    in_utc = any(_says_utc(table, place) for place in places)
    try:
        column, note = joined_times(
            [table.columns[at] for at in places], replace(layout, timezone="UTC") if in_utc else layout
        )
    except Trouble as trouble:
        number, line = table.locate(trouble.row)
        raise error(
            trouble.code, f"{trouble.cause} (row {number} of {table.quoted})", line or span, trouble.hint
        ) from None
    kept = [place for place in range(len(table.columns)) if place not in places]
    return replace(
        table,
        headers=("time", *map(table.header, kept)),
        columns=(column, *(table.columns[at] for at in kept)),
        groups=table.groups and ("", *(table.groups[at] for at in kept)),
        letters=(0, *(table.letters[at] if table.letters else at + 1 for at in kept)),
        picked=tuple((kept.index(at) + 1, cell) for at, cell in table.picked if at in kept),
        legend=table.legend + ("time in UTC",) * in_utc,
        note="; ".join(filter(None, [table.note, note and f"in {table.quoted}, {note}"])),
        keys=0,
    )


def _in_zone(table: DataTable, place: int, layout: Layout, zone: str) -> DataTable:
    """Marks times as UTC if the file says so. Else drops rows without numbers whose time the clocks skipped."""
    from emlc.compiler.index.zones import in_zone

    column = table.columns[place]
    if zone == "UTC" or not (times := column_times(column, layout)):
        return table
    if _says_utc(table, place):
        marked = CodedColumn.of(times._replace(zoned=times.valid).texts(), column.labels()[1])
        return replace(table, columns=(*table.columns[:place], marked, *table.columns[place + 1 :]))
    dropped = gather(in_zone(times, zone).skipped, column.labels()[1], False)
    rows = np.flatnonzero(dropped)
    for other in table.columns if len(rows) else ():
        dropped[rows] &= [not is_number(cell) or cell in layout.missing for cell in cells_of(other, rows)]
    return _some_rows(table, ~dropped) if dropped.any() and len(table.columns) > 1 else table


def _says_utc(table: DataTable, place: int) -> bool:
    header = table.header(place)
    in_legend = rf"(?:^|[,:;] *){re.escape(header)} in {_UTC}"
    return bool(re.search(_UTC, header) or (header and any(re.search(in_legend, line) for line in table.legend)))
