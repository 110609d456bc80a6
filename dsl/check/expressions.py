"""Checks an expression whose value is a number: its names, its indices and its units."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.base.tolerances import WHOLE_DATA
from emlc.dsl.check.builtins import FUNCTIONS, power
from emlc.dsl.check.environment import KIND_WORDS, Argument, Env, Parts
from emlc.dsl.check.equations import implication
from emlc.dsl.check.sets.labels import place_of
from emlc.dsl.check.subscripts import (
    Member,
    calls_label_function,
    fit_member,
    in_other_units,
    label,
    mix,
    own_member,
    reference,
    tuple_parts,
    written_out,
)
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_shallow
from emlc.dsl.ir.unit_rules import Value, add, multiply, pure, unify_units
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT

_COMPARISONS: dict[str, t.Comparison] = {sign: sign for sign in get_args(t.Comparison)}


def number(node: s.Node, env: Env) -> Value:
    span = env.span(node)
    match node:
        case s.Number():
            value = float(node.text)
            if math.isinf(value) and node.text != "inf":
                raise env.error(Code.OUT_OF_RANGE, "this number is too large", node, "write `inf` for no limit")
            return Value(t.Number(span, value), NO_UNIT if 0 < abs(value) < math.inf else None, plain=True)
        case s.Quantity():
            return Value(replace(pure(env.number(node.value), "what takes a unit"), span=span), env.unit(node.unit))
        case s.Tuple(items=(inner,)):
            return env.number(inner)
        case s.Name():
            return _name(node, env)
        case s.Call():
            return _call(node, env)
        case s.Prefix(operator="not"):
            return Value(t.Function(span, "not", (env.number(node.operand).expr,)), condition=True)
        case s.Prefix():
            operand, sign = env.number(node.operand), -1 if node.operator == "-" else 1
            if isinstance(operand.expr, t.Number):  # so -5 [°C] is a temperature, not a product
                return replace(operand, expr=t.Number(span, sign * operand.expr.value))
            return add(span, [operand], [sign])
        case s.Add():
            if {"--", "++"} & set(node.operators) and any(own_member(operand, env) for operand in node.operands):
                hint = "use it as an index, as in `level(t--1)`"
                raise env.error(Code.WRONG_KIND, "a step that wraps around is a label, not a number", node, hint)
            signs = [1] + [-1 if operator == "-" else 1 for operator in node.operators]
            return add(span, [env.number(operand) for operand in node.operands], signs)
        case s.Multiply():
            divides = [False] + [operator == "/" for operator in node.operators]
            return multiply(span, [env.number(operand) for operand in node.operands], divides)
        case s.Power():
            return power(span, env.number(node.left), env.number(node.right))
        case s.Compare():
            pairs = zip(node.operators, pairwise(node.operands), strict=True)
            return _connect(
                "and", node, [_compare(_COMPARISONS[operator], *pair, env) for operator, pair in pairs], env
            )
        case s.Logic(operators=("=>",)):
            premise, conclusion = node.operands
            return Value(implication(env.number(premise), conclusion, span, env), condition=True)
        case s.Logic():
            connective: t.Connective = "and" if node.operators[0] == "and" else "or"
            return _connect(connective, node, [env.number(operand).expr for operand in node.operands], env)
        case s.In():
            return _inside(node, env)
        case s.If():
            return _choice(node, env)
        case s.Fallback():
            (wanted, otherwise), unit = unify_units([env.number(node.left), env.number(node.right)])
            return Value(require_shallow(t.Fallback(span, wanted, otherwise)), unit)
    if isinstance(node, s.SetOperation | s.Stepped):
        raise env.error(
            Code.WRONG_KIND, f"expected a number, but `{span.text}` is a set", node, "its size is `card(...)`"
        )
    what = {s.Text: "a label", s.Braces: "a list", s.Range: "a range", s.Tuple: "a tuple"}.get(type(node), "an option")
    hint = "write `==` to compare" if isinstance(node, s.Keyword) else ""
    raise env.error(Code.WRONG_KIND, f"expected a number, but `{span.text}` is {what}", node, hint)


def _name(node: s.Name, env: Env) -> Value:
    if isinstance(argument := env.locals.get(node.text), Argument):
        meter = env.checker.meter
        meter.grow(argument.parts)
        if argument.checked is None:
            before = meter.parts
            argument.checked = argument.env.number(argument.node)
            argument.parts = meter.parts - before
        return argument.checked
    match env.local(node):
        case Value() as value:
            return value
        case t.Index() as index:
            return Member(t.IndexRef(env.span(node), index), index.set).number
        case Parts():
            raise env.error(Code.WRONG_KIND, f"`{node.text}` stands for several indices, not for a number", node)
    if env.symbol(node).statement.kind == "set":
        hint = f"add it to the statement's domain, or sum over it: `sum({node.text}: ...)`"
        raise env.error(
            Code.UNBOUND_INDEX, f"`{node.text}` is a set, and nothing binds it as an index here", node, hint
        )
    return _entry(s.Call(node.at, node, ()), env)


def _call(node: s.Call, env: Env) -> Value:
    name, symbol = node.name.text, env.find(node.name)
    if calls_label_function(node, env) and (member := own_member(node, env)):
        return member.number
    if name in FUNCTIONS and not _hides_builtin(node, env):
        return FUNCTIONS[name](node, env)
    if symbol is None and name not in env.locals:
        raise env.unknown(node.name, tuple(FUNCTIONS))
    if node.body or node.where:
        hint = "only an aggregate, such as `sum(i where ...: ...)`, has those"
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` takes no `where` and no `:`", node, hint)
    return _entry(node, env)


def _hides_builtin(node: s.Call, env: Env) -> bool:
    """A user's `count` or `max` hides the built-in only from calls that have its shape."""
    symbol = env.find(node.name)
    if not symbol or node.body or node.where or any(isinstance(a, s.In | s.Keyword) for a in node.arguments):
        return False
    binders = symbol.statement.head.binders
    if not binders or len(binders) == len(node.arguments) or symbol.statement.kind == "def":
        return len(binders) == len(node.arguments)
    outer = Env(env.checker, symbol.scope)
    sets = [binder.right if isinstance(binder, s.In) else binder for binder in binders]
    given = sum(len(local.indices) if isinstance(local := env.local(one), Parts) else 1 for one in node.arguments)
    return sum(len(outer.set(one).axes) if outer.find(one) else 1 for one in sets) == given


def _entry(node: s.Call, env: Env) -> Value:
    if not isinstance(env.see_through(node.name)[0], s.Name):
        from emlc.dsl.check.sets.open_index import formula_at

        return formula_at(node, env)
    symbol = env.symbol(node.name)
    kind = symbol.statement.kind
    if kind == "def":
        return _expand(node, env)
    if kind in ("equation", "curve", "table", "use", "study", "assert", "chart", "page", "section"):
        name = env.span(node).text
        hint = {"equation": f"its price is `dual({name})`", "curve": f"its value is `piecewise({node.name.text}, x)`"}
        message = f"`{node.name.text}` is {KIND_WORDS[kind]}, not a number"
        raise env.error(Code.WRONG_KIND, message, node, hint.get(kind, ""))
    target = env.declaration(node.name)
    ref = reference(target, node, node.arguments, env)
    if isinstance(target, t.Param | t.Report) and target.label_set:
        return Member(ref, target.label_set).number
    unit = None if target in env.checker.inference.undecided else target.unit
    return Value(ref, unit, condition=isinstance(target, t.Set))


def _expand(node: s.Call, env: Env) -> Value:
    body, inner = env.called(node)
    with env.checker.meter.writing_out(env.span(node)):
        value = inner.number(body)
    return replace(value, expr=t.Add(env.span(node), (value.expr,), (1,)))


def _connect(operator: t.Connective, node: s.Node, conditions: list[t.Expr], env: Env) -> Value:
    joined = conditions[0] if len(conditions) == 1 else t.Logic(env.span(node), operator, tuple(conditions))
    return Value(joined, condition=True)


def _compare(operator: t.Comparison, left: s.Node, right: s.Node, env: Env) -> t.Expr:
    plain = _compare_plainly(operator, left, right, env)
    if not _may_be_times(operator, left, right, env):
        return plain
    from emlc.dsl.check.times import compared_as_times

    return compared_as_times(operator, left, right, plain, env)


def _may_be_times(operator: t.Comparison, left: s.Node, right: s.Node, env: Env) -> bool:
    """A label against a typed date or time; or the order of labels of two sets that are not made of numbers."""
    typed = [_is_time(side, env) for side in (left, right)]
    if all(typed) or (operator in ("==", "!=") and not any(typed)):
        return False
    members = [own_member(side, env) for side, is_typed in zip((left, right), typed, strict=True) if not is_typed]
    roots = {member.root if member else None for member in members}
    return len(roots) == len(members) and all(
        root and not isinstance(root.content, t.Range | t.Sorted) for root in roots
    )


def _is_time(node: s.Node, env: Env) -> bool:
    text = env.see_through(node)[0]
    return isinstance(text, s.Text) and bool(re.match(r"[0-9]{4}-[0-9]{2}|[0-9]{1,2}:[0-9]{2}", text.text))


def _compare_plainly(operator: t.Comparison, left: s.Node, right: s.Node, env: Env) -> t.Expr:
    span = env.span(s.Node((left.at[0], right.at[1])))
    texts = [text.text for side in (left, right) if isinstance(text := env.see_through(side)[0], s.Text)]
    if len(texts) == 2 and operator in ("==", "!="):  # as when a `def` is given a label
        return t.Number(span, float((texts[0] == texts[1]) == (operator == "==")))
    if tuple_parts(left, env) or tuple_parts(right, env):
        return _compare_tuples(operator, left, right, span, env)
    sides = [own_member(side, env) for side in (left, right)]
    for place, side in enumerate((left, right)):
        if (other := sides[1 - place]) and isinstance(env.see_through(side)[0], s.Text):
            sides[place] = Member(label(side, other.set, env, "this comparison"), other.set)
    first, second = sides
    if first and second and first.set and second.set and first.root and second.root:
        if operator in ("==", "!=") and not in_other_units(first.root, second.root):
            same = first.root is second.root
            other_label = second.expr if same else t.LabelCast(second.expr.span, second.expr, second.root, first.root)
            return t.Compare(span, operator, first.expr, other_label)
        if first.root is not second.root and mix(first.root, second.root):  # by the order of the union, if one is
            for whole in (
                root for root in (first.root, second.root) if root.family >= first.root.family | second.root.family
            ):
                ends = (fit_member(side, whole, "this comparison") for side in (first, second))
                return t.Compare(span, operator, *(t.Ord(end.span, end, whole) for end in ends))
        if first.root is second.root:
            order = first.set if first.set is second.set else first.root
            return t.Compare(span, operator, *(t.ImpliedOrd(one.expr.span, one.expr, order) for one in (first, second)))
    return t.Compare(span, operator, *unify_units([env.number(left), env.number(right)])[0])


def _compare_tuples(operator: t.Comparison, left: s.Node, right: s.Node, span: Span, env: Env) -> t.Expr:
    """Two members of a tuple set compare by their order in it."""
    first, second = (env.checker.labels(*written_out(side, env)) for side in (left, right))
    if not (first and second and first.set and first.set is second.set):
        message, hint = "a tuple compares only with another of its set", "name its parts, as in `(i, j) in pipe`"
        raise error(Code.WRONG_KIND, message, span, hint)
    return t.Compare(span, operator, place_of(first), place_of(second))


def _inside(node: s.In, env: Env) -> Value:
    source, outer = env.see_through(node.right)
    span = env.span(node)
    if isinstance(source, s.Range) and _is_time(source.left, env) and _is_time(source.right, env):
        ends = [_compare(">=", node.left, source.left, env), _compare("<=", node.left, source.right, env)]
        return _connect("and", node, ends, env)
    if isinstance(source, s.Range):
        (x, low, high), _ = unify_units([env.number(node.left), outer.number(source.left), outer.number(source.right)])
        return _connect("and", node, [t.Compare(span, ">=", x, low), t.Compare(span, "<=", x, high)], env)
    if isinstance(source, s.Stepped):
        parts = (outer.number(part) for part in (source.range.left, source.range.right, source.step))
        (x, low, high, step), _ = unify_units([env.number(node.left), *parts])
        steps, most = (t.Product(span, (t.Add(span, (end, low), (1, -1)), step), (False, True)) for end in (x, high))
        whole = t.Function(span, "round", (steps,))
        miss = t.Function(span, "abs", (t.Add(span, (steps, whole), (1, -1)),))
        noise, zero = t.Number(span, WHOLE_DATA), t.Number(span, 0)
        sides = (miss, noise), (zero, whole), (whole, t.Add(span, (most, noise), (1, 1)))
        return _connect("and", node, [t.Compare(span, "<=", *pair) for pair in sides], env)
    if isinstance(source, s.Braces) and not any(len(item.key) > 1 for item in source.items):
        member = own_member(node.left, env)
        if not source.items or any(item.value for item in source.items):
            raise env.error(Code.WRONG_KIND, "this must test one index or number against a list", node)
        keys = [item.key[0] for item in source.items]
        if member and member.root and all(_is_time(key, env) for key in keys):
            return _connect("or", node, [_compare("==", node.left, key, env) for key in keys], env)
        if member and member.root:
            x, listed = member.expr, [label(key, member.set, outer, "this test") for key in keys]
        elif all(re.fullmatch(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?", key.text) for key in keys):
            (x, *listed), _ = unify_units(
                [env.number(node.left), *(outer.number(s.Number(k.at, k.text)) for k in keys)]
            )
        else:
            raise outer.error(
                Code.WRONG_KIND, f"`{env.span(node.left).text}` is a number, so these must be too", source
            )
        return _connect("or", node, [t.Compare(span, "==", x, one) for one in listed], env)
    arguments = node.left.items if isinstance(node.left, s.Tuple) else (node.left,)
    return Value(reference(env.set(node.right), node, arguments, env), condition=True)


def _choice(node: s.If, env: Env) -> Value:
    then, otherwise = env.number(node.then), env.number(node.otherwise)
    if then.condition != otherwise.condition:
        hint = "put brackets around the `else` branch; as a number, a condition `c` is `1 * (c)`"
        raise env.error(Code.WRONG_KIND, "one branch is a condition and the other a number", node, hint)
    branches, unit = unify_units([then, otherwise])
    expr = t.If(env.span(node), env.number(node.condition).expr, *branches)
    return Value(expr, unit, then.plain and otherwise.plain, then.condition)
