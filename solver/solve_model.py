"""One solve of a built model: choose the solver, complete a warm start, then diagnose or range the answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.highs_options import highs_settings
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.ranging import named_ranges, require_lp
from emlc.solver.solution import Solution
from emlc.solver.solve import solve
from emlc.solver.start_and_fix import complete_start
from emlc.solver.warm import WarmSolver, WarmStart

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


def check_solver(options: Options, with_start: bool = False) -> None:
    """Refuse a solver that is missing, or an option that is plainly wrong, before any work is done."""
    if options.solver == "highs":
        highs_settings(options)
    else:
        from emlc.solver.external.run import installed

        installed(options, with_start)


def solve_model(
    compiled: Compiled,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None = None,
    start: Floats | None = None,
) -> Outcome:
    """Solves once. Adds a diagnosis if there is no optimum, and LP ranging if that is asked for."""
    if options.ranging:
        require_lp(compiled.problem)
    try:
        solution = _solved(compiled.problem, options, progress, start)
    except KeyboardInterrupt:  # before the search began
        solution = Solution("interrupted")
    if solution.limit == "time" and solution.x is None:
        solution = replace(solution, diagnostics=(*solution.diagnostics, out_of_time(compiled.problem)))
    outcome = outcome_of(compiled, solution)
    if solution.status in ("infeasible", "unbounded") and options.diagnosis_seconds:
        from emlc.solver.diagnose.diagnosis import diagnose

        return replace(outcome, diagnosis=diagnose(compiled, solution.status, options.diagnosis_seconds, progress))
    return replace(outcome, ranges=named_ranges(compiled, *solution.ranging)) if solution.ranging else outcome


def out_of_time(problem: Problem) -> Diagnostic:
    """What to try when the time limit has left no solution."""
    remedies = ["a longer `--time-limit`", "smaller sets, such as fewer hours, to see whether it is feasible at all"]
    if problem.integer.any():
        remedies += ["`--start` from the result of an easier case", "soft equations, which make a first solution easy"]
    message = "the time ran out before any solution was found"
    return Diagnostic(Code.STOPPED_EARLY, message, None, f"try {'; '.join(remedies[:-1])}; or {remedies[-1]}")


def _solved(
    problem: Problem, options: Options, progress: Callable[[SolveMonitor], None] | None, start: Floats | None
) -> Solution:
    start = None if start is None else complete_start(problem, start, options, progress)
    if options.solver == "highs":
        return solve(problem, options, progress, None if start is None else WarmSolver(WarmStart(start, None)))
    from emlc.solver.external.run import solve_with

    return solve_with(problem, options, progress, start)
