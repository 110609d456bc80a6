"""The numbers and labels that a `chart` comes to after a solve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.bind.binder import entries_of
from emlc.compiler.evaluate.curves import curve_entries
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.evaluate.store import Curves
from emlc.compiler.index.arrays import Floats, Ints, broadcast, concat_ranges, distinct
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import LabelColumn, Plot, Trace
from emlc.compiler.index.relation import Packing
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.charts import Chart, Layer, Tag


def plot_of(chart: Chart, ev: Evaluator) -> Plot:
    _, panels = entries_of(chart, ev)
    traces = tuple(trace for layer in chart.layers for trace in _traces(chart, layer, panels, ev))
    parts = (part for layer in chart.layers for number in layer.numbers for part in number.walk())
    shows = tuple(dict.fromkeys(part.target.name for part in parts if isinstance(part, t.Ref)))
    titles = chart.x_title, chart.y_title, chart.value_title
    return Plot(chart.name, chart.description, *titles, traces, chart.columns or shows, chart.study)


def _traces(chart: Chart, layer: Layer, panels: Frame, ev: Evaluator) -> Iterator[Trace]:
    frame = expand_in_order(layer.domain, panels, ev) if layer.domain.binders else panels
    tags = [Tag("panel", index.name, t.IndexRef(chart.span, index), index.set) for index in chart.axes]
    markings = tuple(_marking(tag, frame, ev) for tag in (*tags, *layer.tags))
    numbers = tuple(_finite(number, frame, ev) for number in layer.numbers)
    if layer.kind in ("carpet", "duration") and len(numbers) > 1:
        wrong = numbers[1] < 0 if layer.kind == "duration" else (numbers[1] < 1) | (numbers[1] % 1 != 0)
        rule = "a weight cannot be negative" if layer.kind == "duration" else "a cycle is a whole number of steps"
        with ev.faults.refused():
            cause = ev.about(layer.numbers[1], frame, numbers[1], "is {}, which cannot be drawn")
            ev.fault(Code.UNDEFINED, layer.numbers[1], frame, wrong, cause, rule)
    if layer.curve:
        yield _outlines(layer.curve, Trace(layer.kind, markings, numbers), frame, ev)
        return
    along = [tag for tag in layer.tags if tag.role == "along"]
    if layer.kind in ("stack", "lines", "heatmap", "carpet") and len(along) == 1 and (over := along[0].set):
        # The axis holds the whole set, so that a `where` leaves a gap and does not close it.
        (codes,) = ev.store.members(over).columns
        yield Trace("axis", tuple(replace(one, codes=codes) for one in markings if one.role == "along"), ())
    yield Trace(layer.kind, markings, numbers)


def _marking(tag: Tag, frame: Frame, ev: Evaluator) -> LabelColumn:
    if isinstance(tag.label, str):
        return LabelColumn(tag.role, Axis(tag.name, Labels([tag.label])), np.zeros(frame.size, np.int64))
    codes = np.array(broadcast(ev.known(tag.label, frame), frame.size), np.int64)
    return LabelColumn(tag.role, ev.store.axis(t.Index(tag.name, tag.set)), codes)


def _finite(expr: t.Expr, frame: Frame, ev: Evaluator) -> Floats:
    values = np.array(broadcast(ev.known(expr, frame), frame.size), np.float64)
    with ev.faults.refused():
        cause = ev.about(expr, frame, values, "is {}, which cannot be drawn")
        ev.fault(Code.UNDEFINED, expr, frame, np.isinf(values), cause, "keep the entry out with `where`")
    return values


def _outlines(ref: t.Ref, factors: Trace, frame: Frame, ev: Evaluator) -> Trace:
    """The points of each curve that an entry uses, once per panel."""
    curves = ev.store.get(ref.target, Curves)
    with ev.faults.refused():
        entries: Ints = broadcast(curve_entries(ref, frame, ev), frame.size)
    first, _ = distinct(Packing([marking.codes for marking in factors.markings], frame.size).keys)
    owners, places = concat_ranges(curves.start[entries[first]], np.diff(curves.start)[entries[first]])
    rows = first[owners]
    markings = tuple(replace(marking, codes=marking.codes[rows]) for marking in factors.markings)
    x, y = (side[places] * factor[rows] for side, factor in zip((curves.x, curves.y), factors.numbers, strict=True))
    return Trace(factors.kind, markings, (x, y))
