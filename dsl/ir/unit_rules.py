"""The rules of units. A conversion becomes a constant factor in the expression, so it costs nothing per entry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span, error
from emlc.base.warning_sink import warn
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import NO_UNIT, Unit
from emlc.dsl.units.doubts import check_conversion

_LEAST_BY_HAND = 50  # a smaller factor that matches a conversion is as likely a coincidence


@dataclass(frozen=True)
class Value:
    """A checked number. `unit` is None for 0 and `inf`, which fit any. A `plain` one holds only typed numbers."""

    expr: t.Expr
    unit: Unit | None = NO_UNIT
    plain: bool = False
    condition: bool = False
    by_hand: float = 1.0  # of a product: what its plain numbers come to


def convert(value: Value, unit: Unit | None, other: str = "") -> t.Expr:
    """The value in `unit`. `other` says who asks for that unit."""
    if value.unit is None or unit is None or value.unit == unit:
        return value.expr
    if value.unit.dimension != unit.dimension:
        raise _unlike(value, unit, other)
    if value.unit.scale != unit.scale:
        hint = (
            "declare a difference of temperatures in [K], and keep all temperatures on one scale; "
            "`T - 0 [°C] + 273.15 [K]` is T in kelvin"
        )
        message = f"`{value.expr.span.text}` is in {value.unit}, and going to {unit} may need an offset"
        raise error(Code.TEMPERATURE, message, value.expr.span, hint)
    span, factor = value.expr.span, value.unit.size / unit.size
    check_conversion(value.unit, unit, span, lambda: f"`{span.text}`")
    if (
        value.by_hand != 1
        and not 1 / _LEAST_BY_HAND < factor < _LEAST_BY_HAND
        and math.isclose(value.by_hand, _clipped(factor))
    ):
        source, target = (str(each) or "a plain number" for each in (value.unit, unit))
        message = f"`{span.text}` seems to convert from {source} to {target}, which emlc does too"
        number = f"{_clipped(max(factor, 1 / factor)):g}"
        hint = f"leave out the {number}; if it is no conversion, write `{number} [1]`"
        warn(Diagnostic(Code.CONVERTED_TWICE, message, span, hint))
    return _scaled(value.expr, factor)


def assign(value: Value, unit: Unit, other: str) -> t.Expr:
    """Like `convert`, but plain numbers are taken to be in the unit already."""
    return value.expr if value.plain else convert(value, unit, other)


def pure(value: Value, user: str) -> t.Expr:
    return convert(value, NO_UNIT, user)


def unify_units(values: Sequence[Value]) -> tuple[list[t.Expr], Unit | None]:
    """The values in one unit: the first that is named."""
    leader = _leader(values)
    _warn_of_bare_percent(values)
    return [convert(value, leader.unit, f"`{leader.expr.span.text}`") for value in values], leader.unit


def add(span: Span, values: Sequence[Value], signs: Sequence[int]) -> Value:
    """Temperatures on a scale must cancel to a difference, or leave exactly one."""
    temperatures = [(v, sign) for v, sign in zip(values, signs, strict=True) if v.unit and v.unit.scale]
    plain = all(value.plain for value in values)
    if not temperatures:
        terms, unit = unify_units(values)
        return Value(t.Add(span, tuple(terms), tuple(signs)), unit, plain)
    _, scale = unify_units([value for value, _ in temperatures])
    left = sum(sign for _, sign in temperatures)
    assert scale is not None
    if left not in (0, 1):
        hint = "subtract two temperatures, or add a difference in [K] to one; a mean is `a + (b - a) / 2`"
        raise error(Code.TEMPERATURE, f"this sum of temperatures depends on where {scale} has its zero", span, hint)
    other = f"a step of `{temperatures[0][0].expr.span.text}`"
    terms = [v.expr if v.unit and v.unit.scale else convert(v, scale.difference(), other) for v in values]
    return Value(t.Add(span, tuple(terms), tuple(signs)), scale if left else scale.difference())


def multiply(span: Span, values: Sequence[Value], divides: Sequence[bool]) -> Value:
    expr = t.Product(span, tuple(value.expr for value in values), tuple(divides))
    unit = NO_UNIT
    for value, divide in zip(values, divides, strict=True):
        refuse_temperature(value)
        unit = unit / (value.unit or NO_UNIT) if divide else unit * (value.unit or NO_UNIT)
    plain = all(value.plain for value in values)
    if any(value.unit is None for value in values):
        return Value(expr, None, plain)
    by_hand = 1.0
    for value, divide in zip(values, divides, strict=True):
        number = value.expr.value if value.plain and isinstance(value.expr, t.Number) else value.by_hand
        by_hand = by_hand / number if divide and number else by_hand * number
    if sum(value.unit != NO_UNIT for value in values) < 2 and all(atom.dimension for atom, _ in unit.powers):
        # But a share of a count is no longer in %, or `ceil` would round per cents.
        return Value(expr, unit, plain, by_hand=by_hand)
    return tidy(Value(expr, unit, by_hand=by_hand))


def tidy(value: Value) -> Value:
    unit = value.unit and value.unit.simplified()
    return replace(value, expr=convert(value, unit), unit=unit)


def refuse_temperature(value: Value) -> None:
    if value.unit and value.unit.scale:
        message = f"`{value.expr.span.text}` is in {value.unit}, so this depends on where that scale has its zero"
        hint = "work with a difference, such as `T - T_ref`, or with kelvin: `T - 0 [°C] + 273.15 [K]`"
        raise error(Code.TEMPERATURE, message, value.expr.span, hint)


def _warn_of_bare_percent(values: Sequence[Value]) -> None:
    """Beside a share in %, a bare 0.8 is likely meant as a fraction, which it is; a bare 80 is not."""
    share = next((v for v in values if v.unit and v.unit.powers and not v.unit.dimension and v.unit.size < 1), None)
    if share is None or share.unit is None:
        return
    for value in values:
        named = isinstance(value.expr, t.Ref) and value.unit == NO_UNIT
        number = t.formula_of(value.expr.target) if named and isinstance(value.expr, t.Ref) else value.expr
        if (named or value.plain) and isinstance(number, t.Number) and 1 < abs(number.value) < math.inf:
            text, meant = value.expr.span.text, number.value / float(share.unit.size)
            message = f"`{text}` has no unit, so beside `{share.expr.span.text}` it is {meant:g} {share.unit}"
            times = " * 1" * named
            hint = f"write `{text}{times} [{share.unit}]`, or `{text}{times} [1]` if the plain number is meant"
            warn(Diagnostic(Code.BARE_NUMBER, message, value.expr.span, hint))


def _clipped(factor: Fraction) -> float:
    return float(min(factor, Fraction(10**300)))


def _leader(values: Sequence[Value]) -> Value:
    """So that a message blames the bare number, and not the name beside it."""
    named = (value for value in values if value.unit is not None and value.unit.dimension)
    return next(named, None) or next((value for value in values if value.unit is not None), values[0])


def _scaled(expr: t.Expr, factor: Fraction) -> t.Expr:
    if factor == 1:
        return expr
    divide = factor < 1  # x / 1000 is rounded once, x * 0.001 twice
    try:
        number = t.Number(expr.span, float(1 / factor if divide else factor))
    except OverflowError:
        raise error(Code.UNLIKE_UNITS, "this conversion's factor is too large for a number", expr.span) from None
    return t.Product(expr.span, (expr, number), (False, divide))


def _unlike(value: Value, unit: Unit, other: str) -> ModelError:
    assert value.unit is not None
    text = value.expr.span.text
    mine = f"is in {value.unit}" if value.unit != NO_UNIT else "has no unit"
    theirs = f"is in {unit}" if unit != NO_UNIT else "has no unit"
    gap = (unit / value.unit).simplified()
    if value.plain:
        hint = f"give the number its unit: `{text} [{unit}]`"
    elif all(power < 0 for _, power in gap.powers):
        hint = f"divide it by something in {gap ** Fraction(-1)}, or mend a declared unit"
    else:
        hint = f"multiply it by something in {gap}, or mend a declared unit"
    return error(Code.UNLIKE_UNITS, f"`{text}` {mine}, but {other or 'this place'} {theirs}", value.expr.span, hint)
