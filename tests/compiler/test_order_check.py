"""Warnings of order and lags. Each hint is applied, and must give the model that it promises without a warning."""

import re
from fractions import Fraction

import pytest

from support import load, refusal, solve, values


def warned(text, code, files=None):
    (warning,) = load(text, files).diagnostics
    assert warning.code.value == code
    return warning, re.findall("`(.*?)`", warning.hint)


def quiet(text, name="r", files=None):
    model = load(text, files)
    assert model.diagnostics == ()
    return values(model.solve(), name)


PLANTS = {"p.csv": "y,size\n2025,900\n2035,300\n2030,200\n"}
VINTAGES = 'set y from "p.csv"{}; param size(y) from "p.csv"; report r(y) = {};'
BY_NUMBER, BY_PLACE = {2025: 900, 2030: 1100, 2035: 1400}, {2025: 900, 2035: 1200, 2030: 1400}


@pytest.mark.parametrize(
    "use", ["sum(v in y where v <= y: size(v))", "cumulative(y: size(y))", "size(y) + r(y-1) ?? 0"]
)
def test_rows_out_of_order(use):
    warning, (_, ascending, rows, *compared) = warned(VINTAGES.format("", use), "W420", PLANTS)
    assert "2035 comes before 2030" in warning.message
    assert quiet(VINTAGES.format(ascending, use), files=PLANTS) == BY_NUMBER
    assert quiet(VINTAGES.format(rows, use), files=PLANTS) == BY_PLACE
    for text, expected in zip(compared, [BY_PLACE, BY_NUMBER], strict=False):
        assert quiet(VINTAGES.format("", use.replace("v <= y", text)), files=PLANTS) == expected


def test_times_out_of_order():
    files = {"p.csv": "t,d\n2030-01-01 01:00,2\n2030-01-01 00:00,1\n2030-01-01 02:00,4\n"}
    text = 'set t from "p.csv"{}; param d(t) from "p.csv"; report r(t) = cumulative(t: d(t));'
    _, (_, ascending, _) = warned(text.format(""), "W420", files)
    assert list(quiet(text.format(ascending), files=files).values()) == [1, 3, 7]


def test_a_subset_is_sorted_too_and_text_is_not():
    text = 'set all = 2020..2040; set y(all) from "p.csv" (order = "ascending"); report r(y) = ord(y);'
    assert quiet(text, files=PLANTS) == {2025: 1, 2030: 2, 2035: 3}
    assert "`b`" in refusal('set y from "p.csv" (order = "ascending");', {"p.csv": "y\n1\nb\n"}).message


@pytest.mark.parametrize(
    "declared",
    [
        "set n = 1..3; set t = descending(n: n);",
        "set hour = 0..23; set t(hour) = {23, 0, 1};",
        "set t = {c, a, b};",
        "set t = {2020, 2025, 2030};",
        "set t = 3..1 by -1;",
    ],
)
def test_an_order_that_is_stated_or_no_number_is_not_doubted(declared):
    assert list(quiet(f"{declared} param p(t) = ord(t); report r(t) = p(t-1) ?? 0;").values()) == [0, 1, 2]


YEARS = "set y = {{2020, 2025, 2030, 2035}}; param life = 10; param b(y) = y - 2000; report r(y) = {};"


@pytest.mark.parametrize("lag", ["y - life", "y-10", "-life + y"])
def test_a_lag_in_years(lag):
    _, (by_number,) = warned(YEARS.format(f"b({lag}) ?? 0"), "W421")
    assert list(quiet(YEARS.format(f"b({by_number}) ?? 0")).values()) == [0, 0, 20, 25]
    assert list(quiet(YEARS.format("b(y - life / 5) ?? 0")).values()) == [0, 0, 20, 25]
    assert f"`{by_number}`" in refusal(YEARS.replace("report", "param").format(f"b({lag})")).hint


def test_a_window_of_years():
    _, (by_number,) = warned(YEARS.format("sum(k in 0..life - 1: b(y - k) ?? 0)"), "W421")
    assert list(quiet(YEARS.format(f"sum(k in 0..life - 1: b({by_number}) ?? 0)")).values()) == [20, 45, 55, 65]


def test_an_index_plus_an_index():
    text = "set t = 1..6; set k(t) = {{1, 2}}; param d(t) = 10 * t; report r = sum(t, k: d({}) ?? 0);"
    _, (by_number, _) = warned(text.format("k + t"), "W421")
    assert quiet(text.format(by_number)) == quiet(text.format("t + k")) == 380


@pytest.mark.parametrize("period", ["1..4", "{1, 2, 3, 7}"])
def test_a_lead_past_a_subset(period):
    text = f"set period = {period}; set t(period) = {{1, 2, 3}}; param d(period) = 10 * ord(period); "
    hint = refusal(text + "param r(t) = d(t+1);").hint
    assert hint == warned(text + "param r(t) = d(t+1) ?? 0;", "W421")[0].hint
    *domain, lead = re.findall("`(.*?)`", hint)[1:]
    assert quiet(text + f"report r({domain[0] if domain else 't'}) = d({lead});")[3] == 40


@pytest.mark.parametrize(
    ("lag", "kept", "wrapped"),
    [
        ("t-1", [1, 2, 3], [4, 1, 2, 3]),
        ("t + 2", [3, 4], [3, 4, 1, 2]),
        ("start + t", [3, 4], None),
        ("t + shift(t)", [3, 2], [4, 3, 2, 1]),
        ("(t-2)+1", [1, 2, 3], None),
    ],
)
def test_the_hints_of_a_lag_off_the_end(lag, kept, wrapped):
    text = "set t = 1..4; param start = 2; param shift(t) = {-1, 1, -1, 1}; param d(t) = t; "
    guard, *others = re.findall("`(.*?)`", refusal(text + f"param p(t) = d({lag});").hint)
    assert list(quiet(text + f"report r(t {guard}) = d({lag});").values()) == kept
    if wrapped:
        assert list(quiet(text + f"report r(t) = d({others[0]});").values()) == wrapped


@pytest.mark.parametrize("rate", [3e-18, -3e-18, 1e-13, 1e-9, 4.9e-7, 5.1e-7, -1e-6, 1e-4, 0.05])
def test_an_annuity_near_zero(rate):
    exact = sum((1 + Fraction(rate)) ** -year for year in range(1, 21))
    assert quiet(f"use std.finance as fin; report r = fin.annuity({rate}, 20);") == pytest.approx(exact, rel=1e-9)


def test_a_sum_that_cancels_is_zero():
    own = "param i = {}; param r = (1 - (1 + i)^-20) / i;"
    assert refusal(own.format("0.07 - 0.05 - 0.02")).code.value == refusal(own.format("0")).code.value
    result = solve(
        "set t = 1..3; report r(t) = 0.1 * t - 0.3; report whole = 2^53 - (2^53 - 1); report small = 1e-30 - 2e-30;"
    )
    assert (result.value("r", 3), result.value("whole"), result.value("small")) == (0, 1, -1e-30)
