"""`expansion` and `evolution` on an invented delivery fleet, against an enumeration that emlc has no part in."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import emlc
from emlc.studies import variant_solver
from emlc.studies.metaheuristics.fronts import Fronts
from emlc.studies.metaheuristics.hierarchy import Hierarchy, Mutation

from support import load

# The lease, the cost and the emissions of an hour, and the parcels and pallets of an hour.
VEHICLES = {"bike": (35, 9, 0, 8, 0), "van": (90, 14, 3, 22, 1.5), "truck": (210, 25, 9, 0, 7)}
TRAILER = {**VEHICLES, "trailer": (120, 20, 5, 0, 6)}
ROLES = "function,member\nparcels,bike\nparcels,van\npallets,van\npallets,truck\n"
NEED = (500, 130)
FLEET = """
set vehicle from "vehicles.csv"; set job = {parcels, pallets}; table roles = "roles.csv";
param lease(vehicle) from "vehicles.csv"; param hourly(vehicle) from "vehicles.csv";
param co2(vehicle) from "vehicles.csv"; param speed(vehicle, job) from "speeds.csv";
param need(job) = {parcels: 500, pallets: 130};
param most(vehicle) = 1; param seed = 0;
set number = 1..max(vehicle: most(vehicle));
set offered(vehicle, number where number <= most(vehicle));
var leased(offered) binary; var hours(offered, job) >= 0;
equation shift(offered): sum(job: hours(offered, job)) <= 8 * leased(offered);
equation done(job): sum(offered: speed(vehicle, job) * hours(offered, job)) >= need(job);
minimize cost: sum(offered: lease(vehicle) * leased(offered) + hourly(vehicle) * sum(job: hours(offered, job)));
minimize emissions: sum(offered, job: co2(vehicle) * hours(offered, job));
maximize gain: -cost;
"""
OVER = "candidates = most, built = leased"
EVOLVE = f"{OVER}, hierarchy = roles, seed = seed"


def fleet(study, vehicles=VEHICLES, roles=ROLES, more="", **data):
    files = {
        "vehicles.csv": "vehicle,lease,hourly,co2\n"
        + "".join(f"{k},{a},{b},{c}\n" for k, (a, b, c, *_) in vehicles.items()),
        "speeds.csv": "vehicle,parcels,pallets\n" + "".join(f"{k},{a},{b}\n" for k, (*_, a, b) in vehicles.items()),
        "roles.csv": roles,
    }
    return load(f"{FLEET}{more}\nstudy s = {study};", files, **data)


def search(study, *, jobs=1, results=None, **how):
    return fleet(study, **how).study("s", gap=0, jobs=jobs, results=results)


def structure(run):
    return tuple(count for name, count in run.inputs.items() if name.startswith("most("))


def solves(study):
    return study.table("progress")["solves"][-1]


@cache
def by_hand(counts, rows, weight=0.0):
    """Cost and emissions of a fleet that is run for the least cost + weight * emissions; None if it is too small."""
    lease, hourly, co2, *speeds = np.array(rows, float).T
    limits = np.vstack([np.tile(np.eye(len(rows)), 2), -np.kron(np.eye(2), np.ones(len(rows))) * np.hstack(speeds)])
    found = linprog(np.tile(hourly + weight * co2, 2), limits, np.append(8 * np.array(counts), -np.array(NEED)))
    return (lease @ counts + np.tile(hourly, 2) @ found.x, np.tile(co2, 2) @ found.x) if found.success else None


def costs(vehicles, most):
    every = {counts: by_hand(counts, tuple(vehicles.values())) for counts in product(*(range(n + 1) for n in most))}
    return {counts: values[0] for counts, values in every.items() if values}


def test_expansion_adds_a_spare_only_where_all_are_in_use():
    study = search(f"expansion({OVER}, start = 3)")
    offered = [structure(run) for run in study.runs]
    used = list(zip(*(row[1:] for row in study.table("built").rows()), strict=True))
    for run, most in zip(study.runs, offered, strict=True):
        assert run.objective == pytest.approx(min(costs(VEHICLES, most).values()))
    assert len(offered) > 1 and offered[0] == (3, 3, 3)
    for before, after, run in zip(offered, offered[1:], study.runs, strict=False):
        leased = Counter(kind for kind, _, value in run["leased"].rows() if value)
        assert after == tuple(n + (leased[kind] == n) for kind, n in zip(VEHICLES, before, strict=True))
    assert len(used) == len(offered) and "every entry has a spare" in study.notes[-1]
    assert study.objective == pytest.approx(min(costs(VEHICLES, (9, 6, 4)).values()))


GREEDY = """set kind = {a, b}; param most(kind) = 7; param worth(kind) = {a: 3, b: 0}; param room = 3;
var n(kind) integer >= 0, <= most(kind); equation fits: n("a") <= room; equation all_b: n("b") == most("b");
maximize gain: sum(kind: worth(kind) * n(kind));"""


def test_expansion_stops_when_more_candidates_bring_nothing():
    study = load(GREEDY + "study s = expansion(candidates = most, built = n);").study("s", jobs=1)
    assert [run.objective for run in study.runs] == [3, 6, 9, 9]
    assert structure(study.runs[-1]) == (4, 4) and "no better solution" in study.notes[-1]


def test_expansion_keeps_to_its_budget_where_every_unit_pays():
    study = load(GREEDY + "study s = expansion(candidates = most, built = n, solves = 5);", room=1e6).study("s", jobs=1)
    assert study.objective == 15 and "budget of 5" in study.notes[-1]


def test_expansion_hands_on_the_last_design(monkeypatch):
    starts, carried = [], variant_solver._carried_over

    def noted(record, compiled, options):
        starts.append(float(compiled.problem.cost @ (start := carried(record, compiled, options)).x))
        return start

    monkeypatch.setattr(variant_solver, "_carried_over", noted)
    runs = search(f"expansion({OVER}, start = 3)").runs
    assert starts and starts == pytest.approx([run.objective for run in runs[:-1]])


@pytest.mark.parametrize("seed", [1, 2])
def test_evolution_finds_the_optimum_and_lists_what_is_near(seed):
    study, known = search(f"evolution({EVOLVE}, within = 0.1)", seed=seed), costs(VEHICLES, (9, 6, 4))
    best = min(known.values())
    assert study.objective == pytest.approx(best) and structure(study.runs[0]) == min(known, key=known.get)
    assert [run.objective for run in study.runs] == pytest.approx(sorted(known[structure(run)] for run in study.runs))
    assert 3 <= len(set(map(structure, study.runs))) == len(study.runs) and study.runs[-1].objective <= 1.1 * best
    assert max(structure(study.runs[0])) > 1, "the model's own value sets no limit"


def test_a_technology_is_added_by_rows_alone():
    study = search(f"evolution({EVOLVE}, generations = 80)", vehicles=TRAILER, roles=ROLES + "pallets,trailer\n")
    known = costs(TRAILER, (4, 4, 3, 4))
    assert study.objective == pytest.approx(min(known.values())) and structure(study.runs[0])[-1] > 0


def test_a_named_objective_keeps_its_sense():
    least, most = (search(f"evolution({name}, {EVOLVE}, start = 3, generations = 8)") for name in ("cost", "gain"))
    assert most.objective == pytest.approx(-least.objective) and most.table("progress")["gain"].is_sorted()


def test_no_structure_is_solved_twice(monkeypatch):
    asked, work = [], variant_solver.Workbench.work
    monkeypatch.setattr(
        variant_solver.Workbench, "work", lambda s, task: asked.append(task.variant.inputs) or work(s, task)
    )
    study = search(f"evolution({EVOLVE}, start = 3, parents = 2, offspring = 4, generations = 10)")
    assert len(set(asked)) == len(asked) == solves(study) == 1 + 9 * 4


def test_a_budget_lifts_the_default_of_generations():
    assert solves(search(f"evolution({EVOLVE}, start = 3, offspring = 1, solves = 60)")) == 60


def test_several_objectives_come_near_the_enumerated_front():
    study, rows = (
        search(f"evolution(cost, emissions, {EVOLVE}, start = 3, generations = 150)"),
        (*VEHICLES.values(),),
    )
    found = study.table().select("cost", "emissions").to_numpy()
    assert np.all(np.diff(found[:, 0]) > 0) and np.all(np.diff(found[:, 1]) < 0)
    for run, point in zip(study.runs, found, strict=True):
        cheapest, cleanest = (by_hand(structure(run), rows, weight) for weight in (0.0, 1e4))
        assert point[0] >= cheapest[0] - 1e-6 and point[1] >= cleanest[1] - 1e-6 and run.bound is None
    fleets = product(range(10), range(5), range(4))
    every = np.array([point for counts in fleets for w in (0.0, 1e4) if (point := by_hand(counts, rows, w))])
    corner = 1.02 * np.array([every[np.lexsort(every.round(6).T)[0], 0], every[np.argmin(every[:, 0]), 1]])

    def area(points):
        inside = np.array(sorted(map(tuple, points[(points < corner).all(axis=1)])))
        return np.diff([*inside[:, 0], corner[0]]) @ (corner[1] - np.minimum.accumulate(inside[:, 1]))

    assert area(found) >= 0.95 * area(every)
    assert study.table("progress")["hypervolume"].is_sorted()


def test_the_point_that_adds_least_volume_goes():
    points = np.array([[0, 10], [1, 5], [1.2, 4.8], [6, 1], [10, 0], [7, 7], [8, 8]])
    fronts = Fronts("this test")
    assert [sorted(fronts.survivors(points, most)) for most in (6, 5, 4)] == [
        [0, 1, 2, 3, 4, 5],
        [0, 1, 2, 3, 4],
        [0, 1, 3, 4],
    ]


@pytest.mark.parametrize("goals", ["", "cost, emissions, "])
def test_seed_and_solves_settle_the_result(goals, tmp_path):
    study = f"evolution({goals}{EVOLVE}, start = 3, offspring = 4, solves = %d)"
    alone = search(study % 16)
    assert solves(alone) == 16
    for again in (search(study % 16, jobs=2, results=tmp_path), search(study % 16, results=tmp_path)):
        assert all(again.table(name).equals(alone.table(name)) for name in alone.tables)
    assert "16 from the results folder" in str(again)
    assert not search(study % 16, seed=3).table("progress").equals(alone.table("progress"))


def test_saved_runs_serve_another_budget_but_no_other_data(tmp_path):
    study, how = f"evolution({EVOLVE}, start = 3, solves = 2 * half)", {"more": "param half = 1;", "results": tmp_path}
    search(study, half=3, **how)
    longer = search(study, half=6, **how)
    assert "6 from the results folder" in str(longer)
    assert longer.table("progress").equals(search(study, half=6, more=how["more"]).table("progress"))
    other, fresh = search(study, half=6, need=100, **how), search(study, half=6, need=100, more=how["more"])
    assert "from the results folder" not in str(other) and other.objective != longer.objective
    assert all(other.table(name).equals(fresh.table(name)) for name in fresh.tables)


@pytest.mark.parametrize("nth", [1, 9])
@pytest.mark.parametrize("where", ["solving", "mutating"])
def test_ctrl_c_keeps_the_best_and_the_search_resumes(where, nth, monkeypatch, tmp_path):
    study = f"evolution({EVOLVE}, start = 3, generations = 10)"
    owner, name = (variant_solver.Workbench, "work") if where == "solving" else (Mutation, "mutant")
    calls, usual = [], getattr(owner, name)

    def pressed(*arguments):
        calls.append(None)
        if len(calls) == nth + 1:
            os.kill(os.getpid(), signal.SIGINT)
        return usual(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, pressed)
        stopped = search(study, results=tmp_path)
    assert stopped.status == "interrupted" and "heuristic" in str(stopped) and solves(stopped) <= nth + 1
    assert stopped.objective == pytest.approx(
        search(study.replace("= 10", f"= 10, solves = {solves(stopped)}")).objective
    )
    assert search(study, results=tmp_path).table().equals(search(study).table())


def test_a_time_budget_cuts_the_solve_under_way(tmp_path):
    """Splitting a market evenly, which no solver proves soon."""
    weights = np.random.default_rng(1).integers(0, 100, (6, 50))
    text = """set i = 1..6; set j = 1..50; param w(i, j); param most = 1;
    var n integer >= 0, <= most; var x(j) binary; var miss(i) >= 0;
    equation split(i): floor(sum(j: w(i, j)) / 2) - sum(j: w(i, j) * x(j)) == miss(i);
    minimize f: sum(i: miss(i)) + 1 / 64 - n / 64; study s = expansion(candidates = most, built = n, seconds = 2);"""
    study = load(text, w=weights).study("s", jobs=1, gap=0, results=tmp_path)
    assert [run.status for run in study.runs] == ["limit"] and study.objective > 0
    assert any("budget of 2 s" in note for note in study.notes)
    assert not list(tmp_path.rglob("*.npz")), "resuming must solve it in full"


def test_a_task_that_waits_past_the_deadline_is_not_begun(monkeypatch):
    work, now, ahead = variant_solver.Workbench.work, time.time, []
    monkeypatch.setattr(time, "time", lambda: now() + 400 * len(ahead))
    monkeypatch.setattr(variant_solver.Workbench, "work", lambda s, task: (work(s, task), ahead.append(None))[0])
    study = search(f"evolution({EVOLVE}, start = 3, offspring = 10, seconds = 1000)")
    assert solves(study) == 3 and study.objective and "budget of 1000 s" in str(study)


def test_the_top_level_is_the_best_run_and_the_study_claims_no_optimum(tmp_path):
    text = GREEDY + "study s = expansion(candidates = most, built = n);"
    (tmp_path / "m.eml").write_text(text)
    command = [sys.executable, "-m", "emlc", "run", "m.eml", "--study", "s", "--jobs", "1", "--json", "-o", "r.json"]
    top = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    best = top["runs"][top["study"]["best"] - 1]
    assert all(top[fact] == best[fact] for fact in ("status", "objective", "gap", "values")) and top["objective"] == 9
    assert top["study"]["heuristic"] and "heuristic" in top["study"]["notes"][1]
    assert {run["status"] for run in top["runs"]} == {"optimal"}
    assert "about its own inputs only" in str(emlc.load_result(tmp_path / "r.json"))


@pytest.mark.parametrize("study", [f"expansion({OVER})", f"evolution({EVOLVE}, strength = 1, generations = 2)"])
def test_nothing_feasible_is_an_error(study):
    found = search(study)
    cause = found.diagnostics[0]
    assert (found.status, cause.code.value, cause.span.text) == ("infeasible", "E905", study.partition("(")[0])
    assert "found nothing feasible" in cause.message and "start" in cause.hint


def test_a_fault_in_an_unlisted_structure_is_told_and_an_assert_only_rules_it_out():
    more = 'assert few: most("truck") <= 3; param toll(k in 0..3) = k; var paid >= toll(most("van"));'
    study = search(f"evolution({EVOLVE}, start = 3, generations = 20)", more=more)
    (fault,) = study.diagnostics
    assert "toll(" in fault.message and "solve(s) of the search" in fault.notes[-1] and study.objective
    assert any("failed an `assert`" in note for note in study.notes)


def test_only_several_objectives_need_the_extra(monkeypatch):
    for name in ["pymoo", *(name for name in sys.modules if name.startswith("pymoo."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert search(f"evolution({EVOLVE}, start = 3, solves = 3)").objective
    assert search(f"expansion({OVER}, start = 3)").objective
    with pytest.raises(emlc.ModelError, match=r"(?s)E904.*pip install pymoo.*\[genetic\]"):
        search(f"evolution(cost, emissions, {EVOLVE})")


@pytest.mark.parametrize(("goals", "charts"), [("", ["progress"]), ("cost, emissions, ", ["front", "progress"])])
def test_the_progress_is_charted(goals, charts):
    from emlc.report.charts.studies import study_pictures

    study = search(f"evolution({goals}{EVOLVE}, start = 3, solves = 12)")
    pictures = {picture.name: picture for picture in study_pictures(study._study)}
    assert sorted(pictures) == [f"s-{name}" for name in charts]
    steps = pictures["s-progress"].panels[""].points[0]
    assert (steps.x[-1], steps.y[-1]) == study.table("progress").row(-1)


def rules(roles, options=""):
    table = search(f"evolution({EVOLVE}, start = 3, solves = 1{options})", roles=roles).table("rules")
    return {(function, member): share for function, member, share in table.rows()}


def test_rows_may_state_probabilities():
    roles = "function,member,probability\nall,bike,50%\nall,remove,0\nall,motor,\nmotor,van,\nmotor,truck,0.6\n"
    assert rules(roles, ", resize = 0.2") == pytest.approx(
        {("all", "remove"): 0, ("all", "double"): 0.1, ("all", "bike"): 0.5, ("all", "motor"): 0.4}
        | {("motor", "remove"): 0.1, ("motor", "double"): 0.1, ("motor", "van"): 0.2, ("motor", "truck"): 0.6}
    )


def mutants(choices, entries, possible, start, count=6000):
    mutation, random = Mutation(Hierarchy(choices), entries, [9 * each for each in possible]), np.random.default_rng(1)
    drawn = Counter(mutation.mutant(start, 1, random) for _ in range(count))
    return {mutant: times / count for mutant, times in drawn.items()}


def test_a_step_follows_the_probabilities():
    even = {"remove": 1 / 6, "double": 1 / 6}
    choices = {"low": {**even, "a": 1 / 3, "b": 1 / 3}, "top": {**even, "low": 1 / 3, "c": 1 / 3}}
    below, above = np.array([1 / 2, 1 / 2, 0]), np.array([1 / 4, 1 / 4, 1 / 2])
    expected, one = Counter({(0, 0, 0): 1 / 6}), np.eye(3, dtype=int)
    for shares, (i, j) in product((below, above), product(range(3), repeat=2)):
        expected[tuple(one[i].tolist())] += shares[i] * shares[j] * 2 / 3 / 2
        expected[tuple((one[i] + one[j]).tolist())] += shares[i] * shares[j] / 6 / 2
    assert mutants(choices, [("a",), ("b",), ("c",)], [True] * 3, (1, 0, 0)) == pytest.approx(expected, abs=0.015)


def test_units_stay_at_their_place_and_a_vacant_function_is_filled():
    choices = {"f": {"remove": 0.5, "double": 0, "a": 0.25, "b": 0.25}}
    entries, possible = [("a", "x"), ("a", "y"), ("b", "x"), ("b", "y")], [True, False, True, True]
    expected = {(0, 0, 0, 0): 1 / 4, (1, 0, 0, 0): 1 / 8, (0, 0, 1, 0): 1 / 8, (1, 0, 0, 1): 1 / 2}
    assert mutants(choices, entries, possible, (1, 0, 0, 0)) == pytest.approx(expected, abs=0.02)


WITH_SHARES = ROLES.replace("\n", ",\n").replace("member,", "member,probability")


@pytest.mark.parametrize(
    ("study", "roles", "told"),
    [
        (
            EVOLVE,
            ROLES + "parcels,load\nload,pallets\npallets,parcels\n",
            "cyclic: `parcels` holds `load` holds `pallets` holds `parcels`",
        ),
        (EVOLVE, ROLES + "parcels,parcels\n", "cyclic: `parcels` holds `parcels`"),
        (EVOLVE, ROLES + "pallets,truk\n", "neither a kind of unit nor a function.*did you mean `truck`"),
        (EVOLVE, ROLES.replace("pallets,truck\n", ""), "lacks `truck`"),
        (EVOLVE, ROLES + "bike,truck\n", "`bike` is a kind of unit"),
        (EVOLVE, ROLES + "pallets,van\n", "listed twice"),
        (EVOLVE, ROLES + "pallets,\n", "row 6 .* needs both"),
        (EVOLVE, ROLES + "double,van\n", "name of a rule"),
        (EVOLVE, ROLES + "idle,remove\n", "`idle` has no member"),
        (EVOLVE, ROLES.replace("member", "child"), "not a hierarchy"),
        (EVOLVE, WITH_SHARES.replace("bike,", "bike,0.9"), "sum to 1.23, which leaves nothing for `van`"),
        (EVOLVE, WITH_SHARES + "solo,van,0.1\n", "sum to 0.433, which is not 1"),
        (EVOLVE, WITH_SHARES + "solo,van,-1\n", "not a probability"),
        (EVOLVE, WITH_SHARES + "solo,van,often\n", "often.*row 6"),
        (OVER, ROLES, "needs a `hierarchy`"),
        (f"{OVER}, hierarchy = vehicle", ROLES, "not a set of pairs"),
        ("hierarchy = roles", ROLES, "needs `candidates`"),
        ("candidates = seed, hierarchy = roles", ROLES, "no variable, equation or objective depends on `seed`"),
        ("candidates = most, built = cost, hierarchy = roles", ROLES, "`cost`"),
        ("candidates = need, built = leased, hierarchy = roles", ROLES, "does not count the units"),
        (f"{EVOLVE}, start = 1.5", ROLES, r"`most\(bike\)` cannot start at 1.5"),
        (f"{EVOLVE}, start = need", ROLES, "other indices"),
        (f"{EVOLVE}, start = {{van}}", ROLES, "a number or a parameter"),
        (f"{EVOLVE}, seconds = 0", ROLES, "must be above 0"),
        (f"{EVOLVE}, resize = 1", ROLES, "must be a share"),
        (f"cost, emissions, {EVOLVE}, within = 0.1", ROLES, "no option `within`"),
    ],
)
def test_wrong_arguments_are_refused_at_their_place(study, roles, told):
    with pytest.raises(emlc.ModelError, match=f"(?s){told}") as refusal:
        search(f"evolution({study})", roles=roles)
    assert refusal.value.diagnostics[0].span.line == FLEET.count("\n") + 2
