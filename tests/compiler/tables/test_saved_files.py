"""A table as people save it gives the clean file's result, or a message with the cause. All data is invented."""

import datetime as dt
import io
import pickle
import random
import subprocess
import sys

import openpyxl
import pandas as pd
import polars as pl
import pytest

from emlc.compiler.tables.formats import csv_fast, csv_text
from emlc.compiler.tables.formats.files import read_table

from support import load, refusal, solve, values
from support.table_files import parquet, repacked, workbook

MODEL = """
    table d = "{}" {}; set site from d; set year = {{2020, 2025}};
    param cost(site, year) [kW] from d; report r(site, year) [kW] = cost(site, year) ?? 9 [kW];"""
CLEAN = "site,year,cost\nNA,2020,1234.5\nKöln,2025,-0.25\n007,2020,2000000\n"
GERMAN = "site;year;cost\nNA;2020;1234,5\nKöln;2025;-0,25\n007;2020;2000000\n"
ROWS = [["site", "year", "cost"], ["NA", 2020, 1234.5], ["Köln", 2025, -0.25], ["007", 2020, 2e6]]
WIDE = [["NA", 1234.5, None], ["Köln", None, -0.25], ["007", 2e6, None]]
FRAME = pd.DataFrame(ROWS[1:], columns=ROWS[0])
COST = [("NA", 2020, 1234.5), ("NA", 2025, 9), ("Köln", 2020, 9), ("Köln", 2025, -0.25), ("007", 2020, 2e6)]
COST += [("007", 2025, 9)]


@pytest.fixture(params=["small", "large"])
def reader(request, monkeypatch):
    monkeypatch.setattr(csv_text, "_LARGE", 0 if request.param == "large" else 10**9)


def in_openpyxl(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def costs(*cells, header="cost", between=","):
    rows = [("site", "year", header), *((*row[:2], cell) for row, cell in zip(ROWS[1:], cells, strict=True))]
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


TEXTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "unicode text": GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "sep line": "sep=;\r\n" + GERMAN,
    "odd sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "quoted decimal commas": costs('"1234,5"', '"-0,25"', "2.000.000"),
    "thousands commas": costs('"1,234.5"', "-0.25", '"2,000,000"'),
    "thousands points": costs("1.234,5", "-0,25", "2.000.000", between=";"),
    "thousands spaces": costs("1\xa0234,5", "-0,25", "2\u202f000 000", between=";"),
    "thousands apostrophes": costs("1'234.5", "-0.25", "2’000’000", between=";"),
    "typographic": costs("１２３４.５", "−0.25", "2E+06"),
    "title": "Costs, by site\n" + GERMAN,
    "padded title": "Costs in kW,,\n,,\n" + CLEAN,
    "note below": CLEAN + "\nSource: a guess\n",
    "export details": "Made by,a planner\nOn,2030-01-01\n\n" + CLEAN,
    "empty rows and columns": "\n,,,,\n,site,year,,cost\n,NA,2020,,1234.5\n\n,Köln,2025,,-0.25\n,007,2020,,2e6\n,,,,\n",
    "pandas": FRAME.to_csv(),
    "pandas twice": FRAME.rename_axis("Unnamed: 0").reset_index().rename(columns={"cost": "value"}).to_csv(),
    "pandas wide": pd.DataFrame(WIDE, columns=["site", 2020, 2025]).to_csv(),
    "pandas labels": FRAME.set_index("site").rename_axis(None).to_csv(),
    "pandas float years": FRAME.astype({"year": float}).to_csv(index=False),
    "other case": CLEAN.replace("site,year,cost", " Site,YEAR ,Cost "),
    "decomposed": CLEAN.replace("ö", "o\u0308"),
    "same unit": costs(1234.5, -0.25, 2e6, header="cost [kJ/s]"),
    "other unit": costs(1234500, -250, 2e9, header="cost [W]"),
    "round unit": costs(1.2345, -0.00025, 2000, header="Cost (MW)"),
    "unit row": costs(1234500, -250, 2e9, header="cost\n,,[W]"),
    "wide units": "site,2020 [kW],2025 [W]\nNA,1234.5\nKöln,,-250\n007,2e6\n",
}
OPTIONS = [
    ("d.csv", CLEAN.encode("cp850"), 'encoding = "cp850"'),
    ("d.csv", CLEAN.replace(",", "~"), 'separator = "~"'),
    ("d.csv", costs("1.234,5", "-0,25", "2.000.000", between=";"), 'decimal = ","'),
    ("d.csv", "a,b,c\n" + CLEAN, "header = 2"),
    ("d.csv", "a,b,c\n" + CLEAN + "Total,,2001234.25\n", 'range = "A2:C5"'),
    ("d.csv", ",cost [W],,other,\nsite,2020,2025,2020,2025\nNA,1234500,,1\nKöln,,-250\n007,2e9\n", "header = 1..2"),
    ("d.csv", CLEAN + "NA,1990,unknown\n", 'outside = "skip"'),
    ("d.csv", "site,2020,2025,remark\nNA,1234.5,,x\nKöln,,-0.25\n007,2e6\n", 'outside = "skip"'),
    ("d.csv", costs(1234500, -250, 2e9, header="cost\n-,a,W"), "header = 1..2"),
    ("d.xlsx", workbook([None, "cost"], ["site", 2020, 2025], *WIDE), "header = 1..2"),
    ("d.txt", CLEAN.replace(",", "\t"), ""),
    ("d.xlsx", workbook(*ROWS), ""),
    ("d.xlsx", in_openpyxl(*ROWS), ""),
    ("d.xlsx", workbook(*ROWS, in_memory=False, constant_memory=True), ""),
    ("d.xlsx", workbook(["Costs"], [], *ROWS, at=(2, 1), merged=["B3:D3"]), ""),
    ("d.xlsx", workbook(sheets={"notes": [["Invented"], ["data"]], "data": ROWS, "empty": []}), ""),
    ("d.xlsx", workbook(sheets={"old": ROWS[:2], "Costs": ROWS}), 'sheet = "costs"'),
    ("d.xlsx", workbook(["a", "b"], *([0, *row, "x"] for row in ROWS), [1, 2, 3]), 'range = "B2:D5"'),
    ("d.xlsx", workbook(["a", "b"], *([0, *row] for row in ROWS)), 'range = "B2:D"'),
    ("d.xlsx", workbook(ROWS[0], ["NA", "2020", ("=2469/2", 1234.5)], ROWS[2], [(7, "000"), 2020, "2.000.000"]), ""),
    ("d.xlsx", workbook(ROWS[0], ["NA", 2020, (1234.5, '#,##0 "kW"')], ["Köln", 2025, "−0,25"], ROWS[3]), ""),
    ("d.xlsx", workbook(["site", "cost [kW]"], [None, 2020, 2025], *WIDE, merged=["A1:A2", "B1:C1"]), ""),
    ("d.xlsx", workbook([None, "cost"], ["site", 2020, 2025], *WIDE, merged=["B1:C1"]), ""),
    ("d.xlsx", workbook(*ROWS[:2], [None, 2025], *ROWS[2:], merged=["A2:A3"]), ""),
    ("d.parquet", parquet(FRAME.to_dict("list")), ""),
    ("d.parquet", parquet(FRAME.astype({"year": float, "site": "category"})), ""),
    ("d.parquet", parquet(FRAME.set_index("site").rename_axis(None)), ""),
]


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize("form", TEXTS)
def test_text_as_it_is_saved(form):
    assert solve(MODEL.format("d.csv", ""), {"d.csv": TEXTS[form]})["r"].rows() == COST


@pytest.mark.parametrize(
    ("name", "content", "options"), OPTIONS, ids=[f"{at} {case[0]} {case[2]}" for at, case in enumerate(OPTIONS)]
)
def test_formats_and_options_on_a_table_after_from_and_for_a_replacement(name, content, options, tmp_path):
    (other := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    options = options and f"({options})"
    assert solve(MODEL.format(name, options), {name: content})["r"].rows() == COST
    assert solve(MODEL.format("gone.csv", options), d=other)["r"].rows() == COST
    assert solve(MODEL.format(name, options), {name: content}, cost=other)["r"].rows() == COST
    direct = MODEL.format("unused.csv", "").replace("from d", f'from "{name}" {options}')
    assert solve(direct, {name: content})["r"].rows() == COST
    assert solve(direct, cost=other, site=other)["r"].rows() == COST


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (costs('"1,234"', 1, 2), "E308", ["`1,234` can be 1234 or 1.234", "row 2", "`cost`", 'decimal = ","']),
        (costs(1, "1.234", 2, between=";"), "E308", ["`1.234` can be", "row 3"]),
        (costs('1.234,"0,5"', 1, 2, header="cost,share"), "E308", ["`1.234` can be"]),
        (costs("1,5", "2.5", 2, between=";"), "E303", ["`2.5` is not a number", "one decimal mark"]),
        (costs(1, '"12,34,5"', 2), "E303", ["row 3"]),
        (costs(1, "about 5", 2), "E303", ["`about 5`", "row 3", "`cost`"]),
        (costs(1, "(5)", 2), "E303", ["`(5)`"]),
        (costs(1, "#N/A", 2), "E303", ["spreadsheet's error", "row 3", "`cost`"]),
        (costs(1, "5%", 2), "E602", ["percentage", "row 3"]),
        (costs(1, 2, 3, header="cost [kWh]"), "E602", ["is in kWh, but `cost` is in kW"]),
        (costs(1, 2, 3, header="cost [kWel]"), "E601", ["`cost [kWel]`"]),
        (costs(1, 2, 3, header="cost (MWel)"), "E601", ['unit = "kW"']),
        (costs(1, 2, 3, header="cost_MW"), "E308", ['unit = "MW"']),
        (costs(1, 2, 3, header="cost in MW"), "E308", ['unit = "MW"']),
        (costs(1, 2, 3, header="MW"), "E308", ['unit = "MW"']),
        ("All in MW\n" + CLEAN, "E308", ["the title", 'unit = "MW"']),
        ("site [MW],2020,2025\nNA,1,2\n", "E308", ['unit = "MW"']),
        (CLEAN + "#N/A,2020,1\n", "E305", ["spreadsheet's error", "row 5"]),
        (CLEAN + "Total,,2001234.25\n", "E308", ["sum of the rows", 'range = "A1:Z4"']),
        (CLEAN + "\nAll guessed\n", "E308", ["a note", "row 6"]),
        (CLEAN + "NA,1990,1\n", "E305", ['outside = "skip"']),
        ("a,b,c\n" + CLEAN, "E302", ["header = 2"]),
        (CLEAN.replace("site", "Site,SITE").replace("\n", ",\n"), "E302", ["two columns"]),
        (CLEAN.replace("Köln", "Омск").encode("cp1251"), "E301", ["row 3", "`Омск` in cp1251", "encoding ="]),
        (CLEAN.replace("Köln", "Łódź").encode("cp1250"), "E301", ["`Łódź` in cp1250"]),
        (CLEAN.replace("Köln", "北京").encode("gbk"), "E301", ["`北京` in gbk"]),
        (CLEAN.encode() + "Münster,2020,1\n".encode("cp1252"), "E301", ["row 5", "other parts"]),
        (workbook(*ROWS, ["x", 2020, ("=NA()", "#N/A")]), "E303", ["`#N/A`", "row 5", "`cost`", "sheet `data`"]),
        (workbook(*ROWS, ["x", 2020, "=1+1"]), "E303", ["no saved value", "row 5", "`cost`"]),
        (in_openpyxl(*ROWS, ["x", 2020, "=1+1"]), "E303", ["no saved value"]),
        (in_openpyxl(*ROWS, ['="x"', 2020, 1]), "E305", ["no saved value", "`site`"]),
        (workbook(*ROWS, ["x", 2020, dt.date(2030, 1, 5)]), "E303", ["`2030-01-05` is not a number"]),
        (workbook(["site", 2020, 2025], ["NA", 5], merged=["B2:C2"]), "E308", ["merged", "row 2"]),
        (workbook(sheets={"a": ROWS, "b": ROWS}), "E308", ["`a` and `b`", 'sheet = "a"']),
        (repacked(workbook(*ROWS), lambda _, xml: xml.replace(b"<sheet ", b"<gone ")), "E301", ["no visible sheet"]),
        (b"PK\3\4", "E301", ["damaged"]),
        (b"PAR1 and no more", "E301", ["damaged"]),
    ],
    ids=lambda part: part[0] if isinstance(part, list) else "",
)
def test_what_is_unclear_is_refused_with_its_cause(content, code, words):
    name = {b"PK": "d.xlsx", b"PA": "d.parquet"}.get(content[:2], "d.csv")
    text = MODEL.format(name, "")
    found = refusal(text, {name: content})
    assert found.code.value == code and all(word in str(found) for word in [name, *words]), str(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ('sheet = "cost"', "did you mean `costs`?"),
        ('range = "C5:A1"', '"B3:F20"'),
        ('timezone = "Mars/Base"', "Europe/Berlin"),
        ('encoding = "zlib"', "cp1250"),
        ("header = 40", "no header in row 40"),
        ('decimal = ";"', "cannot be `;`"),
        ('column = "a"', "go with the set or parameter"),
    ],
)
def test_a_wrong_option(options, words):
    assert words in str(refusal(MODEL.format("d.xlsx", f"({options})"), {"d.xlsx": workbook(sheets={"costs": ROWS})}))


def read(content, declared="", options="", more=""):
    name = "d.xlsx" if content[:2] == b"PK" else "d.csv"
    text = f'{more} set i = {{a, b}}; param p(i) {declared} from "{name}" {options}; report r(i) {declared} = p(i);'
    return list(values(solve(text, {name: content}), "r").values())


@pytest.mark.parametrize(
    ("content", "declared", "options", "expected"),
    [
        ("i,p\na,1.234\nb,2", "", "", [1.234, 2]),
        ('i,p\na,"1,234"\nb,2', "", '(decimal = ".")', [1234, 2]),
        ('i,p\na,"1,234"\nb,2', "", '(decimal = ",")', [1.234, 2]),
        ("i,p\na,1.234\nb,2", "", '(decimal = ",")', [1234, 2]),
        ("i;p;q\na;1.234;0,5\nb;2;1", "", "", [1234, 2]),
        ("i;p\na;1,234\nb;0,125", "", "", [1.234, 0.125]),
        ("i,p\na,7%\nb,0.5", "", "", [0.07, 0.5]),
        ("i;p\na;7,5 %\nb;2", "[%]", "", [7.5, 2]),
        ("i,p [%]\na,7%\nb,2", "", "", [0.07, 0.02]),
        ("i,p (%)\na,7\nb,2", "", "", [0.07, 0.02]),
        ("i,p\na,7%\nb,2%", "[1/year]", "", [0.07, 0.02]),
        (workbook(["i", "p"], ["a", (0.07, "0%")], ["b", 1.234]), "", "", [0.07, 1.234]),
        (workbook(["i", "p"], ["a", (0.07, "0.0%")], ["b", 2]), "[%]", "", [7, 2]),
        ("i,p [ct/kWh]\na,6\nb,inf", "[EUR/MWh]", "", [60, float("inf")]),
        ("i,p [kEUR]\na,6\nb,1", "[EUR]", "", [6000, 1000]),
        ("i,p [inch]\na,100\nb,50", "[m]", "", [2.54, 1.27]),
        ("i,p_MW\na,6\nb,1", "[kW]", '(unit = "MW")', [6000, 1000]),
        ("i,p (estimate)\na,6\nb,1", "", "", [6, 1]),
        ("i,p(i)\na,6\nb,1", "[kW]", "", [6, 1]),
        ("i,P,p\na,1,2\nb,3,4", "", "", [2, 4]),
        ("i,\na,1\nb,2", "", "", [1, 2]),
        ("i,p (2020),p\na,7,1\nb,8,2", "", "", [1, 2]),
        ("a,b,a (old)\n1,2,3", "", '(outside = "skip")', [1, 2]),
        (",0\na,1\nb,2", "", "", [1, 2]),
        ("i,p\na,1\nc,x\nb,2", "", '(outside = "skip")', [1, 2]),
    ],
    ids=lambda part: str(part)[:24],
)
def test_numbers_and_units(content, declared, options, expected):
    assert read(content, declared, options, "unit EUR; unit ct = 0.01 [EUR];") == expected


def test_numbers_in_every_notation_are_what_python_wrote():
    chance = random.Random(1)
    numbers = [round(chance.uniform(-1, 1) * 10 ** chance.randint(0, 9), chance.randint(0, 4)) for _ in range(300)]
    for group, mark in [(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]:
        cells = [f"{number:,}".translate({44: group, 46: mark}) for number in numbers]
        text = "i;p\n" + "".join(f"{at};{cell}\n" for at, cell in enumerate(cells))
        model = load('set i = 0..299; param p(i) from "d.csv"; var x(i) >= p(i);', {"d.csv": text})
        assert model.matrices().lower.tolist() == numbers


@pytest.mark.parametrize(
    ("text", "rows", "words"),
    [
        ('param p(i) from "d.csv" (outside = "skip");', "i,p\na,1\nB,2", "did you mean `b`?"),
        ('param p(i) from "d.csv" (outside = "skip");', "i,p\nx,1\ny,2", "all its rows would be skipped"),
        ('param p(i) [K] from "d.csv";', "i,p [°C]\na,1", "E603"),
        ('param p(i) from "d.csv";', "i,p (kW)\na,1", "`p` has none"),
        ('param p(i) from "d.csv";', "i,p (EUR/MWh)\na,1", "`EUR` is not a unit"),
        ('set s from "d.csv";', ",i,p\n0,a,1\n1,b,2", "no column `s`"),
        ('set t = 0..9; param p(t, i) from "d.csv";', ",i,p\n3,a,1\n5,b,2", "no column `t`"),
        ('set s [MW] from "d.csv";', "s [kW]\n1", "`s` is in MW"),
        ('set k = {7}; param p(k) from "d.csv";', "k,p\n007,1", "`007` is not in `k`"),
        ('table d = "d.csv"; param p(i) from d (sheet = "a");', "i,p", "after the path of `d`"),
    ],
)
def test_other_refusals(text, rows, words):
    assert words in str(refusal("set i = {a, b};" + text, {"d.csv": rows}))


def test_skipping_keeps_a_subset_and_a_tuple_set():
    text = """set n = {a, b, c}; set hub(n) = {a, b}; table d = "d.csv" (outside = "skip");
        set line(u in hub, v in n) from d; param p(line) from d; report r(line) = p(line);"""
    assert values(solve(text, {"d.csv": "u,v,p\na,c,1\nc,a,2\nb,z,3\nb,a,4\n"}), "r") == {("a", "c"): 1, ("b", "a"): 4}


def members(content, options="", name="d.csv"):
    text = f'set t from "{name}" {options}; param p(t) from "{name}" {options}; report r(t) = p(t);'
    return list(values(solve(text, {name: content}), "r"))


def column(*labels):
    return "t;p\n" + "".join(f"{label};{at}\n" for at, label in enumerate(labels, 1))


@pytest.mark.parametrize("labels", [["NA", "007", "1e3", "1.0", "1.10", "1.1"], ["1.2.30", "1.3.30"], ["Total", "Mär"]])
def test_labels_stay_exact(labels):
    assert members(column(*labels)) == labels


def test_a_year_as_a_float_is_the_year():
    assert members(column("2020.0", "2025.0")) == [2020, 2025]
    assert members(column("2020.0", "2025.0"), '(labels = "exact")') == ["2020.0", "2025.0"]


TIMES = [dt.datetime(2030, 2, 1), dt.datetime(2030, 2, 13, 18, 30)]
SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M"]
SPELLINGS += ["%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%d %b %Y %H:%M", "%d-%b-%y %H:%M", "%B %d, %Y %H:%M"]
SOURCES = [("csv", column(*(f"{time:{spelling}}" for time in TIMES))) for spelling in SPELLINGS]
SOURCES += [("csv", column("2030-02-01", "2030-02-13 18:30"))]
SOURCES += [("xlsx", workbook(["t", "p"], [TIMES[0], 1], [TIMES[1], 2], date_1904=old)) for old in (False, True)]
SOURCES += [("parquet", parquet({"t": TIMES, "p": [1, 2]}))]


@pytest.mark.parametrize(("suffix", "content"), SOURCES, ids=range(len(SOURCES)))
def test_times_match_across_files_and_frames(suffix, content):
    text, files = (
        f'set t from "d.{suffix}"; param p(t) from "d.{suffix}"; report r(t) = p(t);',
        {f"d.{suffix}": content},
    )
    found = values(solve(text, files, p=pd.Series([1, 2], pd.DatetimeIndex(TIMES))), "r")
    assert {dt.datetime.fromisoformat(label): value for label, value in found.items()} == {TIMES[0]: 1, TIMES[1]: 2}
    assert list(values(solve(text, files, t=pl.Series(TIMES[::-1])), "r").values()) == [2, 1]


def test_times_of_day_and_offsets_match():
    text = 'set t; param p(t) from "d.{}"; report r(t) = p(t);'
    book = workbook(["t", "p"], [dt.time(6), 1], [dt.time(18, 30), 2])
    assert values(solve(text.format("xlsx"), {"d.xlsx": book}, t=["6:30 PM", "06:00"]), "r") == {
        "6:30 PM": 2,
        "06:00": 1,
    }
    files = {"d.csv": column("2030-01-01T01:00+01:00")}
    assert values(solve(text.format("csv"), files, t=["2030-01-01T00:00Z"]), "r") == {"2030-01-01T00:00Z": 1}
    assert refusal(text.format("csv"), files, t=["2030-01-01T01:00"]).code.value == "E305"


def test_day_or_month_first():
    content = column("01/01/2030", "01/02/2030")
    for text in ('set t from "d.csv";', 'set t = {"2030-01-01", "2030-01-02"}; param p(t) from "d.csv";'):
        found = refusal(text, {"d.csv": content})
        assert (found.code.value, found.span.line) == ("E308", 3) and 'dates = "dmy"' in found.hint
    assert members(content, '(dates = "dmy")') == ["2030-01-01", "2030-02-01"]
    assert members(content, '(dates = "mdy")') == ["2030-01-01", "2030-01-02"]


def test_an_hour_that_a_clock_change_repeats():
    hours = pd.date_range("2030-10-26 23:00", periods=12, freq="30min", tz="UTC")
    local = hours.tz_convert("Europe/Berlin")
    content, zone = column(*local.strftime("%d.%m.%Y %H:%M")), '(timezone = "Europe/Berlin")'
    assert zone in refusal('set t from "d.csv";', {"d.csv": content}).hint
    naive = list(dict.fromkeys(local.tz_localize(None)))
    assert zone in refusal('set t; param p(t) from "d.csv";', {"d.csv": content}, t=naive).hint
    assert members(content, zone) == list(map(str, local))
    for order in (["site", "p"], ["p", "site"]):
        long = pd.DataFrame(
            {"t": [*local.tz_localize(None)] * 2, "site": ["a"] * 12 + ["b"] * 12, "p": [*range(12)] * 2}
        )
        text = f"""table d = "d.csv" {zone}; set t from d; set site from d;
            param p(site, t) from d; var x(site, t) >= p(site, t);"""
        for given in ({}, {"t": hours}):
            model = load(text, {"d.csv": long.sort_values(order).to_csv(index=False)}, **given)
            assert model.matrices().lower.tolist() == [*range(12)] * 2
    assert "does not exist" in refusal(f'set t from "d.csv" {zone};', {"d.csv": column("2030-03-31 02:30")}).message


def test_a_doubtful_code_page_is_said():
    text = 'set t from "d.csv";'
    assert load(text, {"d.csv": column("Köln").encode("cp1252")}).notes == ()
    (note,) = load(text, {"d.csv": column("Liège", "Århus", "São João").encode("cp1252")}).notes
    assert "`Liège`" in note and "encoding" in note


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251"])
def test_a_model_as_it_is_saved(encoding):
    head, word = ("# encoding: cp1251", "тепло") if encoding == "cp1251" else ("# 90 °C, 5 m³, 3 €", "Wärme")
    assert values(solve(f"{head}\r\nset s = {{{word}}};\r\nreport r(s) = 1;".encode(encoding)), "r") == {word: 1}


def test_scenarios_are_read_like_any_table():
    text = 'table d = "d.csv"; param a = 1; param b [%] = 1; report r = a + b; study s = sweep(d);'
    study = load(text, {"d.csv": "case;a;b\nx;1.000;50%\ny;0,5;\n"}).study("s", jobs=1)
    assert [values(run, "r") for run in study.runs] == [1000.5, 0.51]


@pytest.mark.parametrize(("name", "content"), [("d.xlsx", workbook(*ROWS)), ("d.csv", GERMAN.encode())], ids=["x", "c"])
def test_a_table_can_go_to_a_worker(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    table = pickle.loads(pickle.dumps(read_table(tmp_path / name, None).detached()))
    assert solve(MODEL.format("gone.csv", ""), d=table)["r"].rows() == COST


def test_a_cell_at_the_far_corner_of_a_sheet_costs_nothing():
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    book = repacked(workbook(*ROWS), lambda _, part: part.replace(b"</sheetData>", far))
    assert solve(MODEL.format("d.xlsx", ""), {"d.xlsx": book})["r"].rows() == COST


@pytest.mark.parametrize(("above", "between", "mark"), [("", ",", "."), ("A title\n\n", ";", ",")])
def test_a_large_file_is_not_read_row_by_row(above, between, mark, monkeypatch):
    monkeypatch.setattr(csv_text._Text, "plain", None)
    if not above:
        monkeypatch.setattr(csv_fast.ScannedColumn, "labels", lambda self: self._labels[0][0] == "0" and self._labels)
    text = f"{above}i{between}p\n" + "".join(f'"{at}"{between}{at}{mark}5\n' for at in range(40_000))
    model = load('set i = 0..39999; param p(i) from "d.csv"; var x(i) >= p(i);', {"d.csv": text})
    assert model.matrices().lower.tolist() == [at + 0.5 for at in range(40_000)]


def test_small_files_need_neither_polars_nor_pint(tmp_path):
    (tmp_path / "d.csv").write_text(TEXTS["other unit"], "utf-8")
    (tmp_path / "d.xlsx").write_bytes(workbook(*ROWS))
    (tmp_path / "m.eml").write_text(MODEL.format("d.csv", "") + 'set s from "d.xlsx" (column = "site");')
    script = "import sys, emlc; emlc.load('m.eml'); print({'polars', 'pint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "set()\n"
