"""Time-series aggregation: evaluates `chop` and `typical_days` for all steps at once.

A group's number spells what it is: the interval of each series, or the typical day and the step within it.
"""

from __future__ import annotations

from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.index.arrays import Floats, Ints, broadcast, distinct, gather
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.labels import numeral
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.time_aggregation import Chop, Intervals, Series, TypicalDays

_MOST_DIGITS = 15  # that a float holds exactly
_WARD_DAYS = 2000  # Ward's method needs the distance of every pair
_MOST_ROUNDS = 100
_MOST_WEIGHT = 1e100  # sums of squares stay finite
_TIE_DIGITS = 10  # the two days of a pair are equally far from their mean, but for rounding


def group_numbers(expr: t.Grouping, frame: Frame, ev: Context) -> Floats:
    assert isinstance(expr, Chop | TypicalDays) and expr.step.index.set
    index, keys = expr.step.index, ev.store.keys(expr.step.index.set)
    if not frame.size:
        return np.zeros(0)
    steps = Frame.over(keys, (index,))
    numbers = _chop(expr, steps, ev) if isinstance(expr, Chop) else _typical_days(expr, steps, ev)
    rows = frame.rows_in(keys.factors[0], (index,))
    cause = f"`{expr.step.span.text}` is not among the steps that are grouped"
    ev.fault(Code.MISSING_VALUE, expr.step, frame, rows < 0, lambda _: cause)
    return gather(numbers.astype(np.float64), rows, np.nan)


def _chop(expr: Chop, steps: Frame, ev: Context) -> Ints:
    numbers, digits = np.zeros(steps.size, np.int64), 0
    for intervals in expr.intervals:
        place, count = _cut(intervals, steps, ev)
        if (digits := digits + len(str(count))) > _MOST_DIGITS:
            message = f"a group's number would need more than {_MOST_DIGITS} digits to name an interval of each series"
            raise error(Code.BAD_GROUPING, message, expr.span, "group by fewer series, or use `typical_days`")
        numbers = numbers * 10 ** len(str(count)) + place + 1
    return numbers


def _between_breaks(intervals: Intervals, steps: Frame, ev: Context) -> tuple[Ints, int]:
    breaks = _listed(intervals, ev)
    for at in np.flatnonzero(breaks[1:] < breaks[:-1])[:1]:
        message = f"the break at {_shown(intervals, breaks[at + 1])} follows that at {_shown(intervals, breaks[at])}"
        raise error(Code.BAD_GROUPING, message + ", so intervals overlap", intervals.span, "list them in rising order")
    return np.searchsorted(breaks, _series(intervals.series, steps, ev), "right"), len(breaks) + 1


def _in_ranges(intervals: Intervals, steps: Frame, ev: Context) -> tuple[Ints, int]:
    """Where two ranges meet, the value belongs to the upper one."""
    ends = _listed(intervals, ev).reshape(-1, 2)
    order = np.argsort(ends[:, 0], kind="stable")
    low, high = ends[order].T
    for at in np.flatnonzero(high < low)[:1]:
        message = f"the interval {_shown(intervals, low[at], high[at])} ends below its start"
        raise error(Code.BAD_GROUPING, message, intervals.span, "write the lower end first")
    for at in np.flatnonzero((low[1:] < high[:-1]) | (low[1:] == low[:-1]))[:1]:
        one, other = (_shown(intervals, low[place], high[place]) for place in (at, at + 1))
        hint = "a step can be in one group only, so let each interval start where the last one ends"
        raise error(Code.BAD_GROUPING, f"the intervals {one} and {other} overlap", intervals.span, hint)
    values = _series(intervals.series, steps, ev)
    place = np.searchsorted(low, values, "right") - 1
    ev.refuse(
        Code.BAD_GROUPING,
        intervals,
        steps,
        ~(values <= gather(high, place, np.nan)),
        lambda at: f"`{intervals.series.span.text}` is {_shown(intervals, values[at])}, which lies in no interval",
        "widen an interval or add one; an end may be `inf` or `-inf`",
    )
    return order[place], len(order)


def _in_parts(intervals: Intervals, steps: Frame, ev: Context) -> tuple[Ints, int]:
    count, values = _count(intervals.numbers[0], ev), _finite(intervals.series, steps, ev)
    return np.searchsorted(np.linspace(values.min(), values.max(), count + 1)[1:-1], values, "right"), count


def _in_quantiles(intervals: Intervals, steps: Frame, ev: Context) -> tuple[Ints, int]:
    """By how many values are smaller, so that equal ones stay together."""
    count, values = _count(intervals.numbers[0], ev), _series(intervals.series, steps, ev)
    return np.searchsorted(np.sort(values), values) * count // len(values), count


def _cut(intervals: Intervals, steps: Frame, ev: Context) -> tuple[Ints, int]:
    """The interval of each step, and how many intervals there are."""
    match intervals.rule:
        case "breaks":
            return _between_breaks(intervals, steps, ev)
        case "ranges":
            return _in_ranges(intervals, steps, ev)
        case "parts":
            return _in_parts(intervals, steps, ev)
        case "quantiles":
            return _in_quantiles(intervals, steps, ev)
        case _:
            assert_never(intervals.rule)


def _typical_days(expr: TypicalDays, steps: Frame, ev: Context) -> Ints:
    """Typical days are numbered as they first occur.

    With `medoids`, each has the number of its medoid among the real days, and then a 0. By that 0 `std.periods` tells
    the two numberings apart.
    """
    count, length = _count(expr.count, ev, _WARD_DAYS), _count(expr.length, ev)
    if steps.size % length:
        message = f"{steps.size:,} steps are no whole number of days of {length:,} steps"
        raise error(Code.BAD_GROUPING, message, expr.span, "give whole days, or the steps of a day as `length = ...`")
    series = np.vstack([_scaled(series, steps, ev) for series in expr.series])
    if not len(series):
        hint = "give at least one series a weight above 0"
        raise error(Code.BAD_GROUPING, "there is no series to compare the days by", expr.span, hint)
    days = np.hstack(list(series.reshape(len(series), -1, length)))
    apart = ev.truth(expr.apart, steps).reshape(-1, length).any(axis=1)
    clusters = np.empty(len(days), np.int64)
    clusters[apart] = -1 - np.arange(apart.sum())
    clusters[~apart] = _clusters(days[~apart], count)
    typical = distinct(clusters)[1]
    day = 10 * (_medoids(days, typical)[typical] + 1) if ev.truth(expr.medoids, Frame()).all() else typical + 1
    return np.ravel(np.add.outer(day * 10 ** len(str(length)), np.arange(1, length + 1))).astype(np.int64)


def _scaled(series: Series, steps: Frame, ev: Context) -> Floats:
    """A row for each series that has weight. It runs from 0 to the root of that, as distances are squared."""
    members = (
        expand_in_order(series.domain, Frame(), ev) if series.domain.binders or series.domain.conditions else Frame()
    )
    if not members.size:
        return np.zeros((0, steps.size))
    weights = _series(series.weight, members, ev)
    cause = ev.about(series.weight, members, weights, "is {}, which is no weight")
    wrong = ~((weights >= 0) & (weights <= _MOST_WEIGHT))
    ev.refuse(Code.BAD_GROUPING, series.weight, members, wrong, cause, f"give a number from 0 to {_MOST_WEIGHT:g}")
    entries = expand_in_order(series.domain, steps, ev) if series.domain.binders else steps
    values = _finite(series.values, entries, ev).reshape(steps.size, members.size).T
    low, extent = values.min(axis=1, keepdims=True), np.ptp(values, axis=1, keepdims=True)
    return np.asarray(((values - low) / np.where(extent, extent, 1) * np.sqrt(weights)[:, None])[weights > 0])


def _medoids(days: Floats, clusters: Ints) -> Ints:
    """The day of each cluster that is nearest to its mean, and so to its other days. Of equals, the first."""
    distance = np.square(days - _centres(days, clusters)[clusters]).sum(axis=1)
    order = np.lexsort((np.round(distance / (distance.max() or 1), _TIE_DIGITS), clusters))
    return order[np.searchsorted(clusters[order], np.arange(clusters.max() + 1))]


def _clusters(days: Floats, count: int) -> Ints:
    """Ward's clusters, from which k-means goes on until no day changes its cluster. Nothing is drawn by chance."""
    from scipy.cluster.hierarchy import cut_tree, ward

    kinds, kind = np.unique(days, axis=0, return_inverse=True)
    if len(kinds) <= count:
        return kind.ravel()
    sample = days
    if len(days) > _WARD_DAYS:
        sample = kinds[np.linspace(0, len(kinds) - 1, min(len(kinds), _WARD_DAYS)).astype(np.int64)]
    clusters = _nearest(days, _centres(sample, cut_tree(ward(sample), [count]).ravel()))
    for _ in range(_MOST_ROUNDS):
        before, clusters = clusters, _nearest(days, _centres(days, clusters))
        if np.array_equal(before, clusters):
            break
    return clusters


def _nearest(days: Floats, centres: Floats) -> Ints:
    from scipy.cluster.vq import vq

    return np.asarray(vq(days, centres)[0])


def _centres(days: Floats, clusters: Ints) -> Floats:
    sizes = np.bincount(clusters)
    sums = np.column_stack([np.bincount(clusters, column) for column in days.T])
    return np.asarray(sums[sizes > 0] / sizes[sizes > 0, None])


def _series(series: t.Expr, steps: Frame, ev: Context) -> Floats:
    return broadcast(ev.known(series, steps), steps.size)


def _finite(series: t.Expr, steps: Frame, ev: Context) -> Floats:
    values = _series(series, steps, ev)
    cause = ev.about(series, steps, values, "is {}, so this series has no range to divide")
    ev.refuse(Code.OUT_OF_RANGE, series, steps, abs(values) > 1e300, cause, "cap it with `min` or `max`")
    return values


def _count(expr: t.Expr, ev: Context, most: int = 1_000_000) -> int:
    if not 1 <= (count := int(ev.whole(expr, Frame()).item())) <= most:
        raise error(Code.BAD_GROUPING, f"this count is {count:,}, but must be from 1 to {most:,}", expr.span)
    return count


def _listed(intervals: Intervals, ev: Context) -> Floats:
    frame = expand_in_order(intervals.domain, Frame(), ev)
    return np.column_stack([broadcast(ev.known(one, frame), frame.size) for one in intervals.numbers]).ravel()


def _shown(intervals: Intervals, *ends: float) -> str:
    return f"{'..'.join(numeral(float(end)) for end in ends)} {intervals.unit}".rstrip()
