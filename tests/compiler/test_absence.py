"""What is not there: absent variables, missing data, lags off the end, empty sums and numbers that are none."""

import pytest

from support import load, refusal, solve, values

DATA = """
set s = {a, b}; set only(s) = {a}; set t = 1..3;
param p(s) = {a: 2}; param zero(s) = {a: 1, b: 0}; param twice(s) = 2 * p(s);
var x(only) == 5; var y(s) == 7; var level(t) == t; expr e(only) = x(only) + 1;
"""


@pytest.mark.parametrize("kind", ["expr", "report"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x(s)", [5, 0]),
        ("e(s)", [6, 0]),
        ("p(s) * x(s)", [10, 0]),
        ("twice(s) * e(s)", [24, 0]),
        ("x(s) / zero(s)", [5, 0]),
        ("p(s) * (x(s) - 2 * e(s))", [-14, 0]),
        ("p(s) * sum(o in only where o == s: x(o))", [10, 0]),
        ("p(s) * mean(t: x(s))", [10, 0]),
        ("p(s) * (if first(s) then y(s) else x(s))", [14, 0]),
        ("p(s) * (if first(s) then y(s) else 0)", [14, 0]),
        ("p(s) * (x(s) ?? e(s))", [10, 0]),
        ("if only(s) then p(s) else 1", [2, 1]),
        ("1 * (only(s) and p(s) > 1)", [1, 0]),
        ("1 * (not only(s) or p(s) > 2)", [0, 1]),
        ("sum(t where only(s): p(s))", [6, 0]),
        ("p(s) ?? 9", [2, 9]),
        ("twice(s) ?? p(s) ?? 9", [4, 9]),
        ("x(s) ?? y(s)", [5, 7]),
        ("(p(s) * y(s)) ?? 9", [14, 9]),
        ("(x(s) + e(s)) ?? 9", [11, 9]),
        ("(x(s) + 1) ?? 9", [6, 1]),
        ("(x(s) ?? e(s)) ?? 9", [5, 9]),
        ("(p(s) ?? x(s)) ?? 9", [2, 9]),
        ("(if first(s) then e(s) else x(s)) ?? 9", [6, 9]),
        ("sum(o in only where o == s: x(o)) ?? 9", [5, 0]),
        ("max(o in only where o == s: p(o)) ?? 9", [2, 9]),
        ("mean(o in only where o == s: x(o)) ?? 9", [5, 9]),
    ],
)
def test_what_is_kept_out_or_filled_in(kind, text, expected):
    assert list(values(solve(f"{DATA} {kind} r(s) = {text};"), "r").values()) == expected


@pytest.mark.parametrize(
    "statement",
    [
        "equation r(s): p(s) * y(s) >= 0;",
        "equation r(s): x(s) <= p(s);",
        "equation r(s): p(s) * (x(s) + 1) >= 0;",
        "equation r(s): y(s) >= 0 * p(s);",
        "equation r(s): y(s) >= twice(s);",
        "equation r(s where p(s) > 0): y(s) >= 0;",
        "equation r(s): y(s) >= (if p(s) > 0 then 1 else 2) ?? 3;",
        "var r(s) <= p(s);",
        "minimize r: sum(s: p(s) * y(s));",
        "set r(s where p(s));",
        "assert r(s): p(s) > 0;",
    ],
)
def test_missing_data_that_matters_is_named(statement):
    found = refusal(DATA + statement)
    assert (found.code.value, found.message, found.span.text) == ("E401", "`p(b)` has no value", "p(s)")


def test_a_report_with_missing_data_fails_alone():
    result = solve(f"{DATA} report r(s) = p(s) * y(s);")
    assert [one.message for one in result.diagnostics] == ["`p(b)` has no value"]
    assert values(result, "e") == {"a": 6}


@pytest.mark.parametrize("text", ["p(s) * y(s+1)", "2 * mean(o in only where o == s: y(o))"])
def test_a_gap_among_the_variables_is_not_harmless(text):
    assert refusal(f"{DATA} expr r(s) = {text};").notes[0] == "in `r(b)`"
    assert [one.notes[0] for one in solve(f"{DATA} report r(s) = {text};").diagnostics] == ["in `r(b)`"]


def test_a_gap_in_a_computed_parameter_tells_who_needs_it():
    notes = refusal(f"{DATA} equation need(s): y(s) >= twice(s);").notes
    assert notes[0] == "in `twice(b)`" and notes[1].startswith("which is needed in `need(b)`")


def test_an_entry_that_does_not_exist_has_no_dual():
    result = solve(f"""{DATA} var z(only); equation need(only): z(only) >= 1;
        minimize cost: sum(s: 3 * z(s) + 4 * x(s));
        report price(s) = dual(need(s)) ?? 9; report loss(s) = reduced_cost(x(s)) ?? 9;
        report plain(s) = dual(need(s));""")
    assert [list(values(result, name).values()) for name in ("price", "loss", "plain")] == [[3, 9], [4, 9], [3, 0]]


def test_a_default_fills_every_gap():
    result = solve(f"{DATA} param d(only) default 4 = {{}}; report r(s) = d(s) ?? 9;")
    assert values(result, "r") == {"a": 4, "b": 4}


@pytest.mark.parametrize(
    ("lag", "guard", "wrap"),
    [
        ("t-1", "not first(t)", "t--1"),
        ("t + 1", "not last(t)", "t ++ 1"),
        ("t-2", "ord(t)-2 >= 1", "t--2"),
        ("t+2", "ord(t)+2 <= card(t)", "t++2"),
    ],
)
def test_a_lag_off_the_end_offers_three_mends_that_work(lag, guard, wrap):
    found = refusal(f"{DATA} equation r(t): level({lag}) >= 0;")
    assert (found.code.value, found.span.text) == ("E402", lag)
    assert f"`where {guard}`" in found.hint and f"`{wrap}`" in found.hint and "`??`" in found.hint
    mends = f"r(t where {guard}): level({lag})", f"r(t): level({wrap})", f"r(t): level({lag}) ?? 0"
    heights = [load(f"{DATA} equation {mend} >= 0;").matrices().A.shape[0] for mend in mends]
    assert heights == [3 - int(lag[-1]), 3, 3 - int(lag[-1])]


def test_a_true_row_without_variables_is_dropped():
    assert load(f"{DATA} equation r(s): x(s) <= 8;").matrices().row_names == ["r(a)"]


def test_a_false_row_without_variables_is_infeasible_by_name():
    result = solve(f"{DATA} equation r(s): sum(o in only where o == s: x(o)) >= 1;")
    assert result.status == "infeasible"
    assert [one.message for one in result.diagnostics] == ["`r(b)` has no variables, and 0 >= 1 does not hold"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("y(s) / zero(s)", "E403"),
        ("y(s) + (1 / zero(s)) ?? 3", "E403"),
        ("level(1 + 1 / zero(s)) ?? 3", "E403"),
        ("y(s ++ (1 + zero(s)) / 2) ?? 3", "E405"),
        ("y(s) + log(zero(s))", "E403"),
        ("y(s) + sqrt(zero(s) - 1)", "E403"),
        ("y(s) + mod(1, zero(s))", "E403"),
        ("y(s) + min(1, zero(s) * inf)", "E403"),
        ("y(s) + exp(1000 - 1000 * zero(s))", "E403"),
        ("(if zero(s) then 1 else inf) * y(s)", "E407"),
        ("y(s) + min(o in only where o == s: 1)", "E401"),
    ],
)
def test_a_number_that_is_none_names_its_entry(text, code):
    found = refusal(f"{DATA} equation r(s): {text} >= 0;")
    assert (found.code.value, found.notes) == (code, ("in `r(b)`",))


def test_fallbacks_nested_on_the_left_are_refused_before_they_take_for_ever():
    def model(body):
        return f"set t = 1..3; var x(t) >= 2; minimize c: sum(t: {body});"

    assert solve(model("(" * 6 + "x(t-1)" + " ?? 1)" * 6)).objective == 5
    assert solve(model("x(t-1) ?? " * 30 + "1")).objective == 5
    assert refusal(model("(" * 30 + "x(t-1)" + " ?? 1)" * 30)).code.value == "E104"
