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
    RunningSum,
    SwitchedProduct,
    TailMean,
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
from emlc.compiler.linearise.locks import Freedom, Loss, Projection, find_freedom, row_locks
from emlc.compiler.linearise.product import lower_junction, lower_products
from emlc.compiler.linearise.rules import lower_rule
from emlc.compiler.linearise.running_sum import add_up, lower_running_sum, pass_locks_to_steps
from emlc.compiler.linearise.tail_mean import RelaxedTail, lower_tail_mean
from emlc.compiler.matrix.builder import Matrix
from emlc.compiler.matrix.linear import Linear


def lower_all(
    constructs: Constructs, matrix: Matrix, loss: Loss, found: list[Diagnostic]
) -> Callable[[Floats], Floats]:
    """Writes the rows, given what is minimised. Returns the projection of a solution onto its curves and extrema."""
    projections = _lower(constructs, matrix, loss, found)
    totals = [construct for construct in constructs.valued if isinstance(construct, RunningSum)]

    def project(x: Floats) -> Floats:
        x = x.copy() if projections else x
        for projection in reversed(projections):
            projection.apply(x)
            add_up(totals, x)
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
        inner = pass_locks_to_steps(kinds.totals, np.array([inner, inner]))[0]
        ready = [extremum for extremum in extrema if not inner[extremum.columns].any()]
        extrema = [extremum for extremum in extrema if inner[extremum.columns].any()]
        targets = [(extremum.sign, extremum.columns) for extremum in ready]
        freedom = _freedom(matrix, valued, loss, inner | columns_in(in_curves, matrix.width), targets, projections)
        relaxed: list[Extremum | RelaxedTail] = []
        for extremum, target in zip(ready, targets, strict=True):
            with reporting(found, extremum.site.span):
                if isinstance(extremum, TailMean):
                    relaxed.append(lower_tail_mean(extremum, freedom.can_reach(*target), matrix))
                else:
                    lower_extremum(extremum, free := freedom.can_reach(*target), low)
                    relaxed.append(relaxed_part(extremum, free))
        projections.append(Projection(tuple(relaxed), freedom.repairs))
    if shaped:
        bent = [(curve.bend[curve.bend != 0], curve.use.columns[curve.bend != 0]) for curve in shaped]
        freedom = _freedom(matrix, valued, loss, columns_in(in_curves, matrix.width), bent, projections)
        projections.append(Projection(tuple(lower_curves(shaped, freedom, low)), freedom.repairs))
    for total in kinds.totals:
        lower_running_sum(total, matrix)
    return projections


@dataclass(eq=False)
class _ByKind:
    products: list[SwitchedProduct] = field(default_factory=list)
    integer_products: list[IntegerProduct] = field(default_factory=list)
    junctions: list[Junction] = field(default_factory=list)
    totals: list[RunningSum] = field(default_factory=list)
    extrema: list[Extremum | TailMean] = field(default_factory=list)
    curves: list[Shaped] = field(default_factory=list)

    def add(self, construct: Valued) -> None:
        match construct:
            case SwitchedProduct():
                self.products.append(construct)
            case IntegerProduct():
                self.integer_products.append(construct)
            case Junction():
                self.junctions.append(construct)
            case RunningSum():
                self.totals.append(construct)
            case Extremum() | TailMean():
                self.extrema.append(construct)
            case CurveUse():
                self.curves.append(Shaped.of(construct))
            case _:
                assert_never(construct)


def _reach(matrix: Matrix, valued: Sequence[Valued]) -> tuple[Floats, Floats]:
    """The bounds that hold even if every curve and extremum is relaxed to its epigraph."""
    lower, upper, _ = declared_bounds(matrix, valued)
    for construct in valued:
        if isinstance(construct, RunningSum):
            lower[construct.columns], upper[construct.columns] = construct.extent(*_opened(construct, lower, upper))
        elif isinstance(construct, Extremum | TailMean | CurveUse):
            sign = Shaped.of(construct).bend if isinstance(construct, CurveUse) else construct.sign
            sign = broadcast(sign, len(construct.columns))
            lower[construct.columns[sign < 0]], upper[construct.columns[sign > 0]] = -np.inf, np.inf
    return lower, upper


def _opened(total: RunningSum, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Lifts a running sum's bounds, in place. They presume that no step lies beyond its own."""
    lower[total.columns], upper[total.columns] = -np.inf, np.inf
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
    totals = [construct for construct in valued if isinstance(construct, RunningSum)]
    if totals and wanted.any():
        own_locks = locked | row_locks(matrix.all_rows(), matrix.width)
        of_totals = columns_in([Linear.of(total.columns) for total in totals], matrix.width)
        locked |= pass_locks_to_steps(totals, own_locks & of_totals)
    wanted &= ~locked
    if not wanted.any():
        return Freedom(wanted, ())
    lower, upper, integer = declared_bounds(matrix, valued)
    for total in totals:
        _opened(total, lower, upper)
    for value in (value for projection in earlier for value in projection.relaxed):
        (upper if value.sign > 0 else lower)[value.columns] = value.sign * np.inf
    own = np.repeat([not block.helper for block in matrix.columns], [block.keys.size for block in matrix.columns])
    return find_freedom(matrix.all_rows(), locked, own & ~integer, (lower, upper), wanted)
