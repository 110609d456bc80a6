"""A problem in other units, and the way back. The factors are powers of two, so no digit changes."""

from dataclasses import replace

from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import ScaleFactors, scaled_entries
from emlc.solver.solution import Duals, Solution


def scaled(problem: Problem, factors: ScaleFactors) -> Problem:
    rows, columns = factors.rows, factors.columns
    return replace(
        problem,
        cost=problem.cost * columns / factors.objective,
        offset=problem.offset / factors.objective,
        lower=problem.lower / columns,
        upper=problem.upper / columns,
        row_lower=problem.row_lower / rows,
        row_upper=problem.row_upper / rows,
        value=scaled_entries(problem, factors),
        settle=lambda x: problem.settle(x * columns) / columns,
        idle_rows=lambda x: problem.idle_rows(x * columns),
    )


def unscaled(solution: Solution, factors: ScaleFactors) -> Solution:
    """A solution of the scaled problem, in the user's units. A basis is the same in both."""
    rows, columns, unit = factors.rows, factors.columns, factors.objective
    duals, ranging = solution.duals, solution.ranging
    return replace(
        solution,
        x=None if solution.x is None else solution.x * columns,
        objective=None if solution.objective is None else solution.objective * unit,
        bound=None if solution.bound is None else solution.bound * unit,
        duals=duals and Duals(duals.rows * unit / rows, duals.columns * unit / columns, duals.source),
        ranging=ranging and (ranging[0] * unit / columns, ranging[1] * rows),
    )
