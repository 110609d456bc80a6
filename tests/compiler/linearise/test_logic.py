"""Where big-Ms come from, when binaries are spared, and what is refused. test_linearise_random.py checks the optima."""

import gc
import re
import weakref

import pytest

from support import load, refusal, solve, values

BASE = "var b binary;  var x >= -2, <= 5;  var y >= 0, <= 3;\n"


def big_ms(text, name="rule"):
    return [float(m) for m in re.findall(r"# M = ([^,]+),", load(text).explain(name))]


def test_each_entry_has_its_own_big_m():
    text = """set u = 1..3;  param top(u) = {1: 10, 2: 250, 3: 4};  var on(u) binary;  var out(u) >= 0, <= top(u);
        equation rule(u): not on(u) => out(u) <= 1;"""
    assert big_ms(text) == [9, 249, 3]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("equation a: v <= 40;", 40),
        ("var size <= 30;  equation a: v <= 0.5 * size;", 15),
        ("equation a: v + y == 12;", 12),
        ("var n integer;  equation a: 2 * n <= 7;  equation c: v <= 10 * n;", 30),
        ("equation a: abs(v - 1) <= 5;", 6),
        ("equation a: max(v, y) <= 8;", 8),
        ("equation a: v == b * x + max(x, 2 * y);", 11),
        ("curve f = {1: 0, 9: 2};  expr e = piecewise(f, v, on = b);", 9),
        ("curve f = {0: 0, 0.5: 2};  expr e = piecewise(f, v, on = b, scale = y);", 1.5),
        ("curve f = {0: 0, 1: 7, 2: 1};  equation a: v <= piecewise(f, x, scale = y);", 21),
        ("set k = 1..20;  var w(k);  equation a(k): w(k) <= (w(k-1) ?? 0) + 1;  equation c: v <= w(20);", 20),
    ],
)
def test_rows_imply_bounds(rows, expected):
    assert big_ms(f"{BASE} var v >= 0;  var c0 binary;  equation rule: c0 => v <= 0;  {rows}") == [expected]


def test_explain_names_the_origin_of_a_big_m():
    model = load(BASE + "var v >= 0;  equation cap: 2 * v <= 18;  equation rule: b => v - x <= 1;")
    assert "rule.upper: 10 b - x + v <= 11  # M = 10, from x >= -2 (declared); v <= 9 (by cap)" in model.explain("rule")


@pytest.mark.parametrize(
    ("text", "binaries"),
    [
        ("minimize c: abs(x - y) + max(x, y, 1) - min(x, 2 * y);", 0),
        ("var free;  minimize c: max(abs(free - 1), 2 * abs(free + y));", 0),
        ("var peak >= 0;  equation e: peak == abs(x);  minimize c: peak;", 0),
        ("equation e: min(x, y) >= 1;", 0),
        ("maximize c: abs(y) + max(x, 6 + y);", 0),
        ("maximize c: b * x + (b and not b);", 0),
        ("maximize c: abs(x);", 1),
        ("maximize c: max(x, y, 1, -7);", 2),
        ("minimize c: abs(abs(x) - 1);", 1),
        ("var s semicontinuous >= 0, <= 4;", 0),
        ("var s semicontinuous >= 1, <= 4;", 1),
    ],
)
def test_binaries_are_added_only_where_needed(text, binaries):
    assert load(BASE + text).matrices().integer.sum() - 1 == binaries


def test_a_product_written_twice_cannot_differ_in_the_relaxation():
    highs = load(BASE + "expr p = b * y;  expr q = y * b;  maximize c: p - q;").to_highs()
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(0)


def test_values_that_nothing_pushes_are_right():
    text = """var peak;  equation at: x == -1.5;  equation e: peak == 2 * max(abs(x), y - 9);
        expr low = min(x, y, -abs(x) - 1);"""
    result = solve(BASE + text)
    assert (values(result, "peak"), values(result, "low")) == pytest.approx((3, -2.5))


def test_a_huge_bound_does_not_hide_the_one_that_matters():
    text = "var w >= 0, <= 1e19;  equation e: w == abs(x) - 1;  minimize c: w + abs(x);"
    result = solve(BASE + text)
    assert (abs(values(result, "x")), values(result, "w")) == pytest.approx((1, 0))


def test_an_absent_variable_counts_as_zero_and_an_empty_maximum_is_a_gap():
    text = """set i = 1..3;  var v(i where i > 1) >= 2, <= 4;  var on(i where i > 2) binary;  param price(i) = {3: 5};
        expr lowest = min(i: v(i));  expr before(i) = max(j in i where j < i: v(j)) ?? -1;
        maximize c: lowest + sum(i: before(i) + price(i) * on(i) * v(i));"""
    result = solve(text)
    assert (result.objective, values(result, "before")) == (23, {1: -1, 2: 0, 3: 4})


@pytest.mark.parametrize(
    "logic",
    [
        "maximize c: 3 * b * v;",
        "var w;  equation r: b => w <= v;  equation s: not b => w <= 0;  equation t: 0 <= w <= 90;  maximize c: 3 * w;",
        "equation r: not b => v <= 0;  maximize c: 3 * v;",
        "maximize c: 3 * max(v, y);",
        "var s semicontinuous >= 1;  equation r: s == v;  maximize c: 3 * s;",
        "set k = 1..2;  equation r: sos1(k: if k == 1 then v else y);  maximize c: 3 * v;",
    ],
)
def test_a_big_m_row_takes_no_part_of_the_price_of_the_row_that_it_came_from(logic):
    result = solve(f"{BASE} var v >= 0;  equation cap: v <= 10;  report price = dual(cap);  {logic}")
    assert (result.objective, values(result, "price")) == pytest.approx((30, 3))


def test_a_models_rows_are_freed_with_it():
    gc.disable()
    try:
        matrix = weakref.ref(load(BASE + "maximize c: b * x + abs(x);")._compiled.matrix)
        assert matrix() is None
    finally:
        gc.enable()


def test_a_large_big_m_is_named():
    text = """set u = {small, huge};  param top(u) = {small: 9, huge: TOP};  var on(u) binary;  var out(u) <= top(u);
        equation rule(u): not on(u) => out(u) <= 0;"""
    (warning,) = load(text.replace("TOP", "5e7")).diagnostics
    assert (warning.code.value, warning.span.line) == ("W501", 2)
    assert "`rule.upper(huge)` has a big-M of 5e+07" in warning.message
    assert "out(huge) <= 5e+07 (declared)" in warning.notes[0]
    assert not load(text.replace("TOP", "5e5")).diagnostics


@pytest.mark.parametrize(
    ("text", "code", "place", "cause", "remedy"),
    [
        ("var v >= 0; expr e = b * v;", "E505", "b * v", "`v` needs an upper bound", "`<=`"),
        ("var v <= 0; expr e = b * (x + v);", "E505", "b * (x + v)", "`v` needs a lower bound", "`>=`"),
        ("var v >= 0; equation e: b => x >= v;", "E505", "e", "`v` needs an upper bound", "`<=`"),
        ("var v >= 0; maximize e: max(x, v);", "E505", "max(x, v)", "`v` needs an upper bound", "`<=`"),
        ("var v <= 9; maximize e: max(x, y, v);", "E505", "max(x, y, v)", "`v` needs a lower bound", "`>=`"),
        ("var v <= 0; equation e: b => abs(v) <= 1;", "E505", "e", "`v` needs a lower bound", "`>=`"),
        ("var v semicontinuous >= 1;", "E505", "v", "`v` needs an upper bound", "`<=`"),
        ("set k = 1..2; var v(k) <= 1; equation e: sos1(k: v(k));", "E505", "e", "`v(1)` needs a lower", "`>=`"),
        ("expr e = x * y;", "E211", "x * y", "`x` times `y` is not linear", "binary"),
        ("expr e = b * x * y;", "E211", "b * x * y", "`x` times `y` is not linear", "binary"),
        ("expr e = x / b;", "E211", "b", "dividing by `b`", "multiply both sides"),
        ("equation e: y => x <= 0;", "E506", "y", "must be a binary", "binary;"),
        ("var c binary; equation e: b + c => x <= 0;", "E506", "b + c", "other than 0 or 1", "declare a binary"),
        ("expr e = b and y;", "E506", "y", "must be a binary", "binary;"),
    ],
)
def test_refusals(text, code, place, cause, remedy):
    diagnostic = refusal(BASE + text)
    assert (diagnostic.code.value, diagnostic.span.line, diagnostic.span.text) == (code, 2, place)
    assert cause in diagnostic.message
    assert remedy in diagnostic.hint
