"""The conditional value at risk (CVaR): the weighted mean of the worst share of some losses."""

from __future__ import annotations

import numpy as np

from emlc.base.codes import Code
from emlc.base.tolerances import WEIGHTS_SUM
from emlc.compiler.evaluate.context import Context
from emlc.compiler.index.arrays import Floats, Ints, broadcast, segment_sum
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t


def tail_shares(expr: t.Cvar, inner: Frame, owners: Ints, frame: Frame, ev: Context) -> Floats:
    """Each loss's weight as a share of its entry's tail, which is the most that it can count for."""
    level = broadcast(ev.known(expr.level, frame), frame.size)
    cause = ev.about(expr.level, frame, level, "is {}, but a level is from 0 to below 1")
    ev.refuse(Code.OUT_OF_RANGE, expr.level, frame, (level < 0) | (level >= 1), cause, "0.9 means the worst tenth")
    weights = broadcast(ev.known(expr.weight, inner) if expr.weight else 1.0, inner.size)
    sums = segment_sum(owners, weights, frame.size)
    if expr.weight:
        cause = ev.about(expr.weight, inner, weights, "is {}, but a weight is not negative")
        ev.refuse(Code.OUT_OF_RANGE, expr.weight, inner, weights < 0, cause)
        wrong = (abs(sums - 1) > WEIGHTS_SUM) & (np.bincount(owners, minlength=frame.size) > 0)
        cause = ev.about(expr.weight, frame, sums, "adds up to {}, not to 1")
        ev.refuse(Code.OUT_OF_RANGE, expr.weight, frame, wrong, cause, "divide the weights by their sum")
    return np.asarray(weights / (sums * (1 - level))[owners])
