"""SCIP: the program `scip`, or else the package `pyscipopt`."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from emlc.base.tolerances import STRICT_FEASIBILITY
from emlc.solver.external.answer import (
    INFEASIBLE_CLAIMS,
    BadOption,
    Claim,
    Execute,
    NoAnswer,
    Request,
    Solver,
    SolverAnswer,
)
from emlc.solver.external.packages import program_or_package

_HEAD = re.compile(r"(?:solution status: (.+)\n)?(?:objective value: +(\S+)\n|no solution available)")
_CLAIMS: dict[str | None, Claim] = {
    "optimal solution found": "optimal",
    "gap limit reached": "optimal",
    "infeasible": "infeasible",
    "unbounded": "infeasible or unbounded",
    "infeasible or unbounded": "infeasible or unbounded",
    "time limit reached": "time",
    None: "unproven",
}


def read(text: str) -> SolverAnswer | None:
    """The file of `write solution`, or of `writeBestSol`, which has no status. Neither has duals."""
    if not (head := _HEAD.match(text)):
        return None
    claim = _CLAIMS.get(head[1], "other")
    if head[2] is None or claim in INFEASIBLE_CLAIMS:
        return SolverAnswer("SCIP", claim)
    lines = [line.split()[:2] for line in text[head.end() :].splitlines() if line.strip()]
    objective, values = float(head[2]), {name: float(value) for name, value in lines}
    bound = objective if head[1] == "optimal solution found" else None
    return SolverAnswer("SCIP", claim, objective, bound, values, without_zeros=True)


def _run(program: str, request: Request, execute: Execute) -> SolverAnswer:
    settings, start, path = (request.folder / name for name in ("scip.set", "start.mst", "solution.sol"))
    textual: Collection[str] = ()
    if request.given:  # SCIP carries on after a setting that it does not know
        execute([program, "-c", f"set save {_quoted(settings)}", "-c", "quit"])
        textual = re.findall(r'^(\S+) = "', settings.read_text("utf-8", "replace"), re.M)
        _write_settings(settings, request.given, textual)
        log = execute([program, "-s", settings, "-c", "quit"]).log
        if complaint := re.search(r"(?:WARNING|ERROR): (.+)", log):
            raise BadOption(complaint[1])
    _write_settings(settings, request.settings, textual)
    start.write_text("".join(f"{name} {value!r}\n" for name, value in request.start.items()))
    steps = [f"read {_quoted(file)}" for file in [request.model, *([start] if request.start else [])]]
    steps += ["optimize", f"write solution {_quoted(path)}", "quit"]
    status, log = execute([program, "-s", settings, *(word for step in steps for word in ("-c", step))])
    answer = read(path.read_text()) if not status and path.exists() else None
    if answer is None:
        raise NoAnswer(log)
    version, bound = re.search(r"^SCIP version (\S+)", log, re.M), re.search(r"^Dual Bound +: (\S+)", log, re.M)
    solver = f"SCIP {version[1]}" if version else "SCIP"
    return replace(answer, solver=solver, bound=float(bound[1]) if bound else answer.bound)


def _write_settings(path: Path, settings: Mapping[str, str], textual: Collection[str]) -> None:
    """SCIP wants the values of its `textual` settings in quotes, and no others."""
    lines = []
    for name, value in settings.items():
        quote = '"' * (name in textual and not value.startswith('"'))
        lines.append(f"{name} = {quote}{value}{quote}\n")
    path.write_text("".join(lines), encoding="utf-8")


def _quoted(path: Path) -> str:
    """Quotes a path for SCIP's own command line."""
    return '"' + path.as_posix().replace('"', '\\"') + '"'


SOLVER = Solver(
    "SCIP",
    partial(program_or_package, "scip", _run, "pyscipopt"),
    install="run `pip install pyscipopt`, or put the program `scip` on the PATH",
    gap="limits/gap",
    time_limit="limits/time",
    threads="lp/threads",
    most_threads=64,
    strict={"numerics/feastol": repr(STRICT_FEASIBILITY)},
    quadratic=True,
)
