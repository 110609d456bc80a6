"""`page` and `section`: what they check, and what the terminal, the workbook and saved results make of them."""

import json
from pathlib import Path

import openpyxl
import pytest

import emlc
from emlc.cli import main
from emlc.report.charts.gallery import gallery_of

from support import load, refusal, solve
from support.checkout import ROOT

PLANT = """
unit EUR;
set u = {gas, wood, sun}; set t = 1..2;  # a secret remark
param rate "discount rate" default 0.05;
param price(u) [EUR/kW] "price" = {gas: 3.25, wood: 1234.5678, sun: 77777};
var size(u) [kW] "size" >= 0;
var heat(u, t) [kW] >= 0;
equation fits(u, t): heat(u, t) <= size(u);
equation need(t): sum(u: heat(u, t)) == 1000.4 [kW] * t;
minimize cost [EUR] "all costs": sum(u: price(u) * size(u));
report spent(u where u != "sun") [EUR] "spent" = price(u) * size(u);
report start "first year" = 2030;
chart supply "supply" = bars(t, u: heat(u, t));
"""
PAGE = """
page offer "A plant" = "It costs {cost}, " + "at {{{rate}}}.", size, spent, cost, start;
section assumptions "What we assume" = rate, price, supply;
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.eml").write_text(PLANT + PAGE)


def printed(capsys, *arguments):
    assert main(list(arguments)) == 0
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def rows(sheet):
    return [tuple(cell for cell in row if cell is not None) for row in sheet.iter_rows(values_only=True)]


def test_the_terminal_leads_with_the_page_and_its_zeros(capsys):
    lines = printed(capsys, "run", "m.eml", "-o", "r.json")
    assert lines[0] == "A plant"
    assert {"u size [kW] spent [EUR]", "gas 2,001 6,503", "wood 0 0", "sun 0", "start 2030 first year"} <= set(lines)
    assert "not shown heat" in lines
    assert printed(capsys, "show", "r.json") == lines
    assert "heat(u, t) [kW]" in printed(capsys, "run", "m.eml", "--all")


def test_many_results_are_cut_to_one_screen_and_the_design_stays(capsys):
    series = "".join(f"var flow_{n}(t) == t; report number_{n} = {n};" for n in range(40))
    Path("m.eml").write_text(f"set t = 1..100; set u = {{a, b}}; {series} var size(u) == 5;")
    lines = printed(capsys, "run", "m.eml")
    assert len(lines) <= 46
    assert {"size(u)", "a 5", "number_0 0"} <= set(lines)
    assert "--all" in lines[-1]
    assert {"flow_39(t)", "number_39 39"} <= set(printed(capsys, "run", "m.eml", "--all"))


@pytest.mark.parametrize("case", ["site/site", "batch_plant/example_1a"])
def test_a_shipped_case_fits_one_screen(case, capsys):
    assert main(["run", str(ROOT / f"models/{case}.eml"), "--gap", "0.5", "--threads", "1"]) == 0
    assert 15 < len("".join(capsys.readouterr()).splitlines()) <= 50


def test_the_workbook_has_the_summary_the_assumptions_and_an_index_across():
    emlc.load("m.eml").solve().save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["summary", "assumptions", "size", "spent", "heat by t"]
    summary = [row for row in rows(book["summary"]) if row]
    assert summary[:3] == [("A plant",), ("It costs 6,503 EUR, at {0.05}.",), ("u", "Size [kW]", "Spent [EUR]")]
    assert summary[3] == ("gas", pytest.approx(2000.8), pytest.approx(6502.6))
    assert {("Discount rate", 0.05), ("wood", 1234.5678)} <= set(rows(book["assumptions"]))
    assert rows(book["heat by t"])[:2] == [("u", "1 [kW]", "2 [kW]"), ("gas", 1000.4, pytest.approx(2000.8))]


def test_no_source_keeps_the_text_and_the_input_tables_out_of_every_file(capsys):
    Path("m.eml").write_text(PLANT + PAGE + 'report wrong = 1 / size("sun") * 1 [kW];  # a secret remark')
    for flags, there in ([], True), (["--no-source"], False):
        assert main(["run", "m.eml", "-o", "r.html", "-o", "r.xlsx", "-o", "r.json", *flags]) == 1
        page, saved = Path("r.html").read_text(), Path("r.json").read_text()
        cells = [cell for sheet in openpyxl.load_workbook("r.xlsx") for row in rows(sheet) for cell in row]
        found = [
            "a secret remark" in page,
            "77,777" in page,
            "a secret remark" in saved,
            "77777" in saved,
            77777 in cells,
        ]
        assert found == [there] * 5
        assert "<svg" in page and "Discount rate" in page
    solve(PLANT).save("r.html", source=False)
    assert "77,777" not in Path("r.html").read_text()


def test_a_saved_result_and_a_studys_run_keep_their_page():
    study = load(PLANT + PAGE + "study s = sweep(rate = {0.07});").study("s", jobs=1, results="runs")
    again = load(PLANT + PAGE + "study s = sweep(rate = {0.07});").study("s", jobs=1, results="runs")
    again.save("r.json")
    assert json.loads(Path("r.json").read_text())["study"]["resumed"] == 1
    for result in study, emlc.load_result("r.json"):
        result.save("r.html")
        assert "It costs 6,503 EUR, at {0.07}." in Path("r.html").read_text()


def test_a_page_takes_in_those_of_its_modules():
    def outline(text):
        return solve(text + "minimize c: a.cost;", {"plant.eml": PLANT + PAGE})._outcome.listings.outline

    inherited = outline('use "plant.eml" as a; section mine "Mine" = c;')
    assert (inherited.title, [section.name for section in inherited.sections]) == ("A plant", ["a.assumptions", "mine"])
    assert inherited.lead[0].text == "It costs {a.cost}, at {{{a.rate}}}."
    own = outline('use "plant.eml" as a; page p "Ours" = c, a.offer;')
    assert (own.title, own.lead[0].text, own.lead[1:]) == ("Ours", "c", inherited.lead)
    assert outline('use "plant.eml" as a; use "plant.eml" as b;') is None


def test_a_label_has_one_colour_and_an_instances_chart_has_its_name():
    charts = """set k = 1..25; var x(k) == 1; chart first = bars(u: a.price(u), by = u); set u = {sun, gas};
        chart second = bars(k where k <= 10: x(k), by = k); chart third = bars(k where k > 15: x(k), by = k);"""
    charts = charts.replace("u: a.price(u)", "u: ord(u)") + 'page p = colours({sun: "#F2B705"});'
    answer = solve(
        f'use "plant.eml" as a; use "plant.eml" as b; minimize c: a.cost + b.cost; {charts}', {"plant.eml": PLANT}
    )
    pictures = {picture.title: picture for picture in gallery_of(answer._answer).of_run}
    assert {"a: supply", "b: supply"} <= set(pictures)
    assert pictures["first"].colours["gas"] == pictures["b: supply"].colours["gas"]
    assert pictures["first"].colours["sun"] == "#f2b705"
    for picture in pictures.values():
        names = [series.name for series in picture.panels[""].series]
        assert len({picture.colours.get(name) for name in names}) == len(names)


def test_a_name_in_a_text_is_used_and_the_new_words_are_free():
    text = 'param page = 2; param section = 3; var colours; equation e: colours == page; page p = "{section}", colours;'
    assert load(text).check() == ()
    assert solve(text).value("colours") == 2


@pytest.mark.parametrize(
    ("statement", "code", "said"),
    [
        ("page p = sise", "E201", "did you mean `size`"),
        ('page p = "{cots}"', "E201", "did you mean `cost`"),
        ('page p = "{size}"', "E231", "has an index"),
        ('page p = "{1 + 2}"', "E231", "write it twice"),
        ("page p = 2 * cost", "E231", "declare a `report`"),
        ("page p = need", "E208", "dual(need"),
        ("page p = u", "E208", "is a set"),
        ("page p = p", "E231", "cannot hold"),
        ("section a = cost; section b = a", "E231", "cannot hold"),
        ("page p = cost; page q = cost", "E231", "one page"),
        ("page p(u) = cost", "E212", "no domain"),
        ('page p = colours({gas: "red; x"})', "E231", "hexadecimal"),
        ("page p = colours(gas)", "E209", "write `colours("),
        ("page p = cost; report r = p", "E208", "is a page"),
    ],
)
def test_a_wrong_page_is_refused_before_the_solve(statement, code, said):
    fault = refusal(f"{PLANT}{statement};")
    assert fault.code.value == code
    assert said in str(fault)
