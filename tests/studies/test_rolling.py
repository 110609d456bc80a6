"""`rolling`, against the same loop written by hand as one model per window. All data are invented."""

import signal

import numpy as np
import pytest

import emlc
from emlc.studies.decomposition.windows import RollingProblem

from support import load

COMMITMENT = """
set t; set g = {base, peak}; param demand(t); param noise(g, t);
param most(g) = {base: 60, peak: 80}; param fuel(g) = {base: 10, peak: 30};
param level0 = 5; param p0(g) default 0; param started(g, k in 1..2) default 0; param on0(g) default 0;
var on(g, t) binary; var start(g, t) >= 0, <= 1; var p(g, t) >= 0; var shed(t) >= 0; var dump(t) >= 0;
var put(t) >= 0, <= 15; var take(t) >= 0, <= 15; var level(t) >= 0, <= 40;
equation meet(t): sum(g: p(g, t)) + take(t) - put(t) + shed(t) - dump(t) == demand(t);
equation top(g, t): p(g, t) <= most(g) * on(g, t);
equation floor(g, t): on(g, t) => p(g, t) >= 0.4 * most(g);
equation ramp(g, t): p(g, t) - (p(g, t-1) ?? p0(g)) <= 35;
equation starts(g, t): start(g, t) >= on(g, t) - (on(g, t-1) ?? on0(g));
equation up(g, t): start(g, t) + sum(k in 1..2: start(g, t-k) ?? started(g, k - ord(t) + 1)) <= on(g, t);
equation store(t): level(t) == 0.99 * (level(t-1) ?? level0) + 0.9 * put(t) - take(t);
expr hourly(t) = sum(g: (fuel(g) + noise(g, t)) * p(g, t) + 50 * start(g, t) + 20 * on(g, t))
  + (200 + noise("base", t)) * shed(t) + (1 + noise("peak", t)) * dump(t);
minimize cost: sum(t: hourly(t));
"""
STOCK = """
set t = 1..6; param price(t) = {1: 1, 2: 5, 3: 2, 4: 6, 5: 3, 6: 9}; param need(t) = 2; param most = 4;
var buy(t) >= 0, <= most; var stock(t) >= 0, <= 10;
"""
OPEN = STOCK + "equation e(t): stock(t) == (stock(t-1) ?? 0) + buy(t) - need(t);"
COST = "minimize cost: sum(t: price(t) * buy(t))"


def rolled(text, options, **data):
    return load(f"{text}; study s = rolling(t, {options});".replace(";;", ";"), **data).study("s", jobs=1, gap=0)


def values(result, name):
    return result[name]["value"].to_list()


@pytest.mark.parametrize(("window", "step"), [(6, 3), (5, 5), (7, 4)])
def test_against_a_loop_by_hand(window, step):
    random = np.random.default_rng(window)
    demand, noise = random.uniform(10, 120, 14), random.uniform(0, 1, (2, 14))
    state, total, levels = {}, 0.0, []
    for first in range(0, 14, step):
        part = slice(first, first + window)
        hours = range(len(demand[part]))
        solved = load(COMMITMENT, t=hours, demand=demand[part], noise=noise[:, part], **state).solve(gap=0)
        last = min(step, len(hours)) - 1
        total, levels = total + sum(values(solved, "hourly")[:step]), levels + values(solved, "level")[:step]
        by_unit = {name: np.reshape(values(solved, name), (2, -1)) for name in ("p", "on", "start")}
        state = {"level0": levels[-1], "p0": by_unit["p"][:, last], "on0": by_unit["on"][:, last]}
        state["started"] = by_unit["start"][:, [last, last - 1]]
    study = rolled(COMMITMENT.strip(), f"window = {window}, step = {step}", t=range(14), demand=demand, noise=noise)
    assert study.objective == pytest.approx(total)
    assert values(study, "level") == pytest.approx(levels, abs=1e-5)
    assert study.table("windows")["kept"].sum() == pytest.approx(total)
    assert study.status == "limit" and "nothing shows that this solution is optimal" in str(study)


def test_a_window_as_long_as_the_set_gives_the_optimum():
    text = (
        STOCK + "var size; equation e(t): stock(t) == stock(t--1) + buy(t) - need(t); equation f(t): stock(t) <= size;"
    )
    study = rolled(text + COST + " + size", "window = 6, step = 2")
    assert (study.status, study.objective) == ("optimal", load(text + COST + " + size;").solve().objective)


def test_a_lead_reaches_past_the_window():
    text = (
        STOCK + "equation e(t where not last(t)): stock(t+1) == stock(t) + buy(t) - need(t); equation z: stock(1) == 0;"
    )
    assert values(rolled(text + COST, "window = 1"), "buy") == [2, 2, 2, 2, 2, 0]


@pytest.mark.parametrize(
    "cycle",
    [
        "equation e(t): stock(t) == stock(t--1) + buy(t) - need(t);",
        "equation e(t where t > 1): stock(t) == stock(t-1) + buy(t) - need(t); equation z: stock(1) == stock(6);",
    ],
)
def test_a_cycle_closes_and_brings_nothing_for_free(cycle):
    study = rolled(STOCK + cycle + COST, "window = 2")
    assert sum(values(study, "buy")) == pytest.approx(12 if "--" in cycle else 10)
    assert values(study, "stock")[5] <= 2
    assert "a cycle in" in study.notes[0]


@pytest.mark.parametrize(("limit", "sold"), [("<= 5", [2, 2, 1, 0, 0, 0]), ("== 3", [2, 1, 0, 0, 0, 0])])
def test_a_yearly_cap_is_used_up_in_order(limit, sold):
    text = f"set t = 1..6; var x(t) >= 0, <= 2; equation cap: sum(t: x(t)) {limit}; maximize gain: sum(t: t * x(t))"
    study = rolled(text, "window = 1")
    assert values(study, "x") == sold
    assert "a limit over many steps in `cap`" in study.notes[0]
    assert values(rolled(text.replace(limit, ">= 3").replace("max", "min"), "window = 1"), "x") == [0, 0, 0, 0, 1, 2]


def test_a_variable_with_no_time_index_is_fixed_carried_or_refused():
    text = OPEN + "var peak >= 0; equation high(t): buy(t) <= peak;" + COST + " + 3 * peak"
    with pytest.raises(emlc.ModelError, match=r"`peak` must hold for all of `t`(.|\n)*carry = \{peak\}"):
        rolled(text, "window = 2")
    carried = rolled(text, "window = 2, carry = peak")
    assert (values(carried, "buy"), carried.value("peak")) == ([4, 0, 4, 0, 4, 0], 4)
    assert rolled(text + "; equation given: peak == 3", "window = 2").objective == 9 + 3 * 6 + 20
    assert rolled(text, "window = 2, fix = peak").value("peak") == load(text + ";").solve().value("peak")
    assert rolled(OPEN + COST + " + 3 * max(t: buy(t))", "window = 2").objective == carried.objective == 36


def test_a_total_that_is_a_variable():
    text = (
        OPEN.replace("<= most", "<= inf")
        + "var z; equation d: z == sum(t: price(t) * buy(t) - stock(t) / 9); minimize c: z"
    )
    assert values(rolled(text, "window = 2"), "buy")[:2] == [4, 0]


def test_an_infeasible_window_is_named_with_its_conflict():
    study = rolled(OPEN + COST, "window = 2", need=[2, 2, 2, 2, 7, 0])
    assert study.status == "infeasible"
    assert "E906]: window 3, from `5` to `6`, is infeasible" in str(study.diagnostics[0])
    assert "stock.kept(4)" in str(study) and "e(5)" in str(study)
    assert rolled(OPEN + COST, "window = 4, step = 2", need=[2, 2, 2, 2, 7, 0]).status == "limit"


def test_it_resumes_and_is_saved(tmp_path, monkeypatch):
    model = load(OPEN + COST + "; study s = rolling(t, window = 3, step = 2);")
    model.study("s", results=tmp_path).save(tmp_path / "s.json")
    monkeypatch.setattr("emlc.studies.runner.solve", None)
    assert str(emlc.load_result(tmp_path / "s.json")) == str(model.study("s", results=tmp_path)).replace(
        "; 3 from the results folder", ""
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("t", "needs a `window`"),
        ("t, window = 2, step = 3", "would skip"),
        ("t, window = 1.5", "a whole number"),
        ("most, window = 2", "is a parameter, not a set"),
        ("other, window = 2", "no variable has an index over `other`"),
        ("early, window = 2", r"`buy\(4\)` lies outside `early`"),
        ("t, window = 2, carry = buy", "needs no `carry`"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(emlc.ModelError, match=message):
        load(OPEN + COST + f"; set other = 1..3; set early(t where t < 4); study s = rolling({call});").study("s")


def test_a_dual_is_the_price_that_its_window_saw():
    study = rolled(OPEN + "report p(t) = dual(e(t));" + COST, "window = 2", most=9)
    assert values(study, "p") == [-1, -1, -2, -2, -3, -3]


def test_ctrl_c_ends_it_without_a_partial_solution(monkeypatch):
    keep = RollingProblem.keep

    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        return keep(*arguments)

    monkeypatch.setattr(RollingProblem, "keep", pressed)
    study = rolled(OPEN + COST, "window = 2")
    assert (study.status, study.table("windows")["status"].to_list()) == ("interrupted", ["optimal", "interrupted"])
