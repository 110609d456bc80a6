"""Checks a call of a built-in function or aggregate. `FUNCTIONS` lists them all."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, did_you_mean, error, listed
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Argument, Env, Local, Parts
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.check.sets.labels import place_of
from emlc.dsl.check.subscripts import LABEL_FUNCTIONS, own_member, reference, tuple_parts, written_out
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import Value, convert, multiply, pure, refuse_temperature, unify_units
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT

METHODS = ("auto", "multiple_choice", "incremental", "logarithmic")
INTERVALS = get_args(t.IntervalRule)  # names that only `chop` knows
_FUNCTION_NAMES: dict[str, t.FunctionName] = {name: name for name in get_args(t.FunctionName)}
_AGGREGATE_NAMES: dict[str, t.AggregateName] = {name: name for name in get_args(t.AggregateName)}


def power(span: Span, base: Value, exponent: Value) -> Value:
    refuse_temperature(base)
    raised = pure(exponent, "an exponent")
    if base.unit is None or not base.unit.dimension:
        return Value(t.Function(span, "^", (pure(base, ""), raised)), plain=base.plain and exponent.plain)
    known = _constant(raised)
    if known is None or abs(known) > 12:
        hint = "divide by a reference value first, as in `(size / reference)^m`"
        message = f"`{base.expr.span.text}` is in {base.unit}, so its exponent must be a small typed number"
        raise error(Code.UNLIKE_UNITS, message, span, hint)
    return Value(t.Function(span, "^", (base.expr, raised)), base.unit**known)


def _constant(expr: t.Expr) -> Fraction | None:
    match expr:
        case t.Number() if abs(expr.value) < 1e6:
            return Fraction(repr(expr.value))
        case t.Product(factors=(above, below), divides=(False, True)):
            top, bottom = _constant(above), _constant(below)
            return top / bottom if top and bottom else None
    return None


def _arguments(node: s.Call, env: Env, *counts: int, usage: str = "x") -> tuple[s.Node, ...]:
    if node.body or node.where or len(node.arguments) not in counts:
        name = node.name.text
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", node, f"write `{name}({usage})`")
    return node.arguments


def _function(node: s.Call, env: Env, values: list[Value]) -> Value:
    arguments, unit = unify_units(values)
    return Value(
        t.Function(env.span(node), _FUNCTION_NAMES[node.name.text], tuple(arguments)),
        unit,
        all(v.plain for v in values),
    )


def _keeps_unit(node: s.Call, env: Env) -> Value:
    name = node.name.text
    arguments = _arguments(node, env, 2, usage="a, b") if name == "mod" else _arguments(node, env, 1)
    values = [env.number(argument) for argument in arguments]
    if name in ("abs", "mod"):
        refuse_temperature(values[0])
    return _function(node, env, values)


def _round(node: s.Call, env: Env) -> Value:
    x, *digits = (env.number(argument) for argument in _arguments(node, env, 1, 2, usage="x, digits"))
    arguments = (x.expr, *(pure(count, "a number of digits") for count in digits))
    return Value(t.Function(env.span(node), "round", arguments), x.unit, x.plain)


def _of_pure_number(node: s.Call, env: Env) -> Value:
    x = env.number(_arguments(node, env, 1)[0])
    return Value(
        t.Function(env.span(node), _FUNCTION_NAMES[node.name.text], (pure(x, f"what `{node.name.text}` takes"),)),
        plain=x.plain,
    )


def _sqrt(node: s.Call, env: Env) -> Value:
    x = env.number(_arguments(node, env, 1)[0])
    refuse_temperature(x)
    unit = x.unit if x.unit and x.unit.dimension else NO_UNIT
    return Value(t.Function(env.span(node), "sqrt", (convert(x, unit),)), unit ** Fraction(1, 2), x.plain)


def _extremum(node: s.Call, env: Env) -> Value:
    if node.body or node.where or len(node.arguments) < 2:
        return _aggregate(node, env)
    return _function(node, env, [env.number(argument) for argument in node.arguments])


def _aggregate(node: s.Call, env: Env) -> Value:
    name, span = node.name.text, env.span(node)
    if len(node.body) != (name != "count") or not node.arguments:
        usage = "count(i where condition)" if name == "count" else f"{name}(i: x(i))"
        if len(node.arguments) > 1 and not node.body and name != "count":
            raise env.error(Code.FOREIGN_SYNTAX, "a `:` ends the domain, not a comma", node, f"write `{usage}`")
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", node, f"write `{usage}`")
    domain, inner = check_domain(node.arguments, node.where, env)
    if name == "count":
        return Value(t.Aggregate(span, "sum", domain, t.Number(span, 1)))
    body = inner.number(node.body[0])
    if name in ("any", "all"):
        return Value(t.Aggregate(span, _AGGREGATE_NAMES[name], domain, body.expr), condition=True)
    if name == "prod":
        return Value(t.Aggregate(span, _AGGREGATE_NAMES[name], domain, pure(body, "a factor of `prod`")))
    if name == "sum":
        refuse_temperature(body)
    return Value(t.Aggregate(span, _AGGREGATE_NAMES[name], domain, body.expr), body.unit)


def _cumulative(node: s.Call, env: Env) -> Value:
    last, span = env.local(node.arguments[0]) if node.arguments else None, env.span(node)
    if len(node.arguments) == 1 and len(node.body) == 1 and not node.where and isinstance(last, Parts):
        return _cumulative_of_tuples(node, last, env)
    if len(node.arguments) != 1 or len(node.body) != 1 or node.where or not isinstance(last, t.Index) or not last.set:
        hint = "write `cumulative(t: x(t))`, where `t` already runs over a set"
        raise env.error(Code.WRONG_ARGUMENTS, "`cumulative` cannot take these arguments", node, hint)
    each = t.Index(last.name, last.set)
    name = node.arguments[0]
    while isinstance(name, s.Tuple):
        name = name.items[0]
    assert isinstance(name, s.Name)
    body = env.bind({name.text: each}).number(node.body[0])
    refuse_temperature(body)
    so_far = t.Compare(span, "<=", *(t.Ord(span, t.IndexRef(span, index), last.set) for index in (each, last)))
    domain = t.Domain((t.Binder((each,), (each,), last.set),), (so_far,))
    return Value(t.Cumulative(span, "sum", domain, body.expr, last), body.unit)


def _cumulative_of_tuples(node: s.Call, last: Parts, env: Env) -> Value:
    """Every name of the tuple, or of one of its parts, runs with the sum."""
    span, each = env.span(node), tuple(t.Index(index.name, index.set) for index in last.indices)
    moved: dict[Local, Local] = {last: Parts(each, last.set), **dict(zip(last.indices, each, strict=True))}
    known = {
        name: env.local(s.Name(node.at, name)) if isinstance(own, Argument) else own for name, own in env.locals.items()
    }
    names = {
        name: moved[local] for name, local in known.items() if isinstance(local, t.Index | Parts) and local in moved
    }
    body = env.bind(names).number(node.body[0])
    refuse_temperature(body)
    members = (t.Ref(span, last.set, tuple(t.IndexRef(span, index) for index in own)) for own in (each, last.indices))
    so_far = t.Compare(span, "<=", *(t.TupleOrd(span, member) for member in members))
    return Value(t.Aggregate(span, "sum", t.Domain((t.Binder(each, each, last.set),), (so_far,)), body.expr), body.unit)


def _cvar(node: s.Call, env: Env) -> Value:
    losses, named = split_arguments(node.body, ("level", "weight"), env)
    if len(losses) != 1 or "level" not in named or not node.arguments:
        hint = "write `cvar(s: loss(s), level = 0.9)`, with `weight = p(s)` if the weights differ"
        raise env.error(Code.WRONG_ARGUMENTS, "`cvar` cannot take these arguments", node, hint)
    domain, inner = check_domain(node.arguments, node.where, env)
    loss, level = inner.number(losses[0]), pure(env.number(named["level"]), "a level")
    weight = pure(inner.number(named["weight"]), "a weight") if "weight" in named else None
    return Value(t.Cvar(env.span(node), "cvar", domain, loss.expr, level, weight), loss.unit)


def _quantile(node: s.Call, env: Env) -> Value:
    if len(node.body) != 2 or not node.arguments:
        hint = "write `quantile(i: x(i), 0.75)`"
        raise env.error(Code.WRONG_ARGUMENTS, "`quantile` cannot take these arguments", node, hint)
    domain, inner = check_domain(node.arguments, node.where, env)
    body, share = inner.number(node.body[0]), pure(env.number(node.body[1]), "a quantile's share")
    return Value(t.Quantile(env.span(node), "quantile", domain, body.expr, share), body.unit)


def _grouping(node: s.Call, env: Env) -> Value:
    from emlc.dsl.check.time_aggregation import grouping

    return grouping(node, env)


def _time(node: s.Call, env: Env) -> Value:
    from emlc.dsl.check.times import time_function

    return time_function(node, env)


def _card(node: s.Call, env: Env) -> Value:
    return Value(t.Card(env.span(node), env.set(_arguments(node, env, 1, usage="set")[0])))


def _position(node: s.Call, env: Env) -> Value:
    """`ord`, `first` and `last`."""
    argument, span = _arguments(node, env, 1, usage="index")[0], env.span(node)
    member, one = None if tuple_parts(argument, env) else own_member(argument, env), t.Number(span, 1)
    place: t.Expr
    last: t.Expr
    if (found := env.checker.labels(*written_out(argument, env))) and found.set:
        place, last = place_of(found), t.Card(span, found.set)
    elif member and member.set:
        place, last = t.Ord(span, member.expr, member.set), t.Card(span, member.set)
    elif member and isinstance(member.expr, t.IndexRef) and (low := member.expr.index.low) and member.expr.index.high:
        step = member.expr.index.step
        place, last = (
            _steps_to(end, low, step) for end in (t.NumberOf(span, member.expr, None), member.expr.index.high)
        )
    else:
        env.number(argument)
        raise env.error(Code.WRONG_KIND, f"`{node.name.text}` takes an index that runs over a set or a range", argument)
    if node.name.text == "ord":
        return Value(place)
    return Value(t.Compare(span, "==", place, one if node.name.text == "first" else last), condition=True)


def _steps_to(end: t.Expr, low: t.Expr, step: t.Expr | None) -> t.Expr:
    """How many members of a range lie up to `end`."""
    span, one = end.span, t.Number(end.span, 1)
    if step is None:
        return t.Add(span, (end, low, one), (1, -1, 1))
    steps = t.Product(span, (t.Add(span, (end, low), (1, -1)), step), (False, True))
    return t.Add(span, (t.Function(span, "floor", (steps,)), one), (1, 1))


def _label(node: s.Call, env: Env) -> Value:
    """Reached only if a user's name hides one of `LABEL_FUNCTIONS`, and the call does not fit that name."""
    raise env.error(Code.WRONG_ARGUMENTS, f"`{node.name.text}` is declared here, and takes other arguments", node)


def _setof(node: s.Call, env: Env) -> Value:
    hint = "write `set name = setof(domain: label);`, or its size: `card(setof(...))`"
    raise env.error(Code.WRONG_KIND, "expected a number, but `setof` gives a set", node, hint)


def _named_entry(node: s.Node, env: Env, kind: str) -> t.Ref:
    node, env = env.see_through(node)
    name, arguments = (node.name, node.arguments) if isinstance(node, s.Call) else (node, ())
    return reference(env.declaration(name, kind), node, arguments, env)


def _dual(node: s.Call, env: Env) -> Value:
    ref = _named_entry(_arguments(node, env, 1, usage="equation(i)")[0], env, "equation")
    if not isinstance(ref.target, t.Equation) or ref.target.trigger or ref.target.is_formula:
        raise env.error(Code.NO_DUALS, f"`{ref.target.name}` is logic, and has no dual", node)
    unit = env.checker.objective_unit(env.span(node)) / ref.target.unit
    return Value(t.Ref(env.span(node), ref.target, ref.arguments), unit)


def _slack(node: s.Call, env: Env) -> Value:
    ref = _named_entry(_arguments(node, env, 1, usage="equation(i)")[0], env, "equation")
    if not isinstance(equation := ref.target, t.Equation) or equation.trigger or equation.is_formula:
        raise env.error(Code.WRONG_KIND, f"`{equation.name}` is logic, and has no slack", node)
    return Value(convert(Value(t.Slack(env.span(node), ref), equation.row_unit), equation.unit), equation.unit)


def _violation(node: s.Call, env: Env) -> Value:
    ref = _named_entry(_arguments(node, env, 1, usage="equation(i)")[0], env, "equation")
    if not isinstance(ref.target, t.Equation) or not ref.target.slacks:
        hint = "end it in `with (penalty = price)`"
        raise env.error(Code.BAD_PENALTY, f"`{ref.target.name}` is not soft, so it is never missed", node, hint)
    slacks = tuple(t.Ref(env.span(node), slack, ref.arguments) for slack in ref.target.slacks)
    return Value(t.Add(env.span(node), slacks, (1,) * len(slacks)), ref.target.unit)


def _reduced_cost(node: s.Call, env: Env) -> Value:
    ref = _named_entry(_arguments(node, env, 1, usage="variable(i)")[0], env, "var")
    return Value(t.ReducedCost(env.span(node), ref), env.checker.objective_unit(env.span(node)) / ref.target.unit)


def _method_name(node: s.Node, env: Env) -> str:
    """Reads `"incremental"` or `incremental`. Unquoted, `multiple-choice` is parsed as a difference."""
    node, env = env.see_through(node)
    if isinstance(node, s.Add) and set(node.operators) == {"-"}:
        return "_".join(_method_name(word, env) for word in node.operands)
    if not isinstance(node, s.Text | s.Name):
        message = f"there is no method `{env.span(node).text}`"
        raise env.error(Code.WRONG_ARGUMENTS, message, node, f"the methods are {listed(METHODS)}")
    return node.text.replace("-", "_")


def _piecewise(node: s.Call, env: Env) -> Value:
    arguments, named = split_arguments(node.arguments, ("on", "scale", "method"), env)
    if len(arguments) != 2 or node.body or node.where:
        hint = "write `piecewise(curve, x)`, with `on = ` or `scale = ` if you need them"
        raise env.error(Code.WRONG_ARGUMENTS, "`piecewise` cannot take these arguments", node, hint)
    ref, x, span = _named_entry(arguments[0], env, "curve"), env.number(arguments[1]), env.span(node)
    curve = ref.target
    assert isinstance(curve, t.Curve)
    on = pure(env.number(named["on"]), "a switch") if "on" in named else None
    method = _method_name(named["method"], env) if "method" in named else "auto"
    if method not in METHODS:
        hint = did_you_mean(method, METHODS) or f"the methods are {listed(METHODS)}"
        raise env.error(Code.WRONG_ARGUMENTS, f"there is no method `{method}`", named["method"], hint)
    chosen = None if method == "auto" else method
    if "scale" not in named:
        argument = convert(x, curve.x_unit, f"the argument of `{curve.name}`")
        return Value(t.Piecewise(span, ref, argument, on, None, chosen), curve.unit)
    scale = env.number(named["scale"])
    for value in (scale, Value(ref, curve.x_unit), Value(ref, curve.unit)):
        refuse_temperature(value)
    size_unit = scale.unit or (x.unit or NO_UNIT) / curve.x_unit
    argument = convert(x, curve.x_unit * size_unit, f"the argument of `{curve.name}`, with this scale,")
    value = Value(t.Piecewise(span, ref, argument, on, scale.expr, chosen), curve.unit)
    return multiply(span, [value, Value(t.Number(span, 1), size_unit)], [False, False])


FUNCTIONS: dict[str, Callable[[s.Call, Env], Value]] = {
    **dict.fromkeys(("sum", "mean", "prod", "any", "all", "count"), _aggregate),
    **dict.fromkeys(("min", "max"), _extremum),
    **dict.fromkeys(("abs", "floor", "ceil", "mod"), _keeps_unit),
    **dict.fromkeys(("exp", "log", "log10", "sin", "cos", "tan"), _of_pure_number),
    **dict.fromkeys(("ord", "first", "last"), _position),
    **dict.fromkeys(("chop", "typical_days"), _grouping),
    **dict.fromkeys(
        ("year_of", "month_of", "day_of", "hour_of", "weekday_of", "date_of", "hours_in", "resample"), _time
    ),
    **dict.fromkeys(LABEL_FUNCTIONS, _label),
    "setof": _setof,
    "cumulative": _cumulative,
    "quantile": _quantile,
    "cvar": _cvar,
    "slack": _slack,
    "round": _round,
    "sqrt": _sqrt,
    "card": _card,
    "dual": _dual,
    "violation": _violation,
    "reduced_cost": _reduced_cost,
    "piecewise": _piecewise,
}
