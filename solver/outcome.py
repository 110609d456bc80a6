"""A solve's answer in the model's names and units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic
from emlc.compiler.index.listing import Listings
from emlc.solver.diagnose.findings import Diagnosis, Recalled
from emlc.solver.ranging import Ranges
from emlc.solver.solution import Solution

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


@dataclass(frozen=True, eq=False)
class Outcome:
    solution: Solution
    listings: Listings  # empty when there is no point
    objective: str  # its name; empty when the model has none
    warnings: tuple[Diagnostic, ...]  # from building the model, and from each `warn`
    diagnosis: Diagnosis | Recalled | None = None
    ranges: dict[str, Ranges] | None = None

    @property
    def failures(self) -> tuple[Diagnostic, ...]:
        """Reports that could not be worked out, and asserts on solved values that fail. Each cause comes once."""
        return tuple(dict.fromkeys(each for causes in self.listings.failed.values() for each in causes))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.warnings + self.solution.diagnostics + self.failures


def outcome_of(compiled: Compiled, solution: Solution) -> Outcome:
    """Gives a solution's columns and rows their names, and works out the expressions and reports."""
    if solution.x is None:
        listings = Listings({}, {}, {}, {})
    elif solution.duals is None:
        listings = compiled.listings(solution.x, None, None)
    else:
        listings = compiled.listings(solution.x, solution.duals.rows, solution.duals.columns)
    return Outcome(solution, listings, compiled.problem.objective, (*compiled.warnings, *listings.warnings))
