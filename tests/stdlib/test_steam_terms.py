"""The terms of Mousqué et al. (2020) that the park leaves out, against hand calculations."""

import pytest

from support import solve, values

# A tonne of steam takes 800 kWh, or 10 EUR of gas. Company `a` needs 30,000 t a year, and `b` none.
SITE = """
unit EUR;
table levels
  | level | pressure | enthalpy | pipes |
  | HP    | 40       | 3200     | 0     |
  | MP    | 10       | 3020     | 0     |
  | LP    | 3        | 2840     | 1     |;
table boilers
  | boiler | level | min_steam | max_steam | efficiency | capex | opex | base_power | specific_power |
  | B      | HP    | 0         | 50        | 0.8        | 9000  | 0    | 0          | 0              |;
table turbines
  | turbine | level | rating | max_steam | efficiency | capex | opex |
  | T       | HP    | 9000   | 50        | 0.5        | 700   | 0    |;
set season = {winter, summer};
param power_price [EUR/kWh] = 0;
use std.steam_network as steam with (levels = levels, boilers = boilers, turbines = turbines,
  company = {a, b}, season = season, hours = 1000, rate = 0.1, years = 10,
  demand(c, s, l) = if c == "a" and l == "LP" then (if s == "winter" then 20 else 10) else 0,
  gas_price = 100, calorific_value = 10000, water_price = 0, water_enthalpy = 320,
  trap_loss = 0, water_loss = 0, condensing = 0,
  pipe_fixed_capex = 100, pipe_capex = 10, pipe_opex = 1, min_diameter = 0, max_diameter = 40);
minimize cost: steam.cost - steam.annuity * sum(season: 1000 [h/year] * power_price * steam.generation(season));
"""
ANNUITY = sum(1.1**-year for year in range(1, 11))
GAS = ANNUITY * 300_000
FUELS = {
    "fuels": [
        {"fuel": "oil", "price": 90, "calorific_value": 8000},
        {"fuel": "wood", "price": 30, "calorific_value": 4000},
    ],
    "firing": [{"boiler": "B", "fuel": "oil", "efficiency": 0.9}, {"boiler": "B", "fuel": "wood", "efficiency": 0.5}],
}  # a tonne of steam takes 1/9 t of oil for 10 EUR, or 0.4 t of wood for 12 EUR
CHEAP_SUMMER = {"fuel_price": {("wood", "summer"): 20}}  # 8 EUR


def at(*years):
    return sum(1.1**-year for year in years)


def run(power_price=0, **data):
    text = SITE.replace("| 0.8  ", "| ") if "firing" in data else SITE
    data.setdefault("company", ["a", "b"] if ("b", "B") in data.get("boiler_years_left", ()) else ["a"])
    return solve(text, power_price=power_price, **{f"steam__{name}": value for name, value in data.items()})


@pytest.mark.parametrize(
    ("data", "cost"),
    [
        ({}, GAS + 9000),
        ({"header_loss": {"LP": 0.2}}, GAS / 0.8 + 9000),
        (FUELS, GAS + 9000),
        (FUELS | {"fuel_price": {("oil", "winter"): 180, ("oil", "summer"): 135}}, 1.2 * GAS + 9000),
        (FUELS | CHEAP_SUMMER, 0.8 * GAS + 9000),
        (FUELS | CHEAP_SUMMER | {"max_stock": 0}, GAS - ANNUITY * 2 * 10_000 + 9000),
        (  # 2000 t of wood are carried into winter, and raise 5000 t of steam
            FUELS | CHEAP_SUMMER | {"max_stock": 3000, "safety_stock": 1000},
            GAS - ANNUITY * 2 * 15_000 + 9000,
        ),
        ({"boiler_life": 4}, GAS + 9000 * at(0, 4, 8)),
        ({"boiler_life": 4, "boiler_years_left": {("a", "B"): 3}}, GAS + 9000 * at(3, 7)),
        ({"boiler_years_left": {("a", "B"): 10}}, GAS),
        ({"boiler_years_left": {("b", "B"): 10}}, GAS + 100 + 20 * (10 + ANNUITY)),
        ({"boiler_years_left": {("b", "B"): 10}, "pipe_life": 5}, GAS + 300 * at(0, 5) + 20 * ANNUITY),
        ({"boiler_years_left": {("b", "B"): 10}, "existing_diameter": {("LP", "b", "a"): 25}}, GAS + 25 * ANNUITY),
        (
            {"boiler_years_left": {("b", "B"): 10}, "existing_diameter": {("LP", "b", "a"): 25}, "pipe_years_left": 6},
            GAS + 25 * ANNUITY + 350 * at(6),
        ),
        ({"boiler_years_left": {("b", "B"): 10}, "existing_diameter": {("LP", "b", "a"): 15}}, GAS + 9000),
    ],
)
def test_fuels_lives_and_what_stands(data, cost):
    assert run(**data).objective == pytest.approx(cost, abs=0.01)


def test_a_boiler_keeps_its_safety_stock():
    stock = values(run(**FUELS, safety_stock=70), "steam.fuel_stock")
    assert min(tonnes for (company, *_), tonnes in stock.items() if company == "a") >= 70


# At 0.1 EUR/kWh, a tonne that expands to LP earns 5 EUR, and one that expands to MP 2.5 EUR.
@pytest.mark.parametrize(
    ("data", "yearly", "investment"),
    [
        ({}, -5 * 30_000, 700),
        ({"turbine_life": 6}, -5 * 30_000, 700 * at(0, 6)),
        ({"turbine_years_left": {("a", "T"): 7}}, -5 * 30_000, 700 * at(7)),
        ({"min_intake": 14}, -5 * 34_000 + 10 * 4000, 700),
        ({"min_intake": 45}, 0, 0),
        ({"max_exhaust": {("T", "LP"): 12}}, -5 * 22_000 - 2.5 * 8000, 700),
        ({"min_exhaust": {("T", "MP"): 3}}, -5 * 24_000 - 2.5 * 6000, 700),
        ({"outlet": [("T", "MP")]}, -2.5 * 30_000, 700),
    ],
)
def test_turbines(data, yearly, investment):
    assert run(0.1, **data).objective == pytest.approx(GAS + 9000 + ANNUITY * yearly + investment, abs=0.01)


WIND = """
unit EUR;
table sources
  | source | capex | opex | max_capacity | efficiency |
  | wind   | 100   | 2    | 50           | 1          |;
use std.hybrid_power as power with (season = {year}, hours = 1000, load_factor = 0.5, sources = sources,
  demand(s) = 40, purchase_price = 0.2, sale_price = 0, rate = 0.1, years = 10);
minimize cost: power.cost;
"""


@pytest.mark.parametrize(
    ("data", "investment"),
    [
        ({"source_life": 4}, 5000 * at(0, 4, 8)),
        ({"existing_capacity": 20}, 3000),
        ({"existing_capacity": 20, "source_life": 8, "years_left": 1}, 3000 * at(0, 8) + 2000 * at(1, 9)),
    ],
)
def test_sources_of_power(data, investment):
    result = solve(WIND, **{f"power__{name}": value for name, value in data.items()})
    assert result.objective == pytest.approx(investment + ANNUITY * (2 * 50 + 15 * 1000 * 0.2))
