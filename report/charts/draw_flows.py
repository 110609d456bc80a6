"""Flows as a Sankey diagram. Those that run in a circle go on a ring, or else from senders to receivers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from emlc.report.charts.draw_ring import draw_ring
from emlc.report.charts.palette import INK
from emlc.report.charts.picture import Flow, Network, Picture
from emlc.report.charts.style import Legend, short
from emlc.report.numbers import brief

_HALF_WIDTH, _GAP = 0.04, 0.085  # in inches; and as a share of all the flow
_MOST_ON_RING, _FEW = 20, 8


class _Stop(NamedTuple):
    """A node; or, with the number of a flow, the room that it takes in a column that it passes."""

    column: int
    name: str
    passing: int = -1


def depth(panel: Network) -> tuple[int, int]:
    """The number of columns, and the most nodes in one."""
    nodes = {stop for route in _routes(panel.flows) for stop in route if stop.passing < 0}
    counts = np.bincount([node.column for node in nodes])
    return len(counts), int(counts.max())


def draw_network(axes: Axes, panel: Network, picture: Picture, key: Legend, inches: float) -> None:
    if _order(panel.flows) is None and len(panel.flows) <= _MOST_ON_RING and all(a != b for a, b, *_ in panel.flows):
        draw_ring(axes, panel, picture, key)
        return
    routes = _routes(panel.flows)
    links = [(a, b, flow) for flow, route in zip(panel.flows, routes, strict=True) for a, b in pairwise(route)]
    leaving, arriving = defaultdict[_Stop, float](float), defaultdict[_Stop, float](float)
    for a, b, flow in links:
        leaving[a] += flow.amount
        arriving[b] += flow.amount
    sizes = {stop: max(leaving[stop], arriving[stop]) for route in routes for stop in route}
    tops, last = _tops(sizes, links), max(stop.column for stop in sizes)
    half, height = _HALF_WIDTH * last / inches, max(tops[stop] + size for stop, size in sizes.items())
    ends = [_stacked(links, side, tops) for side in (0, 1)]
    share = np.linspace(0, 1, 24)
    for (a, b, flow), start, end in zip(links, *ends, strict=True):
        left, right = a.column + half * (a.passing < 0), b.column - half * (b.passing < 0)
        x, y = left + (right - left) * share, start + (end - start) * share**2 * (3 - 2 * share)
        colour = key.colour(flow.name or flow.source)
        axes.fill_between(x, y, y + max(flow.amount, height / 400), facecolor=colour, alpha=0.5, linewidth=0)
        key.show(flow.name, Patch(facecolor=colour, alpha=0.5))
        told = flow.amount > 0.999 * min(sizes[stop] for stop in (a, b) if stop.passing < 0 or stop is a)
        if a.passing < 0 and not told and flow.amount > height / 16 and (last == 1 or len(routes) <= _FEW):
            at = 1 if a.column == 0 else 14  # clear of the node's name
            axes.text(x[at], y[at] + flow.amount / 2, brief(flow.amount), va="center", fontsize=8)
    for stop, size in sizes.items():
        if stop.passing < 0:
            axes.add_patch(Rectangle((stop.column - half, tops[stop]), 2 * half, size, color=INK, linewidth=0.4))
            side, letters = 1 if stop.column else -1, 13 * (inches - 1) / last if 0 < stop.column < last else 30
            name, amount = short(stop.name, max(min(int(letters), 22), 8)), brief(size)
            text = f"{name}: {amount}" if len(name + amount) + 4 <= letters else f"{name}\n{amount}"
            x_text, y_text = stop.column + side * 2 * half, tops[stop] + size / 2
            axes.text(x_text, y_text, text, ha="left" if side > 0 else "right", va="center", fontsize=8.5)
    axes.set(xlim=(-half, last + half), ylim=(1.02 * height, -0.02 * height), xticks=[], yticks=[])
    axes.set_xlabel(short(picture.x_title or f"{picture.value_title}, from left to right".removeprefix(", "), 70))
    axes.spines[:].set_visible(False)


def _order(flows: Sequence[Flow]) -> list[str] | None:
    """Each node after all that send to it; None if the flows run in a circle."""
    sorter = TopologicalSorter[str]()
    for flow in flows:
        sorter.add(flow.target, flow.source)
    try:
        return list(sorter.static_order())
    except CycleError:
        return None


def _routes(flows: Sequence[Flow]) -> list[list[_Stop]]:
    """Each flow's stops, one in each column from its source's to its target's."""
    if (order := _order(flows)) is None:
        return [[_Stop(0, flow.source), _Stop(1, flow.target)] for flow in flows]
    columns: dict[str, int] = {}
    for name in order:
        columns[name] = max((columns[flow.source] + 1 for flow in flows if flow.target == name), default=0)
    senders, last = {flow.source for flow in flows}, max(columns.values())
    columns = {name: column if name in senders else last for name, column in columns.items()}
    return [
        [
            _Stop(columns[flow.source], flow.source),
            *(_Stop(column, "", number) for column in range(columns[flow.source] + 1, columns[flow.target])),
            _Stop(columns[flow.target], flow.target),
        ]
        for number, flow in enumerate(flows)
    ]


def _tops(sizes: dict[_Stop, float], links: Sequence[tuple[_Stop, _Stop, Flow]]) -> dict[_Stop, float]:
    """Each stop moves to the mean height of its neighbours, in sweeps from either side, so that few bands cross."""
    columns = [[stop for stop in sizes if stop.column == at] for at in range(1 + max(stop.column for stop in sizes))]
    whole = max(sum(sizes[stop] for stop in column) for column in columns)
    most = max(sum(stop.passing < 0 for stop in column) for column in columns)
    tops: dict[_Stop, float] = {}

    def pile(column: list[_Stop]) -> None:
        rooms = [sizes[stop] + _GAP * whole * (max(1, most / 8) if stop.passing < 0 else 0.15) for stop in column]
        for stop, room, end in zip(column, rooms, np.cumsum(rooms) - sum(rooms) / 2, strict=True):
            tops[stop] = end - (room + sizes[stop]) / 2

    def pull(stop: _Stop, side: int) -> float:
        near = [((a, b)[side], flow.amount) for a, b, flow in links if (b, a)[side] == stop] or [(stop, 1)]
        return sum((tops[other] + sizes[other] / 2) * weight for other, weight in near) / sum(w for _, w in near)

    for column in columns:
        pile(column)
    for side in (0, 1, 0):
        for column in reversed(columns) if side else columns:
            pulls = {stop: pull(stop, side) for stop in column}
            pile(sorted(column, key=pulls.__getitem__))
    least = min(tops.values())
    return {stop: top - least for stop, top in tops.items()}


def _stacked(links: Sequence[tuple[_Stop, _Stop, Flow]], side: int, tops: dict[_Stop, float]) -> list[float]:
    """Where each band meets its stop on one side: in the order of the heights of their other ends."""
    reached, places = dict(tops), [0.0] * len(links)
    ends = [(link[:2][side], link[:2][1 - side]) for link in links]
    for at in sorted(range(len(links)), key=lambda at: tops[ends[at][1]]):
        places[at] = reached[ends[at][0]]
        reached[ends[at][0]] += links[at][2].amount
    return places
