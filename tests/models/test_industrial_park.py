"""The steam network and hybrid power modules. Each design is audited from the case's tables, without the compiler."""

import re
from collections import defaultdict
from functools import cache

import numpy as np
import polars as pl
import pytest

import emlc

from support import solve, values
from support.checkout import ROOT

CASE = ROOT / "models" / "industrial_park"
SEASONS = ["winter", "spring", "summer", "autumn"]
LEVELS = ["VHP", "HP", "MP", "LP"]
HOURS, SLACK = 2190, 1e-4
CRITERIA = ["pipes", "mean_diameter", "largest_diameter", "diameter_spread"]


def table(name, keys=1):
    """The rows of a table by their first columns, with headers without their units."""
    frame = pl.read_csv(CASE / f"{name}.csv", infer_schema_length=None).rename(lambda header: header.split(" [")[0])
    return frame.rows_by_key(frame.columns[:keys], named=True, unique=True)


def load(data):
    return emlc.load(CASE / "park.eml", data={name.replace("__", "."): value for name, value in data.items()})


@cache
def run(**data):
    result = load(data).solve(gap=1e-9, threads=1, time_limit=900)
    assert result.status == "optimal"
    assert not result.diagnostics
    return result


def nonzero(result, name):
    return {key: value for key, value in values(result, name).items() if abs(value) > 1e-6}


def audited_cost(result, companies=4, max_pipes=np.inf, gas_price=280, rate=0.05, steam__life=20):
    """Checks every balance and limit of a design, and adds up what it costs."""
    boilers, turbines, sources = table("boilers"), table("turbines"), table("sources")
    steam_demand, power_demand = table("steam_demand", 2), table("power_demand")
    names = [f"C{n + 1}" for n in range(companies)]
    heat = {level: row["enthalpy"] / 3.6 for level, row in table("levels").items()} | {"water": 440 / 3.6}

    def design(*names):
        return (defaultdict(float, nonzero(result, f"steam.{name}")) for name in names)

    boiler_built, turbine_built, pipes, diameter = design("boiler_built", "turbine_built", "pipe_built", "diameter")
    running, raised, intake, exhaust, vented = design("running", "raised", "intake", "exhaust", "vented")
    steam_capex = yearly = 0
    into, out_of, feed, water, generated, used = (defaultdict(float) for _ in range(6))

    assert {(c, b) for c, b, _ in running} <= set(boiler_built) and set(raised) <= set(running)
    for c, b in boiler_built:
        boiler = boilers[b]
        steam_capex += boiler["capex"]
        for s in SEASONS:
            steam, on = raised[c, b, s], running[c, b, s]
            assert on * boiler["min_steam"] - SLACK <= steam <= on * boiler["max_steam"] + SLACK
            into[c, boiler["level"], s] += steam
            feed[c, s] += steam
            used[s] += boiler["base_power"] + boiler["specific_power"] * steam
            gas = steam * (heat[boiler["level"]] - heat["water"]) / boiler["efficiency"] / 13100
            yearly += on * boiler["opex"] / 4 + gas_price * gas * HOURS

    assert {key[:2] for key in [*intake, *exhaust]} <= set(turbine_built)
    for c, k in turbine_built:
        turbine = turbines[k]
        steam_capex += turbine["capex"]
        yearly += turbine["opex"]
        for s in SEASONS:
            steam, top = intake[c, k, s], turbine["level"]
            outlets = {level: exhaust[c, k, level, s] for level in LEVELS[LEVELS.index(top) + 1 :]}
            assert sum(outlets.values()) == pytest.approx(0.99 * steam, abs=SLACK)
            falls = outlets | {"water": 0.01 * steam}
            power = turbine["efficiency"] * sum(flow * (heat[top] - heat[level]) for level, flow in falls.items())
            assert steam <= turbine["max_steam"] + SLACK and power <= turbine["rating"] + 0.01
            out_of[c, top, s] += steam
            for level, flow in outlets.items():
                into[c, level, s] += flow
            water[s] += 0.01 * steam
            generated[s] += power

    assert len(pipes) <= max_pipes and set(diameter) == set(pipes)
    for (level, _, _), width in diameter.items():
        assert level != "VHP" and 5 - SLACK <= width <= 300 + SLACK
        steam_capex += 300_000 + 8000 * width
        yearly += 200 * width
    for (level, source, sink, s), flow in nonzero(result, "steam.transfer").items():
        assert 0 < flow <= diameter[level, source, sink] + SLACK
        out_of[source, level, s] += flow
        into[sink, level, s] += flow
    for (c, high, low, s), flow in nonzero(result, "steam.let_down").items():
        assert flow > 0 and LEVELS.index(high) < LEVELS.index(low)
        out_of[c, high, s] += flow
        into[c, low, s] += flow

    for c in names:
        for s in SEASONS:
            for level in LEVELS:
                demand, key = steam_demand[c, s][level], (c, level, s)
                assert 0.98 * into[key] == pytest.approx(demand + out_of[key] + vented[key], abs=SLACK)
                water[s] += demand
        yearly += 1.5 * np.diff([0, *(feed[c, s] for s in SEASONS)]).clip(0).sum()

    capacity, bought, sold = (values(result, f"power.{name}") for name in ("capacity", "bought", "sold"))
    for s in SEASONS:
        yearly += 1.5 * HOURS * (sum(feed[c, s] for c in names) - 0.95 * water[s])  # the feed that does not come back
        assert generated[s] <= 90_000 + 0.01
        factor = table("load_factors")[s]
        made = generated[s] + sum(row["efficiency"] * factor[k] * capacity[k] for k, row in sources.items())
        needed = used[s] + sum(power_demand[c][s] for c in names)
        assert made + bought[s] - sold[s] == pytest.approx(needed, abs=0.01) and sold[s] <= made + 0.01
        yearly += HOURS * (0.07 * bought[s] - 0.1 * sold[s])
    assert all(capacity[k] <= row["max_capacity"] for k, row in sources.items())
    yearly += sum(row["opex"] * capacity[k] for k, row in sources.items())

    discount = (1 + rate) ** -np.arange(21.0)
    capex = steam_capex * discount[:20:steam__life].sum() + sum(r["capex"] * capacity[k] for k, r in sources.items())
    return capex + yearly * discount[1:].sum()


def test_four_companies():
    result = run()
    assert result.objective == pytest.approx(1_067_085_006, abs=1)
    assert nonzero(result, "steam.diameter") == pytest.approx(
        {("HP", "C2", "C1"): 26.67, ("MP", "C3", "C1"): 43.54, ("LP", "C2", "C4"): 33.55, ("LP", "C3", "C1"): 22.96},
        abs=0.006,
    )
    everyone = ["C1", "C2", "C3", "C4"]
    boilers = {(c, "VHP100") for c in everyone} | {(c, "VHP50") for c in ("C1", "C2", "C4")}
    assert set(nonzero(result, "steam.boiler_built")) == boilers
    assert set(nonzero(result, "steam.turbine_built")) == {(c, "TU15000") for c in everyone}
    assert not nonzero(result, "steam.vented")
    assert nonzero(result, "power.capacity") == pytest.approx({"wind": 30_000})
    thousands = {
        "steam.gas_cost": 1_010_945,
        "steam.water_cost": 6_908,
        "steam.boiler_cost": 61_241,
        "steam.turbine_cost": 49_459,
        "steam.pipe_cost": 2_530,
        "power.purchases": 397_560,
        "power.sales": 519_448,
        "power.source_cost": 57_889,
    }
    assert {name: round(values(result, name) / 1000) for name in thousands} == thousands


def test_no_pipes():
    result = run(max_pipes=0)
    assert result.objective == pytest.approx(1_107_698_836, abs=1)
    assert [values(result, name) for name in CRITERIA] == [0, 0, 0, 0]


def test_the_criteria_of_interdependence():
    widths = list(nonzero(run(), "steam.diameter").values())
    expected = [4, np.mean(widths), max(widths), np.percentile(widths, 75) - np.percentile(widths, 25)]
    assert [values(run(), name) for name in CRITERIA] == pytest.approx(expected)


@pytest.mark.parametrize(("pipes", "cost"), [(3, 1_073_170_682), (2, 1_078_056_997), (1, 1_088_427_136)])
def test_fewer_of_the_best_pipes_and_none_wider(pipes, cost):
    """These costs hold for a cap rounded to 43.5366 t/h. The exact cap is worth 5 EUR more where it binds."""
    widths = nonzero(run(), "steam.diameter")
    result = run(max_pipes=pipes, steam__pipe=tuple(widths), steam__max_diameter=round(max(widths.values()), 4))
    assert result.objective == pytest.approx(cost, abs=1)


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"max_pipes": 0},
        {"companies": 1},
        {"companies": 2, "gas_price": 90},
        {"companies": 2, "rate": 0, "steam__life": 8},
        {"companies": 3, "max_pipes": 1, "gas_price": 610},
        {"companies": 6, "max_pipes": 0, "gas_price": 150},
    ],
    ids=str,
)
def test_the_design_works_and_costs_what_is_claimed(data):
    result = run(**data)
    assert audited_cost(result, **data) == pytest.approx(result.objective, rel=1e-8)


def test_all_fifteen_companies_have_a_design_without_pipes():
    """The optimum, 3,892.355 MEUR, takes a minute to prove. A design near it and a bound must enclose it."""
    data = {"companies": 15, "max_pipes": 0}
    result = load(data).solve(gap=0.01, threads=1, time_limit=900)
    assert audited_cost(result, **data) == pytest.approx(result.objective, rel=1e-8)
    assert result.bound <= 3_892.3555e6 and 3_892.3545e6 <= result.objective <= 3_892.3555e6 / 0.99


def test_fifteen_companies_have_630_possible_pipes():
    assert load({"companies": 15}).matrices().integer.sum() == 15 * (9 + 9 * 4 + 3) + 630


def test_pipes_of_one_diameter():
    result = run(companies=2, steam__min_diameter=40, steam__max_diameter=40)
    assert set(np.round(list(nonzero(result, "steam.diameter").values()), 6)) == {40}


GRID = """
unit EUR;
table sources
  | source | capex | opex | max_capacity | efficiency |
  | wind   | 100   | 0    | 50           | 0.8        |;
param sale_price [EUR/kWh];
use std.hybrid_power as power with (season = {calm, gale}, hours = 1000,
  load_factor = {(calm, wind): 0, (gale, wind): 0.5},
  sources = sources, demand(s) = 10, purchase_price = 0.2, sale_price = sale_price, rate = 0, years = 2);
minimize cost: power.cost;
"""


@pytest.mark.parametrize(
    ("sale_price", "capacity", "cost"),
    [(0, 25, 2500 + 4000), (0.15, 50, 5000 + 4000 - 3000), (0.3, 50, 5000 + 8000 - 12_000)],
)
def test_power_alone_covers_its_demand_then_exports_then_sells_all(sale_price, capacity, cost):
    result = solve(GRID, sale_price=sale_price)
    assert (result.value("power.capacity", "wind"), result.objective) == pytest.approx((capacity, cost))


def edited(name, row, column, text):
    frame = pl.read_csv(CASE / f"{name}.csv", infer_schema=False)
    frame[row, next(header for header in frame.columns if header.split(" [")[0] == column)] = text
    return frame


SHORT_SPRING = dict.fromkeys(SEASONS, HOURS) | {"spring": -1}
OIL = {
    "steam__fuels": [{"fuel": "oil", "price": 300, "calorific_value": 11_000}],
    "steam__firing": [{"boiler": "MP50", "fuel": "oil", "efficiency": 0.9}],
}
GUARDS = [
    ({"steam__header_loss": {"LP": 1}}, "steam.header_losses(LP)"),
    ({"steam__min_intake": {"TU500": 21}}, "steam.intakes(TU500)"),
    ({"steam__min_intake": 10, "steam__max_exhaust": 9}, "steam.intakes(TU500)"),
    ({"steam__outlet": [("TU500", "HP")]}, "steam.exhausts(TU500, HP)"),
    (OIL | {"steam__firing_efficiency": 90}, "steam.fuel_data(MP50, oil)"),
    (OIL, "steam.one_efficiency(MP50)"),
    (OIL | {"steam__safety_stock": 2, "steam__max_stock": 1}, "steam.stocks(MP50, oil)"),
    ({"steam__turbine_life": {"TU500": 0}}, "steam.lives"),
    ({"steam__boiler_years_left": {("C2", "MP50"): -1}}, "steam.standing(C2)"),
    ({"steam__existing_diameter": {("LP", "C1", "C2"): 301}}, "steam.laid(LP, C1, C2)"),
    ({"power__existing_capacity": {"wind": 30_001}}, "power.capacities(wind)"),
    ({"power__source_life": {"solar": 0}}, "power.lives(solar)"),
    ({"companies": 16}, "taking_part"),
    ({"companies": 2.5}, "taking_part"),
    ({"companies": 0}, "taking_part"),
    ({"power_demand": edited("power_demand", 0, "winter", "-1")}, "power_demands(C1, winter)"),
    ({"years": 0}, "steam.discounting"),
    ({"steam__life": 0}, "steam.discounting"),
    ({"hours": SHORT_SPRING}, "steam.durations(spring)"),
    ({"steam_demand": edited("steam_demand", 0, "LP", "-1")}, "steam.demands(C1, winter, LP)"),
    ({"steam__trap_loss": 2}, "steam.losses"),
    ({"steam__calorific_value": 0}, "steam.fuel"),
    ({"steam__water_enthalpy": 2900}, "steam.hot_enough(LP)"),
    ({"steam__levels": edited("levels", 3, "enthalpy", "3000")}, "steam.falling(MP, LP)"),
    ({"steam__boilers": edited("boilers", 0, "min_steam", "51")}, "steam.load_range(VHP50)"),
    ({"steam__boilers": edited("boilers", 1, "efficiency", "90")}, "steam.boiler_shares(VHP100)"),
    ({"steam__turbines": edited("turbines", 0, "efficiency", "0")}, "steam.turbine_shares(TU500)"),
    ({"steam__turbines": edited("turbines", 0, "rating", "-500")}, "steam.turbine_sizes(TU500)"),
    ({"steam__min_diameter": 301}, "steam.diameters"),
    ({"max_pipes": -1}, "steam.pipe_count"),
    ({"steam__boilers": pl.read_csv(CASE / "boilers.csv")[3:]}, "steam.supplied(winter, VHP)"),
    ({"power__rate": -1}, "power.discounting"),
    ({"power__hours": SHORT_SPRING}, "power.durations(spring)"),
    ({"power__load_factor": edited("load_factors", 0, "wind", "31.7")}, "power.load_factors(winter, wind)"),
    ({"power__sources": edited("sources", 1, "efficiency", "95")}, "power.efficiencies(solar)"),
    ({"power__sources": edited("sources", 0, "max_capacity", "-1")}, "power.capacities(wind)"),
]


@pytest.mark.parametrize(("data", "guard"), GUARDS, ids=[guard for _, guard in GUARDS])
def test_bad_input_is_refused_by_name(data, guard):
    with pytest.raises(emlc.ModelError) as caught:
        load(data)
    assert any(each.message.startswith(f"`{guard}` fails") for each in caught.value.diagnostics), caught.value


def test_every_guard_is_tried():
    files = {
        "": CASE / "park.eml",
        "steam.": ROOT / "stdlib/steam_network.eml",
        "power.": ROOT / "stdlib/hybrid_power.eml",
    }
    found = {key: re.findall(r"^assert (\w+)", file.read_text("utf-8"), re.M) for key, file in files.items()}
    assert {key + name for key in found for name in found[key]} == {guard.partition("(")[0] for _, guard in GUARDS}
