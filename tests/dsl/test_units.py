"""Units: conversions against factors worked out by hand, temperatures, and what is refused."""

import subprocess
import sys
from pathlib import Path

import pytest

import emlc
from emlc.dsl.units import standard

from support import load, solve, values

MONEY = "unit EUR;  unit ct = 0.01 [EUR];\n"
PLANT = """unit EUR;  unit ct = 0.01 [EUR];  set t = 1..3;
param load(t) [{power}] = {{1: 900 * {kW}, 2: 2400 * {kW}, 3: 150 * {kW}}};
param step [{time}] = 2000 * {h};
param price [{money}/{energy}] = 0.06 * {EUR} / {kWh};
param tariff [{money}/{energy}] = 0.11 * {EUR} / {kWh};
curve capex [{power} -> {money}] = {{100 * {kW}: 3e4 * {EUR}, 800 * {kW}: 9e4 * {EUR}, 3e3 * {kW}: 15e4 * {EUR}}};
curve part_load = {{0.3: 0.4, 0.6: 0.75, 1: 1.1}};
var built binary;  var on(t) binary;
var size [{other}] >= 0;  var heat(t) [{power}];  var bought(t) [{other}] >= 0, <= 5 [MW];
expr fuel(t) [{other}] = piecewise(part_load, heat(t), on = on(t), scale = size);
equation balance(t): heat(t) + bought(t) == load(t);
equation backup(t): on(t) => bought(t) <= 0.5 [MW];
minimize cost [{money}]: piecewise(capex, size, on = built) + 20 [EUR/kW] * max(t: bought(t))
  + sum(t: step * (price * fuel(t) + tariff * bought(t)));
report marginal [EUR/kW] = dual(balance(3));
report design [kW] = size;
"""


def test_a_model_and_its_twins_in_other_units_agree():
    names = "power", "kW", "other", "time", "h", "money", "EUR", "energy", "kWh"
    twins = [
        ("kW", 1, "kW", "h", 1, "EUR", 1, "kWh", 1),
        ("MW", 1e-3, "GJ/h", "day", 1 / 24, "kEUR", 1e-3, "MJ", 3.6),
        ("MJ/h", 3.6, "MW", "min", 60, "ct", 100, "MWh", 1e-3),
    ]
    answers = []
    for units in (dict(zip(names, twin, strict=True)) for twin in twins):
        result = solve(PLANT.format(**units))
        answers.append([result.objective / units["EUR"], values(result, "design"), values(result, "marginal")])
    assert answers[0][1] > 1000
    assert answers[1:] == [pytest.approx(answers[0])] * 2


@pytest.mark.parametrize(
    ("unit", "expression", "value"),
    [
        ("kWh", "2 [MW] * 30 [min]", 1000),
        ("GJ", "1 [MWh]", 3.6),
        ("EUR", "6 [ct/kWh] * 2 [MW] * 1 [day]", 2880),
        ("MEUR", "2500 [kEUR] + 5e7 [ct]", 3),
        ("kW", "2 [kg/s] * 4.2 [kJ/(kg*K)] * (90 [°C] - 70 [°C])", 168),
        ("kW", "2 [kg/s] * 4.2 [kJ/(kg*°C)] * 1 [K]", 8.4),
        ("K", "50 [°F] - 32 [°F]", 10),
        ("°C", "20 [°C] + 5 [K]", 25),
        ("°C", "min(-5 [°C], 3 [°C])", -5),
        ("K", "20 [°C] - 0 [°C] + 273.15 [K]", 293.15),
        ("t", "3 [m3] * 1 [kg/l]", 3),
        ("kt", "1 [Mt] + 500 [t]", 1000.5),
        ("m", "sqrt(4 [km²])", 2000),
        ("m^2", "(3 [cm])^2", 9e-4),
        ("kW", "10 [%] * 1 [MW]", 100),
        ("%", "1 [kW] / 1 [MW]", 0.1),
        ("1", "ceil(15 [%] * 10)", 2),
        ("1", "ceil(2.5 [MW] / 1000 [kW])", 3),
        ("1", "(1 + 10 [%])^2", 1.21),
        ("h", "1 [year]", 8766),
        ("MWh/year", "1 [MW] * 8760 [h/year]", 8760),
        ("GJ", "1 [MMBtu]", 1.055056),
        ("GJ", "1 [toe]", 41.868),
        ("kW", "max(0, min(inf, 2 [MW]), 300 [kW])", 2000),
        ("kW", "if 1 [MW] > 999 [kW] then 1 [MW] else 5", 1000),
    ],
)
def test_conversions(unit, expression, value):
    assert values(solve(f"{MONEY}report r [{unit}] = {expression};"), "r") == pytest.approx(value)


def test_a_users_unit_replaces_a_standard_one():
    text = "unit year = 8760 [h];  unit pallet = 40 [case];  unit case;  report r [case/year] = 1 [pallet/h];"
    assert values(solve(text), "r") == 40 * 8760


def test_data_and_bounds_are_in_the_declared_unit():
    text = "param p [MW];  var x [kW] <= p;  var y [MW] <= 3;  maximize most [W]: x + y;"
    result = solve(text, p=2)
    assert (values(result, "x"), values(result, "y"), result.objective) == (2000, 3, 5e6)


def test_results_and_duals_carry_their_units():
    result = solve(f"""{MONEY}var x [kWh] >= 0;  param need [MWh] = 2;  expr paid = 6 [ct/kWh] * x;
        equation met: x >= need;  minimize cost [EUR]: paid;  report price = dual(met);""")
    names = "x", "paid", "cost", "price"
    assert [result.unit(name) for name in names] == ["kWh", "ct", "EUR", "EUR/MWh"]
    assert [values(result, name) for name in names] == pytest.approx([2000, 12000, 120, 60])


def test_a_curve_over_temperatures():
    text = """curve cop [°C -> 1] = {-10: 2, 10: 4};  var supply [°C] >= -20, <= 5;
        equation lift: 35 [°C] - supply >= 33 [K];  maximize best: piecewise(cop, supply);"""
    assert solve(text).objective == pytest.approx(3.2)


@pytest.mark.parametrize(
    ("text", "code", "place", "words"),
    [
        ("report r = 1 [MWh] + 2 [MW];", "E602", "2 [MW]", "is in MW, but `1 [MWh]` is in MWh; multiply it by"),
        ("var x [kW]; equation e: x <= 5;", "E602", "5", "give the number its unit: `5 [kW]`"),
        ("unit USD; report r [EUR] = 1 [USD];", "E602", "1 [USD]", "is in USD, but `r` is in EUR"),
        ("report r = exp(1 [h]);", "E602", "1 [h]", "divide it by something in h"),
        ("param m = 0.6; report r = (2 [kW])^m;", "E602", "(2 [kW])^m", "divide by a reference"),
        ("curve f [kW -> EUR] = {0: 0, 1: 1}; var x [h]; expr y = piecewise(f, x);", "E602", "x", "argument of `f`"),
        ("report r [K] = 20 [°C];", "E603", "20 [°C]", "273.15"),
        ("report r [°C] = 300 [K];", "E603", "300 [K]", "offset"),
        ("report r = 20 [°C] - 50 [°F];", "E603", "50 [°F]", "one scale"),
        ("report r = 20 [°C] + 30 [°C];", "E603", "20 [°C] + 30 [°C]", "subtract two temperatures"),
        ("report r = 2 * 20 [°C];", "E603", "20 [°C]", "work with a difference"),
        ("report r = 20 [°C] > 280 [K];", "E603", "280 [K]", "offset"),
        ("set i = 1..2; report r = sum(i: 20 [°C]);", "E603", "20 [°C]", "zero"),
        ("param p [kw] = 1;", "E601", "kw", "did you mean `kW`?"),
        ("param p [USD] = 1;", "E601", "USD", "`unit USD;`"),
        ("param p [kJ/kg*K] = 1;", "E601", "kJ/kg*K", "two ways"),
        ("param p [kW/] = 1;", "E601", "kW/", "cannot read"),
        ("param p [(kW] = 1;", "E601", "(kW", "cannot read"),
        ("param p [dB] = 1;", "E601", "dB", "not a unit"),
        *((f"param p [{w}] = 1;", "E601", w, "ambiguous") for w in ("ton", "tons", "kton", "MBTU", "bbl", "Mm3", "C")),
        ("unit a1 = 2 [b1]; unit b1 = 2 [a1];", "E203", "a1", "defined by itself"),
        ("unit ct = 0.1 [EUR];", "E202", "ct", "two ways"),
    ],
)
def test_refusals(text, code, place, words):
    with pytest.raises(emlc.ModelError) as caught:
        load(MONEY + text)
    diagnostic = caught.value.diagnostics[0]
    assert (diagnostic.code.value, diagnostic.span.line) == (code, 2)
    assert place in diagnostic.span.text and len(diagnostic.span.text) <= len(place) + 2
    assert words in f"{diagnostic.message}; {diagnostic.hint}"


def test_the_listed_units_are_pints():
    assert {word: standard.from_pint(word) for word in standard.LISTED} == standard.LISTED


def test_pint_is_loaded_only_for_a_rare_unit(tmp_path):
    models = ["var x;", f"{MONEY}param p [ct/kWh] = 1; param T [°C] = 2; param v [m3/h] = 3;", "param p [psi] = 1;"]
    for number, text in enumerate(models):
        Path(tmp_path, f"{number}.eml").write_text(text, encoding="utf-8")
    script = "import emlc, sys\nfor n in range(3): emlc.load(f'{n}.eml'); print('pint' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["False", "False", "True"]
