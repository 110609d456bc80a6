"""`pareto`, `lexicographic`, `alternatives`, `removal` and ranking, against enumeration of small invented models."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import emlc
from emlc.solver import warm
from emlc.studies.runner import Runner
from emlc.studies.runs import StudyRun
from emlc.studies.storage.serialise import decode, encode
from emlc.studies.variant_solver import Workbench

from support import load, values


def knapsack(seed, objectives):
    """A model, and the objectives' values for each feasible choice, signed so that less is better."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 8))
    weight, worth = rng.integers(1, 9, size), rng.integers(-2, 9, (objectives, size))
    signs = np.array([1, -1, *rng.choice([1, -1], objectives - 2)])[rng.permutation(objectives)]
    room = int(weight.sum() * 0.6)

    def total(row):
        return " + ".join(f"{value} * x({at})" for at, value in enumerate(row))

    text = f"set i = 0..{size - 1}; var x(i) binary; equation fits: 1 <= {total(weight)} <= {room};\n"
    for k, sign in enumerate(signs):
        text += f"{'minimize' if sign > 0 else 'maximize'} f{k}: {total(worth[k])} + {k};\n"
    choices = [x for x in itertools.product((0, 1), repeat=size) if 1 <= weight @ x <= room]
    return text, signs, {x: tuple((signs * (worth @ x + np.arange(objectives))).tolist()) for x in choices}


def undominated(points):
    points = set(points)
    return sorted(p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points))


def signed(run, signs):
    return tuple(round(sign * run.value(f"f{k}")) for k, sign in enumerate(signs))


@pytest.mark.parametrize("seed", range(12))
def test_a_fine_grid_finds_the_whole_front_once_and_in_order(seed):
    text, signs, points = knapsack(seed, 2)
    study = load(text + "study front = pareto(f0, f1, points = 80);").study("front", gap=0, jobs=1)
    assert [signed(run, signs) for run in study.runs] == undominated(points.values())
    assert [run.objective for run in study.runs] == [run.value("f0") for run in study.runs]
    assert study.objective == study.runs[0].objective


@pytest.mark.parametrize("seed", range(4))
def test_three_objectives_give_every_point_within_the_payoff_table(seed):
    text, signs, points = knapsack(seed, 3)
    study = load(text + "study front = pareto(f0, f1, f2, points = 45);").study("front", gap=0, jobs=1)
    found, front = [signed(run, signs) for run in study.runs], undominated(points.values())
    worst = (study.table("payoff").drop("best in").to_numpy() * signs).max(axis=0)
    assert found == sorted(set(found))
    assert {p for p in front if all(p[1:] <= worst[1:])} <= set(found) <= set(front)


def test_the_front_has_points_that_no_weighted_sum_finds_and_skips_known_answers(tmp_path):
    model = load("""
        set o = {a, b, c}; param u(o) = {a: 0, b: 7, c: 10}; param v(o) = {a: 10, b: 7, c: 0};
        var x(o) binary; equation one: sum(o: x(o)) == 1;
        minimize f: sum(o: u(o) * x(o)); expr g = sum(o: v(o) * x(o));
        study front = pareto(f, g, points = 1000);""")
    study = model.study("front", jobs=1, results=tmp_path)
    assert study.table().select("f", "g").rows() == [(0, 10), (7, 7), (10, 0)]
    assert len(list(tmp_path.rglob("*.npz"))) <= 12


def test_a_front_has_no_weakly_dominated_point():
    study = load("""
        var x >= 0, <= 4; var y >= 0, <= 4; var spare >= 0, <= 9; equation e: x + y >= 4;
        minimize f: x; minimize g: y + spare; study front = pareto(f, g, points = 5);""").study("front", jobs=1)
    assert study.table().select("f", "g").to_numpy() == pytest.approx(
        np.array([[k, 4 - k] for k in range(5)]), abs=1e-7
    )


def test_a_curve_that_the_second_objective_pushes_up_stays_exact():
    study = load("""
        curve bowl = {0: 4, 2: 0, 4: 4}; var x >= 0, <= 3; expr y = piecewise(bowl, x);
        minimize f: y; study front = pareto(maximize(x), maximize(y), points = 3);""").study("front", jobs=1, gap=0)
    assert study.table().select("x", "y").to_numpy() == pytest.approx(np.array([[3, 2], [0.5, 3], [0, 4]]), abs=1e-6)


@pytest.mark.parametrize(("rows", "status"), [("x >= 5", "infeasible"), ("x >= 1", "unbounded")])
def test_a_model_without_a_front_says_why(rows, status):
    text = f"var x <= 3; var y; equation e: {rows}; minimize f: x; minimize g: y; study front = pareto(f, g);"
    study = load(text).study("front", jobs=1)
    assert (study.status, len(study.runs)) == (status, 1)
    assert "no best value" in study.notes[0]


@pytest.mark.parametrize("seed", range(6))
def test_lexicographic_is_the_least_tuple(seed):
    text, signs, points = knapsack(seed, 3)
    study = load(text + "study order = lexicographic(f0, f1, f2);").study("order", gap=0, jobs=1)
    assert signed(study, signs) == min(points.values())


def test_lexicographic_gives_up_its_tolerance():
    text = "var x >= 10, <= 20; minimize f: x; maximize g: x; study order = lexicographic(f, g, tolerance = 0.1);"
    assert load(text).study("order", jobs=1).value("x") == pytest.approx(11)


@pytest.mark.parametrize("seed", range(8))
def test_alternatives_are_the_best_choices_in_order(seed):
    text, signs, points = knapsack(seed, 2)
    ranked = sorted(point[0] for point in points.values())
    model = load(text + "study some = alternatives(x, count = 7); study near = alternatives(x, within = 0.2);")
    some, near = (model.study(name, gap=0, jobs=1) for name in ("some", "near"))
    choices = [tuple(map(round, values(run, "x").values())) for run in some.runs]
    assert [points[choice][0] for choice in choices] == ranked[:7]
    assert len(set(choices)) == 7
    assert [signed(run, signs)[0] for run in near.runs] == [v for v in ranked if v - ranked[0] <= 0.2 * abs(ranked[0])]
    always, ever = np.all(choices, axis=0), np.any(choices, axis=0)
    assert some.table("shared")["entry"].to_list() == [f"x({at})" for at in np.flatnonzero(always)]
    assert some.table("differences")["entry"].to_list() == [f"x({at})" for at in np.flatnonzero(ever & ~always)]


def test_alternatives_differ_only_in_the_named_binaries_and_run_out():
    study = load("""
        var a binary; var b binary; var other binary; equation e: a + b >= 1;
        minimize cost: 2 * a + 3 * b + 0.1 * other; study all = alternatives(a, b, count = 10);""").study("all", jobs=1)
    assert [run.objective for run in study.runs] == [2, 3, 5]
    assert study.notes == ["there are no more alternatives"]


LINKS = """
    set link = {a, b, c, d}; param gain(link) = {a: 5, b: 4, c: 3, d: 1}; param fee(link) = {a: 1, b: 1, c: 1, d: 9};
    param most(link) = {a: 2, b: 6, c: 3, d: 20};
    var built(link) binary; var size(link) >= 0, <= most(link);
    equation shut(link): not built(link) => size(link) <= 0; equation supply: sum(link: size(link)) <= 10;
    maximize profit: sum(link: gain(link) * size(link) - fee(link) * built(link));
    report links = sum(link: built(link)); report widest = max(link: size(link));
    set criterion = {profit, links, widest};
"""


def test_removal_chooses_freely_among_the_links_of_the_optimum():
    study = load(LINKS + "study fewer = removal(built, size = size);").study("fewer", gap=0, jobs=1)
    assert study.table().select("allowed", "links").rows() == [(3, 3), (2, 2), (1, 1), (0, 0)]
    assert [run.objective for run in study.runs] == pytest.approx([37, 32, 23, 0])


def test_removal_caps_sizes_at_the_largest_of_the_optimum():
    study = load(LINKS + "study fewer = removal(built, size = size);", most={"a": 6, "b": 20, "c": 0, "d": 0})
    assert [run.objective for run in study.study("fewer", gap=0, jobs=1).runs] == pytest.approx([44, 29, 0])


@pytest.mark.parametrize(
    ("status", "bound", "option", "runs", "words"),
    [
        ("optimal", 37.3, "", 4, None),
        ("optimal", 55.5, "", 4, "a gap of 50 %, so every step keeps to links"),
        ("limit", 37.3, "", 4, None),
        ("limit", 38.85, "", 4, "a gap of 5 %, so every step"),
        ("limit", 38.85, ", first_gap = 0.02", 1, "a gap of 5 %, so no links were removed"),
        ("limit", 55.5, "", 1, "a gap of 50 %, so no links were removed"),
        ("limit", None, "", 1, "no bound, so no links were removed"),
        ("limit", None, ", first_gap = inf", 4, "no bound, so every step"),
    ],
)
def test_removal_says_when_its_first_gap_is_wide(monkeypatch, status, bound, option, runs, words):
    solve = Runner.solve

    def unfinished(*arguments):
        run = solve(*arguments)
        solution = replace(
            run.outcome.solution, status=status, bound=bound, limit="time" if status == "limit" else None
        )
        return replace(run, outcome=replace(run.outcome, solution=solution))

    monkeypatch.setattr(Runner, "solve", unfinished)
    study = load(LINKS + f"study fewer = removal(built{option});").study("fewer", gap=0, jobs=1)
    assert len(study.runs) == runs
    assert [(one.code.value, words in one.message) for one in study.diagnostics] == [("W910", True)] * bool(words)


@pytest.mark.parametrize("sense", ["maximize gain: ", "minimize loss: -"])
def test_removal_builds_on_its_best_design_when_steps_end_at_a_limit(monkeypatch, sense):
    """Link n earns n. Each step that allows 2, 4 or 6 is made to stop at its limit with no link built."""
    work, starts = Workbench.work, {}

    def stopping(bench, task):
        if not task.variant.rows:
            return work(bench, task)
        *kept, cut = task.variant.rows
        starts[cut.upper] = task.start and task.start.x.sum()
        if cut.upper not in (2, 4, 6):
            return work(bench, task)
        own = decode(work(bench, task)).solution
        empty = decode(work(bench, task._replace(variant=replace(task.variant, rows=(*kept, cut._replace(upper=0))))))
        return encode(replace(empty, solution=replace(empty.solution, status="limit", limit="time", bound=own.bound)))

    monkeypatch.setattr(Workbench, "work", stopping)
    text = f"set n = 1..8; var built(n) binary; {sense}sum(n: n * built(n)); study fewer = removal(built);"
    runs = load(text).study("fewer", gap=0, jobs=1).runs[::-1]
    assert [abs(run.objective) for run in runs] == [0, 8, 8, 21, 21, 30, 30, 35, 36]
    assert [abs(run.bound) for run in runs] == pytest.approx([0, 8, 15, 21, 26, 30, 33, 35, 36])
    assert [run.status == "limit" for run in runs] == [allowed in (2, 4, 6) for allowed in range(9)]
    assert [run["built"][:, -1].sum() for run in runs] == [0, 1, 1, 3, 3, 5, 5, 7, 8]
    assert starts == {0: None, 1: 0, 2: 0, 3: 0, 4: 0, 5: 3, 6: 3, 7: 3}


def test_ahp_scores_by_hand():
    study = load(
        LINKS
        + """param matters(criterion, criterion) = {(profit, links): 2, (profit, widest): 4, (widest, links): 0.5};
        study fewer = removal(built, rank = ahp(matters));"""
    ).study("fewer", gap=0, jobs=1)
    assert study.table("weights")["weight"].to_list() == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    assert study.table("consistency").item() == pytest.approx(0, abs=1e-12)
    runs = study.table().select("profit", "links", "widest").rows()
    scores = [(4 * profit / 37 + 2 * (1 - links / 3) + (1 - widest / 6)) / 7 for profit, links, widest in runs]
    assert study.table("ranking").sort("run")["score"].to_list() == pytest.approx(scores)
    assert study.objective == study.runs[int(np.argmax(scores))].objective == pytest.approx(32)
    assert not study.diagnostics


def test_ahp_warns_of_judgements_that_go_in_a_circle():
    study = load(
        LINKS
        + """param matters(criterion, criterion) = {(profit, links): 3, (links, widest): 3, (widest, profit): 3};
        study fewer = removal(built, rank = ahp(matters));"""
    ).study("fewer", jobs=1)
    assert study.table("consistency").item() == pytest.approx((13 / 3 - 3) / 2 / 0.58)
    assert [one.code.value for one in study.diagnostics] == ["W901"]


@pytest.mark.parametrize(("scale", "constant"), [(1e-3, 0), (1e-7, 0), (1, 1e4)])
@pytest.mark.parametrize("seed", range(4))
def test_a_coarse_grid_has_no_dominated_point_at_any_scale(seed, scale, constant):
    rng = np.random.default_rng(seed)
    cost, gain = rng.integers(1, 3, 10), rng.integers(1, 60, 10)
    model = load(
        f"""set i = 1..10; param c(i); param g(i); var x(i) binary; equation few: sum(i: x(i)) <= 6;
        minimize f: {constant} + {scale} * sum(i: c(i) * x(i)); maximize h: {scale} * sum(i: g(i) * x(i));
        study front = pareto(f, h, points = 5);""",
        c=cost,
        g=gain,
    )
    choices = [x for x in itertools.product((0, 1), repeat=10) if sum(x) <= 6]
    front = undominated((cost @ x, -gain @ x) for x in choices)
    runs = model.study("front", jobs=1).runs
    found = [(round((run.objective - constant) / scale), -round(run.value("h") / scale)) for run in runs]
    best_for = {spent: min(other for less, other in front if less <= spent) for spent, _ in found}
    assert found == sorted(best_for.items()) and found[-1][1] == front[-1][1]


def test_objectives_as_small_as_failure_rates():
    model = load("""
        set o = {a, b, c}; param risk(o) = {a: 3e-7, b: 2e-7, c: 1e-7}; var x(o) binary;
        equation one: sum(o: x(o)) == 1; minimize r: sum(o: risk(o) * x(o)); minimize cost: sum(o: ord(o) * x(o));
        study order = lexicographic(r, cost); study ranked = alternatives(x, count = 3);""")
    assert model.study("order", jobs=1).value("cost") == 3
    assert [run.value("cost") for run in model.study("ranked", jobs=1).runs] == [3, 2, 1]


def test_a_study_does_not_silently_drop_a_soft_equation():
    model = load("""
        var heat >= 0, <= 20; equation meet: heat >= 10 with (penalty = 1000);
        minimize cost: 5 * heat; minimize co2: 2 * heat; expr unmet = violation(meet);
        study none = pareto(co2, heat); study one = pareto(cost, co2); study fair = pareto(cost, unmet);""")
    with pytest.raises(emlc.ModelError, match=r"E220.*`meet`"):
        model.study("none", jobs=1)
    assert "costs nothing in `co2`" in model.study("one", jobs=1).notes[0]
    assert not model.study("fair", jobs=1).notes


@pytest.mark.parametrize("with_point", [True, False])
def test_a_point_whose_tie_breaking_solve_ran_out_of_time_is_not_optimal(with_point, monkeypatch):
    solved = Workbench._solved

    def out_of_time(bench, task, compiled):
        outcome = solved(bench, task, compiled)
        if len(task.variant.goal) > 1:  # the first solve of a level, within a wide gap
            return replace(outcome, solution=replace(outcome.solution, bound=None))
        if not task.variant.rows:
            return outcome
        outcome = outcome if with_point else StudyRun.without_answer("limit").outcome
        return replace(outcome, solution=replace(outcome.solution, status="limit", limit="time"))

    monkeypatch.setattr(Workbench, "_solved", out_of_time)
    study = load("""
        var x integer, >= 0, <= 4; var y integer, >= 0, <= 4; equation e: x + y >= 4;
        minimize f: x; minimize g: y; study front = pareto(f, g, points = 3);""").study("front", jobs=1)
    assert [run.status for run in study.runs] == ["limit"] * 3
    assert "3 point(s) come from a solve that was cut short" in study.notes[-1]


def test_a_tie_break_of_an_lp_starts_from_the_basis_before(monkeypatch):
    """The row that holds `f` stands before the two that `max` adds. At (4, 4) all rows but that new one are tight."""
    given, set_basis = [], warm.set_basis
    monkeypatch.setattr(warm, "set_basis", lambda *of, alien: given.append((of[1], alien)) or set_basis(*of, alien))
    study = load("""var x >= 0, <= 9; var y >= 0, <= 9; var z >= 0, <= 3; equation need: x + y >= 8;
        minimize f: max(x, y); maximize g: z; study order = lexicographic(f, g);""").study("order", jobs=1)
    assert [study.value(name) for name in "fg"] == pytest.approx([4, 3])
    ((basis, alien),) = given
    assert (basis[4:] == warm.BASIC).tolist() == [False, True, False, False] and not alien
