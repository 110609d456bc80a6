"""Bars, stacks and lines along one set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emlc.compiler.index.arrays import Floats
from emlc.report.charts.picture import Picture, Series, Stations, is_course
from emlc.report.charts.style import INK, Legend, bin_width, binned, brief, means, number_axis, short, station_axis

_MOST_BARS, _MOST_NUMBERS = 48, 16
_DASHES = ("-", "--", ":", "-.")


def lies_flat(panel: Stations) -> bool:
    """Bars whose names would not fit side by side."""
    crowded = len(panel.labels) * (max(map(len, panel.labels)) + 1.5) > 54
    return crowded and not is_course(panel.labels) and all(series.kind == "bars" for series in panel.series)


def draw_stations(axes: Axes, panel: Stations, picture: Picture, key: Legend, inches: float) -> None:
    filled, lines = (
        [series for series in panel.series if (series.kind == "lines") == wanted] for wanted in (False, True)
    )
    flat, count = lies_flat(panel), len(panel.labels)
    sides = np.zeros((2, count))  # how far the stack reaches above and below zero
    for series in filled:
        if series.kind == "bars" and count <= _MOST_BARS:
            _bars(axes, series, sides, flat, key, len(filled) == 1 and not lines and (flat or count <= _MOST_NUMBERS))
        else:
            _area(axes, series, sides, key)
    _lines(axes, lines, bool(filled), key)
    if sides[1].any() or any(np.nanmin(series.values) < 0 for series in lines):
        (axes.axvline if flat else axes.axhline)(0, color=INK, linewidth=0.7)
    axes.use_sticky_edges = not sides[1].any()
    if flat:
        axes.set_yticks(range(count), list(map(short, panel.labels)))
        axes.margins(x=0.16)
        axes.set(ylim=(count - 0.4, -0.6), xlabel=short(picture.y_title, 60), ylabel=short(picture.x_title))
    else:
        station_axis(axes, panel.labels, inches)
        axes.margins(y=0.08)
        axes.set(xlabel=short(picture.x_title, 60), ylabel=short(picture.y_title, 42))
    number_axis(axes.xaxis if flat else axes.yaxis)
    axes.grid(axis="x" if flat else "y")


def _bars(axes: Axes, series: Series, sides: Floats, flat: bool, key: Legend, numbered: bool) -> None:
    at = np.flatnonzero(np.isfinite(series.values) & ((series.values != 0) | numbered))
    values, side = series.values[at], (series.values[at] < 0).astype(int)
    style: dict[str, Any] = {"color": key.colour(series.name), "hatch": key.hatch(series.name), "edgecolor": "white"}
    bars = (axes.barh if flat else axes.bar)(at, values, 0.72, sides[side, at], linewidth=0.5, **style)
    for bar in bars:  # only zero holds the axis back, not the foot of a bar that stands on another
        (bar.sticky_edges.x if flat else bar.sticky_edges.y)[:] = [0]
    sides[side, at] += values
    texts = list(map(brief, values.tolist()))
    if numbered and (flat or len(series.values) * (max(map(len, texts), default=0) + 1) <= 62):
        axes.bar_label(bars, texts, padding=2, fontsize=8.5)
    key.show(series.name, bars)


def _area(axes: Axes, series: Series, sides: Floats, key: Legend) -> None:
    values, width = np.nan_to_num(series.values), bin_width(len(series.values))
    edges = np.append(np.arange(0, len(values), width), len(values)) - 0.5
    for side, part in zip(sides, (np.maximum(values, 0), np.minimum(values, 0)), strict=True):
        if part.any():
            low, high = (np.pad(means(binned(edge, width)), (0, 1), "edge") for edge in (side, side + part))
            style: dict[str, Any] = {"facecolor": key.colour(series.name), "hatch": key.hatch(series.name)}
            area = axes.fill_between(edges, low, high, step="post", linewidth=0, edgecolor="white", **style)
            area.sticky_edges.y.append(0)
            key.show(series.name, area)
            side += part


def _lines(axes: Axes, lines: Sequence[Series], on_top: bool, key: Legend) -> None:
    """Where neighbours are drawn as one, a band spans their least and greatest, unless it would hide a stack."""
    for place, series in enumerate(lines):
        count, width = len(series.values), bin_width(len(series.values))
        bins = binned(series.values, width)
        x = np.minimum(np.arange(len(bins)) * width + (width - 1) / 2, count - 1)
        colour = INK if on_top and place < len(_DASHES) else key.colour(series.name)
        if width > 1 and not on_top:
            low, high = np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)
            axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        lonely = np.isnan(bins).all(axis=1).any()  # a value between two gaps has no line
        (line,) = axes.plot(
            x,
            means(bins),
            color=colour,
            linewidth=1.5 if count < 200 else 1,
            linestyle=_DASHES[place % len(_DASHES)] if on_top else "-",
            drawstyle="steps-mid" if on_top and count > 24 else "default",
            marker=("o" if on_top else key.marker(series.name)) if count <= 24 or lonely else "",
            markersize=4 if count <= 24 else 2,
        )
        key.show(series.name, line)
