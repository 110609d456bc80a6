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
    """The file of `--solution_file`, in the default style or the sparse one."""
    if not (head := re.match(r"Model status\n(.+)\n", text)):
        return None
    claim = _CLAIMS.get(head[1], "other")
    primal, _, dual = text.partition("# Basis")[0].partition("# Dual solution values")
    facts = dict(re.findall(r"^(Objective\w*) (\S+)$", primal.partition("# Columns")[0], re.M))
    if claim in INFEASIBLE_CLAIMS or "Objective" not in facts:
        return SolverAnswer("HiGHS", claim)
    bound = float(facts["Objective_bound"]) if "Objective_bound" in facts else None
    sparse = "# Columns -" in primal or " sparse\n" in primal
    duals = _block("Rows", dual) if "# Rows" in dual else None
    return SolverAnswer(
        "HiGHS", claim, float(facts["Objective"]), bound, _block("Columns", primal), duals, without_zeros=sparse
    )


def _block(title: str, text: str) -> dict[str, float]:
    count, *lines = text.partition(f"# {title} ")[2].splitlines()
    size = abs(int(count.split()[0]))  # the sparse style negates it, and ends each line with a position
    if len(lines) < size:
        raise ValueError("lines are missing")
    return {name: float(value) for name, value, *_ in map(str.split, lines[:size])}
