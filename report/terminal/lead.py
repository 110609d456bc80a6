"""The results that a model's `page` leads with, in the terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from rich.text import Text

from emlc.compiler.index.listing import Listings
from emlc.report.blocks import JointTable, KeyFigures, blocks_of, figure_text
from emlc.report.entries import spelled_labels
from emlc.report.numbers import aligned, counted, spelling, with_unit
from emlc.report.terminal.layout import folded, title
from emlc.report.terminal.screen import Screen, ScreenColumn, text

_MOST_ROWS, _ROWS_WHEN_CUT = 20, 8


def lead_parts(listings: Listings, screen: Screen, way_to_all: Callable[[str], str]) -> Iterator[list[Text]]:
    """Each table of the lead, with its zeros. Its texts and charts are for the page."""
    items = [item for item in listings.outline.lead if item.kind == "values"] if listings.outline else []
    for block in blocks_of(items, listings):
        if isinstance(block, KeyFigures):
            yield [Text(), screen.table(_figure_columns(block))]
        elif isinstance(block, JointTable):
            yield [Text(), *_table(block, screen, way_to_all)]


def _figure_columns(block: KeyFigures) -> list[ScreenColumn]:
    numbers, _, units = zip(*(figure_text(listing).partition(" ") for listing in block.listings), strict=True)
    columns = [
        ScreenColumn("name", [listing.name for listing in block.listings]),
        ScreenColumn("value", aligned(list(numbers)), numeric=True),
        ScreenColumn("unit", units),
        ScreenColumn("description", [listing.description for listing in block.listings]),
    ]
    return [column for column in columns if any(column.cells)]


def _table(block: JointTable, screen: Screen, way_to_all: Callable[[str], str]) -> Iterator[Text]:
    table, first = block.table(by_name=True), block.listings[0]
    shown = table.height if table.height <= _MOST_ROWS else _ROWS_WHEN_CUT
    columns = [
        ScreenColumn(axis.name, spelled_labels(axis, codes[:shown], str))
        for axis, codes in zip(table.axes, table.codes, strict=True)
    ]
    alone = len(block.listings) == 1
    for column in table.columns:
        values = column.values[:shown].tolist()
        spell = spelling(values, column.unit, rounded=True)
        header = column.header if table.across else "value" if alone else with_unit(column.header, column.unit)
        if labels := column.labels:
            columns.append(ScreenColumn(header, [labels.text(int(v)) if v == v else "" for v in values]))
            continue
        columns.append(ScreenColumn(header, aligned([spell(v) if v == v else "" for v in values]), numeric=True))
    if alone:
        yield title(first)
    for place, part in enumerate(folded(columns, screen)):
        yield from [Text()] * bool(place) + [screen.table(part)]
    if shown < table.height:
        yield text((f"... {counted(table.height - shown, 'more row')}; {way_to_all(first.name)}", "dim"))
