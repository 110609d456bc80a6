"""Curves as straight pieces, and what the formulations with binaries have in common.

Each formulation gives every piece a `weight`, which is the curve's size where the piece is chosen and 0 elsewhere.
The size is `on * scale`: 1 for a plain curve. With a `fill` between 0 and the weight,

    x = sum(x0 * weight + (x1 - x0) * fill)        y = sum(y0 * weight + (y1 - y0) * fill)

Nothing joins the two sides of a jump, so no value between them can be reached. The formulations are compared in
Vielma, Ahmed and Nemhauser, Operations Research 58(2), 2010; here they are extended by the size.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from emlc.base.records import record
from emlc.base.tolerances import NEVER_ZERO, ROUNDING_DERIVED, ROUNDING_FORMULA, ROUNDING_TYPED, SMALLEST_M
from emlc.compiler.evaluate.constructs import only
from emlc.compiler.evaluate.store import Curves
from emlc.compiler.index.arrays import Floats, Ints, Mask, concat_ranges, gather, offsets, run_starts, segment_sum
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.matrix.builder import BlockOrigin
from emlc.compiler.matrix.linear import Linear


@record
class Pieces:
    """The pieces of `size` curves, each from (x0, y0) to (x1, y1). Their `owners` ascend."""

    size: int
    owners: Ints
    x0: Floats
    x1: Floats
    y0: Floats
    y1: Floats

    @classmethod
    def of(cls, curves: Curves) -> Pieces:
        """A jump at either end leaves a point on its own, which is a piece of no length."""
        owners, left = concat_ranges(curves.start[:-1], np.maximum(np.diff(curves.start) - 1, 0))
        jump, first, last = curves.x[left] == curves.x[left + 1], run_starts(owners), np.roll(run_starts(owners), -1)
        left, right = left + (jump & last), left + ~(jump & first)
        kept = ~jump | first | last
        left, right = left[kept], right[kept]
        return cls(curves.keys.size, owners[kept], curves.x[left], curves.x[right], curves.y[left], curves.y[right])

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.owners, minlength=self.size)

    @cached_property
    def numbers(self) -> Ints:
        """Each piece's place in its curve, from 0."""
        return np.arange(len(self.owners)) - offsets(self.counts)[self.owners]

    def take(self, entries: Ints) -> Pieces:
        owners, at = concat_ranges(offsets(self.counts)[entries], self.counts[entries])
        return Pieces(len(entries), owners, self.x0[at], self.x1[at], self.y0[at], self.y1[at])

    def chords(self) -> Pieces:
        """Each curve as one piece, from its first point to its last."""
        start = offsets(self.counts)
        first, last = (np.where(self.counts > 0, end, -1) for end in (start[:-1], start[1:] - 1))
        ends = (self.x0, first), (self.x1, last), (self.y0, first), (self.y1, last)
        return Pieces(self.size, np.arange(self.size), *(gather(values, at, np.nan) for values, at in ends))

    def lines(self) -> tuple[Floats, Floats]:
        """Each piece's slope, and its value at x = 0. A piece of no length is level."""
        slope = _step(self.y0, self.y1) / np.where(self.x1 == self.x0, np.inf, self.x1 - self.x0)
        intercept = self.y0 - slope * self.x0
        return slope, np.where(abs(intercept) <= ROUNDING_FORMULA * abs(self.y0), 0.0, intercept)

    def shapes(self) -> tuple[Mask, Mask]:
        """Which curves are convex, and which concave. A straight one is both, and one with a jump neither."""
        slope, follows = self.lines()[0], self.numbers > 0
        before = np.roll(slope, 1)
        bend = np.where(follows, slope - before, 0) / np.maximum(np.maximum(abs(slope), abs(before)), NEVER_ZERO)
        broken = (self.x0 == self.x1) | (follows & (self.y0 != np.roll(self.y1, 1)))
        convex, concave = (
            segment_sum(self.owners, broken | (side * bend < -ROUNDING_DERIVED), self.size) == 0 for side in (1, -1)
        )
        return convex, concave

    def along(self, start: Floats, end: Floats, weight: Linear, fill: Linear, cumulative: bool) -> Linear:
        """One coordinate. A `cumulative` weight counts for each piece that is reached, so it adds only the jumps."""
        base = _step(np.where(self.numbers > 0, np.roll(end, 1), 0.0), start) if cumulative else start
        at = np.flatnonzero(base)
        bases = (only(weight, at) * base[at]).summed(self.owners[at], self.size)
        return bases + (fill * _step(start, end)).summed(self.owners, self.size)


@record
class Choice:
    """What a formulation is asked: to choose one of each entry's pieces where `on` is 1, and none where it is 0."""

    site: BlockOrigin
    pieces: Pieces
    on: Linear
    scale: Linear
    size: Linear
    low: Lowering

    @cached_property
    def each(self) -> BlockOrigin:
        return self.site.each(self.pieces.owners, "piece")

    @cached_property
    def sized(self) -> Mask:
        """The entries whose scale is a variable."""
        return self.scale.has_terms()

    def scaled(self, site: BlockOrigin, owners: Ints, binaries: Linear) -> Linear:
        """`scale * binaries`. For a variable scale these are new columns, which the caller must tie with `hold`."""
        sized = np.flatnonzero(self.sized[owners])
        fixed = np.flatnonzero(~self.sized[owners])
        columns = Linear.of(self.low.matrix.add_columns(site.take(sized), lower=0.0))
        known = binaries.take(fixed) * self.scale.constants[owners[fixed]]
        return Linear.placed([(sized, columns), (fixed, known)], len(owners))

    def hold(self, site: BlockOrigin, owners: Ints, weight: Linear, chosen: Linear) -> None:
        """`L * chosen <= weight <= U * chosen` for a variable scale in `L..U`. Weights are never below 0."""
        if not self.sized.any():
            return
        for name, sign in ("upper", 1.0), ("lower", -1.0):
            limit = self.low.limit(self.scale * sign)
            at = np.flatnonzero((self.sized & ((sign > 0) | (limit.values < -SMALLEST_M)))[owners])
            if len(at):
                self.low.switched(
                    site.take(at).part(name), only(weight, at) * sign, only(chosen, at), limit.take(owners[at])
                )

    def add_up(self, weight: Linear, entries: Ints) -> None:
        """The weights of each of `entries` come to its size."""
        sums = weight.summed(self.pieces.owners, self.pieces.size) - self.size
        self.low.matrix.add_rows(self.site.take(entries).part("size"), only(sums, entries), 0.0, 0.0)

    def fill_within(self, weight: Linear) -> Linear:
        fill = Linear.of(self.low.matrix.add_columns(self.each.part("fill"), lower=0.0))
        self.low.matrix.add_rows(self.each.part("full"), fill - weight, upper=0.0)
        return fill


def _step(start: Floats, end: Floats) -> Floats:
    """From 0.3 to 0.1 + 0.2 is level, not a coefficient of 1e-17."""
    step = end - start
    return np.where(abs(step) <= ROUNDING_TYPED * abs(start), 0.0, step)
