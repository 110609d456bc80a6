"""Where variables may stand: nowhere in data, and in equations only where the result can be made linear."""

from typing import assert_never

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.dsl.ir import nodes as t

_MOST_FALLBACKS = 6
_CONDITION_HINT = "to switch on a variable, multiply by a binary, or tie one to it in an equation such as `x > 0 => b`"


def require_data(expr: t.Expr, what: str, hint: str = "") -> None:
    if expr.varies:
        ref = next(part for part in expr.walk() if isinstance(part, t.Ref) and t.Ref(part.span, part.target, ()).varies)
        message = f"{what} must be known before the solve, but `{ref.span.text}` is not"
        raise error(Code.NEEDS_DATA, message, ref.span, hint)


def require_linear(expr: t.Expr) -> None:
    for part in expr.walk():
        if part.varies:
            _check(part)


def require_shallow(fallback: t.Fallback) -> t.Fallback:
    """Each `??` looks at its left side several times, so nesting there multiplies the work."""
    if fallback.fallbacks > _MOST_FALLBACKS:
        message = f"`??` is nested more than {_MOST_FALLBACKS} deep on its left side"
        raise error(Code.TOO_DEEP, message, fallback.span, "write `a ?? b ?? c`, or name a part with `expr`")
    return fallback


def require_switch(expr: t.Expr, what: str) -> None:
    if not is_binary(expr):
        for part in expr.walk():
            if isinstance(part, t.Compare):
                require_data(part, "a condition", _CONDITION_HINT)
        message = f"{what} must be a binary, but `{expr.span.text}` is not"
        raise error(Code.NOT_A_SWITCH, message, expr.span, "declare it as `var name binary;`")


def is_binary(expr: t.Expr) -> bool:
    """Whether all the variables in it are binary."""
    match expr:
        case _ if not expr.varies:
            return True
        case t.Ref(target=t.Var() as variable):
            return "binary" in variable.traits
        case t.Ref(target=t.NamedExpr() as named):
            return is_binary(named.body)
        case (
            t.Function(name="not")
            | t.Add()
            | t.Product()
            | t.If()
            | t.Fallback()
            | t.Logic()
            | t.Aggregate(name="sum" | "prod" | "any" | "all")
        ):
            return all(map(is_binary, expr.subexpressions))
        case t.Function(name="min" | "max") | t.Aggregate(name="min" | "max"):
            return is_switch(expr)
    return False  # which is safe for any kind of node


def is_switch(expr: t.Expr, within: tuple[t.NamedExpr, ...] = ()) -> bool:
    """Whether its form alone shows that it is 0 or 1. `within` are the named expressions that led here."""
    parts: tuple[t.Expr, ...]
    match expr:
        case t.Number():
            return expr.value in (0, 1)
        case t.Ref(target=t.Var() as variable):
            return "binary" in variable.traits
        case t.Ref(target=t.NamedExpr() as named):
            return named not in within and is_switch(named.body, (*within, named))
        case t.Function(name="not") | t.Logic() | t.Aggregate(name="any" | "all") | t.Compare() | t.Ref(target=t.Set()):
            return is_binary(expr)
        case t.Aggregate(name="prod") if expr.varies:
            return is_binary(expr)
        case t.Add(terms=(inner,), signs=(1,)) | t.Add(terms=(t.Number(value=1), inner), signs=(1, -1)):
            parts = (inner,)
        case t.Aggregate(name="min" | "max"):
            parts = (expr.body,)
        case t.If():
            parts = expr.then, expr.otherwise
        case t.Function(name="min" | "max") | t.Fallback():
            parts = expr.subexpressions
        case t.Product() if not any(expr.divides):
            parts = expr.factors
        case _:
            return False
    return all(is_switch(part, within) for part in parts)


def is_integer(expr: t.Expr, within: tuple[t.NamedExpr, ...] = ()) -> bool:
    """Whether it is a linear combination of integer variables and switches, with any coefficients."""
    match expr:
        case t.Ref(target=t.Var() as variable) if "integer" in variable.traits:
            return True
        case t.Ref(target=t.NamedExpr() as named):
            return named not in within and is_integer(named.body, (*within, named))
        case t.Product() if sum(factor.varies for factor in expr.factors) > 1:
            pass
        case t.Add() | t.Product() | t.If() | t.Fallback() | t.Aggregate(name="sum" | "mean") if expr.varies:
            return all(is_integer(part, within) for part in expr.subexpressions)
    return is_binary(expr)


def _check(part: t.Expr) -> None:
    """Refuses a node with variables that has no linear form. The nodes below it are checked by themselves."""
    if isinstance(part, t.LabelExpr | t.Position):
        return  # what holds a label checks it
    match part:
        case t.Ref(target=t.Report() | t.Equation()) | t.ReducedCost() | t.Slack():
            message = f"`{part.span.text}` has a value only after the solve"
            raise error(Code.NEEDS_DATA, message, part.span, "only a `report` can use it")
        case t.Ref(target=t.NamedExpr(quadratic=True)):
            hint = "only an objective or a `report` can use it, in a sum; in an equation, fit a curve to each square"
            raise error(Code.NONLINEAR, f"`{part.span.text}` is quadratic, not linear", part.span, hint)
        case t.Ref():
            for argument in part.arguments:
                require_data(argument, "an index")
        case t.Product():
            _check_product(part)
        case t.If():
            require_data(part.condition, "a condition", _CONDITION_HINT)
        case t.Compare():
            require_data(part, "a condition", _CONDITION_HINT)
        case t.Logic():
            _check_operands(part)
        case t.Aggregate():
            _check_aggregate(part)
        case t.Function():
            _check_function(part)
        case t.Piecewise():
            if part.on:
                require_switch(part.on, "`on`")
        case t.Number() | t.Add() | t.Fallback():
            pass
        case _:
            assert_never(part)


def _check_operands(logic: t.Logic | t.Function) -> None:
    for operand in logic.subexpressions:
        require_switch(operand, "an operand of `and`, `or` or `not`")


def _check_aggregate(aggregate: t.Aggregate) -> None:
    match aggregate.name:
        case "sum" | "mean" | "min" | "max" | "prod" | "any" | "all":
            for expr in aggregate.domain.expressions:
                require_data(expr, "a domain", _CONDITION_HINT)
            if aggregate.name in ("prod", "any", "all"):
                require_switch(aggregate.body, f"the body of `{aggregate.name}` over variables")
        case "cvar":
            assert isinstance(aggregate, t.Cvar)
            for expr in (*aggregate.domain.expressions, aggregate.level, *filter(None, [aggregate.weight])):
                require_data(expr, "the domain, level and weight of `cvar`")
        case "quantile" | "argmin" | "argmax" | "same":
            raise error(Code.NONLINEAR, f"`{aggregate.name}` of a variable is not linear", aggregate.span)
        case _:
            assert_never(aggregate.name)


def _check_function(function: t.Function) -> None:
    match function.name:
        case "not":
            _check_operands(function)
        case "abs" | "min" | "max":
            pass
        case "^" | "sqrt" | "exp" | "log" | "log10" | "sin" | "cos" | "tan" | "round" | "floor" | "ceil" | "mod":
            hint = "fit a curve to it: `curve f = fit(x in low..high: ..., tolerance = 0.01);` and `piecewise(f, ...)`"
            hint += "; only an objective may hold `x^2`" * (function.name == "^")
            raise error(Code.NONLINEAR, f"`{function.name}` of a variable is not linear", function.span, hint)
        case _:
            assert_never(function.name)


def _check_product(product: t.Product) -> None:
    for factor, divides in zip(product.factors, product.divides, strict=True):
        if divides and factor.varies:
            hint = "multiply both sides by it; a ratio of solved values belongs in a `report`"
            raise error(Code.NONLINEAR, f"dividing by `{factor.span.text}` is not linear", factor.span, hint)
    varying = [factor for factor in product.factors if factor.varies]
    continuous = [factor for factor in varying if not is_integer(factor)] if len(varying) > 1 else []
    if len(continuous) > 1:
        message = f"`{continuous[0].span.text}` times `{continuous[1].span.text}` is not linear"
        hint = (
            "one of them must be a binary or a bounded integer; "
            "for a load that scales with a size, use `piecewise(f, x, scale = size)`"
        )
        raise error(Code.NONLINEAR, message, product.span, hint)


def made_of(objective: t.NamedExpr) -> set[t.NamedExpr]:
    """It, and the named expressions that it is made of."""
    found: set[t.NamedExpr] = {objective}
    waiting: list[t.NamedExpr] = [objective]
    while waiting:
        for node in waiting.pop().body.walk():
            if isinstance(node, t.Ref) and isinstance(node.target, t.NamedExpr) and node.target not in found:
                found.add(node.target)
                waiting.append(node.target)
    return found
