"""Colours: those of the ink and paper, and one for each label across all the charts of a result."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from emlc.report.charts.picture import Curves, Network, Panel, Picture, Plane, Schedule, Stations

PAPER, INK, MUTED, RULE, FAINT = "#ffffff", "#1f2933", "#52606d", "#9aa5b1", "#e1e5ea"
UNNAMED = "#4c7fa6"  # of a series that has no label
# The first six are Okabe and Ito's, for colour-blind readers. All stand out on white and on the dark theme.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b68c8", "#a3623a", "#b8b52e", "#8c8c8c"),
    *("#44bbb0", "#ee6677", "#aa4499", "#9bb1e8", "#ddcc77", "#5a8f29", "#f4a582", "#b03a48", "#c5a3dd", "#93cf8b"),
)
_LEAST_DISTANCE = 40  # in steps of red, green and blue, from a colour that the model has chosen


def coloured(pictures: Sequence[Picture], chosen: Mapping[str, str]) -> list[Picture]:
    """Gives each label one colour in all the pictures, unless the model has `chosen` one.

    Where the colours run out, only labels that are never in one chart share one. A label that is only ever a line
    on top of a stack is drawn in ink.
    """
    named = [
        [(name, on_top) for panel in picture.panels.values() for name, on_top in _names(panel)] for picture in pictures
    ]
    filled = {name for own in named for name, on_top in own if not on_top}
    charts = [{name for name, _ in own} for own in named]
    present = dict.fromkeys(name for own in named for name, _ in own if name)
    colours = {name: chosen[name] for name in present if name in chosen}
    for name in present:
        if name not in colours:
            beside = {colours[other] for chart in charts if name in chart for other in chart if other in colours}
            used = Counter(colours.values())
            colours[name] = _freest(beside, used) if name in filled else INK
    return [replace(picture, colours={**chosen, **colours}) for picture in pictures]


def _freest(beside: set[str], used: Counter[str]) -> str:
    """The first of the least used colours, of those that are unlike all that are `beside` it in some chart."""

    def clashes(colour: str) -> bool:
        chosen = (bytes.fromhex(other[1:]) for other in beside.difference(COLOURS))
        return any(math.dist(bytes.fromhex(colour[1:]), other) < _LEAST_DISTANCE for other in chosen)

    return min(COLOURS, key=lambda colour: (colour in beside, clashes(colour), used[colour]))


def _names(panel: Panel) -> Iterator[tuple[str, bool]]:
    """Each label that takes a colour, and whether it is a line on top of other series."""
    match panel:
        case Stations():
            covered = any(series.kind != "lines" for series in panel.series)
            yield from ((series.name, covered and series.kind == "lines") for series in panel.series)
        case Plane() | Curves():
            yield from ((points.name, False) for points in panel.points if points.kind != "guide")
        case Schedule():
            yield from ((name, False) for name in panel.names)
        case Network():
            yield from ((flow.name or flow.source, False) for flow in panel.flows)
