"""Warns where a model goes by a set's order, and its author very likely meant the numbers or times in its labels."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.compiler.evaluate.lag_hints import (
    by_number,
    counts_places_for_numbers,
    numeric_labels,
    passed_member,
    through_wider_set,
)
from emlc.compiler.evaluate.store import Store
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.datetimes import is_date
from emlc.compiler.index.labels import Labels
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.ir.times import TimeComparison

_DAYS = 365


def check_order(program: Program, store: Store) -> Iterator[Diagnostic]:
    sets = {
        s: _Order(s, store)
        for s in program.evaluation_order
        if isinstance(s, t.Set) and len(s.axes) == 1 and s.root and s in store.values
    }
    if all(isinstance(s.content, t.Range) and not s.content.step and not s.domain.binders for s in sets):
        return  # each counts 1, 2, 3
    told: set[t.Set] = set()
    # The instances of a statement that run over the same sets are alike.
    by_place = {
        (d.span.source.path, d.span.start, *(axis.set for axis in d.axes)) if d.axes else d: d
        for d in reversed(program.declarations)
    }
    for declaration in reversed(by_place.values()):
        parts = [part for expr in t.expressions_of(declaration) for part in expr.walk()]
        by_time = {plain for part in parts if _compares_times(part, store) for plain in part.walk()}
        for part in parts:
            if isinstance(part, t.Compare) and part in by_time:
                continue
            if isinstance(part, t.Lag) and part.set in sets:
                yield from _of_lag(part, store)
            elif isinstance(part, t.Fallback) and isinstance(part.wanted, t.Ref):
                yield from _past_a_subset(part.wanted, store)
            if (members := _ordered_by(part)) in sets and members not in told and (fall := sets[members].fall):
                told.add(members)
                yield _out_of_order(part, members, *fall)


def _compares_times(expr: t.Expr, store: Store) -> bool:
    """Such a comparison does not go by the set's order, though it holds one that does, for sets of other labels."""
    if not isinstance(expr, TimeComparison):
        return False
    from emlc.compiler.index.timeline import timeline_of

    return all(
        timeline_of(Labels([side]) if isinstance(side, str) else store.labels(side.root)).complete
        for side in (expr.left, expr.right)
    )


def _ordered_by(expr: t.Expr) -> t.Set | None:
    match expr:
        case t.Lag(set=members) | t.Compare(left=t.ImpliedOrd(set=members)):
            return members
        case t.Cumulative():
            return expr.last.set
    return None


class _Order:
    """How the labels of a set run."""

    def __init__(self, members: t.Set, store: Store) -> None:
        assert members.root
        self._set, self._store, self._labels = members, store, store.labels(members.root)
        self._codes = store.members(members).columns[0]

    @cached_property
    def fall(self) -> tuple[str, str] | None:
        """The first two neighbours of which the later is less, unless the model has stated the order."""
        if len(self._codes) < 2 or _is_stated(self._set):
            return None
        values = numeric_labels(self._set, self._store)
        if (values := self._instants() if values is None else values) is None or not (
            falls := np.diff(values) < 0
        ).any():
            return None
        first, second = self._codes[np.argmax(falls) :][:2]
        return self._labels.texts[first], self._labels.texts[second]

    def _instants(self) -> Floats | None:
        texts = self._labels.texts
        if not is_date(texts[self._codes[0]]):
            return None
        if texts[0][:4].isdigit() and (np.diff(self._codes) > 0).all() and texts == sorted(texts):  # spares the parsing
            return None
        times = self._labels.times
        if times is None or not times.valid[self._codes].all():
            return None
        return None if _is_typical_year(times.clock[self._codes]) else times.instants[self._codes].astype(float)


def _is_typical_year(clock: Ints) -> bool:
    """Whether the months run from January to December, each in order, though they come from different years."""
    months = clock.view("M8[us]").astype("M8[M]").astype(int)
    in_order = (np.diff(months % 12) >= 0) & ((np.diff(clock) > 0) | (np.diff(months) != 0))
    return len(clock) >= _DAYS and bool(in_order[:-1].all())


def _is_stated(members: t.Set) -> bool:
    """A sorted set states its order, and so do the option `order` and a subset that is typed out."""
    match members.content:
        case t.Sorted() | t.Range():
            return True
        case t.From(order=order, table=table):
            return bool(order) or (bool(members.domain.binders) and isinstance(table, t.Cells))
        case t.Set() as copied:
            return _is_stated(copied)
        case None if members.domain.binders and (whole := members.axes[0].set):
            return _is_stated(whole)
    return False


def _out_of_order(use: t.Expr, members: t.Set, first: str, second: str) -> Diagnostic:
    source = members
    while source.domain.binders and not isinstance(source.content, t.From) and (whole := source.axes[0].set):
        source = whole
    name = source.name.rpartition(".")[2]
    if isinstance(source.content, t.From) and not isinstance(source.content.table, t.Cells):
        hint = (
            f'read `{name}` with the option `(order = "ascending")`, or with `(order = "rows")` if this order is meant'
        )
    else:
        hint = f"give `{name}` in rising order; if this order is meant, type it as a subset of such a set"
    if isinstance(use, t.Compare) and isinstance(use.left, t.Ord) and isinstance(use.right, t.Ord):
        left, right = use.left.span.text, use.right.span.text
        hint += f". Or compare the places, `ord({left}) {use.operator} ord({right})`"
        hint += "" if is_date(first) else f", or the numbers, `{left} - {right} {use.operator} 0`"
    message = f"`{use.span.text}` goes by the order of `{members.name}`, in which {first} comes before {second}"
    return Diagnostic(Code.OUT_OF_ORDER, message, use.span, hint, (f"`{source.name}` is declared at {source.span}",))


def _of_lag(lag: t.Lag, store: Store) -> Iterator[Diagnostic]:
    text, name = lag.span.text, lag.set.name
    indices = [part for part in lag.step.walk() if isinstance(part, t.NumberOf) and part.root is lag.set.root]
    if indices and not _same_as_numbers(lag, store):
        label, other = lag.label.span.text, indices[0].span.text
        message = f"`{text}` starts at `{label}` and moves as many places through `{name}` as the number `{other}` says"
        hint = (
            f"for the sum of the numbers write `{by_number(lag)}`; for places, write `ord({other})` or use a parameter"
        )
        yield Diagnostic(Code.LAG_BY_PLACES, message, lag.span, hint)
    elif spacing := counts_places_for_numbers(lag, store):
        message = f"`{text}` counts places in `{name}`, whose labels are {spacing:g} apart"
        hint = f"to count by the labels write `{by_number(lag)}`; to count places, divide the step by {spacing:g}"
        yield Diagnostic(Code.LAG_BY_PLACES, message, lag.span, hint)


def _same_as_numbers(lag: t.Lag, store: Store) -> bool:
    """Whether stepping gives the sum of the numbers. One that leaves a subset does not, though the sum is a member."""
    numbers = numeric_labels(lag.set, store)
    whole = lag.wider is None or store.members(lag.wider).size == store.members(lag.set).size
    return whole and numbers is not None and bool((np.diff(numbers) == 1).all())


def _past_a_subset(ref: t.Ref, store: Store) -> Iterator[Diagnostic]:
    """`??` would stand in for data that is there."""
    for lag in ref.arguments if isinstance(ref.target, t.Param) else ():
        if isinstance(lag, t.Lag) and not lag.wraps and (member := passed_member(lag, store)):
            message = (
                f"`{lag.span.text}` stays within `{lag.set.name}`, so `{ref.target.name}` is never read at {member}"
            )
            yield Diagnostic(Code.LAG_BY_PLACES, message, lag.span, through_wider_set(lag, store))
