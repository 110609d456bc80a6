"""Reads a table file with more and more options, until its sets and parameters can be written and do load."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.compiler.assemble.build_cache import BuildCache
from emlc.compiler.bind.sources import Sources
from emlc.compiler.build import build
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.peek import series
from emlc.compiler.peek.lines import Lines, braced, identifier, quoted
from emlc.compiler.peek.profiles import Profile, profiles
from emlc.compiler.tables.label_matching import column_times
from emlc.compiler.tables.table import DataTable, Trouble, cells_of, is_number
from emlc.compiler.tables.unit_words import respelled
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program


class Survey(NamedTuple):
    facts: list[tuple[str, str]]
    columns: list[Profile]
    lines: list[str]
    notes: Sequence[str]
    errors: Sequence[Diagnostic]  # of the lines, if they do not load


def survey(path: Path, options: Sequence[str], check: Callable[[str], Program]) -> Survey:
    """`options` are the user's, in EML. `check` checks the text of a model that lies in the current folder."""
    file = _File(path, list(options), check)
    file.settle_header()
    file.settle_numbers()
    file.settle_times()
    file.settle_units()
    units, statements = Lines(file.table, file.columns, file.declaration).written()
    lines = [*units, *(f"# {remark}" for remark in file.remarks), file.statement, *statements]
    marks = {profile.decimal for profile in file.columns} - {""}
    facts = [*file.table.facts, *[("decimal mark", " and ".join(sorted(marks)))] * bool(marks)]
    rows = np.count_nonzero(np.any([column.labels()[1] >= 0 for column in file.table.columns], axis=0))
    facts.append(("rows", f"{rows:,}"))
    try:
        compiled = build(program := check("\n".join(lines)), {}, cache=BuildCache(file.sources.read))
    except ModelError as refusal:
        return Survey(facts, file.columns, lines, (), refusal.diagnostics)
    for members in program.declarations:
        if (
            isinstance(members, t.Set)
            and isinstance(members.content, t.From)
            and (labels := compiled.store.labels(members))
        ):
            steps = series.steps_in(times) if (times := labels.times) and times.valid.all() else ""
            ends = f"{len(labels):,} label{'s' * (len(labels) > 1)}, {labels.texts[0]} to {labels.texts[-1]}"
            facts.append((f"set {members.name}", "; ".join(filter(None, [ends, steps]))))
    return Survey(facts, file.columns, lines, compiled.notes, ())


class _File:
    """A file as it is read with the options so far."""

    def __init__(self, path: Path, options: list[str], check: Callable[[str], Program]) -> None:
        self._path, self._options, self._check, self.sources = path, options, check, Sources({}, {})
        self.name, self.remarks = identifier(path.stem).partition("_")[0].lower() or "data", list[str]()
        self.name = self.name if len(self.name) > 2 and identifier(self.name) == self.name else "data"
        self._read()

    @property
    def statement(self) -> str:
        options = f" ({', '.join(self._options)})" if self._options else ""
        return f"table {self.name} = {quoted(self._path.as_posix())}{options};"

    def settle_header(self) -> None:
        """Looks for a header that is data, and for rows of names between the header and the first numbers."""
        table = self.table
        if not table.header_row or self.declaration.layout.range:
            return
        if all(is_number(header) or is_date(header) for header in table.headers or ()):
            self._add("header", '"none"')
        rows = list(zip(*(column.head(10) for column in table.columns), strict=True))
        count = next((at for at, row in enumerate(rows) if any(map(is_number, row))), 0)
        if count and not any(profile.kind == "numbers" for profile in self.columns) and any(rows[count - 1]):
            last = table.locate(count - 1)[0]
            self._add(
                "header", f"{last}" if table.header(0) or last > table.header_row + 9 else f"{table.header_row}..{last}"
            )

    def settle_numbers(self) -> None:
        if marks := list(dict.fromkeys(mark for p in self.columns for mark in p.marks)):
            self._add("missing", braced(marks))
        if doubtful := next((profile for profile in self.columns if profile.decimal == "?"), None):
            example = next(text for text in self.table.columns[doubtful.place].labels()[0] if {".", ","} & set(text))
            mark = "," if "," in example else "."
            self._add(
                "decimal", quoted(mark), f"{example} is read as a fraction; if it is in thousands, change `decimal`"
            )

    def settle_times(self) -> None:
        if any(series.holds_serial_dates(self.table, profile) for profile in self.columns[:2]):
            self._add("dates", '"serial"')
        try:
            if (dates := self._dates()) and not column_times(self.table.columns[dates.place], self.declaration.layout):
                self._add("dates", quoted(series.likelier_order(self.table.columns[dates.place])))  # as in 31.01.30
        except Trouble as unclear:
            order = series.likelier_order(self.table.columns[dates.place]) if dates else "dmy"
            self._add("dates", quoted(order), f"{unclear.cause}; check `dates`")
        if parts := series.time_parts(self.table, self.columns):
            self._options.append(f"time = {braced(parts)}")
            try:
                self._read()
            except ModelError:  # such as an hour 25, which takes a zone
                self._options.pop()
        if (dates := self._dates()) and (
            times := column_times(self.table.columns[dates.place], self.declaration.layout)
        ):
            numbers = [self.table.columns[profile.place] for profile in self.columns if profile.kind == "numbers"]
            valued = np.any([np.zeros(self.table.size, bool), *(column.labels()[1] >= 0 for column in numbers)], axis=0)
            if zone := series.zone_of(times, self.table.columns[dates.place].labels()[1], valued):
                self._add("timezone", quoted(zone), "its clocks change as in this zone; put in the one that is meant")

    def settle_units(self) -> None:
        """Picks the rows of one unit, where a column lists several."""
        for profile in self.columns:
            cells = (
                Counter(cell for cell in cells_of(self.table.columns[profile.place]) if cell.strip("-"))
                if profile.kind == "units"
                else Counter()
            )
            if len(set(map(respelled, cells))) > 1:
                condition = f"{{{quoted(profile.name)}: {quoted(cells.most_common(1)[0][0])}}}"
                self._add(
                    "where", condition, f"its rows are in {len(cells)} units; read each with a `where` of its own"
                )
                return

    def _dates(self) -> Profile | None:
        return next((profile for profile in self.columns if profile.kind == "times"), None)

    def _add(self, option: str, value: str, remark: str = "") -> None:
        if not getattr(self.declaration.layout, option):
            self._options.append(f"{option} = {value}")
            self.remarks += [remark] * bool(remark)
            self._read()

    def _read(self) -> None:
        (declaration,) = self._check(self.statement).declarations
        assert isinstance(declaration, t.Table)
        self.declaration = declaration
        self.table: DataTable = self.sources.table(declaration)
        self.columns = profiles(self.table, declaration.layout, declaration.span)
