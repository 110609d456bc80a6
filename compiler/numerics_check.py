"""Checks numerics: refuses numbers that a solver would silently drop or take for infinite, and warns of risky ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.tolerances import DROPPED_COEFFICIENT, HUGE_COEFFICIENT, LARGE_M, SOLVER_INFINITY, TINY_COEFFICIENT
from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.linearise.big_m import large_m_warning
from emlc.compiler.matrix.problem import Problem, locate
from emlc.compiler.scale_factors import scale_factors, scaled_entries


def check_numerics(problem: Problem, objective_at: Span | None) -> Iterator[Diagnostic]:
    if len(problem.value):
        yield from _coefficients(problem)
    hint = "write `inf` for no limit, or use a larger unit"
    for blocks, sides in (
        (problem.columns, (problem.lower, problem.upper)),
        (problem.rows, (problem.row_lower, problem.row_upper)),
    ):
        for side in sides:
            if len(at := np.flatnonzero(~_below(side, SOLVER_INFINITY) & np.isfinite(side))):
                block, name = locate(blocks, int(at[0]))
                message = f"`{name}` has a limit of {side[at[0]]:g}, which solvers take for infinite"
                yield Diagnostic(Code.OUT_OF_RANGE, message, block.span, hint)
    if len(at := np.flatnonzero(~_below(problem.cost, SOLVER_INFINITY))):
        message = (
            f"the objective's coefficient of `{locate(problem.columns, int(at[0]))[1]}` is {problem.cost[at[0]]:g}"
        )
        yield Diagnostic(
            Code.OUT_OF_RANGE, message + ", more than a solver can take", objective_at, "use a larger unit"
        )
    if (hessian := problem.hessian) and len(at := np.flatnonzero(~_below(hessian.values, HUGE_COEFFICIENT))):
        name = locate(problem.columns, int(hessian.rows[at[0]]))[1]
        message = f"the objective's curvature in `{name}` is {hessian.values[at[0]]:g}, more than a solver can take"
        yield Diagnostic(Code.OUT_OF_RANGE, message, objective_at, "use a larger unit")


def _below(values: Floats, size: float) -> Mask:
    """`abs(values) < size`, without a copy of them."""
    return (values < size) & (values > -size)


def _coefficients(problem: Problem) -> Iterator[Diagnostic]:
    def about(place: int, code: Code, consequence: str, hint: str) -> Diagnostic:
        block, row = locate(problem.rows, int(np.searchsorted(problem.start, place, "right")) - 1)
        column = locate(problem.columns, int(problem.index[place]))[1]
        message = f"`{column}` has the coefficient {problem.value[place]:g} in `{row}`, {consequence}"
        return Diagnostic(code, message, block.span, hint)

    if (
        problem.value.min() > -LARGE_M
        and problem.value.max() < LARGE_M
        and not _below(problem.value, 2 * TINY_COEFFICIENT).any()
    ):
        return
    sizes = abs(problem.value)
    least, greatest = int(sizes.argmin()), int(sizes.argmax())
    seen = sizes  # by the solver
    if not DROPPED_COEFFICIENT < sizes[least] <= sizes[greatest] < HUGE_COEFFICIENT and (
        factors := scale_factors(problem)
    ):
        seen = abs(scaled_entries(problem, factors))
    mend = "choose units that bring it nearer to 1; if it is rounding noise, `round` the data"
    if not seen.max() < HUGE_COEFFICIENT:
        yield about(
            int(seen.argmax()),
            Code.OUT_OF_RANGE,
            "more than a solver can take",
            "choose units that bring it nearer to 1",
        )
    elif seen.min() <= (DROPPED_COEFFICIENT if seen is sizes else TINY_COEFFICIENT):
        yield about(
            int(np.where(seen <= max(seen.min(), TINY_COEFFICIENT), sizes, np.inf).argmin()),
            Code.OUT_OF_RANGE,
            "so small that a solver would drop it",
            mend,
        )
    elif sizes[least] <= TINY_COEFFICIENT:
        yield about(least, Code.TINY_COEFFICIENT, "which other solvers may drop from an exported file", mend)
    if sizes[greatest] >= LARGE_M and problem.integer.any():
        yield from _typed_big_m(problem, sizes)


def _typed_big_m(problem: Problem, sizes: Floats) -> Iterator[Diagnostic]:
    """Warns of an inequality such as `x <= 1e7 * on`, where one integer dwarfs all the continuous terms."""
    filled = np.flatnonzero(np.diff(problem.start))
    starts, integer = problem.start[filled], problem.integer[problem.index]
    switch, flow = (np.maximum.reduceat(np.where(kind, sizes, 0), starts) for kind in (integer, ~integer))
    one_switch = np.add.reduceat(integer, starts, dtype=np.int64) == 1
    risky = one_switch & (flow > 0) & (switch >= LARGE_M * flow) & (problem.row_lower != problem.row_upper)[filled]
    rows, ratios = filled[risky], (switch / flow)[risky]
    for block in problem.rows:
        at = int(np.searchsorted(rows, block.start))
        if not block.helper and at < len(rows) and rows[at] < block.stop:
            yield large_m_warning(locate([block], int(rows[at]))[1], ratios[at], block.span)
