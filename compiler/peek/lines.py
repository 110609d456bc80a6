"""Writes the sets and parameters that read a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.compiler.index.arrays import Ints, distinct
from emlc.compiler.index.datetimes import is_date, times_of_day
from emlc.compiler.index.zones import in_zone
from emlc.compiler.peek.profiles import Profile
from emlc.compiler.tables.header_units import split_header
from emlc.compiler.tables.headers import Headers
from emlc.compiler.tables.label_matching import column_times
from emlc.compiler.tables.table import DataTable, is_number
from emlc.compiler.tables.unit_words import CURRENCY
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import Layout
from emlc.dsl.units.registry import UnitNames

MOST_PARAMETERS = 12
_MOST_INDICES = 4
_RESERVED = "if not inf in and or then else where from default with as by sum min max".split()  # noqa: SIM905


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def braced(texts: Sequence[str]) -> str:
    return "{" + ", ".join(map(quoted, texts)) + "}"


def index_columns(table: DataTable, found: Sequence[Profile], layout: Layout) -> list[Profile]:
    """The first columns of times, labels or whole numbers that tell all rows apart. Nothing if no few do."""

    def is_whole(profile: Profile) -> bool:
        return profile.kind == "numbers" and not profile.unit and all(map(str.isdecimal, labels(profile)[0]))

    def labels(profile: Profile) -> tuple[list[str], Ints]:
        return table.columns[profile.place].labels()

    rows = np.flatnonzero(np.any([column.labels()[1] >= 0 for column in table.columns], axis=0))
    times = [profile for profile in found if profile.kind == "times"][:1]
    if layout.timezone and times and (read := column_times(table.columns[times[0].place], layout)):
        earlier, later, _ = in_zone(
            read, layout.timezone
        )  # the rows of an hour that the clocks repeat are told apart anyway
        rows = rows[(earlier.offset == later.offset)[labels(times[0])[1][rows]]]
    whole = list(filter(is_whole, found[: min(len(found) - 1, _MOST_INDICES)]))
    candidates = [
        *(found[: table.keys] if any(table.headers or ()) else ()),
        *(times or [profile for profile in whole[:1] if not profile.place and table.header(0)]),
        *(profile for profile in found if profile.kind in ("labels", "hours")),
        *(profile for profile in whole if table.header(profile.place) and (not times or len(labels(profile)[0]) < 100)),
    ]
    chosen, keys, count = list[Profile](), np.zeros(len(rows), np.int64), 0
    for profile in dict.fromkeys(profile for profile in candidates if not profile.gaps):
        first, ranks = distinct(keys * len(labels(profile)[0]) + labels(profile)[1][rows])
        if len(first) > max(count, len(rows) > 1) and profile.place not in dict(table.picked):
            chosen, keys, count = [*chosen, profile], ranks, len(first)
        if count == len(rows):
            return chosen if len(chosen) <= _MOST_INDICES else []
    return []


class Lines:
    """The lines for one table."""

    def __init__(self, table: DataTable, found: Sequence[Profile], declaration: t.Table) -> None:
        name, span, self._layout = declaration.name, declaration.span, declaration.layout
        self._table, self._found, self._span = table, found, span
        self._headers, self._taken = Headers(table, span), {name}
        self._name, self._units = name, dict[str, None]()

    def written(self) -> tuple[list[str], list[str]]:
        """The declarations of units, and the statements."""
        statements = list(self._statements())
        return [f"unit {word};" for word in self._units], statements

    def _statements(self) -> Iterator[str]:
        keys = (
            []
            if self._table.in_order and len(self._found) == 1
            else index_columns(self._table, self._found, self._layout)
        )
        numbers = [profile for profile in self._found if profile.kind == "numbers" and profile not in keys]
        picked = {place for place, _ in self._table.picked}
        numbers = [profile for profile in numbers if profile.place not in picked]
        sets, index = list[str](), list[str]()
        for key in keys:
            sets.append(self._fresh("t" if key.kind == "times" else self._table.header(key.place), "item"))
            yield f"set {sets[-1]} from {self._name}{self._naming(sets[-1], key)};"
        if not keys and not numbers and self._found:
            yield f"set {self._fresh('item')} from {self._name} (column = {quoted(self._found[0].name)});"
            return
        if self._table.size == len(self._found) == 1 and not self._table.in_order:
            yield f"param {self._fresh(self._table.header(0))} from {self._name};"
            return
        if not keys:
            if any(profile.kind == "times" for profile in self._found):
                yield "# its times repeat or have empty cells, so the rows are numbered instead"
            sets, index = [self._fresh("row")], ['index = "rows"']
            yield f'set {sets[0]} from {self._name} (index = "rows");'
        elif any(self._headers.needs_letter(key.place) and self._table.header(key.place) for key in keys):
            index = [f"index = {braced([key.name for key in keys])}"]
        if len(numbers) > 1 and len({profile.unit for profile in numbers}) == 1 and self._is_wide(numbers, keys):
            across = self._fresh(
                "year" if all(re.fullmatch(r"(19|20|21)\d\d", self._label(p)) for p in numbers) else "across"
            )
            yield f'set {across} from {self._name} (index = "headers");'
            beside = any(profile.kind == "labels" and profile not in keys for profile in self._found)
            yield self._param("value", [*sets, across], numbers[0].unit, index + ['outside = "skip"'] * beside)
            return
        for profile in numbers[:MOST_PARAMETERS]:
            name = self._fresh(
                self._table.header(profile.place),
                f"column_{self._table.letter(profile.place)}" if self._table.letters else "value",
            )
            yield self._param(name, sets, profile.unit, [*index, *filter(None, [self._naming(name, profile)[2:-1]])])
        if more := len(numbers[MOST_PARAMETERS:]):
            yield f"# and likewise for {more} more"
        yield from self._nested(sets) if keys else ()

    def _nested(self, sets: list[str]) -> Iterator[str]:
        for field, inner in self._table.nested:
            if inner.keys == self._table.keys + 1 and inner.size:
                position = self._fresh(f"{field}_step")
                yield f"set {position} = 1..{len(inner.columns[inner.keys - 1].labels()[0])};"
                for place, header in enumerate(inner.headers or ()):
                    if (
                        header
                        and header not in (self._table.headers or ())
                        and Headers(inner, self._span).has_numbers(place)
                    ):
                        column = field if header == field else f"{field}.{header}"
                        yield self._param(self._fresh(column), [*sets, position], "", [f"column = {quoted(column)}"])

    def _label(self, profile: Profile) -> str:
        return split_header(self._table.header(profile.place))[0]

    def _is_wide(self, numbers: Sequence[Profile], keys: Sequence[Profile]) -> bool:
        """Whether the headers are years, times or the like, and nothing else stands beside them."""
        texts = list(map(self._label, numbers))
        clocks = (times_of_day(texts, spans=True) >= 0).tolist()
        ordinal = all(is_number(text) or is_date(text) or clock for text, clock in zip(texts, clocks, strict=True))
        return ordinal and len(set(texts)) == len(texts) and all(key.place < numbers[0].place for key in keys)

    def _param(self, name: str, sets: Sequence[str], unit: str, options: Sequence[str]) -> str:
        unit = "" if unit in ("1", "-") or not self._declare(unit) else f" [{unit}]" * bool(unit)
        said = f" ({', '.join(options)})" if options else ""
        return f"param {name}({', '.join(sets)}){unit} from {self._name}{said};"

    def _naming(self, name: str, profile: Profile) -> str:
        """The option `column`, unless the name finds the column by itself."""
        by_itself = self._headers.called(name, self._headers.places) == [profile.place]
        is_key = profile.place < self._table.keys and any(self._table.headers or ())
        return "" if by_itself or is_key else f" (column = {quoted(profile.name)})"

    def _declare(self, unit: str) -> bool:
        """Notes the words of a unit that a model must declare. False if it cannot be read even so."""
        names, new = UnitNames(), []
        for word in re.findall(r"(?:°|[^\W\d²³])[^\W²³]*", unit):
            try:
                if money := re.fullmatch(rf"[kMG]?({CURRENCY})", word):
                    new.append(money[1])
                else:
                    names.word(word, self._span)
            except ModelError:
                new.append(word)
        for word in new:
            names.declare(word, self._span, None)
        try:
            names.parse(unit or "1", self._span)
        except ModelError:
            return False
        self._units.update(dict.fromkeys(new))
        return True

    def _fresh(self, header: str, otherwise: str = "value") -> str:
        name = identifier(header) or otherwise
        name = next(
            free for at in range(1, 999) if (free := name + f"_{at}" * (at > 1)) not in {*self._taken, *self._units}
        )
        self._taken.add(name)
        return name


def identifier(text: str) -> str:
    """A name for EML from the first words of a header or a file's name."""
    text = re.split(r" *\[| +\(|(?<=\w\w\w)\(", unicodedata.normalize("NFC", text))[0]
    name = "_".join(re.findall(r"[^\W_²³¹]+", re.sub(r"^[\W\d_]+", "", text))[:4])
    name = name.lower() if "_" in name or name.istitle() and name.isalpha() and len(name) > 1 else name  # noqa: RUF021
    return "" if not name.isidentifier() else name + "_" * (name in _RESERVED)
