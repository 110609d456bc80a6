"""GLPK: the program `glpsol`, or else the package `swiglpk`."""

import math
import re
from dataclasses import replace
from functools import partial

from emlc.base.tolerances import TEN_DIGITS
from emlc.solver.external.answer import BadOption, Claim, Execute, NoAnswer, Request, Solver, SolverAnswer
from emlc.solver.external.packages import program_or_package

_STATUS = re.compile(r"^s (bas|ipt|mip) (\d+) (\d+) (.+) (\S+)$", re.M)
_ENDINGS: dict[str, Claim] = {
    "RELATIVE MIP GAP TOLERANCE REACHED": "optimal",
    "TIME LIMIT EXCEEDED": "time",
    "HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION": "infeasible",
    "HAS NO DUAL FEASIBLE SOLUTION|HAS UNBOUNDED": "infeasible or unbounded",
}


def read(text: str) -> SolverAnswer | None:
    """The file of `-w`. It has positions and no names, and GLPK gives a problem a name only if it was read from MPS."""
    if not text.startswith(("c ", "s ")) or not (status := _STATUS.search(text)):
        return None
    kind, letters, objective = status[1], status[4], float(status[5])
    if letters[0] not in "of":
        return SolverAnswer("GLPK", "infeasible" if letters[0] == "n" else "other")
    rows, columns = ([line.split() for line in re.findall(f"^{letter} .*", text, re.M)] for letter in "ij")
    if (len(rows), len(columns)) != (int(status[2]), int(status[3])) or "\ne o f" not in text:
        raise ValueError("lines are missing")
    optimal = letters in ("o", "f f")
    return SolverAnswer(
        "GLPK",
        "optimal" if optimal else "unproven",
        objective,
        objective if optimal else None,
        [float(line[-1 if kind == "mip" else -2]) for line in columns],
        [0.0 if kind == "mip" else float(line[-1]) for line in rows],
        in_lp_order=bool(re.search(r"^c Problem: *$", text, re.M)),
        objective_row=next(
            (at for at in (len(rows) - 1, 0) if rows and _is_objective(rows[at], kind, objective)), None
        ),
    )


def _is_objective(row: list[str], kind: str, objective: float) -> bool:
    """HiGHS writes this format too, and lists the objective as the first or the last row."""
    return math.isclose(float(row[-1 if kind == "mip" else -2]), objective, rel_tol=TEN_DIGITS, abs_tol=TEN_DIGITS)


def _run(program: str, request: Request, execute: Execute) -> SolverAnswer:
    path = request.folder / "solution.txt"
    flags = [word for name, value in request.settings.items() for word in _flag(name, value)]
    status, log = execute([program, "--freemps", request.model, *flags, "-w", path])
    if status and log.startswith(("Invalid ", "No ", "Only one ")):
        raise BadOption(log.splitlines()[0])
    answer = read(path.read_text()) if not status and path.exists() else None
    if answer is None:
        raise NoAnswer(log)
    version = re.search(r"Solver,? v?(\S+)", log)
    answer = replace(answer, solver=f"GLPK {version[1]}" if version else "GLPK")
    if answer.claim in ("optimal", "infeasible"):
        return answer
    # The file does not say why GLPK stopped, nor anything of what its presolver found out.
    claim = next((claim for words, claim in _ENDINGS.items() if re.search(words, log)), None)
    if claim is None and answer.values is None:
        raise NoAnswer(log)
    bounds = [float(bound) for bound in re.findall(r"^\+ *\d+:.* >= +(-?\d\S*)", log, re.M)]
    bound = bounds[-1] - TEN_DIGITS * abs(bounds[-1]) if bounds else None  # the log rounds it to ten digits
    return replace(answer, claim=claim or "other", bound=bound)


def _flag(name: str, value: str) -> list[str]:
    if name == "tmlim":
        value = str(min(math.ceil(float(value)), 2_000_000))  # whole seconds, which it holds as 32-bit milliseconds
    return {"true": [f"--{name}"], "false": []}.get(value.lower(), [f"--{name}", value])


SOLVER = Solver(
    "GLPK",
    partial(program_or_package, "glpsol", _run, "swiglpk"),
    install="put the program `glpsol` on the PATH (Debian: `apt install glpk-utils`), or run `pip install swiglpk`",
    gap="mipgap",
    time_limit="tmlim",
    threads=None,
    strict={},
    refused=("max", "nomip", "read", "write", "objbnd"),
    takes_start=False,
)
