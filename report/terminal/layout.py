"""Choosing a table for one indexed result: pivoted if that fits, without its zeros, and cut if it is long."""

from dataclasses import dataclass

import numpy as np
from rich.text import Text

from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, entry_name
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.relation import Packing
from emlc.report.grids import not_zero
from emlc.report.numbers import aligned, readable
from emlc.report.terminal.screen import Screen, ScreenColumn, text

_MOST_ROWS, _ROWS_WHEN_CUT = 30, 12
_LEAST_FILL = 0.2  # an emptier pivot is harder to read than a list


@dataclass(frozen=True)
class TableLayout:
    columns: list[ScreenColumn]  # none when every entry is zero
    cut: int  # rows that are not shown


def lay_out(listing: Listing, screen: Screen) -> TableLayout:
    entries = not_zero(listing)
    if not len(entries):
        return TableLayout([], 0)
    axes, codes, values = listing.keys.axes, listing.keys.codes(entries), listing.values[entries]
    if listing.kind == "label":
        return TableLayout(
            _label_columns(axes, codes, np.arange(_shown(len(entries)))), len(entries) - _shown(len(entries))
        )
    for across in reversed(range(len(axes)) if len(axes) > 1 else ()):
        pivot = _pivoted(axes, codes, values, across, screen)
        if pivot:
            return pivot
    shown = np.arange(_shown(len(entries)))
    numbers = ScreenColumn("value", aligned([readable(value) for value in values[shown].tolist()]), numeric=True)
    return TableLayout([*_label_columns(axes, codes, shown), numbers], len(entries) - len(shown))


def title(listing: Listing) -> Text:
    name = entry_name(listing.name, [axis.name for axis in listing.indices.axes])
    return text(
        (f"{listing.kind} of " if listing.kind in ("dual", "reduced cost") else "", ""),
        (name, "bold cyan"),
        (f" [{listing.unit}]" if listing.unit else "", ""),
        (f"  {listing.description}", "dim"),
    )


def folded(columns: list[ScreenColumn], screen: Screen) -> list[list[ScreenColumn]]:
    """A wide table in parts, each of which repeats the columns that name its rows."""
    naming = next((at for at, column in enumerate(columns) if column.numeric and at), len(columns))
    parts = [columns[:naming]]
    for column in columns[naming:]:
        if len(parts[-1]) > naming and not screen.fits([*parts[-1], column]):
            parts.append(columns[:naming])
        parts[-1].append(column)
    return parts


def _pivoted(
    axes: tuple[Axis, ...], codes: list[Ints], values: Floats, across: int, screen: Screen
) -> TableLayout | None:
    headers = np.unique(codes[across])
    if len(headers) > screen.width // 4:
        return None
    down = [place for place in range(len(axes)) if place != across]
    down_codes = [codes[place] for place in down]
    _, first, rows = np.unique(Packing(down_codes, len(values)).keys, return_index=True, return_inverse=True)
    if len(values) < _LEAST_FILL * len(first) * len(headers):
        return None
    shown = _shown(len(first))
    columns = _label_columns(tuple(axes[place] for place in down), down_codes, first[:shown])
    columns[-1] = ScreenColumn(f"{columns[-1].header} \\ {axes[across].name}", columns[-1].cells)
    visible = np.flatnonzero(rows < shown)
    for header in headers.tolist():
        cells = [""] * shown
        for at in visible[codes[across][visible] == header]:
            cells[rows[at]] = readable(values[at])
        columns.append(ScreenColumn(axes[across].text(header), aligned(cells), numeric=True))
    return TableLayout(columns, len(first) - shown) if screen.fits(columns) else None


def _label_columns(axes: tuple[Axis, ...], codes: list[Ints], rows: Ints) -> list[ScreenColumn]:
    return [
        ScreenColumn(axis.name, [axis.text(code) for code in column[rows].tolist()])
        for axis, column in zip(axes, codes, strict=True)
    ]


def _shown(rows: int) -> int:
    return rows if rows <= _MOST_ROWS else _ROWS_WHEN_CUT
