"""Bars, stacks and lines along one set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emlc.compiler.index.arrays import Floats, Ints
from emlc.report.charts.palette import INK
from emlc.report.charts.picture import FEW, Picture, Series, Stations, is_course
from emlc.report.charts.style import Legend, bin_width, binned, means, number_axis, short, station_axis
from emlc.report.numbers import brief

_MOST_BARS, _MOST_NUMBERS, _BAR_WIDTH = 48, 16, 0.72
_DASHES = ("-", "--", ":", "-.")


def lies_flat(panel: Stations) -> bool:
    """Bars whose names would not fit side by side."""
    crowded = len(panel.labels) * (max(map(len, panel.labels)) + 1.5) > 54
    return (
        crowded and not is_course(panel.labels) and all(series.kind in ("bars", "grouped") for series in panel.series)
    )


def draw_stations(axes: Axes, panel: Stations, picture: Picture, key: Legend, inches: float) -> None:
    filled = [series for series in panel.series if series.kind != "lines"]
    lines = [series for series in panel.series if series.kind == "lines"]
    grouped = [series.name for series in filled if series.kind == "grouped"]
    flat, count = lies_flat(panel), len(panel.labels)
    steps = telling_steps(panel.series) if filled else np.arange(count)
    sides = np.zeros((2, count))  # how far the stack reaches above and below zero
    for series in filled:
        if series.kind == "grouped":
            width = _BAR_WIDTH / len(grouped)
            shift = (grouped.index(series.name) - (len(grouped) - 1) / 2) * width
            numbered = not lines and count * len(grouped) <= _MOST_NUMBERS
            _bars(axes, series, np.zeros((2, count)), flat, key, numbered, shift, width)
            sides[1] = np.fmin(sides[1], series.values)
        elif series.kind == "bars" and count <= _MOST_BARS:
            numbered = len(filled) == 1 and not lines and (flat or count <= _MOST_NUMBERS)
            _bars(axes, series, sides, flat, key, numbered, 0, _BAR_WIDTH)
        else:
            _area(axes, series, sides, steps, key)
    if filled:
        _lines_on_top(axes, lines, steps, key)
    else:
        _lines(axes, lines, key)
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


def _bars(
    axes: Axes, series: Series, sides: Floats, flat: bool, key: Legend, numbered: bool, shift: float, width: float
) -> None:
    at = np.flatnonzero(np.isfinite(series.values) & ((series.values != 0) | numbered))
    values, side = series.values[at], (series.values[at] < 0).astype(int)
    style: dict[str, Any] = {"color": key.colour(series.name), "hatch": key.hatch(series.name), "edgecolor": "white"}
    bars = (axes.barh if flat else axes.bar)(at + shift, values, width, sides[side, at], linewidth=0.5, **style)
    for bar in bars:  # only zero holds the axis back, not the foot of a bar that stands on another
        (bar.sticky_edges.x if flat else bar.sticky_edges.y)[:] = [0]
    sides[side, at] += values
    texts = list(map(brief, values.tolist()))
    if numbered and (flat or len(series.values) * _BAR_WIDTH / width * (max(map(len, texts), default=0) + 1) <= 62):
        axes.bar_label(bars, texts, padding=2, fontsize=8.5)
    key.show(series.name, bars)


def telling_steps(all_series: Sequence[Series]) -> Ints:
    """The steps that stand for a long stack. Each is a real one, as a mean would hide peaks and invent flows.

    Of each run of neighbours they are those where the stack is highest, deepest and thinnest, and where the first
    line on top is highest. The extremes of each series are among them too.
    """
    values = np.nan_to_num([series.values for series in all_series])
    if (width := bin_width(values.shape[1])) == 1:
        return np.arange(values.shape[1])
    is_line = np.array([series.kind == "lines" for series in all_series])
    above, below = np.maximum(values[~is_line], 0).sum(axis=0), np.maximum(-values[~is_line], 0).sum(axis=0)
    measures = [measure for measure in (above, below, -above - below, *values[is_line][:1]) if measure.any()]
    starts = np.arange(0, values.shape[1], width)
    peaks = [starts + np.nanargmax(binned(measure, width), axis=1) for measure in measures]
    return np.unique(np.concatenate([*peaks, values.argmax(axis=1), values.argmin(axis=1)]))


def _edges(steps: Ints, count: int) -> Floats:
    """Where the column of each step begins, and the last ends: halfway between the steps."""
    return np.concatenate([[-0.5], (steps[1:] + steps[:-1]) / 2, [count - 0.5]])


def _area(axes: Axes, series: Series, sides: Floats, steps: Ints, key: Legend) -> None:
    values, edges = np.nan_to_num(series.values), _edges(steps, len(series.values))
    style: dict[str, Any] = {"facecolor": key.colour(series.name), "hatch": key.hatch(series.name)}
    for side, part in zip(sides, (np.maximum(values, 0), np.minimum(values, 0)), strict=True):
        if part.any():
            low, high = (np.pad(edge[steps], (0, 1), "edge") for edge in (side, side + part))
            area = axes.fill_between(edges, low, high, step="post", linewidth=0, edgecolor="white", **style)
            area.sticky_edges.y.append(0)
            key.show(series.name, area)
            side += part


def _lines_on_top(axes: Axes, lines: Sequence[Series], steps: Ints, key: Legend) -> None:
    """At the same steps as the stack below them."""
    for place, series in enumerate(lines):
        count = len(series.values)
        style: dict[str, Any] = {"color": key.colour(series.name) if series.name else INK}
        style |= {
            "linestyle": _DASHES[place % len(_DASHES)],
            "linewidth": 1.5 if count < 200 else 1 if count == len(steps) else 0.4,
        }
        if count <= FEW:
            (line,) = axes.plot(series.values, marker="o", markersize=4, **style)
        else:
            x, y = np.repeat(_edges(steps, count), 2)[1:-1], np.repeat(series.values[steps], 2)
            (line,) = axes.plot(x, y, **style)
        key.show(series.name, line)


def _lines(axes: Axes, lines: Sequence[Series], key: Legend) -> None:
    """Where neighbours are drawn as their mean, a band spans their least and greatest."""
    for series in lines:
        count, width, colour = len(series.values), bin_width(len(series.values)), key.colour(series.name)
        bins = binned(series.values, width)
        x = np.minimum(np.arange(len(bins)) * width + (width - 1) / 2, count - 1)
        if width > 1:
            low, high = np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)
            axes.fill_between(x, low, high, color=colour, alpha=0.3, linewidth=0.4)
        lonely = np.isnan(bins).all(axis=1).any()  # a value between two gaps has no line
        (line,) = axes.plot(
            x,
            means(bins),
            color=colour,
            linewidth=1.5 if count < 200 else 1,
            marker=key.marker(series.name) if count <= FEW or lonely else "",
            markersize=4 if count <= FEW else 2,
        )
        key.show(series.name, line)
