"""Which rows a curve gets, and what is refused. test_linearise_random.py checks the optima."""

import highspy
import numpy as np
import pytest

import emlc

from support import load, refusal, solve, values
from support.checkout import ROOT
from support.readers import solve_file

BOILERS = ROOT / "models" / "examples" / "boilers.eml"
METHODS = ("multiple_choice", "incremental", "logarithmic")
CURVES = """
curve convex = {0: 1, 1: 2, 2: 4, 3: 8};
curve concave = {0: 0, 1: 4, 2: 6, 3: 7};
curve straight = {0: 1, 0.1: 1.3, 0.7: 3.1, 3: 10};
curve wavy = {0.5: 1, 1: 4, 2: 3, 2.5: 6, 3: 6, 4: 2};
curve stepped = {0.5: 0, 0.5: 1, 2: 3, 2: 5, 3: 6};
var x;  var b binary;  var size >= 0, <= 2;
"""


def helper_binaries(text):
    return int(load(CURVES + text).matrices().integer.sum()) - 1


def test_boilers():
    result = emlc.load(BOILERS).solve(gap=0)
    assert result.objective == pytest.approx(5_723_151.91, abs=0.005)
    assert list(values(result, "size").values()) == pytest.approx([1500, 900, 0])
    assert set(result) == {"built", "running", "size", "heat", "gas", "investment", "cost"}


@pytest.mark.parametrize("reader", ["glpk", "scip"])
@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_boilers_in_other_solvers(reader, suffix, tmp_path):
    emlc.load(BOILERS).export(path := tmp_path / f"boilers.{suffix}")
    answer = solve_file(reader, path)
    assert answer.objective == pytest.approx(5_723_151.91, abs=0.01)
    assert [answer.values[f"size({n})"] for n in (1, 2, 3)] == pytest.approx([1500, 900, 0], abs=1e-5)


def test_transport():
    assert emlc.load(BOILERS.with_name("transport.eml")).solve().objective == pytest.approx(153.675)


@pytest.mark.parametrize(
    "text",
    [
        "minimize c: piecewise(convex, x);",
        "maximize c: piecewise(concave, x, on = b, scale = size);",
        "param p = -2;  expr e = p * piecewise(concave, x);  minimize c: 3 * e;",
        "equation e: piecewise(convex, x) <= 3;  maximize c: x;",
        "equation e: piecewise(straight, x, on = b, scale = size) == 2;",
        "expr unused = piecewise(concave, x);",
        "var y >= 0;  equation e: y == piecewise(convex, x);  minimize c: y;",
        "var y;  var z;  equation e: 2 * y == -piecewise(convex, x);  equation g: z + y == 0;  minimize c: z;",
        "var y >= 0, <= 5;  equation e: y == piecewise(convex, x);  maximize c: x;",
        "minimize c: max(piecewise(convex, x), 3 - x);",
        "equation e: b => piecewise(convex, x) <= 3;  maximize c: x + b;",
        "minimize c: piecewise(convex, x);  maximize other: piecewise(concave, x) + c;",
    ],
)
def test_no_binaries_where_the_direction_is_proved(text):
    assert helper_binaries(text) == 0


@pytest.mark.parametrize(
    "text",
    [
        "maximize c: piecewise(convex, x);",
        "equation e: piecewise(convex, x) == 3;  minimize c: x;",
        "var y >= 3;  equation e: y == piecewise(convex, x);  minimize c: y + x;",
        "var y integer;  equation e: y == piecewise(convex, x);  minimize c: y;",
        "minimize c: piecewise(convex, x, method = incremental);",
        "minimize c: piecewise(stepped, x);",
    ],
)
def test_binaries_where_it_is_not(text):
    assert helper_binaries(text) > 0


def test_the_choice_is_made_entry_by_entry():
    text = """set i = 1..3;  param p(i) = {1: 1, 2: -1, 3: 0};  var v(i);
        minimize c: sum(i: p(i) * piecewise(convex, v(i)));"""
    model = load(CURVES + text).matrices()
    helpers = [name for name, whole in zip(model.column_names, model.integer, strict=True) if whole and "." in name]
    assert helpers and all("(2," in name for name in helpers)


@pytest.mark.parametrize(("method", "count"), list(zip(METHODS, (3, 2, 2), strict=True)))
def test_curves_over_the_same_argument_share_their_binaries(method, count):
    first = f"expr p = piecewise(convex, 2 * x + 1, on = b, scale = size, method = {method});"
    same = f"expr q = piecewise(concave, 1 + x + x, on = b, scale = size, method = {method});"
    assert helper_binaries(first) == helper_binaries(first + same) == count
    for old, new in ("1 + x", "2 + x"), ("on = b", "on = 1 - b"), ("= size", "= 2 * size"), ("concave", "stepped"):
        assert helper_binaries(first + same.replace(old, new)) == 2 * count


def test_curves_that_share_a_jump_are_on_the_same_side_of_it():
    text = "equation e: x == 2;  expr p = piecewise(stepped, x);  expr q = piecewise(stepped, x);  maximize c: p - q;"
    assert solve(CURVES + text).objective == pytest.approx(0)


def fractional_vertices(use, rows=""):
    """Among the vertices of the relaxation that random costs lead to."""
    model = load(f"{CURVES} var raised >= 0.5, <= 2;  expr y = piecewise({use});  {rows}")
    highs, integer, random, found = model.to_highs(), model.matrices().integer, np.random.default_rng(0), 0
    highs.setOptionValue("solve_relaxation", True)
    highs.setOptionValue("presolve", "off")
    for _ in range(80):
        costs = random.normal(size=len(integer)) * random.choice([0.1, 1, 10], len(integer))
        highs.changeColsCost(len(integer), np.arange(len(integer)), costs)
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        binaries = np.array(highs.getSolution().col_value)[integer]
        found += bool((abs(binaries - binaries.round()) > 1e-7).any())
    return found


@pytest.mark.parametrize("options", ["", "on = b, scale = 2,", "scale = size,", "on = b, scale = size,"])
@pytest.mark.parametrize("method", METHODS)
def test_formulations_are_locally_ideal(method, options):
    assert [fractional_vertices(f"{curve}, x, {options} method = {method}") for curve in ("wavy", "stepped")] == [0, 0]


@pytest.mark.parametrize("method", ["auto", "multiple_choice", "incremental"])
def test_formulations_that_are_ideal_for_a_scale_that_starts_above_zero(method):
    assert fractional_vertices(f"wavy, x, on = b, scale = raised, method = {method}") == 0


def test_a_further_row_makes_fractional_vertices():
    assert fractional_vertices("wavy, x", "equation e: x <= 2.2;") > 0


def test_on_data_it_is_interpolation():
    text = """set i = 1..4;  param at(i) = {1: 0.5, 2: 1.25, 3: 2, 4: 2.5};  param y(i) = piecewise(stepped, at(i));
        report r(i) = y(i);  report s = piecewise(convex, 5, scale = 2) + piecewise(wavy, 0, on = 0);"""
    result = solve(CURVES + text)
    assert (values(result, "r"), values(result, "s")) == ({1: 0, 2: 2, 3: 3, 4: 5.5}, 12)


def test_a_switch_that_is_absent_needs_no_curve():
    text = """set u = {a, none};  set real(u) = {a};  set k = 1..2;  var load(real);  var on(real) binary;
        curve f(u) = points(k where real(u): k, 3 * k);  maximize c: sum(u: piecewise(f(u), load(u), on = on(u)));"""
    assert solve(text).objective == pytest.approx(6)


def test_rounding_noise_in_a_level_piece_is_no_coefficient():
    text = "curve f = {0: 0.3, 1: 0.1 + 0.2, 2: 1, 3: 0.5};  var x;  minimize c: piecewise(f, x, method = METHOD) + x;"
    assert [solve(text.replace("METHOD", method)).objective for method in METHODS] == pytest.approx([0.3] * 3)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_the_price_of_a_load_is_the_slope_of_its_piece(method):
    """The size is at its bound, where its big-M rows are tight as well."""
    text = f"""var s >= 0;  equation room: s <= 2;  equation need: x == 2.5;  equation on: b == 1;
        minimize c: piecewise(convex, x, on = b, scale = s, method = {method}) - 3 * s;
        report per_load = dual(need);  report per_size = dual(room);"""
    result = solve(CURVES + text)  # on the piece, the cost is 2 x + 0 s - 3 s
    assert (values(result, "per_load"), values(result, "per_size")) == pytest.approx((2, -3))


def test_explain_gives_the_formulation_the_reason_and_each_big_m():
    text = """var s >= 0;  equation room: s <= 7;  expr lazy = piecewise(convex, 2 * x);
        expr fuel = piecewise(concave, x, on = b, scale = s, method = multiple_choice);
        expr again = piecewise(convex, x, on = b, scale = s, method = multiple_choice);
        minimize c: fuel + again + lazy + piecewise(concave, x);"""
    model = load(CURVES + text)
    fuel = model.explain("fuel")
    assert "the multiple-choice formulation, as `method` asks for it" in fuel
    assert "fuel.curve1.upper(2): -7 fuel.curve1.chosen(2) + fuel.curve1.weight(2) <= 0" in fuel
    assert "# M = 7, from s <= 7 (by room)" in fuel
    assert "shares the binaries" in model.explain("again")
    assert "no binaries, as the curve is convex" in model.explain("lazy")
    assert "lazy.curve1.above(2): -4 x + lazy.curve1 >= 0" in model.explain("lazy")
    assert "concave, but it could not be shown that a larger value is harmless" in model.explain("c")
    assert "convex = {0: 1, 1: 2, 2: 4, 3: 8}" in model.explain("convex")


def test_a_switched_curve_with_a_huge_range_is_a_large_big_m():
    text = "curve f = {1: 5, 1e7: 9};  var x;  var b binary;  minimize c: piecewise(f, x, on = b);"
    (warning,) = load(text).diagnostics
    assert (warning.code.value, warning.span.text) == ("W501", "piecewise(f, x, on = b)")
    assert not load(text.replace(", on = b", "")).diagnostics


@pytest.mark.parametrize(
    ("text", "code", "place", "cause", "remedy"),
    [
        ("curve f = {0: 0, 2: 1, 1: 2};", "E501", "f", "x = 1 follows 2", "rising x"),
        ("curve f = {1: 2, 1: 3};", "E501", "f", "too few points", "two different"),
        ("curve f = {0: 0, 1: 1, 1: 2, 1: 3};", "E501", "f", "three points at x = 1", "a jump has two"),
        ("curve f = {0: 0, 1: inf};", "E501", "f", "(1, inf)", "finite"),
        ("set i = 1..2; curve f(i) = points(k in 1..2: 1, k);", "E501", "f", "`f(1)` has too few", "two different"),
        ("param p = piecewise(convex, 4);", "E503", "4", "outside the curve's range 0..3", "add a point"),
        ("var s <= 2; expr e = piecewise(convex, x, scale = s);", "E504", "piecewise", "negative", "`>= 0`"),
        ("expr e = piecewise(straight, x, scale = size - 1);", "E504", "piecewise", "down to -1", "`>= 0`"),
        ("param s = -1; expr e = piecewise(wavy, x, scale = s);", "E504", "piecewise", "down to -1", "data"),
        ("var s >= 0; expr e = piecewise(wavy, x, scale = s);", "E505", "piecewise", "`s` needs an upper", "`<=`"),
        ("var s >= 0; expr e = piecewise(straight, x, on = b, scale = s);", "E505", "piecewise", "`s` needs", "`<=`"),
        ("expr e = piecewise(wavy, x, on = size);", "E506", "size", "must be a binary", "binary;"),
        ("expr e = piecewise(wavy, x, on = 2 * b);", "E506", "2 * b", "other than 0 or 1", "declare a binary"),
        ("expr e = piecewise(wavy, x, method = sos);", "E209", "sos", "no method", "`incremental`"),
    ],
)
def test_refusals(text, code, place, cause, remedy):
    diagnostic = refusal(CURVES + text)
    assert (diagnostic.code.value, diagnostic.span.line) == (code, CURVES.count("\n") + 1)
    assert diagnostic.span.text.partition("(")[0] == place
    assert cause in diagnostic.message
    assert remedy in diagnostic.hint


def test_rows_can_show_that_a_scale_is_not_negative():
    text = "var s;  equation e: s == 2 * size;  maximize c: piecewise(wavy, x, scale = max(s, -1));"
    assert solve(CURVES + text).objective == pytest.approx(24)
