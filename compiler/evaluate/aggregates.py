"""Sums and the other aggregates, on data."""

from __future__ import annotations

from dataclasses import replace
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError
from emlc.compiler.evaluate.arithmetic import defined
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand, expand_in_order
from emlc.compiler.evaluate.prefixes import find_prefixes
from emlc.compiler.evaluate.subscripts import NO_INTEGER
from emlc.compiler.evaluate.tail import tail_shares
from emlc.compiler.index.arrays import (
    Array,
    Floats,
    Ints,
    Mask,
    broadcast,
    fold,
    gather,
    offsets,
    run_starts,
    running_totals,
    segment_sum,
    tail_means,
)
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t


def aggregate(expr: t.Aggregate, frame: Frame, ev: Context) -> Array:
    if isinstance(expr, t.ArgBest):
        return _best_label(expr, frame, ev)
    if isinstance(expr, t.Cumulative) and (running := _prefix_sums(expr, frame, ev)) is not None:
        return running
    if (prefixes := find_prefixes(expr, frame, ev)) is not None:
        with ev.faults.caught(frame) as faults:
            totals = running_totals(ev.values(expr.body, prefixes.steps), prefixes.series)
        if not faults and not np.isnan(totals).any():
            return gather(totals, prefixes.last, 0.0)
    inner = expand(expr.domain, frame, ev, expr.body if expr.name in ("sum", "any") else None)
    owners, size = inner.origins(frame), frame.size
    logical = expr.name in ("any", "all")
    values = broadcast(ev.truth(expr.body, inner) if logical else ev.values(expr.body, inner), inner.size)
    result = _reduce(expr, inner, owners, values, frame, ev)
    if np.isnan(result).any():
        defined(expr, np.where(segment_sum(owners, np.isnan(values), size), 0, result), [], frame, ev)
    if logical or expr.name in ("sum", "prod", "same"):
        return result
    return np.where(refuse_empty(expr, owners, frame, ev), np.nan, result)


def _reduce(expr: t.Aggregate, inner: Frame, owners: Ints, values: Array, frame: Frame, ev: Context) -> Floats:
    """A segmented reduction: one result for each entry of the frame, from the values that it owns."""
    match expr.name:
        case "sum":
            return segment_sum(owners, values, frame.size)
        case "mean":
            return segment_sum(owners, values, frame.size) / np.maximum(np.bincount(owners, minlength=frame.size), 1)
        case "prod":
            return fold(np.multiply, owners, values, frame.size, 1.0)
        case "min" | "argmin":
            return fold(np.minimum, owners, values, frame.size, np.inf)
        case "max" | "argmax":
            return fold(np.maximum, owners, values, frame.size, -np.inf)
        case "same":
            return _common_value(expr, owners, values, frame, ev)
        case "any":
            return np.asarray(segment_sum(owners, values, frame.size) > 0, np.float64)
        case "all":
            return np.asarray(segment_sum(owners, ~values, frame.size) == 0, np.float64)
        case "cvar":
            assert isinstance(expr, t.Cvar)
            means = tail_means(values, tail_shares(expr, inner, owners, frame, ev), owners, frame.size)[0]
            return np.where(segment_sum(owners, np.isnan(values), frame.size) > 0, np.nan, means)
        case "quantile":
            assert isinstance(expr, t.Quantile)
            return _quantile(expr, owners, values, frame, ev)
        case _:
            assert_never(expr.name)


def _common_value(expr: t.Aggregate, owners: Ints, values: Array, frame: Frame, ev: Context) -> Floats:
    """What a set is made from must not differ between instances. Without any instance it is 0."""
    least, most = (
        fold(end, owners, values, frame.size, far) for end, far in ((np.minimum, np.inf), (np.maximum, -np.inf))
    )
    hint = "instances share their sets: put the condition on the statements that use the set, or write a `use` for each"
    cause = f"`{expr.span.text}` differs between the instances, but it decides a set or a grouping"
    ev.refuse(Code.BAD_BINDING, expr, frame, least < most, lambda _: cause, hint)
    return np.where(least > most, 0.0, least)


def _best_label(expr: t.ArgBest, frame: Frame, ev: Context) -> Ints:
    inner = expand_in_order(expr.domain, frame, ev)
    owners, values = inner.origins(frame), broadcast(ev.values(expr.body, inner), inner.size)
    reaching = np.flatnonzero(values == _reduce(expr, inner, owners, values, frame, ev)[owners])
    first, rows = reaching[run_starts(owners[reaching])], np.full(frame.size, -1)
    rows[owners[first]] = first
    refuse_empty(expr, owners, frame, ev)
    return gather(inner[expr.index], rows, -1 if expr.index.root else NO_INTEGER)


def refuse_empty(expr: t.Aggregate, owners: Ints, frame: Frame, ev: Context) -> Mask:
    """The least, greatest or mean of nothing is a gap."""
    empty = np.bincount(owners, minlength=frame.size) == 0
    hint = "keep the entry out with `where`, or give a value for it with `??`"
    ev.fault(Code.MISSING_VALUE, expr, frame, empty, lambda _: f"this `{expr.name}` runs over nothing", hint)
    return np.asarray(empty)


def _prefix_sums(expr: t.Cumulative, frame: Frame, ev: Context) -> Floats | None:
    """Running sums over the whole set. If that meets a fault, the plain sum must tell whether it matters."""
    if expr.last in expr.body.free:
        return None
    series, rank = frame.distinct(expr.free - {expr.last})
    members = ev.store.members(expr.last.set) if expr.last.set else None
    assert members is not None
    if series.size * members.size > 8 * frame.size + 4096:
        return None
    try:
        inner = expand_in_order(replace(expr.domain, conditions=()), series, ev)
        values = broadcast(ev.known(expr.body, inner), inner.size)
    except ModelError:
        return None
    sums = values.reshape(series.size, members.size).cumsum(axis=1)
    rows = np.arange(frame.size) if rank is None else rank
    return None if np.isnan(sums).any() else np.asarray(sums[rows, frame.rows_in(members, (expr.last,))])


def _quantile(expr: t.Quantile, owners: Ints, values: Floats, frame: Frame, ev: Context) -> Floats:
    """Interpolates between the sorted values, the first at share 0 and the last at 1, as spreadsheets do."""
    share = ev.known(expr.share, frame)
    cause = ev.about(expr.share, frame, share, "is {}, but a quantile's share is between 0 and 1")
    ev.refuse(Code.OUT_OF_RANGE, expr.share, frame, (share < 0) | (share > 1), cause)
    ordered, counts = values[np.lexsort((values, owners))], np.bincount(owners, minlength=frame.size)
    place = share * (counts - 1)
    below, above = (
        gather(ordered, np.where(counts > 0, offsets(counts)[:-1] + end(place).astype(np.int64), -1), 0.0)
        for end in (np.floor, np.ceil)
    )
    return np.where(below == above, below, below + (above - below) * (place % 1))
