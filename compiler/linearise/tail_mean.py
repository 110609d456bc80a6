"""`y = cvar(losses)` in the form of Rockafellar and Uryasev (2000), which has no binary:

    y >= threshold + sum(share_s * excess_s)        excess_s >= loss_s - threshold        excess_s >= 0

That is an epigraph, so it stands for the value only where nothing gains from a larger `y`. Any other use is refused.
"""

from __future__ import annotations

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.base.records import record
from emlc.compiler.evaluate.constructs import TailMean
from emlc.compiler.index.arrays import Floats, Ints, Mask, tail_means
from emlc.compiler.matrix.builder import Matrix
from emlc.compiler.matrix.linear import Linear


@record
class RelaxedTail:
    tail: TailMean
    thresholds: Ints
    excesses: Ints
    sign: float = 1.0

    @property
    def columns(self) -> Ints:
        return self.tail.columns

    def project(self, x: Floats) -> None:
        tail, losses = self.tail, self.tail.candidates.at(x)
        x[tail.columns], x[self.thresholds] = tail_means(losses, tail.shares, tail.owners, len(tail.columns))
        x[self.excesses] = np.maximum(losses - x[self.thresholds][tail.owners], 0)


def lower_tail_mean(tail: TailMean, relaxed: Mask, matrix: Matrix) -> RelaxedTail:
    site, owners = tail.site, tail.owners
    if not relaxed.all():
        message = f"`{site.span.text}` has a linear form only where a smaller value is never worse"
        hint = "minimise it, or limit it from above, with no `==`; for a profit, write `-cvar(s: -profit(s), ...)`"
        note = f"in `{site.keys.name(site.statement, int(np.argmin(relaxed)))}`"
        raise error(Code.NONLINEAR, message, site.span, hint, [note])
    each = site.each(owners, "loss")
    thresholds, excesses = (
        matrix.add_columns(site.part("threshold")),
        matrix.add_columns(each.part("excess"), lower=0.0),
    )
    matrix.add_rows(
        each.part("beyond"), Linear.of(excesses) + Linear.of(thresholds[owners]) - tail.candidates, lower=0.0
    )
    mean = Linear.of(thresholds) + (Linear.of(excesses) * tail.shares).summed(owners, len(thresholds))
    matrix.add_rows(site.part("mean"), Linear.of(tail.columns) - mean, lower=0.0)
    matrix.remark(site, len(thresholds), "no binaries, as a smaller value costs nothing and breaks no row")
    return RelaxedTail(tail, thresholds, excesses)
