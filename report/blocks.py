"""The items of an outline, filled with a result's values. The terminal, the page and the workbook each set these."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from emlc.compiler.index.listing import Listing, Listings
from emlc.dsl.ir.outline import PLACEHOLDER, PageItem
from emlc.report.grids import (
    ValueTable,
    same_indices,
    side_by_side,
    value_column,
    with_index_across,
    without_noise,
)
from emlc.report.numbers import amount, are_years

_MOST_ACROSS = 12


class Paragraph(NamedTuple):
    text: str


class KeyFigures(NamedTuple):
    """Results without an index, each of which has a value."""

    listings: Sequence[Listing]


class JointTable(NamedTuple):
    """Results with the same indices, which share a table."""

    listings: Sequence[Listing]

    def table(self, by_name: bool = False) -> ValueTable:
        """Its columns are headed by their descriptions, or else by their names."""
        parts = [
            (listing.indices, value_column(listing, listing.name if by_name else caption(listing)))
            for listing in self.listings
        ]
        return side_by_side(parts) if len(parts) > 1 else with_index_across(*parts[0], _MOST_ACROSS)


class ChartGroup(NamedTuple):
    names: Sequence[str]


PageBlock = Paragraph | KeyFigures | JointTable | ChartGroup


def blocks_of(items: Sequence[PageItem], listings: Listings) -> Iterator[PageBlock]:
    """Neighbours of one kind form a block. What has no value is left out, and so is a text that quotes it."""
    known = {name: listing for name, listing in (listings.parameters | listings.values).items() if len(listing.values)}
    for kind, run in groupby(items, lambda item: item.kind):
        texts = [item.text for item in run]
        if kind == "text":
            whole = [text for text in texts if all(name in known for name in PLACEHOLDER.findall(text) if name)]
            yield from (Paragraph(_filled(text, known)) for text in whole)
        elif kind == "chart":
            yield ChartGroup(texts)
        else:
            yield from _value_blocks([known[name] for name in texts if name in known])


def caption(listing: Listing) -> str:
    """A result's description as a heading, or else its name."""
    return capitalised(listing.description) or listing.name


def capitalised(text: str) -> str:
    """With a capital first, unless the first word has one of its own, or is a formula: `kWh`, `x(t)`, `north.a:`."""
    return text[0].upper() + text[1:] if re.match(r"[a-zà-þ]+(?:[-' ,]|$)", text) else text


def figure_text(listing: Listing) -> str:
    """The rounded value of a result without an index, with its unit. A parameter is not rounded."""
    if listing.kind == "label":
        return listing.labels[0]
    value = float(without_noise(listing)[0])
    return f"{value:.0f}" if are_years([value], listing.unit) else amount(value, listing.unit, listing.kind != "param")


def _filled(text: str, known: dict[str, Listing]) -> str:
    return PLACEHOLDER.sub(lambda found: figure_text(known[found[1]]) if found[1] else found[0][0], text)


def _value_blocks(listings: Sequence[Listing]) -> Iterator[KeyFigures | JointTable]:
    groups: list[list[Listing]] = []
    for listing in listings:
        if groups and same_indices(groups[-1][0].indices, listing.indices):
            groups[-1].append(listing)
        else:
            groups.append([listing])
    return (JointTable(group) if group[0].indices.axes else KeyFigures(group) for group in groups)
