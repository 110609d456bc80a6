"""Result files are read back by other libraries, and by another model."""

import csv
import json
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import polars as pl
import pytest
from matplotlib.image import imread

import emlc
from emlc.cli import main
from emlc.report.files.folder import file_names

from support import load, solve, values

MODEL = """
unit EUR;
set k; set t = 1..2; param need = 3;
var heat(k, t) [kW] "heat given" >= 0;
equation least(k, t): heat(k, t) >= need * ord(k) * t * 1 [kW];
minimize cost [EUR] "all of it": sum(k, t: 2 [EUR/kW] * heat(k, t));
study more = sweep(need = {1, 2});
"""
LABELS = ["=1+1", "007", "NA", 'a,"b"', "<r><t>x</t></r>", "https://example.org", "../up", "$x$"]
HEAT = {(label, t): 3.0 * place * t for place, label in enumerate(LABELS, 1) for t in (1, 2)}
RUN = ["run", "m.eml", "--set", "k={a, b}"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    Path("m.eml").write_text(MODEL)


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def rows(sheet):
    return list(sheet.iter_rows(values_only=True))


def test_a_workbook_holds_numbers_and_text_and_no_formula():
    solve(MODEL, k=LABELS).save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["summary", "assumptions", "heat", "dual-least", "heat by t"]
    assert rows(book["heat"]) == [("k", "t", "value [kW]"), *((*key, value) for key, value in HEAT.items())]
    assert rows(book["dual-least"])[:2] == [("k", "t", "value [EUR/kW]"), ("=1+1", 1, 2)]
    assert ("cost", 2 * sum(HEAT.values()), "EUR", "all of it") in rows(book["summary"])
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)


def test_sheet_names_are_legal_and_a_long_result_goes_on(monkeypatch):
    monkeypatch.setattr("emlc.report.files.workbook.MOST_ROWS", 3)
    long = "x" * 40
    text = (
        f"set t = 1..2; var Summary(t); var {long}a(t); var {long}b(t); report r(k in 1..5) = if k < 5 then k else inf;"
    )
    solve(text).save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["summary", "Summary-2", "x" * 31, "x" * 29 + "-2", "r", "r-2"]
    assert [row[1] for name in ("r", "r-2") for row in rows(book[name])[1:]] == [1, 2, 3, 4, "inf"]


@pytest.mark.parametrize(("path", "suffix"), [("out", "csv"), ("out/{name}.parquet", "parquet")])
def test_another_model_reads_a_folder(path, suffix):
    solve(MODEL, k=LABELS).save(path)
    Path("next.eml").write_text(f"""
        unit EUR; set k from "out/heat.{suffix}"; set t from "out/heat.{suffix}";
        param heat(k, t) [kW] from "out/heat.{suffix}"; param cost [EUR] from "out/cost.{suffix}";
        param price(k, t) [EUR/kW] from "out/dual-least.{suffix}";
        var again(k, t) [kW] == heat(k, t); report rest [EUR] = cost - sum(k, t: price(k, t) * heat(k, t));""")
    result = emlc.load("next.eml").solve()
    assert (values(result, "again"), values(result, "rest")) == (HEAT, 0)
    Path("next.eml").write_text(f'param cost [kW] from "out/cost.{suffix}";')
    with pytest.raises(emlc.ModelError, match="EUR"):
        emlc.load("next.eml")


def test_a_new_run_leaves_no_table_of_the_last_and_every_file_of_the_user():
    assert main([*RUN, "-o", "out"]) == 0
    Path("out/mine.csv").write_text("mine")
    with Path("out/emlc-index.csv").open("a") as index:
        index.write("../outside.csv,,,,\n")
    Path("outside.csv").write_text("outside")
    solve("var x >= 1, <= 0;").save("out")
    assert names("out") == ["emlc-index.csv", "emlc-run.csv", "mine.csv"]
    assert pl.read_csv("out/emlc-run.csv")["status"].item() == "infeasible"
    with pytest.raises(emlc.ModelError, match="which emlc did not write"):
        solve("var mine;").save("out")
    assert [Path(name).read_text() for name in ("out/mine.csv", "outside.csv")] == ["mine", "outside"]


def test_file_names_are_plain_and_distinct_on_any_disk():
    given = ["T", "t", "aux", "con.x", "../a/b", "emlc-index", "é" * 300]
    wanted = ["T", "t-2", "aux-", "con-.x", "_._a_b", "emlc-index-2", "é" * 50]
    assert file_names(given, Path("out/{name}.csv")) == [f"{name}.csv" for name in wanted]


def test_every_format_at_once_for_a_study():
    outputs = ["r.html", "r.xlsx", "r.json", "out", "out/{name}.svg", "out/{name}.png"]
    assert main([*RUN, "--study", "more", "--jobs", "1", *(word for path in outputs for word in ("-o", path))]) == 0
    with Path("out/runs-heat.csv").open() as stream:
        by_run = [(row["run"], row["k"], row["t"], float(row["value [kW]"])) for row in csv.DictReader(stream)]
    assert by_run == [
        (str(n), k, str(t), n * size * t) for n in (1, 2) for k, size in (("a", 1), ("b", 2)) for t in (1, 2)
    ]
    runs = [("run", "need", "status", "cost [EUR]"), (1, 1, "optimal", 18), (2, 2, "optimal", 36)]
    assert rows(openpyxl.load_workbook("r.xlsx")["study-runs"]) == runs
    assert pl.read_csv("out/study-runs.csv").rows() == runs[1:]
    assert "cost by need" in ElementTree.parse("out/more-cost.svg").getroot().itertext()
    assert imread("out/heat.png").std() > 0.1
    assert "cost by need" in Path("r.html").read_text()


def test_ranging_is_saved():
    load("var x >= 0; equation e: x >= 2; minimize c: 3 * x;").solve(ranging=True).save("out")
    assert pl.read_csv("out/ranging-e.csv").rows() == [(2, float("inf"))]


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("r.png", 2, "results/{name}.png"),
        ("r.pdf", 2, "`.html`"),
        ("out/{name}.xlsx", 2, "`.parquet`"),
        ("{name}/{name}.csv", 2, "cannot save"),
        ("nowhere/r.html", 1, "create its folder"),
        ("nowhere/out", 1, "create its folder"),
        ("m.eml/{name}.svg", 1, "not a directory"),
        ("data", 1, "`heat.csv`, which emlc did not write"),
        ("x" * 300, 1, "too long"),
    ],
)
def test_a_bad_path_is_refused_before_the_solve(path, status, said, monkeypatch, capsys):
    monkeypatch.setattr("emlc.solver.solve_model.solve", lambda *_: pytest.fail("solved"))
    Path("data").mkdir()
    Path("data/heat.csv").write_text("mine")
    assert main([*RUN, "-o", path]) == status
    assert said in capsys.readouterr().err
    assert (names("."), names("data")) == (["data", "m.eml"], ["heat.csv"])


def test_a_failed_write_costs_neither_the_answer_nor_an_earlier_file(monkeypatch, capsys):
    def broken(*_, **__):
        raise RuntimeError("no fonts")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", broken)
    Path("r.html").write_text("earlier")
    assert main([*RUN, "-o", "r.html", "-o", "out"]) == 1
    out, err = capsys.readouterr()
    assert "cost = 54 EUR" in out
    assert "cannot write `r.html`: no fonts" in err
    assert json.loads(Path(re.search(r"results are in `(.*)`", err)[1]).read_text())["objective"] == 54
    assert (Path("r.html").read_text(), "heat.csv" in names("out")) == ("earlier", True)
