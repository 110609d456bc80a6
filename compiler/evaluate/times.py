"""Evaluates calendar functions and comparisons of times, and finds which intervals of two sets of times overlap."""

from __future__ import annotations

from collections.abc import Sequence
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.base.records import record
from emlc.compiler.evaluate.arithmetic import compare
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.store import Stored
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, broadcast, concat_ranges, gather
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation
from emlc.compiler.index.timeline import SECONDS_A_DAY, SECONDS_AN_HOUR, Timeline, date_texts, timeline_of
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.times import (
    CalendarPart,
    Covered,
    DateOf,
    Dates,
    HoursToNext,
    Moment,
    Overlaps,
    OverlapWeight,
    TimeComparison,
    TimeExpr,
)

_AS_TIMES = 'a date or time is written like `2030-01-31` or `2030-01-31 06:00`; a file may need `(dates = "dmy")`'
_NAME_THE_ZONE = 'name the zone of its file, as in `(timezone = "Europe/Berlin")` or `(timezone = "UTC")`'
_MILLISECOND = 0.001  # of a step, which may stay uncovered


@record
class OverlapPairs(Stored):
    weights: Floats  # of each pair
    covered: Mask  # of each member of the set that is resampled onto


def time_values(expr: t.Timed, frame: Frame, ev: Context) -> Array:
    assert isinstance(expr, TimeExpr)
    match expr:
        case CalendarPart():
            timeline, codes = _read(expr.moment, frame, ev, expr.zone, needs_date=expr.field != "hour")
            return gather(timeline.field(expr.field), codes, np.nan)
        case HoursToNext():
            steps = np.diff(_in_order(expr.set, expr.span, ev).instants) / SECONDS_AN_HOUR
            place = ev.values(t.Ord(expr.span, expr.moment.label, expr.set), frame)
            return gather(np.append(steps, steps[-1]), np.nan_to_num(place).astype(np.int64) - 1, np.nan)
        case TimeComparison():
            return _compared(expr, frame, ev)
        case DateOf():
            return _date(expr, frame, ev)
        case OverlapWeight():
            pairs = ev.store.get(expr.pair.target, OverlapPairs)
            return gather(pairs.weights, Lookup(expr.pair, pairs.keys, frame, ev).entries, np.nan)
        case Covered():
            return _covered(expr, frame, ev)
        case _:
            assert_never(expr)


def derived_set(target: t.Set, content: t.Derived, ev: Context) -> Stored:
    assert isinstance(content, Dates | Overlaps)
    if isinstance(content, Overlaps):
        return _overlaps(target, content, ev)
    timeline = _in_zone(timeline_of(ev.store.labels(content.of)), content.of, content.zone, target.span)
    days = np.unique(timeline.local[~np.isnan(timeline.local)] // SECONDS_A_DAY)
    labels = ev.store.root_labels[target] = Labels(date_texts(days))
    return Stored(Keys((Axis("date", labels),), (Relation([np.arange(len(labels), dtype=np.int32)]),)))


def _in_zone(timeline: Timeline, root: t.Set, zone: str | None, span: Span) -> Timeline:
    if zone and not timeline.zoned:
        raise error(Code.AMBIGUOUS, f"the times of `{root.name}` have no zone to convert from", span, _NAME_THE_ZONE)
    return timeline.in_zone(zone) if zone else timeline


def _read(
    moment: Moment, frame: Frame, ev: Context, zone: str | None = None, needs_date: bool = False
) -> tuple[Timeline, Ints]:
    """The timeline of a moment's set, and its code in each entry."""
    labels, codes = ev.store.labels(moment.root), broadcast(ev.values(moment.label, frame), frame.size)
    timeline, span = timeline_of(labels), moment.label.span
    wrong = gather(np.isnan(timeline.local) | (needs_date and not timeline.dated), codes, False)
    wanted = "a date" if needs_date else "a date or time"

    def cause(entry: int) -> str:
        return f"`{span.text}` is the label `{labels.texts[codes[entry]]}`, which is not {wanted}"

    ev.refuse(Code.WRONG_KIND, moment.label, frame, wrong, cause, _AS_TIMES)
    return _in_zone(timeline, moment.root, zone, span), codes


def _compared(expr: TimeComparison, frame: Frame, ev: Context) -> Array:
    """Two times with zones compare as instants, and others by their local clocks. So does a time of day."""
    sides = []
    for side in (expr.left, expr.right):
        if isinstance(side, Moment):
            if not (timeline := timeline_of(ev.store.labels(side.root))).complete:
                return ev.values(expr.otherwise, frame)
            sides.append((timeline, ev.known(side.label, frame)))
        elif (timeline := timeline_of(Labels([side]))).complete:
            sides.append((timeline, np.zeros((), np.int64)))
        else:
            return ev.values(expr.otherwise, frame)
    timelines = [timeline for timeline, _ in sides]
    zoned, dated = all(line.zoned for line in timelines), all(line.dated for line in timelines)
    for side, typed, other in zip((expr.left, expr.right), timelines, timelines[::-1], strict=True):
        if isinstance(side, str) and (typed.zoned > other.zoned or typed.dated > other.dated):
            lacking = "date" if typed.dated > other.dated else "zone"
            message = f"`{side}` has a {lacking}, but the times that it is compared with have none"
            raise error(Code.AMBIGUOUS, message, expr.span, f"leave the {lacking} out")
    left, right = (
        gather(
            line.instants if zoned else line.local if dated or not line.dated else line.local % SECONDS_A_DAY,
            codes,
            np.nan,
        )
        for line, codes in sides
    )
    return np.asarray(compare(expr.operator, left, right), np.float64)


def _date(expr: DateOf, frame: Frame, ev: Context) -> Ints:
    timeline, codes = _read(expr.moment, frame, ev, expr.zone, needs_date=True)
    days, members = timeline.local // SECONDS_A_DAY, timeline_of(ev.store.labels(expr.root)).local / SECONDS_A_DAY
    order = np.argsort(members, kind="stable")
    at = np.searchsorted(members[order], days)
    found = gather(gather(order, np.where(np.append(members[order], np.nan)[at] == days, at, -1), -1), codes, -1)

    def cause(entry: int) -> str:
        return f"`{expr.span.text}` is {date_texts(days[codes[[entry]]])[0]}, which is not in `{expr.root.name}`"

    if not expr.optional:
        hint = "keep the entry out with `where` or `if`, or give a value for it with `??`"
        ev.fault(Code.LAG_OFF_END, expr, frame, (found < 0) & (codes >= 0), cause, hint)
    return found


def _in_order(members: t.Set, span: Span, ev: Context, sort: bool = False) -> Timeline:
    """The times of a set's members, of which there must be two. Unless it may `sort` them, they must ascend."""
    axis, codes = ev.store.keys(members).axes[0], ev.store.members(members).columns[0]
    assert axis.labels is not None
    timeline = timeline_of(axis.labels).take(codes)
    for at in np.flatnonzero(np.isnan(timeline.local))[:1].tolist():
        message = f"`{members.name}` has the label `{axis.text(codes[at])}`, which is not a date or time"
        raise error(Code.WRONG_KIND, message, span, _AS_TIMES)
    if len(codes) < 2:
        message = f"`{members.name}` has {len(codes)} member(s), but it takes two times to tell how long a step is"
        raise error(Code.UNDEFINED, message, span)
    order = np.argsort(timeline.instants, kind="stable") if sort else np.arange(len(codes))
    for at in np.flatnonzero(np.diff(timeline.instants[order]) <= 0)[:1].tolist():
        first, second = (axis.text(code) for code in codes[order[at : at + 2]])
        message = f"`{members.name}` is not in the order of time: `{second}` follows `{first}`"
        raise error(Code.UNDEFINED, message, span, "sort the rows of its table, or name their `timezone`")
    return timeline


def _overlaps(target: t.Set, content: Overlaps, ev: Context) -> OverlapPairs:
    """A sweep over two sorted lists of intervals."""
    sets, hold = (content.onto, content.source), content.method == "hold"
    lines = [_in_order(members, target.span, ev, sort=True) for members in sets]
    orders = [np.argsort(line.instants, kind="stable") for line in lines]
    onto, source = _on_one_clock([line.take(order) for line, order in zip(lines, orders, strict=True)], sets, target)
    (start, end), (its_start, its_end) = onto.intervals(with_gaps=True), source.intervals(with_gaps=not hold)
    first = np.searchsorted(its_end, start, "right")
    stop = np.searchsorted(its_start, start, "right") if hold else np.searchsorted(its_start, end)
    owners, parts = concat_ranges(first, np.maximum(stop - first, 0))
    shared = np.minimum(end[owners], its_end[parts]) - np.maximum(start[owners], its_start[parts])
    whole = (its_end - its_start)[parts] if content.method == "sum" else (end - start)[owners]
    covered = np.empty(len(start), bool)
    covered[orders[0]] = stop > first if hold else np.bincount(owners, shared, len(start)) >= end - start - _MILLISECOND
    places = orders[0][owners], orders[1][parts]
    order = np.lexsort(places[::-1])
    codes = [ev.store.members(members).columns[0][at[order]] for members, at in zip(sets, places, strict=True)]
    keys = Keys(tuple(map(ev.store.axis, target.axes)), (Relation(codes, len(order)),))
    return OverlapPairs(keys, np.ones(len(order)) if hold else (shared / whole)[order], covered)


def _on_one_clock(lines: list[Timeline], sets: Sequence[t.Set], target: t.Set) -> list[Timeline]:
    """Dates and months are those of the other set's clock. Times without a zone do not mix with times that have one."""
    for at, (line, other) in enumerate(zip(lines, lines[::-1], strict=True)):
        own, others = sets[at].name, sets[1 - at].name
        if line.dated < other.dated:
            raise error(Code.WRONG_KIND, f"`{others}` has dates, but `{own}` only times of day", target.span)
        if line.zoned < other.zoned:
            if (line.local % SECONDS_A_DAY).any():
                message = f"the times of `{others}` have a zone, but those of `{own}` have none"
                raise error(Code.AMBIGUOUS, message, target.span, _NAME_THE_ZONE)
            return [line.on_clock_of(other), other][:: -1 if at else 1]
    return lines


def _covered(expr: Covered, frame: Frame, ev: Context) -> Floats:
    content = expr.overlaps.content
    assert isinstance(content, Overlaps)
    codes, axis = broadcast(ev.values(expr.label, frame), frame.size), ev.store.keys(content.onto).axes[0]
    places = ev.store.members(content.onto).find([codes])
    lacking = ~gather(ev.store.get(expr.overlaps, OverlapPairs).covered, places, False)

    def cause(entry: int) -> str:
        return f"`{content.source.name}` does not cover the whole step from `{axis.text(codes[entry])}`"

    hint = "see whether the series ends early, has a gap or is in another zone; or give a value for it with `??`"
    ev.fault(Code.MISSING_VALUE, expr, frame, lacking, cause, hint)
    return np.where(lacking, np.nan, 0.0)
