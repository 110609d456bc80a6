"""A solve's answer in the model's names and units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from emlc.compiler.arrays import Floats
from emlc.compiler.listing import Listings
from emlc.compiler.problem import Problem
from emlc.dsl.diagnostics import Diagnostic
from emlc.solver.earlier import completed
from emlc.solver.findings import Diagnosis, Recalled
from emlc.solver.highs_options import highs_settings
from emlc.solver.options import Options
from emlc.solver.ranging import Ranges, named_ranges, require_lp
from emlc.solver.solution import Solution
from emlc.solver.solve import solve
from emlc.solver.warm import Start, Warm
from emlc.solver.watch import Watch

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


@dataclass(frozen=True, eq=False)
class Outcome:
    solution: Solution
    listings: Listings  # empty when there is no point
    objective: str  # its name; empty when the model has none
    warnings: tuple[Diagnostic, ...]  # from building the model
    diagnosis: Diagnosis | Recalled | None = None
    ranges: dict[str, Ranges] | None = None

    @property
    def failures(self) -> tuple[Diagnostic, ...]:
        """Reports that could not be worked out, and asserts on solved values that fail. Each cause comes once."""
        return tuple(dict.fromkeys(each for causes in self.listings.failed.values() for each in causes))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.warnings + self.solution.diagnostics + self.failures


def check_solver(options: Options, with_start: bool = False) -> None:
    """Refuse a solver that is missing, or an option that is plainly wrong, before any work is done."""
    if options.solver == "highs":
        highs_settings(options)
    else:
        from emlc.solver.external.run import installed

        installed(options, with_start)


def solve_model(
    compiled: Compiled, options: Options, progress: Callable[[Watch], None] | None = None, start: Floats | None = None
) -> Outcome:
    """One solve on its own: with the reason if there is no optimum, and with ranging if that is asked for."""
    if options.ranging:
        require_lp(compiled.problem)
    try:
        solution = _solved(compiled.problem, options, progress, start)
    except KeyboardInterrupt:  # before the search began
        solution = Solution("interrupted")
    outcome = outcome_of(compiled, solution)
    if solution.status in ("infeasible", "unbounded") and options.diagnosis_seconds:
        from emlc.solver.diagnosis import diagnose

        return replace(outcome, diagnosis=diagnose(compiled, solution.status, options.diagnosis_seconds, progress))
    return replace(outcome, ranges=named_ranges(compiled, *solution.room)) if solution.room else outcome


def _solved(
    problem: Problem, options: Options, progress: Callable[[Watch], None] | None, start: Floats | None
) -> Solution:
    start = None if start is None else completed(problem, start, options, progress)
    if options.solver == "highs":
        return solve(problem, options, progress, None if start is None else Warm(Start(start, None)))
    from emlc.solver.external.run import solve_with

    return solve_with(problem, options, progress, start)


def outcome_of(compiled: Compiled, solution: Solution) -> Outcome:
    if solution.x is None:
        listings = Listings({}, {}, {}, {})
    elif solution.duals is None:
        listings = compiled.listings(solution.x, None, None)
    else:
        listings = compiled.listings(solution.x, solution.duals.rows, solution.duals.columns)
    return Outcome(solution, listings, compiled.problem.objective, compiled.warnings)
