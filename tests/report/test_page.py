"""The report in a real browser, and what a notebook shows."""

import base64
import io
import re
import shutil
import sys
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader
from traitlets.config import Config

import emlc
from emlc.report.page.tables import MOST_CELLS

from support import load, solve
from support.checkout import ROOT
from support.firefox import firefox

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]
YEAR = """
unit EUR;
set u = {gas, wood, sun}; set t = 1..8760; param rate "discount rate" = 0.08; param twice = 2 * rate;
param limit(u) [kW] from "limits.csv";
param demand(t) [kW] = (2000 + mod(t * 7919, 8761)) * 1 [kW];
var heat(u, t) [kW] "heat given" >= 0, <= limit(u);
equation balance(t) "supply meets demand": sum(u: heat(u, t)) == demand(t);
minimize cost [EUR] "of a year": sum(u, t: (4 - ord(u)) * 1 [EUR/kW] * heat(u, t));
"""
GAS = {t: max(2000 + t * 7919 % 8761 - 6000, 0) for t in range(1, 8761)}
TRICKS = ["<script>window.hit=1</script>", '"><img src=x onerror="window.hit=1">', "</style></svg>$x^$", "&lt;"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("there is no Chromium on the PATH; on Debian, `apt-get install chromium`")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a file. No test may end with a message in the console, or a request for anything else."""
    context, trouble = browser.new_context(offline=True), []

    def visit(path):
        page = context.new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda r: r.url == path.as_uri() or r.url.startswith("data:") or trouble.append(r.url))
        page.goto(path.as_uri())
        return page

    visit.trouble = trouble
    yield visit
    context.close()
    assert trouble == []


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    path = tmp_path_factory.mktemp("year") / "report.html"
    solve(YEAR, {"limits.csv": "u,limit\ngas,20000\nwood,5000\nsun,1000\n"}, rate=0.05).save(path)
    return path


WIDE_CELLS = {f"{100_000 * plant + hour + 0.25:,}" for plant in range(1, 13) for hour in range(1, 49)}


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    path, plants = tmp_path_factory.mktemp("wide") / "report.html", [f"plant_number_{n}" for n in range(1, 13)]
    solve("set p; set t = 1..48; var x(p, t) == 100000 * ord(p) + t + 0.25;", p=plants).save(path)
    return path


def part(page, section, name):
    return page.locator(f"#{section} details", has=page.locator(f"summary b:text-is('{name}')"))


def column(table, place):
    return table.locator(f"tbody td:nth-child({place})")


def test_a_table_sorts_and_filters_all_its_rows(visit, year):
    table = part(visit(year), "results", "heat")
    expect(table.locator("th")).to_have_text(["t", "gas", "wood", "sun"])
    expect(column(table, 1)).to_have_text([str(t) for t in range(1, 13)])
    ranked = sorted((t for t in GAS if GAS[t]), key=GAS.get)
    for order in ranked, ranked[::-1]:
        table.get_by_role("button", name="gas").click()
        expect(column(table, 2)).to_have_text([f"{GAS[t]:,}" for t in order[:12]])
        expect(column(table, 1)).to_have_text([str(t) for t in order[:12]])
    table.get_by_role("button", name="Show more").click()
    expect(column(table, 1)).to_have_count(100)
    table.get_by_role("searchbox").fill("4759")
    expect(column(table, 1)).to_have_text(["4759"])
    table.get_by_role("searchbox").fill("=4759")
    expect(column(table, 2).first).to_have_text("4,759")
    table.get_by_role("searchbox").fill("gas < 3")
    expect(column(table, 2)).to_have_text([str(gas) for gas in (2, 1) if gas in GAS.values()])


def test_a_filter_finds_an_entry_and_holds_after_back(visit, year, wide):
    page = visit(year)
    table = part(page, "results", "heat")
    table.get_by_role("searchbox").fill("1000")  # which is also the sun's value in every row
    expect(column(table, 1)).to_have_text(["1000"])
    page.goto(wide.as_uri())
    page.go_back()
    expect(table.get_by_role("searchbox")).to_have_value("1000")
    expect(column(table, 1)).to_have_text(["1000"])
    visit.trouble.remove(wide.as_uri())


def test_a_filter_takes_the_names_of_columns_and_finds_zeros(visit, tmp_path):
    text = """set t = {Jan, Feb, Mar, Apr, winter_07, winter_070, idle}; set u = {boiler, "heat pump", heat_pump};
        var x(t, u) == if t == "idle" then 0 else 10 * ord(t) + ord(u);"""
    solve(text).save(tmp_path / "r.html")
    table = part(visit(tmp_path / "r.html"), "results", "x")
    expect(table).to_contain_text("Left out as zero: 1 row.")
    for typed, cells in {
        "heat_pump winter_07": ["winter_07", "53"],
        "FEB heat pump": ["Feb", "22"],
        "idle boiler": ["idle", "0"],
    }.items():
        table.get_by_role("searchbox").fill(typed)
        expect(table.locator("td")).to_have_text(cells)
    table.get_by_role("searchbox").fill("")
    table.get_by_role("checkbox").check()
    for _ in range(2):
        table.get_by_role("button", name=re.compile(r"^t\b")).click()
    expect(column(table, 1)).to_have_text(["idle", "winter_070", "winter_07", "Apr", "Mar", "Feb", "Jan"])


def printed_numbers(pdf):
    text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages)
    return set(re.findall(r"\d[\d,.]*\d", text[text.index("Results") :]))


def test_a_wide_and_long_table_is_printed_whole(visit, wide):
    page = visit(wide)
    expect(page.locator("#results tbody tr:visible")).to_have_count(12)
    assert printed_numbers(page.pdf(format="A4")) >= WIDE_CELLS
    assert page.locator("#results table").count() == 1


def test_firefox_filters_and_prints_too(wide, year, tmp_path):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("there is no Firefox on the PATH; on Debian, `apt-get install firefox-esr`")
    first_row = """const [typed, done] = arguments, box = document.querySelector("#results details .table");
        const filter = box.querySelector("input"), found = () => box.querySelectorAll("tbody tr").length == 1;
        const cell = () => box.querySelector("td");
        if (typed) { filter.value = typed; filter.dispatchEvent(new Event("input", {bubbles: true})); }
        setInterval(() => (found() || !filter.value) && done([filter.value, cell().textContent]), 50);"""
    with firefox(program, tmp_path) as send:
        send("Navigate", url=year.as_uri())
        assert send("ExecuteAsyncScript", script=first_row, args=["1000"]) == ["1000", "1000"]
        send("Navigate", url=wide.as_uri())
        pdf = send("Print", page={"width": 21.0, "height": 29.7}, shrinkToFit=False)
        assert printed_numbers(base64.b64decode(pdf)) >= WIDE_CELLS
        send("Back")
        assert send("ExecuteAsyncScript", script=first_row, args=[""]) in (["1000", "1000"], ["", "1"])


def test_a_table_that_is_wider_than_a_phone_says_so(visit, wide):
    page = visit(wide)
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("#results .overflows")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 1400, "height": 700})
    page.get_by_role("searchbox").first.fill("plant_number_1")
    expect(page.locator("#results .overflows")).to_have_count(0)


def test_the_dark_theme_reaches_into_the_charts_and_not_onto_paper(visit, year):
    page = visit(year)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(20, 25, 31)")
    expect(page.locator("svg text", has_text="wood").first).to_have_css("fill", "rgb(228, 233, 238)")
    page.emulate_media(media="print")
    expect(page.locator("body")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_years_and_money_read_as_usual(visit, tmp_path):
    text = """unit EUR; set k = {a, b}; param start = 2030; var paid(k) [EUR] == 10 [EUR] / 3 * ord(k);
        report begun = start; minimize cost [EUR]: sum(k: paid(k)) / 7; study s = sweep(start = {2030, 2040});"""
    load(text).study("s", jobs=1).save(tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    expect(column(part(page, "results", "paid"), 2)).to_have_text(["3.33", "6.67"])
    expect(column(part(page, "study", "runs"), 2)).to_have_text(["2030", "2040"])
    assert not re.search(r"2,0[34]0|1\.42", page.locator("body").inner_text())


def test_a_sweep_whose_first_run_is_infeasible_shows_the_next(visit, tmp_path):
    text = "param most = 9; var x <= most; equation e: x >= 7; minimize c: x; study s = sweep(most = {1, 8});"
    load(text).study("s", jobs=1).save(tmp_path / "r.html")
    results = visit(tmp_path / "r.html").locator("#results")
    expect(results.locator("h2")).to_have_text("Results of run most=8")
    expect(column(results, 2)).to_have_text(["7", "7"])


def test_a_conflict_on_a_range_lists_both_its_ends(visit, tmp_path):
    text = """set t = 1..5; param low(t) = 10 + t; var x(t);
        equation band(t): low(t) <= x(t) <= 100; equation cap: sum(t: x(t)) <= 3;"""
    solve(text).save(tmp_path / "r.html")
    table = part(visit(tmp_path / "r.html"), "cause", "band").first
    expect(table.locator("th")).to_have_text(["t", "at least", "at most"])
    expect(column(table, 2)).to_have_text(["11", "12", "13", "14", "15"])


def test_a_page_has_its_title_text_and_choice_of_results(visit, tmp_path):
    text = """set k = {a, b}; var x(k) [kW] "size" == (ord(k) - 1) * 1 [kW];
        var hidden == 5; report sum_up [kW] "in all" = x("b");
        chart c "sizes" = bars(k: x(k)); page p "<i>Offer</i>" = "<i>Build</i> {sum_up}.", x, sum_up;
        section more "In detail" = "Look.", c;"""
    solve(text).save(tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    expect(page.locator("h1, header p:not(.note)")).to_have_text(["<i>Offer</i>", "<i>Build</i> 1 kW."])
    expect(page.locator("header td, header .card div")).to_have_text(["a", "0", "b", "1", "In all", "1 kW"])
    expect(page.locator("h2")).to_have_text(["In detail", "Inputs", "Calculation"])
    expect(page.locator("figcaption")).to_have_text(["Sizes"])


def test_a_page_says_what_was_solved_with_what(visit, year):
    page = visit(year)
    cost = sum(3 * gas + 2 * (2000 + t * 7919 % 8761 - 1000 - gas) + 1000 for t, gas in GAS.items())
    expect(page.locator("header .big")).to_have_text(["optimal", f"{cost:,} EUR"])
    expect(page.locator("#inputs > .table td")).to_have_text(["rate", "0.05", "discount rate", "given"])
    expect(part(page, "inputs", "limit")).to_contain_text("limits.csv")
    expect(column(part(page, "prices", "balance"), 2)).to_have_text(["3" if GAS[t] else "2" for t in range(1, 13)])
    expect(page.locator("#run")).to_contain_text("HiGHS")
    assert year.stat().st_size < 400_000


def test_a_page_fits_a_phone_and_unfolds_for_print(visit, year):
    page = visit(year)
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("#charts svg:visible")).to_have_count(1)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details:not([open])").count() > 0


def test_labels_stay_text(visit, tmp_path):
    text = 'set k; var x(k) "<i>x</i>" == ord(k); chart c "<i>c</i>" = bars(k: x(k), by = k); # </pre><i>'
    solve(text, k=TRICKS).save(tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    table = part(page, "results", "x")
    expect(column(table, 1)).to_have_text(TRICKS)
    for _ in range(2):
        table.get_by_role("button", name="value").click()
    expect(column(table, 1)).to_have_text(TRICKS[::-1])
    assert {TRICKS[0], *TRICKS[2:]} <= set(page.locator("svg text").all_text_contents())
    assert (page.evaluate("window.hit"), page.locator("img, i").count(), page.locator("script").count()) == (None, 0, 1)


def test_a_page_that_misbehaves_is_noticed(visit, year, tmp_path):
    spoilt = tmp_path / "r.html"
    spoilt.write_text(year.read_text().replace("<main>", "<main><script>window.hit=1</script>"))
    assert visit(spoilt).evaluate("window.hit") is None
    assert "Content Security Policy" in visit.trouble.pop()
    spoilt.write_text('<img src="beside.png">')
    visit(spoilt)
    assert visit.trouble[0].endswith("beside.png")
    visit.trouble.clear()


def test_an_infeasible_run_has_a_page_with_its_conflict(visit, tmp_path):
    text = "set t = 1..5; var x(t) [kW] <= 2;\nequation need: sum(t: x(t)) >= 13 [kW];\nequation idle: x(1) >= -5 [kW];"
    solve(text).save(tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    expect(page.locator("header .big")).to_have_text(["infeasible"])
    cause = page.locator("#cause").inner_text()
    assert ("model.eml:2  need" in cause, "x(1..5) <= 2 kW" in cause, "3 kW" in cause) == (True, True, True)
    assert "idle" not in cause


def test_a_saved_result_gives_a_page(visit, tmp_path):
    for name, bound, section, said in ("good", 7, "results", "7"), ("bad", 1, "cause", "need"):
        solve(f"var x <= {bound}; equation need: x >= 7;").save(tmp_path / f"{name}.json")
        emlc.load_result(tmp_path / f"{name}.json").save(tmp_path / f"{name}.html")
        expect(visit(tmp_path / f"{name}.html").locator(f"#{section}")).to_contain_text(said)


def test_a_page_names_no_folder_and_says_what_it_cuts(tmp_path):
    text = f"set t = 1..{MOST_CELLS // 2 + 1}; var x; report r(t) = 1; report wrong = 1 / x;"
    (tmp_path / "m.eml").write_text(text)
    emlc.load(tmp_path / "m.eml").solve().save(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert ("m.eml:1:" in page, tmp_path.name in page) == (True, False)
    assert "Only the first 125,000 of 125,001 entries" in page


@pytest.mark.parametrize(
    ("case", "titles"),
    [
        ("batch_plant/example_1a", ["schedule of the campaign"]),
        ("industrial_park/park", ["pipes between companies"]),
        ("multigeneration/evaluate", ["load of each plant"]),
        ("supply_system/test_problem", ["energy flows of a year", "on their cost curves"]),
        ("waste_heat/recovery", ["composite curves", "grand composite curve"]),
    ],
)
def test_each_paper_has_its_pictures(case, titles, visit, tmp_path):
    data = {"companies": 2} if "park" in case else {"candidates": 1} if "supply" in case else {}
    result = emlc.load(ROOT / f"models/{case}.eml", data).solve(gap=0.1, time_limit=60, threads=1)
    assert result.diagnostics == ()
    result.save(tmp_path / "r.html")
    page = visit(tmp_path / "r.html")
    for title in titles:
        expect(page.locator("figure", has_text=title).first.locator("svg:visible")).to_have_count(1)


def shown(thing):
    return DisplayFormatter().format(thing)[0]["text/html"]


def test_a_notebook_shows_models_results_and_studies(visit, tmp_path):
    text = (
        'set k; param p = 1; var x(k) "<i>x</i>" >= p * ord(k); minimize c: sum(k: x(k)); study s = sweep(p = {1, 3});'
    )
    model = load(text, k=TRICKS)
    cells = [shown(model), shown(model.solve()), shown(model.study("s", jobs=1))]
    Path(tmp_path / "n.html").write_text('<meta charset="utf-8">' + "".join(cells), encoding="utf-8")
    page = visit(tmp_path / "n.html")
    size, result, study = page.locator("body > .emlc").all()
    expect(size).to_contain_text("minimize c: 4 columns")
    expect(column(result.locator("details"), 1)).to_have_text(TRICKS)
    expect(column(study, 4)).to_have_text(["10", "30"])
    assert (page.locator("svg").count(), page.locator("script, img, i").count()) == (3, 0)


def test_an_error_in_a_notebook_shows_its_source_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # which the shell replaces
    shell = InteractiveShell(config=Config(HistoryManager={"enabled": False}), ipython_dir=str(tmp_path))
    shell.run_cell("import support; support.load('var x >= lowest;')")
    out = capsys.readouterr().out
    assert "1 | var x >= lowest;" in out
    assert "Traceback" not in out


def test_results_convert_to_pandas():
    result = solve("""
        set k = {a, "007"}; set t = 1..2; var x(k, t) [kW]; var y(k) == ord(k);
        equation e(k, t): x(k, t) >= 10 [kW] * ord(k) + t * 1 [kW];
        minimize c [kW]: sum(k, t: x(k, t));""")
    x = result.to_pandas("x")
    assert x.unstack("k").to_dict() == {"a": {1: 11, 2: 12}, "007": {1: 21, 2: 22}}
    assert (x.name, x.attrs["unit"], result.to_pandas("c").item(), result.to_pandas("y")["007"]) == ("x", "kW", 66, 2)
    assert result.to_pandas("e").tolist() == [1] * 4
