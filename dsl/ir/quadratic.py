"""Where squares and products of continuous variables may stand: in an objective, and in the `expr`s that it uses."""

from collections.abc import Sequence
from dataclasses import replace

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import is_integer, is_switch, made_of, require_data, require_linear


def is_quadratic(expr: t.Expr) -> bool:
    """Whether it is of a higher degree than 1, and no exact linear form is known."""
    return any(part.varies and _raises_degree(part) for part in expr.walk())


def _raises_degree(part: t.Expr) -> bool:
    match part:
        case t.Ref(target=t.NamedExpr() as named):
            return named.quadratic
        case t.Product():
            varying = [factor for factor in part.factors if factor.varies]
            return len(varying) > 1 and sum(not is_integer(factor) for factor in varying) > 1
    return isinstance(part, t.Function) and part.name == "^"


def split_factors(product: t.Product) -> tuple[list[t.Expr], list[t.Expr]]:
    """The factors with variables: the switches, and the others."""
    varying = [factor for factor in product.factors if factor.varies]
    return [factor for factor in varying if is_switch(factor)], [factor for factor in varying if not is_switch(factor)]


def require_quadratic(expr: t.Expr) -> None:
    """Refuses what is not a sum of linear terms, squares, and products of two linear terms, perhaps times switches."""
    parts: Sequence[t.Expr] = ()
    match expr:
        case _ if not is_quadratic(expr):
            require_linear(expr)
        case t.Ref():
            for argument in expr.arguments:
                require_data(argument, "an index")
        case t.Add() | t.Fallback():
            parts = expr.subexpressions
        case t.If() if not expr.condition.varies:
            parts = expr.then, expr.otherwise
        case t.Aggregate(name="sum" | "mean") if not any(part.varies for part in expr.domain.expressions):
            parts = (expr.body,)
        case t.Function(name="^", arguments=(base, t.Number(value=2))) if not is_quadratic(base):
            require_linear(base)
        case t.Product() if not any(
            f.varies and divides for f, divides in zip(expr.factors, expr.divides, strict=True)
        ):
            parts, others = [factor for factor in expr.factors if factor.varies], split_factors(expr)[1]
            if sum(1 + is_quadratic(factor) for factor in others) > 2:
                hint = "an objective may hold squares and products of two; for more, fit a curve"
                raise error(Code.NONLINEAR, f"`{expr.span.text}` is of a higher degree than 2", expr.span, hint)
        case _:
            require_linear(expr)
    for part in parts:
        require_quadratic(part)


def require_objectives(declarations: Sequence[t.Declaration]) -> None:
    """Refuses a quadratic `expr` that no objective is made of."""
    unused = [named for named in declarations if isinstance(named, t.NamedExpr) and named.quadratic]
    for objective in declarations if unused else ():
        if isinstance(objective, t.Objective):
            used = made_of(objective)
            unused = [named for named in unused if named not in used]
    for named in unused[:1]:
        try:
            require_linear(named.body)
        except ModelError as refusal:
            note = f"only objectives may be quadratic, and none uses `{named.name}`; for its value, make it a `report`"
            raise ModelError(*(replace(cause, notes=(note,)) for cause in refusal.diagnostics)) from None
