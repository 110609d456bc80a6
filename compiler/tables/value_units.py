"""Converts a column's numbers to the declared unit, from wherever the file states theirs.

A unit of a whole column stands in its header, in a legend, or in the cell that `where` picks rows by. One of a single
cell stands in a column of units, or in the cell's number format.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import listed
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.tables.columns import ColumnFinder, short_name
from emlc.compiler.tables.header_units import HeaderUnits, in_unit, scaled, split_header
from emlc.compiler.tables.headers import normalised_name
from emlc.compiler.tables.numerals import ParsedNumbers
from emlc.compiler.tables.table import SAMPLE, DataTable, DurationColumn, SheetColumn, TextColumn, Trouble
from emlc.compiler.tables.unit_words import CURRENCY, respelled
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.dsl.units.standard import LISTED

_MOST_LABELS = 2000  # of an index, beyond which they are no names of quantities


class CellUnits(NamedTuple):
    texts: list[str]
    codes: Ints  # each row's place among them, or -1
    source: str
    sure: bool = True  # they are meant for this column, and no other


@record
class ValueUnits:
    """`option` is the option `unit`, and `keys` are the index columns. `is_label` is given for a wide table."""

    columns: ColumnFinder
    units: HeaderUnits
    option: Unit | None
    tell: Callable[[str], None]
    keys: Sequence[int] = ()
    is_label: Callable[[str], bool] | None = None

    @property
    def _table(self) -> DataTable:
        return self.columns.table

    @property
    def _declared(self) -> Unit:
        return self.units.target.unit

    def converted(self, parsed: ParsedNumbers, place: int, wanted: Mask | None) -> Floats:
        header = self._table.header(place)
        if isinstance(self._table.columns[place], DurationColumn):
            return scaled(parsed.values, self.units.factor(LISTED["s"], header or "of durations"))
        stated, cells = self._of_column(place), self.of_cells(place)
        if cells is None:
            unit = self._assumed(place, parsed.values, wanted) if stated is None else stated
            return scaled(in_unit(parsed, unit), self.units.factor(unit, header))
        values, live = parsed.values.copy(), ~np.isnan(parsed.values) & (True if wanted is None else wanted)
        used = np.unique(cells.codes[live]).tolist()
        texts = [cells.texts[code] for code in used if code >= 0]
        for code in used:
            rows = live & (cells.codes == code)
            own = None if code < 0 else self._own(cells, cells.texts[code], texts, stated, int(np.argmax(rows)))
            unit = own or stated or self._assumed(place, parsed.values, rows)
            these = parsed._replace(percent=None if parsed.percent is None else parsed.percent & rows)
            values[rows] = scaled(in_unit(these, unit)[rows], self.units.factor(unit, header))
        return values

    def _of_column(self, place: int) -> Unit | None:
        """The header's unit goes before the option, so that another file brings its own."""
        header, group = self._table.header(place), self._table.groups[place] if self._table.groups else ""
        name, wide = normalised_name(self.columns.value_name), self.is_label is not None
        if not wide and normalised_name(group) == name != normalised_name(header) and not split_header(header)[1]:
            header = f"{group} ({header})"  # a row of units, without brackets
        for text in (header, group):
            is_label = text is header and self.is_label and self.is_label(header)
            sure = text.endswith("]") or not (self.option or is_label or re.search(r"\[.*\]", text))
            if sure and (unit := self.units.stated(text)) is not None:
                return unit
        found = list(dict.fromkeys(self.statements(header, group)))
        for text, source in found:
            if len({other for other, where in found if where == source}) > 1:
                raise Trouble(Code.AMBIGUOUS, 0, f"{source} gives several units", "read each by itself")
            return self._own(CellUnits([text], np.zeros(0, np.int64), source), text, [text], None, 0)
        return None

    def statements(self, header: str, group: str) -> Iterator[tuple[str, str]]:
        """Each text that names the unit of a whole column, and where it stands."""
        for text in (header, group):
            square = [inner for inner in re.findall(r"\[([^\[\]]*)\](?=.)", text) if re.search(r"[^\d\s,.-]", inner)]
            round_ = filter(self.units.looks_like_unit, re.findall(r"\(([^()]*)\)(?=.)", text))
            yield from ((inner.strip(), "its header") for inner in [*square, *round_][:1])
        names = "|".join(re.escape(name) for name in {header, header.rpartition(".")[2]} if name)
        for line in self._table.legend if names else ():
            defined = re.match(rf"[#\s]*(?:{names}) ?[:=] ", line) and split_header(line)[1]
            for text in [defined] if defined else re.findall(rf"(?:^|[,:;] *)(?:{names}) in ([^,;]+)", line):
                if self.units.looks_like_unit(text):
                    yield text.strip(), "the legend"
        for _, cell in self._table.picked:
            if self.units.looks_like_unit(text := split_header(cell.strip())[1]):
                yield text, "the cell that `where` names"

    def of_cells(self, place: int) -> CellUnits | None:
        column = self._table.columns[place]
        if isinstance(column, SheetColumn) and any(column.suffixes):
            units = {text for text in set(column.suffixes) if self.units.looks_like_unit(text) and not _is_money(text)}
            if units:
                texts, codes = TextColumn([text if text in units else "" for text in column.suffixes]).labels()
                return CellUnits(texts, codes, "its number format")
        if not (found := self.unit_columns):
            return None
        name, headers = normalised_name(split_header(self._table.header(place))[0]), self.columns.headers
        meant = [at for at, of in found.items() if of and normalised_name(of) == name]
        plain = [at for at, of in found.items() if not of]
        owned = [at for at in plain if at - 1 not in self.keys and at and headers.has_numbers(at - 1)]
        meant += [at for at in plain if at == place + 1]
        if not meant and not (plain := plain if len(plain) == 1 else [at for at in plain if at not in owned]):
            return None
        at = meant[0] if meant else max((at for at in plain if at < place), default=plain[0])
        others = (other for other in headers.places if other != place and other not in self.keys)
        sure = bool(meant or self.is_label or name == "value" or not any(map(headers.has_numbers, others)))
        return CellUnits(*self._table.columns[at].labels(), f"the column `{self._table.header(at)}`", sure)

    @cached_property
    def unit_columns(self) -> dict[int, str]:
        """Each column of units, with the name of the values that its header adds. `unit` may also list plants."""
        found = {}
        for place in self.columns.headers.places:
            if place not in self.keys and (name := self.columns.headers.units_for(place)) is not None:
                cells = [cell for cell in self._table.columns[place].head(SAMPLE) if cell.strip("-")]
                units = set(filter(self.units.looks_like_unit, set(cells)))
                if 2 * sum(cell in units for cell in cells) > len(cells):
                    found[place] = name
        return found

    def _own(self, cells: CellUnits, text: str, all_texts: list[str], stated: Unit | None, row: int) -> Unit | None:
        """The unit that a text stands for, or None if the column's holds. The option replaces one that cannot fit."""
        name, unit, declared = self.units.target.name, self.units.parsed(text), self._declared
        says = f"{cells.source} says {text}"
        if declared == NO_UNIT:
            if stated is not None or self.option or unit == NO_UNIT or not cells.sure:
                return None
            if len(all_texts) == 1 and unit and not unit.dimension:
                if cells.source == "its header":
                    return unit
                raise Trouble(Code.UNLIKE_UNITS, row, f"{says}, but `{name}` has no unit", _say_it(unit))
            self.tell(f"`{name}` has no unit, and takes numbers in {listed(all_texts, 3)} from {self._table.quoted}")
            return None
        if unit is None or (unit.dimension, unit.scale) != (declared.dimension, declared.scale):
            if not cells.sure or (self.option and len(all_texts) == 1) or (stated is not None and unit is None):
                return None
            if unit is None:
                hint = f'{self.units.why_unknown(text)}; or say what it is in with `(unit = "...")`'
                raise Trouble(Code.UNKNOWN_UNIT, row, f"{says}, which is no known unit", hint)
            hint = f"declare it with `[{str(unit) or '-'}]`" + ", and pick its rows with `where`" * (len(all_texts) > 1)
            raise Trouble(Code.UNLIKE_UNITS, row, f"{says}, but `{name}` is in {declared}", hint)
        if cells.sure and stated is not None and unit.size != stated.size:
            raise Trouble(Code.AMBIGUOUS, row, f"{says}, but the header says {stated}", "mend one of them")
        if not cells.sure and stated is None and not self.option and unit.size != declared.size:
            hint = f'if that is the unit of this column, write `(unit = "{unit}")`, and else `(unit = "{declared}")`'
            raise Trouble(Code.AMBIGUOUS, row, f"{says}, but `{name}` is in {declared}", hint)
        return unit if cells.sure else None

    def _assumed(self, place: int, values: Floats, rows: Mask | None) -> Unit:
        """The unit of a column that states none: the option's, or else the declared one if nothing hints at another."""
        if not self.option and self._declared == NO_UNIT and re.search(r"(?i)%|per ?cent", self._table.header(place)):
            self.tell(f"`{self.units.target.name}` has no unit, and takes `{self._table.header(place)}` as it stands")
        if self.option or self._declared == NO_UNIT:
            return self.option or NO_UNIT
        table, header, column = self._table, self._table.header(place), self._table.columns[place]
        own = self.is_label or normalised_name(header) == normalised_name(short_name(self.units.target.name))
        self.units.refuse_hinted("the column", [] if own else [header], narrow=True)
        corners = [table.header(key) for key in self.keys if self.is_label and split_header(table.header(key))[1]]
        self.units.refuse_hinted("the title", [*table.title.split("; "), *corners, *table.groups[place : place + 1]])
        if isinstance(column, SheetColumn):
            self.units.refuse_hinted("the number format", filter(_is_money, set(column.suffixes)), narrow=True)
        for texts, codes in (table.columns[key].labels() for key in self.keys if table.saved):
            if len(texts) <= _MOST_LABELS and any(text.endswith((")", "]")) for text in texts):
                live = np.unique(codes[~np.isnan(values) & (codes >= 0) & (True if rows is None else rows)])
                self.units.refuse_hinted("the label", (f"({split_header(texts[code])[1]})" for code in live.tolist()))
        return self._declared


def _is_money(text: str) -> bool:
    """A currency alone is often shown on prices per unit too."""
    return bool(re.fullmatch(CURRENCY, respelled(text)))


def _say_it(unit: Unit) -> str:
    return f'declare it with `[{unit}]`, or write `(unit = "{unit}")` to convert it and `(unit = "1")` not to'
