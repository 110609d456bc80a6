"""Greedy join planner: lists a domain's entries by joining relations, smallest result first.

No product is built to be filtered.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.base.records import record
from emlc.compiler.evaluate.sparsity import MembershipTest, binder_tests, domain_support, support
from emlc.compiler.evaluate.store import Store, Stored
from emlc.compiler.index.arrays import (
    NO_INTS,
    Array,
    Ints,
    Mask,
    broadcast,
    concat_ranges,
    distinct,
    is_sorted,
    ordering,
)
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Groups, Packing, Relation, distinct_tuples
from emlc.compiler.memory_guard import require_memory
from emlc.dsl.ir import nodes as t

_LARGE = 2**16  # entries
_SPARSE = 8  # one entry in so many, at most
_MIRRORED: dict[t.Comparison, t.Comparison] = {"==": "==", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class ConditionEvaluator(Protocol):
    store: Store
    statement: t.Declaration

    def known(self, expr: t.Expr, frame: Frame) -> Array: ...
    def truth(self, expr: t.Expr, frame: Frame) -> Mask: ...
    def whole(self, expr: t.Expr, frame: Frame) -> Ints: ...
    def set_table(self, expr: t.SetExpr, frame: Frame) -> tuple[Relation, list[Ints]]: ...


class _Join(NamedTuple):
    relation: Relation
    indices: tuple[t.Index, ...]


@record
class _Step:
    """Entry `e` goes on with the rows `rows(first[e] : first[e] + count[e])` of the relation; `swapped`, vice versa."""

    join: _Join
    first: Ints | int
    count: Ints
    rows: Callable[[Ints], Ints] = np.asarray
    swapped: bool = False

    @cached_property
    def size(self) -> int:
        return int(self.count.sum())


def domain_keys(domain: t.Domain, ev: ConditionEvaluator) -> Keys:
    """A declaration's entries, in order. Binders that nothing ties together stay separate factors."""
    if not domain.binders:  # one entry, or none if a condition fails
        holds = all(ev.truth(condition, Frame()).item() for condition in domain.conditions)
        return Keys() if holds else Keys((), (Relation([], 0),))
    parts = _independent_parts(domain)
    try:
        factors = tuple(_factor(part, ev) for part in parts)
    except ModelError:
        if len(parts) == 1:
            raise
        factors = (_factor(domain, ev),)  # a condition on one part may guard a condition on another
    return Keys(tuple(map(ev.store.axis, domain.indices)), factors)


def expand(domain: t.Domain, frame: Frame, ev: ConditionEvaluator, body: t.Expr | None = None) -> Frame:
    """Each entry of `frame` with each entry of the domain, in no set order. Those where `body` is 0 may be left out."""
    domain, frame = _past_computed(domain, frame, ev)
    scope = {*frame.indices, *domain.indices}
    base = _joins(binder_tests(domain, ev.store), scope)
    tests = [_joins(way, scope) for way in domain_support(domain, body, ev)]
    ways = list(dict.fromkeys(tuple(j for j in way if j not in base and not _always(j, ev)) for way in tests))
    if len(ways) == 1 or () in ways:
        return _run_joins(domain, frame, [*base, *min(ways, key=len)], ev)
    frames = [_run_joins(domain, frame, [*base, *way], ev) for way in ways]
    origins = np.concatenate([NO_INTS, *(part.origins(frame) for part in frames)])
    columns = [np.concatenate([NO_INTS, *(part[index] for part in frames)]) for index in domain.indices]
    origins, *columns = distinct_tuples([origins, *columns], len(origins)).columns
    union = frame.take(origins)
    for index, column in zip(domain.indices, columns, strict=True):
        union.bind(index, column)
    return union


def expand_in_order(domain: t.Domain, frame: Frame, ev: ConditionEvaluator, body: t.Expr | None = None) -> Frame:
    """Like `expand`, in the order of `frame` and then of each binder."""
    domain, frame = _past_computed(domain, frame, ev)
    inner = expand(domain, frame, ev, body)
    places = [inner.origins(frame)] if frame.size > 1 else []
    for binder in domain.binders:
        over = ev.store.members(binder.set) if binder.set and binder.set.domain.binders else None  # else codes ascend
        places.append(inner.rows_in(over, binder.indices) if over else inner[binder.indices[0]])
    packed = Packing(places, inner.size)
    return inner if is_sorted(packed.keys) else inner.take(ordering(packed.keys, packed.extent))


def _past_computed(domain: t.Domain, frame: Frame, ev: ConditionEvaluator) -> tuple[t.Domain, Frame]:
    """Expands a domain, in order, up to its last set that depends on indices. Returns the rest, with that frame."""
    if not any(isinstance(binder, t.ComputedBinder) for binder in domain.binders):
        return domain, frame
    plain, conditions = list[t.Binder](), list(domain.conditions)
    for binder in domain.binders:
        if not isinstance(binder, t.ComputedBinder):
            plain.append(binder)
        elif binder.holder and frame.size and _held(binder.members, binder.holder, ev):
            plain.append(t.Binder(binder.indices, binder.fresh, binder.holder))
        else:
            frame = expand_in_order(t.Domain(tuple(plain)), frame, ev) if plain else frame
            frame, plain = _over_members(binder, _push_down(conditions, frame, ev), ev, conditions), []
    return t.Domain(tuple(plain), tuple(conditions)), frame


def _held(members: t.SetExpr, holder: t.Set, ev: ConditionEvaluator) -> bool:
    """Stores a set expression's members. If that fails, it is an error only where an entry reaches the set."""
    if holder not in ev.store.values:
        with suppress(ModelError):
            every = t.ComputedBinder(holder.axes, holder.axes, None, members, (None,) * members.width)
            frame = _over_members(every, Frame(), ev)
            relation = Relation([frame[index] for index in holder.axes])
            ev.store.values[holder] = Stored(Keys(tuple(map(ev.store.axis, holder.axes)), (relation,)))
    return holder in ev.store.values


def _over_members(
    binder: t.ComputedBinder, frame: Frame, ev: ConditionEvaluator, conditions: Sequence[t.Expr] = ()
) -> Frame:
    """An equi-join on the set's subscripts, on its picks, and on conditions that equate a new index with an old."""
    relation, keys = ev.set_table(binder.members, frame)
    parts = list(enumerate(binder.picks, len(keys)))
    place = dict(zip(binder.fresh, (at for at, pick in parts if not pick), strict=True))
    picks = {at: pick for at, pick in parts if pick}
    for test in conditions:
        match test:
            case t.Compare(operator="==", left=t.IndexRef() as left, right=t.IndexRef() as right):
                for new, old in (left, right), (right, left):
                    if new.index in place and old.index in frame.indices:
                        picks[place[new.index]] = old
    positions = (*range(len(keys)), *picks)
    keys = keys + [broadcast(ev.known(pick, frame), frame.size) for pick in picks.values()]
    first, count = relation.grouped(positions).match(keys) if keys else (0, broadcast(relation.size, frame.size))
    require_memory(int(count.sum()), binder.members.span)
    owners, places = concat_ranges(first, count)
    rows, inner = relation.grouped(positions).rows(places) if keys else places, frame.take(owners)
    for index, at in place.items():
        inner.bind(index, relation.columns[at][rows])
    return inner


def nonzero_keys(domain: t.Domain, keys: Keys, body: t.Expr, ev: ConditionEvaluator) -> Keys | None:
    """Those of a large domain's `keys` where `body` can be other than 0, if they are few."""
    if keys.size < _LARGE:
        return None
    sizes: dict[t.Index, float] = {}
    for factor, axes in keys.spans():
        for index, column in zip(domain.indices[axes], factor.columns, strict=True):
            sizes[index] = factor.size if len(factor.columns) == 1 else len(distinct(column)[0])
    most = 0.0
    for conjunction in support(body, ev):
        joins = _joins(conjunction, set(sizes))
        shares = (join.relation.size / math.prod(map(sizes.__getitem__, join.indices)) for join in joins)
        most += math.prod(sizes.values()) * min(shares, default=1.0)
    if most > keys.size / _SPARSE:
        return None
    frame = expand_in_order(domain, Frame(), ev, body)
    return Keys(keys.axes, (Relation([frame[index] for index in domain.indices]),))


def _factor(domain: t.Domain, ev: ConditionEvaluator) -> Relation:
    (first, *others), conditions = domain.binders, domain.conditions
    if first.set and not others and not conditions and first.indices == first.fresh:
        return ev.store.members(first.set)
    frame = expand_in_order(domain, Frame(), ev)
    return Relation([frame[index] for index in domain.indices])


def _independent_parts(domain: t.Domain) -> list[t.Domain]:
    if len(domain.binders) < 2:
        return [domain]
    place = {index: at for at, binder in enumerate(domain.binders) for index in binder.fresh}
    needs = [[place[index] for index in condition.free] or [0] for condition in domain.conditions]
    ties = list(needs)
    for at, binder in enumerate(domain.binders):
        ends = binder.expressions
        ties.append([at, *(place[index] for index in set(binder.indices).union(*(end.free for end in ends)))])
    cuts = [at for at in range(len(domain.binders) + 1) if not any(min(tie) < at <= max(tie) for tie in ties)]
    return [
        t.Domain(
            domain.binders[a:b], tuple(c for c, at in zip(domain.conditions, needs, strict=True) if a <= at[0] < b)
        )
        for a, b in pairwise(cuts)
    ]


def _joins(tests: Sequence[MembershipTest], scope: set[t.Index]) -> list[_Join]:
    """Tests with each index once, and without the positions that may hold anything."""
    joins = []
    for relation, indices in tests:
        kept = {index: indices.index(index) for index in indices if index is not None and index in scope}
        for position, index in enumerate(indices):
            if index is not None and kept.get(index, position) != position:
                relation = relation.take(np.flatnonzero(relation.columns[position] == relation.columns[kept[index]]))
        if kept:
            joins.append(_Join(relation.projected(tuple(kept.values())), tuple(kept)))
    return list(dict.fromkeys(joins))


def _always(join: _Join, ev: ConditionEvaluator) -> bool:
    root = join.indices[0].root
    return len(join.indices) == 1 and root is not None and join.relation.size == len(ev.store.labels(root))


def _run_joins(domain: t.Domain, frame: Frame, joins: list[_Join], ev: ConditionEvaluator) -> Frame:
    """Joins first, since a membership test may be what keeps missing data out of the other conditions."""
    conditions = [condition for condition in domain.conditions if _as_join(condition, ev) not in joins]
    ranges = [index for index in domain.indices if index.low and index.high]
    while True:
        for join in [join for join in joins if set(join.indices) <= set(frame.indices)]:
            joins.remove(join)
            if join not in frame and not _always(join, ev):
                frame = frame.where(frame.rows_in(*join) >= 0)
        if not joins and not ranges:
            break
        frame = _push_down(conditions, frame, ev)
        if not joins:
            frame = _over_range(ranges.pop(0), frame, ev)
            continue
        if ranges and _opens_window(ranges[0], conditions, joins, frame):
            with suppress(ModelError):  # a join may yet spare the faulty entries
                frame = _over_range(ranges[0], frame, ev)
                del ranges[0]
                continue
        covered = {index for join in joins if len(join.indices) > 1 for index in join.indices}
        open_joins = [join for join in joins if len(join.indices) > 1 or join.indices[0] not in covered]
        frame = _take_step(_cheapest_step(open_joins, frame, conditions, ev), frame, ev)
    for condition in conditions:
        frame = frame.where(ev.truth(condition, frame))
    return frame


def _opens_window(index: t.Index, conditions: list[t.Expr], joins: list[_Join], frame: Frame) -> bool:
    """Whether a range is ready, and picks another index's member, as `k` does in `s == t + k`."""
    known, joined = set(frame.indices), {other for join in joins for other in join.indices}
    ready = index not in joined and all(end.free <= known for end in index.limits)
    return ready and any(
        index in side.free and side.free <= known | {index} and other.free and other.free <= joined - known
        for test in conditions
        if isinstance(test, t.Compare) and test.operator == "=="
        for side, other in ((test.left, test.right), (test.right, test.left))
    )


def _as_join(condition: t.Expr, ev: ConditionEvaluator) -> _Join | None:
    if isinstance(condition, t.Ref) and isinstance(condition.target, t.Set):
        indices = tuple(argument.index for argument in condition.arguments if isinstance(argument, t.IndexRef))
        return _Join(ev.store.members(condition.target), indices) if len(indices) == len(condition.arguments) else None
    return None


def _push_down(conditions: list[t.Expr], frame: Frame, ev: ConditionEvaluator) -> Frame:
    """Predicate pushdown. A predicate that raises is deferred, as a later join may remove the offending rows."""
    while conditions and conditions[0].free <= set(frame.indices):
        try:
            frame = frame.where(ev.truth(conditions[0], frame))
        except ModelError:
            break
        del conditions[0]
    return frame


def _cheapest_step(joins: list[_Join], frame: Frame, conditions: list[t.Expr], ev: ConditionEvaluator) -> _Step:
    """The first that gives the fewest entries. A long relation is not counted if that takes longer than a step."""
    steps: dict[_Join, _Step] = {}
    for join in sorted(joins, key=lambda join: join.relation.size):
        if not any(100 * (step.size + 1000) < join.relation.size for step in steps.values()):
            steps[join] = _step(join, frame, conditions, ev)
    return min((steps[join] for join in joins if join in steps), key=lambda step: step.size)


def _step(join: _Join, frame: Frame, conditions: list[t.Expr], ev: ConditionEvaluator) -> _Step:
    if shared := tuple(at for at, index in enumerate(join.indices) if index in frame.indices):
        known = [frame[join.indices[at]] for at in shared]
        if join.relation.size > 16 * frame.size:  # the smaller side is the one to sort
            groups = Groups(known, frame.size)
            return _Step(join, *groups.match([join.relation.columns[at] for at in shared]), groups.rows, swapped=True)
        groups = join.relation.grouped(shared)
        return _Step(join, *groups.match(known), groups.rows)
    return _window(join, frame, conditions, ev) or _Step(join, 0, broadcast(join.relation.size, frame.size))


def _window(join: _Join, frame: Frame, conditions: list[t.Expr], ev: ConditionEvaluator) -> _Step | None:
    """A band join: comparisons of new indices with old, as in `kind(d) == k` or `s <= t`, pick runs of sorted rows."""
    size, new, old = join.relation.size, set(join.indices), set(frame.indices)
    candidates = Frame(size).join(*join, lambda: np.arange(size))
    order: Ints | None = None
    first, stop = np.zeros((), np.int64), np.full((), size)
    for test in conditions:
        if not isinstance(test, t.Compare) or test.operator == "!=":
            continue
        for inner, operator, outer in (
            (test.left, test.operator, test.right),
            (test.right, _MIRRORED[test.operator], test.left),
        ):
            if not (inner.free and inner.free <= new and outer.free <= old):
                continue
            try:
                keys, limits = broadcast(ev.known(inner, candidates), size), ev.known(outer, frame)
            except ModelError:
                continue
            order = np.argsort(keys, kind="stable") if order is None else order
            if is_sorted(keys := keys[order]):
                if operator in ("==", ">=", ">"):
                    first = np.maximum(first, np.searchsorted(keys, limits, "right" if operator == ">" else "left"))
                if operator in ("==", "<=", "<"):
                    stop = np.minimum(stop, np.searchsorted(keys, limits, "left" if operator == "<" else "right"))
    return None if order is None else _Step(join, first, broadcast(np.maximum(stop - first, 0), frame.size), order.take)


def _take_step(step: _Step, frame: Frame, ev: ConditionEvaluator) -> Frame:
    require_memory(step.size, ev.statement.span)
    owners, places = concat_ranges(step.first, step.count)
    owners, rows = (step.rows(places), owners) if step.swapped else (owners, step.rows(places))
    return frame.take(owners).join(*step.join, lambda: rows)


def _over_range(index: t.Index, frame: Frame, ev: ConditionEvaluator) -> Frame:
    assert index.low and index.high
    low, high = (broadcast(ev.whole(end, frame), frame.size) for end in (index.low, index.high))
    step = _step_of(index.step, frame, ev) if index.step else None
    if index in frame.indices:
        inside = (low <= frame[index]) & (frame[index] <= high)
        return frame.where(inside if step is None else inside & ((frame[index] - low) % step == 0))
    count = np.maximum((high - low if step is None else (high - low) // step) + 1, 0)
    require_memory(int(count.sum()), index.high.span)
    owners, numbers = concat_ranges(low, count)
    if step is not None:
        numbers = low[owners] + (numbers - low[owners]) * step[owners]
    return frame.take(owners).bind(index, numbers)


def _step_of(expr: t.Expr, frame: Frame, ev: ConditionEvaluator) -> Ints:
    step = broadcast(ev.whole(expr, frame), frame.size)
    if (step < 1).any():
        hint = "to count down, declare a set: `set down = 10..0 by -2;`"
        raise error(Code.OUT_OF_RANGE, f"this step is {step.min()}, but an index counts up", expr.span, hint)
    return step
