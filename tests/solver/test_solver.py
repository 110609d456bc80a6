import itertools
import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pyscipopt
import pytest
from scipy.sparse import csr_array

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError
from emlc.solver import highs
from emlc.solver.monitor import SolveMonitor, watched
from emlc.solver.options import Options
from emlc.solver.recheck import recheck
from emlc.solver.solve import solve, solve_as_given
from emlc.solver.warm import WarmSolver, WarmStart

from support.small_problems import INF, SPAN, market_split, problem

EXACT = Options(gap=0)


def random_problem(seed, mixed, open_ended=False):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(2, 7), rng.integers(1, 6)
    matrix = rng.integers(-5, 6, (count, size)) * (rng.random((count, size)) < 0.8)
    middle = matrix @ rng.integers(0, 4, size) + (rng.integers(-6, 7, count) if open_ended else 0)
    sides = [((m - rng.uniform(0.1, 3), INF), (-INF, m + rng.uniform(0.1, 3)), (m - 0.7, m + 1.3)) for m in middle]
    chosen = [options[rng.integers(3)] for options in sides]
    return problem(
        rng.uniform(-5, 5, size),
        [(low, row, high) for (low, high), row in zip(chosen, matrix, strict=True)],
        lower=np.where(open_ended & (rng.random(size) < 0.2), -INF, -2),
        upper=np.where(open_ended & (rng.random(size) < 0.5), INF, 8),
        integer=mixed & (np.arange(size) % 2 == 0),
        maximize=bool(seed % 2),
        offset=float(rng.integers(-9, 9)),
    )


def scip(p):
    """The status and optimum according to another solver."""

    def finite(bound):
        return float(bound) if np.isfinite(bound) else None

    def run(cost):
        model = pyscipopt.Model()
        model.hideOutput()
        model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        columns = zip(p.lower, p.upper, p.integer, cost, strict=True)
        x = [model.addVar(lb=finite(lo), ub=finite(hi), vtype="CI"[int(i)], obj=c) for lo, hi, i, c in columns]
        matrix = csr_array((p.value, p.index, p.start), (len(p.row_lower), len(x))).toarray()
        for low, row, high in zip(p.row_lower, matrix, p.row_upper, strict=True):
            terms = pyscipopt.quicksum(a * column for a, column in zip(row, x, strict=True))
            model.addCons(pyscipopt.ExprCons(terms, finite(low), finite(high)))
        model.setMaximize() if p.maximize else model.setMinimize()
        model.optimize()
        return model.getObjVal() + p.offset if model.getStatus() == "optimal" else None

    if run(0 * p.cost) is None:
        return "infeasible", None
    optimum = run(p.cost)
    return "unbounded" if optimum is None else "optimal", optimum


def depots(big_m, seed):
    """Three depots with fixed costs and `flow <= big_m * open`; and the optimum, by enumeration."""
    rng = np.random.default_rng(seed)
    freight, rent, need = rng.integers(1, 20, (3, 3)), rng.integers(500, 1500, 3), rng.integers(1, 4, 3)
    rows = [(need[j], [*np.tile(np.eye(3)[j], 3), 0, 0, 0], INF) for j in range(3)]
    rows += [(-INF, [*np.repeat(np.eye(3)[i], 3), *(-big_m * np.eye(3)[i])], 0) for i in range(3)]
    choices = [list(some) for count in (1, 2, 3) for some in itertools.combinations(range(3), count)]
    best = min(rent[some].sum() + freight[some].min(axis=0) @ need for some in choices)
    switch = np.arange(12) >= 9
    return problem([*freight.ravel(), *rent], rows, upper=np.where(switch, 1, INF), integer=switch), best


@pytest.mark.parametrize("mixed", [False, True])
def test_status_and_optimum_agree_with_scip(mixed):
    seen = set()
    for seed in range(60):
        p = random_problem(seed, mixed, open_ended=True)
        status, optimum = scip(p)
        solution = solve(p, EXACT)
        assert (solution.status, solution.objective) == (status, pytest.approx(optimum, abs=1e-5)), seed
        assert (solution.x is not None) == (solution.duals is not None) == (status == "optimal")
        assert solution.gap == (0 if status == "optimal" else None)
        seen.add(status)
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("maximize", [False, True])
def test_duals_and_reduced_costs_match_a_nudge(mixed, maximize):
    step, priced_rows, priced_columns = 1e-4, 0, 0
    for seed in range(10):
        p = replace(random_problem(seed, mixed), maximize=maximize)
        solution = solve(p, EXACT)
        assert solution.duals.source == ("fixed_lp" if mixed else "lp")
        x, whole = solution.x, p.integer
        lp = replace(p, lower=np.where(whole, x, p.lower), upper=np.where(whole, x, p.upper), integer=whole & False)
        for row, dual in enumerate(solution.duals.rows):
            nudge = step * np.eye(len(p.row_lower))[row]
            moved = solve(replace(lp, row_lower=p.row_lower + nudge, row_upper=p.row_upper + nudge), EXACT)
            assert (moved.objective - solution.objective) / step == pytest.approx(dual, abs=1e-5)
            priced_rows += dual != 0
        for column, reduced in enumerate(solution.duals.columns):
            nudge = step * np.eye(len(x))[column]
            moved = solve(replace(lp, lower=lp.lower + nudge, upper=lp.upper + nudge), EXACT)
            assert (moved.objective - solution.objective) / step == pytest.approx(reduced, abs=1e-5)
            priced_columns += reduced != 0
    assert priced_rows >= 5 and priced_columns >= 5


def test_an_unbounded_relaxation_does_not_hide_an_infeasible_milp():
    odd = [(1, [0, 6, 10, -4], 1)]
    assert solve(problem([-1, 0, 0, 0], odd, upper=[INF, 9, 9, 9], integer=True), EXACT).status == "infeasible"
    even = [(2, [0, 6, 10, -4], 2)]
    solution = solve(problem([-1, 0, 0, 0], even, upper=[INF, 9, 9, 9], integer=True), EXACT)
    assert (solution.status, solution.x, solution.objective, solution.bound) == ("unbounded", None, None, None)


def test_a_model_without_columns_keeps_its_constant():
    solution = solve(problem([], offset=7.5), EXACT)
    assert (solution.status, solution.objective, solution.gap) == ("optimal", 7.5, 0)


def test_a_model_without_rows():
    assert solve(problem([2, -1], lower=1, upper=3), EXACT).x.tolist() == [1, 3]


def test_a_model_without_an_objective_has_a_point_and_no_number():
    solution = solve(problem([0], [(2, [1], 2)], integer=True, objective=""), EXACT)
    assert (solution.status, solution.x.tolist()) == ("optimal", [2])
    assert solution.objective is solution.bound is solution.gap is None


def test_a_contradiction_is_infeasible_by_name():
    cause = Diagnostic(Code.FALSE_ROW, "`row(0)` cannot hold", SPAN)
    solution = solve(problem([], [(1, [], INF)], contradictions=(cause,)), EXACT)
    assert (solution.status, solution.diagnostics) == ("infeasible", (cause,))


def test_a_tiny_coefficient_is_kept():
    p = problem([-1], [(-INF, [1e-10], 1)], upper=1e12)
    assert solve(p, EXACT).objective == pytest.approx(-1e10)


def test_what_highs_refuses_is_an_error():
    with pytest.raises(ModelError, match="HiGHS refused the model"):
        solve_as_given(problem([1], [(1, [1e16], INF)]), EXACT)
    with pytest.raises(ModelError, match="HiGHS refused the option"):
        highs.run(problem([1]), {"no_such_option": 1}, SolveMonitor())


def test_a_run_without_an_answer_is_an_error():
    with pytest.raises(ModelError, match="numerical trouble") as refusal:
        solve_as_given(problem([1e20, 1], [(1, [1, 0], INF), (1, [1, 1], INF)]), EXACT)
    assert refusal.value.diagnostics[0].code == Code.SOLVER_FAILED


@pytest.mark.parametrize("big_m", [1e7, 1e9])
@pytest.mark.parametrize("seed", range(5))
def test_trickle_through_a_big_m_is_mended(big_m, seed):
    p, best = depots(big_m, seed)
    alone = highs.load(p)
    alone.run()
    assert alone.getInfo().objective_function_value < best - 400, "HiGHS no longer falls for this model"
    solution = solve(p, EXACT)
    assert (solution.status, solution.recheck, solution.gap, solution.diagnostics) == ("optimal", "passed", 0, ())
    assert solution.objective == pytest.approx(best, abs=1e-10)


def test_trickle_that_cannot_be_mended_is_named_and_never_optimal():
    solution = solve_as_given(depots(1e13, 4)[0], EXACT)
    assert (solution.status, solution.limit, solution.recheck) == ("limit", "precision", "failed")
    assert solution.duals is solution.gap is None
    (warning,) = solution.diagnostics
    assert (warning.code, warning.span) == (Code.FAILED_RECHECK, SPAN)
    assert "`row(5)` is missed by 5" in warning.message
    assert "`x(11)` = 5e-13 for 0, and this row multiplies it by 1e+13" in warning.notes[-1]


def test_a_solution_that_holds_but_is_not_proved_is_a_limit():
    p, best = depots(1e10, 1)
    solution = solve_as_given(p, EXACT)
    assert (solution.status, solution.limit, solution.recheck) == ("limit", "precision", "passed")
    assert solution.bound < best <= solution.objective
    assert "a better one may exist" in solution.diagnostics[0].message


def test_the_solvers_tolerance_does_not_show_in_the_answer():
    p, best = depots(1e5, 4)  # HiGHS gives 894.999999
    solution = solve(p, EXACT)
    assert (solution.objective, solution.bound) == (best, best)


@pytest.mark.parametrize(
    ("row", "x", "holds"),
    [
        ((-INF, [1, -1e7], 0), [2, 2e-7], False),
        ((-INF, [1, 1e12], 1e12), [2, 1 - 2e-12], False),  # the tolerance must not grow with the big-M
        ((-INF, [1, -100], 0), [5e-5, 5e-7], False),
        ((-INF, [1, -100], 0), [5e-7, 0], True),
        ((-INF, [1, 0], 1e9), [1e9 + 1e-3, 0], True),
        ((3, [1e8, 0], INF), [2e-8, 0], False),
        ((-INF, [1e8, 1], -1), [-1e-8, 0], False),  # a bound leaks too
    ],
)
def test_recheck(row, x, holds):
    p = problem([0, 0], [(-1, [0, 0], 1), row, (-1, [0, 0], 1)], integer=[False, True])
    assert recheck(p, np.array(x, float)).broken.tolist() == ([] if holds else [1])


def test_points_are_settled_after_rounding_and_before_the_recheck():
    def onto_curve(x):
        assert x[0] == round(x[0])
        return np.array([x[0], 2 * x[0]])

    p = problem([1, 0], [(0, [-2, 1], INF)], lower=[3, 9], upper=20, integer=[True, False], settle=onto_curve)
    assert solve(p, EXACT).x.tolist() == [3, 6]
    broken = replace(p, settle=lambda x: np.array([x[0], 0]))
    assert solve(broken, EXACT).recheck == "failed"


def test_idle_rows_take_no_dual():
    # Switched off, row 0 only repeats the bound of x(0), and could claim its price.
    rows = [(-INF, [1, 10, 0], 15), (-INF, [1, 0, -1], 0)]
    p = problem([-2, 1, 0], rows, upper=[INF, 0, 15], integer=[False, True, False])
    duals = solve(replace(p, idle_rows=lambda x: np.array([0])), EXACT).duals
    assert (duals.rows.tolist(), duals.columns[2]) == ([0, -2], -2)


def test_freeing_a_row_that_matters_cannot_change_the_answer():
    p = problem([-1, 1], [(-INF, [1, 0], 4)], upper=9, integer=[False, True], idle_rows=lambda x: np.array([0]))
    solution = solve(p, EXACT)
    assert (solution.status, solution.x.tolist(), solution.objective, solution.duals) == ("optimal", [4, 0], -4, None)


def test_a_time_limit_keeps_the_best_solution():
    p = replace(market_split(), offset=100.0)
    solution = solve(p, Options(time_limit=0.5))
    assert (solution.status, solution.limit, solution.recheck) == ("limit", "time", "passed")
    assert solution.objective == pytest.approx(p.cost @ solution.x + 100)
    assert solution.bound == pytest.approx(100)
    assert solution.gap == pytest.approx(1 - 100 / solution.objective)
    assert solution.duals.source == "fixed_lp"


@pytest.mark.parametrize("hard", [market_split(exact=True), market_split(), random_problem(3, mixed=False)])
def test_a_time_limit_without_a_solution(hard):
    solution = solve(hard, Options(time_limit=0))
    assert (solution.status, solution.x, solution.objective, solution.duals) == ("limit", None, None, None)


def test_a_gap_ends_the_search():
    solution = solve(replace(market_split(), offset=1e4), Options(gap=0.1, time_limit=60))
    assert solution.status == "optimal"
    assert 0 < solution.gap <= 0.1


def test_each_solve_has_its_own_number_of_threads():
    p, best = depots(100, 0)
    assert [solve(p, Options(threads=threads)).objective for threads in (1, 2, 1, None)] == [best] * 4


def test_ctrl_c_keeps_the_best_solution():
    def press(watch):
        if watch.objective is not None and not watch.interrupted:
            os.kill(os.getpid(), signal.SIGINT)

    p = market_split()
    solution = solve(p, Options(time_limit=60), press)
    assert (solution.status, solution.recheck, solution.duals) == ("interrupted", "passed", None)
    assert solution.objective == pytest.approx(p.cost @ solution.x)
    assert solve(*depots(100, 0)[:1], EXACT).status == "optimal"


def test_an_lp_heeds_ctrl_c():
    rng = np.random.default_rng(0)
    p = problem(-rng.random(40), [(-INF, row, 1) for row in rng.random((40, 40))])
    assert (
        watched(lambda: highs.run(p, {}, SolveMonitor(interrupted=True)), SolveMonitor(), None).ending == "interrupted"
    )


def test_a_solver_that_ignores_ctrl_c_is_left_behind(monkeypatch):
    release = threading.Event()

    def deaf(problem, settings, watch, warm, ranging):
        watch.incumbent, watch.bound = np.array([3.0000001]), 1.0
        release.wait(60)
        return highs.SolverRun("interrupted")

    def press(watch):
        if watch.incumbent is not None:
            raise KeyboardInterrupt

    monkeypatch.setattr(highs, "run", deaf)
    solution = solve(problem([2], integer=True), EXACT, press)
    release.set()
    assert (solution.status, solution.objective, solution.bound) == ("interrupted", 6, 1)


@pytest.mark.parametrize(
    "wrong",
    [
        *({"gap": gap} for gap in (-0.1, 5, float("nan"), "0.1", None, True)),
        *({"time_limit": limit} for limit in (-1, float("nan"), "60")),
        *({"threads": threads} for threads in (0, 1.5, 10**9)),
    ],
)
def test_wrong_options(wrong):
    with pytest.raises(UsageError, match=next(iter(wrong)).replace("_", " ")):
        Options(**wrong)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_stopped_run_keeps_a_start_that_holds(maximize):
    """The start is a planted solution of equations that branching would take hours to meet."""
    rng = np.random.default_rng(0)
    weights, planted = rng.integers(0, 100, (6, 50)), rng.integers(0, 2, 50).astype(float)
    rows = list(zip(weights @ planted, weights, weights @ planted, strict=True))
    split = problem([1] * 50, rows, upper=1, integer=True, maximize=maximize)
    kept = solve(split, Options(time_limit=0), warm=WarmSolver(WarmStart(planted, None)))
    assert (kept.status, kept.recheck, kept.objective) == ("limit", "passed", planted.sum())
    assert solve(split, Options(time_limit=0), warm=WarmSolver(WarmStart(1 - planted, None))).x is None


@pytest.mark.parametrize("mixed", [False, True])
def test_only_an_lp_is_solved_on_a_used_highs(mixed):
    """A used one drops a MIP start once its runs together have passed the time limit."""
    small, warm = problem([1, 2], [(2.5, [1, 1], INF)], upper=9, integer=mixed), WarmSolver()
    assert solve_as_given(small, EXACT, warm=warm).objective == (3 if mixed else 2.5)
    assert (warm.edited(small) is None) == mixed
