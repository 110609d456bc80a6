"""`--solver` and `--option`, with the real solvers."""

import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np
import pytest

import emlc
from emlc.base.codes import Code
from emlc.cli import main
from emlc.solver import highs
from emlc.solver.external import process
from emlc.solver.external.run import SOLVERS, solve_with
from emlc.solver.options import SOLVER_NAMES, Options
from emlc.solver.solve import solve

from support import load
from support.checkout import ROOT
from support.other_solvers import PROFIT, WAYS, assert_profit, choose
from support.small_problems import INF, market_split, problem

BOILERS = ROOT / "models/examples/boilers.eml"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def ways(*names):
    return pytest.mark.parametrize("solver", [way for way in WAYS if not names or way in names], indirect=True)


each_solver = ways("cbc-cbc", "glpk-glpsol", "scip-scip", "gurobi-gurobipy", "cplex-cplex")


@pytest.fixture
def solver(request, tmp_path, monkeypatch):
    """Also sees to it that no file is left behind, and that an awkward folder does no harm."""
    (scratch := tmp_path / "it's a $(folder)").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield choose(request.param, tmp_path, monkeypatch)
    assert list(scratch.glob("emlc-*")) == []


@pytest.fixture(scope="module")
def boilers():
    return emlc.load(BOILERS)


@pytest.fixture(scope="module")
def profit():
    return load(PROFIT)


def test_each_name_has_a_solver():
    assert ("highs", *SOLVERS) == SOLVER_NAMES


@ways()
def test_the_boilers_come_out_the_same(solver, boilers):
    result, ours = boilers.solve(solver=solver, gap=0, time_limit=60, threads=1), boilers.solve(gap=0, time_limit=60)
    assert (result.status, result.gap, result.solver.split()[0].lower()) == ("optimal", 0, solver)
    assert result.objective == pytest.approx(5_723_151.91, abs=0.01)
    assert result["size"]["value"].to_list() == pytest.approx([1500, 900, 0], abs=1e-6)
    for name in ("built", "running", "heat", "gas", "investment"):
        assert result[name]["value"].to_list() == pytest.approx(ours[name]["value"].to_list(), abs=1e-6)


@ways()
def test_a_maximum_with_a_constant_has_its_signs_units_and_duals(solver, profit, monkeypatch):
    if solver != "scip":  # the only one whose duals are left to HiGHS
        monkeypatch.setattr(highs, "run", lambda *_: pytest.fail("HiGHS was asked"))
    result = profit.solve(solver=solver, time_limit=60)
    assert (result.status, result.duals_from) == ("optimal", "lp")
    assert_profit(result)


@ways()
def test_infeasible_and_unbounded_are_told_apart(solver):
    options = Options(time_limit=60, solver=solver)
    odd = problem([1, 1, -1], [(1, [2, -2, 0], 1)], upper=[9, 9, INF], integer=[1, 1, 0])  # unbounded if relaxed
    assert solve_with(odd, options).status == "infeasible"
    assert solve_with(problem([1, 0], [(1, [1, -1], INF)], maximize=True), options).status == "unbounded"


@ways("cbc-cbc", "glpk-glpsol", "scip-pyscipopt", "gurobi-gurobipy", "cplex-cplex")
def test_a_time_limit_keeps_the_solution_and_its_bound(solver):
    hard = market_split()
    hard = replace(hard, cost=-hard.cost, offset=1000.0, maximize=True)
    solution = solve_with(hard, Options(0, 1, 1, solver=solver))
    assert (solution.status, solution.limit, solution.recheck) == ("limit", "time", "passed")
    assert solution.objective < solution.bound == pytest.approx(1000, abs=1e-3)
    assert solution.bound >= 1000


@each_solver
def test_a_wide_gap_ends_the_search(solver):
    hard = market_split()
    solution = solve_with(replace(hard, offset=1e4), Options(0.5, 60, 1, solver=solver))
    assert solution.status == "optimal"
    assert 0 < solution.gap <= 0.5


@each_solver
def test_a_leaking_switch_is_never_called_optimal(solver):
    rows = [(-INF, [-1e7, 1, 0], 0), (3, [0, 1, 1], INF)]
    leaky = problem([1000, 1, 2000], rows, upper=[1, INF, INF], integer=[1, 0, 0])
    solution = solve_with(leaky, Options(0, 60, 1, solver=solver))
    assert (solution.status, solution.limit, solution.objective) == pytest.approx(("optimal", None, 1003))


FIRST_ONLY = {
    "highs": {"mip_max_improving_sols": "1"},
    "cbc": {"maxSolutions": "1"},
    "scip": {"limits/solutions": "1"},
    "gurobi": {"SolutionLimit": "1"},
    "cplex": {"mip.limits.solutions": "1"},
}


@ways("cbc-cbc", "scip-scip", "scip-pyscipopt", "gurobi-gurobipy", "cplex-cplex")
def test_an_option_and_a_start_reach_the_solver(solver):
    """Stopped at its first solution, it is at the planted optimum, which a search would take hours to find."""
    weights, planted = np.random.default_rng(2).integers(0, 100, (6, 50)), np.arange(50) % 2.0
    sides = list(zip(weights @ planted, weights, weights @ planted, strict=True))
    options = Options(0, 20, 1, solver=solver, settings=tuple(FIRST_ONLY[solver].items()))
    solution = solve_with(problem(np.arange(50), sides, upper=1, integer=True), options, start=planted)
    assert (solution.status, solution.limit) == ("limit", "other")
    assert solution.x.tolist() == planted.tolist()


@ways("glpk-glpsol")
def test_glpk_takes_switches_and_no_start(solver, profit, tmp_path):
    result = profit.solve(solver=solver, options={"exact": True, "cuts": False, "log": str(tmp_path / "a b; c")})
    assert_profit(result)
    assert "glp_exact" in (tmp_path / "a b; c").read_text()
    with pytest.raises(emlc.UsageError, match="GLPK cannot start"):
        profit.solve(solver=solver, start=result)


@ways()
def test_an_unknown_option_is_refused(solver, profit):
    with pytest.raises(emlc.UsageError, match=r"refuses an option: .*(nonsense|swiglpk)"):
        profit.solve(solver=solver, options={"nonsense": 1})


@ways("cbc-cbc", "gurobi-gurobipy")
def test_a_value_out_of_range_is_refused(solver, profit):
    """These two would carry on with another."""
    with pytest.raises(emlc.UsageError, match="refuses an option"):
        profit.solve(solver=solver, options={{"cbc": "primalTolerance", "gurobi": "Presolve"}[solver]: -7})


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"solver": "gurobbi"}, "did you mean `gurobi`"),
        ({"options": {"presolv": "off"}}, "did you mean `presolve`"),
        ({"options": {"presolve": "never"}}, "does not take `never`"),
        ({"options": {"mip_max_nodes": 1.5}}, "does not take `1.5`"),
        ({"options": {"mip_abs_gap": "nan"}}, "does not take `nan`"),
        ({"options": {"mip_rel_gap": 0}}, "--gap"),
        ({"options": {"solve_relaxation": True}}, "change the problem"),
        ({"options": {"output_flag": True}}, "log_file"),
        ({"solver": "cbc", "ranging": True}, "basis of HiGHS"),
        ({"options": ["presolve"]}, "must map"),
        ({"solver": "glpk", "options": {"max": True}}, "change the problem"),
        ({"solver": "gurobi", "options": {"timelimit": 1}}, "--time-limit"),
        ({"solver": "scip", "options": {"a": "1\nlimits/gap = 1"}}, "one line"),
        ({"solver": "cbc", "options": {"-a b": 1}}, "cannot be the name"),
    ],
)
def test_wrong_usage(arguments, complaint, profit):
    with pytest.raises(emlc.UsageError, match=complaint):
        profit.solve(**arguments)


def test_options_reach_highs(boilers, tmp_path, capfd):
    solution = solve(market_split(), Options(0, 60, 1, settings=tuple(FIRST_ONLY["highs"].items())))
    assert (solution.status, solution.limit, solution.recheck) == ("limit", "other", "passed")
    boilers.solve(time_limit=60, options={"log_file": str(tmp_path / "log")})
    assert "Solving report" in (tmp_path / "log").read_text()  # of the search, which is not the last run
    assert capfd.readouterr().out == ""
    with pytest.raises(emlc.ModelError, match="cannot write"):
        boilers.solve(time_limit=60, options={"log_file": str(tmp_path / "no folder/log")})


def test_options_reach_a_study_and_its_fingerprint(tmp_path):
    model = load(PROFIT + "study cases = sweep(most = {4, 5});")
    stopping = {"presolve": "off", "simplex_iteration_limit": 0}
    study = model.study("cases", options=stopping, jobs=1, results=tmp_path / "with")
    assert [each.status for each in study.runs] == ["limit", "limit"]
    assert [each.status for each in model.study("cases", jobs=1, results=tmp_path / "without").runs] == ["optimal"] * 2
    for folder, options, status in (("with", {}, "optimal"), ("without", stopping, "limit")):
        assert model.study("cases", options=options, jobs=1, results=tmp_path / folder).runs[0].status == status


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--study designs --start a.json", "--study does not go with --start"),
        ("--study designs --fix size=a.json", "--study does not go with --fix"),
        ("--solution a.sol --solver cbc", "--solution does not go with --solver"),
        ("--option presolve=on --option presolve=off", "given twice"),
    ],
)
def test_flags_that_do_not_go_together(flags, complaint, capsys):
    assert main(["run", str(BOILERS), *flags.split()]) == 2
    assert complaint in capsys.readouterr().err


@ways("cbc-cbc", "glpk-glpsol")
def test_a_study_runs_on_another_solver(solver, boilers):
    ours, theirs = (
        boilers.study("designs", jobs=jobs, solver=name)
        for name, jobs in (("highs", 1), (solver, 1 + (solver == "cbc")))
    )
    assert [run.objective for run in theirs.runs] == pytest.approx([run.objective for run in ours.runs])
    assert {run.solver.split()[0] for run in theirs.runs} == {solver.upper()}


@ways("glpk-glpsol")
def test_a_study_s_own_problem_goes_to_the_solver_too(solver):
    text = """param d = 1; var n integer >= 0; var y >= 0; equation e: n + y >= d; minimize c: n + 3 * y; table cases
        | case | d |
        | low  | 1 |
        | high | 4 |;"""
    study = load(text).study("stochastic(cases, first = n, measures = 0)", solver=solver, jobs=1)
    assert (study.objective, study.solver.split()[0]) == (pytest.approx(4), "GLPK")


def test_a_missing_solver_is_named_before_the_model_is_read(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    assert main(["run", "no such.eml", "--solver", "Gurobi"]) == 1
    assert capsys.readouterr().err.split()[:5] == ["error[E810]:", "Gurobi", "is", "not", "installed"]


@ways("gurobi-gurobipy", "cplex-cplex")
def test_what_a_solver_refuses_is_passed_on(solver):
    """The free editions stop at 2,000 and 1,000 columns."""
    try:
        solution = solve_with(problem([1] * 2500, [(1, [1] * 2500, INF)]), Options(solver=solver))
    except emlc.ModelError as refusal:
        (diagnostic,) = refusal.diagnostics
        assert diagnostic.code is Code.SOLVER_FAILED
        assert "limit" in diagnostic.notes[-1]
    else:
        assert solution.objective == 1


@pytest.fixture
def broken_cbc(tmp_path, monkeypatch):
    def install(body):
        (tmp_path / "cbc").write_text(f"#!{sys.executable}\nimport os, signal, sys, time\n{body}\n")
        (tmp_path / "cbc").chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))

    return install


@posix
def test_a_crash_is_an_error_with_the_last_words(broken_cbc, profit):
    broken_cbc("print('out of \\x1b[2Jluck', flush=True); os.kill(os.getpid(), signal.SIGKILL)")
    with pytest.raises(emlc.ModelError, match=r"CBC ended without an answer\n.*out of \\x1b\[2Jluck"):
        profit.solve(solver="cbc")


@posix
@ways("cbc-cbc", "glpk-glpsol", "scip-pyscipopt", "gurobi-gurobipy", "cplex-cplex")
def test_ctrl_c_ends_the_solver(solver, monkeypatch):
    """It is pressed once the solver has worked for a while, however long that takes on a busy machine."""
    psutil = pytest.importorskip("psutil")
    children, real = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(real(*a, **k)) or children[-1])
    monkeypatch.setattr(process, "_PATIENCE", 30)

    def press(watch):
        if not watch.interrupted and psutil.Process(children[-1].pid).cpu_times().user > (
            1 if solver == "scip" else 0.5
        ):
            raise KeyboardInterrupt

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job hands down an ignored Ctrl-C
    try:
        solution = solve_with(market_split(), Options(0, 120, 1, solver=solver), press)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert solution.status == "interrupted"
    assert solution.recheck == (None if solver == "glpk" else "passed")
    assert children[-1].returncode == (-signal.SIGINT if solver == "glpk" else 0)


@posix
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_solver_that_does_not_listen_is_killed(sent, status, broken_cbc, tmp_path):
    broken_cbc(
        f"signal.signal(signal.SIGINT, lambda *_: os.kill(os.getppid(), signal.SIGINT))\n"
        f"open('pid', 'w').write(str(os.getpid())); time.sleep(0.2)\n"
        f"os.kill(os.getppid(), signal.{sent}); time.sleep(99)"
    )
    done = subprocess.run(
        [sys.executable, "-m", "emlc", "run", BOILERS, "--solver", "cbc"],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        timeout=90,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (status, b"")
    assert list(tmp_path.glob("emlc-*")) == []
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)
