"""What another solver says wrongly, or is made to say by an option, is not passed on."""

import pytest

import support
from support.other_solvers import PROFIT, WHOLE_PROFIT, assert_profit, choose
from support.readers import read_with_highs

KNAPSACK = """set i = 1..12;
param w(i) = 20 + mod(i*37, 23); param v(i) = 30 + mod(i*53, 31);
var x(i) integer >= 0, <= 3; var y >= 0, <= 2.5;
equation c: sum(i: w(i)*x(i)) + y <= 301;
maximize g: sum(i: v(i)*x(i)) + 0.4*y + 7;"""
UNBOUNDED = [
    """var n integer >= 0, <= 10; var y >= 0, <= 100; var sold integer >= -100;
    equation r: 50.3*y + 8*n <= 4051.8;  minimize m: -n - y - 67.6*sold;""",
    "var trade; var on binary; minimize cost: trade + on;",
]
SMALL_COSTS = """var a >= 0; var b >= 0; var n integer >= 0, <= 9;
equation need: a + b + 1e7 * n >= 2e8;  minimize m: 9e-8 * a + 1e-8 * b + 0.2 * n;"""


@pytest.fixture
def through(tmp_path, monkeypatch):
    return lambda way: "highs" if way == "highs" else choose(way, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("way", "name", "value"),
    [
        ("highs", "small_matrix_value", 0.5),
        ("highs", "infinite_bound", 1e15),
        ("highs", "mip_feasibility_tolerance", 0.3),
        ("cbc-cbc", "cuto", -10000),
        ("cbc-cbc", "increment", 100),
        ("scip-pyscipopt", "numerics/epsilon", 1e-3),
        ("gurobi-gurobipy", "Cutoff", -10000),
        ("cplex-cplex", "mip.tolerances.objdifference", 100),
    ],
)
def test_an_option_that_voids_the_proof_is_left_out(way, name, value, through):
    result = support.load(KNAPSACK).solve(solver=through(way), options={name: value})
    assert [(found.code.value, name in found.message) for found in result.diagnostics] == [("W813", True)]
    assert (result.status, result.objective) == ("optimal", pytest.approx(605.4))


def test_an_absolute_gap_is_in_the_users_units():
    small = support.load(KNAPSACK.replace("g: sum", "g: 1e9 * (sum").replace("+ 7;", "+ 7);"))
    assert small.solve(gap=0, options={"mip_abs_gap": 100}).objective == pytest.approx(605.4e9)


@pytest.mark.parametrize("way", ["cbc-cbc", "glpk-glpsol", "scip-pyscipopt", "cplex-cplex"])
def test_unbounded_and_small_costs_on_every_solver(way, through):
    solver = through(way)
    assert [support.load(text).solve(solver=solver, diagnosis_time=0).status for text in UNBOUNDED] == ["unbounded"] * 2
    assert support.load(SMALL_COSTS).solve(solver=solver).objective == pytest.approx(2)


def test_a_wrong_optimum_of_a_small_milp_is_overruled(through):
    text = """var a >= 2; var b <= 0; var n integer >= 2; var m integer <= 7;
    equation b0: -9.5 <= a + 0.1*b <= 11.25;  equation b1: -9.5 <= b + 0.1*n <= 11.25;
    equation b2: -9.5 <= n + 0.1*m <= 11.25;  equation b3: -9.5 <= m + 0.1*a <= 11.25;
    equation c: -3*a - b - 2*n - 2*m <= 0;  maximize gain: -2*a + 2*b - 2*m + 1;"""
    assert support.load(text).solve(solver=through("gurobi-gurobipy")).objective == pytest.approx(15)


def test_scip_takes_many_threads_and_a_text(through, tmp_path):
    path = tmp_path / "a tree.vbc"
    result = support.load(KNAPSACK).solve(
        solver=through("scip-scip"), threads=96, options={"visual/vbcfilename": str(path)}
    )
    assert result.objective == pytest.approx(605.4) and path.exists()


@pytest.mark.parametrize("style", [2, 4], ids=["glpsol", "sparse"])
@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("text", [PROFIT, WHOLE_PROFIT], ids=["LP", "MILP"])
def test_the_other_styles_of_highs(text, suffix, style, tmp_path):
    model = support.load(text)
    model.export(path := tmp_path / f"model{suffix}")
    highs = read_with_highs(path)
    highs.run()
    highs.writeSolution(str(tmp_path / "a.sol"), style)
    assert_profit(model.read_solution(tmp_path / "a.sol"))
