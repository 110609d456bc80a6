"""Writes the rows of all curves and logic, once every bound is known."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask
from emlc.compiler.linear import Linear
from emlc.compiler.linearise import rules
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.bounds import Bounds
from emlc.compiler.linearise.constructs import Constructs, CurveUse, Extremum, Implication, Product, SemiContinuous
from emlc.compiler.linearise.curve import Shaped, lower_curves, range_rows, require_positive_scale
from emlc.compiler.linearise.direction import Freedom, Settling, find_freedom
from emlc.compiler.linearise.extremum import lower_extremum, relaxed_part
from emlc.compiler.linearise.product import lower_product
from emlc.compiler.matrix import Matrix, stack_rows
from emlc.dsl.diagnostics import Diagnostic
from emlc.dsl.failures import reporting


def lower_all(
    constructs: Constructs, matrix: Matrix, costs: Sequence[Linear], found: list[Diagnostic]
) -> Callable[[Floats], Floats]:
    """`costs` are what is minimised. Returns the function that settles a solution onto its curves and extrema."""
    settlings = _lower(constructs, matrix, costs, found) if constructs.valued or constructs.rules else []

    def settle(x: Floats) -> Floats:
        x = x.copy() if settlings else x
        for settling in reversed(settlings):
            settling.apply(x)
        return x

    return settle


def _lower(constructs: Constructs, matrix: Matrix, costs: Sequence[Linear], found: list[Diagnostic]) -> list[Settling]:
    uses = [one for one in constructs.valued if isinstance(one, CurveUse)]
    low = _with_final_bounds(constructs, uses, matrix)
    for rule in [*(one for one in constructs.valued if isinstance(one, Product)), *constructs.rules]:
        with reporting(found, rule.site.span):
            if isinstance(rule, Product):
                lower_product(rule, low)
            elif isinstance(rule, Implication):
                rules.lower_implication(rule, low)
            elif isinstance(rule, SemiContinuous):
                rules.lower_semicontinuous(rule, low)
            else:
                rules.lower_special_order(rule, low)
    # What an operand may do depends on the rows of the construct around it, so the outermost are decided first.
    waiting = [one for one in constructs.valued if isinstance(one, Extremum)]
    held = [part for use in uses for part in (use.argument, use.on, use.scale)]
    settlings: list[Settling] = []
    while waiting:
        inner = _columns_of([one.candidates for one in waiting], matrix.width)
        ready = [one for one in waiting if not inner[one.columns].any()]
        wanted = [(one.sign, one.columns) for one in ready]
        freedom = _freedom(low, costs, inner | _columns_of(held, matrix.width), wanted, settlings)
        free = [freedom.can_reach(*one) for one in wanted]
        for one, relaxed in zip(ready, free, strict=True):
            with reporting(found, one.site.span):
                lower_extremum(one, relaxed, low)
        settlings.append(Settling(tuple(map(relaxed_part, ready, free)), freedom.repairs))
        waiting = [one for one in waiting if one not in ready]
    if shaped := list(map(Shaped.of, uses)):
        bent = [(one.bend[one.bend != 0], one.use.columns[one.bend != 0]) for one in shaped]
        freedom = _freedom(low, costs, _columns_of(held, matrix.width), bent, settlings)
        settlings.append(Settling(tuple(lower_curves(shaped, freedom, low)), freedom.repairs))
    return settlings


def _with_final_bounds(constructs: Constructs, uses: list[CurveUse], matrix: Matrix) -> Lowering:
    """A scaled curve's range holds only for a scale that is not negative, so that is proved without it."""
    low = Lowering(matrix, Bounds(matrix, constructs.valued))
    rows = stack_rows([matrix.all_rows(), *(part for use in uses for part in range_rows(use, sized=False))])
    low.bounds.tighten(rows)
    for use in uses:
        require_positive_scale(use, low)
    if sized := [part for use in uses if use.scale.terms for part in range_rows(use, sized=True)]:
        low.bounds.tighten(stack_rows([rows, *sized]))
    return low


def _columns_of(parts: Iterable[Linear], width: int) -> Mask:
    mask = np.zeros(width, bool)
    for part in parts:
        mask[part.merged.columns] = True
    return mask


def _freedom(
    low: Lowering,
    costs: Sequence[Linear],
    held: Mask,
    targets: Sequence[tuple[Floats | float, Ints]],
    earlier: Sequence[Settling],
) -> Freedom:
    """Only the user's continuous variables are pivots. A value relaxed earlier may lie beyond its bound."""
    matrix = low.matrix
    lower, upper, integer = matrix.bounds()
    locked, wanted = np.array([held, held]), np.zeros((2, matrix.width), bool)
    for cost in costs:
        locked[(cost.merged.coefficients > 0).astype(np.int64), cost.merged.columns] = True
    for sign, columns in targets:
        wanted[(np.asarray(sign) < 0).astype(np.int64), columns] = True
    wanted &= ~locked
    if not wanted.any():
        return Freedom(wanted, ())
    known = len(low.bounds.declared[0])
    lower[:known], upper[:known] = low.bounds.declared
    for value in (value for settling in earlier for value in settling.relaxed):
        (upper if value.sign > 0 else lower)[value.columns] = value.sign * np.inf
    movable = ~integer & np.repeat(
        [not block.helper for block in matrix.columns], [b.keys.size for b in matrix.columns]
    )
    return find_freedom(matrix.all_rows(), locked, movable, (lower, upper), wanted)
