"""`stochastic`, against the farmer of Birge and Louveaux (2011), and against models that are indexed by hand."""

import numpy as np
import pytest

import emlc

from support import load

FARMER = """
set crop = {wheat, corn, beets};
param planting(crop) = {wheat: 150, corn: 230, beets: 260}; param yield(crop) = {wheat: 2.5, corn: 3, beets: 20};
param need(crop) = {wheat: 200, corn: 240, beets: 0}; param buying(crop) = {wheat: 238, corn: 210, beets: 1000};
param selling(crop) = {wheat: 170, corn: 150, beets: 36}; param quota(crop) default inf = {beets: 6000};
var acres(crop) >= 0; var buy(crop) >= 0; var sell(crop) >= 0, <= quota(crop); var excess >= 0;
equation land: sum(crop: acres(crop)) <= 500;
equation feed(crop): yield(crop) * acres(crop) + buy(crop) - sell(crop) - (crop == "beets") * excess >= need(crop);
maximize profit: sum(crop: selling(crop) * sell(crop) - buying(crop) * buy(crop) - planting(crop) * acres(crop))
  + 10 * excess;
table cases
  | weather | yield(wheat) | yield(corn) | yield(beets) |
  | good    | 3            | 3.6         | 24           |
  | fair    |              |             |              |
  | bad     | 2            | 2.4         | 16           |;
study s = stochastic(cases, first = {acres});
"""
SMALL = """
set i = 1..n; param n = 2; param d = 1; param roof = 9; var size(i) >= 0, <= roof; var run >= 0;
equation cap: run <= sum(i: size(i)); equation meet: run == d; equation full: run >= 0.5 * sum(i: size(i));
minimize cost: sum(i: size(i)) + run;
table cases %s; study s = stochastic(cases, first = size);
"""


def measures(study):
    return {name.rpartition("(")[2].strip(")"): value for name, value in study.table("values").rows()}


def table(*rows):
    return "".join("\n| " + " | ".join(map(str, row)) + " |" for row in rows)


def test_the_farmer(tmp_path):
    study = load(FARMER).study("s", jobs=1)
    assert (study.status, study.objective) == ("optimal", pytest.approx(108_390))
    assert study["acres"]["value"].to_list() == pytest.approx([170, 80, 250])
    assert [round(measures(study)[name]) for name in ("wait-and-see", "EVPI", "EEV", "VSS")] == [
        115406,
        7016,
        107240,
        1150,
    ]
    assert [run.objective for run in study.runs] == pytest.approx([167_000, 109_350, 48_820])
    assert study.run("good").dual("feed")["value"].to_list()[:2] == pytest.approx([-170, -150])
    assert "of run good" not in study._repr_html_()
    study.save(tmp_path / "s.json")
    assert str(emlc.load_result(tmp_path / "s.json")) == str(study)


@pytest.mark.parametrize("seed", range(12))
def test_against_a_model_that_is_indexed_by_hand(seed):
    random, (sense, sign) = np.random.default_rng(seed), [("minimize", 1), ("maximize", -1)][seed % 2]
    aversion, level = [0, 0.3, 1][seed % 3], round(random.uniform(0.5, 0.9), 2)
    shares = np.diff([0, *sorted(random.integers(0, 101, 3)), 100])
    demand, price = random.integers(1, 20, 4), random.integers(1, 9, 4)
    model = """
        curve c = {0: 0, 5: 20, 10: 25, 20: 60}; var size(W) >= 0, <= 20; var built(W) binary; var own(W) >= 0, <= 20;
        equation cap(W): own(W) <= size(W); equation only(W): not built(W) => size(W) <= 0;
        expr early(W) = max(size(W), 3);
        expr loss(W) = 7 + 4 * built(W) + piecewise(c, size(W)) + own(W) + price(W) * max(0, d(W) - own(W));"""
    rows = table(["case", "d", "probability [%]", "price"], *zip("abcd", demand, shares, price, strict=True))
    study = load(
        f"""param d = 0; param price = 0; {model.replace("(W)", "")} {sense} z: {sign} * loss; table cases {rows};
        study s = stochastic(cases, first = {{early, built}}, level = {level}, aversion = {aversion});"""
    ).study("s", jobs=1, gap=0)
    by_hand = load(
        f"""set w = 1..4; param d(w); param price(w); param p(w); {model.replace("W", "w")} var eta; var over(w) >= 0;
        equation same(w): early(w) == early(1); equation alike(w): built(w) == built(1);
        equation tail(w): over(w) >= loss(w) - eta;
        minimize z: (1 - {aversion}) * sum(w: p(w) * loss(w))
          + {aversion} * (eta + sum(w: p(w) * over(w)) / (1 - {level}));""",
        d=demand,
        price=price,
        p=shares / 100,
    ).solve(gap=0)
    assert study.objective == pytest.approx(sign * by_hand.objective)
    assert [run.value("early") for run in study.runs] == pytest.approx([study.value("early")] * 4)
    assert measures(study)["EVPI"] >= 0 and measures(study)["VSS"] >= 0


def test_the_mean_of_labels_is_that_of_the_numbers_that_they_pick():
    text = FARMER.replace("param yield(crop) =", "param usual(crop) =").partition("table cases")[0]
    text += f"""set year = {{wet, usual, dry}}; param sky in year = "usual";
        param factor(year) = {{wet: 1.2, usual: 1, dry: 0.8}}; param yield(crop) = factor(sky) * usual(crop);
        table cases {table(["case", "sky"], ["a", "wet"], ["b", "usual"], ["c", "dry"])};
        study s = stochastic(cases, first = acres);"""
    assert round(measures(load(text).study("s", jobs=1))["VSS"]) == 1150


def test_a_plan_for_the_mean_that_fails_has_an_infinite_vss():
    study = load(SMALL % table(["case", "d"], ["a", 2], ["b", 4])).study("s", jobs=1)
    assert study.objective == 7
    assert "the VSS is infinite" in study.notes[0] and "`b` ended as `infeasible`" in study.notes[0]


def test_an_infeasible_scenario_is_named_with_its_conflict():
    study = load(SMALL % table(["case", "d"], ["a", 2], ["b", 40])).study("s", jobs=1)
    assert study.status == "infeasible"
    assert "the scenario `b` is infeasible on its own" in str(study.diagnostics[0])
    assert "meet: run == 40" in str(study) and "size(1) <= 9" in str(study)


def test_scenarios_that_share_no_first_stage_are_named():
    study = load(SMALL % table(["case", "d"], ["a", 2], ["b", 3], ["c", 5])).study("s", jobs=1)
    assert study.status == "infeasible"
    assert "no first stage suits the scenarios `a` and `c` together" in str(study.diagnostics[0])
    assert "size.fixed" in str(study)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["case", "probability", "d"], ["a", 0.5, 1], ["b", 0.4, 2]], "add up to 0.9, not to 1"),
        ([["case", "probability", "d"], ["a", 1, 1], ["b", "", 2]], "probability of `b` is missing"),
        ([["case", "probability", "d"], ["a", 60, 1], ["b", 40, 2]], r"probability \[%\]"),
        ([["case", "n"], ["a", 2], ["b", 3]], r"`size\(3\)` is in the scenario `b`, but not in `a`"),
        ([["case", "n"], ["a", 2], ["b", 2.5]], "in the scenario `b`"),
        ([["case", "dd"], ["a", 2]], "not an input"),
    ],
)
def test_refusals(rows, message):
    with pytest.raises(emlc.ModelError, match=message) as refusal:
        load(SMALL % table(*rows)).check()
    assert refusal.value.diagnostics[0].span
