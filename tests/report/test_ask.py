"""Explaining entries, reading data back, and giving entries and studies from outside, each against a solve."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import emlc
from emlc.cli import main

from support import load, refusal, values

PLANT = """unit EUR; set k = {a, b, c, d}; set t = 1..3;
param need(t) [MW]; param rent(k) [EUR/kW]; param fuel(k, t) [EUR/MW]; param sign = 1;
var size(k) [kW] >= 0, <= 6000; var out(k, t) [MW] >= 0;
equation fits(k, t): out(k, t) <= size(k);
equation balance(t) [kW]: sum(k: out(k, t)) >= need(t);
equation band(t): 0.1 * size("a") <= out("a", t) <= 0.9 * size("a");
expr total [EUR] = sum(k: rent(k) * size(k)) + sum(k, t: fuel(k, t) * out(k, t));
"""
SMALL = """set k = {a, "b, c"}; set kind = {x, y}; set pair(k, kind) = {(a, y)};
param life(k) default 7 = {a: 20}; param sort(k) in kind = {a: y}; param twice(k) = 2 * life(k); param r = 1;
param sparse(k, kind) = {(a, x): 3};
var v(k) >= r * twice(k); var w(k, kind where life(k) > 10) >= 0; equation e(k): v(k) >= max(1, w(k, "x") + 50);
minimize cost: sum(k: v(k));"""


def plant(seed, sense="minimize cost [EUR]: total;", **changed):
    random = np.random.default_rng(seed)
    data = {
        "need": random.integers(2, 9, 3),
        "rent": random.uniform(0.01, 0.2, 4),
        "fuel": random.uniform(5, 60, (4, 3)),
    }
    return load(PLANT + sense, **data, **changed)


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?[\d,.e+-]*\d)"), text)[1].replace(",", ""))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.eml").write_text(SMALL)

    def command(*arguments):
        status = main(list(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, rows=[line.split() for line in out.splitlines()])

    return command


@pytest.mark.parametrize("seed", range(6))
def test_the_break_even_cost_is_where_a_new_solve_starts_to_build(seed):
    sign, sense = (1, "minimize cost [EUR]: total;") if seed % 2 else (-1, "maximize cost [EUR]: -total;")
    model = plant(seed, sense)
    result = model.solve()
    unbuilt = [k for k, size in values(result, "size").items() if size < 1e-6]
    assert unbuilt
    for k in unbuilt:
        text = model.explain(f"size({k})", result=result)
        even = sign * number("past #", text)
        cheaper, dearer = (plant(seed, sense, **{f"rent({k})": even + step}) for step in (-1e-5, 1e-5))
        assert cheaper.solve().value("size", k) > 1e-6 > dearer.solve().value("size", k)
        assert "the rest" not in text  # the equations' shares add up
        assert number("reduced cost #", text) == pytest.approx(dict(result.reduced_cost("size").rows())[k])


def test_a_degenerate_reduced_cost_does_not_mislead():
    """Any dual of `fits` from -100 to -20 is optimal. The saved one says that it breaks even already."""
    model = load("""var size >= 0; var out >= 0; var buy >= 0;
        equation fits: out <= size; equation need: out + buy == 1;
        minimize c: 100 * size + 10 * out + 30 * buy;""")
    result = model.solve()
    listings = result._outcome.listings
    listings.duals["fits"].values[:], listings.reduced_costs["size"].values[:] = -100, 0
    listings.reduced_costs["out"].values[:] = 80
    text = model.explain("size", result=result)
    assert "fell by over 80 (80 %), past 20" in text and "at break-even" in text


def test_a_line_of_size_0_is_tight_on_both_sides():
    model = load("""set t = 1..2; param gain(t) = {1: 3, 2: -4}; var size >= 0; var flow(t);
        equation fits(t): -size <= flow(t) <= size; minimize c: 10 * size - sum(t: gain(t) * flow(t));""")
    result = model.solve()
    assert "past 7" in model.explain("size", result=result)
    assert "dual -3 for both sides together" in model.explain("fits(1)", result=result)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("equation never: x <= 0;", "at no cost would it rise"),
        ("var n binary; equation on: x <= 9 * n;", "with all integers fixed"),
        ("equation big: max(2 * x, y) <= 5;", "fell by over 1"),
    ],
)
def test_what_is_said_in_place_of_a_break_even_cost(more, said):
    model = load(f"var x >= 0; var y >= 0; equation e: x + y >= 1; minimize c: 3 * x + 2 * y; {more}")
    assert said in model.explain("x", result=model.solve())


def test_a_row_with_its_slack_and_dual():
    model = plant(1)
    result = model.solve()
    text = model.explain("balance(2)", result=result)
    assert (text.count("balance("), number("slack #", text)) == (1, 0)
    assert number("dual #", text) == pytest.approx(dict(result.dual("balance").rows())[2])
    for (k, t), out in values(result, "out").items():
        text = model.explain(f"fits({k}, {t})", result=result)
        per_mw = 1000 if "[kW]" in text.splitlines()[0] else 1
        assert number("slack #", text) / per_mw == pytest.approx(result.value("size", k) / 1000 - out, abs=1e-6)
    assert model.explain("fits({a, b}, 2..3)").count("<=") == 4


def test_a_slice_has_only_its_own_curves_and_logic(command):
    command("run", "m.eml", "-o", "r.json")
    out = command("explain", "m.eml", "e(a)", "--result", "r.json").out
    assert "e(a):" in out and "b, c" not in out and "value 50" in out
    for text, complaint in [
        ("e(z)", "not a label"),
        ("e(a, a)", "takes 1 label"),
        ('w("b, c", x)', "outside the domain"),
    ]:
        done = command("explain", "m.eml", text)
        assert (done.status, complaint in done.err) == (2, True)


@pytest.mark.parametrize("changed", [{"need(1)": 9.5}, {"rent(a)": 1, "rent(b)": 1, "rent(c)": 1, "rent(d)": 1}])
def test_the_result_of_other_data_is_refused(changed):
    with pytest.raises(emlc.ModelError, match="E812"):
        plant(1, **changed).explain("size(a)", result=plant(1).solve())


def test_a_run_of_a_study_brings_its_inputs(command):
    command("run", "m.eml", "--study", 'sweep(r = {1, 3}, life("a") = 30)', "--jobs", "1", "-o", "s.json")
    done = command("explain", "m.eml", "v(a)", "--result", "s.json", "--run", "r=3")
    assert ("v(a) >= 180" in done.out, "value 180" in done.out, "run r=3" in done.err) == (True, True, True)


def test_data_is_read_back(command):
    model = load(SMALL)
    assert model["life"].rows() == [("a", 20), ("b, c", 7)] and model["sparse"].rows() == [("a", "x", 3)]
    assert model["sort"].to_dicts() == [{"k": "a", "value": "y"}] and model["pair"].rows() == [("a", "y")]
    result = model.solve()
    assert (result["twice"].equals(model["twice"]), result.value("r"), "life" in model) == (True, 1, True)
    with pytest.raises(emlc.UsageError, match="did you mean `life`"):
        model["lief"]
    with pytest.raises(emlc.UsageError, match="may change in each run"):
        model.study("sweep(r = {1, 2})", jobs=1)["r"]
    for way in ("run", "check"):
        rows = command(way, "m.eml", "--show", "twice(a)", "--show", "sort", "--show", "kind", "--show", "r").rows
        assert all(row in rows for row in (["a", "40"], ["a", "y"], ["x"], ["1"])) and ["b,", "c", "14"] not in rows


def test_one_entry_is_given(command):
    model = load(SMALL, **{'life("b, c")': 9, "sort(a)": "x", "sparse(a, y)": 1})
    assert model["twice"].rows() == [("a", 40), ("b, c", 18)]
    assert (model["sort"].rows(), model["sparse"].height) == ([("a", "x")], 2)
    assert load(SMALL, life={"a": 1, "b, c": 2}, **{"life(a)": 5})["life"]["value"].to_list() == [5, 2]
    assert ["a", "60"] in command("check", "m.eml", "--set", "life(a)=30", "--show", "twice").rows
    study = load(SMALL, **{"life(a)": 30}).study("sweep(r = {1, 2})", jobs=2)
    assert [run.value("v", "a") for run in study.runs] == [60, 120]


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [
        ("lief(a)", 1, "did you mean `life`"),
        ("life(z)", 1, "`z` is not in `k`"),
        ("life(a, a)", 1, "wrong number of labels"),
        ("life(a)", "long", "not a number"),
        ("life(a)", [1, 2], "one number or label"),
        ("life(a)", float("nan"), "one number or label"),
        ("life(a", 1, "cannot read"),
        ("sort(a)", "z", "`z` is not in `kind`"),
        ("v(a)", 1, "no parameter `v`"),
    ],
)
def test_a_wrong_entry_is_refused(key, value, complaint):
    assert complaint in str(refusal(SMALL, **{key: value}))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("sweep(rr = {1})", "--study:1:"), ("sweep(r = {1)", "--study:1:"), ("sweep(r = 1); var z", "only one study")],
)
def test_a_wrong_study_text_is_located(command, text, complaint):
    done = command("run", "m.eml", "--study", text)
    assert (done.status, complaint in done.err) == (1, True)


def test_a_study_text_needs_the_model_as_it_was_loaded(command):
    model = emlc.load("m.eml")
    Path("m.eml").write_text(SMALL + ' equation more: v("a") >= 99;')
    with pytest.raises(emlc.UsageError, match="has changed since it was loaded"):
        model.study("sweep(r = {1, 2})")


@pytest.mark.parametrize(
    ("members", "table", "hint"),
    [
        ("{north}", "k,p\nnorth,1\nsouth,2", 'outside = "skip"'),
        ("{2025, 2030}", "k,p\n2025,1\n2035,2", 'outside = "skip"'),
        ("{2025, 2030}", "n,2025,2030,2035\na,1,2,3", 'such columns with `(outside = "skip")`'),
        ("{ocgt, wind}", "k,p\nccgt,1\ncoal,2\nwind,3", 'outside = "skip"'),
        ("{north, south}", "k,p\nnorth,1\nsuoth,2", "did you mean `south`"),
        ("{north, south}", "k,p\nNorth,1\nSouth,2", "did you mean `north`"),
    ],
)
def test_a_set_that_was_shrunk_is_not_taken_for_a_slip(members, table, hint):
    domain = "n, k" if table.startswith("n,") else "k"
    said = refusal(f'set n = {{a}}; set k = {members}; param p({domain}) from "p.csv";', {"p.csv": table}).hint
    assert hint in said and ("did you mean" in said) == ("did you mean" in hint)
