"""CPLEX, through the package `cplex`."""

from functools import partial
from xml.etree import ElementTree

from emlc.solver.external.answer import INFEASIBLE_CLAIMS, Claim, Solver, SolverAnswer
from emlc.solver.external.packages import package

_CLAIMS: dict[int, Claim] = {
    **dict.fromkeys([1, 5, 101, 102, 115], "optimal"),
    **dict.fromkeys([3, 103], "infeasible"),
    **dict.fromkeys([2, 4, 118, 119], "infeasible or unbounded"),
    **dict.fromkeys([11, 107, 108], "time"),
}


def read(text: str) -> SolverAnswer | None:
    """A `.sol` file, which is XML. Of a pool of solutions it gives the first."""
    if not text.startswith("<") or "<CPLEXSolution" not in text[:500]:
        return None
    try:
        solution = next(ElementTree.fromstring(text).iter("CPLEXSolution"))
        facts = next(solution.iter("header")).attrib
    except (ElementTree.ParseError, StopIteration) as trouble:
        raise ValueError from trouble
    status = int(facts["solutionStatusValue"])
    claim = _CLAIMS.get(status, "other")
    if claim in INFEASIBLE_CLAIMS:
        return SolverAnswer("CPLEX", claim)
    values = {column.attrib["name"]: float(column.attrib["value"]) for column in solution.iter("variable")}
    rows = [row.attrib for row in solution.iter("constraint")]
    duals = {row["name"]: float(row.get("dual", 0)) for row in rows}
    objective = float(facts["objectiveValue"])
    bound, short = objective if status in (1, 101) else None, facts.get("writeLevel", "1") != "1"
    return SolverAnswer("CPLEX", claim, objective, bound, values, duals or None, without_zeros=short)


SOLVER = Solver(
    "CPLEX",
    partial(package, "cplex"),
    install="run `pip install cplex`",
    gap="mip.tolerances.mipgap",
    time_limit="timelimit",
    threads="threads",
    strict={"mip.tolerances.integrality": "0"},
    refused=("mip.tolerances.uppercutoff", "mip.tolerances.lowercutoff"),
    quadratic=True,
)
