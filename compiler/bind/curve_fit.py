"""Fits a curve to a formula: few points, all on the formula, for all entries together.

The formula is sampled on a fine grid. From each point the next is the farthest one whose chord keeps every sample
between them within the tolerance; for a convex or concave formula no choice of samples needs fewer. For any other that
can be shortsighted, so a shortest path through some of the samples competes with it. The error is then
measured on the formula itself, by zooming in on the worst place of each segment.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError
from emlc.base.tolerances import NEVER_ZERO, ROUNDING_FORMULA, ROUNDING_SOLVE, ROUNDING_SUM
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.curves import checked
from emlc.compiler.evaluate.store import Curves
from emlc.compiler.index.arrays import Floats, Ints, Mask, broadcast, concat_ranges, fold, run_starts
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t

_SAMPLES = 4096  # evenly spaced, and as many again crowded towards the low end, where power laws bend most
_MOST_SEGMENTS = 500
_BATCH = 16
_STRIDE = 16  # a shortest path takes its points from every so many samples
_AROUND = 64  # samples on either side of the worst one

Formula = Callable[[Ints, Floats], Floats]  # one row of x per entry


@dataclass(frozen=True)
class _Grid:
    """One row per entry. Errors are relative to the value, or to `floor` where the formula reaches zero."""

    entries: Ints
    x: Floats
    y: Floats
    floor: Floats

    def yardstick(self, rows: Ints | slice, y: Floats) -> Floats:
        return np.asarray(np.maximum(abs(y), self.floor[rows, None]))

    def take(self, rows: Ints) -> _Grid:
        return _Grid(self.entries[rows], self.x[rows], self.y[rows], self.floor[rows])

    def sag(self) -> Floats:
        """How far each sample lies below the chord of its neighbours."""
        x, y = self.x, self.y
        along = np.nan_to_num((x[:, 1:-1] - x[:, :-2]) / (x[:, 2:] - x[:, :-2]))
        return np.pad(y[:, :-2] + (y[:, 2:] - y[:, :-2]) * along - y[:, 1:-1], ((0, 0), (1, 1)))


Search = Callable[[_Grid, Floats, int], Mask]  # the samples chosen for a tolerance, with at most so many segments


def fit_curve(fit: t.Fit, keys: Keys, frame: Frame, ev: Context) -> tuple[Curves, str]:
    """The curves, and a line that reports the error reached."""
    low, high = (broadcast(ev.known(end, frame), frame.size) for end in (fit.low, fit.high))
    wrong = ~(np.isfinite(low) & np.isfinite(high) & (low < high))
    ev.refuse(Code.BAD_FIT, fit.high, frame, wrong, lambda at: f"cannot fit a curve over {low[at]:g}..{high[at]:g}")
    goal = _goal(fit, frame, ev)

    def formula(entries: Ints, x: Floats) -> Floats:
        inner = frame.take(np.repeat(entries, x.shape[1])).bind(fit.variable, x.ravel())
        try:
            y = broadcast(ev.known(fit.body, inner), inner.size)
        except ModelError as failure:
            if (cause := failure.diagnostics[0]).code is not Code.UNDEFINED:
                raise
            raise _not_finite(f"{cause.message}, {cause.notes[0]}", ev) from None
        if not np.isfinite(y).all():
            raise _not_finite(f"it is infinite {ev.where(inner, int(np.argmax(np.isinf(y))))[0]}", ev)
        return y.reshape(x.shape)

    owners, x, y, errors, floors = [np.zeros(0, np.int64)], [np.zeros(0)], [np.zeros(0)], [np.zeros(0)], False
    for first in range(0, frame.size, _BATCH):
        entries = np.arange(first, min(first + _BATCH, frame.size))
        grid = _sample(formula, entries, low[entries], high[entries])
        if (pole := _poles(formula, grid)).any():
            raise _not_finite(f"`{keys.name(ev.statement.name, entries[pole][0])}` has a pole", ev)
        chosen, error = _choose(formula, grid, goal[entries], by_tolerance=bool(fit.tolerance))
        if fit.tolerance and (missed := ~(error <= goal[entries])).any():
            message = f"`{keys.name(ev.statement.name, entries[missed][0])}` cannot be fitted within its tolerance"
            hint = f"allow a larger one: a fit has at most {_MOST_SEGMENTS} segments, and cannot follow a jump"
            raise ev.error(Code.BAD_FIT, message, hint)
        owners.append(entries[np.nonzero(chosen)[0]])
        x.append(grid.x[chosen])
        y.append(np.where(abs(grid.y) < ROUNDING_SUM * grid.floor[:, None], 0.0, grid.y)[chosen])  # cos(pi/2)
        errors.append(error)
        floors |= bool(grid.floor.any())
    curves = checked(keys, np.concatenate(owners), np.concatenate(x), np.concatenate(y), ev)
    return curves, _report(curves, np.concatenate(errors), floors, ev.statement.name)


def _goal(fit: t.Fit, frame: Frame, ev: Context) -> Floats:
    given = fit.tolerance or fit.segments
    assert given is not None
    goal = broadcast(ev.known(given, frame), frame.size)
    valid = (goal > 0) & (goal < 1) if fit.tolerance else np.isin(goal, np.arange(1, _MOST_SEGMENTS + 1))
    rule = "a tolerance is between 0 and 1" if fit.tolerance else f"segments are counted from 1 to {_MOST_SEGMENTS}"
    ev.refuse(Code.BAD_FIT, given, frame, ~valid, ev.about(given, frame, goal, "is {}, but " + rule))
    return goal


def _not_finite(cause: str, ev: Context) -> ModelError:
    return ev.error(Code.BAD_FIT, f"the formula is not finite in its range: {cause}", "narrow the range")


def _sample(formula: Formula, entries: Ints, low: Floats, high: Floats) -> _Grid:
    width = (high - low)[:, None]
    stretch = np.clip(np.where(low[:, None] > 0, width / low[:, None], 1e9), 1.0, 1e12)
    crowded = np.expm1(np.log1p(stretch) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES) / stretch
    even = np.broadcast_to(np.linspace(0, 1, _SAMPLES + 1), (len(entries), _SAMPLES + 1))
    x = np.minimum(low[:, None] + width * np.sort(np.hstack([even, crowded])), high[:, None])
    x[:, -1] = high
    y = formula(entries, x)
    largest = abs(y).max(axis=1)
    _, smallest = _zoom(lambda at: -abs(formula(entries, at)), x, -abs(y))
    reaches_zero = (y.min(axis=1) <= 0) & (y.max(axis=1) >= 0) | (
        -smallest < ROUNDING_FORMULA * np.median(abs(y), axis=1)
    )
    return _Grid(entries, x, y, np.where(reaches_zero, np.maximum(largest, NEVER_ZERO), 0.0))


def _zoom(measure: Callable[[Floats], Floats], x: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each row's greatest value among its samples, and after looking ever closer around it."""
    rows, coarse = np.arange(len(x)), values.max(axis=1)
    greatest = coarse
    for _ in range(8):
        best = values.argmax(axis=1)
        x = np.linspace(x[rows, np.maximum(best - 1, 0)], x[rows, np.minimum(best + 1, x.shape[1] - 1)], 33, axis=1)
        values = measure(x)
        greatest = np.maximum(greatest, values.max(axis=1))
    return coarse, greatest


def _poles(formula: Formula, grid: _Grid) -> Mask:
    """A pole is near the largest sample, or, beside a steep trend, near the roughest."""
    starts = abs(grid.y), abs(grid.sag())
    fine = np.maximum(*(_zoom(lambda at: abs(formula(grid.entries, at)), grid.x, start)[1] for start in starts))
    return np.asarray(fine > 100 * starts[0].max(axis=1))


def _choose(formula: Formula, grid: _Grid, goal: Floats, by_tolerance: bool) -> tuple[Mask, Floats]:
    """The chosen samples, and each row's error."""
    aim = _within if by_tolerance else _best
    chosen, error = aim(_farthest, formula, grid, goal)
    sag, noise = grid.sag(), ROUNDING_SOLVE * abs(grid.y).max(axis=1)
    if len(winding := np.flatnonzero((sag.max(axis=1) > noise) & (sag.min(axis=1) < -noise))):
        rival, rivals_error = aim(_shortest, formula, grid.take(winding), goal[winding])
        fewer = (rivals_error <= goal[winding]) & (rival.sum(axis=1) < chosen[winding].sum(axis=1))
        wins = fewer if by_tolerance else rivals_error < error[winding]
        chosen[winding[wins]], error[winding[wins]] = rival[wins], rivals_error[wins]
    return chosen, error


def _reachable(run: Floats, rise: Floats, allowed: Floats) -> Mask:
    """Along the last axis: which chords from a point, to the samples `run` and `rise` away, pass all before them."""
    slope, play = rise / run, allowed / run
    least = np.maximum.accumulate(np.where(run > 0, slope - play, -np.inf), axis=-1)
    steepest = np.minimum.accumulate(np.where(run > 0, slope + play, np.inf), axis=-1)
    return np.asarray((run > 0) & (least <= slope) & (slope <= steepest))


def _shortest(grid: _Grid, tolerance: Floats, most: int) -> Mask:
    """Like `_farthest`, but tries every chord. A point's `steps` count the segments from it to the end."""
    x, y, rows = grid.x[:, ::_STRIDE], grid.y[:, ::_STRIDE], np.arange(len(grid.x))
    allowed = tolerance[:, None] * grid.yardstick(slice(None), y)
    reachable = _reachable(x[:, None] - x[..., None], y[:, None] - y[..., None], allowed[:, None])
    steps = np.full(x.shape, np.inf)
    steps[:, -1] = 0
    for here in range(x.shape[1] - 2, -1, -1):
        steps[:, here] = 1 + steps.min(axis=1, where=reachable[:, here], initial=np.inf)
    chosen, at = np.zeros(grid.x.shape, bool), np.zeros(len(x), np.int64)
    for _ in range(1 + int(min(most, steps[:, 0].max()))):
        chosen[rows, at * _STRIDE] = True
        onward = np.where(reachable[rows, at], steps, np.inf)
        at = np.where(np.isfinite(onward).any(axis=1), onward.argmin(axis=1), at)
    return chosen


def _farthest(grid: _Grid, tolerance: Floats, most: int) -> Mask:
    """Marks the chosen samples. A row that needs more than `most` segments does not reach its last."""
    last = grid.x.shape[1] - 1
    allowed = tolerance[:, None] * grid.yardstick(slice(None), grid.y)
    chosen, here = np.zeros(grid.x.shape, bool), np.zeros(len(grid.x), np.int64)
    chosen[:, 0] = True
    for _ in range(most):
        rows = np.flatnonzero(here < last)
        if not len(rows):
            break
        rest = slice(int(here[rows].min()), None)
        run, rise = (side[rows, rest] - side[rows, here[rows], None] for side in (grid.x, grid.y))
        reachable = _reachable(run, rise, allowed[rows, rest])
        here[rows] = last - reachable[:, ::-1].argmax(axis=1)
        chosen[rows, here[rows]] = True
    return chosen


def _true_error(formula: Formula, grid: _Grid, chosen: Mask) -> Floats:
    rows, places = np.nonzero(chosen)
    pair = np.flatnonzero(rows[1:] == rows[:-1])
    if not len(pair):
        return np.full(len(chosen), np.inf)
    rows, left, right = rows[pair], places[pair], places[pair + 1]
    x0, x1, y0, y1 = (side[rows, end, None] for side in (grid.x, grid.y) for end in (left, right))

    def miss(x: Floats) -> Floats:
        y = formula(grid.entries[rows], x)
        return np.asarray(abs(y0 + (y1 - y0) * ((x - x0) / (x1 - x0)) - y) / grid.yardstick(rows, y))

    # A long segment is searched around its worst sample, and a short one from end to end.
    owners, at = concat_ranges(left, right - left)
    along = (grid.x[rows[owners], at] - x0[owners, 0]) / (x1 - x0)[owners, 0]
    y = grid.y[rows[owners], at]
    misses = abs(y0[owners, 0] + (y1 - y0)[owners, 0] * along - y) / grid.yardstick(rows[owners], y[:, None])[:, 0]
    peaks = np.flatnonzero(misses == fold(np.maximum, owners, misses, len(rows), 0.0)[owners])
    peak = at[peaks[run_starts(owners[peaks])]]
    start, stop = np.maximum(left, peak - _AROUND), np.minimum(right, peak + _AROUND)
    x = np.linspace(grid.x[rows, start], grid.x[rows, stop], 513, axis=1)
    worst = fold(np.maximum, rows, _zoom(miss, x, miss(x))[1], len(grid.x), 0.0)
    return np.where(chosen[:, -1], worst, np.inf)


def _within(search: Search, formula: Formula, grid: _Grid, tolerance: Floats) -> tuple[Mask, Floats]:
    """Between its samples the formula may miss a little more, so the grid's tolerance is tightened until it holds."""
    on_grid = tolerance
    for margin in (1e-5, 1e-3, 1e-2, 1e-1, 0.5, 0.0):
        chosen = search(grid, on_grid, _MOST_SEGMENTS)
        error = _true_error(formula, grid, chosen)
        if np.all(error <= tolerance) or np.isinf(error).any():
            break
        on_grid = np.where(error > tolerance, tolerance * (1 - margin), on_grid)
    return chosen, error


def _best(search: Search, formula: Formula, grid: _Grid, segments: Floats) -> tuple[Mask, Floats]:
    """The least tolerance that needs no more than `segments`, by bisection of its logarithm."""
    low, high, most = np.full(len(segments), -14.0), np.full(len(segments), 30.0), int(segments.max())
    for _ in range(22):
        middle = (low + high) / 2
        chosen = search(grid, 10**middle, most)
        enough = chosen[:, -1] & (chosen.sum(axis=1) <= segments + 1)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    chosen = search(grid, 10**high, most)
    chosen[:, -1] = True
    return chosen, _true_error(formula, grid, chosen)


def _report(curves: Curves, errors: Floats, floors: bool, name: str) -> str:
    if not len(errors):
        return ""
    counts, worst = np.diff(curves.start), int(errors.argmax())
    points = f"{counts.min()}" if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"
    line = f"`{name}` is fitted with {points} points; its largest error is {100 * errors[worst]:.4g} %"
    line += f", in `{curves.keys.name(name, worst)}`" if curves.keys.axes else ""
    return line + (" (of the largest value, where the formula reaches zero)" if floors else "")
