"""Flows that run in a circle, as arrows between nodes on a ring."""

from __future__ import annotations

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Patch

from emlc.report.charts.palette import INK
from emlc.report.charts.picture import Network, Picture
from emlc.report.charts.style import Legend, short
from emlc.report.numbers import brief


def draw_ring(axes: Axes, panel: Network, picture: Picture, key: Legend) -> None:
    """Each arrow bends to its right, and further if an earlier one joins the same nodes."""
    names = sorted({name for flow in panel.flows for name in flow[:2]}, key=lambda name: (len(name), name))
    places = dict(zip(names, np.exp(1j * np.pi * (0.75 - 2 * np.arange(len(names)) / len(names))), strict=True))
    largest, drawn = max(flow.amount for flow in panel.flows), Counter[tuple[str, str]]()
    for source, target, name, amount in panel.flows:
        a, b, bend = places[source], places[target], 0.16 + 0.26 * drawn[source, target]
        drawn[source, target] += 1
        width, colour = 0.8 + 9 * amount / largest, key.colour(name or source)
        shape = f"simple,tail_width={width},head_width={width + 7},head_length={7 + width / 2}"
        arrow = FancyArrowPatch((a.real, a.imag), (b.real, b.imag), arrowstyle=shape, shrinkA=9, shrinkB=9)
        arrow.set(connectionstyle=f"arc3,rad={bend}", facecolor=colour, linewidth=0)
        axes.add_patch(arrow)
        key.show(name, Patch(facecolor=colour))
        share = 0.38  # off the middle, where the arrows across the ring meet
        at = a + (b - a) * (share - 2j * bend * share * (1 - share))
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": colour}
        axes.text(at.real, at.imag, brief(amount), ha="center", va="center", fontsize=8, bbox=box)
    for name, at in places.items():
        axes.plot(at.real, at.imag, "o", color=INK, markersize=11)
        side = "left" if at.real > 0.1 else "right" if at.real < -0.1 else "center"
        axes.text(1.14 * at.real, 1.14 * at.imag, short(name, 16), ha=side, va="center", fontweight="bold")
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.22, 1.22), xticks=[], yticks=[], aspect="equal")
    axes.set_xlabel(short(picture.x_title or picture.value_title, 70))
    axes.spines[:].set_visible(False)
