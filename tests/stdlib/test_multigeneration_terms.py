"""The terms of Lythcke-Jørgensen et al. (2016) that the case leaves out, against hand calculations."""

import math

import numpy as np
import pytest

import emlc

from support import solve, values
from support.checkout import ROOT

CASE = ROOT / "models" / "multigeneration"

# Gas costs 36 EUR/MWh and emits 0.18 t/MWh. The kiln has 4 MW to spare, and the dryer takes 10 MW and then 6 MW.
SITE = """
unit EUR;
table plants
  | plant  | min_load | can_stop | reference_size | reference_cost | reference_upkeep |
  | boiler | 0        | 1        | 10             | 1              |                  |
  | kiln   | 1        | 0        | 4              | 2              |                  |
  | dryer  | 0        | 1        |                |                |                  |;
table modes
  | plant  | mode | upkeep |
  | boiler | low  |        |
  | boiler | high |        |
  | kiln   | on   |        |
  | dryer  | on   |        |;
table flows
  | plant  | mode | gas | drying |
  | boiler | low  | -1  |        |
  | boiler | high | -1  |        |
  | dryer  | on   |     | 1      |;
table streams
  | stream | plant  | kind | supply | target | duty |
  | steam  | boiler | hot  | 150    | 150    | 1    |
  | flue   | kiln   | hot  | 300    | 200    | 1    |
  | air    | dryer  | cold | 20     | 120    | 1    |;
table layers
  | layer  | can_buy | can_sell |
  | gas    | 1       | 0        |
  | drying | 0       | 0        |;
set plant from plants;
param size(plant) = {boiler: 10, kiln: 4, dryer: 10};
use std.multigeneration as site with (
  plants = plants, modes = modes, flows = flows, streams = streams, layers = layers, plant = plant, size = size,
  period = {day, night}, duration(t) = 10000, years = 10, rate = 0.1, exponent = 1,
  price(l, t) = if l == "gas" then 10 else 0, co2_factor(l, t) = if l == "gas" then 50 else 0,
  demanded = {drying}, demand = {(drying, day): 10, (drying, night): 6});
maximize value: site.value;
"""


def annuity(first, last):
    return sum(1.1**-year for year in range(first + 1, last + 1))


def run(text=SITE, **data):
    return solve(text, **{f"site__{name}": value for name, value in data.items()})


def npv(gas, upkeep=0):
    """From the MW of gas and the EUR/h of upkeep, each summed over day and night."""
    return -3 - annuity(0, 10) * 1000 * (36 * gas + upkeep) / 1e6


APART = {"area": ["north", "south"], "location": {"boiler": "north", "dryer": "north", "kiln": "south"}}
PIECES = {
    "pieces": [
        {"plant": "boiler", "mode": "low", "from_load": 0.1, "to_load": 0.5},
        {"plant": "boiler", "mode": "high", "from_load": 0.5, "to_load": 1},
    ]
}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({}, npv(6 + 2)),
        (APART, npv(10 + 6)),
        (APART | {"area_of": {"flue": "north"}}, npv(6 + 2)),
        (PIECES, npv(6 + 2)),
        (PIECES | {"from_load": {("boiler", "low"): 0.3, ("boiler", "high"): 0.5}}, npv(6 + 3)),
        (  # the gas is 1.5 + load up to 5 MW, and 0.5 + 1.2 load above
            PIECES
            | {"base_flow": {("boiler", "low", "gas"): -0.15, ("boiler", "high", "gas"): -0.05}}
            | {"flow": {("boiler", "low", "gas"): -1, ("boiler", "high", "gas"): -1.2, ("dryer", "on", "drying"): 1}},
            npv(0.5 + 1.2 * 6 + 1.5 + 2),
        ),
        (PIECES | {"base_upkeep": {("boiler", "low"): 2, ("boiler", "high"): 3}}, npv(6 + 2, 30 + 20)),
        (  # above half load, the heat is 2.5 MW + half the load
            PIECES | {"mode_duty": {("steam", "high"): 0.5}, "base_duty": {("steam", "high"): 0.25}},
            npv(7 + 2),
        ),
        ({"present_hours": {"day": 9000, "night": 2000}}, -3 - 36 * (6 * 9000 + 2 * 2000) / 1e6),
        (  # the kiln comes with the night's interval
            {"begins": {"night": 4}, "delay": {"kiln": 4}, "reference_upkeep": {"kiln": 0.01}},
            -1 - 2 / 1.1**4 - 36 * 10 * 2500 * annuity(0, 4) / 1e6 - (36 * 2 * 10_000 / 6e6 + 0.01) * annuity(4, 10),
        ),
    ],
)
def test_areas_pieces_and_timing(data, expected):
    assert run(**data).value("site.npv") == pytest.approx(expected)


def test_present_hours_come_from_grouped_steps():
    """Each of ten years has 1000 h of day and, from the sixth on, 2000 h of night."""
    text = SITE.replace("period = {day, night}, duration(t) = 10000,", "period = all.period, duration = all.duration,")
    text = text.replace("demand = {(drying, day): 10, (drying, night): 6}", "demand(l, t) = (14 - 4 * t) * 1 [MW]")
    text = text.replace("exponent = 1,", "exponent = 1, present_hours = all.present_hours,")
    text += """use std.periods as all with (step = 1..15, rate = 0.1, group(t) = 1 + (t > 10),
      step_length(t) = 1000 [h] * (1 + (t > 10)), year(t) = if t > 10 then t - 5 else t);"""
    expected = -3 - 36 * (6 * 1000 * annuity(0, 10) + 2 * 2000 * annuity(5, 10)) / 1e6
    assert run(text).value("site.npv") == pytest.approx(expected)


def test_each_interval_has_the_harvest_of_its_years():
    """The day's interval burns 90 TJ a year, and the night's 12 TJ. The inner ring yields 50 TJ."""
    rings = [
        {"feedstock": "gas", "ring": "near", "yield": 5000, "heating_value": 10, "price": 5},
        {"feedstock": "gas", "ring": "far", "yield": 5000, "heating_value": 10, "price": 8},
    ]
    result = run(rings=rings, begins={"night": 4}, delay={"kiln": 4})
    assert list(values(result, "site.biomass_cost").values()) == pytest.approx([0.25 + 0.32, 0.06])
    assert result.objective == pytest.approx(-0.57 * annuity(0, 4) - 0.06 * annuity(4, 10))
    assert result.value("site.profit") == pytest.approx(-(0.57 * 4 + 0.06 * 6) / 10)


def test_embodied_co2_counts_a_backup_at_its_largest_load():
    result = run(embodied_co2={"boiler": 100, "kiln": 50}, other_co2=7, backup=["boiler"])
    tonnes = 8 * 10_000 * 0.18 + 4 * 50 + 7
    assert [1e6 * result.value(name) for name in ("site.co2", "site.gwp")] == pytest.approx([tonnes, tonnes + 600])


def test_a_delay_discounts_the_chords():
    text = """table plants | plant | min_size | max_size | reference_size | reference_cost |
                           | kiln  | 2        | 8        | 2              | 3              |;
    use std.plant_sizing as new with (plants = plants, required = {kiln}, delay = 5, rate = 0.1);
    minimize investment: new.investment;"""
    assert solve(text).objective == pytest.approx(3 / 1.1**5)


def test_the_rings_of_table_14_follow_from_their_radii():
    text = f"""use std.biomass_supply as b with (bought(f) = 0, lands = "{(CASE / "lands.csv").as_posix()}",
      rings = rings, radius = rings);
    table rings
      | feedstock | ring | radius | yield | heating_value | price |
      | straw     | A1   | 10     |       | 15.1          |       |
      | straw     | A2   | 30     |       | 15.1          |       |
      | straw     | A3   | 50     |       | 15.1          |       |;
    report tonnes(b.grows) = b.yield(b.grows); report price(b.grows) = b.price(b.grows);"""
    result = solve(text)
    tonnes, prices = (list(values(result, name).values()) for name in ("tonnes", "price"))
    assert tonnes == pytest.approx([math.pi * 100 * 0.2 * 4.183 * km2 for km2 in (100, 800, 1600)])
    assert prices == pytest.approx([5.709, 5.709 + 0.009 * (10 + 20 / 2**0.5), 5.709 + 0.009 * (30 + 20 / 2**0.5)])
    assert tonnes == pytest.approx([26_269, 210_154, 420_308], rel=6e-4)
    assert prices == pytest.approx([5.709, 5.924, 6.102], abs=0.005)


def sliced_area(streams, coolant):
    """The Bath formula in thin slices of heat. A stream is (sign, low, high, kW, film); none is quite isothermal."""
    streams = [*streams, (-1, coolant, coolant + 1e-7, sum(sign * duty for sign, _, _, duty, _ in streams), 2)]
    total = sum(duty for sign, _, _, duty, _ in streams if sign > 0)
    edges = np.linspace(0, total, 200_001)
    temperature, resistance = {}, 0
    for side in 1, -1:
        own = [stream for stream in streams if stream[0] == side]
        levels = np.unique([t for _, low, high, _, _ in own for t in (low, high)])
        below = np.array([duty * np.interp(levels, [low, high], [0, 1]) for _, low, high, duty, _ in own])
        temperature[side] = np.interp((edges[1:] + edges[:-1]) / 2, below.sum(0), levels)
        weighted = (below / np.array([[film] for *_, film in own])).sum(0)
        resistance = resistance + np.diff(np.interp(edges, below.sum(0), weighted))
    return (resistance / (temperature[1] - temperature[-1])).sum()


def test_area_targeting_against_thin_slices():
    text = """table streams
      | stream | kind | supply | target | duty | film |
      | H1     | hot  | 250    | 40     | 31.5 | 1    |
      | H2     | hot  | 200    | 80     | 30   | 0.8  |
      | steam  | hot  | 240    | 240    | 7.5  | 3    |
      | C1     | cold | 20     | 180    | 32   | 0.6  |
      | C2     | cold | 140    | 230    | 27   | 0.8  |;
    set stream from streams;
    param duty(stream) [MW] from streams;
    use std.heat_area as network with (streams = streams, stream = stream, period = {full, half, idle}, film = streams,
      duty(s, t) = duty(s) * (3 - ord(t)) / 2, coolant_film = 2, fixed_cost = 500, unit_cost = 40, exponent = 0.8);"""
    hot = [(1, 40, 250, 31_500, 1), (1, 80, 200, 30_000, 0.8), (1, 240, 240 + 1e-7, 7500, 3)]
    area = sliced_area([*hot, (-1, 20, 180, 32_000, 0.6), (-1, 140, 230, 27_000, 0.8)], 15)
    result = solve(text)
    assert list(values(result, "network.surface").values()) == pytest.approx([area, area / 2, 0], rel=1e-4)
    assert result.value("network.investment") == pytest.approx(5 * (500 + 40 * (area / 5) ** 0.8), rel=1e-4)


def evaluated(design, **data):
    return emlc.load(CASE / "evaluate.eml", {"design": design, **data}).solve(gap=0, threads=1)


@pytest.mark.parametrize(("design", "published"), [("Ref", 0), ("I", 4.83), ("II", 7.51), ("III", 4.98)])
def test_the_exchangers_of_table_18_from_one_fitted_price(design, published):
    result = evaluated(design, targeted=1)
    estimate = result.value("network.investment") / 1e6
    assert estimate == pytest.approx(published, rel=0.025)
    assert result.value("npv") == pytest.approx(evaluated(design).value("npv") + published - estimate)


def test_without_integration_the_two_halves_are_sites_of_their_own():
    """Apart, the CHP plant is the reference plant, and the ethanol plant is design I with no CHP plant or heat grid."""
    small = {"heat_pump_size": 0}
    apart, reference = evaluated("I", integrated=0, **small), evaluated("Ref")
    sizes = {"GT": 0, "SR": 0, "DH": 0, "GB": 0, "IB": 5.2, "AD": 0, "BB": 1.1, "HP": 0}
    alone = evaluated("I", size=sizes, peak_demand=0)
    for name in "npv", "co2":
        assert apart.value(name) == pytest.approx(reference.value(name) + alone.value(name), abs=1e-4)
    together = evaluated("I", **small)
    assert apart.value("npv") < together.value("npv") - 50 and apart.value("co2") > together.value("co2") + 0.5
