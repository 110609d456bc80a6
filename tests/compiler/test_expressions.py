"""Operators, functions, aggregates and lags, against values worked out by hand."""

import math

import pytest

from support import solve, values

DATA = """
set year = {2020, 2025, 2040, 2030}; set late(year) = {2030, 2040}; set s = {a, b, c};
param p(year) = {2020: 4, 2025: 1, 2040: 9, 2030: 2}; param lead(s) = {a: 0, b: 1, c: 5};
var x(year) == p(year); def before(i) = i - 1;
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("5--3", 8),
        ("1.5e2 + .5 + 2.", 152.5),
        ("1 < 2 < 2", 0),
        ("not 1 == 2", 1),
        ("1 or 0 and 0", 1),
        ("-0.5 and 2", 1),
        ("if 0 then 1 else if 3 then 2 else 3", 2),
        ("if 1 then 2 else 3 + 4", 2),
        ("(if 1 then 2 else 3) + 4", 6),
        ("2 * p(2020) ?? 3 + 1", 9),
        ("min(3, inf, 2) + max(-inf, 1)", 3),
        ("1 / inf", 0),
        ("abs(-2) + sqrt(9) + floor(-1.5) + ceil(1.2)", 5),
        ("exp(1) * log(10) * log10(100)", math.e * math.log(10) * 2),
        ("sin(1) + cos(1) + tan(1)", math.sin(1) + math.cos(1) + math.tan(1)),
        ("round(2.5) - round(-0.5) + round(1.26, 1)", 5.3),
        ("mod(-1, 3) + mod(7.5, 2)", 3.5),
        ("card(year) + count(year where p(year) > 1)", 7),
        ("prod(year: p(year))", 72),
        ("prod(year where 0: p(year))", 1),
        ("min(year: p(year)) + max(late: p(late))", 10),
        ("mean(year: p(year))", 4),
        ("quantile(year: p(year), 0.5)", 3),
        ("quantile(year: p(year), 0.9)", 7.5),
        ("any(year: p(year) > 8) + 2 * all(year: p(year) > 1)", 1),
        ("any(year where 0: 1) + 2 * all(year where 0: 0)", 2),
        ("sum(late: late)", 4070),
        ("sum(k in 1..3: sum(j in k..3: j))", 14),
        ("3 in 1..3", 1),
    ],
)
def test_value(text, value):
    assert values(solve(f"{DATA} report r = {text};"), "r") == pytest.approx(value)


@pytest.mark.parametrize("symbol", ["p", "x"])
@pytest.mark.parametrize(
    ("domain", "text", "expected"),
    [
        ("year", "@(year-1) ?? -1", [-1, 4, 1, 9]),
        ("year", "@(year+2) ?? -1", [9, 2, -1, -1]),
        ("year", "@(year--1)", [2, 4, 1, 9]),
        ("year", "@(year++5)", [1, 9, 2, 4]),
        ("year where not first(year)", "@(year) - @(year-1)", [-3, 8, -7]),
        ("year", "if last(year) then 0 else @(year+1)", [1, 9, 2, 0]),
        ("year", "@((year-1)-1) ?? -1", [-1, -1, 4, 1]),
        ("year", "@(before(year)) ?? -1", [-1, 4, 1, 9]),
        ("year", "@(before(before(year))) ?? -1", [-1, -1, 4, 1]),
        ("year", "@(before(year+2)) ?? -1", [1, 9, 2, -1]),
        ("year", "@((year-1)--1)", [9, 2, 4, 1]),
        ("year", "@(1 + (year-2)) ?? -1", [-1, 4, 1, 9]),
        ("year", "@((if first(year) then year+1 else year) - 1)", [4, 4, 1, 9]),
        ("late", "@(late+1) ?? -1", [9, -1]),
        ("s, year where last(year)", "@(year - lead(s)) ?? -1", [2, 9, -1]),
        ("k in 0..2", "@(2020 + 5 * k)", [4, 1, 2]),
        ("year", "cumulative(year: @(year))", [4, 5, 14, 16]),
        ("year", "sum(other in year where other > year: @(other))", [12, 11, 2, 0]),
        ("year", "sum(other in year where other > year + 0: @(other))", [12, 11, 0, 9]),
        ("year", "mean(other in year where other <= year: @(other))", [4, 2.5, 14 / 3, 4]),
    ],
)
def test_steps_follow_the_order_of_the_set(symbol, domain, text, expected):
    result = solve(f"{DATA} expr e({domain}) = {text.replace('@', symbol)};")
    assert list(values(result, "e").values()) == pytest.approx(expected)


def test_a_number_can_be_tested_against_a_list():
    result = solve("set i = 1..4; param p(i) = i / 2; report hits = count(i where p(i) in {0.5, 2, -1});")
    assert values(result, "hits") == 2


def test_a_def_compares_the_label_that_it_is_given():
    text = 'def sign(side) = if side == "in" then 1 else -1; report r = 10 * sign("in") + sign("out");'
    assert values(solve(text), "r") == 9


def test_a_copy_of_a_set_indexes_what_the_set_does():
    text = "set a = {x, y}; set b = a; param p(a) = {x: 1, y: 2}; report r = sum(b: p(b));"
    assert (values(solve(text), "r"), values(solve(text, b=["y"]), "r")) == (3, 2)


@pytest.mark.parametrize(("name", "written"), [("t", "(t)"), ("t", "((t))"), ("t" * 70, "t" * 70)])
def test_how_an_index_is_written_does_not_change_a_running_sum(name, written):
    data = f"set {name} = 1..3; param p({name}) = {{1: 1, 2: 10, 3: 100}};"
    assert solve(f"{data} minimize z: sum({name}: cumulative({written}: p({name})));").objective == 123


@pytest.mark.parametrize("method", ['"multiple-choice"', "multiple-choice", "(multiple_choice)", '("incremental")'])
def test_a_method_is_read_from_its_node(method):
    curve = "curve f = {0: 0, 1: 3, 2: 4}; var x == 1.5;"
    assert solve(f"{curve} minimize z: piecewise(f, x, method = {method});").objective == pytest.approx(3.5)
