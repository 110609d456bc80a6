"""Tables shaped like published files are read right, or refused with the options that read them. Data is invented."""

import datetime as dt

import pandas as pd
import pytest

from emlc.compiler.tables.formats import csv_text

from support import load, refusal, solve, values
from support.table_files import workbook

BERLIN = 'timezone = "Europe/Berlin"'


@pytest.fixture(params=["small", "large"])
def reader(request, monkeypatch):
    monkeypatch.setattr(csv_text, "_LARGE", 0 if request.param == "large" else 10**9)


def model(content, table="", own="", unit="", sets="set k from d;"):
    name = "d.csv" if isinstance(content, str) else "d.xlsx"
    table, own = (options and f"({options})" for options in (table, own))
    text = f'unit EUR; unit USD; table d = "{name}" {table}; {sets} param p(k) {unit} from d {own};'
    return f"{text} report r(k) {unit} = p(k) ?? -1;", {name: content}


def read(*arguments, **named):
    return values(solve(*model(*arguments, **named)), "r")


def refused(*arguments, **named):
    return str(refusal(*model(*arguments, **named)))


PLAIN = "k,p,q\na,1,5\nb,2,6\n"


@pytest.mark.usefixtures("reader")
@pytest.mark.parametrize(
    "content",
    [
        PLAIN + "\np: the power (W)\nq: with, many, more, commas\n\n\nAgency (c) Somebody, 2030",
        PLAIN + ",,\nSpecial value,,\n:,not available,\n",
        PLAIN + "Source: invented\n* rounded\n",
        '# made by "me" today, {"a": "b", "c": 1}\n# more\n' + PLAIN,
        "# k,p,q\na,1,5\nb,2,6\n",
        '100000,"SOME FIELD"\n' + PLAIN,
        "Latitude: 45\nmonth,year\n1,2018\n2,2007\n" + PLAIN,
        "k,p,q\na,1,5\nk,p,q\nb,2,6\n",
        "k,p,q\na,1,5\n\nb,2,6\n\nNote: none\n",
        "k,p,p\na,1,e\nb,2,\n",
        workbook(["k", "p"], ["a", 1], ["k", "p"], ["b", 2], [], ["Notes:"], ["A", "see above"]),
    ],
    ids=range(11),
)
def test_what_stands_around_a_table_is_passed_over(content):
    assert read(content) == {"a": 1, "b": 2}


@pytest.mark.usefixtures("reader")
def test_rows_that_may_be_data_are_never_dropped():
    assert read(PLAIN + "\nc,,\n") == {"a": 1, "b": 2, "c": -1}
    assert read(PLAIN + "\nzone: c,3,\n") == {"a": 1, "b": 2, "zone: c": 3}
    assert read(PLAIN + "Source,,\n") == {"a": 1, "b": 2, "Source": -1}
    assert "Source: x" in read(PLAIN + "\nSource: x\n", 'labels = "exact"')
    assert read(PLAIN + "\nNote: c,3,4\n")["Note: c"] == 3
    assert read("k,p\n2030-01-01,1\n2030-01-02,1\n\npeak day,3\n")["peak day"] == 3
    assert read("k,p\n50,1\n75,2\nmax,3\n")["max"] == 3
    assert read("#,k,p\n1,a,1\n") == {"a": 1}


@pytest.mark.parametrize(
    "below", ["\nRounded values\nProvisional\n", "1) rounded\n", "p: the power\n", "All values are only provisional\n"]
)
def test_what_may_be_a_note_is_refused(below):
    assert '(range = "A1:Z3")' in refused(PLAIN + below)
    assert "old town" in read(PLAIN + "old town\n")


def test_a_summary_below_times_is_refused_with_the_range_that_leaves_it_out():
    content = 'Title\nk,"p\n[-]"\n2030-01-01,1\n2030-01-02,2\n2030-01-03,6\nAverage,3\n'
    assert '(range = "A2:Z5")' in refused(content)
    assert list(read(content, 'range = "A2:Z5"').values()) == [1, 2, 6]
    assert "takes line 6" in load(*model(content, 'range = "A2:Z5"')).notes[0]


def test_a_table_without_rows_is_said_to_be_so():
    assert load(*model("k,p\n")).notes[0].endswith("has a header, but no rows")
    assert "no rows" in str(refusal('set k = {a}; param p(k) from "d.csv"; var x >= p("a");', {"d.csv": "k,p\n\n"}))


@pytest.mark.usefixtures("reader")
def test_missing():
    content = "k;p\nNA;1,5\n-999;-\nc;-999,0\nd;NA\n"
    assert '(missing = {"-"})' in refused(content)
    assert read(content, 'missing = {"-", -999}', 'missing = "NA"') == {"NA": 1.5, "-999": -1, "c": -1, "d": -1}
    text = 'table d = "d.csv" (missing = "-"); set k from d; set f from d; param p(k) in f from d (column = "f");'
    assert values(solve(text + "report r(f) = 1;", {"d.csv": "k,f\na,-\nb,gas\n"}), "r") == {"gas": 1}


@pytest.mark.usefixtures("reader")
def test_where():
    content = "k,kind,year,p\na,in,2030,1\na,out,2030,x\nb,in,2030.0,2\nb,in,2040,3\n"
    assert '(where = {"kind": "in"})' in refused(content.replace("x", "9"))
    assert read(content, 'where = {"kind": "in"}', "where = {year: 2030}") == {"a": 1, "b": 2}
    assert read(content, 'where = {"kind": {"in", "out"}, "year": 2040}') == {"b": 3}
    assert "row 3" in refused(content, 'where = {"kind": "out"}')
    assert "did you mean `out`?" in refused(content, 'where = {"kind": "Out"}')
    assert "no column `sort`" in refused(content, 'where = {"sort": "in"}')
    assert "would pass over" in refused(content + "c,IN,2030,4\n", 'where = {kind: "in", year: 2030}')
    frame = pd.DataFrame({"k": ["c", "c"], "kind": ["in", "out"], "p": [7, 8]})
    assert values(solve(*model(content, 'where = {"kind": "in"}'), d=frame), "r") == {"c": 7}


@pytest.mark.usefixtures("reader")
def test_letters():
    content = "k,use,,use,B\na,1,2,3,4\n"
    assert '`"B"` or `"D"`' in refused(content, own='column = "use"')
    assert [read(content, own=f'column = "{letter}"')["a"] for letter in "BCD"] == [4, 2, 3]
    assert read("x,y\n" + content, 'range = "A2:D"', 'column = "B"') == {"a": 1}
    assert "this one is `B`" in refused(content, own='column = "E"')


@pytest.mark.usefixtures("reader")
def test_no_header_and_no_index():
    content, hours = "PLACE,x,1\nDATA,1,1,1,1,1\n2030,1,7.5,0\n2030,2,8.5,0\n", "set k = {a, b};"
    advice = refused(content, 'range = "C3:C4"', sets=hours)
    assert 'header = "none"' in advice and 'index = "rows"' in advice
    assert 'index = "rows"' in refused(content, 'header = "none"', 'column = "C"', sets=hours)
    assert read(content, 'header = "none", range = "C3:C4"', 'index = "rows"', sets=hours) == {"a": 7.5, "b": 8.5}
    assert read(content, 'header = "none", index = "rows"', 'column = "C"') == {1: 7.5, 2: 8.5}
    assert "has 2 rows, but `p` needs 3" in refused(content, 'header = "none"', 'index = "rows"', sets="set k = 1..3;")
    assert read("a,1\nb,2\n", 'header = "none"') == {"a": 1, "b": 2}
    assert read("rows,p\nb,1\na,2\n", own='index = "rows"', sets=hours) == {"a": 2, "b": 1}
    assert "newest row first" in refused("t,p\n2030-01-02,1\n2030-01-01,2\n", own='index = "rows"', sets=hours)


@pytest.mark.parametrize("content", ["x,y\n1,2\n3,4\n", "p\n1\n2\n3\n4\n"])
def test_rows_over_two_indices(content):
    text = 'set i = {a, b}; set j = {x, y}; param p(i, j) from "d.csv" (index = "rows"); report r(i, j) = p(i, j);'
    assert list(values(solve(text, {"d.csv": content}), "r").values()) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "members"),
    [
        (workbook(["i", 2030, None, 2031], ["a", 1, "e", 2, "p"], merged=["B1:C1", "D1:E1"]), [2030, 2031]),
        ("i,unit,2030 [kW],2031 [kW]\na,kW,1,2\n", [2030, 2031]),
        ("i,north,south\na,1,2\n", ["north", "south"]),
    ],
    ids=range(3),
)
def test_a_set_from_headers(content, members):
    name = "d.csv" if isinstance(content, str) else "d.xlsx"
    text = (
        f'table d = "{name}"; set i from d; set j from d {{}}; param p(i, j) [kW] from d; report r(j) [kW] = p("a", j);'
    )
    assert '(index = "headers")' in refusal(text.format(""), {name: content}).hint
    assert values(solve(text.format('(index = "headers")'), {name: content}), "r") == dict(
        zip(members, [1, 2], strict=True)
    )


def styled(*formats):
    return workbook(["k", "p"], *([k, (2000, style)] for k, style in zip("ab", formats, strict=True)))


@pytest.mark.parametrize(
    ("content", "unit", "own", "expected"),
    [
        ("k,Load [kW] - DE\na,2000\nb,1000\n", "MW", "", [2, 1]),
        ("k,Load (kW) DE\na,2000\nb,1000\n", "MW", "", [2, 1]),
        ("k,p [€/kWh]\na,2\nb,1\n", "EUR/MWh", "", [2000, 1000]),
        ("k,p (Megawatt hours)\na,2\nb,1\n", "kWh", "", [2000, 1000]),
        ("k,p,unit\na,2000,kW\nb,1,MW\n", "MW", "", [2, 1]),
        ("k,Einheit,Wert\na,kwh,2000\nb,MWh,1\n", "MWh", "", [2, 1]),
        ("k,q,q_unit,p,p_unit\na,1,h,2,t/h\nb,1,h,1,kg/s\n", "t/h", "", [2, 3.6]),
        ("k,p,unit\na,2,boiler\nb,1,G2\n", "MW", "", [2, 1]),
        ("k,p,unit\na,2,kW_th\nb,1,kW_th\n", "W", 'unit = "kW"', [2000, 1000]),
        ("k,unit,q,p\na,MW,1,2\nb,MW,1,1\n", "year", "", [2, 1]),
        ("# Units: q in h, p in W/m²\nk,q,p\na,1,2000\nb,1,1000\n", "kW/m2", "", [2, 1]),
        ("k,G(h)\na,2000\nb,1000\n\nG(h): the sun (W/m2)\n", "kW/m2", "", [2, 1]),
        ("k,T(h)\na,2\nb,1\n", "min", "", [120, 60]),
        ("k,Energy Wh (A)\na,2\nb,1\n", "Wh", "", [2, 1]),
        ("k,Price in Euro per MWh\na,2\nb,1\n", "EUR/MWh", "", [2, 1]),
        ("k,Gas in Million Btu\na,2\nb,1\n", "MMBtu", "", [2, 1]),
        (
            "k,what,p\na,Cost (M€),2\na,Life (years),9\nb,Cost (M€),1\n",
            "kEUR",
            'where = {what: "Cost (M€)"}',
            [2e3, 1e3],
        ),
        (styled('0" kW"', r"0.0\ \M\W"), "MW", "", [2, 2000]),
        (styled('0 "pieces"', "#,##0.00 [$€-407]"), "EUR/MWh", "", [2000, 2000]),
        (styled('0"%"', r"0\%"), "1", "", [20, 20]),
    ],
    ids=range(20),
)
def test_a_unit_is_converted(content, unit, own, expected):
    assert list(read(content, own=own, unit=f"[{unit}]").values()) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("content", "unit", "table", "words"),
    [
        ("k,Load [MWh] - DE\na,1\n", "MW", "", "says MWh"),
        ("k,Load [MWel] - DE\na,1\n", "MW", "", "no known unit"),
        ("k,Gas Dollars per Million Btu\na,1\n", "USD/MWh", "", 'unit = "USD/MMBtu"'),
        ("k,Gas Dollars per MWh\na,1\n", "EUR/MWh", "", "speaks of USD/MWh"),
        ("k,Price per kWh\na,1\n", "EUR/MWh", "", "speaks of 1/kWh"),
        ("k,SpotPriceDKK\na,1\n", "EUR/MWh", "", "speaks of DKK"),
        ("k,Gas (1000 m3)\na,1\n", "m3", "", "cannot read the unit"),
        ("k,Gas in million cubic metres\na,1\n", "m3", "", "speaks of million"),
        ("Output in thousands\n\nk,p\na,1\n", "t", "", "speaks of thousands"),
        ("k,Import kWh\na,1\n", "kW", "", "speaks of kWh"),
        ("Costs in thousand euros\n\nk,p\na,1\n", "EUR", "", 'unit = "kEUR"'),
        ("Unit of measure,Gigawatt-hour\n\nk,p,q\na,1,1\nb,1,1\n", "MWh", "", 'unit = "GWh"'),
        ("Prices in NOK/MWh\nk,p\na,1\n", "EUR/MWh", "header = 2", "speaks of NOK/MWh"),
        ("Prices in EUR/MWh\nk,p\na,1\n", "EUR/kWh", 'range = "A2:B"', "speaks of EUR/MWh"),
        ("k,p\na,1\n\nNote: all in kW\n", "MW", "", "speaks of kW"),
        ("k,p\nSize (kW),1\n", "MW", "", "speaks of kW"),
        ("k,p,unit\na,1,kW\nb,1,kWh\n", "MW", "", "row 3"),
        ("k,p,unit\na,1,kW_th\n", "MW", "", "unit kW_th;"),
        ("k,p,unit\na,1,%\n", "1", "", "has no unit"),
        ("k,p [MW],unit\na,1,kW\n", "MW", "", "the header says MW"),
        ("k,unit,q,p\na,kW,1,1\n", "MW", "", "if that is the unit of this column"),
        (styled('0" kWh"', "0"), "MW", "", "number format says kWh"),
        (styled('0.0,," MW"', "0"), "MW", "", "after dividing by 1000000"),
        (styled("[$$-409]0", "0"), "EUR", "", "speaks of USD"),
    ],
    ids=range(24),
)
def test_a_unit_is_refused(content, unit, table, words):
    assert words in refused(content, table, unit=f"[{unit}]")


def test_the_units_of_a_table_above_the_range_are_its_own():
    assert read("k,p [kW]\na,9\n\nk,p\na,1\n", 'range = "A4:B5"', unit="[MW]") == {"a": 1}


def test_a_parameter_without_a_unit_takes_mixed_units_with_a_note():
    content = "k,p,unit\na,1.5,%/year\nb,2,EUR/kW\n"
    assert read(content) == {"a": 1.5, "b": 2} and "`%/year` and `EUR/kW`" in load(*model(content)).notes[0]


def day_rows(day, spell):
    """Each hour of a day in Berlin with its number, as `spell` writes its local time and its count from 1."""
    start = pd.Timestamp(day, tz="Europe/Berlin")
    hours = pd.date_range(start, start + pd.DateOffset(days=1), freq="h", inclusive="left")
    return {str(time): at for at, time in enumerate(hours)}, [f"{spell(t, at + 1)};{at}" for at, t in enumerate(hours)]


SHAPES = {
    "interval": ("time", lambda t, n: f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta(hours=1):%d.%m.%Y %H:%M}", ""),
    "span": (";Hours", lambda t, n: f"{t:%d-%m-%Y};{t:%H} - {(t.hour + 1) % 24:02}", 'time = {"A", "Hours"},'),
    "clock": ("Date;Time", lambda t, n: f"{t:%m/%d/%Y};{t:%I:%M %p}", 'time = {"Date", "Time"},'),
    "from 0": ("Y;M;D;H", lambda t, n: f"{t.year};{t.month};{t.day};{t.hour}", "time = {Y, M, D, H},"),
    "ending": ("Date;H", lambda t, n: f"{t:%Y%m%d};{t.hour + 1}", "time = {Date, H},"),
    "counted": ("Date;H", lambda t, n: f"{t:%Y-%m-%d};{n}", "time = {Date, H},"),
    "serial": (
        "time",
        lambda t, n: f"{(t.date() - dt.date(1899, 12, 30)).days + t.hour / 24:.5f}",
        'dates = "serial",',
    ),
    "utc": ("time (UTC)", lambda t, n: f"{t.tz_convert('UTC'):%Y%m%d:%H%M}", ""),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("backwards", [False, True])
def test_times_across_both_clock_changes(shape, backwards):
    header, spell, options = SHAPES[shape]
    days = [day_rows(day, spell) for day in ("2030-03-31", "2030-04-01", "2030-10-27")]
    rows = [row for _, rows in days for row in rows][:: -1 if backwards else 1]
    found = read("\n".join([f"{header};p", *rows]), options + BERLIN, sets='set k from d (column = "time");')
    assert list(found.items()) == [pair for hours, _ in days for pair in hours.items()]


def test_the_hour_that_spring_skips_is_dropped_only_if_it_is_empty():
    content = "k,p\n31.03.2030 01:00,1\n31.03.2030 02:00,{}\n31.03.2030 03:00,3\n"
    for empty in ("", "n/e"):
        assert list(read(content.format(empty), BERLIN + ', missing = "n/e"').values()) == [1, 3]
    assert "does not exist" in refused(content.format(2), BERLIN)


@pytest.mark.parametrize(
    ("row", "words"),
    [("2030-01-01,noon", "`noon` is not a time"), (",5", "an empty cell is not a date"), ("2030-10-27,25", "timezone")],
)
def test_a_wrong_cell_of_a_joined_time(row, words):
    message = refused(f"D,H,p\n{row},1\n", "time = {D, H}", sets='set k from d (column = "time");')
    assert words in message and "row 2" in message


def test_a_repeated_hour_in_two_indices_is_not_to_be_dropped():
    text = 'table d = "d.csv"; set day from d; set hour from d; param p(day, hour) from d;'
    assert "join the date" in refusal(text, {"d.csv": "day,hour,p\n27-10-2030,02 - 03,1\n27-10-2030,02 - 03,2\n"}).hint


def test_the_order_of_a_set_of_times():
    def order(*days, table=""):
        return list(read("k,p\n" + "".join(f"{day},{at}\n" for at, day in enumerate(days)), table).values())

    assert order("2030-01-03", "2030-01-02", "2030-01-01") == [2, 1, 0]
    assert order("2030-01-02 00:00", "2030-01-02 01:00", "2030-01-01 00:00", "2030-01-01 01:00") == [2, 3, 0, 1]
    assert order("2030-01-03", "2030-01-01", "2030-01-02") == [0, 1, 2]
    assert order("2030-01-02", "2030-01-01", table='labels = "exact"') == [0, 1]
    typical = [f"{2020 - month % 5}-{month:02}-{day:02} 12:00" for month in range(1, 13) for day in (1, 2)]
    assert order(*typical) == order(*typical, table=BERLIN) == list(range(24))


def test_serial_times_are_never_numbers_in_silence():
    content = "k,p\n47484,1\n47484.04167,2\n47484.08333,3\n"
    assert 'dates = "serial"' in load(*model(content)).notes[0]
    assert read(content, BERLIN)["2030-01-01 02:00:00+01:00"] == 3
    assert list(read("k,p\n10115,1\n20095,2\n50667,3\n", BERLIN)) == [10115, 20095, 50667]


def test_intervals_stay_as_typed_and_match_as_times():
    interval = "13.01.2030 01:00 - 13.01.2030 02:00"
    text, files = model(f"k,p\n{interval},5\n")
    files["e.csv"] = "k,q\n47496.04167,2\n"
    result = solve(text + 'param q(k) from "e.csv"; report s = p("2030-01-13 01:00") * q("2030-01-13T01:00");', files)
    assert (values(result, "r"), values(result, "s")) == ({interval: 5}, 10)


@pytest.mark.parametrize(
    ("module", "binding"),
    [
        ("table d; set k from d; param p(k) from d;", "d = e"),
        ('table d = "own.csv" (separator = "|"); set k from d; param p(k) from d (outside = "skip");', "d = e"),
        ("set k; param p(k);", "k = e, p = e"),
        ('table d; use "inner.eml" as i with (d = d); set k = i.k; param p(k) = i.p(k);', "d = e"),
    ],
)
def test_a_table_keeps_its_options_in_a_module(module, binding, tmp_path):
    content = "x;y;z\nk;kind;p\n01/02/2030;a;1.000\n01/02/2030;b;2\n02/02/2030;a;-\n"
    options = 'header = 2, dates = "dmy", decimal = ",", where = {kind: "a"}, missing = "-"'
    text = f'table e = "e.csv" ({options}); use "m.eml" as m with ({binding});'
    files = {"m.eml": module + "report r(k) = p(k) ?? -1;", "inner.eml": "table d; set k from d; param p(k) from d;"}
    (other := tmp_path / "other.csv").write_text(content)
    for more, given in ({"e.csv": content}, {}), ({}, {"e": other}):
        assert values(solve(text, files | more, **given), "m.r") == {"2030-02-01": 1000, "2030-02-02": -1}


@pytest.mark.parametrize(
    ("own", "given"),
    [
        ('(header = 2, decimal = ",")', '"e.csv"'),
        ('(separator = "|")', '"e.csv" (header = 2, decimal = ",")'),
    ],
)
def test_a_path_that_is_handed_to_a_module_has_its_own_options_or_the_modules(own, given):
    files = {"e.csv": "x;y\nk;p\na;1.000\n", "t.eml": f'table d = "own.csv" {own}; set k from d; param p(k) from d;'}
    files["p.eml"] = f'set k from "own.csv" {own}; param p(k) from "own.csv" {own};'
    for use in (f'"t.eml" as m with (d = {given})', f'"p.eml" as m with (k = {given}, p = {given})'):
        assert values(solve(f'use {use}; report r = m.p("a");', files), "r") == 1000


@pytest.mark.parametrize("module", ["expr d;", "curve d;", "set k = {a}; param d in k;"])
def test_a_file_with_options_is_refused_where_no_table_fits(module):
    assert refusal('use "m.eml" as m with (d = "e.csv" (header = 2));', {"m.eml": module}).span
