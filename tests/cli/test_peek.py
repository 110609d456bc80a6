"""The lines that `emlc peek` prints load every number of the file, in its unit. All data is invented."""

import re
from pathlib import Path

import pytest

import emlc
from emlc.cli import main

from support.table_files import old_workbook, parquet, workbook

HOURS = "".join(f"2030-03-31 {hour:02}:00,1\n" for hour in (0, 2, 3, 4))
FILES = {
    "joined.csv": (
        "Prices in EUR/MWh;;\n;Hours;DK1\n27-10-2030;01 - 02;1\n27-10-2030;02 - 03;2,5\n27-10-2030;02 - 03;3\n",
        6.5,
        "[EUR/MWh]",
    ),
    "london.csv": ("t,load\n" + HOURS, 4, '"Europe/London"'),
    "either.csv": ("day,Load [kW] - DE\n01/02/2030,1\n01/03/2030,-\n01/04/2030,2\n", 3, 'dates = "mdy"'),
    "doubt.csv": ('in;"a ""b"" c"\nx;1,250\ny;2\n', 3.25, "if it is in thousands"),
    "serial.csv": (
        "Date,T [°C]\n47484.5,1\n47485.5,2\n",
        None,
        "2030-01-01 12:00:00 to 2030-01-02 12:00:00; every 1 d",
    ),
    "gap.csv": (
        "t,p\n2030-01-01,1\n2030-01-02,1\n2030-01-03,1\n2030-01-07,1\n",
        4,
        "one gap or jump, after 2030-01-03",
    ),
    "long.csv": ("tech,parameter,value,unit\na,cost,1,€/kW_e\nb,cost,2,€/kW_e\na,life,9,years\n", 3, "unit kW_e;"),
    "bare.csv": ("1,5\n2,6\n", 14, 'header = "none"'),
    "site.epw": ("LOCATION,X\n2030,1,7.5\n2030,2,8.5\n", 4079, 'column = "C"'),
    "wide.xlsx": (workbook(["geo", 2030, None, 2031], ["a", 1, "e", ":"], ["b", 2, None, 4]), 7, 'index = "headers"'),
    "two.xls": (
        old_workbook([None, "Power [kW]", None, "Heat [kW]"], ["site", "day", "night", "all"], ["a", 1, 2, 0]),
        3,
        "header = 1..2",
    ),
    "nested.json": ('{"a": {"cap": 1, "points": [{"mw": 2}, {"mw": 3}]}, "b": {"cap": 4}}', 10, '"points.mw"'),
    "typed.parquet": (parquet({"site": ["a", "a"], "year": [2030, 2040], "cost": [1.5, 2]}), 3.5, "cost(year)"),
    "names.csv": ("name\nx\ny\n", 0, "2 labels, x to y"),
    "empty.csv": ("k,p\n", 0, "rows 0"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", FILES)
def test_the_lines_load_the_file(name, capsys):
    content, total, words = FILES[name]
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    status, (printed, told) = main(["peek", name]), capsys.readouterr()
    assert status == 0 and words in " ".join(printed.split()), printed + told
    lines = printed.rpartition("\n\n")[2]
    found = re.findall(r"(?m)^param (\w+)\((.*?)\)(?: (\[.*?\]))? from", lines)
    if total is not None:
        sums = [f"sum({sets}: {param}({sets}) ?? 0) / 1 {unit}" for param, sets, unit in found]
        Path("m.eml").write_text(f"{lines} report total = {' + '.join(sums) or 0};", "utf-8")
        assert emlc.load("m.eml").solve().value("total") == total, lines


def test_options_and_errors(capsys):
    Path("d.xlsx").write_bytes(workbook(sheets={name: [["x", "y"], ["k", "p"], [name, 1]] for name in "ab"}))
    assert main(["peek", "d.xlsx"]) == 1 and "--sheet NAME" in capsys.readouterr().err
    assert main(["peek", "d.xlsx", "--sheet", "b", "--with", "header = 2"]) == 0
    assert '"d.xlsx" (sheet = "b", header = 2);' in capsys.readouterr().out
    assert main(["peek", "d.xlsx", "--with", "haeder = 2"]) == 1 and "did you mean `header`?" in capsys.readouterr().err
    assert main(["peek", "e.xlsx"]) == 1 and "did you mean `d.xlsx`?" in capsys.readouterr().err


def test_lines_that_do_not_load_are_followed_by_the_error(capsys):
    Path("d.xlsx").write_bytes(workbook(["k", "p"], ["a", 1], ["b", "=B2*2"]))
    assert main(["peek", "d.xlsx"]) == 1
    printed, told = capsys.readouterr()
    assert "param p(k) from" in printed and "no saved value" in told


def test_a_file_cannot_steer_the_terminal(capsys):
    Path("d.csv").write_text("\x1b[2Jtitle\n\nk,\x1b[31mp,q\n\x1b[0ma,1,2\n")
    main(["peek", "d.csv"])
    assert "\x1b" not in "".join(capsys.readouterr())
