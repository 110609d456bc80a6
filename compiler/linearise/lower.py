"""Writes the rows of all curves and logic, once every bound is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import assert_never

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask
from emlc.compiler.linear import Linear
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.bounds import declared_bounds
from emlc.compiler.linearise.constructs import Constructs, CurveUse, Extremum, Product, Valued, columns_in
from emlc.compiler.linearise.curve import Shaped, lower_curves
from emlc.compiler.linearise.direction import Freedom, Settling, find_freedom
from emlc.compiler.linearise.extremum import lower_extremum, relaxed_part
from emlc.compiler.linearise.implied import final_bounds
from emlc.compiler.linearise.product import lower_products
from emlc.compiler.linearise.rules import lower_rule
from emlc.compiler.matrix import Matrix
from emlc.dsl.diagnostics import Diagnostic
from emlc.dsl.failures import reporting


def lower_all(
    constructs: Constructs, matrix: Matrix, cost: Linear, found: list[Diagnostic]
) -> Callable[[Floats], Floats]:
    """`cost` is what is minimised. Returns the function that settles a solution onto its curves and extrema."""
    settlings = _lower(constructs, matrix, cost, found)

    def settle(x: Floats) -> Floats:
        x = x.copy() if settlings else x
        for settling in reversed(settlings):
            settling.apply(x)
        return x

    return settle


def _lower(constructs: Constructs, matrix: Matrix, cost: Linear, found: list[Diagnostic]) -> list[Settling]:
    valued, settlings = constructs.valued, list[Settling]()
    products, extrema, shaped = _by_kind(valued)
    needed = [construct.operand for construct in (*products, *extrema, *constructs.rules)]
    needed += [curve.use.scale for curve in shaped if not curve.straight.all()]
    low = Lowering(matrix, final_bounds(matrix.snapshot(), valued, needed))
    lower_products(products, low, found)
    for rule in constructs.rules:
        with reporting(found, rule.site.span):
            lower_rule(rule, low)
    # What an operand may do depends on the rows of the construct around it, so the outermost are decided first.
    # Until its rows are written, a construct holds its operands in place.
    in_curves = [part for one in shaped for part in (one.use.argument, one.use.on, one.use.scale)]
    while extrema:
        inner = columns_in([one.candidates for one in extrema], matrix.width)
        ready = [one for one in extrema if not inner[one.columns].any()]
        extrema = [one for one in extrema if inner[one.columns].any()]
        targets, held = [(one.sign, one.columns) for one in ready], inner | columns_in(in_curves, matrix.width)
        freedom = _freedom(matrix, valued, cost, held, targets, settlings)
        free = [freedom.can_reach(*target) for target in targets]
        for extremum, relaxed in zip(ready, free, strict=True):
            with reporting(found, extremum.site.span):
                lower_extremum(extremum, relaxed, low)
        settlings.append(Settling(tuple(map(relaxed_part, ready, free)), freedom.repairs))
    if shaped:
        bent = [(one.bend[one.bend != 0], one.use.columns[one.bend != 0]) for one in shaped]
        freedom = _freedom(matrix, valued, cost, columns_in(in_curves, matrix.width), bent, settlings)
        settlings.append(Settling(tuple(lower_curves(shaped, freedom, low)), freedom.repairs))
    return settlings


def _by_kind(valued: Sequence[Valued]) -> tuple[list[Product], list[Extremum], list[Shaped]]:
    products, extrema, shaped = list[Product](), list[Extremum](), list[Shaped]()
    for construct in valued:
        match construct:
            case Product():
                products.append(construct)
            case Extremum():
                extrema.append(construct)
            case CurveUse():
                shaped.append(Shaped.of(construct))
            case _:
                assert_never(construct)
    return products, extrema, shaped


def _freedom(
    matrix: Matrix,
    valued: Sequence[Valued],
    cost: Linear,
    held: Mask,
    targets: Sequence[tuple[Floats | float, Ints]],
    earlier: Sequence[Settling],
) -> Freedom:
    """Only the user's continuous variables are pivots. A value relaxed earlier may lie beyond its bound."""
    locked, wanted = np.array([held, held]), np.zeros((2, matrix.width), bool)
    for sign, columns in targets:
        wanted[(np.asarray(sign) < 0).astype(np.int64), columns] = True
    if wanted.any():
        locked[(cost.merged.coefficients > 0).astype(np.int64), cost.merged.columns] = True
    wanted &= ~locked
    if not wanted.any():
        return Freedom(wanted, ())
    lower, upper, integer = declared_bounds(matrix, valued)
    for value in (value for settling in earlier for value in settling.relaxed):
        (upper if value.sign > 0 else lower)[value.columns] = value.sign * np.inf
    own = np.repeat([not block.helper for block in matrix.columns], [block.keys.size for block in matrix.columns])
    return find_freedom(matrix.all_rows(), locked, own & ~integer, (lower, upper), wanted)
