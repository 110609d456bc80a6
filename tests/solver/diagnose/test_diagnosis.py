"""Why a model is infeasible or unbounded, as the user reads it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import emlc
from emlc.cli import main
from emlc.solver.diagnose import feasibility

from support import load, solve
from support.checkout import ROOT

MODELS = ROOT / "models"
HEAT = """set boiler = {gas, wood}; set season = {winter, summer};
param demand(season) [MW] = {winter: 20, summer: 2}; param capacity(boiler) [kW] = {gas: 10000, wood: 6000};
var heat(boiler, season) [kW] >= 0, <= capacity(boiler);
equation balance(season): demand(season) == sum(boiler: heat(boiler, season));
"""


def solved(text, files=None):
    return load(text, files).solve(time_limit=60, diagnosis_time=120)


def members(result):
    assert result.diagnosis["minimal"]
    return {(part["kind"], part["name"]) for part in result.diagnosis["conflict"]}


def changes(result):
    parts = result.diagnosis["changes"]
    return {(part["name"], *entry[:-1]): pytest.approx(entry[-1]) for part in parts for entry in part["entries"]}


def test_labels_numbers_units_and_places():
    text = str(solved(HEAT))
    assert "model.eml:4  balance(winter): 0.001 heat(gas, winter) + 0.001 heat(wood, winter) == 20 MW" in text
    assert "model.eml:3  heat(wood, winter) <= 6,000 kW  # capacity(wood) = 6,000 kW" in text
    assert "balance(winter) is short by 4 MW  # demand(winter) = 20 MW" in text
    assert "summer" not in text


def test_the_command_gives_the_same_as_python(tmp_path, capsys):
    (path := tmp_path / "heat.eml").write_text(HEAT)
    assert main(["run", str(path), "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["diagnosis"] == emlc.load(path).solve().diagnosis
    assert main(["run", str(path), "--show", "heat"]) == 3
    assert "is short by 4 MW" in capsys.readouterr().out
    assert main(["run", str(path), "--json", "--diagnosis-time", "0"]) == 3
    assert "diagnosis" not in json.loads(capsys.readouterr().out)
    assert main(["run", str(path), "--diagnosis-time=-1"]) == 2


def test_the_runs_of_a_study_are_not_diagnosed():
    model = load("param d = 1; var x <= 2; equation e: x >= d; minimize o: x; study s = sweep(d = {1, 3});")
    assert [(run.status, run.diagnosis) for run in model.study("s", jobs=1).runs] == [
        ("optimal", None),
        ("infeasible", None),
    ]


def test_the_chain_of_use_and_the_data_given_to_it():
    files = {
        "site.eml": 'param need;\nuse "unit.eml" as boiler with (load = 2 * need);',
        "unit.eml": "param load; var x <= 5;\n\nequation meet: x >= load;",
    }
    result = solved('param peak = 4;\n\n\nuse "site.eml" as north with (need = peak);', files)
    meet = result.diagnosis["conflict"][0]
    assert (meet["name"], meet["line"], meet["data"]) == ("north.boiler.meet", 3, {"peak": [[4.0]]})
    assert [(Path(use["file"]).name, use["line"]) for use in meet["used_at"]] == [("site.eml", 2), ("model.eml", 4)]
    assert "in the module used at site.eml:2, used at model.eml:4:" in str(result)


def test_a_long_run_is_folded_and_names_its_outlier():
    result = solved("""set t = 1..400; param d(t) = if t == 17 then 900 else 1; var level(t); var made(t) >= 0, <= 2;
        equation store(t): level(t) == level(t--1) + made(t) - d(t);""")
    assert [len(part["entries"]) for part in result.diagnosis["conflict"]] == [400, 400]
    assert members(result) == {("equation", "store"), ("upper bound", "made")}
    assert "store(1..400)" in str(result) and "d(17) = 900" in str(result) and len(str(result).splitlines()) < 10
    assert changes(result) == {("store", "17"): 900 + 399 - 800}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # M comes from `cap`, so the written rows alone are infeasible, but the model needs `cap` for that.
        ("equation cap: x <= 3; equation run: b => x <= 1; equation need: x >= 5;", {"cap", "need"}),
        # M comes from the bounds of x, which are not to blame.
        ("equation cap: 0 <= x <= 9; equation on: b => x >= 6; equation off: not b => x <= 2; equation e: x == 4;",
         {"on", "off", "e"}),
        # The bounds spare `max` its second candidate.
        ("var y; equation cap: 0 <= y <= 1; equation low: 2 <= x <= 3; equation e: max(x, y) >= 4;",
         {"cap", "low", "e", "e.max1"}),
        ("equation cap: 0 <= x <= 3; equation e: b * x >= 4;", {"cap", "e", "e.product1"}),
        # The second curve uses the binaries of the first.
        ("curve f = {1: 1, 2: 5, 3: 6, 4: 10}; curve g = {1: 1, 2: 3, 3: 4, 4: 9};"
         "equation one: piecewise(f, x) == 5.5; equation two: piecewise(g, x) == 12;", {"two", "two.curve1"}),
        ("var s semicontinuous >= 4, <= 9; equation e: s == 2;", {"s", "e"}),
        ("set k = 1..3; var y(k) >= 0, <= 1; equation one: sos1(k: y(k));"
         "equation e: y(1) == 1; equation f: y(3) == 1;",
         {"one", "e", "f"}),
    ],
)  # fmt: skip
def test_helper_rows_neither_blame_nor_hide(text, expected):
    assert {name for _, name in members(solved(f"var x; var b binary; {text}"))} == expected


def test_only_the_integers_that_matter_are_named():
    result = solved("var n integer; var m integer >= 0, <= 0; equation e: 2 * n + m == 1;")
    assert members(result) == {("equation", "e"), ("lower bound", "m"), ("upper bound", "m")}
    assert [part["name"] for part in result.diagnosis["whole"]] == ["n"]


@pytest.mark.parametrize(
    ("text", "conflict", "change"),
    [
        ("var x >= 3, <= 2;", {("lower bound", "x"), ("upper bound", "x")}, {("x",): -1}),
        ("var x; equation e: 5 <= x <= 2;", {("equation", "e")}, {("e",): -3}),
        ("set s = {a}; var x(s where 0); equation e: sum(s: x(s)) >= 2;", {("equation", "e")}, {("e",): -2}),
    ],
)
def test_contradictions_that_are_known_before_the_solve(text, conflict, change):
    result = solved(text)
    assert (members(result), changes(result)) == (conflict, change)
    assert result.diagnostics[0].code.value in ("E801", "E802")


@pytest.mark.parametrize(("unit", "scale"), [("t", 1), ("kg", 1000), ("Mt", 1e-6)])
def test_the_smallest_change_does_not_depend_on_units(unit, scale):
    """2 MW of 20 is less than 1 t of 9."""
    result = solved(f"""var heat [MW]; var fuel [{unit}] <= {9 * scale};
        equation burn: fuel == 0.5 [t/MW] * heat; equation demand: heat >= 20 [MW];""")
    assert changes(result) == {("demand",): -2} and result.diagnosis["smallest"]


def test_a_side_of_0_gives_way_only_when_no_other_can():
    assert changes(solved("var x >= 0; var y >= 0; equation e: x + y <= -1e-3;")) == {("e",): 1e-3}
    assert changes(solved("var x; equation e: x == 0; equation f: x >= 0.5;")) == {("f",): -0.5}
    assert changes(solved("curve f = {1: 1, 2: 3}; var x; equation e: piecewise(f, x) <= 0;")) == {("e",): 1}


def test_curves_never_give_way():
    result = solved(
        "curve f = {1: 1, 2: 3}; curve g = {3: 1, 4: 3}; var x; expr y = piecewise(f, x) + piecewise(g, x);"
    )
    assert members(result) == {("curve", "y.curve1"), ("curve", "y.curve2")}
    assert "No change" in str(result) and "a curve from 3 to 4" in str(result)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    result = load(HEAT).solve(diagnosis_time=1e-9)
    assert not result.diagnosis["minimal"] and "some may not be needed" in str(result)
    assert [len(part["entries"]) for part in result.diagnosis["conflict"]] == [2, 4, 4]
    monkeypatch.setattr(feasibility, "_MOST_CASES", 1)
    result = solved("""var b binary; var x >= -20, <= 9; var y >= -20, <= 9;
        equation on: b => x + y >= 6; equation off: not b => x + y <= 2; equation e: x + y == 4;""")
    assert {"on", "off", "e"} < {part["name"] for part in result.diagnosis["conflict"]}
    assert not result.diagnosis["minimal"]


@pytest.mark.parametrize("kind", ["", "integer"])
def test_the_variables_that_run_away(kind):
    model = load(f"""set t = 1..3; var x(t) {kind}; var y(t) <= 3; var idle >= 0; var held >= 0, <= 1;
        equation tie(t): x(t) + 2 * y(t) == 1; maximize o: x(2) - idle + held;""")
    result = model.solve(time_limit=60)
    assert {part["name"]: part["entries"] for part in result.diagnosis["runaway"]} == {
        "x": [["2", 1.0]],
        "y": [["2", -0.5]],
    }
    assert np.all(model.matrices().A @ np.array([0, 1, 0, 0, -0.5, 0, 0, 0]) == 0)
    assert "y(2) falls by 0.5 a step  # it has no lower bound" in str(result)


# The case, a statement added to it, the file with its mistake, and the words that point at that.
PLANTED = [
    ("supply_system/test_problem.eml", "", "test_problem_demands.csv", "winter_peak,4300,", "winter_peak,430000,",
     "demand(main, winter_peak, heat) = 430,000 kW"),
    ("batch_plant/example_1a.eml", "", "example_1/units.csv", "R1,40,300", "R1,40,50", "max_size(R1) = 50 m^3"),
    ("multigeneration/evaluate.eml", "", "groups.csv", "h1p2,1926,0.105", "h1p2,1926,10.5", "heat_share(h1p2) = 10.5"),
    ("industrial_park/park.eml", "", "steam_demand.csv", "C1,winter,42,", "C1,winter,1420,",
     "steam_demand(C1, winter, VHP) = 1,420 t/h"),
    # Selling no heat is always feasible, so here the network is a requirement.
    ("waste_heat/recovery.eml", "equation heated: site.network == 1;", "months.csv", ",730,2.0", ",730,2000",
     "demand(May) = 2,000 MW"),
]  # fmt: skip


@pytest.mark.parametrize(("case", "added", "file", "right", "wrong", "words"), PLANTED, ids=[one[0] for one in PLANTED])
def test_a_planted_mistake_is_pointed_at_on_one_screen(case, added, file, right, wrong, words, tmp_path):
    folder = shutil.copytree((MODELS / case).parent, tmp_path / "case")
    model, table = folder / Path(case).name, (folder / file).read_text("utf-8")
    assert table.count(right) == 1
    (folder / file).write_text(table.replace(right, wrong), "utf-8")
    model.write_text(model.read_text("utf-8") + added, "utf-8")
    result = emlc.load(model).solve(time_limit=120, diagnosis_time=120)
    text = str(result)
    assert result.status == "infeasible" and result.diagnosis["minimal"]
    assert words in text
    assert sum(1 + len(line) // 120 for line in text.splitlines()) <= 40


def test_a_temperature_is_quoted_on_its_scale_and_missed_by_a_difference():
    shown = str(solve("var T [°C] >= 20, <= 60; equation hot: T >= 80 [°C];"))
    assert "hot: T >= 80 °C" in shown and "20 K" in shown
    shown = str(solve("var a [°C] <= 60; var b [°C] >= 55; equation apart: a >= b + 10 [K];"))
    assert "apart: a - b >= 10 K" in shown
