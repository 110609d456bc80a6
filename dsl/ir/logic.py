"""Negation normal form (NNF) for an equation that joins comparisons with `and`, `or`, `not` and `=>`.

In it `not` stands only before a switch. A negated comparison is turned round, so `x > 0 => b` is `x <= 0 or b`.
"""

from dataclasses import replace

from emlc.base.diagnostics import Span
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data, require_linear, require_switch

_OPPOSITE: dict[t.Comparison, t.Comparison] = {"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def implies(premise: t.Expr, conclusion: t.Expr, span: Span) -> t.Logic:
    return t.Logic(span, "or", (_negated(premise), conclusion))


def _negated(expr: t.Expr) -> t.Function:
    return t.Function(expr.span, "not", (expr,))


def compares_variables(expr: t.Expr) -> bool:
    return any(isinstance(part, t.Compare) and part.varies for part in expr.walk())


def normal_form(expr: t.Expr, negated: bool = False) -> t.Expr:
    """The NNF of a condition, or of its opposite. It refuses a part that is neither a comparison nor a switch."""
    match expr:
        case _ if not expr.varies:
            pass
        case t.Add(terms=(inner,), signs=(1,)):  # the call of a `def`
            return normal_form(inner, negated)
        case t.Function(name="not"):
            return normal_form(expr.arguments[0], not negated)
        case t.Compare():
            require_linear(expr.left)
            require_linear(expr.right)
            return replace(expr, operator=_OPPOSITE[expr.operator]) if negated else expr
        case t.Logic():
            operator: t.Connective = "and" if (expr.operator == "and") != negated else "or"
            operands = [normal_form(operand, negated) for operand in expr.operands]
            nested = (
                part.operands if isinstance(part, t.Logic) and part.operator == operator else (part,)
                for part in operands
            )
            return t.Logic(expr.span, operator, sum(nested, ()))
        case t.Aggregate(name="any" | "all"):
            for part in expr.domain.expressions:
                require_data(part, "a domain", "move the condition into the body, as in `all(i: b(i) => x(i) <= 0)`")
            name: t.AggregateName = "all" if (expr.name == "all") != negated else "any"
            return replace(expr, name=name, body=normal_form(expr.body, negated))
        case t.If() if expr.condition.varies:
            then, otherwise = (_negated(branch) if negated else branch for branch in (expr.then, expr.otherwise))
            cases = implies(expr.condition, then, expr.span), implies(_negated(expr.condition), otherwise, expr.span)
            return normal_form(t.Logic(expr.span, "and", cases))
        case t.If():
            return replace(expr, then=normal_form(expr.then, negated), otherwise=normal_form(expr.otherwise, negated))
        case _:
            require_switch(expr, "what is joined by `and`, `or`, `not` or `=>`, if it is no comparison,")
            require_linear(expr)
    return _negated(expr) if negated else expr
