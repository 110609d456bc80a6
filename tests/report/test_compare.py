"""A study's run as a named index, and what differs between two results. The reference is each run solved on its own."""

import json
from pathlib import Path
from types import SimpleNamespace

import openpyxl
import polars as pl
import pytest

import emlc
from emlc.cli import main
from emlc.report.charts.gallery import gallery_of

from support import load, values

# The last case has a technology more, and another order of them.
MODEL = """set case = {base, green, broken, more}; param chosen in case = "base"; set y = {2030, 2040};
param offered(case) = {base: 2, green: 2, broken: 2, more: 3};
param cap(case) = {base: 5, green: 1, broken: -1, more: 5}; param scale = 1;
set k = ascending(n in 1..offered(chosen): 3 - n);
var x(k, y) [MW] "size" >= 0;
equation need(y): sum(k: x(k, y)) >= scale * (y - 2020) * 1 [MW];
equation low(k, y where k < 2): x(k, y) <= cap(chosen) * 1 [MW];
minimize cost: sum(k, y: (1 + k) * x(k, y)) / 1 [MW];
report top(y) [MW] = x(2, y);
chart mix = bars(y, k: x(k, y));
study s = sweep(chosen = case);
study two = sweep(scale = {1, 2.5}, chosen = {base, green});
study many = sweep(scale = 1..13);
study drawn = montecarlo(scale = uniform(1, 2), samples = 2);"""
SOLVED = ["base", "green", "more"]


@pytest.fixture(scope="module")
def study():
    return load(MODEL).study("s", jobs=1)


@pytest.fixture(scope="module")
def alone():
    return {case: values(load(MODEL, chosen=case).solve(), "x") for case in SOLVED}


@pytest.fixture
def command(capsys, tmp_path, monkeypatch, study):
    monkeypatch.chdir(tmp_path)
    Path("m.eml").write_text(MODEL)
    study.save("s.json")

    def command(*arguments):
        status = main(list(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, rows=[line.split() for line in out.splitlines()])

    return command


def test_runs_are_named_by_what_sets_them_apart(study):
    assert [run.name for run in study.runs] == ["base", "green", "broken", "more"]
    assert study.run("green").objective == study.run(2).objective == study.runs[1].objective
    model = load(MODEL)
    assert model.study("two", jobs=1).runs[3].name == "green scale=2.5"
    assert [run.name for run in model.study("drawn", jobs=1).runs] == ["1", "2"]
    with pytest.raises(emlc.UsageError, match="did you mean `green`"):
        study.run("gren")
    with pytest.raises(emlc.UsageError, match="has no solution"):
        study.by_run("x", base="broken")
    with pytest.raises(emlc.UsageError, match="did you mean `top`"):
        study.by_run("tops")


@pytest.mark.parametrize("base", SOLVED)
def test_frames_match_entries_by_their_labels(study, alone, base):
    assert {row[:3]: row[3] for row in study.by_run("x").rows()} == {
        (case, *entry): value for case in SOLVED for entry, value in alone[case].items()
    }
    assert {row[:3]: row[3:] for row in study.by_run("x", base=base).rows()} == {
        (case, *entry): (alone[case].get(entry), alone[case].get(entry, 0) - alone[base].get(entry, 0))
        for case in SOLVED
        for entry in {*alone[case], *alone[base]}
    }


def test_show_sets_the_runs_side_by_side(command):
    rows = command("show", "s.json", "--show", "x(2, *)", "--show", "need").rows
    assert ["k", "y", "base", "green", "broken", "more"] in rows
    assert ["2", "2040", "15", "19", "10"] in rows and ["2040", "3", "3", "3"] in rows
    assert ["2", "2040", "19", "-4", "-9"] in command("show", "s.json", "--show", "x", "--base", "green").rows
    assert command("show", "s.json", "--show", "x(more, 0, 2030)").rows[-1] == ["more", "0", "2030", "5"]
    many = command("run", "m.eml", "--study", "many", "--jobs", "1", "--show", "top(2030)", "--base", "1")
    assert many.rows[-1] == ["scale=13", "2030", "125", "120"]


def test_a_report_of_labels_has_a_row_for_each_run(command):
    Path("m.eml").write_text(MODEL + "report most(y) in case = argmax(case: cap(case) * offered(case));")
    done = command(
        "run", "m.eml", "--study", "s", "--jobs", "1", "--show", "most(2040)", "-o", "tables", "-o", "s.xlsx"
    )
    assert done.rows[-3:] == [[run, "2040", "more"] for run in SOLVED]
    assert pl.read_csv("tables/compare-most.csv").row(2) == ("green", 2030, "more")


def test_one_run_is_picked_and_stays_picked(command):
    done = command("show", "s.json", "--run", "green", "-o", "green.json")
    assert ["run", "green"] in done.rows and ["objective", "cost", "=", "88"] in done.rows
    saved = json.loads(Path("green.json").read_text())
    assert (saved["objective"], saved["study"]["picked"], saved["runs"][1]["name"]) == (88, 2, "green")
    assert command("show", "green.json").out == done.out
    assert ["objective", "cost", "=", "88"] in command("run", "m.eml", "--fix", "x=green.json").rows


@pytest.mark.parametrize("wrong", [["--run", "gren"], ["--base", "broken"], ["--show", "x(gren, *, *)"]])
def test_a_wrong_run_does_not_cost_the_study(command, wrong):
    done = command("run", "m.eml", "--study", "s", "--jobs", "1", *wrong, "-o", "kept.json")
    assert (done.status, len(emlc.load_result("kept.json").runs), "3 optimal" in done.out) == (2, 4, True)


def test_files_compare_the_runs_and_say_which_one_the_rest_is(command, study):
    command("show", "s.json", "--run", "more", "--base", "green", "-o", "tables", "-o", "s.xlsx")
    table = pl.read_csv("tables/compare-x.csv")
    assert table.columns == ["run", "k", "y", "value [MW]", "difference [MW]"]
    assert table.rows() == study.by_run("x", base="green").rows()
    assert pl.read_csv("tables/emlc-index.csv").filter(file="x.csv")["description"].item() == "size; of run more"
    book = openpyxl.load_workbook("s.xlsx")
    header, *rows = book["compare-x"].values
    assert header[2:7] == ("base [MW]", "green [MW]", "broken [MW]", "more [MW]", "base - green [MW]")
    assert (2, 2040, 15, 19, None, 10, -4, None, -9) in rows
    assert any("of run more alone" in str(row[0]) for row in book["summary"].values)


def test_charts_compare_the_runs(study, alone):
    pictures = {picture.name: picture for picture in gallery_of(study._answer).of_study}

    def drawn(panel):
        return {
            (int(series.name.split()[1]), int(year)): value
            for series in panel.series
            for year, value in zip(panel.labels, series.values, strict=True)
            if value
        }

    for case in SOLVED:
        assert drawn(pictures["s-mix-by-run"].panels[case]) == {at: value for at, value in alone[case].items() if value}
    assert drawn(pictures["s-mix-difference"].panels["green"]) == {
        (1, 2030): -4,
        (1, 2040): -4,
        (2, 2030): 4,
        (2, 2040): 4,
    }
    (lines,) = pictures["s-top-by-run"].panels.values()
    assert {line.name: list(line.values) for line in lines.series} == {
        "base": [5, 15],
        "green": [9, 19],
        "more": [0, 10],
    }


def test_compare_gives_the_largest_first(command, study):
    command("run", "m.eml", "--set", "scale=2", "--set", "chosen=more", "-o", "b.json")
    done = command("compare", "s.json", "b.json", "--run", "green", "--limit", "2")
    assert ["cost", "88", "150", "+62", "+70.45"] in done.rows
    at = done.rows.index(["2", "2040", "19", "30", "+11", "+57.89"])
    assert done.rows[at + 1 : at + 3] == [
        ["0", "2030", "5", "+5"],
        ["...", "4", "more", "rows;", "`--show", "x`", "prints", "all"],
    ]
    frame = emlc.compare(study.run("green"), "b.json").filter(name="x")
    assert frame["difference"].to_list() == [11, 5, 5, 4, 4, 1]
    assert frame.row(1) == ("x", ["0", "2030"], "MW", None, 5, 5)
    assert "no value differs" in command("compare", "b.json", "b.json").out
    assert emlc.compare("b.json", "b.json").height == 0
    assert "no entry differs" in command("compare", "s.json", "--run", "base", "--run", "2", "--show", "need").out


def test_compare_names_what_it_cannot_compare(command):
    load(
        "var x(i in 1..2) >= 1; var top(i in 1..2) [kW] >= 0; var z >= 0; minimize cost: sum(i in 1..2: x(i));"
    ).solve().save("o.json")
    out = command("compare", "s.json", "o.json").out
    assert "`x` is indexed by (k, y) in one, and by (i) in the other" in out
    assert "`top` is in [MW] in one, and in [kW] in the other" in out and "only in o: `z`" in out
    assert "without two solutions" in command("compare", "s.json", "o.json", "--run", "broken").out
    for wrong in ["o.json"], ["o.json", "o.json", "--run", "1"], ["s.json", "o.json", "--show", "x"], ["o.json"] * 3:
        assert command("compare", *wrong).status == 2
