"""A picture as SVG or PNG. Users' text is never read as mathematics, whatever their matplotlib settings say."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from emlc.base.diagnostics import printable
from emlc.report.charts.draw_flows import depth, draw_network
from emlc.report.charts.draw_points import draw_curves, draw_histogram, draw_plane
from emlc.report.charts.draw_rows import draw_carpet, draw_grid, draw_schedule
from emlc.report.charts.draw_series import draw_stations, lies_flat
from emlc.report.charts.palette import coloured
from emlc.report.charts.picture import (
    Carpet,
    Curves,
    Grid,
    Histogram,
    Network,
    Panel,
    Picture,
    Plane,
    Schedule,
    Stations,
)
from emlc.report.charts.style import SETTINGS, Legend, bin_width, short

_DRAWERS: dict[type, Callable[..., None]] = {
    Stations: draw_stations,
    Plane: draw_plane,
    Curves: draw_curves,
    Carpet: draw_carpet,
    Histogram: draw_histogram,
    Grid: draw_grid,
    Schedule: draw_schedule,
    Network: draw_network,
}
_NARROW, _WIDE = 5.4, 11.0  # inches
_NO_METADATA = {"svg": dict.fromkeys(("Creator", "Date", "Format", "Type")), "png": {"Software": None}}


def image(picture: Picture, form: str, captioned: bool, narrow: bool = False) -> bytes:
    """`captioned` puts the title and the notes into the image. `narrow` is for a phone."""
    stream = io.BytesIO()
    with _settings():
        figure_of(picture, captioned, narrow).savefig(stream, format=form, dpi=160, metadata=_NO_METADATA[form])
    return stream.getvalue()


def is_wide(picture: Picture) -> bool:
    return len(picture.panels) > 1 or any(map(_needs_width, picture.panels.values()))


def can_be_narrow(picture: Picture) -> bool:
    return not any(isinstance(panel, Network) and depth(panel)[0] > 3 for panel in picture.panels.values())


def notes_of(picture: Picture) -> list[str]:
    notes = [*picture.notes, *["There is nothing to draw: it has no entries, or all are zero."] * (not picture.panels)]
    for panel in picture.panels.values():
        if isinstance(panel, Grid) and (width := bin_width(len(panel.columns))) > 1:
            notes.append(f"Each cell is the greatest in size of {width:,} entries.")
        elif isinstance(panel, Stations) and (width := bin_width(len(panel.labels))) > 1:
            if all(series.kind == "lines" for series in panel.series):
                notes.append(f"Means of {width:,} entries each; the band spans their least and greatest.")
            elif all(series.kind != "grouped" for series in panel.series):
                notes.append(
                    f"Of each {width:,} entries, those with the highest, deepest and thinnest stack are drawn."
                )
        elif isinstance(panel, Schedule) and picture.value_title:
            notes.append(f"Numbers: {picture.value_title}.")
    return list(dict.fromkeys(notes))


def figure_of(picture: Picture, captioned: bool = False, narrow: bool = False) -> Figure:
    panels, key = list(picture.panels.values()), Legend(picture.colours or coloured([picture], {})[0].colours)
    width = _WIDE if is_wide(picture) and not narrow else _NARROW
    across = 2 if len(panels) > 1 and not narrow and not any(map(_needs_width, panels)) else 1
    across += across == 2 and picture.same_scale and len(panels) % 3 == 0
    heights = [max(map(_height, panels[at : at + across])) for at in range(0, len(panels), across)] or [1]
    heights = [height * 0.85 if len(panels) > 1 else height for height in heights]
    figure = Figure((width, sum(heights)), layout="constrained")
    places = figure.add_gridspec(len(heights), across, height_ratios=heights)
    for place, (title, panel) in enumerate(picture.panels.items()):
        axes = figure.add_subplot(places[place])
        axes.set_title(short(title, 50))
        key.panel = title
        _DRAWERS[type(panel)](axes, panel, picture, key, width / across - 0.9)
    if picture.same_scale and panels and all(isinstance(panel, Stations) for panel in panels):
        _share_scale(figure, panels)
    extra = _legend(figure, key, width)
    if captioned:
        lines = [
            line
            for text in (picture.title, *notes_of(picture))
            for line in textwrap.wrap(printable(text), int(11 * width))
        ]
        figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10.5)
        extra += 0.2 * len(lines)
    figure.set_figheight(sum(heights) + extra)
    return figure


def _share_scale(figure: Figure, panels: Sequence[Panel]) -> None:
    flat = [isinstance(panel, Stations) and lies_flat(panel) for panel in panels]
    drawn = list(zip(figure.axes, flat, strict=False))
    lows, highs = zip(*(axes.get_xlim() if lying else axes.get_ylim() for axes, lying in drawn), strict=True)
    for axes, lying in drawn:
        (axes.set_xlim if lying else axes.set_ylim)(min(lows), max(highs))


@contextmanager
def _settings() -> Iterator[None]:
    with style.context(["default", SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # a browser has it
        yield


def _legend(figure: Figure, key: Legend, width: float) -> float:
    """Gives the height that it takes."""
    if not key.handles:
        return 0
    names = list(map(short, key.handles))
    across = max(1, min(len(names), int(14.5 * width / (max(map(len, names)) + 6))))
    rows = math.ceil(len(names) / across)
    handles: list[Any] = [tuple(own) for own in key.handles.values()]
    figure.legend(handles, names, loc="outside lower center", ncols=math.ceil(len(names) / rows))
    return 0.21 * rows + 0.1


def _needs_width(panel: Panel) -> bool:
    match panel:
        case Stations():
            return len(panel.labels) > 48 and not lies_flat(panel)
        case Carpet():
            return len(panel.days) > 60
        case Grid():
            return len(panel.columns) > 30
        case Schedule():
            return len(panel.start) > 4 * len(panel.rows)
        case Network():
            return depth(panel)[0] > 3
    return False


def _height(panel: Panel) -> float:
    match panel:
        case Stations() if lies_flat(panel):
            abreast = max(sum(series.kind == "grouped" for series in panel.series) / 1.5, 1)
            return max(0.27 * len(panel.labels) * abreast + 0.7, 1.9)
        case Stations() if len(panel.labels) <= 20 and len(panel.labels) * max(map(len, panel.labels)) > 50:
            return 3.8  # its labels slant
        case Carpet():
            return 2.3
        case Grid():
            return max(0.25 * len(panel.rows) + 0.9, 2.1)
        case Schedule():
            return max(0.36 * len(panel.rows) + 0.8, 1.9)
        case Network():
            return max(0.34 * depth(panel)[1] + 0.8, 4.2 if _needs_width(panel) else 3.3)
    return 3.3
