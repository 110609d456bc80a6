"""The same invented data gives the same values, whether it is typed, in a file or handed over from Python."""

import datetime as dt
import random
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import emlc
from emlc.compiler.tables.formats import csv_fast, csv_text

from support import load, refusal, solve, values

SETS = "set site = {NA, Köln}; set year = {2020, 2025}; report r(site, year) = cost(site, year) ?? -1;"
COST = {("NA", 2020): 1.5, ("NA", 2025): 2000, ("Köln", 2020): -1, ("Köln", 2025): 0}
LONG = {"site": ["NA", "Köln", "NA"], "year": [2020, 2025, 2025], "cost": [1.5, 0, 2000]}
GRID = [[1.5, 2000], [None, 0]]


@pytest.fixture(params=["small", "large"])
def reader(request, monkeypatch):
    """Sends every file to the reader for small files, or to that for large ones."""
    monkeypatch.setattr(csv_text, "_LARGE", 0 if request.param == "large" else 10**9)


@pytest.mark.parametrize(
    "text",
    [
        "param cost(site, year) = {(Köln, 2025): 0, (NA, 2020): 1.5, (NA, 2025): 2e3};",
        "param cost(site, year) = {(Köln, 2025): 0, (NA, 2020): 3 / 2, (NA, 2025): 2e3};",
        "table d | year | site | cost |\n| 2020 | NA | 1.5 |\n| 2025 | NA | 2000 |\n| 2025 | Köln | 0 |;",
        'table d\n| site | 2025 | 2020 |\n|---|---|---|\n| "Köln" | 0 | |  # none yet\n| NA | 2000 | 1.5 |\n;',
    ],
)
def test_typed(text):
    assert values(solve(SETS + text + "param cost(site, year) from d;" * ("table" in text)), "r") == COST


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("d.csv", "site,year,cost\nNA,2020,1.5\nNA,2025,2e3\nKöln,2025,0\n", ""),
        ("d.csv", "year,note,cost,site\n2020,x,1.5,NA\n2025,,+2000.,NA\n2020,,,Köln\n2025,,0,Köln", ""),
        ("d.csv", "\ufeffsite,year,value\r\nNA,2020,1.5\r\n\r\nNA,2025,2000\r\nKo\u0308ln,2025,0\r\n,,\r\n", ""),
        ("d.csv", 'site , year, cost\n NA, "2020",1.5 \n"NA",2025,"2000"\nKöln,2025,0\n', ""),
        ("d.csv", "site,year,cost\rNA,2020,1.5\rNA,2025,2000\rKöln,2025,0\r", ""),
        ("d.csv", "site,2025,2020\nNA,2000,1.5\nKöln,0\n", ""),
        ("d.csv", "site,2020,2025,\nNA,1.5,2000,\nKöln, ,0,\n", ""),
        ("d.TSV", "site\tyear\tcost\nNA\t2020\t1.5\nNA\t2025\t2000\nKöln\t2025\t0\n", ""),
        ("in/d.tsv", "site\t2020\t2025\nNA\t1.5\t2000\nKöln\t\t0\n", ""),
        ("d.csv", "a,b,c,d\n2020,NA,9,1.5\n2025,NA,9,2000\n2025,Köln,9,0\n", '(index = {"b", "a"}, column = "d")'),
        ("d.csv", "where,2020,2025\nNA,1.5,2000\nKöln,,0\n", '(index = {"where"})'),
    ],
)
def test_files(name, text, options):
    assert values(solve(f'{SETS} param cost(site, year) from "{name}" {options};', {name: text}), "r") == COST


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize(
    ("row", "code", "words"),
    [
        ("NA,2020,2", "E304", "`cost(NA, 2020)` is given again, after row 2"),
        ("Koln,2020,2", "E305", "`Koln` is not in `site`"),
        ("NA,2025.5,2", "E305", "`2025.5` is not in `year`"),
        (",2025,2", "E305", "there is no label for `site`"),
        ("NA,2025,nan", "E303", "`nan` is not a number"),
        ("NA,2025,NA", "E303", "`NA` is not a number"),
        ("NA,2025,1_0", "E303", "`1_0` is not a number"),
        ("NA,2025,1e999", "E303", "`1e999` is not a number"),
        ('NA,2025,"1,500"', "E308", "`1,500` can be 1500 or 1.5"),
        ("NA,2025,1,5", "E103", "has 4 cells"),
        ('NA,2025,"1', "E301", "cannot read row 4"),
    ],
)
def test_a_bad_row_is_named_with_its_file_and_line(row, code, words):
    found = refusal(f'{SETS} param cost(site, year) from "d.csv";', {"d.csv": f"site,year,cost\nNA,2020,1\n\n{row}\n"})
    assert found.code.value == code and words in found.message
    assert found.span.source.path.endswith("d.csv") and (found.span.line, found.span.text) == (4, row)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no header"),
        (b"site,year,a,b\nNA,2020,1,2\n", 'column = "name"'),
        (b"site,year,cost,cost\nNA,2020,1,2\n", "two columns `cost`"),
        (b"site,site,year,cost\nNA,K\xc3\xb6ln,2020,1\n", "two columns `site`"),
        (b"site,2020,2052\nNA,1,2\n", "`2052` is no label"),
        (b"site,2020,2020\nNA,1,2\n", "given again"),
        (b"plant,NA\n2020,1\n", "only one index"),
    ],
)
def test_a_file_of_another_shape_is_refused(content, words):
    assert words in str(refusal(f'{SETS} param cost(site, year) from "d.csv";', {"d.csv": content}))


@pytest.mark.usefixtures("reader")
def test_sets_labels_and_infinity_from_one_table():
    text = """
        table lines = "lines.csv"; set node = {x, y, z}; set kind from lines;
        set line(a in node, b in node) from lines (index = {"from", "to"});
        param cap(line) from lines (index = {"from", "to"});
        param sort(line) in kind from lines (index = {"from", "to"}, column = "kind");
        var flow(line) <= cap(line), >= ord(sort(line));"""
    found = load(text, {"lines.csv": "from,to,kind,cap\nz,x,dc,inf\nx,y,ac,5\ny,z,dc,Infinity\n"}).matrices()
    assert found.column_names == ["flow(z,x)", "flow(x,y)", "flow(y,z)"]
    assert (found.lower.tolist(), found.upper.tolist()) == ([1, 2, 1], [np.inf, 5, np.inf])


def test_a_large_file_is_read_fast_and_exactly(monkeypatch):
    numbers, read, fast = np.random.default_rng(1).random(30_000).tolist(), [], csv_fast.scan
    monkeypatch.setattr(csv_fast, "scan", lambda *given: read.append(fast(*given)) or read[-1])
    text = "i,p\n" + "".join(f"{at:06},{number!r}\n" for at, number in enumerate(numbers))
    found = load('set i from "d.csv"; param p(i) from "d.csv"; var x(i) >= p(i);', {"d.csv": text}).matrices()
    assert read[0] and found.lower.tolist() == numbers and found.column_names[7] == "x(000007)"


def test_both_readers_agree_on_mangled_files(monkeypatch):
    def read(text, large_from):
        monkeypatch.setattr(csv_text, "_LARGE", large_from)
        try:
            model = 'table d = "d.csv"; set i from d; set j from d; param p(i, j) from d; var x(i, j) <= p(i, j) ?? 9;'
            found = load(model, {"d.csv": text}).matrices()
        except emlc.ModelError:
            return None
        return found.column_names, found.upper.tolist()

    refused = []
    for seed in range(200):
        chance, text = random.Random(seed), 'i,j,p\na,"u v",1.5\n"b,c",w,2\nd,w,\n'
        for at in chance.sample(range(len(text)), chance.randint(1, 2)):
            text = text[:at] + chance.choice('"" ,\n\r\t#e-.\0\xa0') + text[at:]
        small = read(text, 10**9)
        assert small == read(text, 0), repr(text)
        refused.append(small is None)
    assert 20 < sum(refused) < 180


WIDE = pd.DataFrame([[0, None], [2000, 1.5]], index=["Köln", "NA"], columns=[2025, 2020])
SERIES = pd.DataFrame(LONG).set_index(["year", "site"])["cost"]
FORMS = {
    "dict": {("NA", 2020): 1.5, ("NA", "2025"): Decimal(2000), ("Köln", 2025.0): False, ("Köln", 2020): None},
    "nested dict": {"Köln": {2025: 0}, "NA": {2020: 1.5, 2025: 2000}},
    "rows": list(zip(*LONG.values(), strict=True)),
    "nested list": GRID,
    "flat list": [*GRID[0], *GRID[1]],
    "numpy": np.array(GRID),
    "numpy masked": np.ma.array([[1.5, 2000], [77, 0]], mask=[[0, 0], [1, 0]]),
    "pandas": pd.DataFrame(LONG),
    "pandas filtered": pd.concat([pd.DataFrame(LONG)] * 2, ignore_index=True).iloc[3:],
    "pandas other types": pd.DataFrame(LONG).astype({"site": "category", "year": float, "cost": "Float64"}),
    "pandas indexed": pd.DataFrame(LONG).set_index("site"),
    "pandas wide": WIDE,
    "series by names": SERIES,
    "series with one name": SERIES.rename_axis([None, "site"]),
    "series with other names": SERIES.swaplevel().rename_axis(["place", "when"]),
    "series by place": WIDE.stack(),
    "polars": pl.DataFrame(LONG, strict=False),
    "polars lazy and wide": pl.LazyFrame({"site": ["NA", "Köln"], "2020": [1.5, None], "2025": [2000, 0]}),
    "polars series": pl.Series([1.5, 2000, None, 0]),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_parameter_from_python(form):
    assert values(solve(f"{SETS} param cost(site, year);", cost=FORMS[form]), "r") == COST


@pytest.mark.parametrize(
    "table", [LONG, pd.DataFrame(LONG), [dict(zip(LONG, row, strict=True)) for row in FORMS["rows"]]]
)
def test_a_table_from_python(table):
    assert values(solve(f'{SETS} table d = "unread.csv"; param cost(site, year) from d;', d=table), "r") == COST


@pytest.mark.parametrize(
    "members",
    [
        [3, "1", 2.0],
        np.array([3.0, 1, 2]),
        pd.Index([3, 1, 2]),
        pd.Series([3, None, 1, 2, 1]),
        pl.Series([3, 1, None, 2]),
        pl.DataFrame({"s": [3, 1, 2], "other": [7, 8, 9]}),
        dict.fromkeys([3, 1, 2]).keys(),
    ],
)
def test_a_set_from_python(members):
    assert values(solve("set s; report r(s) = ord(s);", s=members), "r") == {3: 1, 1: 2, 2: 3}


@pytest.mark.parametrize("label", [dt.datetime(2030, 1, 1, 6), dt.date(2030, 1, 1), dt.timedelta(hours=1), True])
def test_a_label_is_spelled_alike_in_a_list_and_in_polars(label):
    frame = pl.DataFrame({"s": [label], "p": [4]})
    assert values(solve("set s; param p(s); report r = sum(s: p(s));", s=[label], p=frame), "r") == 4


def test_pandas_names_are_never_taken_for_the_other_index():
    text = "set n = 1..2; set m = 1..2; param p(a in n, b in m); report r = p(1, 2);"
    series = pd.Series({(2, 1): 5, (1, 2): 7}).rename_axis(["m", "n"])
    assert values(solve(text, p=series), "r") == 5
    assert values(solve(text, p=series.unstack().rename_axis(index=None)), "r") == 5  # `n` runs across
    assert values(solve(text, p=pd.DataFrame({"n": [1], "m": [2], "p": [5]}, index=[2])), "r") == 5


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"s": {"a", "b"}}, "no order"),
        ({"s": "ab"}, "cannot take `ab`"),
        ({"s": np.array(3)}, "cannot take `3`"),
        ({"s": ["a", float("nan")]}, "NaN"),
        ({"s": [("a", "b")]}, "each row needs 1"),
        ({"p": [1, 2, 3]}, "has 2 entries, but its data has 3"),
        ({"p": None}, "cannot take `None`"),
        ({"p": ""}, "is empty"),
        ({"p": float("nan")}, "not a number"),
        ({"p": np.array([1, np.nan])}, "not a number"),
        ({"p": {"c": 1}}, "`c` is not in `s`"),
        ({"p": pl.DataFrame({"s": ["a"], "p": [float("nan")]})}, "not a number"),
        ({"p": pl.DataFrame({"s": ["a"], "p": [dt.timedelta(1)]})}, "is in s, but `p` has none"),
        ({"p": pl.DataFrame({"s": [b"\xff"], "p": [1]})}, "is not in `s`"),
        ({"x": 1}, "is a variable"),
        ({"pp": 1}, "no set, parameter or table `pp`"),
    ],
)
def test_unfit_python_data(data, words):
    assert words in refusal("set s = {a, b}; param p(s) = 1; var x;", **data).message
