"""Each kind of statement, and what holds for all: any order, free names, the same bytes."""

import os
import random
import subprocess
import sys

import pytest

import emlc

from support import load, refusal, solve, values

PLANT = """
set plant = {north, "south-east"};
set hour = 1..3;
set cheap(plant where cost(plant) < 3);
param cost(plant) = {north: 2, "south-east": 5};
param demand(hour) = 10 * hour;
var made(plant, hour) "output" >= 0, <= 15;
expr spent(hour) = sum(plant: cost(plant) * made(plant, hour));
equation balance(hour): sum(plant: made(plant, hour)) == demand(hour);
minimize total: sum(hour: spent(hour));
report price(hour) = dual(balance(hour));
report base = sum(cheap, hour: made(cheap, hour));
assert enough(hour): demand(hour) <= 15 * card(plant);
"""


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_statements_does_not_matter(seed):
    lines = PLANT.strip().splitlines()
    result = solve("\n".join(random.Random(seed).sample(lines, len(lines))), demand=[10, 20, 25])
    assert result.objective == 2 * 40 + 5 * 15
    assert values(result, "spent") == {1: 20, 2: 55, 3: 80}
    assert values(result, "price") == {1: 2, 2: 5, 3: 5}
    assert values(result, "base") == 40


def test_what_is_computed_follows_an_input():
    result = solve(PLANT, cost={"north": 4, "south-east": 1}, hour=[1, 2])
    assert (result.objective, values(result, "base")) == (25 + 4 * 5, 25)


def test_labels_are_exact_text():
    labels = ["NA", "no", "007", "7", "1e3", "1000", "1.50", "-1", "inf", "if", "Köln", "köln"]
    result = solve(f'set s = {{{", ".join(labels)}, "a, b", "say \\"hi\\""}}; report place(s) = ord(s);')
    assert list(values(result, "place")) == [*labels, "a, b", 'say "hi"']


def test_each_set_keeps_its_own_order():
    result = solve("set s = {c, a, b, a}; set part(s) = {b, c}; report p(s) = ord(s); report q(part) = ord(part);")
    assert list(values(result, "p").items()) == [("c", 1), ("a", 2), ("b", 3)]
    assert list(values(result, "q").items()) == [("b", 1), ("c", 2)]


def test_sorted_sets_hold_the_distinct_values():
    result = solve("""
        set s = {a, b, c}; param hot(s) = {a: 80, b: 120.5, c: 80};
        set up = ascending(s: hot(s), hot(s) - 10); set down = descending(s: hot(s));
        report rising(up) = up; report falling(down) = down;""")
    assert list(values(result, "rising").values()) == [70, 80, 110.5, 120.5]
    assert list(values(result, "falling").values()) == [120.5, 80]


def test_the_labels_of_a_set_can_have_a_unit():
    assert values(solve("set size [MW] = {1, 2}; report r(size) [kW] = size;"), "r") == {1: 1000, 2: 2000}


def test_a_parameter_can_hold_labels():
    result = solve("""
        set tech = {boiler, chp}; set device = {d1, d2, d3};
        param kind(device) in tech default chp = {d1: boiler};
        param price(tech) = {boiler: 3, chp: 7};
        report each(device) = price(kind(device)); report fleet(tech) = count(device where kind(device) == tech);""")
    assert values(result, "each") == {"d1": 3, "d2": 7, "d3": 7}
    assert values(result, "fleet") == {"boiler": 1, "chp": 2}


def test_a_default_may_depend_on_the_index():
    result = solve("set t = 1..3; param p(t) default 10 * t = {2: 1 / 4}; report r(t) = p(t--1);")
    assert values(result, "r") == {1: 30, 2: 10, 3: 0.25}


def test_bounds():
    found = load("var a; var b binary; var c integer >= 0.5, <= 3.5; var d == 2; var e >= -inf, <= -1;").matrices()
    assert found.lower.tolist() == [-float("inf"), 0, 1, 2, -float("inf")]
    assert found.upper.tolist() == [float("inf"), 1, 3, 2, -1]
    assert found.integer.tolist() == [False, True, True, False, False]


@pytest.mark.parametrize("row", ["x + 1 <= 2 * y + 5", "x - 2 * y - 4 <= 0", "x + x - y <= x + y + 4"])
def test_terms_are_merged_and_constants_moved(row):
    found = load(f"var x; var y; equation e: {row};").matrices()
    assert (found.A.toarray().tolist(), found.row_upper.tolist()) == ([[1, -2]], [4])


def test_terms_that_cancel_leave_nothing():
    assert load("var x; var y; equation e: 0.1 * x + 0.2 * x - 0.3 * x + y >= 1;").matrices().A.nnz == 1


@pytest.mark.parametrize("row", ["1 <= x + 1 <= 4", "4 >= x + 1 >= 1"])
def test_a_range_is_one_row(row):
    found = load(f"var x; equation e: {row};").matrices()
    assert (found.row_lower.tolist(), found.row_upper.tolist()) == ([0], [3])


@pytest.mark.parametrize(("sense", "best"), [("minimize", 3), ("maximize", 8)])
def test_both_ends_of_a_range_may_hold_variables(sense, best):
    assert solve(f"var x; var y == 2; equation e: y + 1 <= x <= 4 * y; {sense} goal: x;").objective == best


def test_an_infinite_side_lifts_the_limit():
    found = load("set s = {a, b}; param cap(s) = {a: inf, b: 2}; var x(s); equation e(s): x(s) <= cap(s);").matrices()
    assert found.row_names == ["e(b)"]


def test_the_first_objective_is_solved_and_the_others_are_expressions():
    result = solve("var x >= 1, <= 4; maximize high: x + 10; minimize low: 2 * high;")
    assert (result.objective, values(result, "low")) == (14, 28)


def test_duals_and_reduced_costs_in_reports():
    result = solve("""
        var x >= 0; var y >= 0; equation need: x + y >= 2; minimize cost: 3 * x + 5 * y;
        report price = dual(need); report loss = reduced_cost(y); report share = x^2 / cost;""")
    assert [values(result, name) for name in ("price", "loss", "share")] == [3, 2, pytest.approx(4 / 6)]


def test_an_assert_on_solved_values_waits_for_the_solve():
    result = solve('set s = 1..2; var x(s) == s; assert small(s) "too large": x(s) <= 1;')
    assert [one.message for one in result.diagnostics] == ["`small(2)` fails: too large"]


def test_a_def_takes_numbers_indices_and_sets():
    result = solve("""
        set s = 1..4; param p(s) = s^2;
        def change(f, i) = f(i) - f(i-1); def total(over) = sum(k in over: p(k)); def twice(a) = a + a;
        report r = twice(1 + 2) * total(s) + sum(s where s > 1: change(p, s));""")
    assert values(result, "r") == 6 * 30 + 15


WORDS = """on min max count first last sum ord card abs scale unit points set param var expr equation minimize report
    assert table curve def use study default from binary integer as with where in and or then else index column"""


@pytest.mark.parametrize("word", WORDS.split())
def test_a_keyword_can_be_a_name(word):
    indexed = f"set s = {{a, {word}}}; var {word}(s) >= 2; minimize goal: sum(s: 3 * {word}(s));"
    scalar = f"param {word} = 4; var x >= {word}; minimize goal: {word} * x + max(1, 2);"
    index = f"set {word} = 1..3; var x({word}) >= {word}; minimize goal: sum({word} where {word} > 1: x({word}));"
    assert [solve(text).objective for text in (indexed, scalar, index)] == [12, 18, 5]


@pytest.mark.parametrize("word", ["if", "not", "inf"])
def test_three_words_are_reserved(word):
    assert refusal(f"param {word} = 3;").message == f"`{word}` cannot be a name"


@pytest.mark.parametrize("step", [1, -1])
def test_a_long_chain_of_parameters(step):
    chain = ["param p0 = 1;", *(f"param p{k} = p{k - 1} + 1;" for k in range(1, 1500)), "var x == p1499;"]
    assert load("\n".join(chain[::step])).matrices().lower.tolist() == [1500]


def test_a_long_circle_is_one_error():
    assert refusal("".join(f"param p{k} = p{(k + 1) % 170};" for k in range(170))).code.value == "E203"


def test_a_chain_of_expressions_does_not_double_its_terms():
    chain = "".join(f"expr e{k} = e{k - 1} + 0.01 * e{k - 1};" for k in range(1, 101))
    assert solve(f"var x >= 1; expr e0 = x; {chain} minimize goal: e100;").objective == pytest.approx(1.01**100)


def test_a_sum_of_ten_thousand_typed_terms():
    terms = " + ".join(f"x({k % 5000 + 1})" for k in range(10_000))
    assert load(f"set i = 1..5000; var x(i); equation e: {terms} >= 1;").matrices().A.data.tolist() == [2] * 5000


def test_an_empty_file_is_no_model():
    with pytest.raises(emlc.ModelError, match="has no statements"):
        load("# nothing yet\n")


def test_the_same_input_gives_the_same_bytes(tmp_path):
    (tmp_path / "m.eml").write_text(
        PLANT
        + """set link(a in plant, b in plant) = {("south-east", north), (north, "south-east")};
        var flow(link, hour) >= 0; var on(plant) binary;
        equation mixed(n in plant): sum(a in plant, b in plant, hour where link(a, n) or link(n, b):
            0.1 * flow(a, b, hour) + made(a, hour) / 3) <= max(made(n, 1), made(n, 2)) + on(n) * made(n, 3);"""
    )
    for seed in "123":
        command = [sys.executable, "-m", "emlc", "export", "m.eml", "-o", f"{seed}.mps"]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    assert len({(tmp_path / f"{seed}.mps").read_bytes() for seed in "123"}) == 1
