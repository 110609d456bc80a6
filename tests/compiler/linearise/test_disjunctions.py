"""Formulas of comparisons, quantifiers over binaries and integer products, against trying every point of a grid."""

import itertools
import operator
import os
import random

import numpy as np
import pytest

import emlc

from support import load, refusal, solve, values
from support.checkout import ROOT

MORE = int(os.environ.get("EMLC_SEEDS", "1"))
SIGNS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq, "<": operator.lt, ">": operator.gt, "!=": operator.ne}
HEAD = """set i = 1..3;  param p(i) = {1: 1, 2: 0, 3: 2};
var b(i) binary;  var x(i) >= -1, <= 3;  var n integer >= -2, <= 3;  var m integer >= 0;  equation top: 2 * m <= 5;
"""
GRID = np.array(list(itertools.product(*[range(2)] * 3, *[range(-1, 4)] * 3, range(-2, 4), range(3)))).T
B, X, N, M, P = GRID[:3], GRID[3:6], GRID[6], GRID[7], [1, 0, 2]


class Formulas:
    """Each part is its text, and a function from the indices to its value at every point of the grid.

    Continuous variables are compared only by their differences, so that some optimum lies on the grid.
    """

    def __init__(self, seed):
        self.random, self.names = random.Random(seed), itertools.count()

    def pick(self, *options):
        return self.random.choice(options)

    def entry(self, name, grid, scope):
        index = self.pick(1, 2, 3, *scope * 4)
        return f"{name}({index})", lambda at: grid[at.get(index, index) - 1]

    def whole(self, scope):
        (b, of_b), (p, of_p) = self.entry("b", B, scope), self.entry("p", P, scope)
        return self.pick(
            ("n", lambda _: N),
            (f"n - {p} * m", lambda at: N - of_p(at) * M),
            (f"0.5 * n + 0.75 * {b}", lambda at: 0.5 * N + 0.75 * of_b(at)),
            ("abs(n - m)", lambda _: abs(N - M)),
            (f"{b} * n", lambda at: of_b(at) * N),
            ("n * (m - 1)", lambda _: N * (M - 1)),
            (f"{p} * n * n", lambda at: of_p(at) * N * N),
            ("max(k in i: b(k)) + min(k in i: 1 - b(k))", lambda _: 1 + 0 * N),
        )

    def comparison(self, scope, negated):
        limit = self.pick(-1, 0, 1, 2)
        if negated is None or self.pick(0, 1):
            (text, left), sign, limit = self.whole(scope), self.pick(*SIGNS), limit + self.pick(0, 0, 0.5)
            return f"{text} {sign} {limit}", lambda at: SIGNS[sign](left(at), limit)
        (x, left), (y, right) = self.entry("x", X, scope), self.pick(self.entry("x", X, scope), ("0", lambda _: 0))
        sign = self.pick("<", ">", "!=") if negated else self.pick("<=", ">=", "==")
        return f"{x} {sign} {y} + {limit}", lambda at: SIGNS[sign](left(at), right(at) + limit)

    def formula(self, scope, depth, negated=False):
        """`negated` is None where the formula counts both ways."""
        deep = ("and", "or", "or", "=>", "not", "any", "all", "if") * 2
        kind = self.pick("compare", "compare", "compare", "switch", "data", *(deep if depth else ()))
        opposite = None if negated is None else not negated
        if kind in ("switch", "data"):
            text, value = self.entry(*(("b", B) if kind == "switch" else ("p", P)), scope)
            return text + " > 0" * (kind == "data"), lambda at: (value(at) > 0) & (N == N)
        if kind == "compare":
            return self.comparison(scope, negated)
        if kind == "not":
            text, holds = self.formula(scope, depth - 1, opposite)
            return f"not ({text})", lambda at: ~holds(at)
        if kind in ("any", "all"):
            j, least = f"j{next(self.names)}", self.pick(0, 0, 1, 3)
            text, holds = self.formula([*scope, j], depth - 1, negated)
            members, join = [k for k in (1, 2, 3) if P[k - 1] >= least], np.any if kind == "any" else np.all
            return (
                f"{kind}({j} in i where p({j}) >= {least}: {text})",
                lambda at: join(np.reshape([holds({**at, j: k}) for k in members], (-1, len(N))), axis=0),
            )
        first, of_first = self.formula(scope, depth - 1, opposite if kind == "=>" else negated)
        second, of_second = self.formula(scope, depth - 1, negated)
        if kind == "if":
            test, of_test = self.formula(scope, 0, None)
            text = f"(if {test} then (({first}) and 1) else (({second}) and 1))"
            return text, lambda at: np.where(of_test(at), of_first(at), of_second(at))
        join = {"and": operator.and_, "or": operator.or_, "=>": operator.le}[kind]
        return f"(({first}) {kind} ({second}))", lambda at: join(of_first(at), of_second(at))


@pytest.mark.parametrize("seed", range(80 * MORE))
def test_random_formulas_have_the_optimum_of_the_grid(seed):
    make, allowed, text = Formulas(seed), np.ones(len(N), bool), HEAD
    for name, scope in ("one", []), ("each", ["i"]):
        (premise, of_premise), (rest, of_rest) = make.formula(scope, 1, True), make.formula(scope, make.pick(1, 2, 3))
        text += f"equation {name}{'(i)' * len(scope)}: {premise} => ({rest}) or 0;\n"
        allowed &= np.all([of_premise({"i": k}) <= of_rest({"i": k}) for k in (1, 2, 3)], axis=0)
    names = [f"{name}({k})" for name in "bx" for k in (1, 2, 3)] + ["n", "m", "n * x(1)", "m * b(1) * (x(2) - 1)"]
    prices = np.array([make.pick(-3, -1, 0, 1, 2) for _ in names])
    text += f"minimize cost: {' + '.join(f'{price} * {name}' for price, name in zip(prices, names, strict=True))};"
    costs, result = (
        prices @ np.array([*GRID, N * X[0], M * B[0] * (X[1] - 1)]),
        load(text).solve(gap=0, diagnosis_time=0),
    )
    assert result.status == ("optimal" if allowed.any() else "infeasible"), text
    if allowed.any():
        assert result.objective == pytest.approx(costs[allowed].min(), abs=1e-5), text


BASE = "set i = 1..4;  var b(i) binary;  var x >= -2, <= 5;  var n integer >= 0, <= 9;\n"


@pytest.mark.parametrize(
    ("text", "binaries"),
    [
        ("equation e: x <= 0 or x >= 2;", 1),
        ("equation e: any(i: x == i);", 3),
        ("equation e: b(1) => b(2);", 0),
        ("equation e: x > 0 => b(1);", 0),
        ("equation e: b(1) or b(2) and not b(3) or x <= 1 and n >= 2;", 0),
        ("equation e: n != 3;", 1),
        ("equation e: 2 < n < 7;", 0),
        ("maximize c: any(i: b(i)) - all(i: b(i)) + prod(i: 1 - b(i)) * x + max(i: b(i)) - min(b(1), b(2));", 0),
        ("param w(i) = mod(i, 2);  maximize c: max(i: w(i) * b(i));", 0),
        ("maximize c: max(i: i * b(i));", 3),
        ("var y(i) >= 0, <= 1;  maximize c: n * x + sum(i: n * y(i));", 4),
    ],
)
def test_the_binaries_that_are_added(text, binaries):
    assert load(BASE + text).matrices().integer.sum() - 5 == binaries


def test_the_job_shop_example_has_the_published_makespan():
    assert emlc.load(ROOT / "models/examples/job_shop.eml").solve(gap=0).objective == pytest.approx(55)


def test_eight_queens():
    text = """set i = 1..8;  var q(i) integer >= 1, <= 8;
        equation safe(i, j in i where i < j): q(i) != q(j) and abs(q(i) - q(j)) != j - i;"""
    queens = values(solve(text), "q")
    assert all(len({round(q) + slope * i for i, q in queens.items()}) == 8 for slope in (-1, 0, 1))


def test_data_guards_what_follows_it():
    text = """set t = 1..3;  var x(t) >= 0, <= 9;  param step(t) = {2: 3, 3: 4};
        equation apart(t): first(t) or x(t) >= x(t-1) + step(t) or x(t) <= x(t-1) - step(t);
        equation capped(t): x(t) <= 1 or (not first(t) and x(t) <= (t - 1) * step(t) - t + 2);
        maximize c: sum(t: x(t));"""
    assert values(solve(text), "x") == pytest.approx({1: 0, 2: 3, 3: 7})


def test_units_are_converted_in_a_formula_in_a_module():
    module = "param low [kW];  var p [MW] >= 0, <= 2;  def idle(q) = q == 0;  equation e: idle(p) or p >= low;"
    text = 'use "m.eml" as m with (low = 700 [kW]);  minimize c: abs(m.p - 0.4 [MW]);'
    assert values(solve(text, {"m.eml": module}), "m.p") == pytest.approx(0.7)


def test_a_comparison_that_always_holds_bounds_the_others():
    assert solve("var x;  equation e: 0 <= x <= 10 and (x <= 2 or x >= 8);  minimize c: abs(x - 6);").objective == 2


def test_implication_on_data():
    text = "set i = 1..3;  assert a(i): i > 1 => i * i > 3;  report r = count(i where (i > 1 => i == 3));"
    assert values(solve(text), "r") == 2


def test_explain_shows_each_comparison_with_its_big_m():
    shown = load(BASE + "equation e: x <= 0 or x >= 2;").explain("e")
    assert "e.case1: x + 5 e.chosen1 <= 5  # M = 5, from x <= 5 (declared)" in shown
    assert "e.case2: -x - 4 e.chosen1 <= -2  # M = 4, from x >= -2 (declared)" in shown


@pytest.mark.parametrize(
    ("text", "members"),
    [
        ("equation e(i): x <= 0 or x >= i;  equation f: x == 3.5;", {"e", "f"}),
        ("equation e: any(i: b(i)) => x >= 3;  equation f: x <= 1;  equation g: b(2) == 1;", {"e", "e.any1", "f", "g"}),
        ("var y == 1;  equation e: n * y >= 20;", {"e", "e.product1", "n", "y"}),
        ("expr a = n * x;  var y >= 0, <= 1;  equation e: n * y >= 20;", {"e", "e.product1", "n", "y"}),
    ],
)
def test_a_conflict_names_what_it_needs(text, members):
    diagnosis = solve(BASE + text)._outcome.diagnosis
    assert diagnosis.minimal and {member.name for member in diagnosis.conflict} == members


@pytest.mark.parametrize(
    ("text", "code", "place", "cause", "remedy"),
    [
        ("equation e: x >= 1 => b(1);", "E507", "x >= 1", "requires `x < 1`", "before `=>`"),
        ("equation e: x != 1 or b(1);", "E507", "x != 1", "`x` need not be a whole number", "margin"),
        ("equation e: b(1) => abs(0.3 * n) > 1;", "E507", "abs(0.3 * n) > 1", "need not be a whole", "margin"),
        ("equation e: n > sqrt(2) * b(1);", "E507", "n > sqrt(2) * b(1)", "no common step", "margin"),
        ("equation e: x != 1;", "E212", "x != 1", "cannot use `!=`", "only integers"),
        ("equation e: n => x;", "E212", "x", "needs a comparison or a binary", "`>=`"),
        ("assert e(i): i => 2;", "E212", "2", "needs a comparison or a binary", "`>=`"),
        ("equation e: n or x <= 1;", "E506", "n", "must be a binary", "binary;"),
        ("var v >= 0; equation e: v <= 1 or v >= 3;", "E505", "v <= 1", "`v` needs an upper bound", "`<=`"),
        ("var k integer >= 0; maximize e: k * x;", "E505", "k * x", "`k` needs an upper bound", "`<=`"),
        ("var v >= 0; maximize e: n * v;", "E505", "n * v", "`v` needs an upper bound", "`<=`"),
        ("maximize e: prod(i: x);", "E506", "x", "must be a binary", "binary;"),
        ("maximize e: any(i: 2 * b(i));", "E506", "2 * b(i)", "other than 0 or 1", "declare a binary"),
        ("maximize e: any(i: x > i);", "E210", "x", "known before the solve", "`x > 0 => b`"),
        ("equation e: any(i where x > i: b(i));", "E210", "x", "a domain", "into the body"),
        ("equation e [kW]: b(1) or b(2);", "E212", "kW", "has no unit", "each number"),
        ("equation e: x <= 1 or b(1); report r = dual(e);", "E804", "dual(e)", "has no dual", ""),
        ("minimize c: x; equation e: n != 1 with (penalty = 1);", "E220", "penalty = 1", "not logic", "a binary"),
    ],
)
def test_refusals(text, code, place, cause, remedy):
    diagnostic = refusal(BASE + text)
    assert (diagnostic.code.value, diagnostic.span.text.strip("[]")) == (code, place)
    assert cause in diagnostic.message
    assert remedy in diagnostic.hint
