"""The solution file of a HiGHS that ran elsewhere."""

import re

from emlc.solver.external.answer import INFEASIBLE_CLAIMS, Claim, SolverAnswer

_CLAIMS: dict[str, Claim] = {
    "Optimal": "optimal",
    "Infeasible": "infeasible",
    "Unbounded": "infeasible or unbounded",
    "Primal infeasible or unbounded": "infeasible or unbounded",
    "Time limit reached": "time",
}


def read(text: str) -> SolverAnswer | None:
    """The file of `--solution_file`, in the default style."""
    if not (head := re.match(r"Model status\n(.+)\n", text)):
        return None
    claim = _CLAIMS.get(head[1], "other")
    primal, _, dual = text.partition("# Basis")[0].partition("# Dual solution values")
    facts = dict(re.findall(r"^(Objective\w*) (\S+)$", primal.partition("# Columns")[0], re.M))
    if claim in INFEASIBLE_CLAIMS or "Objective" not in facts:
        return SolverAnswer("HiGHS", claim)
    bound = float(facts["Objective_bound"]) if "Objective_bound" in facts else None
    duals = _block("Rows", dual) if "# Rows" in dual else None
    return SolverAnswer("HiGHS", claim, float(facts["Objective"]), bound, _block("Columns", primal), duals)


def _block(title: str, text: str) -> dict[str, float]:
    count, *lines = text.partition(f"# {title} ")[2].splitlines()
    return {name: float(value) for name, value in map(str.split, lines[: int(count)])}
