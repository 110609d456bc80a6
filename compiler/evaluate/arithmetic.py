"""Arithmetic on data. A result that is no number is a fault at the place that made it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.tolerances import ROUNDING_STEP
from emlc.compiler.evaluate.context import Context
from emlc.compiler.index.arrays import Array, Mask, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.labels import numeral
from emlc.dsl.ir import nodes as t


def _round(x: Array, digits: Array | float = 0) -> Array:
    """Halves go away from zero, as in a spreadsheet."""
    scale = 10.0**digits
    size = abs(x) * scale
    return np.asarray(np.copysign(np.floor(size) + (size - np.floor(size) >= 0.5), x) / scale)


def implementation(name: t.FunctionName) -> Callable[..., Array]:
    match name:
        case "not":
            return lambda x: np.asarray(x == 0, np.float64)
        case "^":
            return np.power
        case "min":
            return lambda *values: reduce(np.minimum, values)
        case "max":
            return lambda *values: reduce(np.maximum, values)
        case "round":
            return _round
        case "abs" | "sqrt" | "exp" | "log" | "log10" | "floor" | "ceil" | "mod" | "sin" | "cos" | "tan":
            ufunc: np.ufunc = getattr(np, name)
            return ufunc
        case _:
            assert_never(name)


def compare(operator: t.Comparison, left: Array | float, right: Array | float) -> Mask:
    match operator:
        case "==" | "!=":
            return np.asarray(left == right if operator == "==" else left != right)
        case "<" | "<=":
            return np.asarray(left < right if operator == "<" else left <= right)
        case ">" | ">=":
            return np.asarray(left > right if operator == ">" else left >= right)
        case _:
            assert_never(operator)


def function(expr: t.Function, frame: Frame, ev: Context) -> Array:
    evaluate = ev.truth if expr.name == "not" else ev.values
    arguments: list[Array] = [evaluate(argument, frame) for argument in expr.arguments]
    result = np.asarray(implementation(expr.name)(*arguments))
    if np.isinf(result).any():  # log(0), 0^-1 or an overflow
        result = np.where(np.isinf(result) & reduce(np.logical_and, map(np.isfinite, arguments)), np.nan, result)
    return defined(expr, result, arguments, frame, ev)


def add(expr: t.Add, frame: Frame, ev: Context) -> Array:
    terms = [ev.values(term, frame) for term in expr.terms]
    result = terms[0] if expr.signs[0] > 0 else -terms[0]
    for term, sign in zip(terms[1:], expr.signs[1:], strict=True):
        result = result + term if sign > 0 else result - term
    if len(terms) > 1:
        result = _without_noise(np.asarray(result), terms)
    return defined(expr, np.asarray(result), terms, frame, ev)


def _without_noise(result: Array, terms: Sequence[Array]) -> Array:
    """A sum that cancels to rounding noise is 0: `0.07 - 0.05 - 0.02` is not 3e-18, which a formula may divide by."""
    sizes = [max(term.max(initial=0), -term.min(initial=0)) for term in terms]
    most = ROUNDING_STEP * sum(sizes)
    if most < np.inf and not ((result < most) & (result > -most) & (result != 0)).any():
        return result
    noise = np.minimum(ROUNDING_STEP * sum(abs(term) for term in terms), 1)  # whole numbers are exact
    return np.where(abs(result) < noise, 0.0, result)


def multiply(expr: t.Product, factors: Sequence[tuple[t.Expr, bool]], frame: Frame, ev: Context) -> Array:
    """The product of some of the factors of `expr`."""
    result, operands = np.ones(()), []
    for place, (factor, divides) in enumerate(factors):
        values = ev.values(factor, frame)
        if divides and not values.all():
            hint = "keep the entry out with `where` or `if`"
            cause = ev.about(factor, frame, values, "is 0, so this is a division by zero")
            ev.fault(Code.UNDEFINED, factor, frame, values == 0, cause, hint)
            values = np.where(values == 0, np.nan, values)
        result = result / values if divides else result * values if place else values
        operands.append(values)
    return defined(expr, np.asarray(result), operands, frame, ev)


def defined(expr: t.Expr, result: Array, operands: Sequence[Array], frame: Frame, ev: Context) -> Array:
    """Notes a fault where `result` is NaN though no operand is."""
    wrong = np.isnan(result)
    if wrong.any():
        for operand in operands:
            wrong = wrong & ~np.isnan(operand)

        def cause(entry: int) -> str:
            given = ", ".join(numeral(float(broadcast(operand, frame.size)[entry])) for operand in operands[:6])
            return f"`{expr.span.text}` is not a number (NaN)" + (f" for {given}" if given else "")

        ev.fault(Code.UNDEFINED, expr, frame, wrong, cause, "mend the data, or keep the entry out with `where` or `if`")
    return result
