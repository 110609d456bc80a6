"""`use`: instances, what `with` can give, and errors that show the way there."""

import json
import subprocess
import sys

import pytest

import emlc

from support import load, refusal, solve, values

SITE = """unit EUR;
set t;
param demand(t) [kW] "heat to deliver";
param price [EUR/kW] = 2;
var size [kW] >= 0;
equation covers(t): size >= demand(t);
minimize cost [EUR]: price * size;
"""
TWO_SITES = """unit EUR;  set hour = 1..2;  set place = {n, s};
param need(hour) [MW] = {1: 1, 2: 3};
param needs(place, hour) [kW] = {(n, 1): 0, (n, 2): 0, (s, 1): 50, (s, 2): 20};
use "site.eml" as north with (t = hour, demand = need);
use "site.eml" as south with (t = hour, demand(h) = 2 * needs("s", h), price = 5 [kEUR/MW]);
maximize gain: -north.cost - south.cost;
report peak(hour) = north.demand(hour) + south.demand(hour);
report price = dual(south.covers(1));
"""
FILES = {"site.eml": SITE}


def test_instances_have_their_own_variables_and_convert_their_inputs():
    result = solve(TWO_SITES, FILES)
    assert [values(result, name) for name in ("north.size", "south.size", "south.cost")] == [3000, 100, 500]
    assert (result.objective, values(result, "peak"), values(result, "price")) == (-6500, {1: 1100, 2: 3040}, -5)


def test_an_instances_input_can_be_replaced_from_outside():
    assert solve(TWO_SITES, FILES, north__price=1, south__demand={1: 7, 2: 8}).objective == -3040


def test_the_command_addresses_instances_by_name(tmp_path):
    for name, text in {"model.eml": TWO_SITES, **FILES}.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "emlc", "run", "model.eml", "--set", "north.price=1", "--json"]
    answer = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert (answer["objective"], answer["values"]["north.size"]) == (-3500, [[3000]])
    emlc.load(tmp_path / "model.eml").export(tmp_path / "model.lp")
    assert {"north.size()", "south.covers(2):"} <= set((tmp_path / "model.lp").read_text().split())


def test_a_modules_objective_is_not_its_users():
    assert solve('use "site.eml" with (t = 1..2, demand = {1: 4, 2: 5});', FILES).objective is None


@pytest.mark.parametrize(
    ("inputs", "objective"),
    [
        ("t = {a, b}, demand = {a: 4, b: 6}", 12),
        ("t = 1..3, demand(i) = i * 1 [MW]", 6000),
        ("t = 1..3, demand = 7, price = 3", 21),
        ("t = early, demand = load", 8),
        ('t = "loads.csv", demand = "loads.csv"', 18),
        ("t = loads, demand = loads", 18),
    ],
)
def test_ways_to_give_sets_and_parameters(inputs, objective):
    text = f"""set hour = 1..3;  set early(hour) = {{1, 2}};  param load(hour) [kW] = {{1: 3, 2: 4, 3: 99}};
        table loads = "loads.csv";  use "site.eml" with ({inputs});  minimize cost: site.cost;"""
    assert solve(text, {**FILES, "loads.csv": "t,demand\nx,9\ny,1\n"}).objective == objective


@pytest.mark.parametrize(
    ("given", "objective"),
    [("f = mine, load = x", 30), ('f = each("b"), load = x / 2', 30), ("f = {0: 0, 4000: 8}, load = 3 [MW]", 6)],
)
def test_curves_and_expressions_as_inputs(given, objective):
    module = "unit EUR;  curve f [kW -> EUR];  expr load [kW];  expr cost = piecewise(f, load);"
    text = f"""unit EUR;  set k = {{a, b}};  var x [MW] >= 1.5;
        curve mine [MW -> kEUR] = {{0: 0, 2: 0.04}};
        curve each(k) [MW -> EUR] = {{0: 0, 2: 40 [EUR] * ord(k)}};
        use "m.eml" with ({given});  minimize cost [EUR]: m.cost;"""
    assert solve(text, {"m.eml": module}).objective == pytest.approx(objective)


def test_indexed_expressions_and_curves_as_inputs():
    module = "set t;  curve f(t);  expr flow(t);  expr total = sum(t: piecewise(f(t), flow(t)));"
    text = """set h = 1..2;  var x(h) >= h;  curve g(h) = {0: 0, 10: 10 * h};
        use "m.eml" as a with (t = h, f = g, flow = x);
        use "m.eml" as b with (t = h, f(i) = g(i--1), flow(i) = 2 * x(i) + a.flow(i));
        minimize cost: a.total + b.total;"""
    result = solve(text, {"m.eml": module})
    assert (values(result, "a.total"), values(result, "b.total")) == pytest.approx((5, 12))


def test_a_table_as_input_and_paths_from_the_file_that_names_them():
    files = {
        "lib/m.eml": 'table costs = "own.csv";  set k from costs;  param c(k) from costs;  expr total = sum(k: c(k));',
        "lib/own.csv": "k,c\na,1\n",
        "own.csv": "k,c\na,10\nb,20\n",
    }
    text = """table inline\n | k | c |\n | z | 300 |;  use "lib/m.eml" as a;
        use "lib/m.eml" as b with (costs = "own.csv");  use "lib/m.eml" as c with (costs = inline);"""
    result = solve(text, files)
    assert [values(result, f"{name}.total") for name in "abc"] == [1, 30, 300]


def test_nesting():
    region = """set t;  param share = 1;
        use "../site.eml" as town with (t = t, demand(i) = share * i * 1 [kW]);  expr cost = town.cost;"""
    text = """set h = 1..4;  use "lib/region.eml" as a with (t = h);  use "lib/region.eml" as b with (t = h, share = 2);
        minimize cost: a.cost + b.town.cost;"""
    result = solve(text, {**FILES, "lib/region.eml": region}, b__town__price=10)
    assert (result.objective, values(result, "b.town.size")) == (88, 8)


def test_the_shipped_library():
    assert values(solve("use std.finance;  report r = finance.annuity(0.08, 10);"), "r") == pytest.approx(6.710081)


def test_an_error_shows_the_chain_of_use():
    files = {"outer.eml": '\nuse "inner.eml" with (p = 0);', "inner.eml": "param p;\n\nparam q = 1 / p;"}
    places = [line.split("/")[-1] for line in str(refusal('use "outer.eml";', files)).splitlines() if "-->" in line]
    assert [place.rpartition(":")[0] for place in places] == ["inner.eml:3", "outer.eml:2", "model.eml:1"]


def test_unbound_inputs_are_listed_with_unit_and_description():
    with pytest.raises(emlc.ModelError) as caught:
        load('use "site.eml" as north;', FILES)
    first, second = caught.value.diagnostics
    assert "`north.t`" in first.message
    assert '`north.demand(north.t)` [kW] "heat to deliver"' in second.message
    assert "`demand = ...` to the `with`" in second.hint


@pytest.mark.parametrize(
    ("text", "code", "place", "words"),
    [
        ('use "a.eml";', "E702", '"a.eml"', "a.eml -> b.eml -> a.eml"),
        ('use "model.eml";', "E702", '"model.eml"', "model.eml -> model.eml"),
        ("use std.fnance;", "E701", "std.fnance", "`std.finance`"),
        ("use site;", "E701", "site", 'use "site.eml";'),
        ('use "nowhere.eml";', "E701", '"nowhere.eml"', "nowhere.eml"),
        ('use "m.eml" with (rat = 1);', "E703", "rat", "did you mean `rate`?"),
        ('use "m.eml" with (x = 1);', "E703", "x", "tie variables with an equation"),
        ('use "m.eml" with (rate = 1, rate = 2);', "E703", "rate", "given twice"),
        ('use "m.eml" with (rate(i) = 1);', "E703", "rate(i)", "0 indices"),
        ('use "m.eml" with (rate = 1 [h]);', "E602", "1 [h]", "`m.rate` is in kW"),
        ('var v [kW]; use "m.eml" with (rate = v);', "E210", "v", "known before the solve"),
        ('use "m.eml" with (rate = m.rate);', "E203", "m.rate", "defined by itself"),
        ('use "m.eml"; use "m.eml";', "E202", '"m.eml"', "`as`"),
        ('use "m.eml"; report r = rate;', "E201", "rate", "did you mean `m.rate`?"),
        ('param outer = 1; use "peek.eml";', "E201", "outer", "not declared"),
    ],
)
def test_refusals(text, code, place, words):
    files = {"a.eml": 'use "b.eml";', "b.eml": 'use "a.eml";', "m.eml": "param rate [kW] = 1;  var x;"}
    diagnostic = refusal(text, {**files, "peek.eml": "param p = outer;"})
    assert (diagnostic.code.value, diagnostic.span.text) == (code, place)
    assert words in f"{diagnostic.message} {diagnostic.hint}"


def test_the_summary_leaves_out_what_a_module_does_not_use_or_the_model_repeats():
    part = "set spare = {}; var idle(spare); var x >= 2; expr cost = 3 * x; expr twice = 2 * x;"
    shown = str(solve('use "part.eml"; minimize cost: part.cost;', {"part.eml": part}))
    assert "part.twice" in shown
    assert "part.idle" not in shown and "part.cost" not in shown
