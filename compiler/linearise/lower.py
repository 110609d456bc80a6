"""Writes the rows of all curves and logic, once every bound is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.base.error_recovery import reporting
from emlc.compiler.evaluate.constructs import (
    Constructs,
    CurveUse,
    Extremum,
    IntegerProduct,
    Junction,
    SwitchedProduct,
    Valued,
    columns_in,
)
from emlc.compiler.index.arrays import Floats, Ints, Mask, broadcast
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.bound_propagation import declared_bounds
from emlc.compiler.linearise.bound_rows import final_bounds
from emlc.compiler.linearise.curve import Shaped, lower_curves
from emlc.compiler.linearise.extremum import lower_extremum, relaxed_part
from emlc.compiler.linearise.integer_product import lower_integer_products
from emlc.compiler.linearise.locks import Freedom, Loss, Projection, find_freedom
from emlc.compiler.linearise.product import lower_junction, lower_products
from emlc.compiler.linearise.rules import lower_rule
from emlc.compiler.matrix.builder import Matrix


def lower_all(
    constructs: Constructs, matrix: Matrix, loss: Loss, found: list[Diagnostic]
) -> Callable[[Floats], Floats]:
    """Writes the rows, given what is minimised. Returns the projection of a solution onto its curves and extrema."""
    projections = _lower(constructs, matrix, loss, found)

    def project(x: Floats) -> Floats:
        x = x.copy() if projections else x
        for projection in reversed(projections):
            projection.apply(x)
        return x

    return project


def _lower(constructs: Constructs, matrix: Matrix, loss: Loss, found: list[Diagnostic]) -> list[Projection]:
    valued, projections = constructs.valued, list[Projection]()
    kinds = _ByKind()
    for construct in valued:
        kinds.add(construct)
    extrema, shaped = kinds.extrema, kinds.curves
    needed = [part.operand for part in (*kinds.products, *kinds.integer_products, *extrema, *constructs.rules)]
    needed += [curve.use.scale for curve in shaped if not curve.straight.all()]
    low = Lowering(matrix, final_bounds(matrix.snapshot(), valued, needed))
    lower_products(kinds.products, low, found)
    lower_integer_products(kinds.integer_products, low, found)
    for junction in kinds.junctions:
        lower_junction(junction, low)
    for rule in constructs.rules:
        with reporting(found, rule.site.span):
            lower_rule(rule, valued, low)
    # What an operand may do depends on the rows of the construct around it, so the outermost are decided first.
    # Until its rows are written, a construct holds its operands in place.
    in_curves = [part for curve in shaped for part in (curve.use.argument, curve.use.on, curve.use.scale)]
    while extrema:
        inner = columns_in([extremum.candidates for extremum in extrema], matrix.width)
        ready = [extremum for extremum in extrema if not inner[extremum.columns].any()]
        extrema = [extremum for extremum in extrema if inner[extremum.columns].any()]
        targets, held = (
            [(extremum.sign, extremum.columns) for extremum in ready],
            inner | columns_in(in_curves, matrix.width),
        )
        freedom = _freedom(matrix, valued, loss, held, targets, projections)
        free = [freedom.can_reach(*target) for target in targets]
        for extremum, relaxed in zip(ready, free, strict=True):
            with reporting(found, extremum.site.span):
                lower_extremum(extremum, relaxed, low)
        projections.append(Projection(tuple(map(relaxed_part, ready, free)), freedom.repairs))
    if shaped:
        bent = [(curve.bend[curve.bend != 0], curve.use.columns[curve.bend != 0]) for curve in shaped]
        freedom = _freedom(matrix, valued, loss, columns_in(in_curves, matrix.width), bent, projections)
        projections.append(Projection(tuple(lower_curves(shaped, freedom, low)), freedom.repairs))
    return projections


@dataclass(eq=False)
class _ByKind:
    products: list[SwitchedProduct] = field(default_factory=list)
    integer_products: list[IntegerProduct] = field(default_factory=list)
    junctions: list[Junction] = field(default_factory=list)
    extrema: list[Extremum] = field(default_factory=list)
    curves: list[Shaped] = field(default_factory=list)

    def add(self, construct: Valued) -> None:
        match construct:
            case SwitchedProduct():
                self.products.append(construct)
            case IntegerProduct():
                self.integer_products.append(construct)
            case Junction():
                self.junctions.append(construct)
            case Extremum():
                self.extrema.append(construct)
            case CurveUse():
                self.curves.append(Shaped.of(construct))
            case _:
                assert_never(construct)


def _reach(matrix: Matrix, valued: Sequence[Valued]) -> tuple[Floats, Floats]:
    """The bounds that hold even if every curve and extremum is relaxed to its epigraph."""
    lower, upper, _ = declared_bounds(matrix, valued)
    for construct in valued:
        if isinstance(construct, Extremum | CurveUse):
            sign = construct.sign if isinstance(construct, Extremum) else Shaped.of(construct).bend
            sign = broadcast(sign, len(construct.columns))
            lower[construct.columns[sign < 0]], upper[construct.columns[sign > 0]] = -np.inf, np.inf
    return lower, upper


def _freedom(
    matrix: Matrix,
    valued: Sequence[Valued],
    loss: Loss,
    held: Mask,
    targets: Sequence[tuple[Floats | float, Ints]],
    earlier: Sequence[Projection],
) -> Freedom:
    """Finds which targets may be relaxed to their epigraphs.

    Only the user's continuous variables are pivots. A value relaxed earlier may lie beyond its bound.
    """
    locked, wanted = np.array([held, held]), np.zeros((2, matrix.width), bool)
    for sign, columns in targets:
        wanted[(np.asarray(sign) < 0).astype(np.int64), columns] = True
    if wanted.any():
        locked |= loss.locks(*_reach(matrix, valued) if loss.hessian else (np.zeros(matrix.width),) * 2)
    wanted &= ~locked
    if not wanted.any():
        return Freedom(wanted, ())
    lower, upper, integer = declared_bounds(matrix, valued)
    for value in (value for projection in earlier for value in projection.relaxed):
        (upper if value.sign > 0 else lower)[value.columns] = value.sign * np.inf
    own = np.repeat([not block.helper for block in matrix.columns], [block.keys.size for block in matrix.columns])
    return find_freedom(matrix.all_rows(), locked, own & ~integer, (lower, upper), wanted)
