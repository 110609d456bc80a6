"""The real solvers, each in every form that emlc can run, and the solution files that they write themselves."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# A solver, and the program or the package that it is run through.
WAYS = [
    "cbc-cbc",
    "cbc-pulp",
    "glpk-glpsol",
    "glpk-swiglpk",
    "scip-scip",
    "scip-pyscipopt",
    "gurobi-gurobipy",
    "cplex-cplex",
]
_PROGRAMS = ("cbc", "glpsol", "scip")
# The program `scip` is this one call, and the library in pyscipopt's wheel has it.
_SCIP_SHELL = """#!{python}
import ctypes, sys
words = [word.encode() for word in sys.argv]
sys.exit(ctypes.CDLL({library!r}).SCIPrunShell(len(words), (ctypes.c_char_p * len(words))(*words), b"scip.set") != 1)
"""
_FOUND = {name: shutil.which(name) for name in _PROGRAMS}


def need(name):
    """A package, or a skip that says which."""
    if not find_spec(name):
        pytest.skip(f"the package {name} is not installed")


def program(name, folder):
    if _FOUND[name]:
        return _FOUND[name]
    if name == "cbc" and find_spec("pulp"):
        from pulp.apis.coin_api import pulp_cbc_path

        return pulp_cbc_path
    spec = find_spec("pyscipopt") if name == "scip" and sys.platform == "linux" else None
    for library in Path(spec.origin).parent.parent.glob("pyscipopt.libs/libscip*") if spec else ():
        (folder / name).write_text(_SCIP_SHELL.format(python=sys.executable, library=str(library)))
        (folder / name).chmod(0o755)
        return str(folder / name)
    pytest.skip(f"the program {name} is not installed")


def choose(way, folder, monkeypatch):
    """Leaves only this way to the solver, and returns the solver's name."""
    solver, through = way.split("-")
    (folder / "bin").mkdir()
    if through in _PROGRAMS:
        monkeypatch.setenv("PATH", os.path.dirname(program(through, folder / "bin")))
    else:
        need(through)
        monkeypatch.setenv("PATH", str(folder / "bin"))
    return solver


def _call(*command):
    subprocess.run(command, check=True, capture_output=True, timeout=60)


def _glpsol(model, path):
    _call(program("glpsol", path.parent), "--lp" if model.suffix == ".lp" else "--freemps", model, "-w", path)


def _cbc(model, path, *more):
    _call(program("cbc", path.parent), model, "-solve", *more, "-solution", path)


def _scip(model, path):
    _call(program("scip", path.parent), "-c", f"read {model} optimize write solution {path} quit")


def _pyscipopt(model, path):
    need("pyscipopt")
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.optimize()
    scip.writeBestSol(str(path))


def _gurobi(model, path, ending, detail=0):
    need("gurobipy")
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0, "JSONSolDetail": detail}) as env, gurobipy.read(str(model), env) as read:
        read.optimize()
        read.write(f"{path}{ending}")
    os.replace(f"{path}{ending}", path)


def _cplex(model, path):
    need("cplex")
    import cplex

    with cplex.Cplex() as read:
        read.set_results_stream(None)
        read.read(str(model))
        read.solve()
        read.solution.write(str(path))


def _highs(model, path):
    from support.readers import read_with_highs

    highs = read_with_highs(model)
    highs.run()
    highs.writeSolution(str(path), 0)


WRITERS = {
    "glpsol": _glpsol,
    "cbc": _cbc,
    "cbc all": lambda model, path: _cbc(model, path, "-printingOptions", "all"),
    "scip": _scip,
    "pyscipopt": _pyscipopt,
    "gurobi sol": lambda model, path: _gurobi(model, path, ".sol"),
    "gurobi json": lambda model, path: _gurobi(model, path, ".json"),
    "gurobi detail": lambda model, path: _gurobi(model, path, ".json", 1),
    "cplex": _cplex,
    "highs": _highs,
}
WITHOUT_STATUS = ("pyscipopt", "gurobi sol")


def solved_by(writer, model):
    """The path of the solution file that a solver writes for an exported model."""
    WRITERS[writer](model, path := model.with_name("solution"))
    return path


# Invented data, worked out by hand. `low` and `high` are two-sided rows that bind on opposite sides, `idle` has no
# cost and so comes last in an LP file, and the objective's constant is 1 kEUR.
# x = (4, 2), y = 1/3 MW, idle = 5; profit = 1000 + 3 * 4 + 2 * 2 - 300 / 3 = 916 EUR.
PROFIT = """
unit EUR;
unit kEUR = 1000 [EUR];
set item = {"big one", small};
param price(item) [EUR] = {"big one": 3, small: 2};
param most = 4;
var idle >= 0;
var x(item) >= 0, <= most;
var y [MW] >= 0;
equation high: 1 <= sum(item: x(item)) <= 6;
equation low [kW]: 1000 [kW] <= 3 * y <= 9000 [kW];
equation spare: idle == 5;
maximize profit [kEUR]: 1000 [EUR] + sum(item: price(item) * x(item)) - 300 [EUR/MW] * y;
report worth = dual(high);
"""
WHOLE_PROFIT = PROFIT.replace("var x(item) >=", "var x(item) integer >=")


def assert_profit(result):
    """To eight digits, and the duals too if it is the LP."""
    assert result.recheck == "passed"
    assert result.objective == pytest.approx(0.916, rel=1e-8)
    assert result["x"].rows() == [("big one", pytest.approx(4)), ("small", pytest.approx(2))]
    assert (result.value("y"), result.value("idle"), result.unit("y")) == (pytest.approx(1 / 3), pytest.approx(5), "MW")
    assert result.dual("low").item() == pytest.approx(-1e-4)
    if result.duals_from == "lp":
        assert result.value("worth") == pytest.approx(0.002)
        assert result.reduced_cost("x")["value"].to_list() == pytest.approx([0.001, 0])
