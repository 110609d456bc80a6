"""Checks the statements that hold data: `table`, `set`, `param` and `curve`."""

from __future__ import annotations

import re
from dataclasses import replace

from emlc.base.codes import Code
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env, Local, Parts
from emlc.dsl.check.initializers import Content, cells, computed, in_unit, inline_table
from emlc.dsl.check.keywords import split_arguments
from emlc.dsl.check.sets import algebra
from emlc.dsl.check.subscripts import Member, fit_member, label, own_member, picks_label, reference
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.ir.unit_rules import Value, convert, pure, unify_units
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT, Unit


def fill_table(table: t.Table, statement: s.Statement, content: Content | None, env: Env) -> None:
    if content is None:
        return
    if isinstance(content.node, s.Rows):
        table.content = t.From(inline_table(content.node, env), table.span)
    elif (
        (origin := content.table()) and origin.index in (None, ("rows",)) and origin.column is None and not origin.unit
    ):
        by_rows = replace(origin, index=None, layout=replace(origin.layout, index="rows"))
        table.content = by_rows if origin.index else origin
    else:
        hint = "`index`, `column` and `unit` go with the set or parameter that reads the table" if origin else ""
        raise content.env.error(
            Code.BAD_STATEMENT, "expected a file's name in quotes, or a table's", content.node, hint
        )


def fill_set(members: t.Set, statement: s.Statement, content: Content | None, env: Env) -> None:
    members.computed = bool(members.domain.conditions) and statement.value is None
    if content is None:
        return
    node, env = content.env.see_through(content.node)
    if isinstance(node, s.Braces):
        members.content = t.From(cells(node, None, members, env), env.span(node))
    elif isinstance(node, s.Range | s.Stepped) and len(members.axes) == 1:
        members.content = algebra.checked_range(node, env)
    elif algebra.is_computed(node) and not members.domain.binders:
        algebra.define(members, node, env)
    elif algebra.is_computed(node):
        members.content = _like(members, algebra.anonymous_set(node, env), node, env)
    elif isinstance(node, s.Call) and node.name.text in ("ascending", "descending") and node.body:
        members.content = _sorted(members, node, statement.head.unit is not None, env)
    elif origin := content.table():
        members.content = origin
    elif isinstance(node, s.Name):
        members.content = _like(members, env.set(node), node, env)
    else:
        hint = "write `{a, b}`, `1..n`, `from table`, `a union b`, `setof(i: f(i))`, or `set name(other where ...);`"
        raise env.error(Code.BAD_STATEMENT, f"`{env.span(node).text}` is not a set", node, hint)


def _like(members: t.Set, other: t.Set, node: s.Node, env: Env) -> t.Set:
    if len(other.axes) != len(members.axes):
        message = f"`{other.name}` has {len(other.axes)} part(s), and `{members.name}` {len(members.axes)}"
        raise env.error(
            Code.INDEX_COUNT,
            message,
            node,
            'the columns of a tuple set are named by `index = {"a", "b"}`' * isinstance(node, s.Origin),
        )
    return other


def _sorted(members: t.Set, node: s.Call, declared: bool, env: Env) -> t.Sorted:
    if members.domain.binders:
        raise env.error(Code.BAD_STATEMENT, f"`{node.name.text}` makes a set of its own, not a subset", node)
    domain, inner = check_domain(node.arguments, node.where, env, shared=True)
    for expr in domain.expressions:
        require_data(expr, "a set")
    values, members.unit = _coordinates(list(node.body), members.unit if declared else None, members.name, inner)
    return t.Sorted(domain, tuple(map(env.shared, values)), node.name.text == "descending")


def fill_param(param: t.Param, statement: s.Statement, content: Content | None, env: Env) -> None:
    declared = statement.head.unit is not None
    if statement.label_set:
        param.label_set = env.set(statement.label_set)
        if len(param.label_set.axes) > 1 or declared:
            raise env.error(Code.BAD_STATEMENT, "a label has one part and no unit", statement.label_set)
    elif content and not content.bound and picks_label(statement, env):
        picked = own_member(content.node, env)
        param.label_set = picked.set if picked else None
    if content:
        param.content = _labels(param, content) if param.label_set else _numbers(param, content, declared)
    if statement.default:
        default = statement.default
        param.default = (
            _label(default, param, env) if param.label_set else in_unit(default, param.unit, env, param.name)
        )
        require_data(param.default, "a default")
        if content and content.bound and isinstance(param.content, t.Ref):
            param.content = t.Fallback(param.content.span, param.content, param.default)
    hint = "declare it as an `expr`, or as a `report` if it is not linear"
    for expr in param.content.values if isinstance(param.content, t.Entries) else [param.content]:
        if isinstance(expr, t.Expr):
            require_data(expr, "a parameter", hint)


def _numbers(param: t.Param, content: Content, declared: bool) -> t.From | t.Entries | t.Expr:
    node = content.node
    if not isinstance(node, s.Braces):
        return content.table() or computed(content, param, declared, "param")
    env = content.env  # a value in braces sees the indices of a `use`, but not the parameter's own
    outer = set(env.instances.indices if env.instances else ())
    env = replace(env, locals={name: local for name, local in env.locals.items() if _indices(local) <= outer})
    if listed := _in_order(node, param, env):
        return listed
    texts = [_typed_number(item.value) for item in node.items]
    if all(texts):
        return t.From(cells(node, texts, param, env), env.span(node))
    keys = cells(node, [str(place) for place in range(len(texts))], param, env)
    nodes = [item.value for item in node.items if item.value]
    if declared:
        return t.Entries(keys, tuple(in_unit(value, param.unit, env, param.name) for value in nodes))
    values, unit = unify_units([env.number(value) for value in nodes])
    param.unit = unit or NO_UNIT
    return t.Entries(keys, tuple(values))


def _indices(local: Local) -> set[object]:
    return set(local.indices) if isinstance(local, Parts) else {local}


def _in_order(braces: s.Braces, param: t.Param, env: Env) -> t.From | None:
    """Values without keys, `{5, 6, 7}`, which stand in the order of the domain."""
    if not param.axes or not braces.items or any(item.value or len(item.key) > 1 for item in braces.items):
        return None
    values, span = [item.key[0] for item in braces.items], env.span(braces)
    for value in () if param.label_set else values:
        if not re.fullmatch(r"[-+]?([0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?|inf)", value.text):
            hint = "list numbers in the order of the domain, `{5, 6}`, or pairs: `{a: 1, b: 2 * c}`"
            raise env.error(Code.BAD_STATEMENT, f"this does not fit `{param.name}`", value, hint)
    rows, places = tuple([value.text] for value in values), tuple(value.at for value in values)
    return t.From(t.Cells(None, rows, places, span, in_order=True), span)


def _labels(param: t.Param, content: Content) -> t.From | t.Expr:
    node, env = content.node, content.env
    if isinstance(node, s.Braces):
        if listed := _in_order(node, param, env):
            return listed
        texts = [i.value.text if isinstance(i.value, s.Name | s.Text) else _typed_number(i.value) for i in node.items]
        table = cells(node, texts, param, env)
        if not all(texts):
            raise env.error(Code.WRONG_KIND, "expected a label", node.items[texts.index("")].value or node, "quote it")
        return t.From(table, env.span(node))
    if not isinstance(node, s.Text) and (origin := content.table()):
        return origin
    if (ref := content.whole(param, "param")) and isinstance(ref.target, t.Param) and ref.target.label_set:
        return fit_member(Member(ref, ref.target.label_set), param.label_set, param.name)
    return _label(node, param, env)


def _label(node: s.Node, param: t.Param, env: Env) -> t.Expr:
    """On its own, a word that names nothing else is a label."""
    if isinstance(node, s.Name) and node.text not in env.locals and env.find(node) is None:
        node = s.Text(node.at, node.text)
    return label(node, param.label_set, env, param.name)


def _typed_number(node: s.Node | None) -> str:
    if isinstance(node, s.Prefix) and node.operator == "-" and isinstance(node.operand, s.Number):
        return "-" + node.operand.text
    return node.text if isinstance(node, s.Number) else ""


def fill_curve(curve: t.Curve, statement: s.Statement, content: Content | None, env: Env) -> None:
    declared = statement.head.unit is not None
    if text := statement.head.unit:
        x, arrow, y = text.text.partition("->")
        if not arrow:
            raise env.error(Code.BAD_STATEMENT, "a curve has two units", text, "write them like `[kW -> EUR]`")
        curve.x_unit, curve.unit = (env.unit(s.Text(text.at, part.strip() or "1")) for part in (x, y))
    if content is None:
        return
    node, env = content.node, content.env
    if isinstance(node, s.Braces):
        node = s.Pairs(node.at, tuple(_pair(item, env) for item in node.items))
    if isinstance(node, s.Pairs) and node.items:
        curve.content = _points(curve, t.Domain(), node.items, declared, env)
    elif isinstance(node, s.Call) and node.name.text == "points" and len(node.body) == 2:
        domain, inner = check_domain(node.arguments, node.where, env)
        curve.content = _points(curve, domain, ((node.body[0], node.body[1]),), declared, inner)
    elif isinstance(node, s.Call) and node.name.text == "fit":
        curve.content = _fit(curve, node, declared, env)
    elif isinstance(node, s.Name) or (isinstance(node, s.Call) and env.find(node.name)):
        curve.content = _rescaled(curve, content, declared)
    else:
        hint = "write `{x: y, ...}`, `points(domain: x, y)` or `fit(x in low..high: y, tolerance = 0.01)`"
        raise env.error(Code.BAD_STATEMENT, "this is not a curve", node, hint)


def _pair(item: s.Item, env: Env) -> tuple[s.Node, s.Node]:
    key = item.key[0]
    if len(item.key) > 1 or item.value is None:
        raise env.error(Code.BAD_STATEMENT, "a curve lists pairs", key, "write `{x: y, ...}`")
    try:
        float(key.text)
    except ValueError:
        return s.Name(key.at, key.text), item.value
    return s.Number(key.at, key.text), item.value


def _coordinates(nodes: list[s.Node], unit: Unit | None, name: str, env: Env) -> tuple[list[t.Expr], Unit]:
    """In the declared unit, or else in their own."""
    if unit is None:
        values, unit = unify_units([env.number(node) for node in nodes])
    else:
        values = [in_unit(node, unit, env, name) for node in nodes]
    for value in values:
        require_data(value, f"`{name}`")
    return values, unit or NO_UNIT


def _points(
    curve: t.Curve, domain: t.Domain, pairs: tuple[tuple[s.Node, s.Node], ...], declared: bool, env: Env
) -> t.Points:
    for expr in domain.expressions:
        require_data(expr, "a curve")
    xs, curve.x_unit = _coordinates([x for x, _ in pairs], curve.x_unit if declared else None, curve.name, env)
    ys, curve.unit = _coordinates([y for _, y in pairs], curve.unit if declared else None, curve.name, env)
    return t.Points(domain, tuple(zip(xs, ys, strict=True)))


def _fit(curve: t.Curve, node: s.Call, declared: bool, env: Env) -> t.Fit:
    body, named = split_arguments(node.body, ("tolerance", "segments"), env)
    match node.arguments, body:
        case (s.In(left=s.Name(text=name), right=s.Range() as extent),), [law] if len(named) == 1 and not node.where:
            pass
        case _:
            hint = "write `fit(x in low..high: y, tolerance = 0.01)`, or `segments = 4` in place of the tolerance"
            raise env.error(Code.WRONG_ARGUMENTS, "`fit` cannot take these arguments", node, hint)
    ends, curve.x_unit = _coordinates([extent.left, extent.right], curve.x_unit if declared else None, curve.name, env)
    variable, span = t.Index(name, None), env.span(node.arguments[0])
    inner = env.bind({name: Value(t.NumberOf(span, t.IndexRef(span, variable), None), curve.x_unit)})
    (y,), curve.unit = _coordinates([law], curve.unit if declared else None, curve.name, inner)
    options = {option: pure(env.number(value), f"`{option}`") for option, value in named.items()}
    for option in options.values():
        require_data(option, "a curve")
    return t.Fit(variable, ends[0], ends[1], y, options.get("tolerance"), options.get("segments"))


def _rescaled(curve: t.Curve, content: Content, declared: bool) -> t.Rescaled:
    node, env = content.node, content.env
    name, arguments = (node.name, node.arguments) if isinstance(node, s.Call) else (node, ())
    other = env.declaration(name, "curve")
    assert isinstance(other, t.Curve)
    ref = content.whole(curve, "curve") or reference(other, node, arguments, env)
    require_data(ref, "a curve")
    if not declared:
        curve.x_unit, curve.unit = other.x_unit, other.unit
    for theirs, ours in ((other.x_unit, curve.x_unit), (other.unit, curve.unit)):
        convert(Value(ref, theirs), ours, f"`{curve.name}`")
    return t.Rescaled(ref, other.x_unit.factor_to(curve.x_unit), other.unit.factor_to(curve.unit))
