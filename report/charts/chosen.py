"""Automatic charts: chooses a kind of chart from the shape of a result."""

from __future__ import annotations

import re

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.listing import LabelColumn, Listing, Plot, Trace
from emlc.report.charts.picture import FEW, MOST_COLOURS, is_course
from emlc.report.grids import not_zero
from emlc.report.numbers import is_money, with_unit

_MOST_FLOWS, _MOST_COLUMNS = 30, 60
# Units of amounts and of their rates. Other values, such as pressures and prices, may not add up.
_ADDITIVE = re.compile(r"[kMGTP]?(?:W|Wh|J|g|t|l|L|m\^?3|m³|Btu|MMBtu)(?:/(?:s|min|h|d|day|a|yr|year))?")


def plot_for(listing: Listing) -> Plot | None:
    """The chart that suits a result, or None if a table says it as well."""
    entries, values = not_zero(listing), listing.values
    if len(entries) < 2 or listing.kind == "label" or not np.isfinite(values).all():
        return None
    markings = [LabelColumn("by", *pair) for pair in zip(listing.keys.axes, listing.keys.codes(), strict=True)]
    counts = {marking: len(np.unique(marking.codes)) for marking in markings}
    markings = [marking for marking in markings if counts[marking] > 1]
    long = [marking for marking in markings if counts[marking] > FEW and _is_course(marking.axis)]
    along = max(long, key=counts.__getitem__) if long else markings[-1]
    others = [marking for marking in markings if marking is not along]
    switches = bool(np.isin(values, (0, 1)).all())
    amounts = listing.kind != "report" and values.min() > -SOLVED_NOISE * values.max()
    adds_up = amounts and (is_money(listing.unit) or bool(_ADDITIVE.fullmatch(listing.unit)))
    series = len({*zip(*(marking.codes[entries].tolist() for marking in others), strict=True)})
    flowing = amounts and (adds_up or not listing.unit) and not switches and len(entries) <= _MOST_FLOWS
    roles = {along: "along"}
    if not others:
        if not long and np.ptp(values[entries]) == 0:
            return None
        kind = "lines" if long else "bars"
    elif len(markings) == 2 and _same_set(*markings) and flowing:
        kind, roles = "flows", {others[0]: "from", along: "to"}
    elif series <= MOST_COLOURS and not switches and (long or amounts):
        kind = ("stack" if adds_up else "lines") if long else "bars" if adds_up else "grouped"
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
