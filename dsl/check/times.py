"""Checks the calendar functions, `hours_in`, `date_of` and `resample`."""

from __future__ import annotations

from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import did_you_mean
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.check.subscripts import lagged_member, own_member
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.times import (
    CalendarField,
    CalendarPart,
    Covered,
    DateOf,
    Dates,
    HoursToNext,
    Moment,
    Overlaps,
    OverlapWeight,
    Resampling,
    TimeComparison,
)
from emlc.dsl.ir.unit_rules import Value, refuse_temperature
from emlc.dsl.syntax import nodes as s

_FIELDS: dict[str, CalendarField] = {f"{name}_of": name for name in get_args(CalendarField)}
_METHODS: dict[str, Resampling] = {name: name for name in get_args(Resampling)}


def time_function(node: s.Call, env: Env) -> Value:
    name, span = node.name.text, env.span(node)
    if name == "resample":
        return _resample(node, env)
    if name == "date_of":
        hint = 'compare it, as in `date_of(t) == "2030-01-31"`, or use it as an index'
        raise env.error(Code.WRONG_KIND, "a date is a label, not a number", node, hint)
    moment, over, zone = _argument(node, env)
    if name == "hours_in":
        return Value(HoursToNext(span, moment, over), env.unit(s.Text(node.at, "h")))
    return Value(CalendarPart(span, moment, _FIELDS[name], zone))


def date_member(node: s.Call, env: Env) -> tuple[t.Expr, t.Set]:
    """`date_of(t)` is a member of a set that the checker adds: the dates of `t`."""
    (moment, _, zone), span = _argument(node, env), env.span(node)
    name = f"date_of({moment.root.name}{f', {zone}' if zone else ''})"
    dates = env.checker.implied(t.Set(name, span, "", t.Domain(), content=Dates(moment.root, zone)))
    return DateOf(span, moment, zone, dates), dates


def compared_as_times(operator: t.Comparison, left: s.Node, right: s.Node, plain: t.Expr, env: Env) -> t.Expr:
    """Each side is a label or a typed text. `plain` is the comparison for sets that turn out to hold no times."""
    sides: list[Moment | str] = []
    for side in (left, right):
        if isinstance(text := env.see_through(side)[0], s.Text):
            sides.append(text.text)
        elif (member := own_member(side, env)) and member.root:
            sides.append(Moment(member.expr, member.root))
    return TimeComparison(plain.span, operator, sides[0], sides[1], plain)


def _argument(node: s.Call, env: Env) -> tuple[Moment, t.Set, str | None]:
    name = node.name.text
    plain, named = split_arguments(node.arguments, () if name == "hours_in" else ("zone",), env)
    if len(plain) != 1 or node.body or node.where:
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", node, f"write `{name}(t)`")
    member = lagged_member(plain[0], env)
    if not member or not member.set or not member.root:
        if not isinstance(env.see_through(plain[0])[0], s.Text):
            env.number(plain[0])
        raise env.error(Code.WRONG_KIND, f"`{name}` takes an index over a set of dates or times", plain[0])
    return Moment(member.expr, member.root), member.set, _zone(named["zone"], env) if "zone" in named else None


def _zone(node: s.Node, env: Env) -> str:
    from zoneinfo import available_timezones

    node, env = env.see_through(node)
    if not isinstance(node, s.Text) or node.text not in available_timezones():
        hint = did_you_mean(node.text, sorted(available_timezones())) if isinstance(node, s.Text) else ""
        raise env.error(Code.WRONG_ARGUMENTS, "this is not a time zone", node, hint or 'write `zone = "Europe/Berlin"`')
    return node.text


def _resample(node: s.Call, env: Env) -> Value:
    """It is written out as `sum((t, q) in overlaps: weight(t, q) * body(q))`, so the body may hold variables."""
    span, usage = env.span(node), "write `resample(q: load(q), onto = t, by = mean)`, or `by = sum`, or `by = hold`"
    body, named = split_arguments(node.body, ("onto", "by"), env)
    if len(body) != 1 or len(node.arguments) != 1 or node.where or len(named) != 2:
        raise env.error(Code.WRONG_ARGUMENTS, "`resample` cannot take these arguments", node, usage)
    word = env.see_through(named["by"])[0]
    if not isinstance(word, s.Name | s.Text) or word.text not in _METHODS:
        raise env.error(Code.WRONG_ARGUMENTS, "`by` is `mean`, `sum` or `hold`", named["by"], usage)
    method, onto = _METHODS[word.text], env.local(named["onto"])
    if not isinstance(onto, t.Index) or not onto.set or not onto.root:
        hint = "put that set in the statement's domain, as in `param hourly(t) = resample(...)`"
        raise env.error(Code.WRONG_KIND, "`onto` takes an index over a set of dates or times", named["onto"], hint)
    domain, inner = check_domain(node.arguments, None, env)
    each = domain.indices[0] if len(domain.binders[0].indices) == 1 else None
    if each is None or not each.set or not each.root:
        raise env.error(Code.WRONG_KIND, "`resample` runs over one set of dates or times", node.arguments[0])
    value = inner.number(body[0])
    if method == "sum":
        refuse_temperature(value)
    axes = t.Index(onto.name, onto.set), t.Index(each.name, each.set)
    pairs = t.Domain(tuple(t.Binder((axis,), (axis,), axis.set) for axis in axes))
    name = f"resample({each.set.name}, {onto.set.name}, {method})"
    overlaps = env.checker.implied(t.Set(name, span, "", pairs, content=Overlaps(onto.set, each.set, method)))
    target = t.IndexRef(span, onto)
    weight = OverlapWeight(span, t.Ref(span, overlaps, (target, t.IndexRef(span, each))))
    weighed = t.Product(span, (weight, value.expr), (False, False))
    total = t.Aggregate(span, "sum", t.Domain((t.Binder((onto, each), (each,), overlaps),)), weighed)
    return Value(t.Add(span, (total, Covered(span, target, overlaps)), (1, 1)), value.unit)
