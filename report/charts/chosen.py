"""Automatic charts: chooses a kind of chart from the shape of a result."""

from __future__ import annotations

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.listing import LabelColumn, Listing, Plot, Trace
from emlc.report.charts.picture import FEW, MOST_COLOURS, is_course, with_unit
from emlc.report.terminal.layout import not_zero

_MOST_FLOWS, _MOST_COLUMNS = 30, 60
_TEMPERATURES = ("K", "°C", "°F")


def plot_for(listing: Listing) -> Plot | None:
    """The chart that suits a result, or None if a table says it as well."""
    entries, values = not_zero(listing), listing.values
    if len(entries) < 2 or not np.isfinite(values).all():
        return None
    markings = [LabelColumn("by", *pair) for pair in zip(listing.keys.axes, listing.keys.codes(), strict=True)]
    counts = {marking: len(np.unique(marking.codes)) for marking in markings}
    markings = [marking for marking in markings if counts[marking] > 1]
    long = [marking for marking in markings if counts[marking] > FEW and _is_course(marking.axis)]
    along = max(long, key=counts.__getitem__) if long else markings[-1]
    others = [marking for marking in markings if marking is not along]
    switches = bool(np.isin(values, (0, 1)).all())
    amounts = (
        listing.kind != "report" and values.min() > -SOLVED_NOISE * values.max() and listing.unit not in _TEMPERATURES
    )
    series = len({*zip(*(marking.codes[entries].tolist() for marking in others), strict=True)})
    roles = {along: "along"}
    if not others:
        if not long and np.ptp(values[entries]) == 0:
            return None
        kind = "lines" if long else "bars"
    elif len(markings) == 2 and _same_set(*markings) and amounts and not switches and len(entries) <= _MOST_FLOWS:
        kind, roles = "flows", {others[0]: "from", along: "to"}
    elif series <= MOST_COLOURS and not switches and (long or amounts):
        kind = "bars" if not long else "stack" if amounts else "lines"
    elif long or counts[along] <= _MOST_COLUMNS:
        kind = "heatmap"
    else:
        return None
    placed = [LabelColumn(roles.get(marking, "by"), marking.axis, marking.codes) for marking in markings]
    title, by = with_unit(listing.name, listing.unit), ", ".join(marking.axis.name for marking in others)
    x_title, y_title = ("", "") if kind == "flows" else (along.axis.name, by if kind == "heatmap" else title)
    description = ": ".join(filter(None, [listing.name, listing.description]))
    trace = Trace(kind, tuple(placed), (values,))
    return Plot(listing.name, description, x_title, y_title, title, (trace,), (listing.name,))


def _is_course(axis: Axis) -> bool:
    return axis.labels is None or is_course(axis.labels.texts)


def _same_set(first: LabelColumn, other: LabelColumn) -> bool:
    return first.axis.labels is not None and first.axis.labels is other.axis.labels
