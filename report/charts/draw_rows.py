"""Heat maps and schedules: charts with a row per label."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize, to_rgb
from matplotlib.patches import Patch

from emlc.base.tolerances import LP_FEASIBILITY, MIP_FEASIBILITY
from emlc.compiler.index.arrays import Floats
from emlc.report.charts.palette import FAINT, UNNAMED
from emlc.report.charts.picture import Carpet, Grid, Picture, Schedule
from emlc.report.charts.style import (
    MOST_SHAPES,
    Legend,
    bin_width,
    binned,
    ink_on,
    number_axis,
    short,
    station_axis,
)
from emlc.report.numbers import brief

_MOST_TILES, _MOST_NUMBERS = 600, 150


def draw_grid(axes: Axes, panel: Grid, picture: Picture, key: Legend, inches: float) -> None:
    width = bin_width(len(panel.columns))
    bins = binned(panel.values, width)
    values = np.take_along_axis(bins, np.nan_to_num(abs(bins), nan=-1).argmax(axis=-1)[..., None], -1)[..., 0]
    colours, scale, switches = _colour_scale(values, key)
    x, y = np.arange(values.shape[1] + 1) * width - 0.5, np.arange(len(values) + 1) - 0.5
    few = values.size <= _MOST_TILES and values.shape[1] <= 80
    tiles = axes.pcolormesh(
        x, y, values, cmap=colours, norm=scale, edgecolors="white" if few else "none", linewidth=0.6
    )
    tiles.set_rasterized(not few)
    inches -= 0.08 * max(len(short(row)) for row in panel.rows) + 0.5 * (not switches)
    if not switches:
        bar = axes.figure.colorbar(tiles, ax=axes, label=short(picture.value_title, 30), aspect=14, pad=0.02)
        number_axis(bar.ax.yaxis)
        texts = {at: brief(value) for at, value in np.ndenumerate(values) if few and np.isfinite(value)}
        if (
            values.size <= _MOST_NUMBERS
            and values.shape[1] * (max(map(len, texts.values()), default=0) + 1) <= 13 * inches
        ):
            for (row, column), text in texts.items():
                ink = ink_on(colours(scale(values[row, column])))
                axes.text(column, row, text, ha="center", va="center", fontsize=8, color=ink)
    station_axis(axes, panel.columns, inches)
    _name_rows(axes, panel.rows, picture)
    axes.spines[:].set_visible(False)


def draw_carpet(axes: Axes, panel: Carpet, picture: Picture, key: Legend, inches: float) -> None:
    colours, scale, switches = _colour_scale(panel.values, key)
    tiles = axes.imshow(panel.values, colours, scale, aspect="auto", interpolation="none")
    if not switches:
        bar = axes.figure.colorbar(tiles, ax=axes, label=short(picture.value_title, 24), aspect=12, pad=0.015)
        number_axis(bar.ax.yaxis)
    station_axis(axes, panel.days, inches - 1)
    rows = range(0, len(panel.times), max(len(panel.times) // 4, 1))
    axes.set_yticks([row - 0.5 for row in rows], [panel.times[row] for row in rows])
    axes.set(xlabel=short(picture.x_title, 60), ylabel=short(picture.y_title, 24))
    axes.spines[:].set_visible(False)


def _colour_scale(values: Floats, key: Legend) -> tuple[Colormap, Normalize, bool]:
    """The colours, their range, and whether all values are 0 or 1. Values of both signs get a diverging scale."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if np.isin(values[np.isfinite(values)], (0, 1)).all():
        for name, colour in (("yes", UNNAMED), ("no", FAINT)):
            key.show(name, Patch(color=colour))
        return ListedColormap([FAINT, UNNAMED]), Normalize(0, 1), True
    if low < -MIP_FEASIBILITY * high and high > -MIP_FEASIBILITY * low:
        return colormaps["PuOr"].resampled(255), Normalize(-max(high, -low), max(high, -low)), False
    return colormaps["YlGnBu" if high > -low else "YlGnBu_r"], Normalize(low, high), False


def draw_schedule(axes: Axes, panel: Schedule, picture: Picture, key: Legend, inches: float) -> None:
    """Bars that overlap in a row share its height."""
    lanes = _lanes(panel)
    counts = np.ones(len(panel.rows), np.int64)
    np.maximum.at(counts, panel.row, lanes + 1)
    heights = 0.76 / counts[panel.row]
    tops = panel.row - 0.38 + lanes * heights
    xs, ys = (panel.start, panel.end, panel.end, panel.start), (tops, tops, tops + heights, tops + heights)
    corners, many = np.stack([np.column_stack(xs), np.column_stack(ys)], axis=-1), len(tops) > MOST_SHAPES // 4
    for place, name in enumerate(panel.names):
        bars = PolyCollection(list(corners[panel.name == place]), facecolors=key.colour(name), edgecolors="white")
        bars.set(linewidth=0 if many else 1, rasterized=many, hatch=key.hatch(name))
        axes.add_collection(bars)
        key.show(name, Patch(facecolor=key.colour(name), hatch=key.hatch(name), edgecolor="white"))
    axes.margins(x=0.01)
    axes.autoscale_view()
    per_letter = np.ptp(axes.get_xlim()) / (13 * (inches - 0.08 * max(len(short(row)) for row in panel.rows)))
    for at in np.flatnonzero(np.isfinite(panel.amount) & (heights > 0.3) & (not many)):
        if len(text := brief(panel.amount[at])) * per_letter <= abs(panel.end[at] - panel.start[at]):
            ink = ink_on(to_rgb(key.colour(panel.names[panel.name[at]])))
            x, y = corners[at].mean(axis=0)
            axes.text(x, y, text, ha="center", va="center", fontsize=8, color=ink)
    number_axis(axes.xaxis, bool(np.all(corners[:, :, 0] % 1 == 0)))
    _name_rows(axes, panel.rows, picture)
    axes.grid(axis="x")


def _lanes(panel: Schedule) -> np.typing.NDArray[np.int64]:
    lanes, slack = np.zeros(len(panel.row), np.int64), LP_FEASIBILITY * abs(panel.end).max()
    ends: list[list[float]] = [[] for _ in panel.rows]
    for at in np.argsort(panel.start, kind="stable").tolist():
        own = ends[panel.row[at]]
        lanes[at] = lane = next((k for k, end in enumerate(own) if end <= panel.start[at] + slack), len(own))
        own[lane : lane + 1] = [panel.end[at]]
    return lanes


def _name_rows(axes: Axes, rows: Sequence[str], picture: Picture) -> None:
    axes.set_yticks(range(len(rows)), list(map(short, rows)))
    axes.tick_params(axis="y", length=0)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=short(picture.x_title, 60), ylabel=short(picture.y_title, 24))
