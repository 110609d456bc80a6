"""Why a variable has its value: its reduced cost split by equation, and the cost at which it would be used.

reduced cost = cost - sum over its rows of (coefficient * dual)
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import DUAL_FEASIBILITY, FILE_RELATIVE
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem
from emlc.report.ask.point import SolvedPoint
from emlc.report.numbers import aligned, counted, percent, readable
from emlc.report.terminal.screen import Screen, ScreenColumn
from emlc.solver.diagnose.break_even import BreakEven, at_limit, break_even

_SECONDS = 30.0  # for the exact break-even cost


class ColumnTerms(NamedTuple):
    """The rows that a column is in, its coefficient in each, and the place of each among the blocks of rows."""

    rows: Ints
    coefficients: Floats
    blocks: Ints


def column_terms(problem: Problem, column: int) -> ColumnTerms:
    terms = np.flatnonzero(problem.index == column)
    rows = np.searchsorted(problem.start, terms, "right") - 1
    blocks = np.searchsorted([block.start for block in problem.rows], rows, "right") - 1
    return ColumnTerms(rows, problem.value[terms], blocks)


def reduced_cost_lines(problem: Problem, point: SolvedPoint, column: int, unit: str) -> Iterator[str]:
    reduced, cost = float(point.reduced_costs[column]), float(problem.gradient(point.x)[column])
    low, high = (bool(at_limit(point.x, side)[column]) for side in (problem.lower, problem.upper))
    exact = None
    if low != high and not problem.integer.any() and not problem.hessian and _is_optimal_here(problem, point):
        exact = break_even(problem, point.x, point.activities, point.row_duals, column, _SECONDS)
    yield from _split(problem, point, column, exact)
    if low == high:
        return
    way, verb = ("rise", "would rise above") if low else ("fall", "would fall below")
    sign = (-1 if low else 1) * (-1 if problem.maximize else 1)
    change, bound = "rose" if sign > 0 else "fell", readable(point.x[column])
    what = "coefficient in the objective" if problem.maximize else "cost"
    moved = f"its {what} {change}"
    if problem.integer.any():
        yield "these prices hold with all integers fixed, so they do not say at what cost a decision would change"
    elif exact and exact.reduced_cost is None:
        yield f"at no cost would it {way}: the equations and bounds do not let it"
    elif exact and exact.reduced_cost is not None:
        amount = _noiseless(exact.reduced_cost, cost)
        if amount:
            share = f" ({percent(abs(amount / cost))})" if cost else ""
            even = f"{readable(cost - amount)}{unit}"
            yield f"break-even: it {verb} {bound} if {moved} by over {readable(abs(amount))}{share}, past {even}"
        else:
            yield f"it breaks even now: it could {way} without making the objective worse"
    else:
        yield f"it {verb} {bound} only if {moved} by at least {readable(abs(_noiseless(reduced, cost)))}{unit}"


def _split(problem: Problem, point: SolvedPoint, column: int, exact: BreakEven | None) -> Iterator[str]:
    """At a degenerate optimum the split at the break-even cost is another one, and gets a column of its own."""
    terms, cost, reduced = column_terms(problem, column), problem.gradient(point.x)[column], point.reduced_costs[column]
    splits = {"share": (point.row_duals, reduced)}
    if (
        exact
        and exact.row_duals is not None
        and _noiseless((exact.reduced_cost or 0) - reduced, abs(cost) + abs(reduced))
    ):
        splits["at break-even"] = (exact.row_duals, exact.reduced_cost)
    statements = np.array([problem.rows[block].statement for block in terms.blocks.tolist()], object)
    names, unpriced = list(dict.fromkeys(statements.tolist())), np.isnan(point.row_duals[terms.rows])
    columns = {}
    for header, (duals, total) in splits.items():
        shares = -terms.coefficients * duals[terms.rows]
        own = [float(np.nansum(shares[statements == name])) for name in names]
        size = abs(cost) + sum(map(abs, own))
        columns[header] = [_noiseless(share, size) for share in (cost, *own, total - cost - sum(own), total)]
    rest = "rows without a saved dual" if unpriced.any() else "the rest, such as rows that the run added"
    counts = [counted(int((statements == name).sum()), "row") for name in names]
    labels = [
        "objective",
        *(f"{name}, {count}" for name, count in zip(names, counts, strict=True)),
        rest,
        "reduced cost",
    ]
    kept = [at for at, label in enumerate(labels) if label != rest or any(own[at] for own in columns.values())]
    table = [ScreenColumn("from", [labels[at] for at in kept])]
    table += [
        ScreenColumn(header, aligned([readable(own[at]) for at in kept]), True) for header, own in columns.items()
    ]
    yield from table_text(table)


def table_text(columns: list[ScreenColumn]) -> list[str]:
    screen = Screen(unicode=False)
    return screen.render([screen.table(columns)]).splitlines()


def _is_optimal_here(problem: Problem, point: SolvedPoint) -> bool:
    """Whether the result's duals are this model's own. They are not if its run had further rows, as from `--fix`."""
    if point.outcome.solution.status != "optimal" or np.isnan(point.x).any():
        return False
    shares = problem.value * point.row_duals[problem.term_rows()]
    priced, sizes = (np.bincount(problem.index, part, len(problem.cost)) for part in (shares, abs(shares)))
    missed = abs(problem.cost - priced - point.reduced_costs)
    return not (missed > DUAL_FEASIBILITY + FILE_RELATIVE * (sizes + abs(problem.cost))).any()


def _noiseless(value: float, size: float) -> float:
    return float(value) if abs(value) > DUAL_FEASIBILITY * abs(size) else 0.0
