"""The recheck: verifies that a solver's point is primal feasible, with its integers rounded, and that duals prove it.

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
from emlc.compiler.index.arrays import Floats, Ints, Mask, fold, segment_sum
from emlc.compiler.matrix.problem import Problem, locate

SCALING_HINT = "bring the model's largest and smallest numbers closer together, above all large bounds and big-Ms"
_MOST_NAMED = 5
_FAR = 1e3  # times a row's terms: a side this far away has no dual
_FARTHEST = 1e6  # times a column's natural size: no column is taken to move further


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


def recheck(problem: Problem, raw: Floats, noise: Floats | float = 0.0) -> Point:
    """Each row may also miss by its `noise`: the error of the arithmetic in the units that it was solved in."""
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
        broken = np.flatnonzero(~(miss <= tol.RECHECK_ABSOLUTE + allowance + noise))
        broken = broken[np.argsort(-miss[broken], kind="stable")]
    return Point(raw, x, problem.objective_at(x), broken, miss[broken])


def reduced_costs(problem: Problem, duals: Floats) -> Floats:
    """Each column's cost less what its rows charge for it; 0 where the two cancel to rounding."""
    charges, width = problem.value * np.repeat(duals, np.diff(problem.start)), len(problem.cost)
    reduced = problem.cost - segment_sum(problem.index, charges, width)
    return np.where(
        abs(reduced) <= tol.ROUNDING_DERIVED * segment_sum(problem.index, abs(charges), width), 0.0, reduced
    )


def proves_optimal(problem: Problem, x: Floats, duals: Floats, tolerance: float = tol.DUALITY_GAP) -> bool:
    """Whether row duals prove that a feasible point is optimal, with any integers held where they are.

    The duality gap is each dual and reduced cost times the distance to the side or bound that it is the price of. It
    may be `tolerance` times the size of the objective's terms, so the test is the same in all units. A reduced cost
    that points to no bound (dual infeasibility) counts with the distance that the column's rows make plausible.
    """
    sense, terms = -1.0 if problem.maximize else 1.0, problem.value * x[problem.index]
    activity, sizes = _row_sums(problem, terms), _row_sums(problem, abs(terms))
    slack = np.maximum(np.where(sense * duals > 0, activity - problem.row_lower, problem.row_upper - activity), 0)
    near = slack <= _FAR * sizes + tol.SOLVED_NOISE
    duals = np.where(near, duals, 0.0)
    gap = float(np.sum(abs(duals[near]) * slack[near]))
    allowed = tolerance * float(abs(problem.cost * x).sum()) + tol.ROUNDING_FORMULA * float(np.sum(abs(duals) * sizes))

    reduced = np.where(problem.integer, 0.0, sense * reduced_costs(problem, duals))
    distance = np.where(reduced > 0, x - problem.lower, problem.upper - x)
    drawn = (reduced != 0) & (distance > 0)
    if gap + np.sum(abs(reduced[drawn]) * distance[drawn]) <= allowed:
        return True
    distance = _plausible(problem, x, distance, drawn, activity)
    return bool(gap + np.sum(abs(reduced[drawn]) * distance[drawn]) <= allowed)


def _plausible(problem: Problem, x: Floats, distance: Floats, drawn: Mask, activity: Floats) -> Floats:
    """How far the `drawn` columns might move. At its natural size a column matches a row's largest term."""
    row, width = problem.term_rows(), len(x)
    terms = abs(problem.value * np.where(problem.integer, 0.0, x)[problem.index])
    largest = fold(np.maximum, row, terms, len(activity), 0.0)
    slack = np.minimum(activity - problem.row_lower, problem.row_upper - activity)
    at = drawn[problem.index]
    row, column, sizes = row[at], problem.index[at], abs(problem.value[at])
    natural = np.maximum(abs(x), fold(np.maximum, column, largest[row] / sizes, width, 0.0))
    by_rows = np.maximum(natural, fold(np.maximum, column, slack[row] / sizes, width, 0.0))
    by_rows[(by_rows == 0) & (problem.cost != 0)] = np.inf  # nothing tells its size, and a cost is no noise
    return np.minimum(
        np.where(np.isinf(distance), by_rows, distance), np.where(natural > 0, _FARTHEST * natural, np.inf)
    )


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
