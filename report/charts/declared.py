"""From a chart's traces to its picture: entries are sorted into panels and series, and those in one place add up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from emlc.base.tolerances import MIP_FEASIBILITY, SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.index.listing import LabelColumn, Plot, Trace
from emlc.compiler.index.relation import Packing
from emlc.report.charts.picture import (
    MOST_COLOURS,
    MOST_STEPS,
    Carpet,
    Curves,
    Flow,
    Grid,
    Network,
    Panel,
    Picture,
    Plane,
    PointSeries,
    Schedule,
    Series,
    Stations,
    is_course,
)
from emlc.report.charts.times import times_of
from emlc.report.entries import spelled_labels

_MOST_PANELS, _MOST_ROWS, _MOST_FLOWS = 12, 40, 60
_MOST_CELLS, _HOURS_A_DAY = 5_000_000, 24
_OTHERS = "(others)"
Notes = list[str]


def picture_of(plot: Plot) -> Picture:
    """Turns a chart's traces into panels. A panel with nothing in it is left out."""
    axes = [trace for trace in plot.traces if trace.kind == "axis"]
    drawn = [trace for trace in plot.traces if trace.kind != "axis"]
    titles, places = _grouped(drawn, "panel")
    panels, notes = dict[str, Panel](), Notes()
    for place, title in enumerate(titles):
        if len(panels) == _MOST_PANELS:
            notes.append(f"Only the first {_MOST_PANELS} panels are shown.")
            break
        own = [_taken(trace, at == place) for trace, at in zip(drawn, places, strict=True)]
        if panel := _BUILDERS[drawn[0].kind](own, axes, notes):
            panels[title] = panel
    texts = plot.x_title, plot.y_title, plot.value_title
    return Picture(plot.name, plot.description or plot.name, panels, *texts, tuple(dict.fromkeys(notes)))


def _taken(trace: Trace, mask: Mask) -> Trace:
    markings = tuple(replace(marking, codes=marking.codes[mask]) for marking in trace.markings)
    return Trace(trace.kind, markings, tuple(numbers[mask] for numbers in trace.numbers))


def _grouped(traces: Sequence[Trace], role: str) -> tuple[list[str], list[Ints]]:
    """The distinct texts of a role, in the order of their sets, and the place among them of each trace's entries."""
    known: dict[str, int] = {}
    places = []
    for trace in traces:
        markings = [marking for marking in trace.markings if marking.role == role]
        size = len(trace.numbers[0] if trace.numbers else trace.markings[0].codes)
        keys = Packing([marking.codes for marking in markings], size).keys
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        found = [known.setdefault(text, len(known)) for text in _texts(markings, first)]
        places.append(np.array(found, np.int64)[inverse])
    return list(known), places


def _texts(markings: Sequence[LabelColumn], entries: Ints) -> list[str]:
    """A bare number gets its index's name, as in `boiler 2`, except on an axis, which has a title."""
    columns = [spelled_labels(marking.axis, marking.codes[entries], str) for marking in markings]
    if len(markings) == 1 and markings[0].role != "along" and (name := markings[0].axis.name):
        return [f"{name} {text}" if text.isdecimal() else text for text in columns[0]]
    return list(map(", ".join, zip(*columns, strict=True))) if columns else [""] * len(entries)


def _table(
    traces: Sequence[Trace], axes: Sequence[Trace], most: int, merge: bool, notes: Notes
) -> tuple[list[str], list[str], Floats]:
    """Stations, names, and a row of sums per name. Beyond `most` names, the smallest are merged or left out."""
    stations, columns = _grouped([*axes, *traces], "along")
    names, rows = _grouped(traces, "by")
    column, row = np.concatenate(columns[len(axes) :]), np.concatenate(rows)
    values = np.concatenate([trace.numbers[0] for trace in traces])
    sizes = np.bincount(row, abs(values), len(names))
    idle_too = traces[0].kind == "heatmap" and len(names) <= _MOST_ROWS // 2 and sizes.any()
    kept = np.flatnonzero(idle_too | (sizes > SOLVED_NOISE * sizes.max(initial=0)))
    most = min(most, max(_MOST_CELLS // max(len(stations), 1), 2))
    others = merge and len(kept) > most
    if len(kept) > most:
        fate = f"added up as {_OTHERS}" if merge else "left out"
        notes.append(f"The {len(kept) - most + others:,} smallest of {len(kept):,} series are {fate}.")
        kept = np.sort(np.argsort(-sizes, kind="stable")[: most - others])
    place = np.full(len(names), len(kept))
    place[kept] = np.arange(len(kept))
    cells, shape = place[row] * len(stations) + column, (len(kept) + 1, len(stations))
    sums, counts = (np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape) for weights in (values, None))
    shown = [names[at] for at in kept.tolist()] + [_OTHERS] * others
    return stations, shown, np.where(counts > 0, sums, np.nan)[: len(shown)]


def _stations(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Stations | None:
    frame = [*axes, *(Trace("axis", trace.markings, ()) for trace in traces)]  # so that all kinds get the same stations
    labels, series = list[str](), list[Series]()
    kinds = [kind for kind in ("stack", "bars", "grouped", "lines") if any(trace.kind == kind for trace in traces)]
    for kind in kinds:
        own = [trace for trace in traces if trace.kind == kind]
        labels, names, values = _table(own, frame, MOST_COLOURS, kind != "lines", notes)
        series += [Series(kind, name, row) for name, row in zip(names, values, strict=True) if np.nan_to_num(row).any()]
    if series and kinds in (["bars"], ["grouped"]) and len(labels) > _MOST_ROWS and not is_course(labels):
        sizes = np.nansum([abs(entry.values) for entry in series], axis=0)
        kept = np.sort(np.argsort(-sizes, kind="stable")[: min(_MOST_ROWS, int(np.count_nonzero(sizes)))])
        notes.append(f"The {len(kept)} largest of {len(labels):,} bars are shown.")
        labels, series = [labels[at] for at in kept], [entry._replace(values=entry.values[kept]) for entry in series]
    return Stations(labels, series) if series else None


def _grid(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Grid | None:
    columns, rows, values = _table(traces, axes, _MOST_ROWS, False, notes)
    return Grid(rows, columns, values) if rows else None


def _carpet(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Carpet | None:
    """Folds a series into days: by the clock if its labels are times, and else after each `cycle` of steps."""
    labels, names, sums = _table(traces, axes, 1, False, notes)
    if not names:
        return None
    cycle = int(next((trace.numbers[1][0] for trace in traces if len(trace.numbers) > 1 and len(trace.numbers[1])), 0))
    if not cycle and (times := times_of(labels)):
        dates = np.array([time.date() for time in times], "datetime64[D]")
        clocks, rows = np.unique([f"{time.hour:02}:{time.minute:02}" for time in times], return_inverse=True)
        columns = (dates - dates.min()).astype(np.int64)
        row_names, days = clocks.tolist(), list(map(str, np.arange(dates.min(), dates.max() + 1)))
    else:
        columns, rows = np.divmod(np.arange(len(labels)), cycle or _HOURS_A_DAY)
        row_names, days = ([str(at) for at in range(1, places.max() + 2)] for places in (rows, columns))
    shape, known = (len(row_names), len(days)), np.isfinite(sums[0])
    if shape[0] * shape[1] > _MOST_CELLS:
        notes.append("A carpet needs times that recur each day.")
        return None
    cells = (rows * len(days) + columns)[known]
    totals, counts = (np.bincount(cells, weights, shape[0] * shape[1]) for weights in (sums[0][known], None))
    # The hour that a clock change repeats is the mean of the two.
    return Carpet(row_names, days, np.where(counts > 0, totals / np.maximum(counts, 1), np.nan).reshape(shape))


def _durations(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Curves | None:
    """Sorts each series by itself. A step is as wide as its weight."""
    _, names, sums = _table(traces, (), MOST_COLOURS, False, notes)
    stations, places = _grouped(traces, "along")
    widths, curves = np.ones(len(stations)), []
    for trace, at in zip(traces, places, strict=True):
        if len(trace.numbers) > 1:
            widths[at] = trace.numbers[1]
    for name, values in zip(names, sums, strict=True):
        order = np.argsort(-values, kind="stable")[: int(np.isfinite(values).sum())]
        ends = np.cumsum(widths[order])
        x, y = np.column_stack([ends - widths[order], ends]).ravel(), np.repeat(values[order], 2)
        # A point stays where the curve enters another cell of a fine grid.
        cells = [np.floor(MOST_STEPS * (side - side.min()) / (np.ptp(side) or 1)) for side in (x, y)]
        moved = np.any(np.diff(cells) != 0, axis=0)
        kept = np.append(True, moved) | np.append(moved, True)
        curves.append(PointSeries("path", name, x[kept], y[kept]))
    return Curves(curves) if curves else None


def _plane(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Plane | None:
    names, places = _grouped(traces, "by")
    if len(names) > MOST_COLOURS:
        notes.append(f"The first {MOST_COLOURS} of {len(names):,} series are shown.")
    points = [
        PointSeries(trace.kind, name, trace.numbers[0][own], trace.numbers[1][own])
        for trace, at in zip(traces, places, strict=True)
        for place, name in enumerate(names[:MOST_COLOURS])
        if (own := at == place).any()
    ]
    return Plane(points) if points else None


def _schedule(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Schedule | None:
    (rows, row_places), (names, name_places) = _grouped(traces, "along"), _grouped(traces, "by")
    row, name = np.concatenate(row_places), np.concatenate(name_places)
    numbers = [(*trace.numbers, np.full(len(trace.numbers[0]), np.nan))[:3] for trace in traces]
    if len(names) > MOST_COLOURS:
        notes.append(f"The last {len(names) - MOST_COLOURS + 1:,} of {len(names):,} series share a colour.")
        names, name = [*names[: MOST_COLOURS - 1], _OTHERS], np.minimum(name, MOST_COLOURS - 1)
    if len(rows) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} of {len(rows):,} rows are shown.")
    kept = row < _MOST_ROWS
    start, end, amount = (np.concatenate(parts)[kept] for parts in zip(*numbers, strict=True))
    return Schedule(rows[:_MOST_ROWS], names, row[kept], name[kept], start, end, amount) if rows else None


def _network(traces: Sequence[Trace], axes: Sequence[Trace], notes: Notes) -> Network | None:
    """Adds up the flows between each two nodes. A negative flow runs the other way."""
    sums: dict[tuple[str, str, str], float] = defaultdict(float)
    for trace in traces:
        entries = np.flatnonzero(trace.numbers[0])
        ends = (_texts([m for m in trace.markings if m.role == role], entries) for role in ("from", "to", "by"))
        for source, target, name, amount in zip(*ends, trace.numbers[0][entries].tolist(), strict=True):
            sums[(source, target, name) if amount > 0 else (target, source, name)] += abs(amount)
    least = MIP_FEASIBILITY * max(sums.values(), default=0)
    flows = [Flow(*ends, amount) for ends, amount in sums.items() if amount > least]
    if len(flows) > _MOST_FLOWS:
        notes.append(f"The {_MOST_FLOWS} largest of {len(flows):,} flows are shown.")
        flows = sorted(flows, key=lambda flow: -flow.amount)[:_MOST_FLOWS]
    if len(names := list(dict.fromkeys(flow.name for flow in flows))) > MOST_COLOURS:
        notes.append(f"The last {len(names) - MOST_COLOURS + 1:,} of {len(names):,} series share a colour.")
        flows = [flow if flow.name in names[: MOST_COLOURS - 1] else flow._replace(name=_OTHERS) for flow in flows]
    return Network(flows) if flows else None


_BUILDERS: dict[str, Callable[[Sequence[Trace], Sequence[Trace], Notes], Panel | None]] = {
    "bars": _stations,
    "grouped": _stations,
    "stack": _stations,
    "lines": _stations,
    "heatmap": _grid,
    "carpet": _carpet,
    "duration": _durations,
    "path": _plane,
    "dots": _plane,
    "gantt": _schedule,
    "flows": _network,
}
