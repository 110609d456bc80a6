"""Parameters, reports and expressions that use their own entries, against plain loops. All data is invented."""

import math
import random

import pytest

from support import load, refusal, solve, values

T = "set t = 1..5; param d(t) = {1: 3, 2: -5, 3: 4, 4: 1, 5: -2};"


def shown(text, name="r", **data):
    return list(values(solve(text, **data), name).values())


@pytest.mark.parametrize("kind", ["param", "report"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("s(t-1) ?? 10 + d(t)", [13, 8, 12, 13, 11]),
        ("s(t+1) ?? 0 + d(t)", [1, -2, 3, -1, -2]),
        ("max(0, s(t-1) ?? 0 + d(t))", [3, 0, 4, 5, 3]),
        ("if ord(t) <= 2 then 1 else s(t-1) + s(t-2)", [1, 1, 2, 3, 5]),
        ("if t == 3 then 0 else s(t--1) + 1", [3, 4, 0, 1, 2]),
        ("if s(t-1) ?? 0 > 2 then 0 else s(t-1) ?? 0 + 2", [2, 4, 0, 2, 4]),
        ("1 + sum(u in t where u < t: s(u))", [1, 2, 4, 8, 16]),
        ("1 + count(u in t where u < t and s(u) > 1.5) + ord(t) / 4", [1.25, 1.5, 1.75, 3, 4.25]),
        ("quantile(u in t where u < t: s(u), 0.5) ?? 0 + ord(t)", [1, 3, 5, 7, 9]),
        ("sqrt(s(t-1) ?? 65536)", [256, 16, 4, 2, math.sqrt(2)]),
        ("1 * (first(t) or not s(t-1))", [1, 0, 1, 0, 1]),
        ("if t <= 2 then 1 else s(0 + s(t-1)) + s(1 * t - s(t-1))", [1, 1, 2, 2, 3]),  # Conway's sequence
        ("piecewise(half, s(t-1) ?? 16)", [8, 4, 2, 1, 0.5]),
        ("if s(t-1) ?? 1 > 0 then ord(t) else 1 / (d(t) - 4 > 1 / (t - 3))", [1, 2, 3, 4, 5]),  # a fault not reached
        ("if first(t) then 2 else sum(u in t: few(u) ?? s(1))", [2, 9, 9, 9, 9]),
        ("step(s, t)", [3, 1, 6, 13, 24]),
    ],
)
def test_a_formula_reads_its_own_entries(kind, formula, expected):
    parts = "param few(t) = {3: 1}; curve half = {0: 0, 16: 8}; def step(f, i) = 2 * f(i-1) ?? 0 + d(i);"
    assert shown(f"{T} {parts} {kind} s(t) = {formula}; report r(t) = s(t);") == pytest.approx(expected)


def test_depth_is_no_limit():
    model = "set t = 1..30000; param s(t) = s(t+1) ?? 0 + t; minimize z: s(1);"
    assert solve(model).objective == 30000 * 30001 / 2


def test_statements_recur_through_each_other_in_any_order_and_infer_their_units():
    parts = [
        "param start(t) = end(t-1) ?? 0;",
        "param end(t) = 0.5 * start(t) + inflow(t);",
        "param inflow(t) [kW] = 1 [MW];",
        "report r(t) [MW] = end(t) + 0 * start(t);",
    ]
    for seed in range(6):
        random.Random(seed).shuffle(parts)
        assert shown("set t = 1..3;" + "".join(parts)) == pytest.approx([1, 1.5, 1.75])


def test_units_hold_along_a_recurrence():
    data = "set t = 1..3; param a(t) [kW] = 500;"
    assert shown(f"{data} param s(t) [MW] = s(t-1) ?? 0 + a(t); report r(t) = s(t);") == [0.5, 1, 1.5]
    assert refusal(f"{data} param s(t) = s(t-1) ?? 0 * 2 [h] + a(t);").code.value == "E602"


@pytest.mark.parametrize("seed", range(4))
def test_a_transitive_closure_is_that_of_a_search(seed):
    nodes, chance = range(1, 9), random.Random(seed)
    arcs = {(a, b) for a in nodes for b in nodes if chance.random() < 0.15}
    model = f"""
        set n = 1..8; set arc(n, n) = {{{", ".join(map(str, arcs))}}};
        param via(k in 0..card(n), i in n, j in n) =
          if k == 0 then 1 * arc(i, j) else 1 * (via(k-1, i, j) or via(k-1, i, k) and via(k-1, k, j));
        report r(i in n, j in n) = via(card(n), i, j);"""
    reach = set(arcs)
    for _ in nodes:
        reach |= {(a, d) for a, b in reach for c, d in arcs if b == c}
    assert shown(model) == [(a, b) in reach for a in nodes for b in nodes]


def test_labels_recur():
    model = """set n = {a, b, c, d}; param parent(n) in n = {a: c, c: d};
        param top(n) in n = top(parent(n)) ?? n; report r(n) = ord(top(n));"""
    assert shown(model) == [4, 2, 4, 4]


def test_a_report_recurs_on_solved_values():
    model = f"{T} var x(t where t != 2) == d(t); report r(t) = (r(t-1) ?? 0 + x(t)) * 2;"
    assert shown(model) == [6, 12, 32, 66, 128]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("param s(t) = s(t--1) + 1;", "E203", "s(1) -> s(5) -> s(4) -> s(3) -> s(2) -> s(1)"),
        ("param a(t) = b(t); param b(t) = if t == 4 then a(t) else 0;", "E203", "b(4) -> a(4) -> b(4)"),
        ("set u = 1..99; param s(u) = s(u++1);", "E203", "s(6) -> ... (92 more) -> s(99) -> s(1)"),
        ("param s(t) default s(t-1) = {1: 1};", "E203", "is defined by itself"),
        ("param s(t) = card(big); set big(t where s(t) > 0);", "E203", "s -> big -> s"),
        ("param s(t) = sum(k in 1..s(t-1) ?? 1: k);", "E203", "runs over"),
        ("param s(t) = s(t-1) + 1;", "E402", "steps off the end"),
        ("param s(t) = 1 / (s(t-1) ?? 2 - 1) * 1;", "E403", "division by zero"),
        ("param p(t) = {1: 1}; param s(t) = s(t-1) ?? 0 * 0 + p(t); minimize z: s(4);", "E401", "`p(4)` has no value"),
        (
            "param p(t) = {2: 1}; param s(t) = if first(t) then p(t) else s(t-1); minimize z: s(5);",
            "E401",
            "`p(1)` has no value",
        ),
    ],
)
def test_a_faulty_recurrence_names_its_cause(text, code, words):
    diagnostic = refusal(T + text)
    assert (diagnostic.code.value, words in diagnostic.message) == (code, True), diagnostic.message


def test_a_sweep_carries_a_change_through_all_members():
    model = load("""set t = 1..3; param gain = 1;
        param a(t) = b(t-1) ?? 0; param b(t) = a(t) + gain; minimize z: a(3);
        study gains = sweep(gain = {1, 5}); study entry = sweep(b(1) = {10, 20});""")
    assert model.study("gains", jobs=1).table()["z"].to_list() == [2, 10]
    assert model.study("entry", jobs=1).table()["z"].to_list() == [11, 21]


def test_given_data_replaces_a_member():
    model = "set t = 1..3; param a(t) = b(t-1) ?? 0; param b(t) = a(t) + 1; report r(t) = a(t);"
    assert shown(model, b=[7, 8, 9]) == [0, 7, 8]


PLANT = f"{T} param price(t) = {{4, 1, 6, 2, 9}}; var buy(t) >= 0, <= 4; var on(t) binary;"
USES = "equation enough(t): s(t) >= -3; minimize z: sum(t: price(t) * buy(t) + on(t) + 0.1 * s(t));"


@pytest.mark.parametrize(
    "formula",
    [
        "0.9 * s(t-1) ?? 1 + buy(t) + d(t)",
        "s(t+1) ?? 0 + buy(t) + d(t)",
        "min(2, s(t-1) ?? 0 + buy(t) + d(t))",
        "on(t) * s(t-1) ?? 0 + buy(t) + d(t)",
        "0.3 * sum(u in t where u < t: s(u)) + buy(t) + d(t)",
        "if t == 3 then buy(t) else s(t--1) + buy(t) + d(t)",
    ],
)
def test_an_expr_that_recurs_is_a_variable_with_its_equation(formula):
    short = solve(f"{PLANT} expr s(t) = {formula}; {USES}")
    by_hand = solve(f"{PLANT} var s(t) >= -99, <= 99; equation e(t): s(t) == {formula}; {USES}")
    assert short.status == "optimal" and short.objective == pytest.approx(by_hand.objective)
    assert values(short, "s") == pytest.approx(values(by_hand, "s"))
    assert set(short) == {"buy", "on", "s", "z"}


def test_expressions_recur_through_each_other_with_units_in_a_module():
    store = """set t; expr flow(t) [kW]; param loss = 0.5;
        expr start(t) = loss * end(t-1) ?? 0; expr end(t) = start(t) + flow(t) * 1 [h];"""
    text = """set t = 1..3; var x(t) [MW] >= 0; use "store.eml" with (t = t, flow = x);
        equation full: store.end(3) >= 1 [MWh]; minimize z [MW]: sum(t: (1 + 9 * last(t)) * x(t));
        study s = sweep(store.loss = {0.5, 0.25});"""
    model = load(text, {"store.eml": store})
    assert values(model.solve(), "store.start") == pytest.approx({1: 0, 2: 0, 3: 1000})
    assert model.study("s", jobs=1).table()["z"].to_list() == pytest.approx([2, 4])


def test_a_year_of_stock_costs_its_steps_and_has_bounds_all_along():
    year = "set t = 1..8760; var x(t) >= 0, <= 1; var b binary; expr s(t) = s(t-1) ?? 0 + x(t); maximize z: b;"
    assert load(year).matrices().A.nnz == 3 * 8760 - 1
    assert "M = 8750" in load(year + "equation e: b => s(8760) <= 10;").explain("e")


def test_a_conflict_runs_through_a_recurrence_and_leaves_it_unchanged():
    text = "set t = 1..3; var x(t) <= 1; expr s(t) = s(t-1) ?? 0 + x(t); equation need: s(3) >= 5; minimize z: x(1);"
    diagnosis = solve(text).diagnosis
    assert {group["name"] for group in diagnosis["conflict"]} == {"need", "s.step", "x"}
    assert "s.step" not in str(diagnosis["changes"])


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("expr s(t) = s(t--1) + x(t);", "E203", "s(1) -> s(5) -> s(4)"),
        ("expr s(t) = x(t) + max(0, sum(u in t where u == 3: s(u)));", "E203", "s(3) -> s(3)"),
        ("expr a(t) = b(t+1) ?? 0; expr b(t) = a(t-1) ?? x(t);", "E203", "a(1) -> b(2) -> a(1)"),
        ("expr s(t) = s(t-1) ?? 1 * x(t);", "E211", "not linear"),
        ("expr s(t) = s(t-1) + x(t);", "E402", "steps off the end"),
        ("expr s(t) = p(t-1) ?? x(t); param p(t) = s(t);", "E210", "known before the solve"),
    ],
)
def test_a_faulty_expr_names_its_cause(text, code, words):
    diagnostic = refusal(f"{T} var x(t) >= 0, <= 1; {text}")
    assert (diagnostic.code.value, words in diagnostic.message) == (code, True), diagnostic.message
