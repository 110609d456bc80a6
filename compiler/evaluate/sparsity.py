"""Sparsity analysis: where an expression can be nonzero, as joins. So a sum costs its terms, not its domain."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, Protocol, assert_never

from emlc.base.diagnostics import ModelError
from emlc.compiler.evaluate.arithmetic import compare
from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.evaluate.subscripts import translation
from emlc.compiler.index.arrays import Array, concat_ranges
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Groups, Relation
from emlc.dsl.ir import nodes as t

_MOST_CONJUNCTIONS = 32


class MembershipTest(NamedTuple):
    """The indices must spell a row of the relation. None stands for any value."""

    relation: Relation
    indices: tuple[t.Index | None, ...]


# A sparsity pattern: a union of conjunctions of membership tests.
Support = list[tuple[MembershipTest, ...]]
EVERYWHERE: Support = [()]


class DataEvaluator(Protocol):
    store: Store

    def known(self, expr: t.Expr, frame: Frame) -> Array: ...


def support(expr: t.Expr, ev: DataEvaluator) -> Support:
    store = ev.store
    match expr:
        case t.Number(value=0):
            return []
        case t.Ref(target=t.Var(strict=True)):
            pass  # an entry outside its domain must be met, to be refused
        case t.Ref(target=t.Set() | t.Var() | t.NamedExpr()):
            return _within(store.keys(expr.target), expr, store)
        case t.Ref(target=t.Param(default=default, label_set=None)) if default:
            if (filled := _renamed(_filler(default, ev), expr)) != EVERYWHERE:
                return either([_within(store.get(expr.target, Numbers).present, expr, store), filled])
        case t.Fallback(wanted=t.Ref(target=t.Param(default=None, label_set=None)) as ref):
            return either([_within(store.get(ref.target, Numbers).present, ref, store), _filler(expr.otherwise, ev)])
        case t.Add() | t.Fallback() | t.Logic(operator="or") | t.Function(name="abs"):
            return either(support(part, ev) for part in expr.subexpressions)
        case t.Function(name="^", arguments=(base, t.Number(value=2))):
            return support(base, ev)
        case t.Logic():
            return both(support(part, ev) for part in expr.operands)
        case t.Product():
            factors = [factor for factor, divides in zip(expr.factors, expr.divides, strict=True) if not divides]
            if expr.varies and any(isinstance(part, t.Piecewise) for part in expr.walk()):
                factors = [factor for factor in factors if factor.varies]  # times zero, it still limits its argument
            return both(support(factor, ev) for factor in factors)
        case t.If():
            taken = both([support(expr.condition, ev), support(expr.then, ev)])
            return either([taken, support(expr.otherwise, ev)])
        case t.Compare(right=t.Number(value=limit)) if not compare(expr.operator, 0, limit):
            return support(expr.left, ev)
        case t.Compare(left=t.Number(value=limit)) if not compare(expr.operator, limit, 0):
            return support(expr.right, ev)
        case t.Aggregate(name="sum" | "any"):
            return both([[tuple(binder_tests(expr.domain, store))], domain_support(expr.domain, expr.body, ev)])
        case t.Piecewise(on=on) if on:
            return either([support(on, ev), support(expr.argument, ev)])
        case (
            t.Number()
            | t.Ref()
            | t.ReducedCost()
            | t.Slack()
            | t.Function()
            | t.Compare()
            | t.Aggregate()
            | t.Piecewise()
        ):
            pass
        case _ if isinstance(expr, t.Position | t.LabelExpr):
            pass
        case _:
            assert_never(expr)
    return EVERYWHERE


def _filler(expr: t.Expr, ev: DataEvaluator) -> Support:
    """The support of a default, or of what follows `??`. A part without an index is evaluated, as it may be 0."""
    if not expr.free and not expr.varies and not isinstance(expr, t.Number):
        with suppress(ModelError):
            return EVERYWHERE if ev.known(expr, Frame()).item() else []
    if isinstance(expr, t.Product) and not expr.varies:
        return both(
            _filler(factor, ev) for factor, divides in zip(expr.factors, expr.divides, strict=True) if not divides
        )
    return support(expr, ev)


def _renamed(pattern: Support, ref: t.Ref) -> Support:
    """The support of a parameter's default, in the indices of a reference to it."""
    pairs = zip(ref.target.axes, ref.arguments, strict=True)
    names: dict[t.Index | None, t.Index] = {axis: own.index for axis, own in pairs if isinstance(own, t.IndexRef)}
    return [tuple(test._replace(indices=tuple(map(names.get, test.indices))) for test in tests) for tests in pattern]


def domain_support(domain: t.Domain, body: t.Expr | None, ev: DataEvaluator) -> Support:
    return both(support(part, ev) for part in (*domain.conditions, body) if part)


def binder_tests(domain: t.Domain, store: Store) -> list[MembershipTest]:
    return [MembershipTest(store.members(binder.set), binder.indices) for binder in domain.binders if binder.set]


def either(supports: Iterable[Support]) -> Support:
    conjunctions: dict[tuple[MembershipTest, ...], None] = {}
    for pattern in supports:
        conjunctions.update(dict.fromkeys(pattern))
        if () in conjunctions or len(conjunctions) > _MOST_CONJUNCTIONS:
            return EVERYWHERE
    return list(conjunctions)


def both(supports: Iterable[Support]) -> Support:
    conjunctions = EVERYWHERE
    for pattern in supports:
        if len(conjunctions) * len(pattern) <= _MOST_CONJUNCTIONS:
            conjunctions = [first + second for first in conjunctions for second in pattern]
    return conjunctions


def _within(keys: Keys, ref: t.Ref, store: Store) -> Support:
    tests = []
    for factor, axes in keys.spans():
        indices: list[t.Index | None] = []
        for position, argument in enumerate(ref.arguments[axes]):
            if isinstance(argument, t.LabelCast) and argument.optional and isinstance(argument.label, t.IndexRef):
                factor, argument = _uncast(factor, position, argument, store), argument.label
            indices.append(argument.index if isinstance(argument, t.IndexRef) else None)
        tests += [MembershipTest(factor, tuple(indices))] * any(indices)
    return [tuple(tests)]


def _uncast(relation: Relation, position: int, cast: t.LabelCast, store: Store) -> Relation:
    """The tuples that a cast can reach, with one column in the codes of its source."""
    forward = translation(cast.source, cast.root, store)
    groups = Groups([forward], len(forward))
    rows, places = concat_ranges(*groups.match([relation.columns[position]]))
    columns = [groups.rows(places) if at == position else column[rows] for at, column in enumerate(relation.columns)]
    return Relation(columns, len(rows))
