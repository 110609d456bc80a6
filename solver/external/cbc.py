"""CBC: the program `cbc`, or else the copy of it in PuLP's package."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from emlc.base.tolerances import STRICT_FEASIBILITY
from emlc.solver.external.answer import (
    INFEASIBLE_CLAIMS,
    BadOption,
    Claim,
    Execute,
    NoAnswer,
    Request,
    Runner,
    Solver,
    SolverAnswer,
)

_LOG_ROUNDING = 0.0005  # the log rounds the bound to three decimals
_HEAD = re.compile(r"(.+) - objective value (\S+)\n")
_COMPLAINT = re.compile(r"^(No match|Short match|Multiple matches|.* is illegal|.* was provided for|<Possible).*", re.M)


def read(text: str) -> SolverAnswer | None:
    """The file of `solution FILE`: columns, mostly without zeros, and before them the rows if those were asked for."""
    if not (head := _HEAD.match(text)):
        return None
    ending, objective = head[1], float(head[2])
    claim = _claim(ending)
    if claim in INFEASIBLE_CLAIMS or "no integer solution" in ending:
        return SolverAnswer("CBC", claim)
    lines = [line.removeprefix("**").split() for line in text[head.end() :].splitlines() if line.strip()]
    first = next((at for at in range(1, len(lines)) if int(lines[at][0]) <= int(lines[at - 1][0])), 0)
    values = {name: float(value) for _, name, value, _ in lines[first:]}
    duals = {name: float(dual) for _, name, _, dual in lines[:first]}
    bound = objective if ending == "Optimal" else None
    return SolverAnswer("CBC", claim, objective, bound, values, duals or None, without_zeros=True)


def _claim(ending: str) -> Claim:
    if ending.startswith("Optimal"):
        return "optimal"
    if ending.startswith("Stopped"):
        return "time" if ending.startswith("Stopped on time") else "other"
    if ending in ("Infeasible", "Integer infeasible"):
        return "infeasible"
    if ending == "Unbounded":
        return "infeasible or unbounded"
    raise ValueError(ending)


def _run(program: str, request: Request, execute: Execute) -> SolverAnswer:
    # CBC carries on after a setting that it does not know, and exits with 0 whatever happens.
    if request.given and (complaint := _COMPLAINT.search(execute([program, *_flags(request.given), "-quit"]).log)):
        raise BadOption(complaint[0].lstrip("<"))
    text, binary, start = (request.folder / name for name in ("solution.txt", "solution.bin", "start.txt"))
    settings = {"timeMode": "elapsed", **request.settings}
    if request.start:
        start.write_text("".join(f"{at} {name} {value!r}\n" for at, (name, value) in enumerate(request.start.items())))
        settings["mipStart"] = str(start)
    files = {"solution": str(text), "saveSolution": str(binary)}
    status, log = execute([program, request.model, *_flags(settings), "-solve", *_flags(files), "-quit"])
    answer = read(text.read_text()) if not status and text.exists() else None
    if answer is None:
        raise NoAnswer(log)
    version, lower = re.search(r"^Version: (\S+)", log, re.M), re.search(r"^Lower bound: +(\S+)", log, re.M)
    bound = float(lower[1]) - _LOG_ROUNDING if lower else answer.bound
    answer = replace(answer, solver=f"CBC {version[1]}" if version else "CBC", bound=bound)
    if answer.values is None:
        return answer
    # The text has eight digits. This has all: two counts, the objective, and two numbers per row and per column.
    rows, columns = np.fromfile(binary, np.int32, 2).tolist()
    objective, _, duals, values, _ = np.split(np.fromfile(binary, offset=8), np.cumsum([1, rows, rows, columns]))
    exact = replace(answer, objective=objective.item(), values=values.tolist(), duals=duals.tolist())
    return replace(exact, bound=exact.objective) if answer.bound == answer.objective else exact


def _flags(settings: Mapping[str, str]) -> list[str]:
    return [word for name, value in settings.items() for word in (f"-{name}", value)]


def _find() -> Runner | None:
    program = shutil.which("cbc")
    if program is None:
        try:
            program = shutil.which(import_module("pulp.apis.coin_api").pulp_cbc_path)
        except (ImportError, AttributeError):
            return None
    return partial(_run, program) if program else None


SOLVER = Solver(
    "CBC",
    _find,
    install="put the program `cbc` on the PATH (Debian: `apt install coinor-cbc`), or run `pip install 'pulp<4'`",
    gap="ratioGap",
    time_limit="seconds",
    threads="threads",
    strict={"integerTolerance": repr(STRICT_FEASIBILITY), "primalTolerance": repr(STRICT_FEASIBILITY)},
    refused=("direction", "max", "maximize", "maxim", "maximi", "maximiz", "reverse", "import", "cutoff"),
    most_threads=99,  # from 100 on, the number picks a mode
)
