"""Paths, dots and histograms: charts with numbers on both axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emlc.report.charts.picture import Histogram, Picture, Plane
from emlc.report.charts.style import COLOURS, INK, MOST_SHAPES, Key, brief, number_axis, short


def draw_plane(axes: Axes, panel: Plane, picture: Picture, key: Key, inches: float) -> None:
    for one in panel.points:
        if one.kind == "guide":
            key.show(one.name, *axes.plot(one.x, one.y, color=INK, linewidth=0.8, linestyle=":"))
            continue
        style: dict[str, Any] = {"color": key.colour(one.name), "rasterized": len(one.x) > MOST_SHAPES}
        if one.kind != "path":
            size = 7.5 if len(one.x) <= 30 else 5 if len(one.x) <= 300 else 2.5
            style |= {"marker": key.marker(one.name), "markersize": size, "zorder": 3}
            style |= {"markeredgecolor": "white", "markeredgewidth": size / 12}
        (line,) = axes.plot(one.x, one.y, linestyle="" if one.kind == "dots" else "-", linewidth=1.8, **style)
        key.show(one.name, line)
    axes.margins(0.07)
    _label(axes, panel)
    x = np.concatenate([one.x for one in panel.points])
    _finish(axes, picture, bool(np.all(x == np.rint(x))), False)
    axes.grid()


def _label(axes: Axes, panel: Plane) -> None:
    """A label that would lie on an earlier one is left out."""
    spans, taken = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1), np.empty((0, 2))
    for one in panel.points:
        for label, place in zip(one.labels, np.column_stack([one.x, one.y]), strict=False):
            if np.isfinite(place).all() and not (abs(taken - place) < spans * (0.04, 0.06)).all(axis=1).any():
                axes.annotate(short(label), tuple(place), (4, 5), textcoords="offset points", fontsize=8.5)
                taken = np.vstack([taken, place])


def draw_histogram(axes: Axes, panel: Histogram, picture: Picture, key: Key, inches: float) -> None:
    values = panel.values
    alike = np.ptp(values) <= 1e-9 * abs(values).max()
    bins = 1 if alike else min(int(np.sqrt(len(values))) + 2, 40)
    axes.hist(values, bins, color=COLOURS[4], edgecolor="white", linewidth=0.6)
    low, median, high = np.percentile(values, (5, 50, 95))
    key.show(f"median: {brief(median)}", axes.axvline(median, color=INK, linewidth=1.3))
    for edge in (low, high):
        line = axes.axvline(edge, color=INK, linewidth=1, linestyle=":")
    key.show("5 % and 95 %", line)
    _finish(axes, picture, False, True)
    axes.grid(axis="y")


def _finish(axes: Axes, picture: Picture, whole_x: bool, whole_y: bool) -> None:
    number_axis(axes.xaxis, whole_x)
    number_axis(axes.yaxis, whole_y)
    axes.set(xlabel=short(picture.x_title, 60), ylabel=short(picture.y_title, 42))
