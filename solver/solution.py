"""How a solve ended, in terms of rows and columns."""

from dataclasses import dataclass
from typing import Literal

from emlc.base.diagnostics import Diagnostic
from emlc.base.tolerances import ROUNDING_FORMULA, SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints

Status = Literal["optimal", "infeasible", "unbounded", "limit", "interrupted", "failed"]  # only a study's run fails
# Why the status is `limit`. `other` is one that an option set; `unproven` is a solution file that states no status.
Stop = Literal["time", "precision", "other", "unproven"]
# The path that answered: HiGHS's simplex or branch and bound, an interior-point method, or branching on the design.
Method = Literal["highs", "piqp", "ipx", "design_branching", "qp", "outer_approximation"]
METHOD_WORDS: dict[Method, str] = {
    "highs": "simplex, or branch and bound (HiGHS)",
    "piqp": "interior point (PIQP), then crossover",
    "ipx": "interior point (HiGHS's IPX)",
    "design_branching": "branching on the design, over interior-point relaxations",
    "qp": "interior point for a QP (PIQP), then its active set",
    "outer_approximation": "outer approximation of the squares, on HiGHS",
}


@dataclass(frozen=True, eq=False)
class Duals:
    """Shadow prices and reduced costs: the objective's change per unit added to a right side or to a column."""

    rows: Floats
    columns: Floats
    source: Literal["lp", "fixed_lp"]


@dataclass(frozen=True, eq=False)
class Solution:
    """`status` says why the solve stopped and `x` whether it has a point. An optimal point has passed the recheck."""

    status: Status
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    duals: Duals | None = None
    recheck: Literal["passed", "failed"] | None = None
    limit: Stop | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    seconds: float = 0.0
    basis: Ints | None = None  # of an LP that was solved warm, for the next one
    ranging: tuple[Floats, Floats] | None = None  # LP ranging: how far each cost and right side can fall and rise
    solver: str = ""  # with its version if that is known; empty for the HiGHS of this process
    method: Method = "highs"
    relaxed: bool = False  # whether it answers the LP relaxation of a model with integers

    @property
    def gap(self) -> float | None:
        return None if self.recheck == "failed" else relative_gap(self.objective, self.bound)

    @property
    def why_no_duals(self) -> str:
        if self.recheck == "failed":
            return "the solution failed the recheck"
        if self.status != "optimal":
            return f"the solve ended with the status `{self.status}`"
        return "the LP with all integers fixed did not reach the solution's objective"


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """The MIP gap: |objective - bound| / |objective|, where that is a number."""
    if objective is None or bound is None:
        return None
    distance = abs(objective - bound)
    if distance <= SOLVED_NOISE + ROUNDING_FORMULA * abs(objective):
        return 0.0
    return distance / abs(objective) if objective else None
