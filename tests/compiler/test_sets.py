"""Set algebra, ranges, picked members and tuples in order, against values worked out by hand. All data is invented."""

import json
import random
import re

import pytest

import emlc
from emlc.dsl.syntax.parser import parse_value

from support import load, refusal, solve, values

DATA = """
set plant = {p2, p1}; set market = {m1, p1, m2}; set t = 1..6; set late(t) = {6, 4, 5};
set arc(a in plant, b in market) = {(p1, m2), (p2, m1), (p1, m1)}; set back(market, plant) = {(m2, p2)};
param d(t) = {3, 9, -1, 9, .5, -1e0}; param cap(plant) = {7, 8}; param len(arc) = {4, 2, 2};
table links | from | to | km |
            | x    | y  | 5  |
            | z    | x  | 6  |;
"""


def members(text):
    return [*values(solve(f"{DATA} {text} report r(s) = 1;"), "r")]


def number(text, more=""):
    return values(solve(f"{DATA} {more} report r = {text};"), "r")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("= plant union market", ["p2", "p1", "m1", "m2"]),
        ("= market inter plant", ["p1"]),
        ("= market diff plant union {q}", ["m1", "m2", "q"]),
        ("= plant union market inter {m2}", ["p2", "p1", "m2"]),
        ("= (plant union market) diff {p1}", ["p2", "m1", "m2"]),
        ("= late union t", [6, 4, 5, 1, 2, 3]),
        ("= t diff late diff 1..2", [3]),
        ("= 1..2 union 8..12 by 2", [1, 2, 8, 10, 12]),
        ("(t) = {5} union late", [5, 6, 4]),
        ("= arc union back", [("p1", "m2"), ("p2", "m1"), ("p1", "m1"), ("m2", "p2")]),
        ("= arc diff {(p2, m1)}", [("p1", "m2"), ("p1", "m1")]),
        ("= arc inter setof(plant, market where ord(market) == 1: (plant, market))", [("p2", "m1"), ("p1", "m1")]),
        ("= setof(arc: b)", ["m2", "m1"]),
        ("= setof(arc where len(arc) < 3: arc)", [("p2", "m1"), ("p1", "m1")]),
        ("= setof((i, j) in arc: (j, i))", [("m2", "p1"), ("m1", "p2"), ("m1", "p1")]),
        ("= setof(t where t < 5: d(t))", [3, 9, -1]),
        ('= setof(late: (mod(late, 2), "x"))', [(0, "x"), (1, "x")]),
        ('from links (column = {"from", "to"})', ["x", "z", "y"]),
        ("= {r9..r11, x}", ["r9", "r10", "r11", "x"]),
        ("= {h08..h12 by 2}", ["h08", "h10", "h12"]),
        ("= {A..C, c..a by -1}", ["A", "B", "C", "c", "b", "a"]),
        ("= {-1..1}", [-1, 0, 1]),
        ("= 2020..2032 by 5", [2020, 2025, 2030]),
        ("= 3..1 by -1", [3, 2, 1]),
        ("= 0..0.3 by 0.1", ["0", "0.1", "0.2", "0.3"]),
    ],
)
def test_members_and_their_order(text, expected):
    assert members(f"set s {text};") == expected


@pytest.mark.parametrize("seed", range(10))
def test_set_algebra_is_that_of_lists(seed):
    chance = random.Random(seed)
    lists = {name: chance.sample("uvwxyz", chance.randint(0, 5)) for name in "ABCD"}
    text = "set whole = {u..z};" + "".join(
        f"set {name}{chance.choice(['', '(whole)'])} = {{{', '.join(own)}}};" for name, own in lists.items()
    )

    def tree(depth):
        if not depth:
            return (name := chance.choice("ABCD")), lists[name]
        (left, a), (right, b), word = (
            tree(depth - 1),
            tree(chance.randrange(depth)),
            chance.choice(["union", "union", "inter", "diff"]),
        )
        both = [x for x in a if (x in b) == (word == "inter")]
        return f"({left} {word} {right})", a + [x for x in b if x not in a] if word == "union" else both

    formula, expected = tree(3)
    assert members(f"{text} set s = {formula};") == expected


NODES = """set node = plant union market; param price(node) = {1, 2, 3, 4};
var make(plant) == cap(plant); var flow(arc) == len(arc); param bonus(plant) default 10 = {p1: 1};
def leaving(i) = sum((i, j) in arc: len(i, j));"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(plant: price(plant)) + 10 * sum(market: price(market))", 93),
        ("sum(node: price(node) * make(node))", 23),
        ("sum(node: cap(node) ?? 100)", 215),
        ("sum(node: make(node) ?? 100)", 215),
        ("sum(node: bonus(node))", 31),
        ("sum(n in node: price(n) * sum(m in node: flow(n, m)))", 14),
        ("sum(n in node: price(n) * sum((n, j) in arc: flow(n, j)))", 14),
        ('leaving("p1") + 10 * leaving(first_of(plant))', 26),
        ("sum(market: price(market-1) ?? 0)", 5),
        ("count(plant, node where plant < node)", 5),
        ("sum(i in plant inter market: cap(i) + flow(i, i) + price(i))", 10),
        ("card(plant union market) + count(node where node in market diff plant)", 6),
        ("sum(i in {1, 4}: d(i) + 10 * d(i + 1))", 107),
        ("sum(i in {p1}: cap(i)) + sum((i, j) in {(p1, m2), (p2, m1)}: len(i, j))", 14),
        ("count(arc where (a, b) in {(p1, m1), (p2, m2)})", 1),
        ("sum(k in 1..6 by 2: d(k) * ord(k) + 100 * last(k))", 102.5),
        ("count(t where t in 2..5 by 3)", 2),
        ("d(first_of(late)) + 10 * d(last_of(late)) + 100 * d(last_of(late) - 1)", 904),
        ("sum(t where t == last_of(t): d(t)) + last_of(late)", 4),
        ("argmax(t: d(t)) + 10 * argmin(late: d(late))", 62),
        ("cap(argmin(plant: -make(plant))) + argmax(k in 2..9 by 3: -abs(k - 6))", 13),
        ("argmin(t where t > 9: d(t)) ?? 6", 6),
        ('sum(b in market where b != "p1": cap(argmax((a, b) in arc: len(a, b))))', 15),
        ("len(argmax(arc: len(arc))) + len(last_of(arc))", 6),
        ("sum(arc: ord(arc) * len(arc) + 100 * first(arc) * len(arc) + 1000 * last(arc))", 1414),
        ("sum(arc: ord(arc) * len(arc-1) ?? 0) + 100 * sum(h in arc where first(h): flow(h--1))", 214),
        ("sum(arc: len((arc+2)-1) ?? 50)", 54),
        ("sum(arc: cumulative(arc: len(a, b))) + 100 * count(g in arc, h in arc where g < h)", 318),
    ],
)
def test_values(text, value):
    assert number(text, NODES) == value


def test_a_parameter_holds_the_member_that_it_picks():
    assert number("cap(best) + d(end)", "param best = argmax(plant: cap(plant)); param end = last_of(late);") == 8.5


def test_values_in_order_fill_a_product_and_may_be_labels():
    assert number('p(2, "p2")', "param p(i in 1..2, plant) = {1, 2, 3, 4};") == 3
    assert number("cap(to(5))", "param to(late) in plant = {p2, p2, p1};") == 8


def test_several_parameters_share_a_table():
    table = "set u = {x, y}; table units | u | a | b [MW] |\n | x | 1 | 2 |\n | y | | 4 |;"
    assert number("sum(u: a(u) * b(u))", f"{table} param a(u) default 5, b(u) [kW] from units;") == 22000
    assert number("sum(u: p(u))", f'{table} param q(u) [MW], p(u) default 0 from units (column = {{"b", "a"}});') == 1


def test_a_condition_without_an_index_switches_a_statement():
    text = """param variant = 1; var x <= 9; var y(where variant == 2) <= 1;
        equation e(where variant == 1): x <= 5; maximize z: x + y; report price = dual(e) ?? -1;"""
    first, second = solve(text), solve(text, variant=2)
    assert (first.objective, values(first, "price"), second.objective, values(second, "price")) == (5, 1, 10, -1)
    assert [warning.code.value for warning in load(text, variant=2).check()] == ["W411"] * 2  # not W410


def test_a_warn_does_not_stop_the_run():
    result = solve(f'{DATA} var x(t) == d(t); warn positive(t) "odd": d(t) > 0; warn low: x(2) < 5; warn fine: 1 < 2;')
    found = [(warning.code.value, warning.message) for warning in result.diagnostics]
    assert result.status == "optimal" and found == [("W406", "`positive(3)` fails: odd"), ("W406", "`low` fails")]


def test_no_new_word_is_reserved():
    text = """set where = {a}; set union = {b}; set inter = union union where; set by = 1..3 by 2; param warn = 2;
        param diff(where) = warn; param first_of(by) = by; param setof(union, where) = 1; def argmin(x) = x;
        report r = sum(where: diff(where)) + first_of(3) + setof("b", "a") + argmin(card(inter));"""
    assert values(solve(text), "r") == 8


def test_a_module_takes_a_computed_set_and_a_sweep_reaches_it():
    files = {"part.eml": "set i; param p(i); expr total = sum(i: p(i));"}
    model = load(
        """param n = 3; set a = 1..n; use "part.eml" with (i = a union {9}, p(k) = k);
        minimize z: part.total + card(a diff {1}); study s = sweep(n = {3, 4});""",
        files,
    )
    assert model.study("s", jobs=1).table()["z"].to_list() == [17, 22]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("set s = plant diff {p3};", "E404", "`p3` is not in `plant`"),
        ("set s = {a, b} diff {c};", "E404", "`c` is not in"),
        ("set s = plant union arc;", "E204", "2 part(s)"),
        ("set s(plant) = plant union market;", "E305", "`m1` is not in `plant`"),
        ("set u [MW] = {1}; set s = t union u;", "E602", "would mix labels"),
        ("param p(i in plant) = sum(j in plant diff {i}: 1);", "E208", "`i` is an index here"),
        ("param p(i in plant) = card(setof((i, j) in arc: j));", "E212", "cannot depend on the index `i`"),
        ("param p = sum(i in {1, 7}: d(i));", "E402", "`7`, which is not in `t`"),
        ("set node = plant union market; minimize z: sum(node: cap(node));", "E401", "`cap(m1)` has no value"),
        ("set node = plant union market; param p(plant, market) = len(market, plant);", "E205", "runs over `market`"),
        ("param p(t) = {1, 2};", "E204", "6 entries, but this lists 2"),
        ("param p(plant) = {1, x};", "E212", "does not fit"),
        ("param p(plant) = {5 [kW], 6};", "E102", "plain numbers"),
        ("param p(t), q(t) = 1;", "E101", "cannot share one value"),
        ("set n = {x, z}; param km(from in n), cost(from in n) from links;", "E302", "no column `cost`"),
        ("set s = {r1..s4};", "E101", "differ only in a number"),
        ("set s = {r4..r1};", "E101", "is empty"),
        ("set s = {r1..r999999999};", "E101", "999,999,999 labels"),
        ("set s = 1..4 by 0;", "E407", "has no end"),
        ("param p = sum(k in 4..1 by -1: k);", "E407", "counts up"),
        ("param p(arc) = len(arc-1);", "E402", "`arc-1` steps off the end of `arc`"),
        ("set e(t where t > 9); minimize z: d(first_of(e));", "E401", "`e` is empty"),
        ("var x(t); minimize z: argmin(t: x(t));", "E211", "not linear"),
        ("param p = 1 + argmin(arc: len(arc));", "E208", "is a tuple"),
        ("param p(where 1 > 2) = 1;", "E212", "has no condition"),
    ],
)
def test_refusals(text, code, words):
    diagnostic = refusal(DATA + text)
    assert (diagnostic.code.value, words in diagnostic.message) == (code, True), diagnostic.message


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("| city | A | B |\n| x | 1 | 2 |\n| y | 3 | |", ""),
        ("| | B | A |\n| y | | 3 |\n| x | 2 | 1 |", ""),
        ("| town | A | B |\n| x | 1 | 2 |\n| y | 3 | |", '(index = "town")'),
        ("| city | A | B | C |\n| x | 1 | 2 | 9 |\n| y | 3 | | 9 |\n| z | 9 | 9 | 9 |", '(outside = "skip")'),
        ("| dept | x | y |\n| A | 1 | 3 |\n| B | 2 | |", ""),
        ("| world | dept | gain |\n| x | A | 1 |\n| x | B | 2 |\n| y | A | 3 |", ""),
    ],
)
def test_a_table_lies_either_way_round_and_may_name_a_parent_set(rows, options):
    sets = "set dept = {A, B}; set world = {z, y, x}; set land = world; set city(land) = {x, y};"
    text = f"{sets} table g {rows}; param gain(dept, city) default 0 from g {options};"
    text += "report r(dept, city) = gain(dept, city);"
    assert values(solve(text), "r") == {("A", "x"): 1, ("A", "y"): 3, ("B", "x"): 2, ("B", "y"): 0}


def test_a_middle_index_runs_across():
    text = """set a = {p}; set b = {u, v}; set c = 1..2;
        table g | c | a | v | u |\n| 1 | p | 1 | 2 |\n| 2 | p | 3 | 4 |;
        param w(a, b, c) from g; report r(a, b, c) = w(a, b, c);"""
    assert list(values(solve(text), "r").values()) == [2, 4, 1, 3]


LABELS = f"""{DATA} param site(t) in plant = {{p1, p1, p2, p1, p1, p2}}; var x(t) == d(t);
report best = argmax(plant: cap(plant)); report peak = argmax(t: x(t)); report where_(late) = site(late);
report cheap(b in market) in plant = argmin((a, b) in arc: len(a, b)) ?? "p2"; report size = cap(best);"""


def test_a_report_holds_labels(tmp_path):
    result = solve(LABELS)
    result.save(tmp_path / "r.json")
    for each in result, emlc.load_result(tmp_path / "r.json"):
        assert [each.value(name) for name in ("best", "peak", "size")] == ["p1", 2, 8]
        assert each["cheap"].rows() == [("m1", "p2"), ("p1", "p2"), ("m2", "p1")]
        assert each.value("where_", 6) == "p2"
        assert re.search(r"best +p1\n", str(each)) and re.search(r"6 +p2\n", str(each))
    assert json.loads((tmp_path / "r.json").read_text())["values"]["best"] == [["p1"]]


def test_a_command_line_and_a_sweep_take_the_short_forms():
    text = "set t; param p(t); param q = 1; minimize z: q * sum(t: t * p(t)); study s = sweep(q = -0.5..10 by 5.25);"
    model = load(text, t=parse_value("10..1 by -6", "--set"), p=parse_value("{5, .5}", "--set"))
    assert model.study("s", jobs=1).table()["z"].to_list() == [-26, 4.75 * 52, 520]
