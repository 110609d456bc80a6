"""The terms of Simão et al. (2022) that the paper's examples leave at zero, against hand calculations."""

import polars as pl
import pytest

from emlc.report.charts.gallery import gallery_of
from emlc.report.charts.picture import Network

from support import solve, values

WATER = 4.18 / 3.6  # kWh/(m3 K)

# Two batches of 10 t fit in the campaign. Each tonne earns 9 and takes 3 of steam, and each batch 4 more of steam.
KETTLE = """
unit EUR;
table materials
  | material | buy_price | sell_price | min_sales | max_sales |
  | feed     | 1         |            |           |           |
  | resin    |           | 10         | 0         | 100       |;
table tasks | task | duration | needs | base_duty | specific_duty |
            | cook | 2        | heating | 4       | 3             |;
table recipes
  | task | material | input | output |
  | cook | feed     | 1     |        |
  | cook | resin    |       | 1      |;
table units
  | unit | min_size | max_size | fixed_cost | size_cost | stores |
  | A    | 0        | 10       | 5          | 1         |        |
  | V1   | 0        | 100      | 0          | 0         | feed   |
  | V2   | 0        | 100      | 0          | 0         | resin  |;
table jobs | task | unit |
           | cook | A    |;
use std.batch_plant as plant with (materials = materials, tasks = tasks, recipes = recipes, units = units, jobs = jobs,
  horizon = 4, operating_time = 4, capital_charge = 1, steam_price = 0.5, water_price = 0);
maximize profit: plant.profit;
"""
TWO_BATCHES_OF_10, TWO_BATCHES_OF_5 = 20 * 6 - 8 - 15, 10 * 6 - 8 - 10
SMALL_V1, SMALL_V2 = ("V1   | 0        | 100", "V1 | 0 | 10"), ("V2   | 0        | 100", "V2 | 0 | 10")
NO_V2 = ("V2   | 0        | 100", "V2 | 0 | 0")
OIL = [{"utility": "oil", "service": "heating", "price": 0.2, "heat_capacity": 1.8, "temperature_change": 4}]
OIL[0]["max_flow"] = 10  # 2 kWh/t, so 20 kW at 0.1 EUR/kWh


def types(large_cost):
    rows = [("A", "small", 0, 6, 1, 1), ("A", "large", 8, 12, large_cost, 2)]
    return pl.DataFrame(rows, ["unit", "type", "min_size", "max_size", "fixed_cost", "size_cost"], orient="row")


def profile(task, stage, base_duty, specific_duty):
    return [{"task": task, "stage": stage, "base_duty": base_duty, "specific_duty": specific_duty}]


BY_TYPE = ("| 0        | 10       | 5          | 1  ", "| | | | ")


@pytest.mark.parametrize(
    ("edit", "data", "profit"),
    [
        (None, {}, TWO_BATCHES_OF_10),
        (None, {"batch_cost": 3, "mass_cost": 0.5}, TWO_BATCHES_OF_10 - 2 * 3 - 20 * 0.5),
        (None, {"storage_cost": {"feed": 0.1, "resin": 0.2}}, TWO_BATCHES_OF_10 - 10 * 2 * (0.1 + 0.2)),
        (None, {"storage_cost": {"resin": 0.2}, "step": 0.5}, TWO_BATCHES_OF_10 - 10 * 2 * 0.2),
        (None, {"most_fill": 0.8}, 16 * 6 - 8 - 15),
        (("| 0         | 100  ", "| 0 | 12"), {"min_size": 10, "least_fill": 0.9}, 10 * 6 - 4 - 15),
        (("| 0         | 100  ", "| 0 | 12"), {"min_size": 10, "least_fill": 0.5}, 12 * 6 - 8 - 15),
        (None, {"profiles": profile("cook", 2, 0, 1)}, 20 * 9 - 2 * 0.5 * (34 + 10) - 15),
        (BY_TYPE, {"unit_types": types(20)}, 24 * 6 - 8 - 20 - 2 * 12),
        (BY_TYPE, {"unit_types": types(60)}, 12 * 6 - 8 - 1 - 6),
        (SMALL_V2, {}, TWO_BATCHES_OF_5),
        (SMALL_V2, {"max_delivery": {("resin", 3): 10}}, TWO_BATCHES_OF_10),
        (NO_V2, {"max_delivery": {("resin", 3): 10, ("resin", 5): 4}}, 14 * 6 - 8 - 15),
        (None, {"max_delivery": {("resin", 4): 1}, "min_delivery": {("resin", 4): 1}}, TWO_BATCHES_OF_10),
        (SMALL_V1, {}, TWO_BATCHES_OF_5),
        (SMALL_V1, {"max_receipt": {("feed", 3): 10}}, TWO_BATCHES_OF_10),
        (
            SMALL_V1,  # 5 t are left over, and lie in stock for two hours
            {"max_receipt": {("feed", 3): 15}, "min_receipt": {("feed", 3): 15}, "storage_cost": {"feed": 0.1}},
            TWO_BATCHES_OF_10 - 5 * 2 * 0.1,
        ),
        (None, {"steam_limit": 4 + 3 * 5}, TWO_BATCHES_OF_5),
        (("heating |", "cooling |"), {"water_limit": 4 + 3 * 5, "water_price": 0.5}, TWO_BATCHES_OF_5),
        (None, {"utilities": OIL}, TWO_BATCHES_OF_10 + 4 * 20 * 0.4),
        (None, {"utilities": OIL, "available": {("oil", 1): 0.5}}, TWO_BATCHES_OF_10 + 3.5 * 20 * 0.4),
        (None, {"utilities": OIL, "unsuited": [("oil", "cook")]}, TWO_BATCHES_OF_10),
        (None, {"utilities": OIL, "steam_limit": 0}, 2 * 16 / 3 * 9 - 80 * 0.1 - 5 - 16 / 3),
    ],
)
def test_a_kettle(edit, data, profit):
    result = solve(KETTLE.replace(*edit or ("", "")), **{f"plant__{name}": value for name, value in data.items()})
    assert result.objective == pytest.approx(profit)


def test_a_delivery_that_is_due_before_any_batch_ends_is_infeasible():
    due = {("resin", 2): 1}
    assert solve(KETTLE, plant__min_delivery=due, plant__max_delivery=due).status == "infeasible"


# `react` gives off 30 kW for two hours, and `melt` takes 50 kW for one. Without an exchange the profit is 120.
PAIR = """
unit EUR;
table materials
  | material | buy_price | sell_price | min_sales | max_sales |
  | feed     | 0         |            |           |           |
  | resin    |           | 10         | 10        | 10        |
  | glue     |           | 10         | 10        | 10        |;
table tasks
  | task  | duration | needs   | base_duty | specific_duty | temperature |
  | react | 2        | cooling | 0         | 3             | 90          |
  | melt  | 1        | heating | 0         | 5             | 70          |;
table recipes
  | task  | material | input | output |
  | react | feed     | 1     |        |
  | react | resin    |       | 1      |
  | melt  | feed     | 1     |        |
  | melt  | glue     |       | 1      |;
table units
  | unit | min_size | max_size | fixed_cost | size_cost | stores |
  | A    | 0        | 10       | 0          | 0         |        |
  | B    | 10       | 10       | 0          | 0         |        |
  | V1   | 0        | 20       | 0          | 0         | feed   |
  | V2   | 0        | 20       | 0          | 0         | resin  |
  | V3   | 0        | 20       | 0          | 0         | glue   |;
table jobs
  | task  | unit |
  | react | A    |
  | melt  | B    |;
table exchangers
  | exchanger | unit | partner | max_area | flux | fixed_cost | area_cost |
  | X         | A    | B       | 9        | 10   | 4          | 1         |;
table tanks
  | tank | min_volume | max_volume | volume_step | max_temperature | resistance | fixed_cost | volume_cost |
  | T    | 1          | 1          | 1           | 100             | inf        | 0          | 0           |;
use std.batch_heat as site with (
  materials = materials, tasks = tasks, recipes = recipes, units = units, jobs = jobs, exchangers = exchangers,
  tanks = tanks, min_fill = 1,
  horizon = 2, operating_time = 2, capital_charge = 1, steam_price = 1, water_price = 0.5, approach = 20);
maximize profit: site.profit;
"""
EXCHANGE = 30 * 1.5 - 4 - 3
SLOW_START = profile("react", 1, 0, 1)  # 10 kW in the first hour, which saves 10 of water
CHARGE = WATER * (90 - 20 - 25)  # kWh


@pytest.mark.parametrize(
    ("partner", "data", "gain"),
    [
        ("B", {}, EXCHANGE),
        ("B", {"profiles": SLOW_START}, 10 + 10 * 1.5 - 4 - 1),
        ("B", {"profiles": SLOW_START, "offset": {"react": 1}}, 10 + EXCHANGE),
        ("B", {"match_cost": 5, "direct_cost": 0.2}, EXCHANGE - 5 - 30 * 0.2),
        ("B", {"match_cost": 50}, 0),
        ("B", {"match_cost": 50, "steam_limit": 20}, EXCHANGE - 50),
        ("B", {"min_area": 5}, EXCHANGE - 2),
        ("B", {"match_flux": 5}, EXCHANGE - 3),
        ("B", {"utilities": OIL, "match_cost": 50}, 20 * 0.9),
        ("B", {"batch_cost": 2, "mass_cost": 0.1}, EXCHANGE - 2 * 2 - 20 * 0.1),
        ("T", {}, 0.5 * CHARGE - 4 - CHARGE / 2 / 10),
        ("T", {"link_cost": 2, "indirect_cost": 0.1, "link_flux": 5}, 0.4 * CHARGE - 2 - 4 - CHARGE / 2 / 5),
        ("T", {"exchange_time": {"react": 1}}, 0.5 * 30 - 4 - 3),
        ("T", {"offset": {"react": 1}}, 0.5 * 30 - 4 - 3),
        ("T", {"min_temperature": 40}, (0.5 - 1 / 20) * WATER * 30 - 4),
    ],
)
def test_an_exchange(partner, data, gain):
    text = PAIR.replace("| A    | B   ", f"| A | {partner}")
    result = solve(text, **{f"site__{name}": value for name, value in data.items()})
    assert result.objective == pytest.approx(120 + gain)


@pytest.mark.parametrize(("approach", "gain"), [(20, EXCHANGE), (21, 0)])
def test_direct_integration_alone_lasts_as_long_as_the_shorter_batch(approach, gain):
    text = PAIR.replace("| A    | B   ", "| B | A").replace("tanks = tanks, ", "")
    assert solve(text, site__approach=approach).objective == pytest.approx(120 + gain)


@pytest.mark.parametrize(("partner", "exchange"), [("B", ("melt, B", 30)), ("T", ("T", CHARGE))])
def test_the_charts_of_the_topology(partner, exchange):
    result = solve(PAIR.replace("| A    | B   ", f"| A | {partner}"))
    drawn = {
        picture.name: {(flow.source, flow.target): flow.amount for flow in network.flows}
        for picture in gallery_of(result._answer).of_run
        for network in picture.panels.values()
        if isinstance(network, Network)
    }
    routes = [("feed", "react, A"), ("react, A", "resin"), ("feed", "melt, B"), ("melt, B", "glue")]
    assert drawn["site.plant.topology"] == pytest.approx(dict.fromkeys(routes, 10))
    assert drawn["site.exchanges"] == pytest.approx({("react, A", exchange[0]): exchange[1]})


# The 8 m2 of panels lose no heat, and can collect 4 kW and then 2 kW. A flow of 1 m3/h carries `8 * WATER` kW.
TANK = """
unit EUR;
set instant = 1..3;
table tanks
  | tank | min_volume | max_volume | volume_step | max_temperature | resistance | fixed_cost | volume_cost |
  | T    | 2          | 2          | 1           | 90              | inf        | 0          | 0           |;
table fields
  | tank | max_panels | panel_step | panel_area | optical_efficiency | heat_loss | rise | fixed_cost | panel_cost |
  | T    | 4          | 4          | 2          | 0.5                | 0         | 8    | 0          | 0          |;
param price [EUR/kWh] = 1;
use std.solar_tank as store with (instant = instant, tanks = tanks, fields = fields, ambient = 10,
  irradiance = {1: 1, 2: 0.5}, charge(k, t) = 0);
equation installed: store.panels("T") == 4;
maximize worth: price * store.stored("T", 3) - store.running_cost;
"""


@pytest.mark.parametrize(
    ("data", "worth"),
    [
        ({}, 6),
        ({"store__max_flow": 0.08}, 4 * 0.08 * 8 * WATER + 2),
        ({"store__min_flow": 0.03, "price": -1}, -2 * 4 * 0.03 * 8 * WATER),
        ({"store__pumping_cost": 3}, 6 - 3 * 6 / (8 * WATER)),
        ({"store__volume_loss": 0.1}, 6 - 0.1 * 2 * 4 / (2 * WATER)),
        ({"store__min_temperature": 30}, 6 + 2 * WATER * 20),
    ],
)
def test_a_solar_tank(data, worth):
    assert solve(TANK, **data).objective == pytest.approx(worth)


def test_the_collectors_efficiency():
    result = solve(TANK.replace("| 0         | 8 ", "| 0.004 | 8 "))
    warmth = [value - 10 for value in values(result, "store.temperature").values()]
    expected = [0.5 - 0.004 * (warmth[t] + warmth[t + 1] + 8) / 2 / sun for t, sun in enumerate([1, 0.5])]
    assert list(values(result, "store.efficiency").values()) == pytest.approx(expected)
