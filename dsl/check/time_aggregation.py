"""Checks `chop` and `typical_days`, which give each step of a series the number of its group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.ir.time_aggregation import Chop, Intervals, Series, TypicalDays
from emlc.dsl.ir.unit_rules import Value, assign, convert, pure
from emlc.dsl.syntax import nodes as s

_CHOP = "chop(t: price(t) in breaks(0, 40), demand(t) in parts(5))"
_DAYS = "typical_days(t: price(t), demand(t), count = 8)"
_SERIES_HINT = "write `series(region: wind(t, region), weight = 2)`, or `series(price(t), weight = 2)`"
_RULES: dict[str, t.IntervalRule] = {rule: rule for rule in get_args(t.IntervalRule)}
_RULES_HINT = "write `x(t) in breaks(0, 40)`, or likewise `ranges(0..40, 40..90)`, `parts(5)` or `quantiles(5)`"


def grouping(node: s.Call, env: Env) -> Value:
    name, span = node.name.text, env.span(node)
    body, options = split_arguments(node.body, () if name == "chop" else ("count", "length", "apart", "medoids"), env)
    index = env.local(node.arguments[0]) if len(node.arguments) == 1 else None
    if not isinstance(index, t.Index) or not index.set or not body or node.where:
        hint = f"write `{_CHOP if name == 'chop' else _DAYS}`, where `t` already runs over the steps"
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", node, hint)
    step = t.IndexRef(env.span(node.arguments[0]), index)
    if name == "chop":
        return Value(Chop(span, step, tuple(_intervals(one, index, env) for one in body)))
    if "count" not in options:
        raise env.error(Code.WRONG_ARGUMENTS, "`typical_days` needs a `count` of days", node, f"write `{_DAYS}`")
    count, length, medoids = (
        _only_of((), env.shared(pure(env.number(options[option]), f"`{option}`")))
        if option in options
        else t.Number(span, default)
        for option, default in (("count", 0), ("length", 24), ("medoids", 0))
    )
    apart = (
        _only_of([index], env.shared(env.number(options["apart"]).expr)) if "apart" in options else t.Number(span, 0)
    )
    series = tuple(series for item in body for series in _series(item, index, env))
    return Value(TypicalDays(span, step, series, count, length, apart, medoids))


def _series(node: s.Node, step: t.Index, env: Env) -> list[Series]:
    """A formula, `series(x(t), weight = 2)` or `series(region: x(t, region))`. A user's own `series` hides it."""
    call, outer = env.see_through(node)
    domain, items = t.Domain(), [node]
    weight: t.Expr = t.Number(env.span(node), 1)
    if isinstance(call, s.Call) and call.name.text == "series" and not _is_users_own(call, outer):
        items, options = split_arguments(call.body or call.arguments, ("weight",), outer)
        if not items or (call.where and not call.body):
            raise outer.error(Code.WRONG_ARGUMENTS, "`series` cannot take these arguments", call, _SERIES_HINT)
        domain, env = check_domain(call.arguments if call.body else (), call.where, outer, shared=True)
        if "weight" in options:
            weight = env.shared(pure(env.number(options["weight"]), "`weight`"))
        _only_of_domain(domain, [weight], outer.span(call))
    indices = [step, *domain.indices]
    return [Series(domain, _only_of(indices, env.shared(env.number(item).expr)), weight) for item in items]


def _is_users_own(call: s.Call, env: Env) -> bool:
    plain = not (call.body or call.where or any(isinstance(argument, s.Keyword) for argument in call.arguments))
    return plain and bool(env.find(call.name) or call.name.text in env.locals)


def _intervals(node: s.Node, step: t.Index, env: Env) -> Intervals:
    node, env = env.see_through(node)
    match node:
        case s.In(right=s.Call(name=s.Name(text=rule)) as call) if rule in _RULES and call.arguments:
            series = env.number(node.left)
        case _:
            raise env.error(Code.WRONG_ARGUMENTS, "`chop` needs the intervals of each series", node, _RULES_HINT)
    values_of = _only_of([step], env.shared(series.expr))
    counted = rule in ("parts", "quantiles")
    if (call.where and not call.body) or (counted and (call.body or len(call.arguments) > 1)):
        raise env.error(Code.WRONG_ARGUMENTS, f"`{rule}` cannot take these arguments", call, _RULES_HINT)
    domain, inner = check_domain(call.arguments if call.body else (), call.where, env, shared=True)
    items = call.body or call.arguments
    if counted:
        numbers = [pure(env.number(items[0]), "a number of intervals")]
    else:
        ends = items if rule == "breaks" else [end for item in items for end in _ends(item, inner)]
        # Only a name has a unit that the reader can look up, so only there may plain numbers stand for it.
        fit = assign if isinstance(series.expr, t.Ref) else convert
        values, user = map(inner.number, ends), f"`{env.span(node.left).text}`"
        numbers = [fit(value, series.unit, user) if series.unit else value.expr for value in values]
    span, numbers = env.span(call), list(map(env.shared, numbers))
    _only_of_domain(domain, numbers, span)
    unit = str(series.unit) if series.unit and series.unit.powers else ""
    return Intervals(span, values_of, _RULES[rule], domain, tuple(numbers), unit)


def _ends(node: s.Node, env: Env) -> tuple[s.Node, s.Node]:
    if not isinstance(node, s.Range):
        raise env.error(Code.WRONG_ARGUMENTS, "`ranges` takes intervals, each as `low..high`", node, _RULES_HINT)
    return node.left, node.right


def _only_of_domain(domain: t.Domain, parts: Sequence[t.Expr], span: Span) -> None:
    picking = (t.IndexRef(span, index) for binder in domain.binders for index in binder.indices)
    for part in (*parts, *domain.expressions, *picking):
        _only_of(domain.indices, part)


def _only_of(indices: Sequence[t.Index], expr: t.Expr) -> t.Expr:
    require_data(expr, "what steps are grouped by")
    if others := sorted(index.name for index in expr.free - set(indices)):
        message = f"all steps are grouped at once and in one rule, so this cannot depend on `{others[0]}`"
        raise error(Code.WRONG_ARGUMENTS, message, expr.span, "name one label in its place, or sum over it")
    return expr
