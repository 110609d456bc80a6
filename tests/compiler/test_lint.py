"""What `check` warns of, and what it leaves alone."""

import pytest

from emlc.cli import main

from support import load

BASE = "set t = 1..2; var x(t) >= 0; equation e(t): x(t) >= 1; minimize o: sum(t: x(t));\n"
MODULE = "set k; param a = 1; param spare = 2; var y(k) >= a; equation f(k): y(k) >= 2;"


def warned(text):
    return [(one.code.value, one.span.text) for one in load(BASE + text, {"m.eml": MODULE}).check()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("param p = 1; set s = {a}; def f(v) = v; curve c = {0: 0, 1: 1};", [("W201", name) for name in "psfc"]),
        ("table w | k | v |\n| a | 1 |;", [("W201", "w")]),
        ('param a = 1; use "m.eml" as m with (k = t, a = 2);', [("W201", "a")]),
        ("equation never(t where t > 5): x(t) <= 1;", [("W410", "never")]),
        ("equation lifted(t): x(t) <= inf;", [("W410", "lifted")]),
        ('set none(t where t > 5); use "m.eml" as m with (k = none);', [("W410", "f")]),
        ("var y(t) >= 0;", [("W411", "y")]),
        ("equation small: 1e-6 * x(1) <= 1;\nequation large: 1e7 * x(2) >= 1;", [("W412", "large")]),
        ('param a = 1; use "m.eml" as m with (k = t, a = a);', []),
        ('set none(t where t > 5); use "m.eml" as m with (k = none); use "m.eml" as n with (k = t);', []),
        ("use std.finance;", []),
        ("param p = 1; study s = sweep(p = {1, 2});", []),
        ("table w | k | v |\n| a | 1 |; set k from w; param v in k = a; report r = ord(v);", []),
        ("var y(t) >= 0; equation f: y(1) >= 1;", []),
    ],
)
def test_warnings(text, expected):
    assert warned(text) == expected


def test_one_entry_in_no_row_that_runs_away():
    (found,) = load("set t = 1..2; var x(t) >= 0; equation e: x(1) <= 1; maximize o: sum(t: x(t));").check()
    assert found.message.startswith("`x(2)` is in no row")


def test_check_names_both_ends_and_run_stays_quiet(tmp_path, capsys):
    (path := tmp_path / "m.eml").write_text(BASE + "equation a: 1e-6 * x(1) <= 1;\nequation b: 1e7 * x(2) >= 1;")
    assert main(["check", str(path)]) == 0
    told = capsys.readouterr().err
    assert f"1e-06, of `x(1)` in `a` at {path}:2:10" in told and f"1e+07, of `x(2)` in `b` at {path}:3:10" in told
    assert main(["run", str(path)]) == 0 and not capsys.readouterr().err
