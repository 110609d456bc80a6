"""Colours, labels and axes that all charts share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from emlc.base.diagnostics import printable
from emlc.compiler.index.arrays import Floats
from emlc.report.charts.palette import FAINT, INK, MUTED, RULE, UNNAMED
from emlc.report.charts.picture import FEW, MOST_STEPS
from emlc.report.charts.times import calendar_ticks, times_of

MARKERS = "osD^vP<X>*"
MOST_SHAPES = 2000  # beyond which an image is smaller than the shapes

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "emlc",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": RULE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.4,
}


class Legend:
    """Gives each name its colour, the same in every panel, and remembers what the legend shows."""

    def __init__(self, colours: Mapping[str, str]) -> None:
        self._colours = colours
        self._seen: list[str] = []
        self.panel = ""  # the title of the one that is being drawn
        self.handles: dict[str, list[Any]] = {}

    def colour(self, name: str) -> str:
        """A series without a name has the colour of its panel's label, if that has one."""
        return self._colours.get(name or self.panel, UNNAMED)

    def marker(self, name: str) -> str:
        return MARKERS[self._place(name) % len(MARKERS)]

    def hatch(self, name: str) -> str | None:
        """Tells apart the names that share a colour."""
        earlier = sum(self.colour(other) == self.colour(name) for other in self._seen[: self._place(name)] if other)
        return (None, "////", "....", "xxxx")[earlier % 4] if name else None

    def show(self, name: str, handle: Any) -> None:
        """A line and its dots share an entry."""
        if name:
            handles = self.handles.setdefault(name, [])
            handles += [handle] * (not handles or (len(handles) == 1 and isinstance(handle, Line2D)))

    def _place(self, name: str) -> int:
        self._seen += [name] * (name not in self._seen)
        return self._seen.index(name)


def short(text: str, most: int = 34) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def ink_on(colour: tuple[float, ...]) -> str:
    """The colour of a text on a fill. Neither of the two changes with the page's theme."""
    return "#101418" if 0.299 * colour[0] + 0.587 * colour[1] + 0.114 * colour[2] > 0.55 else "#fefefe"


def number_axis(axis: Axis, whole: bool = False) -> None:
    """Numbers in full, with no offset or factor in a corner."""
    longest = len(f"{abs(np.array(axis.get_view_interval())).max():,.0f}")
    ticks = 6 if axis.axis_name == "y" else 8 if longest < 6 else 6 if longest < 8 else 5 if longest < 10 else 4  # type: ignore[attr-defined]
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole))
    years = "[" not in axis.get_label_text() and all(1900 < end < 2200 for end in axis.get_view_interval())
    axis.set_major_formatter(FuncFormatter(lambda x, _: format(x + 0, ".12g" if years else ",.12g")))


def station_axis(axes: Axes, labels: Sequence[str], inches: float) -> None:
    """Station `k` stands at `k`. As many are named as fit, and those that are numbers at round ones."""
    axes.set_xlim(-0.5, len(labels) - 0.5)
    if len(labels) >= FEW and (times := times_of(labels)):
        ticks = calendar_ticks(times, 12.2 * inches)
        axes.set_xticks([at - 0.5 for at in ticks], list(ticks.values()), ha="left")
        return
    texts = [short(label, 20) for label in labels]
    room, longest = 12.2 * inches, max(map(len, texts)) + 1.5
    numbered = all(text.isdecimal() for text in texts)
    slanted = not numbered and len(texts) * (longest - 0.5) > room and len(texts) <= 4 * inches
    step = 1 if slanted else math.ceil(len(texts) * (longest + (1 if numbered else -0.5)) / room)
    places = list(range(0, len(texts), step))
    if numbered and step > 1 and int(texts[-1]) - int(texts[0]) == len(texts) - 1:
        step = next(n * 10**e for e in range(12) for n in (1, 2, 5) if n * 10**e >= max(step, len(texts) / 12))
        places = [at for at, text in enumerate(texts) if int(text) % step == 0]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(places, [texts[at] for at in places], **slant)


def bin_width(stations: int) -> int:
    """How many neighbours are drawn as one. A width that divides them evenly keeps a cycle from beating."""
    least = math.ceil(stations / MOST_STEPS)
    return next((width for width in range(least, 2 * least) if stations % width == 0), least)


def binned(values: Floats, width: int) -> Floats:
    """With a new last axis that holds each `width` neighbours, padded with NaN."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % width)]
    return np.pad(values, padding, constant_values=np.nan).reshape(*values.shape[:-1], -1, width)


def means(bins: Floats) -> Floats:
    counts = np.isfinite(bins).sum(axis=-1)
    return np.where(counts > 0, np.nansum(bins, axis=-1) / np.maximum(counts, 1), np.nan)
