"""A curve's points: reading and checking them, and interpolating on data."""

from __future__ import annotations

import numpy as np

from emlc.base.codes import Code
from emlc.base.tolerances import MIP_FEASIBILITY, ROUNDING_FORMULA
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.evaluate.store import Curves
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Floats, Ints, Mask, broadcast, concat_ranges, fold, gather, offsets
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t


def from_points(points: t.Points, keys: Keys, frame: Frame, ev: Context) -> Curves:
    inner = expand_in_order(points.domain, frame, ev) if points.domain.binders else frame
    x, y = (
        np.column_stack([broadcast(ev.known(pair[side], inner), inner.size) for pair in points.pairs]).ravel()
        for side in (0, 1)
    )
    return checked(keys, np.repeat(inner.origins(frame), len(points.pairs)), x, y, ev)


def from_other(other: t.Rescaled, keys: Keys, frame: Frame, ev: Context) -> Curves:
    source = ev.store.get(other.curve.target, Curves)
    with ev.faults.refused():
        entries = broadcast(Lookup(other.curve, source.keys, frame, ev).entries, frame.size)
    counts = gather(np.diff(source.start), entries, 0)
    _, places = concat_ranges(source.start[entries], counts)
    return Curves(keys, offsets(counts), source.x[places] * other.x_factor, source.y[places] * other.y_factor)


def checked(keys: Keys, owners: Ints, x: Floats, y: Floats, ev: Context) -> Curves:
    """A point that repeats the one before it is padding, and is dropped. A lone point is stored twice, as a piece."""

    def refuse(wrong: Mask, cause: str, hint: str) -> None:
        if wrong.any():
            at = int(np.argmax(wrong))
            name = keys.name(ev.statement.name, int(owners[at]))
            raise ev.error(
                Code.BAD_CURVE, f"the curve `{name}` " + cause.format(x=x[at], y=y[at], last=x[at - 1]), hint
            )

    def as_before(values: Floats | Ints) -> Mask:
        return np.asarray((values == np.roll(values, 1)) & (np.arange(len(values)) > 0))

    refuse(~np.isfinite(x) | ~np.isfinite(y), "has the point ({x:g}, {y:g})", "every point must be finite")
    kept = ~(as_before(owners) & as_before(x) & as_before(y))
    owners, x, y = owners[kept], x[kept], y[kept]
    follows = as_before(owners)
    refuse(follows & (x < np.roll(x, 1)), "is not sorted: x = {x:g} follows {last:g}", "list its points by rising x")
    jump = follows & as_before(x)
    refuse(jump & np.roll(jump, 1), "has three points at x = {x:g}", "a jump has two: the value before and after it")
    widths = np.bincount(owners[~jump], minlength=keys.size)
    hint = "a curve needs two different values of x, or else one point"
    refuse(jump & (widths[owners] < 2), "has too few points: only a jump at x = {x:g}", hint)
    stored = np.repeat(np.arange(len(x)), 1 + (widths[owners] == 1))
    owners, x, y = owners[stored], x[stored], y[stored]
    return Curves(keys, offsets(np.bincount(owners, minlength=keys.size)), x, y)


def curve_entries(ref: t.Ref, frame: Frame, ev: Context) -> Ints:
    """The curve of each entry; -1, and a fault, where it has no points."""
    curves = ev.store.get(ref.target, Curves)
    lookup = Lookup(ref, curves.keys, frame, ev)
    missing = broadcast(gather(np.diff(curves.start), lookup.entries, 0) == 0, frame.size)
    hint = "give it points, or keep the entry out with `where` or `if`"
    if missing.any():
        wrong = missing & lookup.spelled()
        ev.fault(Code.MISSING_VALUE, ref, frame, wrong, lambda at: f"the curve `{lookup.name(at)}` has no points", hint)
    return np.where(missing, -1, lookup.entries)


def interpolate(expr: t.Piecewise, entries: Ints, x: Floats, scale: Floats, frame: Frame, ev: Context) -> Floats:
    """`scale * f(x / scale)`. At a jump it is the lower value. An entry of -1 with a scale of 0 is switched off."""
    curves = ev.store.get(expr.curve.target, Curves)
    slack = (MIP_FEASIBILITY if ev.solved else ROUNDING_FORMULA) * np.maximum(1, abs(x))
    if expr.scale:
        cause = ev.about(expr.scale, frame, scale, "is {}, but a scale is finite and not negative")
        ev.fault(Code.NEGATIVE_SCALE, expr.scale, frame, (scale < -slack) | np.isinf(scale), cause)
    low = scale * gather(curves.x, np.where(entries < 0, -1, curves.start[entries]), 0.0)
    high = scale * gather(curves.x, np.where(entries < 0, -1, curves.start[entries + 1] - 1), 0.0)
    usable = (entries >= 0) | (scale == 0)
    ev.fault(
        Code.OFF_CURVE,
        expr.argument,
        frame,
        usable & ((x < low - slack) | (x > high + slack) | np.isinf(x)),
        lambda at: f"`{expr.argument.span.text}` is {x[at]:g}, outside the curve's range {low[at]:g}..{high[at]:g}",
        "add a point to the curve, or keep the entry out with `where` or `if`",
    )
    result = np.where(usable, 0 * x * scale, np.nan)
    at = np.flatnonzero((entries >= 0) & (scale > 0) & ~np.isnan(x))
    owners, left = concat_ranges(curves.start[entries[at]], np.diff(curves.start)[entries[at]] - 1)
    size, held = scale[at][owners], np.clip(x, low, high)[at][owners]
    x0, x1, y0, y1 = (size * side[left + step] for side in (curves.x, curves.y) for step in (0, 1))
    between = np.where(x1 > x0, y0 + (y1 - y0) * ((held - x0) / (x1 - x0)), np.minimum(y0, y1))
    result[at] = fold(np.minimum, owners, np.where((x0 <= held) & (held <= x1), between, np.inf), len(at), np.inf)
    return result
