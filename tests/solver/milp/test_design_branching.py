"""Branching on the design against HiGHS alone, on invented sites. EMLC_SEEDS=300 makes a long run."""

import os
from dataclasses import replace

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_array

from emlc.solver.lns.sub_mip import LnsThread
from emlc.solver.milp import design_branching, elastic, horizon
from emlc.solver.milp.horizon import horizon_of, horizon_to_branch_on
from emlc.solver.milp.lazy import completed, without
from emlc.solver.milp.windows import by_windows
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.recheck import proves_optimal, recheck
from emlc.solver.solve import solve
from emlc.studies.variant_solver import Workbench

from support import load
from support.in_process import work_in_process
from support.small_problems import INF, problem

SEEDS = int(os.environ.get("EMLC_SEEDS", 5))

SITE = """
unit EUR;
param steps = 30;
param least_load = 0;
param grid [kW] = 1000;
set t = 1..steps;
set plant = {small, large};
param price(t) [EUR/kWh] = 0.2;
param demand(t) [kW] = 60;
param fixed(plant) [EUR] = 20;
use std.storage as battery with (
  period = t, cost = {20: 4, 100: 12, 400: 22}, charge_time = 2, charge_efficiency = 0.9, discharge_efficiency = 0.9,
);
var built(plant) binary;
var size(plant) [kW] >= 0, <= 120;
var output(plant, t) [kW] >= 0;
var running(plant, t where least_load > 0) binary;
var bought(t) [kW] >= 0, <= grid;
equation only_built(plant): size(plant) <= (if plant == "small" then 40 [kW] else 120 [kW]) * built(plant);
equation within(plant, t): output(plant, t) <= size(plant);
equation off(plant, t where least_load > 0): output(plant, t) <= 120 [kW] * running(plant, t);
equation least(plant, t where least_load > 0):
  output(plant, t) >= least_load * (size(plant) - 120 [kW] * (1 - running(plant, t)));
equation balance(t): bought(t) + sum(plant: output(plant, t)) == demand(t) + battery.inflow(t);
maximize profit [EUR]: -battery.investment - sum(plant: fixed(plant) * built(plant) + 0.3 [EUR/kW] * size(plant))
  - sum(t: 1 [h] * (price(t) * bought(t) + 0.17 [EUR/kWh] * sum(plant: output(plant, t))));
"""


def site(seed, lowest_price=0.05, steps=30, **data):
    return site_model(seed, lowest_price, steps, **data)._compiled.problem


def site_model(seed, lowest_price=0.05, steps=30, more="", **data):
    rng = np.random.default_rng(seed)
    series = {
        "price": dict(enumerate(rng.uniform(lowest_price, 0.4, steps).round(3).tolist(), 1)),
        "demand": dict(enumerate(rng.uniform(10, 100, steps).round().tolist(), 1)),
        "fixed": dict(zip(["small", "large"], rng.uniform(2, 40, 2).tolist(), strict=True)),
    }
    return load(SITE + more, steps=steps, **series, **data)


@pytest.fixture
def handed_over(monkeypatch):
    """The number of lazy binaries that were in the problem, each time that HiGHS got it."""
    counts, hand_over = [], design_branching.hand_over
    work_in_process(monkeypatch)

    def counted(incumbents, absent, *others):
        counts.append(int((horizon_of(incumbents.problem).lazy & ~absent).sum()))
        return hand_over(incumbents, absent, *others)

    monkeypatch.setattr(design_branching, "hand_over", counted)
    return counts


def agrees(milp):
    plain, fast = (solve(milp, Options(gap=1e-7, threads=1, method=method)) for method in ("highs", "interior"))
    assert fast.status == plain.status
    if plain.status == "optimal":
        assert fast.method == "design_branching"
        assert fast.objective == pytest.approx(plain.objective, rel=1e-6)
        assert fast.bound >= plain.objective - 1e-6 * abs(plain.objective)
        assert recheck(milp, fast.x).holds
        assert proves_optimal(milp, fast.x, fast.duals.rows)
    return fast


def test_at_usual_prices_no_hourly_binary_is_needed(handed_over):
    for seed in range(SEEDS):
        agrees(site(seed))
    assert handed_over == []


def test_at_prices_below_zero_the_answer_is_still_exact(handed_over):
    for seed in range(SEEDS):
        agrees(site(seed, lowest_price=-0.2))
    assert handed_over and 0 < min(handed_over) < 20


def test_minimum_loads_are_repaired(handed_over):
    for seed in range(SEEDS):
        agrees(site(seed, steps=14, least_load=0.8, grid=50))
    assert handed_over


def test_a_site_that_cannot_be_supplied_is_infeasible(handed_over):
    assert agrees(load(SITE, demand=dict.fromkeys(range(1, 31), 500), grid=10)._compiled.problem).status == "infeasible"
    only_by_halves = SITE + "equation halves: 2 * sum(plant: built(plant)) + 4 * battery.built == 3;"
    assert agrees(load(only_by_halves)._compiled.problem).status == "infeasible"


def test_designs_that_cannot_meet_a_cap_are_closed_by_their_elastic_bound(handed_over, monkeypatch):
    put_off, outcomes, by_ipx = design_branching.Tree._put_off, [], []
    monkeypatch.setattr(elastic, "_LONG_ROW", 30)
    monkeypatch.setattr(
        design_branching.Tree, "_put_off", lambda *given: outcomes.append(put_off(*given)) or outcomes[-1]
    )
    monkeypatch.setattr(design_branching.Tree, "_by_ipx", lambda _, node: by_ipx.append(node.doubtful))
    for seed in range(SEEDS):
        assert agrees(site(seed, more="equation cap: sum(t: bought(t)) <= 100 [kW];")).status == "optimal"
    assert any(outcomes) and not any(by_ipx)


def test_a_cap_that_no_design_meets_is_infeasible(handed_over, monkeypatch):
    """Each plant alone is too small, and both are not allowed; only fractions of both meet the cap."""
    monkeypatch.setattr(elastic, "_LONG_ROW", 30)
    more = """equation cap: sum(t: bought(t)) <= 0 [kW]; equation one: 2 * sum(plant: built(plant)) <= 3;
        equation narrow(plant): size(plant) <= 40 [kW] * built(plant);"""
    assert agrees(load(SITE + more, demand=55)._compiled.problem).status == "infeasible"


def test_the_elastic_lp_prices_each_side_of_a_long_row(monkeypatch):
    """At (1, 1, 1) the costs are 6. The first row's side is 9, and the last one's terms come to 4."""
    monkeypatch.setattr(elastic, "_LONG_ROW", 3)
    rows = [(9, [1, 1, 1], INF), (-INF, [1, 1, 0], 4), (2, [1, -2, 1], 2)]
    lp = elastic.elastic(problem([1, 2, 3], rows, upper=2), np.ones(3))
    assert lp.cost == pytest.approx([1, 2, 3, 1500, 6000 / 9, 1500])
    dense = csr_array((lp.value, lp.index, lp.start)).toarray()
    assert dense.tolist() == [[1, 1, 1, 0, 1, 0], [1, 1, 0, 0, 0, 0], [1, -2, 1, -1, 0, 1]]
    assert elastic.elastic(problem([1, 2, 3], rows[1:2]), np.ones(3)) is None


@pytest.mark.parametrize("seed", range(2))
def test_a_front_holds_its_ends_by_a_price_and_agrees_with_highs(seed, handed_over, monkeypatch):
    more = """minimize emitted [kW]: sum(t: 0.5 * bought(t) + 0.2 * sum(plant: output(plant, t)));
        study front = pareto(profit, emitted, points = 3);"""
    model, work, rows = site_model(seed, more=more), Workbench.work, []
    plain = model.study("front", jobs=1, gap=0, method="highs").table().select("profit", "emitted").to_numpy()
    monkeypatch.setattr(Workbench, "work", lambda bench, task: rows.append(len(task.variant.rows)) or work(bench, task))
    fast = model.study("front", jobs=1, gap=1e-5, method="interior").table().select("profit", "emitted").to_numpy()
    assert fast == pytest.approx(plain, rel=1e-4)
    assert rows == [0, 0, 0, 0, 1]


def test_an_end_that_a_price_does_not_hold_gets_its_row(handed_over):
    """At the start `other` is 1e-6, so its price on `profit` is next to nothing."""
    more = """minimize other: 1e-6 - size("small") / 1 [kW];
        study order = lexicographic(profit, other);"""
    model = load(SITE + more, price=0.01)
    first, second = model.study("order", jobs=1, method="interior").runs
    assert first.value("other") == pytest.approx(1e-6)
    assert second.value("profit") == pytest.approx(first.value("profit"), rel=1e-6)


def test_an_unbounded_site_is_unbounded(handed_over):
    assert (
        agrees(load(SITE.replace("-battery.inv", "gift - battery.inv") + "var gift [EUR];")._compiled.problem).status
        == "unbounded"
    )


def test_the_horizon_tells_design_from_operation():
    milp = site(0, least_load=0.5)
    found = horizon_of(milp)

    def blocks(mask):
        return {block.name for block in milp.columns if mask[block.start : block.stop].any()}

    assert found.length == 30
    assert blocks(found.lazy) == {"battery.balance.min1.chosen"}
    assert blocks(found.hourly_integers) == {"battery.balance.min1.chosen", "running"}
    assert {"built", "battery.built"} <= blocks(found.design_integers)
    assert horizon_to_branch_on(milp, Options()) is None  # too small to pay
    assert horizon_to_branch_on(site(0, steps=1000), Options()).length == 1000
    assert horizon_to_branch_on(site(0, steps=1000), Options(method="highs")) is None


def test_windows_turn_a_relaxation_that_wastes_energy_into_a_solution():
    milp = site(1, lowest_price=-0.2, steps=150)
    milp = replace(milp, maximize=False, cost=-milp.cost, offset=-milp.offset)
    found = horizon_of(milp)
    relaxation = solve(replace(without(milp, found.lazy)[0], idle_rows=lambda x: []), Options(method="highs"))
    x, broken = completed(milp, relaxation.x, found.lazy)
    assert broken.any() and not recheck(milp, x).holds
    thread = LnsThread(SolveMonitor(), np.random.default_rng(0), {})
    repaired = recheck(milp, by_windows(milp, found, x, broken, thread, allowed=1e-6))
    assert repaired.holds and repaired.objective > relaxation.objective


def test_real_workers_solve_it_and_are_gone_afterwards():
    milp = site(2, steps=100)
    fast = solve(milp, Options(threads=2, search=True, method="interior"))
    assert (fast.status, fast.method, fast.duals.source) == ("optimal", "design_branching", "fixed_lp")
    assert fast.objective == pytest.approx(solve(milp, Options(gap=0, method="highs")).objective, rel=1e-4)
    assert [child for child in psutil.Process().children() if "emlc.solver.lp.serve" in child.cmdline()] == []


@pytest.mark.parametrize(("flag", "status"), [("pressed", "interrupted"), ("timed_out", "limit")])
def test_a_stop_in_the_tree_keeps_the_best_solution_and_the_bound(flag, status, handed_over, monkeypatch):
    step, milp = design_branching.Tree._step, site(0)
    optimum = solve(milp, Options(gap=0, method="highs")).objective

    def stopping(tree, node):
        following = step(tree, node)
        setattr(tree._incumbents._monitor, flag, True)
        tree._incumbents._monitor.interrupted = True
        return following

    monkeypatch.setattr(design_branching.Tree, "_step", stopping)
    stopped = solve(milp, Options(gap=0, method="interior"))
    assert (stopped.status, stopped.recheck) == (status, "passed")
    assert (stopped.method, stopped.duals) == ("design_branching", None)
    assert stopped.objective <= optimum + 1e-6 <= stopped.bound


def test_where_simplex_wins_the_root_highs_gets_the_problem(monkeypatch):
    monkeypatch.setattr(horizon, "_FEWEST_TERMS", 0)
    monkeypatch.setattr(horizon, "_LONG", 0)
    milp = site(0, steps=60)
    assert horizon_to_branch_on(milp, Options())
    solution = solve(milp, Options(gap=0))
    assert (solution.status, solution.method) == ("optimal", "highs")
