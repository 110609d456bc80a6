"""`use ... as part(s)`, against one `use` for each member. All data is invented."""

import pytest

import emlc

from support import load, refusal, solve, values

PLANT = """
set t; param demand(t) [kW]; param price = 2; param hours = 2; set k = 1..hours;
set late(t where ord(t) > hours - 1);
param weight(k) = {1: 1, 2: price};
param so_far(t) = so_far(t-1) ?? 0 + demand(t);
curve capex [kW -> 1] = {0: 0, 5: 10 * price, 20: 25 * price};
def change(f, i) = f(i) - f(i-1);
var size [kW] >= 0, <= 20; var on(t) binary; var out(t) [kW] >= 0, <= 20;
expr made(t) = made(t-1) ?? 0 + out(t);
equation fits(t): out(t) <= size;
equation runs(t): not on(t) => out(t) <= 0;
equation meets(t): made(t) >= so_far(t) with (penalty(cost) = 7);
equation ramp(late where not first(late)): change(out, late) <= 3 [kW];
minimize cost: piecewise(capex, size) + sum(k: weight(k)) * sum(t: on(t));
report peak = argmax(t: demand(t));
assert sane: price > 0;
"""
DATA = """set s = {north, south}; set t = 1..3; param cheap(s) = {1, 3};
param d(s, t) [MW] = {0.001, 0.004, 0.009, 0.006, 0.002, 0.001};"""
FILES = {"plant.eml": PLANT}


@pytest.mark.parametrize(
    "given", ["demand(i) = d(s, i), price = cheap(s)", "demand = d(s), price = {1, 3}", "demand = d, price = cheap"]
)
def test_it_is_one_instance_for_each_member(given):
    together = solve(f'{DATA} use "plant.eml" as p(s) with (t = t, {given}); minimize z: sum(s: p.cost(s));', FILES)
    uses = "".join(
        f'use "plant.eml" as {s} with (t = t, demand(i) = d("{s}", i), price = cheap("{s}"));'
        for s in ("north", "south")
    )
    apart = solve(f"{DATA} {uses} minimize z: north.cost + south.cost;", FILES)
    assert together.objective == pytest.approx(apart.objective)
    for name in "cost", "size", "peak":
        assert values(together, f"p.{name}") == pytest.approx(
            {s: apart.value(f"{s}.{name}") for s in ("north", "south")}
        )
    assert together["p.out"].columns == ["s", "t", "value"]


def test_instances_nest_and_run_over_tuples_and_conditions():
    files = {
        "house.eml": "param need; var x >= need;",
        "street.eml": """param length; set plot = 1..3; use std.finance;
            use "house.eml" as house(plot where plot <= length) with (need = 10 * length + plot);
            expr total = sum(plot: house.x(plot)) * finance.annuity(0.5, 1);""",
    }
    text = """set a = {u, v}; set road(i in a, j in a) = {(u, v), (v, v)}; param long(road) = {1, 2};
        use "street.eml" as street(road) with (length = long(road)); minimize z: sum(road: street.total(road));"""
    result = solve(text, files)
    assert values(result, "street.house.x") == {("u", "v", 1): 11, ("v", "v", 1): 21, ("v", "v", 2): 22}
    assert result.objective == pytest.approx(54 * result.value("street.total", "u", "v") / 11)


READER = "set t; param p(t) default 9{}; report r(t) = p(t);"
SHARED, OWN = [1, 2, 1, 2], [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("inside", "given", "data", "expected"),
    [
        (" = {1, 2}", "", None, SHARED),
        (" = {b: 2}", "", None, [9, 2, 9, 2]),
        (' from "shared.csv"', "", None, SHARED),
        (' from "long.csv"', "", None, OWN),
        ("", ', p = "wide.csv"', None, OWN),
        ("", ", p = {1, 2, 3, 4}", None, OWN),
        ("", ", p = {(south, a): 3}", None, [9, 9, 3, 9]),
        ("", ", p = {a: ord(s)}", None, [1, 9, 2, 9]),
        ("", ", p = ord(s)", None, [1, 1, 2, 2]),
        ("", "", 5, [5, 5, 5, 5]),
        ("", "", [1, 2], SHARED),
        ("", "", [[1, 2], [3, 4]], OWN),
        ("", "", {"a": 1, "b": 2}, SHARED),
        ("", "", {("south", "a"): 3}, [9, 9, 3, 9]),
    ],
)
def test_data_is_shared_unless_it_names_the_instances(inside, given, data, expected):
    files = {
        "m.eml": READER.format(inside),
        "shared.csv": "t,p\na,1\nb,2\n",
        "long.csv": "t,s,p\na,north,1\nb,north,2\na,south,3\nb,south,4\n",
        "wide.csv": "t,south,north\na,3,1\nb,4,2\n",
    }
    text = f'set s = {{north, south}}; set t = {{a, b}}; use "m.eml" as m(s) with (t = t{given});'
    result = solve(text, files, **({} if data is None else {"m__p": data}))
    assert list(values(result, "m.r").values()) == expected


def test_a_sweep_changes_one_instance():
    text = """set s = {a, b}; use "m.eml" as m(s); minimize z: sum(s: m.x(s));
        study one = sweep(m.need("b") = {5, 6}); study both = sweep(m.need = {5, 6});"""
    model = load(text, {"m.eml": "param need = 1; var x >= need;"})
    assert [model.study(name, jobs=1).table()["z"].to_list() for name in ("one", "both")] == [[6, 7], [10, 12]]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ('use "plant.eml" as p(s) with (t = t, demand = d, hours = cheap(s) + 1);', "E703", "differs between"),
        ('use "plant.eml" as p(s) with (t = t, demand = d); report r = p.size;', "E204", "takes 1 index"),
        ('use "plant.eml" as p(s) with (t = t, demand = d); report r(t) = p.size(t);', "E205", "needs `s` here"),
        ('use "plant.eml" as p(s) with (t = t, demand = d, price = cheap(s) - 2);', "E406", "`p.sane(north)` fails"),
        ('use "plant.eml" as p(cheap) with (t = t, demand = 1);', "E208", "not a set"),
        ('use "plant.eml" as p(where 1 > 2) with (t = t, demand = 1);', "E212", "no condition"),
    ],
)
def test_refusals(text, code, words):
    with pytest.raises(emlc.ModelError) as caught:
        load(f"{DATA} {text} minimize z: {'sum(s: p.cost(s))' if 'p(s)' in text else 0};", FILES)
    assert all(found.code.value == code and words in found.message for found in caught.value.diagnostics), caught.value


def test_instances_share_a_grouping_and_have_no_studies():
    module = """set t = 1..4; param d(t); param n = 2;
        param group(t) = chop(t: d(t) in parts(n)); report r(t) = group(t);
        study own = sweep(n = {1, 2}); chart runs_ = runs(own: n, n);"""
    text = 'set s = {a, b}; use "m.eml" as m(s) with (d(i) = i * 1);'
    assert list(values(solve(text, {"m.eml": module}), "m.r").values()) == [1, 1, 2, 2] * 2
    assert "differs between" in refusal(text.replace("* 1", "* ord(s)"), {"m.eml": module}).message
