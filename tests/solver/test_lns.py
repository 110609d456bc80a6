"""The LNS beside branch and bound, against enumeration and against HiGHS alone."""

import itertools
import json
import threading
from functools import partial

import highspy
import numpy as np
import pytest

from emlc.base.diagnostics import UsageError
from emlc.cli import main
from emlc.solver import highs, solve
from emlc.solver.lns import threads, worker
from emlc.solver.lns.bandit import Bandit
from emlc.solver.lns.destroy import DESTROY_OPERATORS, linked
from emlc.solver.lns.dive import dive
from emlc.solver.lns.neighbourhoods import Neighbourhoods
from emlc.solver.lns.operators import operators_of
from emlc.solver.lns.relax_and_fix import most_like_time, relax_and_fix
from emlc.solver.lns.repair import Repairs
from emlc.solver.lns.structure import index_sets, structure_of
from emlc.solver.lns.sub_mip import LnsThread, solve_sub_mip
from emlc.solver.monitor import Offer, SolveMonitor
from emlc.solver.options import Options
from emlc.solver.recheck import recheck

from support import load
from support.small_models import HARD, LEAKY

DEPOTS = """
set depot = 1..8;  set shop = 1..12;
param opening(depot);  param freight(depot, shop);  param factor = 1;
var open(depot) binary;
var serves(depot, shop) >= 0;
equation served(shop): sum(depot: serves(depot, shop)) == 1;
equation switch(depot): sum(shop: serves(depot, shop)) <= 12 * open(depot);
expr total = 500 + sum(depot: opening(depot) * open(depot) + sum(shop: freight(depot, shop) * serves(depot, shop)));
"""
LOTS = """
set item = 1..4;  set t = 1..6;
param demand(item, t);  param capacity;
var setup(item, t) binary;
var lot(item, t) >= 0, <= capacity;
var stock(item, t) >= 0;
equation balance(item, t): (stock(item, t-1) ?? 0) + lot(item, t) == demand(item, t) + stock(item, t);
equation needs(item, t): not setup(item, t) => lot(item, t) <= 0;
equation machine(t): sum(item: lot(item, t) + 15 * setup(item, t)) <= capacity;
minimize cost: sum(item, t: 40 * setup(item, t) + item * stock(item, t));
"""
GOALS = {"minimize goal: total;": 1, "maximize goal: -total;": -1, "minimize goal: 1e-9 * total;": 1e-9}


def by_entry(values):
    return {tuple(at + 1 for at in place): float(value) for place, value in np.ndenumerate(values)}


def depots(seed, goal="minimize goal: total;"):
    """The model, and the cost of each choice of open depots."""
    random = np.random.default_rng(seed)
    opening, freight = random.integers(20, 60, 8), random.integers(1, 50, (8, 12))
    choices = (np.array(chosen, bool) for chosen in itertools.product((0, 1), repeat=8) if any(chosen))
    costs = {tuple(one): 500 + opening[one].sum() + freight[one].min(axis=0).sum() for one in choices}
    return load(DEPOTS + goal, opening=by_entry(opening), freight=by_entry(freight)), costs


def lots(seed):
    demand = np.random.default_rng(seed).integers(0, 30, (4, 6))
    demand[1:, 0] = 0
    return load(LOTS, demand=by_entry(demand), capacity=95)


def problem_of(model):
    return model._compiled.problem


def lns_thread(seed=0):
    return LnsThread(SolveMonitor(), np.random.default_rng(seed), {"mip_rel_gap": 0.0})


def all_open(problem):
    x = np.zeros(len(problem.cost))
    x[: 8 + 12] = 1
    point = recheck(problem, x)
    assert point.holds
    return point


def searching_threads():
    return [thread for thread in threading.enumerate() if thread.name == "emlc LNS"]


@pytest.fixture(autouse=True)
def fresh_workers():
    """The LNS has a thread of its own. Here it shares one with other tests, which may leave HiGHS's workers."""
    highspy.Highs.resetThreadScheduler(True)


@pytest.fixture
def at_once(monkeypatch):
    """The LNS starts without delay, and on any machine. Gives a list with an entry for each that started."""
    started, search = [], worker.run_lns
    monkeypatch.setattr(threads, "DELAY", 0)
    monkeypatch.setattr("emlc.solver.options.cores", lambda: 4)
    monkeypatch.setattr(worker, "run_lns", lambda *given: (started.append(given), search(*given)))
    yield started
    for thread in searching_threads():
        thread.join(60)
    assert not searching_threads()


@pytest.fixture
def overtaken(at_once, monkeypatch):
    """Branch and bound waits until the search has something to offer."""
    run = highs.run

    def patient(problem, settings, watch, *rest):
        if threading.current_thread().name == "emlc solve" and problem.integer.any():
            for _ in range(6000):
                if watch.offer or threading.Event().wait(0.01):
                    break
        return run(problem, settings, watch, *rest)

    monkeypatch.setattr(highs, "run", patient)


def test_each_column_belongs_to_its_labels():
    problem = problem_of(
        load("""
        set town = {a, b, c, unused};  set big(town) = {b, c};  set hour = 1..3;  set one = {only};
        set road(p in town, q in town) = {(a, b), (c, a)};
        curve cost = {0: 0, 1: 5, 2: 6};
        var paved(road) binary;  var mill(big, one) binary;  var digit(k in 0..1) binary;
        var flow(town, hour) >= 0, <= 2;
        equation need(hour): sum(town: flow(town, hour)) >= 1.5;
        minimize total: sum(hour: piecewise(cost, flow("a", hour)));
        """)
    )
    sets = {one.size * 10 + len(one.places): one for one in index_sets(problem)}
    assert sorted(sets) == [21, 31, 32]  # the digits, the hours, and the towns that have integers
    names = [block.keys.name(block.name, entry) for block in problem.columns for entry in range(block.keys.size)]

    def integers(mask):
        return [name for name, taken in zip(names, mask & problem.integer, strict=True) if taken]

    among = sets[32].among(np.array([True, False, True]))
    assert integers(among.any(axis=0)) == ["paved(a, b)", "paved(c, a)", "mill(c, only)"]
    assert integers(among.all(axis=0)) == ["paved(c, a)", "mill(c, only)"]
    helpers = integers(sets[31].among(np.array([False, True, False])).any(axis=0))
    assert helpers and all("curve" in name and "(2, " in name for name in helpers)


@pytest.mark.parametrize("seed", range(5))
def test_a_part_has_the_best_of_its_own_choices(seed):
    model, costs = depots(seed)
    problem, free = problem_of(model), np.random.default_rng(seed).random(8) < 0.5
    run = solve_sub_mip(problem, np.append(free, np.ones(96, bool)), all_open(problem).x, lns_thread())
    assert run.objective == pytest.approx(min(cost for chosen, cost in costs.items() if all(chosen | free)))
    assert (point := recheck(problem, run.x)).holds and point.objective == pytest.approx(run.objective)


@pytest.mark.parametrize("seed", range(5))
def test_a_dive_ends_at_a_good_design_with_its_true_cost(seed):
    model, costs = depots(seed)
    problem = problem_of(model)
    point = recheck(problem, dive(problem, lns_thread(), 600))
    assert point.holds and point.objective == pytest.approx(costs[tuple(point.x[:8] == 1)])
    assert point.objective <= np.quantile(list(costs.values()), 0.25)
    assert dive(problem, lns_thread(), 600, cutoff=min(costs.values()) - 1) is None


def test_stages_find_a_solution_exactly_where_there_is_one():
    endings = []
    for seed in range(12):
        model = lots(seed)
        problem, alone = problem_of(model), model.solve(gap=0, diagnosis_time=0, search=False)
        periods, _ = most_like_time(problem, index_sets(problem))
        assert periods.name == "t"
        x = relax_and_fix(problem, periods, lns_thread(), 600, lambda: True)
        endings.append(alone.status)
        assert (x is None) == (alone.status == "infeasible")
        if x is not None:
            assert (point := recheck(problem, x)).holds and point.objective >= alone.objective - 1e-5
    assert set(endings) == {"optimal", "infeasible"}


def test_a_stage_with_no_solution_is_solved_with_the_one_before():
    problem = problem_of(
        load("""
        set t = 1..3;  var n(t) integer >= 0, <= 1;
        equation even: n(1) + 2 * n(3) == 1;
        minimize cost: n(1);
        """)
    )
    assert relax_and_fix(problem, index_sets(problem)[0], lns_thread(), 600, lambda: True).tolist()[::2] == [1, 0]


@pytest.mark.parametrize("seed", range(4))
def test_steps_lead_from_the_dearest_design_to_the_optimum(seed):
    model, costs = depots(seed)
    problem = problem_of(model)
    best, steps = all_open(problem), Neighbourhoods(structure_of(problem), lns_thread(seed), 600)
    for _ in range(60):
        if found := steps.step(best, None):
            assert found.holds and found.objective < best.objective
            best = found
    assert best.objective == pytest.approx(min(costs.values()))


def test_picks_take_as_many_labels_as_asked_and_linked_ones_stay_together():
    problem = problem_of(
        load("""
        set job = 0..29;  set van = 0..5;  var carries(van, job) binary;
        equation room(van): sum(job: carries(van, job)) <= 5;
        """)
    )
    jobs, x = index_sets(problem)[1], (np.arange(30) % 6 == np.arange(6)[:, None]).ravel() * 1.0
    random = np.random.default_rng(0)
    for destroy, count in itertools.product(DESTROY_OPERATORS, (1, 7, 30)):
        assert destroy(jobs, count, random, problem, x).sum() == count
    vans = [len(set(np.flatnonzero(linked(jobs, 3, random, problem, x)) % 6)) for _ in range(50)]
    assert np.mean(vans) < 1.5  # 2.6 by chance


def test_experience_comes_to_prefer_what_gains_most_per_second():
    bandit, taken = Bandit(["useless", "slow", "quick"], np.random.default_rng(0)), []
    for _ in range(200):
        taken.append(choice := bandit.choose())
        bandit.learn(choice, *{"useless": (0, 1), "slow": (1, 1), "quick": (1, 0.2)}[choice])
    assert taken.count("quick") > 150 and set(taken) == {"useless", "slow", "quick"}


@pytest.mark.parametrize(("goal", "factor"), GOALS.items())
def test_highs_takes_up_an_offer(goal, factor):
    model, costs = depots(1, goal)
    problem, watch = problem_of(model), SolveMonitor()
    x = solve.solve(problem, Options(gap=0)).x
    watch.offer = Offer(x, factor * min(costs.values()), problem.maximize)
    run = highs.run(problem, {"mip_max_improving_sols": 1, "mip_heuristic_run_feasibility_jump": False}, watch)
    assert run.objective == pytest.approx(factor * min(costs.values()), rel=1e-9, abs=0)


@pytest.mark.parametrize(("goal", "factor"), GOALS.items())
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_the_same_when_the_search_is_first(seed, goal, factor, overtaken):
    model, costs = depots(seed, goal)
    result = model.solve(gap=0)
    assert (result.status, result.gap) == ("optimal", 0)
    assert result.objective == pytest.approx(factor * min(costs.values()), rel=1e-9, abs=0)


@pytest.mark.parametrize(("goal", "factor"), GOALS.items())
def test_what_only_the_search_found_is_reported_and_not_called_optimal(goal, factor, overtaken):
    model, costs = depots(0, goal)
    result = model.solve(options={"mip_max_nodes": 0, "presolve": "off"})
    assert (result.status, result.recheck) == ("limit", "passed")
    assert result.objective == pytest.approx(factor * costs[tuple(result["open"]["value"] == 1)], rel=1e-9, abs=0)
    assert result.bound is None or result.bound / factor <= min(costs.values())


def test_a_point_that_leaks_is_never_offered():
    problem, watch = problem_of(load(LEAKY)), SolveMonitor()
    best = worker.Incumbent(problem, watch)
    best.propose(np.array([2e-7, 0, 1, 1, 0, 0]))
    assert watch.offer is None and best.point() is None
    best.propose(np.array([1.0, 0, 1, 1, 0, 0]))
    best.propose(np.array([1.0, 1, 1, 0, 0, 1]))
    assert watch.offer.objective == 1003
    watch.incumbent = np.array([2e-7, 0, 1, 1, 0, 0])
    assert best.point().objective == 1003


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("set i = 1..9; var n(i) integer >= 0, <= 9; equation e: sum(i: 2 * n(i)) == 7;", "infeasible"),
        ("set i = 1..9; var n(i) integer >= 0; equation e: n(1) >= n(2); maximize z: sum(i: n(i));", "unbounded"),
        ("set i = 1..9; var n(i) binary; equation e: sum(i: i * n(i)) == 17;", "optimal"),
        ("var a integer >= 0; var b integer >= 0; equation e: 3 * a + 5 * b >= 7; minimize z: a + b;", "optimal"),
        ("set i = 1..3; var n(i) integer >= 1, <= 1; minimize z: sum(i: n(i));", "optimal"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_models_end_as_without_the_search(text, status):
    model = load(text)
    problem, watch = problem_of(model), SolveMonitor()
    worker.run_lns(worker.Incumbent(problem, watch), lns_thread().within(0.2))
    assert model.solve(diagnosis_time=0).status == status
    assert status != "infeasible" or watch.offer is None
    assert watch.offer is None or recheck(problem, watch.offer.x).holds


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ((), 2),
        (("--threads", "2"), 1),
        (("--threads", "1"), 1),
        (("--no-search",), 0),
        (("--study", "again", "--jobs", "1", "--threads", "4"), 2),
        (("--study", "again", "--jobs", "1"), 1),
        (("--study", "again", "--jobs", "1", "--no-search"), 0),
    ],
)
def test_which_runs_are_searched(flags, count, at_once, tmp_path, capsys):
    (path := tmp_path / "hard.eml").write_text(HARD + "param p = 1; study again = sweep(p = {1});")
    assert main(["run", str(path), "--time-limit", "1", "--json", *flags]) == 4
    assert json.loads(capsys.readouterr().out)["status"] == "limit"
    assert len(at_once) == count


def test_on_one_core_the_two_take_turns():
    watch, waits = SolveMonitor(), []

    class Ended:
        def wait(self, seconds):
            waits.append((seconds, watch.paused))

    turns = threads._Turns(watch, Ended())
    for gains in True, False, False:
        assert watch.paused
        turns.yield_if_due()  # too soon
        watch.started -= 8
        watch.offer = object() if gains else watch.offer
        turns.yield_if_due()
    assert [paused for _, paused in waits] == [False] * 3
    assert [seconds for seconds, _ in waits] == pytest.approx([2, 6.14, 12], rel=0.2)


def test_python_turns_it_off_and_an_lp_or_a_quick_solve_is_not_searched(at_once, monkeypatch):
    assert load(HARD).solve(time_limit=0.3, search=False).status == "limit"
    assert load(HARD.replace("binary", ">= 0, <= 1")).solve().status == "optimal"
    monkeypatch.setattr(threads, "DELAY", 600)
    assert depots(0)[0].solve().status == "optimal"
    assert not at_once
    with pytest.raises(UsageError, match="True or False"):
        load(HARD).solve(search="no")


PIPES = """
set town = 1..4;  set road(a in town, b in town where a != b);
param need(town);  param plant_cost(town);  param pipe_cost(road);
var plant(town) binary;  var pipe(road) binary;
var made(town) >= 0;  var flow(road) >= 0;
equation output(town): made(town) <= 60 * plant(town);
equation width(road): flow(road) <= 100 * pipe(road);
equation balance(t in town): made(t) + sum((a, t) in road: flow(a, t)) - sum((t, b) in road: flow(t, b)) == need(t);
minimize cost: sum(town: plant_cost(town) * plant(town)) + sum(road: pipe_cost(road) * pipe(road) + 0.1 * flow(road));
"""


@pytest.mark.parametrize("seed", range(4))
def test_every_method_improves_on_a_plant_in_each_town_and_holds_what_is_not_freed(seed):
    random = np.random.default_rng(seed)
    need, pipes = random.integers(10, 28, 4), by_entry(random.integers(3, 9, (4, 4)))
    pipes = {road: cost for road, cost in pipes.items() if road[0] != road[1]}
    data = {"need": by_entry(need), "plant_cost": by_entry(random.integers(100, 200, 4)), "pipe_cost": pipes}
    problem = problem_of(load(PIPES, **data))
    structure = structure_of(problem)
    assert np.flatnonzero(structure.minor).tolist() == list(range(4, 16))
    assert {(operator.repair, operator.inside) for operator in operators_of(structure)} >= {
        ("coarse", True),
        ("dive", True),
    }
    start = recheck(problem, np.concatenate([np.ones(4), np.zeros(12), need, np.zeros(12)]))
    repairs, free = Repairs(structure, lns_thread(seed)), np.arange(32) != 0
    held = load(PIPES + "equation held: plant(1) == 1;", **data).solve(gap=0).objective
    most = {repairs.branch: held + 1e-5, repairs.coarse: held + 30, repairs.guided: start.objective}
    most[partial(repairs.dive, slack=10)] = start.objective - 100
    for repair, cost in most.items():
        point = recheck(problem, repair(start, free, 600))
        assert point.holds and point.x[0] == 1 and held - 1e-5 <= point.objective <= cost
