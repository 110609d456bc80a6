"""Checks the arguments of a `study`, whatever its kind, and gives them as typed terms."""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.error_recovery import reporting
from emlc.base.limits import ExpansionBudget, limits
from emlc.dsl.check.builtins import FUNCTIONS
from emlc.dsl.check.environment import Env
from emlc.dsl.check.subscripts import EachLabel, reference
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import (
    Amount,
    Branches,
    CallTerm,
    Faults,
    KeywordTerm,
    ListTerm,
    Named,
    NameTerm,
    RangeTerm,
    Term,
    TextTerm,
    TupleTerm,
)
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.syntax import nodes as s

T = TypeVar("T")
_DEEPEST = 4  # no kind of study looks further into an argument's shape
_LONGEST_CHOICE = 32  # of `if` or `??` inside one another, whose branches each take the unit


def check_call(call: s.Call, env: Env, amount: Amount = (), depth: int = 0) -> CallTerm:
    plain = [_term(node, env, depth + 1) for node in call.arguments if not isinstance(node, s.Keyword)]
    keywords = [_keyword(node, env, depth + 1) for node in call.arguments if isinstance(node, s.Keyword)]
    surplus = call.where or next(iter(call.body), None)
    name = _name(call.name, env)
    return CallTerm(env.span(call), amount, name, tuple(plain), tuple(keywords), env.span(surplus) if surplus else None)


def names_in(scope: Scope, checked: Callable[[Symbol], t.Declaration | None]) -> dict[str, Named]:
    symbols = {name: symbol for name in (*scope.names(), *scope.instances) if (symbol := scope.find(name))}
    return {name: Named(symbol.statement.kind, checked(symbol)) for name, symbol in symbols.items()}


def _name(node: s.Name, env: Env) -> NameTerm:
    return NameTerm(env.span(node), (), node.text)


def _term(node: s.Node, env: Env, depth: int) -> Term:
    node, span = _without_brackets(node), env.span(node)
    foreign = isinstance(node, s.Call) and node.name.text not in FUNCTIONS and not env.find(node.name)
    amount = () if foreign else _amount(node, env, depth)
    match node:
        case s.Name() if node.text not in env.locals:
            return NameTerm(span, amount, node.text)
        case s.Text():
            return TextTerm(span, amount, node.text)
        case s.Braces():
            items = tuple(TextTerm(env.span(item.key[0]), (), item.key[0].text) for item in node.items)
            return ListTerm(span, amount, None if any(i.value or len(i.key) > 1 for i in node.items) else items)
        case s.Tuple() if depth < _DEEPEST:
            return TupleTerm(span, amount, tuple(_term(item, env, depth + 1) for item in node.items))
        case s.Stepped() if numbers := _stepped(node):
            return ListTerm(span, amount, tuple(TextTerm(span, (), number) for number in numbers))
        case s.Range() if depth < _DEEPEST:
            return RangeTerm(span, amount, _term(node.left, env, depth + 1), _term(node.right, env, depth + 1))
        case s.Stepped() if depth < _DEEPEST:
            low, high, step = (_term(part, env, depth + 1) for part in (node.range.left, node.range.right, node.step))
            return RangeTerm(span, amount, low, high, step)
        case s.Call() if foreign or (depth < _DEEPEST and not node.body):
            return check_call(node if depth < _DEEPEST else s.Call(node.at, node.name, ()), env, amount, depth)
    return Term(span, amount)


def _stepped(node: s.Stepped) -> list[str]:
    """The numbers of `0..1 by 0.25`, if its parts are plain numbers and it is not too long."""
    numbers = []
    for part in (node.range.left, node.range.right, node.step):
        sign, digits = (part.operator, part.operand) if isinstance(part, s.Prefix) else ("", part)
        if not isinstance(digits, s.Number) or sign == "not" or not 0 <= float(digits.text) < 1e15:
            return []
        numbers.append(Decimal(sign + digits.text))
    first, last, step = numbers
    if not float(step) or not 0 <= (steps := (last - first) / step) < limits().expansion:
        return []
    return [f"{(first + count * step).normalize() + 0:f}" for count in range(int(steps) + 1)]


def _without_brackets(node: s.Node) -> s.Node:
    while isinstance(node, s.Tuple) and len(node.items) == 1:
        node = node.items[0]
    return node


def _amount(node: s.Node, env: Env, depth: int) -> Amount:
    node, span = _without_brackets(node), env.span(node)
    whole = _deferred(lambda: env.number(node), span, env)
    if isinstance(node, s.If) and depth < _LONGEST_CHOICE:
        condition = _deferred(lambda: env.number(node.condition), span, env)
        if isinstance(condition, tuple):
            return condition
        then, otherwise = (_amount(branch, env, depth + 1) for branch in (node.then, node.otherwise))
        return Branches(span, condition.expr, then, otherwise, whole)
    if isinstance(node, s.Fallback) and depth < _LONGEST_CHOICE:
        return Branches(span, None, _amount(node.left, env, depth + 1), _amount(node.right, env, depth + 1), whole)
    return whole


def _keyword(keyword: s.Keyword, env: Env, depth: int) -> KeywordTerm:
    target, span = keyword.target, env.span(keyword.target)
    if isinstance(target, s.Name):
        return KeywordTerm(span, _name(target, env), _term(keyword.value, env, depth))
    indices: dict[str, t.Index] = {}
    for name in target.arguments:
        if isinstance(name, s.Name) and (symbol := env.find(name)) and symbol.statement.kind == "set":
            indices[name.text] = EachLabel(name.text, env.set(name))
    inner = env.bind(indices)

    def entry() -> t.Ref:
        if tuples := [index.name for index in indices.values() if index.set and len(index.set.axes) > 1]:
            hint = "name a set for each index"
            raise env.error(Code.BAD_STUDY, f"the members of `{tuples[0]}` have several parts", target, hint)
        return reference(env.declaration(target.name, "param"), target, target.arguments, inner)

    checked = _deferred(entry, span, env) if target.arguments else None
    return KeywordTerm(span, _name(target.name, env), _term(keyword.value, inner, depth), checked, (*indices.values(),))


def _deferred(check: Callable[[], T], span: Span, env: Env) -> T | Faults:
    found: list[Diagnostic] = []
    env.checker.meter = ExpansionBudget()
    with reporting(found, span):
        return check()
    return tuple(found)
