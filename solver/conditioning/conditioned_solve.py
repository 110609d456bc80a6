"""Solves a problem in units that suit the solver, and verifies the answer in the user's."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import ScaleFactors, scale_factors
from emlc.solver.conditioning.attempts import Attempts, Backend, Progress, beats, has_point, was_stopped
from emlc.solver.conditioning.big_m import solve_without_big_ms
from emlc.solver.conditioning.scaling import scaled, unscaled
from emlc.solver.conditioning.solver_options import without_voiding_options
from emlc.solver.options import Options
from emlc.solver.recheck import SCALING_HINT, describe_failure, proves_optimal, recheck, reduced_costs
from emlc.solver.solution import Solution
from emlc.solver.warm import WarmSolver

_MAGNIFIED = 2.0**10


def solve_conditioned(
    problem: Problem,
    options: Options,
    progress: Progress | None,
    warm: WarmSolver | None,
    backend: Backend,
    highs: Backend,
) -> Solution:
    """An answer that fails a check is solved for again in other units. If all fail, the status is `limit`."""
    options, warnings = without_voiding_options(options, bool(problem.integer.any()))
    attempts = Attempts(backend, highs, options, progress, warm, time.monotonic(), warm.start if warm else None)
    solution = _first_verified(problem, attempts)
    return replace(solution, seconds=attempts.seconds, diagnostics=(*solution.diagnostics, *warnings))


def _first_verified(problem: Problem, attempts: Attempts) -> Solution:
    best: Solution | None = None
    failure: ModelError | None = None
    for factors, runs in _ways(problem, attempts):
        try:
            solution = _solve_scaled(problem, factors, runs)
        except ModelError as trouble:
            if trouble.diagnostics[0].code is not Code.SOLVER_FAILED or attempts.backend is not attempts.highs:
                raise
            failure = failure or trouble
            continue
        if best and solution.status != "unbounded" and beats(problem, best, solution, attempts.options.gap):
            if was_stopped(solution):
                return replace(best, status=solution.status, limit=solution.limit, bound=None, duals=None)
        elif was_stopped(solution) or _is_verified(problem, solution):
            return solution
        elif best is None or beats(problem, solution, best):
            best = solution
        elif _found_twice(problem, best, solution, factors):
            return solution
    if best is None:
        assert failure is not None
        raise failure
    return _unproved(best)


def _ways(problem: Problem, attempts: Attempts) -> Iterator[tuple[ScaleFactors | None, Attempts]]:
    """The factors to try in turn, each with its solver."""
    yield (factors := scale_factors(problem)), attempts
    thorough = scale_factors(problem, always=True)
    assert thorough is not None
    if not problem.integer.any():
        attempts = attempts.with_highs(dual_feasibility_tolerance=str(tol.STRICT_FEASIBILITY))
    yield replace(thorough, objective=thorough.objective / _MAGNIFIED), attempts
    sizes = abs(problem.value)
    in_range = ((sizes > tol.TINY_COEFFICIENT) & (sizes < tol.HUGE_COEFFICIENT)).all()
    if factors and in_range and not problem.integer.any():  # as the user wrote it, which only duals make safe
        yield replace(factors, rows=factors.rows**0, columns=factors.columns**0), attempts


def _solve_scaled(problem: Problem, factors: ScaleFactors | None, attempts: Attempts) -> Solution:
    if factors is None:
        return solve_without_big_ms(problem, attempts)
    solution = solve_without_big_ms(scaled(problem, factors), attempts.scaled(factors))
    return verified_point(problem, solution, factors)


def verified_point(problem: Problem, solution: Solution, factors: ScaleFactors) -> Solution:
    """A solution of the scaled problem, in the user's units, where its point faces the recheck again."""
    solution = unscaled(solution, factors)
    if solution.x is None:
        return solution
    point = recheck(problem, solution.x, tol.SCALED_NOISE * factors.rows)
    if point.holds and solution.recheck == "passed":
        return solution
    if solution.status == "optimal":
        solution = replace(solution, status="limit", limit="precision")
    if point.holds:  # only by the grace of the user's units
        return replace(solution, x=None, objective=None, recheck=None, duals=None, diagnostics=())
    return replace(solution, recheck="failed", duals=None, diagnostics=(describe_failure(problem, point),))


def _is_verified(problem: Problem, solution: Solution) -> bool:
    if solution.status != "optimal" or solution.x is None or solution.duals is None:
        return solution.status != "limit"
    return proves_optimal(problem, solution.x, solution.duals.rows)


def _found_twice(problem: Problem, first: Solution, second: Solution, factors: ScaleFactors | None) -> bool:
    """Noise in the duals can defeat a proof. An optimum stands if a stricter solve leaves no more than such noise."""
    if not first.status == second.status == "optimal" or second.x is None or not second.duals or not factors:
        return False
    reduced = reduced_costs(problem, second.duals.rows) * (-1 if problem.maximize else 1)
    drawn = ~problem.integer & np.where(reduced > 0, second.x > problem.lower, second.x < problem.upper)
    noise = tol.SOLVED_NOISE * abs(second.duals.rows * factors.rows).max(initial=0)
    return bool((abs(reduced * factors.columns)[drawn] <= noise).all())


def _unproved(solution: Solution) -> Solution:
    if solution.status == "optimal":
        solution = replace(
            solution, status="limit", limit="precision", bound=None, duals=None, basis=None, ranging=None
        )
    if solution.diagnostics:
        return solution
    message = "the model's numbers are too far apart for the solver to find a solution that holds"
    if has_point(solution):
        message = "the solver's optimum cannot be verified; this solution holds, but a better one may exist"
    return replace(solution, diagnostics=(Diagnostic(Code.FAILED_RECHECK, message, None, SCALING_HINT),))
