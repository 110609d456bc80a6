"""The recheck: verifies that a solver's point is primal feasible, with its integers rounded.

A solver takes 0.0000002 for the integer 0, and `flow <= 1e7 * open` then lets 2 through a closed switch. Rounding
exposes that, provided that the tolerance does not grow with the big-M. So a row may miss by

    2e-6  +  1e-9 * (the size of its continuous terms)  +  1e-14 * (the size of all its terms),

which is twice the solver's own tolerance, plus the error of its arithmetic, plus that of ours.
"""

from dataclasses import dataclass

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem, locate

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Point:
    """A solver's point `raw`, as it will be reported: rounded, within its bounds and projected onto its curves."""

    raw: Floats
    x: Floats
    objective: float
    broken: Ints  # the rows that it misses, worst first
    misses: Floats

    @property
    def holds(self) -> bool:
        return not len(self.broken)


def recheck(problem: Problem, raw: Floats) -> Point:
    x = np.clip(np.where(problem.integer, np.rint(raw), raw), problem.lower, problem.upper)
    x = problem.settle(x) + 0.0
    terms = problem.value * x[problem.index]
    activity = _row_sums(problem, terms)
    miss = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    broken = np.flatnonzero(~(miss <= tol.RECHECK_ABSOLUTE))
    if len(broken):
        allowance = _row_sums(
            problem, abs(terms) * np.where(problem.integer[problem.index], tol.ROUNDING_SUM, tol.SOLVED_NOISE)
        )
        broken = np.flatnonzero(~(miss <= tol.RECHECK_ABSOLUTE + allowance))
        broken = broken[np.argsort(-miss[broken], kind="stable")]
    objective = float(np.sum(problem.cost * x)) + problem.offset + 0.0
    return Point(raw, x, objective, broken, miss[broken])


def describe_failure(problem: Problem, point: Point) -> Diagnostic:
    """Name the rows that a point misses, and the switch that leaks if there is one."""
    named = [locate(problem.rows, int(row)) for row in point.broken[:_MOST_NAMED]]
    misses = [f"`{name}` is missed by {miss:.6g}" for (_, name), miss in zip(named, point.misses, strict=False)]
    notes = misses[1:]
    if len(point.broken) > len(named):
        notes.append(f"and {len(point.broken) - len(named):,} more rows")
    hint = "bring the model's largest and smallest numbers closer together, for example by a change of units"

    terms = slice(*problem.start[point.broken[0] : point.broken[0] + 2])
    columns, factors = problem.index[terms], problem.value[terms]
    leaks = abs(factors * (point.raw - point.x)[columns]) * problem.integer[columns]
    if leaks.sum() >= point.misses[0] / 2:
        at = int(np.argmax(leaks))
        column = int(columns[at])
        notes.append(
            f"the solver took `{locate(problem.columns, column)[1]}` = {point.raw[column]:.15g} for "
            f"{point.x[column]:.0f}, and this row multiplies it by {abs(factors[at]):.6g}"
        )
        hint = "make that factor, or the bound that it comes from, as small as the real system allows"
    message = f"the solver's answer fails the recheck and cannot be trusted: {misses[0]}"
    return Diagnostic(Code.FAILED_RECHECK, message, named[0][0].span, hint, tuple(notes))


def _row_sums(problem: Problem, terms: Floats) -> Floats:
    sums = np.zeros(len(problem.row_lower))
    filled = np.flatnonzero(np.diff(problem.start))
    sums[filled] = np.add.reduceat(terms, problem.start[filled])
    return sums
