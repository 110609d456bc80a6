"""Gurobi, through the package `gurobipy`."""

import json
import re
from functools import partial

from emlc.base.tolerances import STRICT_FEASIBILITY
from emlc.solver.external.answer import INFEASIBLE_CLAIMS, Claim, Solver, SolverAnswer
from emlc.solver.external.packages import package

_CLAIMS: dict[int, Claim] = {
    2: "optimal",
    3: "infeasible",
    4: "infeasible or unbounded",
    5: "infeasible or unbounded",
    9: "time",
}


def read_sol(text: str) -> SolverAnswer | None:
    """A `.sol` file, which has no status."""
    if not text.startswith("#") or not (objective := re.search(r"^# Objective value = (\S+)", text, re.M)):
        return None
    lines = [line.split() for line in text.splitlines() if line.strip() and not line.startswith("#")]
    return SolverAnswer("Gurobi", "unproven", float(objective[1]), values={name: float(value) for name, value in lines})


def read_json(text: str) -> SolverAnswer | None:
    """A `.json` file. It has zeros and duals only with `JSONSolDetail=1`."""
    if not re.match(r'\{\s*"SolutionInfo"', text):
        return None
    document = json.loads(text)
    facts, rows = document["SolutionInfo"], document.get("Constrs", [])
    claim = _CLAIMS.get(int(facts["Status"]), "other")
    if "ObjVal" not in facts or claim in INFEASIBLE_CLAIMS:
        return SolverAnswer("Gurobi", claim)
    values = {column["VarName"]: float(column["X"]) for column in document.get("Vars", [])}
    duals = {row["ConstrName"]: float(row["Pi"]) for row in rows if "Pi" in row}
    bound = float(facts["ObjBound"]) if "ObjBound" in facts else None
    return SolverAnswer("Gurobi", claim, float(facts["ObjVal"]), bound, values, duals or None, without_zeros=True)


SOLVER = Solver(
    "Gurobi",
    partial(package, "gurobipy"),
    install="run `pip install gurobipy`",
    gap="MIPGap",
    time_limit="TimeLimit",
    threads="Threads",
    strict={"IntFeasTol": repr(STRICT_FEASIBILITY), "IntegralityFocus": "1"},
    quadratic=True,
)
