"""Checks an equation: a row, an indicator constraint (`switch => row`), or a formula of comparisons and switches."""

from __future__ import annotations

from emlc.base.codes import Code
from emlc.base.diagnostics import Span
from emlc.dsl.check.environment import Env
from emlc.dsl.check.initializers import Content, in_unit
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import is_binary, require_linear, require_switch
from emlc.dsl.ir.logic import compares_variables, implies, normal_form
from emlc.dsl.ir.unit_rules import Value, pure, unify_units
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT

_ROWS = ("<=",), (">=",), ("==",), ("<=", "<="), (">=", ">=")


def fill_equation(equation: t.Equation, statement: s.Statement, content: Content | None, env: Env) -> None:
    assert statement.value is not None
    node, _ = env.see_through(statement.value)
    trigger = env.number(statement.trigger) if statement.trigger else None
    if isinstance(node, s.Compare) and node.operators in _ROWS and not (trigger and compares_variables(trigger.expr)):
        _fill_row(equation, node, statement, env)
        if trigger:
            equation.trigger = pure(trigger, "a switch")
            require_switch(equation.trigger, "what stands before `=>`")
            require_linear(equation.trigger)
        return
    span = env.span(s.Node(((statement.trigger or statement.value).at[0], statement.value.at[1])))
    formula = implication(trigger, node, span, env) if trigger else _condition(node, env)
    if statement.head.unit:
        hint = "give each number its unit, as in `x <= 2 [kW] or x >= 8 [kW]`"
        raise env.error(Code.BAD_STATEMENT, "an equation that joins comparisons has no unit", statement.head.unit, hint)
    formula = normal_form(formula)
    equation.body, equation.is_formula = t.Logic(span, "and", (formula,)), True


def implication(premise: Value, conclusion: s.Node, span: Span, env: Env) -> t.Expr:
    """`premise => conclusion`. The conclusion cannot be a number, so that `=>` typed for `>=` is caught."""
    value = env.number(conclusion)
    if not value.condition and not (value.expr.varies and is_binary(value.expr)):
        hint = "for `at least` write `>=`; `=>` switches a comparison or a binary on, as in `on => x <= 5`"
        raise env.error(Code.BAD_STATEMENT, "`=>` needs a comparison or a binary after it", conclusion, hint)
    return implies(pure(premise, "a switch"), pure(value, "a switch"), span)


def _condition(node: s.Node, env: Env) -> t.Expr:
    value = env.number(node)
    if not value.condition:
        hint = "write `left <= right`, with `>=` or `==`; a condition on an equation goes in its domain, after `where`"
        raise env.error(Code.BAD_STATEMENT, "an equation needs a comparison", node, hint)
    if isinstance(node, s.Compare) and not _is_of_integers(node, value.expr):
        hint = "a solver knows `<=`, `>=`, `==` and `low <= x <= high`; only integers can have `<`, `>` and `!=`"
        raise env.error(Code.BAD_STATEMENT, f"an equation cannot use `{'` with `'.join(node.operators)}`", node, hint)
    return value.expr


def _is_of_integers(chain: s.Compare, expr: t.Expr) -> bool:
    """Whether a chain that is no row points one way, and names no continuous variable."""
    one_way = len(chain.operators) == 1 or {operator[0] for operator in chain.operators} in ({"<"}, {">"})
    variables = [named for named in t.mentioned(expr) if isinstance(named, t.Var)]
    return one_way and all(variable.traits & {"binary", "integer"} for variable in variables)


def _fill_row(equation: t.Equation, node: s.Compare, statement: s.Statement, env: Env) -> None:
    if statement.head.unit:
        sides = [in_unit(side, equation.unit, env, equation.name) for side in node.operands]
        equation.row_unit = equation.unit = equation.unit.difference()
    else:
        values = [env.number(side) for side in node.operands]
        sides, unit = unify_units(values)
        equation.row_unit = (unit or NO_UNIT).difference()
        equation.unit = (values[-1].unit or equation.row_unit).difference()
    for side in sides:
        require_linear(side)
    equation.body = sides[-2]
    before, after, operator = sides[0] if len(sides) == 3 else None, sides[-1], node.operators[0]
    equation.lower, equation.upper = {"<=": (before, after), ">=": (after, before), "==": (after, after)}[operator]
