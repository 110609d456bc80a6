"""Soft equations, which may be missed at a price:  `equation e(t): x(t) >= d(t) with (penalty = p(t));`

Each becomes plain parts, so that no later stage knows of them:

    var e.short(t) >= 0;    e(t): x(t) + e.short(t) >= d(t);    objective + sum(t: p(t) * e.short(t))

An upper side gets `e.over`, which is subtracted. `penalty` is paid by the objective that is solved, and
`penalty(cost)` by the objective `cost`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.dsl.check.environment import Env
from emlc.dsl.check.initializers import in_unit
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import made_of, require_data
from emlc.dsl.ir.program import Program
from emlc.dsl.ir.unit_rules import Value, convert
from emlc.dsl.syntax import nodes as s

_FORM = "write `with (penalty = price)`, or `with (penalty(cost) = price)` to name the objective that pays"


@dataclass(frozen=True)
class Soft:
    """An equation whose prices are still to be checked. They wait, as an objective may stand in the equation."""

    equation: t.Equation
    options: tuple[s.Keyword, ...]
    env: Env


def soften(equation: t.Declaration, statement: s.Statement, env: Env) -> Soft:
    """Gives an equation its slacks."""
    if not isinstance(equation, t.Equation):
        raise env.error(Code.BAD_PENALTY, "a special ordered set cannot be soft", statement.bindings[0])
    if equation.is_formula:
        hint = "add a binary that lifts it, as in `missed or ...`, and give that a price in the objective"
        raise env.error(Code.BAD_PENALTY, "only a comparison can be soft, not logic", statement.bindings[0], hint)
    span, moves = equation.span, {}
    for side, word, sign in (equation.lower, "short", 1), (equation.upper, "over", -1):
        if side:
            slack = t.Var(f"{equation.name}.{word}", span, "", equation.domain, equation.unit, lower=t.Number(span, 0))
            equation.slacks += (slack,)
            moves[sign] = convert(Value(_own_entry(slack), slack.unit), equation.row_unit)
    if equation.trigger:  # each side on its own, or the slack of one would leave the other without a big-M
        equation.lower = equation.lower and t.Add(equation.lower.span, (equation.lower, moves[1]), (1, -1))
        equation.upper = equation.upper and t.Add(equation.upper.span, (equation.upper, moves[-1]), (1, 1))
    else:
        equation.body = t.Add(equation.body.span, (equation.body, *moves.values()), (1, *moves))
    return Soft(equation, statement.bindings, env)


def charge(soft: Soft, solved: t.Objective | None) -> list[t.Assertion]:
    """Adds the penalties to their objectives. Returns the checks that they are above 0."""
    equation, env, checks = soft.equation, soft.env, []
    payers: set[t.Objective] = set()
    for option in soft.options:
        payer = _payer(option, solved, env)
        if payer in payers:
            raise env.error(Code.BAD_PENALTY, f"`{payer.name}` is given two penalties", option.target, "keep one")
        payers.add(payer)
        price = in_unit(option.value, payer.unit / equation.unit, env, "penalty")
        require_data(price, "a penalty", "give it as a number or a parameter")
        span, domain = price.span, _paid_over(equation, payer, option, env)
        paid = [
            t.Aggregate(span, "sum", domain, t.Product(span, (price, _own_entry(slack)), (False, False)))
            if equation.domain.binders or equation.domain.conditions
            else t.Product(span, (price, _own_entry(slack)), (False, False))
            for slack in equation.slacks
        ]
        payer.body = t.Add(payer.body.span, (payer.body, *paid), (1, *[-1 if payer.maximize else 1] * len(paid)))
        checks.append(t.Assertion(f"{equation.name}.penalty", span, "a penalty must be above 0", equation.domain))
        checks[-1].body = t.Compare(span, ">", price, t.Number(span, 0))
    if solved and payers.isdisjoint(made_of(solved)):
        message = f"`{solved.name}` pays nothing for missing `{equation.name}`, so the equation would not count at all"
        raise error(Code.BAD_PENALTY, message, equation.span, f"add `penalty({solved.name}) = ...` to its `with`")
    return checks


def _paid_over(equation: t.Equation, payer: t.Objective, option: s.Keyword, env: Env) -> t.Domain:
    """The entries that one entry of the objective pays for. In an indexed instance, those are the instance's own."""
    if not payer.axes:
        return equation.domain
    if len(payer.axes) != len(env.implied):
        raise env.error(Code.BAD_PENALTY, f"`{payer.name}` has an entry for each instance, so none can pay", option)
    span = env.span(option)
    pairs = zip(env.implied, payer.axes, strict=True)
    ties = (t.Compare(span, "==", t.IndexRef(span, own), t.IndexRef(span, theirs)) for own, theirs in pairs)
    return t.Domain(equation.domain.binders, (*ties, *equation.domain.conditions))


def with_slacks(program: Program, checks: list[t.Assertion]) -> Program:
    """An objective now reads slacks and prices that may have been checked after it, so data and variables go first."""

    def spelled_out(declarations: tuple[t.Declaration, ...]) -> list[t.Declaration]:
        return [part for one in declarations for part in (*(one.slacks if isinstance(one, t.Equation) else ()), one)]

    order = sorted(
        [*spelled_out(program.evaluation_order), *checks],
        key=lambda one: not isinstance(one, t.Table | t.Set | t.Param | t.Curve | t.Var),
    )
    return replace(program, declarations=tuple(spelled_out(program.declarations)), evaluation_order=tuple(order))


def _payer(option: s.Keyword, solved: t.Objective | None, env: Env) -> t.Objective:
    match option.target:
        case s.Name(text="penalty"):
            if solved is None:
                raise env.error(
                    Code.BAD_PENALTY, "there is no objective to pay this", option, "add `minimize miss: 0;`"
                )
            return solved
        case s.Call(name=s.Name(text="penalty"), arguments=(name,), where=None, body=()):
            payer = env.declaration(name, "minimize", "maximize")
            assert isinstance(payer, t.Objective)
            return payer
    raise env.error(
        Code.BAD_PENALTY, f"an equation has no option `{env.span(option.target).text}`", option.target, _FORM
    )


def _own_entry(slack: t.Var) -> t.Ref:
    return t.Ref(slack.span, slack, tuple(t.IndexRef(slack.span, index) for index in slack.axes))
