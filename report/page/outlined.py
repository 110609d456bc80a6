"""The parts of a page that the model's `page` and `section` statements choose."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import assert_never

from emlc.compiler.index.listing import Listings
from emlc.dsl.ir.outline import PageItem
from emlc.report.blocks import (
    ChartGroup,
    JointTable,
    KeyFigures,
    Paragraph,
    blocks_of,
    capitalised,
    caption,
    figure_text,
)
from emlc.report.charts.picture import Picture
from emlc.report.numbers import with_unit
from emlc.report.page.figures import charts
from emlc.report.page.markup import Html, tag
from emlc.report.page.tables import PageColumn, PageTable, table_html, table_of_values

_WHOLE_ROWS = 30  # a longer table gets a filter


def items_html(
    items: Sequence[PageItem], listings: Listings, pictures: Mapping[str, Picture], leading: bool, live: bool
) -> Iterator[Html]:
    """Single numbers are cards where they lead, and rows of a table elsewhere."""
    for block in blocks_of(items, listings):
        match block:
            case Paragraph(text):
                yield tag("p", text)
            case KeyFigures(figures) if leading:
                cards = [(tag("div.note", caption(figure)), tag("div.big", figure_text(figure))) for figure in figures]
                yield tag("div.figures", (tag("div.card", card) for card in cards))
            case KeyFigures(figures):
                captions = PageColumn("", list(map(caption, figures)), naming=True)
                table = PageTable([captions, PageColumn("Value", list(map(figure_text, figures)), True)])
                yield tag("div.chosen", table_html(table, live, whole=True))
            case JointTable():
                yield _joint(block, live)
            case ChartGroup(names):
                yield from charts([pictures[name] for name in names if name in pictures], live, capitals=True)
            case _:
                assert_never(block)


def _joint(block: JointTable, live: bool) -> Html:
    values, first = block.table(), block.listings[0]
    table = table_of_values(values, rounded=any(listing.kind != "param" for listing in block.listings))
    columns = [
        column._replace(header=capitalised(column.header)) if column.naming else column for column in table.columns
    ]
    whole = values.height <= _WHOLE_ROWS
    note = "" if values.across and whole else table.note
    heading = tag("h3", with_unit(caption(first), first.unit)) if values.across else None
    return tag("div.chosen", heading, table_html(PageTable(columns, note), live, whole))
