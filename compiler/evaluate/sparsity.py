"""Sparsity analysis: where an expression can be nonzero, as joins. So a sum costs its terms, not its domain."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, assert_never

from emlc.compiler.evaluate.arithmetic import compare
from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.evaluate.subscripts import translation
from emlc.compiler.index.arrays import concat_ranges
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


def support(expr: t.Expr, store: Store) -> Support:
    match expr:
        case t.Number(value=0):
            return []
        case t.Ref(target=t.Set() | t.Var() | t.NamedExpr()):
            return _within(store.keys(expr.target), expr, store)
        case t.Ref(target=t.Param(default=t.Number(value=0))):
            return _within(store.get(expr.target, Numbers).present, expr, store)
        case t.Fallback(wanted=t.Ref(target=t.Param(default=None, label_set=None)) as ref):
            return either([_within(store.get(ref.target, Numbers).present, ref, store), support(expr.otherwise, store)])
        case t.Add() | t.Fallback() | t.Logic(operator="or") | t.Function(name="abs"):
            return either(support(part, store) for part in expr.subexpressions)
        case t.Logic():
            return both(support(part, store) for part in expr.operands)
        case t.Product():
            factors = [factor for factor, divides in zip(expr.factors, expr.divides, strict=True) if not divides]
            if expr.varies and any(isinstance(part, t.Piecewise) for part in expr.walk()):
                factors = [factor for factor in factors if factor.varies]  # times zero, it still limits its argument
            return both(support(factor, store) for factor in factors)
        case t.If():
            taken = both([support(expr.condition, store), support(expr.then, store)])
            return either([taken, support(expr.otherwise, store)])
        case t.Compare(right=t.Number(value=limit)) if not compare(expr.operator, 0, limit):
            return support(expr.left, store)
        case t.Compare(left=t.Number(value=limit)) if not compare(expr.operator, limit, 0):
            return support(expr.right, store)
        case t.Aggregate(name="sum" | "any"):
            return both([[tuple(binder_tests(expr.domain, store))], domain_support(expr.domain, expr.body, store)])
        case t.Piecewise(on=on) if on:
            return either([support(on, store), support(expr.argument, store)])
        case t.Number() | t.Ref() | t.ReducedCost() | t.Function() | t.Compare() | t.Aggregate() | t.Piecewise():
            pass
        case _ if isinstance(expr, t.Position | t.LabelExpr):
            pass
        case _:
            assert_never(expr)
    return EVERYWHERE


def domain_support(domain: t.Domain, body: t.Expr | None, store: Store) -> Support:
    return both(support(part, store) for part in (*domain.conditions, body) if part)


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
