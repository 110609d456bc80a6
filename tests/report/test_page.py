"""The report in a real browser, and what a notebook shows."""

import shutil
import sys
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter
from IPython.core.interactiveshell import InteractiveShell
from playwright.sync_api import expect, sync_playwright
from traitlets.config import Config

import emlc
from emlc.report.page.tables import MOST_CELLS

from support import load, solve
from support.checkout import ROOT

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
    table.get_by_role("searchbox").fill("875")
    matching = [t for t in GAS if "875" in f"{t} {GAS[t]} {min(1000 + t * 7919 % 8761, 5000)}"]
    expect(table.locator(".tally")).to_have_text(f"{len(matching)} of {len(matching)} rows that match, among 8,760.")
    assert sorted(map(int, column(table, 1).all_inner_texts())) == matching
    table.get_by_role("searchbox").fill("4759")
    expect(column(table, 2).first).to_have_text("4,759")
    table.get_by_role("searchbox").fill("< 3")
    expect(column(table, 2)).to_have_text([str(gas) for gas in (2, 1) if gas in GAS.values()])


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
    assert (page.locator("svg").count(), page.locator("script, img, i").count()) == (2, 0)


def test_a_notebook_without_matplotlib_still_has_tables(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    html = shown(solve("set t = 1..2; var x(t) == 70 + t;"))
    assert (">72<" in html, "pip install matplotlib" in html, "<svg" in html) == (True, True, False)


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
