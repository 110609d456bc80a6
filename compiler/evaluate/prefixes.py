"""Recognises a running (prefix) sum, such as `sum(s in t where s <= t: x(s))`, so that it costs n terms and not n² / 2.

The entries that differ only in the limit form a series. Its steps are listed once, for its farthest limit, and sorted;
each entry then sums those up to one of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand
from emlc.compiler.index.arrays import Ints, broadcast, gather, offsets, run_starts
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t

# A sum is written out unless that takes more terms than this many for each step, and this many besides.
TERMS_PER_STEP, SPARE_TERMS = 32, 20_000


class Prefixes(NamedTuple):
    steps: Frame
    series: Ints  # of each step; they ascend
    last: Ints  # for each entry, the last step that it sums, or -1
    indices: frozenset[t.Index]  # those that tell the steps apart


class _Limit(NamedTuple):
    """`sign * key <= sign * limit`, or `<` if it is strict, as the part `written` of a domain demands."""

    written: t.Expr
    key: t.Expr
    limit: t.Expr
    sign: int
    strict: bool


def find_prefixes(expr: t.Aggregate, frame: Frame, ev: Context) -> Prefixes | None:
    """None if it is no running sum, or a short one, or if a fault needs the plain sum to tell whether it matters."""
    if expr.name != "sum" or frame.size**2 < SPARE_TERMS or frame.size <= TERMS_PER_STEP:
        return None
    selecting = {index for binder in expr.domain.binders for index in binder.indices}
    for limit in _limits(expr.domain):
        others = [part for part in expr.subexpressions if part is not limit.written]
        steady = frozenset(selecting).union(limit.key.free, *(part.free for part in others))
        if limit.limit.free - steady and limit.limit.free.isdisjoint(expr.domain.indices):
            try:
                return _prefixes(expr, limit, steady, frame, ev)
            except ModelError:
                return None
    return None


def _limits(domain: t.Domain) -> Iterator[_Limit]:
    for index in domain.indices:
        for end, sign in (index.high, 1), (index.low, -1):
            if end and index.low is not index.high:
                yield _Limit(end, t.IndexRef(end.span, index), end, sign, False)
    for test in domain.conditions:
        if isinstance(test, t.Compare) and test.operator not in ("==", "!="):
            sign, strict = 1 if "<" in test.operator else -1, "=" not in test.operator
            yield _Limit(test, test.left, test.right, sign, strict)
            yield _Limit(test, test.right, test.left, -sign, strict)


def _prefixes(
    expr: t.Aggregate, limit: _Limit, steady: frozenset[t.Index], frame: Frame, ev: Context
) -> Prefixes | None:
    each, rank = frame.distinct(steady)
    if rank is None or frame.size < TERMS_PER_STEP * each.size:
        return None
    read = ev.whole if limit.written is limit.limit else ev.known
    limits = limit.sign * broadcast(read(limit.limit, frame), frame.size)
    order = np.lexsort((-limits, rank))
    farthest = frame.take(order[run_starts(rank[order])])
    steps = expand(expr.domain, farthest, ev, expr.body)
    keys = limit.sign * broadcast(ev.known(limit.key, steps), steps.size)
    values, places = np.unique(np.concatenate([keys, limits]), return_inverse=True)
    series = steps.origins(farthest)
    order = np.argsort(packed := series * len(values) + places[: steps.size], kind="stable")
    stops = np.searchsorted(
        packed[order], rank * len(values) + places[steps.size :], "left" if limit.strict else "right"
    )
    counts = stops - offsets(np.bincount(series, minlength=farthest.size))[rank]
    if counts.sum() <= TERMS_PER_STEP * steps.size + SPARE_TERMS:
        return None
    return Prefixes(steps.take(order), series[order], np.where(counts > 0, stops - 1, -1), steady)


def latest(marked: np.ndarray, series: Ints) -> Ints:
    """For each step, the rank among the `marked` steps of the last one so far in its series, or -1."""
    ranks = np.cumsum(marked) - 1
    return np.where(gather(series[marked], ranks, -1) == series, ranks, -1)
