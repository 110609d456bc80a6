"""Workbooks, JSON, Parquet and data frames give back what was put into them. All data is invented."""

import datetime as dt
import json
import pickle
import random

import numpy as np
import pandas as pd
import polars as pl
import pytest

from emlc.compiler.tables.formats.files import read_table
from emlc.compiler.tables.formats.formulas import unconfirmed

from support import refusal, solve, values
from support.table_files import old_workbook, open_document, parquet, repacked, workbook


def model(name, options="", unit="", sets="set k from d;"):
    return f'table d = "{name}" {options}; {sets} param p(k) {unit} from d; report r(k) {unit} = p(k) ?? -1;'


def read(suffix, content, *arguments, **named):
    return values(solve(model(f"d.{suffix}", *arguments, **named), {f"d.{suffix}": content}), "r")


def refused(suffix, content, *arguments, **named):
    return str(refusal(model(f"d.{suffix}", *arguments, **named), {f"d.{suffix}": content}))


def changed(book, old, new):
    found = []
    other = repacked(book, lambda _, part: found.append(old in part) or part.replace(old, new))
    assert any(found)
    return other


ROWS = [
    ["A title"],
    [],
    ["k", "p"],
    [dt.date(2030, 1, 31), 1234.5],
    [dt.date(2030, 2, 1), "#N/A"],
    [],
    ["Source: none"],
]
HTML = """<html><table><tr><td colspan=2>A title<tr><th>k</th><th>p</th></tr>
    <tr><td>31.01.2030</td><td><b>1&nbsp;234,5</b></td></tr><tr><td>01.02.2030<td>#N/A</table>"""
TEXT = "k\tp\n2030-01-31\t1234.5\n2030-02-01\t#N/A\n"
BOOKS = [("xlsx", workbook(*ROWS)), ("xls", old_workbook(*ROWS)), ("ods", open_document(*ROWS))]
BOOKS += [("xls", HTML), ("xls", TEXT), ("xls", workbook(*ROWS))]


@pytest.mark.parametrize(("suffix", "content"), BOOKS, ids=range(len(BOOKS)))
def test_each_kind_of_workbook(suffix, content):
    assert read(suffix, content, '(missing = "#N/A")') == {"2030-01-31": 1234.5, "2030-02-01": -1}
    assert "spreadsheet's error" in refused(suffix, content)


def test_formats_in_xls_and_ods():
    shares = old_workbook(["k", "p"], [(7, "000"), (0.07, "0%")], [True, (8, '0"%"')])
    assert read("xls", shares, unit="[%]") == {"007": 7, "1": 8}
    assert read("xls", old_workbook(["k", "p"], ["a", (500, '0" kW"')]), unit="[MW]") == {"a": 0.5}
    assert "merged" in refused("xls", old_workbook(["k", "p"], ["a", 1], ["b"], merged=[(1, 2, 1, 1)]))
    share = 'office:value-type="percentage" office:value="0.07"', "7 %"
    assert read("ods", open_document(["k", "p"], ["a", share]), unit="[%]") == {"a": 7}
    power = 'office:value-type="float" office:value="1500" table:number-columns-repeated="2"', "1.500,0 kW"
    assert read("ods", open_document(["k", "q", "p"], ["a", power]), unit="[MW]") == {"a": 1.5}
    millions = 'office:value-type="float" office:value="2000000"', "2.0 MW"
    assert "after dividing" in refused("ods", open_document(["k", "p"], ["a", millions]), unit="[MW]")
    unsaved = 'table:formula="of:=1+1" office:value-type="float" office:value="0"', ""
    assert "no saved value" in refused("ods", open_document(["k", "p"], ["a", unsaved]))


def test_a_formula_counts_only_if_its_saved_value_does():
    def book(*cell):
        return workbook(["k", "p"], ["a", 10], ["b", cell], ["c", ("=SUM(B2:B3)", 70)])

    calculated = b' fullCalcOnLoad="1"'
    assert read("xlsx", book("=B2*6", 60)) == {"a": 10, "b": 60, "c": 70}
    assert read("xlsx", changed(book("=ABS(B2*6)", 60), calculated, b""))["b"] == 60
    manual = changed(book("=B2*6", 0), calculated, b' calcMode="manual" calcOnSave="0"')
    for stale in (book("=B2*6", 6), book("=ABS(B2*6)", 60), manual):
        assert "may be stale" in refused("xlsx", stale) and "row 3" in refused("xlsx", stale)
    assert "row 4" in refused("xlsx", book("=ABS(B2*6)", 60), '(where = {k: "c"})')
    array = changed(workbook(["k", "q", "p"], ["a", "={3,4}", 0]), b"<f>", b'<f t="array" ref="B2:C2">')
    assert "may be stale" in refused("xlsx", array)


def test_the_check_of_formulas_agrees_with_python():
    chance, cells = random.Random(1), {(1, 1): 2.0, (1, 2): 5.0, (2, 1): 0.25}

    def formula(depth):
        if not depth:
            return chance.choice(
                [("A1", "2"), ("$B$1", "5"), ("SUM(A1:B2,1)", "8.25"), ("1.5E1", "15"), ("-A2", "-.25")]
            )
        (one, first), (other, second), sign = formula(depth - 1), formula(chance.randrange(depth)), chance.choice("+-*")
        return chance.choice(
            [(f"({one}){sign}{other}/4", f"({first}){sign}{second}/4"), (f"({one})^2", f"({first})**2")]
        )

    for _ in range(200):
        text, python = formula(3)
        for wrong in (0, 1):
            saved = cells | {(9, 9): eval(python) * (1 + wrong) + wrong * 0.123}
            assert len(unconfirmed({(9, 9): text}, saved)) == wrong, text
    for text in ("I9", "1/0", "Other!A1", "SUM(A1:", "(" * 5000, "9^999", "A1 A1", "", "SUM(A1:XFD999999)"):
        assert unconfirmed({(9, 9): text}, cells | {(9, 9): 2.0}), text


def test_workbooks_that_excel_opens():
    book, two = workbook(["k", "p"], ["CO2", 1], in_memory=False, constant_memory=True), {"CO2": 1}
    assert read("xlsx", changed(book, b"</sheets>", b'<sheet name="M" state="veryHidden" r:id=""/></sheets>')) == two
    gone = b'<Relationship Id="x" Type="a/sharedStrings" Target="gone.xml"/></Relationships>'
    assert read("xlsx", changed(book, b"</Relationships>", gone)) == two
    assert read("xlsx", changed(book, b'Target="worksheets/sheet1', b'Target="Worksheets/Sheet1')) == two
    assert read("xlsx", changed(book, b"CO2", b"CO_x2082__xD83D__xDE00_")) == {"CO₂😀": 1}
    for kind in (b"", b' t="inlineStr"'):
        assert read("xlsx", changed(book, b' t="inlineStr"><is><t>CO2</t></is>', kind + b"><v>CO2</v>")) == two
    days = workbook(["k", "p"], *([(day, "yyyy-mm-dd"), day] for day in (1, 59, 61)))
    assert read("xlsx", days) == {"1900-01-01": 1, "1900-02-28": 59, "1900-03-01": 61}
    assert read("xlsx", workbook(["k", "p"], [True, 1], [False, 2]), sets="set k = {FALSE, TRUE};") == {
        "FALSE": 2,
        "TRUE": 1,
    }


FRAME = pd.DataFrame({"k": ["a", "b"], "p": [1.5, None]})


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FRAME.to_json(orient="records"), ""),
        (FRAME.set_index("k").to_json(orient="index"), ""),
        (FRAME.set_index("k").to_json(orient="split"), ""),
        (FRAME.to_json(orient="table", index=False), '(at = "data")'),
        (FRAME.set_index("k").to_json(), '(at = "p")'),
        ('{"k": ["a", "b"], "p": [1.5, null]}', ""),
        ('[["a", 1.5], ["b", null]]', ""),
        ('\ufeff{"x.y": [0, {"z": {"a": {"p": 15e-1}, "b": {}}}]}', '(at = "x.y.2.z")'),
        ('{"a": {"in": {"p": 1.5}}, "b": {"in": {"p": null}}}', '(at = "*.in")'),
    ],
    ids=range(9),
)
def test_each_shape_of_json(content, options):
    assert read("json", content, options) == {"a": 1.5, "b": -1}


UNITS = {"a": {"cap": 5, "points": [{"mw": 1}, {"mw": 2}], "on": [1, 0]}, "b": {"points": [{"mw": 3}], "on": [True]}}
LISTED = [{"name": name, **unit} for name, unit in UNITS.items()]


@pytest.mark.parametrize(
    ("units", "sets", "options"),
    [
        (UNITS, "", ""),
        (UNITS, "", '(column = "points.mw")'),
        (UNITS, "", '(at = "*.points")'),
        (LISTED, '(column = "name")', '(column = "points.mw")'),
    ],
)
def test_lists_within_json_are_tables(units, sets, options, tmp_path):
    text = f"""table d = "d.json" (at = "units"); set g from d {sets}; set k = 1..2; param mw(g, k) from d {options};
        param on(g, k) from d; report r(g, k) = 10 * (mw(g, k) ?? 0) + (on(g, k) ?? 0);"""
    (other := tmp_path / "e.json").write_text(content := json.dumps({"units": units}))
    for files, given in ({"d.json": content}, {}), ({}, {"d": other}):
        assert list(values(solve(text, files, **given), "r").values()) == [11, 20, 31, 0]


def test_lists_of_values_and_their_units():
    content = '{"years": [2030, 2040], "hourly_units": {"load": "kW"}, "hourly": {"load": [500, null]}}'
    text = """table d = "d.json"; set y from d (at = "years"); param load(y) [MW] from d (at = "hourly.load");
        report r(y) [MW] = load(y) ?? 9;"""
    assert values(solve(text, {"d.json": content}), "r") == {2030: 0.5, 2040: 9}
    assert "speaks of Wh" in refused("json", '{"unit": "Wh", "all": {"a": 1}}', '(at = "all")', "[kWh]")
    assert "no column `k`" in refused("json", '[{"name": "b", "p": 1}, {"name": "a", "p": 2}]', sets="set k = {a, b};")


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ('{"a": 1,\n "b": }', "", "line 2"),
        ('{"a": 1, "b": 2, "a": 3}', "", "the key `a` twice"),
        ('{"n": 1, "units": {"a": 1}}', "", '(at = "units")'),
        ('{"units": {"thermal": {}}}', '(at = "units.termal")', "did you mean `thermal`?"),
        ('{"k": ["a"], "p": [1, 2]}', "", "differ in length"),
        ('{"a": NaN}', "", "`NaN` is not a number"),
        ("[" * 100_000, "", "nested too deeply"),
    ],
    ids=range(7),
)
def test_json_that_is_no_table(content, options, words):
    assert words in refused("json", content, options)


TIMES = pd.date_range("2030-10-27 00:00", periods=3, freq="h", tz="UTC")
INDEXES = [pd.RangeIndex(2020, 2050, 10), TIMES, TIMES.tz_localize(None), pd.Index(np.float32([0.1, 0.5, 3]))]
INDEXES += [TIMES.tz_convert(zone) for zone in ("Europe/Berlin", dt.timezone(-dt.timedelta(hours=3.5)))]
INDEXES += [
    pd.period_range("2030-12-30", periods=3, freq=step) for step in ("Y", "Q-MAR", "M", "W-WED", "D", "h", "min")
]
INDEXES += [pd.CategoricalIndex(["x", "z", "y"])]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_an_index_comes_back_from_parquet_and_from_a_frame(index):
    frame = pd.DataFrame({"p": [1.0, 2.0, 3.0]}, index.rename("k"))
    labels = ["0.1", "0.5", "3"] if index.dtype == "float32" else list(map(str, index))
    text = model("d.parquet", '(labels = "exact")')
    for files, given in ({"d.parquet": parquet(frame)}, {}), ({}, {"d": frame}):
        assert {str(k): p for k, p in values(solve(text, files, **given), "r").items()} == dict(
            zip(labels, [1, 2, 3], strict=True)
        )


def test_unnamed_levels_and_bytes_in_parquet():
    frame = pd.DataFrame({"p": [1, 2]}, pd.MultiIndex.from_tuples([("a", "b"), ("b", "a")]))
    text = 'set i = {a, b}; set j = {a, b}; param p(i, j) from "d.parquet"; report r = p("a", "b");'
    assert values(solve(text, {"d.parquet": parquet(frame)}), "r") == 1
    assert read("parquet", parquet({"k": ["Köln".encode()], "p": [1]})) == {"Köln": 1}


@pytest.mark.parametrize("nested", [False, True])
def test_a_wide_frame_comes_back(nested):
    frame = pd.DataFrame({"north": [1, 2], "south": [3, 4]}, pd.Index([2030, 2035], name="year"))
    frame = pd.concat({"q": -frame, "p": frame}, axis=1) if nested else frame
    text = """table d = "d.parquet"; set year from d; set site from d (index = "headers");
        param p(year, site) from d; report r(site) = p("2035", site);"""
    for files, given in ({"d.parquet": parquet(frame)}, {}), ({}, {"d": frame}):
        assert values(solve(text, files, **given), "r") == {"north": 2, "south": 4}


def test_durations_are_converted():
    steps = [dt.timedelta(minutes=90), dt.timedelta(days=1)]
    frame = pd.DataFrame({"k": [1, 2], "p": steps})
    with_offset = frame.assign(at=pd.Timestamp("2030-01-01 00:00+05:30"))
    text = 'set k = 1..2; param p(k) [h] from "d.parquet"; report r(k) [h] = p(k);'
    for given in (steps, frame, pl.Series(steps), *(np.array(steps, f"m8[{unit}]") for unit in ("ns", "us", "m"))):
        assert values(solve(text, p=given), "r") == {1: 1.5, 2: 24}
    for saved in (frame, with_offset):
        assert values(solve(text, {"d.parquet": parquet(saved)}), "r") == {1: 1.5, 2: 24}
    for one in (steps[0], np.timedelta64(90 * 60 * 10**9, "ns")):
        assert values(solve(text, p=one), "r") == {1: 1.5, 2: 1.5}
    assert "is in s, but `p` is in MW" in str(refusal(text.replace("[h]", "[MW]"), p=steps))


def test_a_subclass_of_a_frame_is_a_frame():
    class Mine(pd.DataFrame):
        pass

    assert values(solve("set k; report r(k) = 1;", k=Mine(FRAME)), "r") == {"a": 1, "b": 1}


@pytest.mark.parametrize(
    ("name", "content"),
    [("d.json", b'{"a": {"p": 1, "q": [1]}}'), ("d.ods", open_document(["k", "p"], ["a", 1]))],
    ids=["json", "ods"],
)
def test_these_tables_can_go_to_a_worker(name, content, tmp_path):
    (tmp_path / name).write_bytes(content)
    table = pickle.loads(pickle.dumps(read_table(tmp_path / name, None).detached()))
    assert values(solve(model("gone.csv"), d=table), "r") == {"a": 1}
