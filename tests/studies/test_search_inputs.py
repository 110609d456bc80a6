"""`genetic` and `enumeration`, against optima that are known in closed form or by trying everything."""

import os
import signal
import sys
from itertools import product

import numpy as np
import pytest

import emlc
from emlc.cli import main
from emlc.studies.variant_solver import Workbench

from support import load, values
from support.checkout import ROOT

MODELS = ROOT / "models"
# The slave runs `units` of one `size` as far as they reach, and buys at most 6 of the rest.
PLANT = """
set kind = {cheap, middling, clean};
param fuel(kind) = {cheap: 2, middling: 3, clean: 5}; param dirt(kind) = {cheap: 3, middling: 2.9, clean: 0};
param size [MW] = 5; param units = 1; param choice in kind = cheap;
var made [MW] >= 0, <= units * size; var bought [MW] >= 0, <= 6;
equation need: made + bought == 10 [MW];
minimize running: (fuel(choice) * made + 9 * bought) / 1 [MW];
report total = running + units * (8 * (size / 1 [MW])^0.6 + 0.02 * (size / 1 [MW])^3);
report smoke = dirt(choice) * made / 1 [MW];
report saving = 90 - total;
"""
INPUTS = "size = between(0, 12000 [kW]), units = 1..4, choice = kind"
GRID = "size = steps(0, 12, 7), units = 1..3, choice = kind"


def by_hand(size, units, choice):
    """The total and the smoke, or None."""
    fuel, dirt = {"cheap": (2, 3), "middling": (3, 2.9), "clean": (5, 0)}[choice]
    if (made := min(10, size * units)) >= 4:
        return fuel * made + 9 * (10 - made) + units * (8 * size**0.6 + 0.02 * size**3), dirt * made
    return None


ALL = [point for one in product(range(0, 13, 2), (1, 2, 3), ("cheap", "middling", "clean")) if (point := by_hand(*one))]


def study(call, text=PLANT, **options):
    return load(f"{text} study s = {call};").study("s", **{"jobs": 1, **options})


def listed(result):
    return [(run.inputs, run.value("total")) for run in result.runs]


def solves(result):
    return result.table("progress")["solves"][-1]


def proved(result):
    return result.status == "optimal" and "heuristic" not in str(result)


def test_genetic_mostly_finds_a_nonlinear_optimum_among_infeasible_candidates():
    """Two small units are a local optimum, 7 % worse, in which about one search in five ends."""
    points = (by_hand(size, units, "cheap") for size in np.linspace(0, 12, 2401) for units in (1, 2, 3, 4))
    best, found = min(filter(None, points))[0], []
    for seed in range(5):
        result = study(f"genetic(maximize(saving), {INPUTS}, population = 12, solves = 200, seed = {seed})")
        assert (proved(result), solves(result), len(result.runs)) == (False, 200, 10)
        assert [total for _, total in listed(result)] == pytest.approx([by_hand(**r.inputs)[0] for r in result.runs])
        found.append(result.value("total"))
    assert np.median(found) == pytest.approx(best, rel=0.005)


def test_genetic_nears_a_known_front_and_reaches_a_bound():
    """Zitzler's second problem, whose front `b = 1 - a^2` no weighted sum finds."""
    text = """param x = 0; param y = 0; param z = 0; var g >= 1 + 4 * (y + z); minimize least: g;
    report a = x; report b = g * (1 - (x / g)^2);"""
    result = study("genetic(a, b, x = between(0, 1), y = between(0, 1), z = between(0, 1), solves = 300)", text)
    a, b = np.array([(run.value("a"), run.value("b")) for run in result.runs]).T
    on_front = a[abs(b - (1 - a**2)) < 1e-9]
    assert (on_front[0], on_front[-1]) == (0, 1) and np.diff(on_front).max() < 0.1
    assert (np.diff(a) > 0).all() and (np.diff(b) < 0).all()
    assert any("less counts as better in `a`" in note for note in result.notes)


@pytest.mark.parametrize("kind", ["genetic", "enumeration"])
def test_trying_everything_proves_the_best_and_gives_the_whole_front(kind):
    one, two = study(f"{kind}(total, {GRID})"), study(f"{kind}(total, smoke, {GRID})")
    assert (proved(one), solves(one)) == (True, 63)
    assert [total for _, total in listed(one)] == pytest.approx(sorted(total for total, _ in ALL)[:10])
    front = sorted({p for p in ALL if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in ALL)})
    assert np.array([(run.value("total"), run.value("smoke")) for run in two.runs]) == pytest.approx(np.array(front))


@pytest.mark.parametrize("call", [f"genetic(total, smoke, {INPUTS}, population = 8", f"enumeration(total, {GRID}"])
def test_the_seed_and_the_budget_settle_the_result(call, tmp_path):
    text = call + ", solves = 30, seed = 4)"
    first = study(text, results=tmp_path)
    assert (proved(first), solves(first)) == (False, 30)
    assert listed(study(text, jobs=2)) == listed(first) != listed(study(call + ", solves = 30, seed = 5)"))
    for saved in sorted(tmp_path.glob("s/*.npz"))[::3]:
        saved.unlink()
    assert listed(study(text, results=tmp_path)) == listed(first)


@pytest.mark.parametrize("call", [f"genetic(total, {INPUTS}, population = 8", f"enumeration(total, {GRID}"])
def test_ctrl_c_keeps_the_best_so_far(call, monkeypatch):
    expected, work, done = listed(study(call + ", solves = 20)")), Workbench.work, []

    def counted(bench, task):
        if len(done) == 20:
            os.kill(os.getpid(), signal.SIGINT)
        done.append(task)
        return work(bench, task)

    monkeypatch.setattr(Workbench, "work", counted)
    result = study(call + ")")
    assert (result.status, listed(result)) == ("interrupted", expected)


def test_only_the_clock_ends_a_search_that_has_seconds_and_no_solves():
    assert solves(study(f"genetic(total, {INPUTS}, population = 2)")) == 40
    result = study(f"genetic(total, {INPUTS}, population = 2, seconds = 1.5)")
    assert "its budget of 1.5 s is used up" in result.notes


def test_the_objective_is_the_goal_by_default_and_entries_and_files_are_inputs():
    text = """set i = {a, b}; param p(i) = 0; param q(i) = 1; var x(i) == p(i); maximize gain: sum(i: q(i) * x(i));
    study s = KIND(p(i) = {3, 1, 2, 3}, q = {"one.csv", "two.csv"});"""
    files = {"one.csv": "i,q\na,1\nb,1\n", "two.csv": "i,q\na,5\nb,-1\n"}
    for kind in ("genetic", "enumeration"):
        result = load(text.replace("KIND", kind), files).study("s", jobs=1)
        assert (result.objective, solves(result)) == (14, 18)
        assert result.runs[0].inputs == {"p(a)": 3, "p(b)": 1, "q": "two.csv"}


def test_a_small_feasible_corner_is_found_by_chance_and_then_bred_from():
    result = study("genetic(total, size = between(-90, 5), population = 4, solves = 120)")
    assert result.value("total") == pytest.approx(by_hand(5, 1, "cheap")[0])


def test_an_assert_rules_a_candidate_out_but_a_fault_leaves_the_best_unproven():
    ruled = study(f"enumeration(total, {GRID})", PLANT + 'assert fair: choice != "cheap" or size == 5 [MW];')
    assert (proved(ruled), ruled.runs[0].inputs["choice"]) == (True, "middling")
    faulty = study(f"enumeration(total, {GRID})", PLANT + "var other <= 1 / (units - 2);")
    assert not proved(faulty) and "E403" in [one.code.value for one in faulty.diagnostics]


@pytest.mark.parametrize("kind", ["genetic", "enumeration"])
def test_an_assert_on_the_solution_rules_a_candidate_out_too(kind):
    ruled = study(f"{kind}(total, {GRID})", PLANT + "assert clean_air: smoke <= 20;")
    assert min(ALL)[1] > 20
    assert (proved(ruled), list(ruled.diagnostics)) == (True, [])
    assert ruled.runs[0].value("total") == pytest.approx(min(total for total, smoke in ALL if smoke <= 20))


def test_a_goal_that_cannot_be_worked_out_is_a_fault(tmp_path, capsys):
    text = PLANT + "report odd = total / (units - 2);"
    assert not proved(study("enumeration(odd, units = 2..3)", text))
    (tmp_path / "m.eml").write_text(text + "study s = enumeration(odd, size = {5, 6}, units = {2});")
    assert main(["run", str(tmp_path / "m.eml"), "--study", "s", "--jobs", "1"]) == 1
    assert "E403" in capsys.readouterr().err
    (tmp_path / "m.eml").write_text(PLANT + "report endless = inf; study s = enumeration(endless, units = 2..3);")
    assert main(["run", str(tmp_path / "m.eml"), "--study", "s", "--jobs", "1"]) == 1
    assert "no finite value of `endless`" in capsys.readouterr().err


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bound_of_an_enumeration_holds_for_every_candidate(sign):
    """The knapsack's solve stops within its gap, below the 950 that the other plan has for sure."""
    text = f"""
    set i = 1..40; param w(i) = 20 + mod(i * i * 7, 61); param plan = 1; var x(i) binary, <= plan;
    equation room: sum(i: w(i) * x(i)) <= 777.5; equation load: sum(i: (15 + mod(i^3, 47)) * x(i)) <= 600.5;
    {"maximize" if sign > 0 else "minimize"} gain: {sign} * (sum(i: (w(i) + 10) * x(i)) + (1 - plan) * 950);"""
    best, found = load(text).solve(gap=0).objective, study("enumeration(plan = {0, 1}, gap = 0.3)", text)
    assert sign * found.bound >= sign * best > 950


def test_an_unbounded_candidate_is_pointed_out():
    result = study("enumeration(q = {1, -1})", "param q = 1; var x <= 3; maximize gain: q * x;")
    assert (proved(result), result.objective) == (False, 3)
    assert any("unbounded for 1 candidate(s)" in note and "q = -1" in note for note in result.notes)


@pytest.mark.parametrize("call", ["genetic(total, size = between(0, 3), solves = 30)", "enumeration(size = {1, 2})"])
def test_nothing_feasible(call, tmp_path, capsys):
    (tmp_path / "m.eml").write_text(f"{PLANT} study s = {call};")
    assert main(["run", str(tmp_path / "m.eml"), "--study", "s", "--jobs", "1"]) == 3
    told = capsys.readouterr().err
    assert "E905" in told and "found nothing feasible" in told and "widen the inputs' ranges" in told


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("genetic(total)", "no input is varied"),
        ("enumeration(total)", "no input is varied"),
        ("genetic(total, size = between(3, 3))", "low < high"),
        ("genetic(total, size = between(0, inf))", "finite numbers"),
        ("genetic(total, size = between(0, 1 [h]))", "is in h"),
        ("genetic(total, size = between(1))", "between(low, high)"),
        ("genetic(total, size = uniform(0, 1))", "write `between(low, high)`"),
        ("genetic(total, choice = between(0, 1))", "does not take numbers"),
        ("genetic(total, choice = {cheep})", "did you mean `cheap`"),
        ("genetic(total, made = between(0, 1))", "`made` is a variable"),
        ("genetic(total, total, units = 1..2)", "named twice"),
        ("genetic(size, units = 1..2)", "`size` is a parameter"),
        ("genetic(total, units = 1..2, population = 1)", "from 2"),
        ("genetic(total, units = 1..2, populaton = 9)", "did you mean `population`"),
        ("enumeration(total, size = between(0, 1))", "steps(low, high, count)"),
        ("enumeration(total, size = 1..2000, units = 1..2000)", "4,000,000 combinations"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(emlc.ModelError) as caught:
        study(call)
    assert words in str(caught.value)


def test_without_pymoo_only_a_single_goal_can_be_enumerated(monkeypatch):
    for name in ["pymoo", *(name for name in sys.modules if name.startswith("pymoo."))]:
        monkeypatch.setitem(sys.modules, name, None)
    assert proved(study("enumeration(total, units = 1..2)"))
    with pytest.raises(emlc.ModelError, match=r"needs pymoo(.|\n)*\[genetic\]"):
        study("genetic(total, units = 1..2)")


def test_the_terminal_shows_both_ends_of_a_long_front(tmp_path, capsys):
    text = "param x = 0; var y == x; report a = y; report b = 7000 - y; study s = enumeration(a, b, x = 1001..1070);"
    (tmp_path / "m.eml").write_text(text)
    assert main(["run", str(tmp_path / "m.eml"), "--study", "s", "--jobs", "1"]) == 0
    printed = capsys.readouterr().out
    assert "5,999" in printed and "5,930" in printed and printed.count("60 more rows") == 2


def test_the_multigeneration_front_beats_the_papers_designs():
    """The first 160 solves of the shipped search."""
    path = MODELS / "multigeneration" / "evaluate.eml"
    runs = emlc.load(path, {"search_solves": 160}).study("genetic", jobs=1).runs
    for design in ("I", "II"):
        theirs = emlc.load(path, {"design": design}).solve(gap=0, threads=1)
        found = next(run for run in runs if run.value("co2") <= theirs.value("co2"))
        ours = emlc.load(path, {"design": design, **found.inputs}).solve(gap=0, threads=1)  # with its exchangers
        assert ours.value("npv") >= theirs.value("npv") and ours.value("co2") <= theirs.value("co2")


def test_the_ten_point_grid():
    result = emlc.load(MODELS / "waste_heat" / "grid.eml").study("enumeration", jobs=1)
    assert (proved(result), result.objective) == (True, pytest.approx(-1_092_711.32, abs=0.005))
    assert list(result.runs[0].inputs.values()) == ["power", "heating", "power", "heating"]
    assert list(values(result, "inflow").values()) == [30, 50, 50, 50]
    assert result.value("volume") == pytest.approx(95_240.6, abs=0.05)


def store_month_by_month(flows, supply, hottest, demand):
    """The largest volume, or infinity if the store runs dry. Temperatures count from the return's."""
    volume = warmth = largest = 0
    for flow, wanted in zip(np.repeat(flows, 3), demand, strict=True):
        warmth = (volume * warmth + 730 * flow * min(hottest, supply / (1.16e-3 * flow))) / (volume + 730 * flow)
        volume += 730 * (flow - wanted / (1.16e-3 * warmth))
        if volume < 0:
            return np.inf
        largest = max(largest, volume)
    return largest


@pytest.mark.parametrize(("power_price", "heat_price", "greatest"), [(100, 35, 120), (45, 35, 75), (400, 20, 90)])
def test_other_grids_and_prices_against_a_simulation_and_the_milp(power_price, heat_price, greatest):
    demand = [2.0, 1.2, 1.0, 1.0, 1.8, 3.8, 6.0, 7.8, 8.6, 8.0, 6.2, 3.8]
    sources, costs = [(3, 100, 0.13), (3, 85, 0.115), (2, 70, 0.10), (2, 60, 0.085)], []
    for uses in product("phn", repeat=4):
        engines, heaters = ([one for one, use in zip(sources, uses, strict=True) if use == kind] for kind in "ph")
        cost = sum(30_000 + (200_000 - 8760 * power_price) * heat * share for heat, _, share in engines)
        if supply := sum(heat for heat, _, _ in heaters):
            patterns = product(np.arange(1, 4) * greatest / 3, repeat=4)
            volume = min(store_month_by_month(flows, supply, heaters[0][1], demand) for flows in patterns)
            cost += 400_000 + 8000 * supply + 1.2 * volume - heat_price * 730 * sum(demand)
        costs.append(cost)
    prices, folder = {"power_price": power_price, "heat_price": heat_price}, MODELS / "waste_heat"
    model = emlc.load(folder / "grid.eml", {**prices, "points": 3, "greatest_flow": greatest})
    found = [run.objective for run in model.study("enumeration", jobs=1).runs]
    assert found == pytest.approx(sorted(costs)[:10], abs=0.01)
    assert found[0] >= emlc.load(folder / "recovery.eml", prices).solve(gap=0, threads=1).objective - 0.01
