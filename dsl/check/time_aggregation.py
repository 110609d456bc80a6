"""Checks `chop` and `typical_days`, which give each step of a series the number of its group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.ir.time_aggregation import Chop, Intervals, TypicalDays
from emlc.dsl.ir.unit_rules import Value, assign, convert, pure
from emlc.dsl.syntax import nodes as s

_CHOP = "chop(t: price(t) in breaks(0, 40), demand(t) in parts(5))"
_DAYS = "typical_days(t: price(t), demand(t), count = 8)"
_RULES: dict[str, t.IntervalRule] = {rule: rule for rule in get_args(t.IntervalRule)}
_RULES_HINT = "write `x(t) in breaks(0, 40)`, or likewise `ranges(0..40, 40..90)`, `parts(5)` or `quantiles(5)`"


def grouping(node: s.Call, env: Env) -> Value:
    name, span = node.name.text, env.span(node)
    body, options = split_arguments(node.body, () if name == "chop" else ("count", "length", "apart"), env)
    index = env.local(node.arguments[0]) if len(node.arguments) == 1 else None
    if not isinstance(index, t.Index) or not index.set or not body or node.where:
        hint = f"write `{_CHOP if name == 'chop' else _DAYS}`, where `t` already runs over the steps"
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", node, hint)
    step = t.IndexRef(env.span(node.arguments[0]), index)
    if name == "chop":
        return Value(Chop(span, step, tuple(_intervals(one, index, env) for one in body)))
    if "count" not in options:
        raise env.error(Code.WRONG_ARGUMENTS, "`typical_days` needs a `count` of days", node, f"write `{_DAYS}`")
    count, length = (
        _only_of((), env.shared(pure(env.number(options[one]), f"`{one}`"))) if one in options else t.Number(span, 24)
        for one in ("count", "length")
    )
    apart = (
        _only_of([index], env.shared(env.number(options["apart"]).expr)) if "apart" in options else t.Number(span, 0)
    )
    series = tuple(_only_of([index], env.shared(env.number(one).expr)) for one in body)
    return Value(TypicalDays(span, step, series, count, length, apart))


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
    picking = (t.IndexRef(span, index) for binder in domain.binders for index in binder.indices)
    for part in (*numbers, *domain.expressions, *picking):
        _only_of(domain.indices, part)
    unit = str(series.unit) if series.unit and series.unit.powers else ""
    return Intervals(span, values_of, _RULES[rule], domain, tuple(numbers), unit)


def _ends(node: s.Node, env: Env) -> tuple[s.Node, s.Node]:
    if not isinstance(node, s.Range):
        raise env.error(Code.WRONG_ARGUMENTS, "`ranges` takes intervals, each as `low..high`", node, _RULES_HINT)
    return node.left, node.right


def _only_of(indices: Sequence[t.Index], expr: t.Expr) -> t.Expr:
    require_data(expr, "what steps are grouped by")
    if others := sorted(index.name for index in expr.free - set(indices)):
        message = f"all steps are grouped at once and in one rule, so this cannot depend on `{others[0]}`"
        raise error(Code.WRONG_ARGUMENTS, message, expr.span, "name one label in its place, or sum over it")
    return expr
