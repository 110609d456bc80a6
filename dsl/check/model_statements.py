"""Checks the statements that make the problem and read its answer: variables, equations, objectives, reports."""

from __future__ import annotations

from emlc.base.codes import Code
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env
from emlc.dsl.check.initializers import Content, computed, in_unit
from emlc.dsl.check.subscripts import label, own_member, picks_label
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data, require_linear
from emlc.dsl.ir.quadratic import is_quadratic, require_quadratic
from emlc.dsl.syntax import nodes as s

_SPECIAL_ORDERS = {"sos1": 1, "sos2": 2}


def fill_var(variable: t.Var, statement: s.Statement, content: Content | None, env: Env) -> None:
    bounds: dict[str, t.Expr] = {}
    for word, node in statement.traits:
        if node is None:
            variable.traits |= {word.text}
            continue
        if word.text not in (">=", "<=", "=="):
            raise env.error(Code.BAD_STATEMENT, f"a bound cannot use `{word.text}`", word, "write `>=` or `<=`")
        bound = in_unit(node, variable.unit, env, variable.name)
        require_data(bound, "a bound", "write it as an equation")
        for side in (">=", "<=") if word.text == "==" else (word.text,):
            if side in bounds:
                hint = "keep one, or join them with `min` or `max`"
                raise env.error(Code.BAD_STATEMENT, f"`{variable.name}` has two `{side}` bounds", word, hint)
            bounds[side] = bound
    variable.lower, variable.upper = bounds.get(">="), bounds.get("<=")
    if "binary" in variable.traits and len(variable.traits) > 1:
        raise env.error(Code.BAD_STATEMENT, "a binary is just `binary`", statement.head.name)


def fill_formula(formula: t.Formula, statement: s.Statement, content: Content | None, env: Env) -> None:
    if not (isinstance(formula, t.NamedExpr) and formula.state):
        formula.body = t.Number(formula.span, 0)  # what its users see if it is faulty, or an input that nobody gave
    if isinstance(formula, t.Objective):
        formula.maximize = statement.kind == "maximize"
    if content and isinstance(formula, t.Report) and (over := _label_set(statement, content.node, env)):
        formula.label_set, formula.unit = over, over.root.unit if over.root else formula.unit
        formula.body = label(content.node, over, env, formula.name)
    elif content:
        value = computed(content, formula, statement.head.unit is not None, "param", "var", "expr")
        if isinstance(formula, t.NamedExpr) and formula.state:  # it has turned out to use itself
            formula.step, formula.state.unit = value, formula.unit
            require_linear(value)
        else:
            formula.body = value
    if isinstance(formula, t.NamedExpr):
        require_quadratic(formula.body)
        formula.quadratic = is_quadratic(formula.body)


def _label_set(statement: s.Statement, node: s.Node, env: Env) -> t.Set | None:
    """The set whose labels a report holds: as declared, or that of the one label which it is."""
    if statement.label_set:
        if len((over := env.set(statement.label_set)).axes) > 1 or statement.head.unit:
            raise env.error(Code.BAD_STATEMENT, "a label has one part and no unit", statement.label_set)
        return over
    plain = not statement.head.unit and isinstance(env.see_through(node)[0], s.Name | s.Call)
    member = own_member(node, env) if plain or picks_label(statement, env) else None
    return member.set if member else None


def fill_assertion(assertion: t.Assertion, statement: s.Statement, content: Content | None, env: Env) -> None:
    assert statement.value is not None
    assertion.only_warns = statement.only_warns
    assertion.body = env.number(statement.value).expr


def is_special_order(statement: s.Statement) -> bool:
    call = statement.value
    return statement.kind == "equation" and isinstance(call, s.Call) and call.name.text in _SPECIAL_ORDERS


def fill_special_order(order: t.SpecialOrder, statement: s.Statement, content: Content | None, env: Env) -> None:
    call = statement.value
    assert isinstance(call, s.Call)
    if len(call.body) != 1 or not call.arguments or statement.trigger:
        hint = f"write `equation name: {call.name.text}(k: x(k));`"
        raise env.error(
            Code.WRONG_ARGUMENTS, f"`{call.name.text}` takes a domain and a body, and stands alone", call, hint
        )
    domain, inner = check_domain(call.arguments, call.where, env)
    order.width = _SPECIAL_ORDERS[call.name.text]
    order.members = t.Aggregate(env.span(call), "sum", domain, inner.number(call.body[0]).expr)
    require_linear(order.members)
