"""Each word has the field's meaning, or a message whose hints give either."""

import re

import pytest

from support import load, refusal, solve, values


def converted(source, target, declared=""):
    model = load(f"{declared}param q [{source}] = 1; report r [{target}] = q;")
    return model.solve().value("r"), model.diagnostics


@pytest.mark.parametrize(
    ("source", "target", "value"),
    [
        ("Gcal", "MWh", 1.163),
        ("Gcal", "kcal", 1e6),
        ("toe", "Gcal", 10),
        ("cal_th", "J", 4.184),
        ("mPas", "Pa*s", 1e-3),
        ("Dth", "therm", 10),
        ("mmBtu", "Btu", 1e6),
        ("EUR/cycles", "EUR", 1),
        ("pct", "1", 0.01),
        ("pu", "%", 100),
        ("cfm", "l/min", 28.316846592),
        ("Tt", "Gt", 1000),
        ("MWh/a", "GWh/year", 1e-3),
        ("year", "months", 12),
        ("rpm", "rad/s", 0.104719755),
        ("EUR/mBtu", "kEUR/mBtu", 1e-3),
        ("milliwatt", "W", 1e-3),
        ("mbar", "hPa", 1),
        ("kHz", "cycles/s", 1000),
        ("MVA", "kVA", 1000),
        ("ha", "km2", 0.01),
        ("hours", "min", 60),
        ("US_liquid_gallon", "l", 3.785411784),
        ("UK_horsepower", "W", 745.69987158),
        ("Mtoe", "PJ", 41.868),
        ("tonnes", "lbs", 2204.62262),
    ],
)
def test_the_fields_meaning(source, target, value):
    assert converted(source, target, "unit EUR;") == (pytest.approx(value), ())


@pytest.mark.parametrize(
    ("source", "target", "taken", "by_hints"),
    [
        ("MW", "MWh/yr", 8766, [8760, 8766]),
        ("month", "h", 730.5, [730, 730]),
        ("rpm", "Hz", 0.104719755, [1 / 60, 0.104719755]),
        ("Hz", "rad/s", 1, []),
        ("kiloton", "t", 1000, []),
        ("megatons", "kt", 1000, []),
        ("gal", "l", 3.785411784, []),
        ("hp", "W", 745.69987158, []),
        ("mWh", "kWh", 1e-6, []),
        ("Mlb", "lb", 1e6, []),
        ("kT", "T", 1000, []),
        ("pt", "l", 0.473176473, []),
    ],
)
def test_a_word_with_two_meanings(source, target, taken, by_hints):
    value, (warning, *_) = converted(source, target)
    assert (value, warning.code.value, warning.span.text) == (pytest.approx(taken), "W601", "q")
    declarations = re.findall(r"`(unit \w+ = [^`]+)`", warning.hint)
    assert [converted(source, target, text) for text in declarations] == [(pytest.approx(v), ()) for v in by_hints]


@pytest.mark.parametrize(("source", "target"), [("mBtu", "kWh"), ("mcm", "m"), ("nm3", "m3"), ("1/pa", "1/h")])
def test_a_misreading_is_refused(source, target):
    found = refusal(f"param q [{source}] = 1; report r [{target}] = q;")
    assert (found.code.value, found.span.text) == ("E601", "q")


def test_a_header_is_held_to_the_same_words():
    model = load('set t = 1..1; param p(t) [MW] from "p.csv";', {"p.csv": "t,p [MWh/a]\n1,8760\n"})
    assert [warning.code.value for warning in model.diagnostics] == ["W601"]


@pytest.mark.parametrize(
    "declared",
    ["unit year = 8760 [h];", "unit a = 365 [d]; unit year = 1 [a];", "unit yr = 1 [year]; unit year = 8760 [h];"],
)
def test_a_declared_year_holds_for_its_other_names(declared):
    assert [converted(word, "h", declared) for word in ("yr", "a", "years", "month")] == [(8760, ())] * 3 + [(730, ())]


@pytest.mark.parametrize("text", ["x <= 80", "80 >= x", "x <= min(most, 80)", "80 - x >= 0"])
def test_a_bare_number_beside_a_percentage(text):
    model = "param most [%] = 90; var x [%] >= 0; equation e: {}; maximize m [%]: x;"
    (warning,) = load(model.format(text)).diagnostics
    assert (warning.code.value, warning.span.text) == ("W602", "80")
    meant, plain = (load(model.format(text.replace("80", new))) for new in re.findall("`(.*?)`", warning.hint))
    assert (meant.solve().objective, meant.diagnostics, plain.diagnostics) == (pytest.approx(80), (), ())


def test_a_parameter_without_a_unit_beside_a_percentage():
    model = "param most = 80; var x [%] >= 0; equation e: x <= {}; maximize m [%]: x;"
    (warning,) = load(model.format("most")).diagnostics
    meant, plain = (load(model.format(new)) for new in re.findall("`(.*?)`", warning.hint))
    assert (meant.solve().objective, meant.diagnostics, plain.diagnostics) == (pytest.approx(80), (), ())


@pytest.mark.parametrize(
    ("report", "warned"),
    [
        ("r [MW] = p / 1000", True),
        ("r [W] = 1000 * p", True),
        ("r [%] = 100 * p / p", True),
        ("r [kW] = p * loss / 100", True),
        ("r [MW] = p / 1000 [1]", False),
        ("r [MWh] = p * 0.001 [h]", False),
        ("r [kW] = p * (1 - loss)", False),
        ("r [MW] = p * 1000", False),
    ],
)
def test_a_conversion_by_hand(report, warned):
    model = load(f"param p [kW] = 2; param loss [%] = 5; report {report};")
    assert [warning.code.value for warning in model.diagnostics] == ["W603"] * warned


@pytest.mark.parametrize(
    "test", ["any(r in rating: r == k)", "rating(k)", "k in rating", "not all(r in rating: r != k)"]
)
def test_the_labels_of_two_sets_compare_as_quantities(test):
    text = f"set rating [MW] = {{1, 2.5}}; set offer [kW] = {{1, 1000, 2500}}; report fits(k in offer) = {test};"
    assert values(solve(text), "fits") == {1: 0, 1000: 1, 2500: 1}


def test_sets_in_different_units_are_not_joined():
    assert refusal("set a [MW] = {1}; set b [kW] = {1000}; set c = a union b;").code.value == "E602"
