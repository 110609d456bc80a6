"""The store, cooling, running time and flue gas of `std.surplus_heat`, and `std.utility_targets`."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

import emlc

from support import values
from support.checkout import ROOT

CASE = ROOT / "models" / "waste_heat"
DEMAND = np.array([2.0, 1.2, 1.0, 1.0, 1.8, 3.8, 6.0, 7.8, 8.6, 8.0, 6.2, 3.8])
COOLING = np.array([0.4, 1.2, 1.8, 1.6, 0.6, *[0] * 7])
SOURCES = [(3, 100, 0.13), (3, 85, 0.115), (2, 70, 0.10), (2, 60, 0.085)]  # MW, K above the return, efficiency
WATER = 1.16e-3  # MWh/(m3 K)


def case(model, **data):
    return emlc.load(CASE / f"{model}.eml", {name.replace("__", "."): value for name, value in data.items()})


def solved(model, **data):
    result = case(model, **data).solve(gap=0, threads=1)
    assert (result.status, list(result.diagnostics)) == ("optimal", [])
    return result


def least_volume(supply, warmth, load, loss, share, initial):
    """An LP in heat. Columns: the four seasons' charges, each month's draw on the initial water, and the volume."""
    age = np.subtract.outer(np.arange(12), np.arange(12))
    decay = 730 * np.tril((1 - loss) ** np.maximum(age, 0))
    old_content = WATER * initial[1]
    fresh = np.c_[decay @ np.repeat(np.eye(4), 3, axis=0) * share, decay, np.zeros(12)], -decay @ load
    old = np.c_[np.zeros((12, 4)), -decay, np.zeros(12)], initial[0] * old_content * (1 - loss) ** np.arange(1, 13)
    room = [new / (WATER * warmth) + first / old_content for new, first in zip(fresh, old, strict=True)]
    room[0][:, -1] = -1
    bounds = [*[(0, supply)] * 4, *((0, most) for most in load), (initial[0], None)]
    rows, limits = np.vstack([-fresh[0], -old[0], room[0]]), np.r_[fresh[1], old[1], -room[1]]
    return linprog(np.eye(17)[-1], rows, limits, bounds=bounds).fun


def best_cost(loss=0.0, hours=8760, cooled=0, initial=(0, 1), store_cost=1.2):
    load, costs, volumes = DEMAND + cooled * COOLING / 0.7, [], {}
    for uses in product("phn", repeat=4):
        engines, heaters = ([one for one, use in zip(SOURCES, uses, strict=True) if use == kind] for kind in "ph")
        cost = sum(30_000 + (200_000 - hours * 100) * heat * share for heat, _, share in engines)
        if supply := sum(heat for heat, _, _ in heaters):
            if (key := (supply, heaters[0][1])) not in volumes:
                volumes[key] = least_volume(*key, load, loss, hours / 8760, initial)
            if volumes[key] is None:
                continue
            cost += 400_000 + 8000 * supply + store_cost * volumes[key] - 35 * 730 * DEMAND.sum()
            cost += cooled * (25_000 * COOLING.max() - 45 * 730 * COOLING.sum())
        costs.append(cost)
    return min(costs)


WARM_START = {"site__initial_volume": 60_000, "site__initial_temperature": 90}


@pytest.mark.parametrize(
    ("data", "same"),
    [
        ({"store_loss": 0.03}, {"loss": 0.03}),
        ({"store_loss": 0.2}, {"loss": 0.2}),
        ({"running_hours": 7000}, {"hours": 7000}),
        ({"cooled": 1}, {"cooled": 1}),
        (WARM_START, {"initial": (60_000, 50)}),
        (
            {"store_loss": 0.05, "running_hours": 8000, "cooled": 1, **WARM_START},
            {"loss": 0.05, "hours": 8000, "cooled": 1, "initial": (60_000, 50)},
        ),
    ],
)
def test_against_an_lp_for_every_use_of_the_sources(data, same):
    assert solved("recovery", **data).objective == pytest.approx(best_cost(**same), abs=0.01)
    assert abs(best_cost(**same) - best_cost()) > 1000


def test_kinds_of_store():
    costs = [run.objective for run in case("recovery").study("stores", jobs=1).runs]
    kinds = pl.read_csv(CASE / "stores.csv").rows()
    assert costs == pytest.approx([best_cost(loss, store_cost=price) for _, price, loss in kinds], abs=0.01)


def test_a_loss_is_by_the_month_whatever_the_periods():
    halves = {"period": ["a", "b"], "season": ["a", "b"], "duration": [4380, 4380], "demand": [0, 8]}
    result = solved("recovery", store_loss=0.02, power_price=0, heat_price=200, site__periods=pl.DataFrame(halves))
    stored, inflow, outflow = (values(result, f"site.{name}") for name in ("stored", "inflow", "outflow"))
    assert stored["b"] == pytest.approx(0.98**6 * stored["a"] + 4380 * (inflow["b"] - outflow["b"]), abs=1e-4)


def mixed_store(flows, supply, hottest, loss, volume=0.0, warmth=0.0):
    """Equations 2 to 5 month by month. Gives each month's volume, and its temperature above the return's."""
    for flow, wanted in zip(np.repeat(flows, 3), DEMAND, strict=True):
        heat = (1 - loss) * volume * warmth + 730 * min(flow * hottest, supply / WATER)
        warmth = heat / (volume + 730 * flow)
        volume += 730 * (flow - wanted / (WATER * warmth))
        yield volume, warmth


def test_the_fully_mixed_store_against_a_simulation():
    result = solved("recovery", store_loss=0.03, **WARM_START)
    flows, hottest = list(values(result, "site.inflow").values()), result.value("site.water_temperature") - 40
    volumes, warmths = zip(*mixed_store(flows, np.inf, hottest, 0.03, 60_000, 50), strict=True)
    assert [t - 40 for t in values(result, "site.mixed_temperature").values()] == pytest.approx(warmths)
    assert result.value("site.mixed_volume") == pytest.approx(max(volumes))
    assert max(volumes) > result.value("site.volume") + 1000


def test_without_losses_both_stores_are_one():
    result = solved("recovery")
    assert result.value("site.mixed_volume") == pytest.approx(result.value("site.volume"))
    assert list(values(result, "site.mixed_temperature").values()) == pytest.approx([125] * 12)


def test_the_grid_with_losses_against_a_simulation():
    uses = {"1": "power", "2": "heating", "3": "power", "4": "heating"}
    result = solved("grid", used_for=uses, points=4, greatest_flow=68, store_loss=0.02)
    years = [[v for v, _ in mixed_store(flows, 5, 85, 0.02)] for flows in product([17, 34, 51, 68], repeat=4)]
    volume = min(max(year) for year in years if min(year) >= 0)
    engines = 2 * 30_000 + (200_000 - 876_000) * (3 * 0.13 + 2 * 0.1)
    assert result.objective == pytest.approx(engines + 440_000 + 1.2 * volume - 35 * 730 * DEMAND.sum())


def test_flue_gas_leaves_heat_above_the_pinch():
    """It gives 0.02 MW/K from 1000 °C shifted, and the process needs 7.5 MW above 145 °C. Its greatest need of what
    comes from above 300 °C is at the pinch, where 0.02 * 855 - 7.5 MW are spare."""
    bands = {"source": [1, 2, 3], "top": [1000, 700, 300], "bottom": [700, 300, 145], "efficiency": [0.3, 0.2, 0.1]}
    flue = {"site__flue_heat": 18, "site__flame_temperature": 1005, "site__stack_temperature": 105}
    result = solved("recovery", site__sources=pl.DataFrame(bands), heat_price=0, **flue)
    assert list(values(result, "site.source_heat").values()) == pytest.approx([6, 0.02 * 855 - 7.5 - 6, 0])
    assert result.objective == pytest.approx(2 * 30_000 + (200_000 - 876_000) * (6 * 0.3 + 3.6 * 0.2))
    too_little = solved("recovery", site__sources=pl.DataFrame(bands), **flue | {"site__flue_heat": 5})
    assert list(values(too_little, "site.source_heat").values()) == [0, 0, 0]


# The grand composite curve needs 7.5 MW in all, and 3 MW below 175 °C shifted. It has 1 MW to spare above 140 °C, and
# needs 1 MW below 155 °C. The flue gas gives 1050 of its 1080 K above the pinch.
@pytest.mark.parametrize(
    ("offered", "power_price", "loads"),
    [
        (["hp_steam"], 100, [7.5, 10]),
        (["hp_steam", "lp_steam"], 100, [4.5, 3, 10]),
        (["flue_gas"], 100, [7.5 * 1080 / 1050, 10 + 7.5 * 30 / 1050]),
        (["hp_steam", "heat_pump"], 100, [6.5, 1, 10 - 0.88]),
        (["hp_steam", "heat_pump"], 400, [7.5, 0, 10]),
        (["hp_steam", "lp_steam", "back_pressure"], 100, [4.5, 0, 3, 10]),
        (["hp_steam", "lp_steam", "back_pressure"], 80, [4.5, 3, 0, 10]),
    ],
)
def test_utilities_on_the_grand_composite_curve(offered, power_price, loads):
    names = [*offered, "cooling_water"]
    tables = {
        f"site__{name}": pl.read_csv(CASE / f"{name}.csv").filter(pl.col("utility").is_in(names))
        for name in ("utilities", "utility_streams")
    }
    result = solved("utilities", power_price=power_price, **tables)
    assert [result.value("site.load", name) for name in names] == pytest.approx(loads)
    prices = {"hp_steam": 40, "lp_steam": 32, "flue_gas": 38, "cooling_water": 2}
    prices |= {"back_pressure": 46 - 0.15 * power_price, "heat_pump": 0.12 * power_price}
    assert result.objective == pytest.approx(sum(prices[name] * load for name, load in zip(names, loads, strict=True)))


@pytest.mark.parametrize(
    ("model", "data", "guard"),
    [
        ("recovery", {"store_loss": 5}, "site.loss_is_share"),
        ("recovery", {"running_hours": 9000}, "site.running_fits(May)"),
        ("recovery", {"cooled": 2}, "cooled_is_switch"),
        ("recovery", {"site__chiller_cop": 0}, "site.cop_positive"),
        ("recovery", {"site__initial_volume": 10}, "site.initial_contents"),
        ("recovery", {"site__flame_temperature": 100}, "site.flue_cools"),
        ("utilities", {"site__max_load": -1}, "site.has_stream(hp_steam)"),
        ("utilities", {"site__share": -1}, "site.share_not_negative(hp_steam)"),
    ],
)
def test_guards(model, data, guard):
    with pytest.raises(emlc.ModelError) as caught:
        case(model, **data)
    assert f"`{guard}` fails" in str(caught.value)
