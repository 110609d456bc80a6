"""The multi-generation case and its modules, against check values and a dispatch of each group on its own."""

import csv
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

import emlc

from support import load, refusal, values
from support.checkout import ROOT

FOLDER = ROOT / "models" / "multigeneration"


def case(model, **data):
    return emlc.load(FOLDER / f"{model}.eml", data={name.replace("__", "."): v for name, v in data.items()})


def solved(model):
    result = model.solve(gap=0, threads=1, time_limit=300)
    assert result.status == "optimal"
    return result


def changed(file, column, cells):
    """A table of the case, with other cells in one column, by the label that starts their row."""
    frame = pl.read_csv(FOLDER / file, infer_schema=False)
    for label, value in cells.items():
        row = frame.to_series(0).to_list().index(label)
        frame[row, next(name for name in frame.columns if name.startswith(column))] = str(value)
    return frame


@pytest.mark.parametrize(
    ("design", "npv", "co2", "gas_boiler"),
    [
        ("Ref", 192.28, 0.339, 0),
        ("I", 145.46, -3.068, 80.04),
        ("II", -11.03, -12.085, 133.09),
        ("III", -9.61, -2.868, 69.79),
    ],
)
def test_the_published_designs(design, npv, co2, gas_boiler):
    result = solved(case("evaluate", design=design))
    assert result.value("npv") == pytest.approx(npv, abs=0.005)
    assert result.value("co2") == pytest.approx(co2, abs=0.0005)
    assert result.value("site.installed", "GB") == pytest.approx(gas_boiler, abs=0.005)
    assert result.value("site.yearly_sales", "district_heat") == pytest.approx(397.3, abs=0.05)
    assert (result.unit("npv"), result.unit("co2")) == ("MEUR", "Mt")


COLD_DISTILLATION = pl.read_csv(
    (FOLDER / "streams.csv")
    .read_bytes()
    .replace(b"IB,hot,68,68", b"IB,cold,68,68")
    .replace(b"IB,hot,100,30", b"IB,cold,30,100")
)


@pytest.mark.parametrize(
    ("design", "data", "npv", "co2"),
    [
        ("Ref", {"site__flows": changed("flows.csv", "gas", {"GT": -216.5})}, 191.85, 0.348),
        ("Ref", {"peak_demand": 100}, 227.57, 0.450),
        ("I", {"peak_demand": 100}, 186.38, -3.007),
        ("I", {"heat_credited": 1}, 145.46, -4.484),
        ("I", {"site__flows": changed("flows.csv", "ethanol", {"IB": 4.1})}, 156.33, -3.171),
        ("I", {"site__streams": COLD_DISTILLATION}, 125.93, -2.893),
        ("II", {"ethanol_price": 5.70}, -345.84, None),
        ("III", {"biomethane_plant_cost": 179.8}, 0.09, None),
        ("III", {"upkeep_charged": 1}, -430.02, None),
        ("II", {"site__one_price": 0}, -1.11, None),
        ("I", {"ethanol_size": 5, "biomass_boiler_size": 0, "heat_pump_size": 0}, 149.14, None),
    ],
)
def test_other_readings_of_the_paper(design, data, npv, co2):
    result = solved(case("evaluate", design=design, **data))
    assert result.value("npv") == pytest.approx(npv, abs=0.005)
    assert co2 is None or result.value("co2") == pytest.approx(co2, abs=0.0005)


@pytest.mark.parametrize(
    ("data", "sizes", "npv", "co2"),
    [
        ({}, [5, 0, 61.4, 0, 0], 149.81, -2.982),
        ({"co2_limit": -12.09, "exchanger_cost": 7.51}, [18.12, 0, 123.0, 0, 0], 30.65, -12.090),
        ({"required": ["AD"], "exchanger_cost": 4.98}, [5, 5, 59.9, 0, 0], 5.02, -2.696),
        ({"required": [], "exchanger_cost": 0}, [0, 0, 14.8, 0, 45.1], 198.01, 0.846),
    ],
)
def test_the_joint_designs(data, sizes, npv, co2):
    result = solved(case("design", **data))
    assert result.value("exact_npv") == pytest.approx(npv, abs=0.01)
    assert result.value("exact_npv") - 1e-6 <= result.objective <= npv + 0.1
    assert result.value("co2") == pytest.approx(co2, abs=0.0005)
    assert list(values(result, "new.size").values()) == pytest.approx(sizes, abs=0.05)


# The same site, written out again. Loads are in this order; BL is the biomass boiler on lignin.
LOADS = ["GT", "SR", "DH", "IB", "AD", "GB", "BB", "BL", "HP"]


def by_load(**entries):
    return np.array([entries.get(name, 0.0) for name in LOADS])


def rows_of(file):
    return list(csv.reader((FOLDER / file).read_text("utf-8").splitlines()))[1:]


def heat_above():
    """Net heat per unit of each load, a hair above and below every shifted temperature."""
    streams = [(p, 1 if kind == "hot" else -1, *map(float, rest)) for _, p, kind, *rest in rows_of("streams.csv")]
    cuts = np.unique([t - 5 * sign + hair for _, sign, *ends, _ in streams for t in ends for hair in (-1e-9, 1e-9)])
    heat = np.zeros((len(cuts), len(LOADS)))
    for plant, sign, supply, target, duty in streams:
        low, high = sorted((supply - 5 * sign, target - 5 * sign))
        share = np.interp(cuts, [low, high], [1, 0]) if high > low else cuts < low
        heat[:, LOADS.index(plant)] += sign * duty * share
    heat[:, LOADS.index("BL")] = heat[:, LOADS.index("BB")]
    return heat


def valued(ib, ad, gb, bb, hp, exchangers, gas_price, rate, ethanol=(16.05, 69.2), exponent=0.75, costs=None):
    """NPV and CO2. A `gb` of None is sized afterwards. The straw must stay in the ring that IB alone reaches."""
    power = by_load(GT=85, SR=23.3, IB=-0.583, AD=-2.048, HP=-0.357)
    gas = by_load(GT=-216.25, AD=3.108, GB=-1.031)
    straw, lignin = by_load(IB=15.1, BB=1.031), by_load(IB=7.1, BL=-1.031)
    rings = [(26_269, 5.709), (236_423, 5.924), (656_731, 6.102)]
    harvest, straw_price = next(ring for ring in rings if ring[0] >= ib * 3.6 * 262_944 / 30)
    margin = 3.6 * (gas_price * gas - straw_price * straw + 8.71 * lignin + 5.38 * by_load(IB=3.9, AD=-3.9))
    margin += 3.6 * by_load(IB=3.8 * ethanol[0], DH=12.08) - by_load(GT=212.5, SR=58.25, GB=0.41, BB=4, BL=4, HP=0.5)
    emitted = -3.6e-3 * (56.1 * gas + 101.1 * lignin + by_load(IB=3.8 * ethanol[1]))
    rows = np.vstack([-heat_above(), -lignin, by_load(BB=1, BL=1)])
    limits = np.r_[np.full(len(rows) - 1, 1e-8), bb]
    profit = co2 = tonnes = peak = 0
    for _, *group in rows_of("groups.csv"):
        hours, share, price = map(float, group)
        rest = [(82 * share,) * 2, (ib, ib), (ad, ad), (0, gb), (0, bb), (0, bb), (0, hp)]
        states = product([(0, 0), (0.2, 1)], [(0, 0), (0.4, 1)])
        runs = [linprog(-margin - price * power, rows, limits, bounds=[*state, *rest]) for state in states]
        best = min((run for run in runs if run.success), key=lambda run: run.fun)
        profit -= best.fun * hours / 30 / 1e6
        co2 += (emitted - 0.413 * (price >= 0) * power) @ best.x * hours / 1e6
        tonnes += straw @ best.x * 3.6 * hours / 30 / 15.1
        peak = max(peak, best.x[LOADS.index("GB")])
    assert tonnes <= harvest
    sizes = np.array([ib / 13.9, ad / 13.9, (peak if gb is None else gb) / 20, bb / 50, hp / 10])
    investment = sizes**exponent @ (costs or [256, 199.8, 2, 40, 6.8]) + exchangers
    return profit * sum((1 + rate) ** -year for year in range(1, 31)) - investment, co2


@pytest.mark.parametrize(
    ("design", "sizes", "gas_price", "rate"),
    [
        ("Ref", (0, 0, 0, 0, 0, 0), 3.1, 0),
        ("II", (19.6, 0, None, 11.1, 19.8, 7.51), 9.5, 0.09),
        ("III", (5.3, 5.3, None, 1.3, 9.0, 4.98), 4.4, 0.03),
    ],
)
def test_other_prices_and_rates(design, sizes, gas_price, rate):
    result = solved(case("evaluate", design=design, gas_price=gas_price, rate=rate))
    assert (result.value("npv"), result.value("co2")) == pytest.approx(valued(*sizes, gas_price, rate), abs=1e-4)


def test_another_design_with_every_uncertain_input_changed():
    sizes = {"ethanol_size": 11, "has_biomethane": 1, "biomass_boiler_size": 30, "heat_pump_size": 25}
    plants = ("ethanol_plant", "biomethane_plant", "gas_boiler", "biomass_boiler", "heat_pump")
    costs = {f"{plant}_cost": cost for plant, cost in zip(plants, [200, 240, 1.6, 47, 5.5], strict=True)}
    others = {"exchanger_cost": 6, "gas_price": 8, "ethanol_price": 13, "ethanol_co2": 50, "exponent": 0.62}
    result = solved(case("evaluate", **sizes, **costs, **others))
    expected = valued(11, 11, None, 30, 25, 6, 8, 0.06, (13, 50), 0.62, list(costs.values()))
    assert (result.value("npv"), result.value("co2")) == pytest.approx(expected, abs=1e-4)


def test_a_joint_design_at_other_prices_is_worth_what_it_claims():
    result = solved(case("design", gas_price=9, rate=0.04))
    sizes = [max(size, 0) for size in values(result, "new.size").values()]
    assert (result.value("exact_npv"), result.value("co2")) == pytest.approx(valued(*sizes, 4.83, 9, 0.04), abs=1e-3)
    assert result.value("exact_npv") > solved(case("evaluate", gas_price=9, rate=0.04)).value("npv")


RINGS = """
table rings
  | feedstock | ring   | yield | heating_value | price |
  | straw     | near   | 1000  | 10            | 5     |
  | straw     | middle | 2000  | 10            | 6     |
  | straw     | far    | 4000  | 10            | 8     |
  | wood      | far    | 1000  | 20            | 7     |;
param straw [TJ];
var taken(f in biomass.feedstock) [TJ] >= if f == "straw" then straw else 10 [TJ];
use std.biomass_supply as biomass with (rings = rings, bought = taken);
minimize cost [kEUR]: sum(f in biomass.feedstock: biomass.cost(f));
"""


@pytest.mark.parametrize(
    ("straw", "by_ring", "at_one_price"), [(4, 20, 20), (10, 50, 50), (11, 56, 66), (70, 490, 560)]
)
def test_rings(straw, by_ring, at_one_price):
    costs = [solved(load(RINGS, straw=straw, biomass__one_price=switch)).objective for switch in (0, 1)]
    assert costs == pytest.approx([by_ring + 70, at_one_price + 70])


def test_no_more_biomass_than_the_rings_yield():
    assert load(RINGS, straw=71).solve(threads=1, time_limit=30).status == "infeasible"


BOILER_HOUSE = """
table plants
  | plant  | min_load | can_stop | min_size | max_size | reference_size | reference_cost | reference_upkeep |
  | boiler | 0.5      | 1        | 2        | 20       | 10             | 1              |                  |
  | dryer  | 0        | 1        |          |          |                |                |                  |;
table modes
  | plant  | mode | upkeep |
  | boiler | on   |        |
  | dryer  | on   |        |;
table flows
  | plant  | mode | gas | drying |
  | boiler | on   | -1  |        |
  | dryer  | on   |     | 1      |;
table streams
  | stream | plant  | kind | supply | target | duty |
  | steam  | boiler | hot  | 150    | 150    | 1    |
  | air    | dryer  | cold | 20     | 120    | 1    |;
table layers
  | layer  | can_buy | can_sell |
  | gas    | 1       | 0        |
  | drying | 0       | 0        |;
set plant from plants;
use std.plant_sizing as new with (plants = plants, plant = plant);
use std.multigeneration as site with (
  plants = plants, modes = modes, flows = flows, streams = streams, layers = layers, plant = plant,
  period = {day, night, idle}, duration(t) = 1000, years = 1, rate = 0, backup = {dryer}, size = new.size,
  price(l, t) = if l == "gas" then 10 else 0, co2_factor(l, t) = 0,
  demanded = {drying}, demand = {(drying, day): 10, (drying, night): 1, (drying, idle): 0});
maximize npv: site.value - new.investment;
"""


def test_a_site_with_no_biomass_and_a_minimum_load_on_a_decided_size():
    result = solved(load(BOILER_HOUSE))
    assert result.value("site.npv") == pytest.approx(-1 - (10 + 5) * 1000 * 36e-6)
    assert values(result, "site.heat.cooling") == pytest.approx({"day": 0, "night": 4, "idle": 0})


PIECE = {"plant": "BB", "mode": "straw", "from_load": 0, "to_load": 1}


@pytest.mark.parametrize(
    ("model", "data", "guard"),
    [
        ("evaluate", {"heat_pump_size": -1}, "sizes_not_negative"),
        ("evaluate", {"has_biomethane": 0.5}, "biomethane_is_switch"),
        ("evaluate", {"has_gas_boiler": 80}, "gas_boiler_is_switch"),
        ("evaluate", {"site__years": 0}, "site.life_positive"),
        ("evaluate", {"site__years": 20}, "site.fits_in_life"),
        ("evaluate", {"rate": -1}, "site.rate_possible"),
        ("evaluate", {"peak_demand": -1}, "site.demand_not_negative(district_heat, h1p2)"),
        ("evaluate", {"site__one_price": 2}, "site.biomass.one_price_is_switch"),
        ("evaluate", {"integrated": 2}, "switches"),
        ("evaluate", {"site__begins": 5}, "site.intervals_in_life"),
        ("evaluate", {"site__present_hours": {"h1p2": 0}}, "site.present_hours_positive(h1p2)"),
        ("evaluate", {"site__delay": {"HP": 5}}, "site.delay_at_interval(HP)"),
        ("evaluate", {"site__pieces": [PIECE | {"to_load": 50}]}, "site.piece_range(BB, straw)"),
        ("evaluate", {"site__pieces": [PIECE]}, "site.all_pieces(BB)"),
        ("evaluate", {"site__base_duty": {("exhaust", "normal"): 1}}, "site.duty_in_modes(exhaust, normal)"),
        ("evaluate", {"site__biomass__land_share": 20}, "site.biomass.land_is_share(straw)"),
        ("evaluate", {"network__film": 0}, "network.films"),
        ("evaluate", {"network__exponent": 0}, "network.prices"),
        ("evaluate", {"targeted": 1, "network__coolant_temperature": 31}, "network.cold_enough(still_cooling_2)"),
        ("design", {"new__delay": -1}, "new.discounting"),
        ("design", {"exponent": 0}, "new.exponent_positive"),
        ("design", {"required": ["HP"]}, "new.required_is_on_offer(HP)"),
    ],
)
def test_guards_on_inputs(model, data, guard):
    with pytest.raises(emlc.ModelError) as caught:
        case(model, **data)
    assert f"`{guard}` fails" in str(caught.value)


@pytest.mark.parametrize(
    ("model", "table", "column", "cells", "guard"),
    [
        ("evaluate", "around__groups", "duration", {"h2p1": -66}, "site.duration_positive(h2p1)"),
        ("evaluate", "around__layers", "can_buy", {"straw": 0}, "site.input_is_available(straw)"),
        ("evaluate", "plants", "min_load", {"GT": 20}, "site.min_load_is_share(GT)"),
        ("evaluate", "plants", "min_load", {"GB": 0.1}, "site.backup_is_free(GB)"),
        ("evaluate", "plants", "reference_size", {"HP": 0}, "site.reference_positive(HP)"),
        ("evaluate", "site__streams", "duty", {"exhaust": -105.3}, "site.duty_not_negative(exhaust)"),
        ("evaluate", "site__flows", "district_heat", {"DH": 0}, "site.demand_is_made(district_heat)"),
        ("evaluate", "site__rings", "yield", {"straw": 0}, "site.biomass.harvest_positive(straw, 10km)"),
        ("evaluate", "site__rings", "price", {"straw": 6}, "site.biomass.dearer_outwards(straw, 10km, 30km)"),
        ("design", "plants", "min_size", {"IB": 25}, "new.size_range(IB)"),
        ("design", "plants", "reference_size", {"HP": -10}, "new.reference_positive(HP)"),
    ],
)
def test_guards_on_tables(model, table, column, cells, guard):
    with pytest.raises(emlc.ModelError) as caught:
        case(model, **{table: changed(f"{table.split('__')[-1]}.csv", column, cells)})
    assert f"`{guard}` fails" in str(caught.value)


def test_a_plant_needs_a_mode():
    spare = "  | spare | 0 | 1 | | | | | |\n  | dryer  | 0  "
    assert "`site.has_mode(spare)` fails" in refusal(BOILER_HOUSE.replace("  | dryer  | 0  ", spare)).message
