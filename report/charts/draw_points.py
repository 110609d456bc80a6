"""Paths, dots and histograms: charts with numbers on both axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from emlc.base.tolerances import SOLVED_NOISE
from emlc.report.charts.palette import INK, UNNAMED
from emlc.report.charts.picture import Curves, Histogram, Picture, Plane
from emlc.report.charts.style import MOST_SHAPES, Legend, number_axis, short
from emlc.report.numbers import brief


def draw_plane(axes: Axes, panel: Plane, picture: Picture, key: Legend, inches: float) -> None:
    for points in panel.points:
        if points.kind == "guide":
            key.show(points.name, *axes.plot(points.x, points.y, color=INK, linewidth=0.8, linestyle=":"))
            continue
        style: dict[str, Any] = {"color": key.colour(points.name), "rasterized": len(points.x) > MOST_SHAPES}
        if points.kind != "path":
            size = 7.5 if len(points.x) <= 30 else 5 if len(points.x) <= 300 else 2.5
            style |= {"marker": key.marker(points.name), "markersize": size, "zorder": 3}
            style |= {"markeredgecolor": "white", "markeredgewidth": size / 12}
        (line,) = axes.plot(points.x, points.y, linestyle="" if points.kind == "dots" else "-", linewidth=1.8, **style)
        key.show(points.name, line)
    axes.margins(0.07)
    _label(axes, panel)
    x = np.concatenate([points.x for points in panel.points])
    _finish(axes, picture, bool(np.all(x == np.rint(x))), False)
    axes.grid()


def draw_curves(axes: Axes, panel: Curves, picture: Picture, key: Legend, inches: float) -> None:
    for points in panel.points:
        key.show(points.name, *axes.plot(points.x, points.y, color=key.colour(points.name), linewidth=1.8))
    axes.axhline(0, color=INK, linewidth=0.7)
    axes.margins(x=0.01)
    _finish(axes, picture, False, False)
    axes.grid()


def _label(axes: Axes, panel: Plane) -> None:
    """A label that would lie on an earlier one is left out."""
    spans, taken = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1), np.empty((0, 2))
    for points in panel.points:
        for label, place in zip(points.labels, np.column_stack([points.x, points.y]), strict=False):
            if np.isfinite(place).all() and not (abs(taken - place) < spans * (0.04, 0.06)).all(axis=1).any():
                axes.annotate(short(label), tuple(place), (4, 5), textcoords="offset points", fontsize=8.5)
                taken = np.vstack([taken, place])


def draw_histogram(axes: Axes, panel: Histogram, picture: Picture, key: Legend, inches: float) -> None:
    values = panel.values
    constant = np.ptp(values) <= SOLVED_NOISE * abs(values).max()
    bins = 1 if constant else min(int(np.sqrt(len(values))) + 2, 40)
    axes.hist(values, bins, color=UNNAMED, edgecolor="white", linewidth=0.6)
    low, median, high = np.percentile(values, (5, 50, 95))
    key.show(f"median: {brief(median)}", axes.axvline(median, color=INK, linewidth=1.3))
    for edge in (low, high):
        line = axes.axvline(edge, color=INK, linewidth=1, linestyle=":")
    key.show("5 % and 95 %", line)
    _finish(axes, picture, False, True)
    axes.grid(axis="y")


def _finish(axes: Axes, picture: Picture, whole_x: bool, whole_y: bool) -> None:
    axes.set(xlabel=short(picture.x_title, 60), ylabel=short(picture.y_title, 42))
    number_axis(axes.xaxis, whole_x)
    number_axis(axes.yaxis, whole_y)
