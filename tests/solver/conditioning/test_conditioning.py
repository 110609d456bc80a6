"""Badly sized numbers give the same answer as well-sized ones."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from emlc.compiler.scale_factors import scale_factors
from emlc.solver.conditioning import large_bounds
from emlc.solver.conditioning.conditioned_solve import solve_conditioned
from emlc.solver.conditioning.propagation import implied_bounds
from emlc.solver.options import Options
from emlc.solver.recheck import proves_optimal
from emlc.solver.solution import Duals, Solution
from emlc.solver.solve import solve, solve_as_given
from emlc.solver.warm import WarmSolver, WarmStart

import support
from support.checkout import ROOT
from support.small_problems import INF, market_split, problem

EXACT = Options(gap=0)
FAMILIES = runpy.run_path(str(ROOT / "benchmarks" / "right_answers.py"))["FAMILIES"]

FREIGHT = """unit EUR;
set mill = {a, b}; set town = {x, y};
param freight(mill, town) [EUR/t] = {(a,x): 90, (a,y): 10, (b,x): 10, (b,y): 90};
var ship(mill, town) [kg] >= 0;  var trucks >= 0;
equation supply(mill): sum(town: ship(mill, town)) <= 300 [kt];
equation demand(town): sum(mill: ship(mill, town)) >= 200 [kt];
equation fleet: trucks >= 5;
minimize cost [MEUR]: sum(mill, town: freight(mill, town) * ship(mill, town)) + 0.1 [MEUR] * trucks;"""
BIG_M = """var built binary; var size >= 0, <= 1e12; var grid >= 0;
equation only_if_built: size <= 1e12 * built;
equation need: size + grid >= 30;
minimize cost: 100 * built + 2 * size + 10 * grid;"""
OPTIMA = {
    "small costs": (FREIGHT, 4.5),
    "a big-M": (BIG_M, 160),
    "a big-M on the complement": (
        BIG_M.replace("1e12 * built", "1e12 * (1 - built)").replace("100 *", "100 - 100 *"),
        160,
    ),
    "a big-M that nothing limits": (BIG_M.replace("+ 2 * size", "").replace(", <= 1e12", ""), 100),
    "a big-M that is needed": (
        BIG_M.replace("minimize cost: 100 * built + 2", "minimize cost: 100 * built - 2"),
        100 - 2e12,
    ),
    "a large bound": (
        """var n integer >= 0; var flow >= 0, <= 1e10; var on binary;
        equation a: 1000*flow - 3*n + 3*on >= 9041;  equation b: 100*flow - on <= 909;
        minimize m: 5*flow - n + on;""",
        26.49,
    ),
    "a large bound that presolve takes for infeasible": (
        """var on binary; var a integer >= -10; var b integer >= -10, <= 2e9; var c integer >= 0, <= 1000;
        equation r0: 1000*on + 100*a + b - 100*c == 1790;  equation r1: 2*on + a + 1000*b == -9974;
        minimize m: 700*on - 4*a + 30*b + 5*c;""",
        -364,
    ),
    "a large bound that binds": (
        "var n integer >= 0, <= 1e12; var y >= 0; equation e: n - y <= 1e12 - 2.5; maximize m: 3 * n - 4 * y;",
        3e12 - 9,
    ),
    "a coefficient that a solver would drop": ("var y >= 0; equation e: 1e-13 * y >= 1; minimize m: y;", 1e13),
    "small costs beside a penalty": (
        "var x >= 0; var y >= 0; var s >= 0; equation e: x + y + s >= 5; minimize m: 2e-4 * x + 1e-4 * y + 1e14 * s;",
        5e-4,
    ),
    "a big-M of a product": (BIG_M.replace("size <= 1e12 * built", "size <= built * size"), 160),
    "tiny values": ("var x >= 0; var y >= 0; equation e: x + y >= 3e-9; minimize m: 2 * x + 5 * y;", 6e-9),
    "a side that is rounding noise": (
        "var x >= -100, <= 0; var y >= 0, <= 7; equation e: x - y == 0.1 + 0.2 - 0.3; minimize m: 1 + y;",
        1,
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", OPTIMA)
def test_optimum(name):
    text, optimum = OPTIMA[name]
    result = support.solve(text)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-12, abs=0))


@pytest.mark.parametrize(("family", "count"), [("units", 16), ("bounds", 40), ("big-m", 12)])
def test_generated_models(family, count):
    verdicts = [verdict for seed in range(count) for verdict in FAMILIES[family](seed, "highs")]
    assert [verdict for verdict in verdicts if not verdict.word.startswith("right")] == []


@pytest.mark.parametrize("seed", [713, 923, 975, 1023])
def test_mixed_units_of_power(seed):
    assert [verdict.word for verdict in FAMILIES["units"](seed, "highs")] == ["right"] * 4


def test_unbounded_beside_large_bounds():
    assert [verdict.word for verdict in FAMILIES["bounds"](119, "highs")] == ["right"]


@pytest.mark.parametrize(("entries", "side", "kept"), [(10, 2e6, False), (1000, 2e6, True), (1000, 2e8, False)])
def test_a_long_row_needs_a_larger_side_to_count_as_no_limit(entries, side, kept):
    total = problem([-1] * entries, [(-INF, [1] * entries, side)], upper=5000)
    assert len(large_bounds.without_large_bounds(total).value) == entries * kept
    assert solve(total, EXACT).objective == -min(side, 5000 * entries)


@pytest.mark.parametrize(("budget", "optimum"), [(4e6 + 700, 4001), (4e12 + 700, 4e9 + 1)])
def test_a_large_milp_looks_beyond_a_budget_by_the_fast_paths(budget, optimum, monkeypatch):
    monkeypatch.setattr(large_bounds, "_MANY_TERMS", 0)
    spending, asked = problem([2, 1], [(-INF, [2000, 700], budget)], upper=[INF, 1], integer=True, maximize=True), []

    def backend(given, options, *rest):
        asked.append((options.method, options.settings))
        return solve_as_given(given, options, *rest)

    assert solve_conditioned(spending, EXACT, None, None, backend, backend).objective == optimum
    assert len(asked) > 2 and set(asked) == {("auto", ())}


def test_duals_ranges_and_starts_are_in_the_users_units():
    rows = [(-INF, [1, 2, 1], 14), (2, [3, -1, 0], INF), (-INF, [1, -1, 2], 2)]
    plain = problem([3, 4, -1], rows, maximize=True, offset=2.0)
    by_row, by_column, money = np.array([1e9, 1e-6, 1e3]), np.array([1e-7, 1e5, 1.0]), 1e-9
    other = problem(
        plain.cost * by_column * money,
        [(low * f, np.multiply(row, by_column) * f, up * f) for (low, row, up), f in zip(rows, by_row, strict=True)],
        maximize=True,
        offset=2 * money,
    )
    first, second = (solve(p, Options(ranging=True)) for p in (plain, other))
    assert second.objective / money == pytest.approx(first.objective) == second.bound / money
    assert second.x * by_column == pytest.approx(first.x)
    assert second.duals.rows * by_row / money == pytest.approx(first.duals.rows)
    assert second.duals.columns / by_column / money == pytest.approx(first.duals.columns)
    assert second.ranging[0] / by_column / money == pytest.approx(first.ranging[0])
    assert second.ranging[1] / by_row == pytest.approx(first.ranging[1])
    warm = WarmSolver(start := WarmStart(second.x, None))
    assert solve(other, EXACT, warm=warm).x == pytest.approx(second.x)
    assert warm.start is start


def test_progress_is_in_the_users_units():
    hard, seen = market_split(), []
    solution = solve(replace(hard, cost=hard.cost * 1e-9), Options(time_limit=0.6), lambda m: seen.append(m.best[1]))
    assert all(solution.objective * 0.999 <= objective < 1e-4 for objective in seen if objective is not None)


def test_a_shrunk_big_m_leaves_the_duals_as_they_were():
    rows = [(-INF, [-1e12, 1, 0], 0), (30, [0, 1, 1], INF)]
    p = problem([100, 2, 10], rows, upper=[1, INF, INF], integer=[1, 0, 0])
    duals = solve(p, EXACT).duals
    assert (duals.rows.tolist(), duals.columns.tolist()) == ([0, 2], [100, 0, 8])


def test_a_well_scaled_problem_is_passed_on_as_it_is():
    p, seen = problem([3, 4e3], [(2, [1, 0.01], INF)], upper=5e4), []

    def backend(given, *rest):
        seen.append(given)
        return solve_as_given(given, *rest)

    solve_conditioned(p, EXACT, None, None, backend, backend)
    assert len(seen) == 1 and seen[0] is p


def test_a_long_chain_does_not_drift():
    rows = [(1e9, 0.5 * np.eye(60)[t] - np.eye(60)[t + 1], INF) for t in range(59)]
    columns = scale_factors(problem(np.ones(60), rows)).columns
    assert columns.max() / columns.min() <= 2**12


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_the_proof_of_an_optimum_is_the_same_in_all_units(unit):
    p = problem([2 * unit, 3 * unit], [(4, [1, 1], INF), (-INF, [1, 0], 9)])
    best, worse = np.array([4.0, 0.0]), np.array([0.0, 4.0])
    assert proves_optimal(p, best, np.array([2 * unit, 0]))
    assert not proves_optimal(p, worse, np.array([3 * unit, 0]))  # dual infeasible
    assert not proves_optimal(p, worse, np.array([2 * unit, 0]))  # a duality gap
    assert not proves_optimal(p, best, np.array([0, 2 * unit]))  # the price of a side that the row lacks


def test_an_optimum_that_its_duals_do_not_prove_is_solved_again():
    def careless(given, *_):
        duals = Duals(np.array([3.0]), np.array([-1.0, 0.0]), "lp")
        return Solution("optimal", np.array([0.0, 4.0]), 12.0, 12.0, duals, "passed")

    p = problem([2, 3], [(4, [1, 1], INF)])
    assert solve_conditioned(p, EXACT, None, None, careless, solve_as_given).objective == 8


def test_a_false_infeasible_is_overruled():
    p = problem([2, 3], [(4.5, [1, 1], INF)], integer=True)
    solution = solve_conditioned(p, EXACT, None, None, lambda *_: Solution("infeasible"), solve_as_given)
    assert (solution.status, solution.objective) == ("optimal", 10)


def test_a_wrong_optimum_of_another_solver_is_overruled():
    p = problem([2, 3], [(4.5, [1, 1], INF)], integer=True)
    claim = Solution("optimal", np.array([0.0, 5.0]), 15.0, 15.0, recheck="passed", solver="Other 1.0")
    solution = solve_conditioned(p, EXACT, None, None, lambda *_: claim, solve_as_given)
    assert (solution.objective, solution.solver, solution.diagnostics[0].code.value) == (10, "", "W814")


def test_duals_prove_nothing_while_a_column_in_no_row_improves_the_objective():
    assert not proves_optimal(problem([2, -1e-9], [(4, [1, 0], INF)]), np.array([4.0, 0.0]), np.array([2.0]))


@pytest.mark.parametrize("unit", ["W", "TW"])
def test_a_conflict_is_found_in_any_units(unit):
    text = f"""set t = 1..3; var x(t) [TW] >= 0, <= 2000 [W]; var y [{unit}] >= 0, <= 500 [W];
    equation d(t): x(t) + y >= t * 1 [kW]; minimize c: sum(t: x(t));"""
    told = str(support.solve(text))
    assert "d(3)" in told and "d(2)" not in told and "No change" not in told


def test_an_optimum_that_stays_unproved_is_a_limit():
    def careless(given, *_):
        x = np.array([0.0, given.row_lower[0] / given.value[1]])
        duals = Duals(given.cost[1:] / given.value[1], np.zeros(2), "lp")
        return Solution("optimal", x, given.cost @ x, given.cost @ x, duals, "passed")

    solution = solve_conditioned(problem([2, 3], [(4, [1, 1], INF)]), EXACT, None, None, careless, careless)
    assert (solution.status, solution.limit, solution.objective, solution.bound) == ("limit", "precision", 12, None)


def test_implied_bounds_follow_a_chain_and_the_cutoff():
    p = problem([0, 0, 2], [(-INF, [1, -2, 0], 0), (-INF, [0, 1, -3], 1)], offset=4.0)
    assert implied_bounds(p)[1].tolist() == [INF] * 3
    assert implied_bounds(p, 10)[1] == pytest.approx([20, 10, 3], abs=1e-4)
