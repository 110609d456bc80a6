"""A script: `package_script.py PACKAGE QUESTION REPLY` solves an MPS file with a solver's Python package.

The question holds a `Request` and the reply a `SolverAnswer`, both as JSON. It imports nothing of emlc, to start fast.
"""

import json
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

Json = dict[str, Any]
_TRUTHS = {"true": 1, "on": 1, "1": 1, "false": 0, "off": 0, "0": 0}


class _BadOption(Exception):
    pass


@contextmanager
def _setting(name: str, value: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError):
        raise _BadOption(f"there is no `{name}` that takes `{value}`") from None
    except Exception as trouble:
        raise _BadOption(f"`{name}={value}`: {str(trouble).strip()}") from None


def _scip(scip: Any, question: Json) -> Json:
    model = scip.Model()
    model.hideOutput()
    model.readProblem(question["model"])
    for name, value in question["settings"].items():
        with _setting(name, value):
            kind = type(model.getParam(name))
            model.setParam(name, bool(_TRUTHS[value.lower()]) if kind is bool else kind(value))
    columns = {column.name: column for column in model.getVars()}
    if start := question["start"]:
        hint = model.createPartialSol()
        for name, value in start.items():
            model.setSolVal(hint, columns[name], value)
        model.addSol(hint)
    model.optimize()
    claims = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible", "timelimit": "time"}
    claims |= dict.fromkeys(["unbounded", "inforunbd"], "infeasible or unbounded")
    version = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
    reply = {
        "solver": f"SCIP {version}",
        "claim": claims.get(model.getStatus(), "other"),
        "bound": model.getDualbound(),
    }
    if model.getNSols():
        best = model.getBestSol()
        reply["objective"] = model.getSolObjVal(best)
        reply["values"] = {name: model.getSolVal(best, column) for name, column in columns.items()}
    return reply


def _gurobi(gurobi: Any, question: Json) -> Json:
    model = gurobi.read(question["model"])
    for name, value in question["settings"].items():
        with _setting(name, value):
            if (facts := model.getParamInfo(name)) is None:
                raise LookupError
            exact, kind, _, low, high, _ = facts
            if kind is not str and not low <= kind(value) <= high:  # Gurobi would move it into the range
                raise ValueError(f"it must be from {low} to {high}")
            model.setParam(exact, kind(value))
    for name, value in question["start"].items():
        model.getVarByName(name).Start = value
    model.optimize()
    if model.Status == gurobi.GRB.NUMERIC:
        raise ArithmeticError("it ran into numerical trouble")
    claims = {2: "optimal", 3: "infeasible", 4: "infeasible or unbounded", 5: "infeasible or unbounded", 9: "time"}
    version = ".".join(map(str, gurobi.gurobi.version()))
    reply: Json = {"solver": f"Gurobi {version}", "claim": claims.get(model.Status, "other")}
    reply["bound"] = getattr(model, "ObjBound", None) if question["mixed"] else None
    if model.SolCount:
        reply["objective"] = model.ObjVal
        reply["values"] = dict(zip(model.getAttr("VarName"), model.getAttr("X"), strict=True))
    if reply["claim"] == "optimal" and not question["mixed"]:
        reply["duals"] = model.getAttr("Pi")
    return reply


def _cplex(cplex: Any, question: Json) -> Json:
    model = cplex.Cplex(question["model"])
    for name, value in question["settings"].items():
        with _setting(name, value):
            parameter = reduce(getattr, name.split("."), model.parameters)
            parameter.set(type(parameter.default())(value))
    if start := question["start"]:
        model.MIP_starts.add([list(start), list(start.values())], model.MIP_starts.effort_level.solve_MIP)
    model.solve()
    solution = model.solution
    claims = dict.fromkeys([1, 101, 102], "optimal") | dict.fromkeys([3, 103], "infeasible")
    claims |= dict.fromkeys([2, 4, 118, 119], "infeasible or unbounded") | dict.fromkeys([11, 107, 108], "time")
    claims |= dict.fromkeys([5, 115], "optimal")  # but for misses after unscaling, which the recheck judges
    reply: Json = {"solver": f"CPLEX {model.get_version()}", "claim": claims.get(solution.get_status(), "other")}
    if reply["claim"] == "optimal" or solution.is_primal_feasible():
        reply["objective"] = solution.get_objective_value()
        reply["values"] = dict(zip(model.variables.get_names(), solution.get_values(), strict=True))
        reply["bound"] = solution.MIP.get_best_objective() if question["mixed"] else None
    if reply["claim"] == "optimal" and not question["mixed"]:
        reply["duals"] = solution.get_dual_values()
    return reply


def _glpk(glpk: Any, question: Json) -> Json:
    if question["given"]:
        raise _BadOption("its options are those of the program `glpsol`, and only the package `swiglpk` is installed")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # it cannot be asked to stop
    model, settings = glpk.glp_create_prob(), question["settings"]
    if glpk.glp_read_mps(model, glpk.GLP_MPS_FILE, None, question["model"]):
        raise ValueError("it cannot read the file")
    simplex, branching = glpk.glp_smcp(), glpk.glp_iocp()
    glpk.glp_init_smcp(simplex)
    glpk.glp_init_iocp(branching)
    simplex.presolve = branching.presolve = glpk.GLP_ON
    simplex.tm_lim = branching.tm_lim = int(min(1000 * float(settings.get("tmlim", "inf")), simplex.tm_lim))
    branching.mip_gap = float(settings["mipgap"])
    mixed = question["mixed"]
    glpk.glp_scale_prob(model, glpk.GLP_SF_AUTO)
    code = glpk.glp_intopt(model, branching) if mixed else glpk.glp_simplex(model, simplex)
    status = glpk.glp_mip_status(model) if mixed else glpk.glp_get_status(model)
    claims = {glpk.GLP_EMIPGAP: "optimal", glpk.GLP_ETMLIM: "time", glpk.GLP_ENOPFS: "infeasible"}
    claims[0] = "optimal" if status == glpk.GLP_OPT else "infeasible or unbounded"
    claims[glpk.GLP_ENODFS] = "infeasible or unbounded"
    if code not in claims:
        raise ArithmeticError(f"it failed with code {code}")
    reply: Json = {"solver": f"GLPK {glpk.glp_version()}", "claim": claims[code]}
    reply["claim"] = "infeasible" if status == glpk.GLP_NOFEAS else reply["claim"]
    if status in (glpk.GLP_OPT, glpk.GLP_FEAS):
        value = glpk.glp_mip_col_val if mixed else glpk.glp_get_col_prim
        reply["values"] = [value(model, 1 + column) for column in range(glpk.glp_get_num_cols(model))]
        reply["objective"] = glpk.glp_mip_obj_val(model) if mixed else glpk.glp_get_obj_val(model)
        reply["bound"] = reply["objective"] if status == glpk.GLP_OPT else None
    if status == glpk.GLP_OPT and not mixed:
        reply["duals"] = [glpk.glp_get_row_dual(model, 1 + row) for row in range(glpk.glp_get_num_rows(model))]
    return reply


_PACKAGES: dict[str, Callable[[Any, Json], Json]] = {
    "pyscipopt": _scip,
    "gurobipy": _gurobi,
    "cplex": _cplex,
    "swiglpk": _glpk,
}


def _main(name: str, question: str, reply: str) -> None:
    # The solvers heed Ctrl-C while they run. It may arrive twice, and must not then cost the reply.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        said = _PACKAGES[name](import_module(name), json.loads(Path(question).read_bytes()))
    except _BadOption as refusal:
        said = {"bad_option": str(refusal)}
    except Exception as trouble:
        sys.stdout.flush()
        sys.exit(str(trouble))
    Path(reply).write_text(json.dumps(said))


if __name__ == "__main__":
    _main(*sys.argv[1:])
