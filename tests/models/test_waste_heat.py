"""The surplus heat case and `std.surplus_heat`, against a search of every assignment of the sources."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

import emlc

from support import load, values
from support.checkout import ROOT

FOLDER = ROOT / "models" / "waste_heat"
DEMAND = np.array([2.0, 1.2, 1.0, 1.0, 1.8, 3.8, 6.0, 7.8, 8.6, 8.0, 6.2, 3.8])
SOURCES = [(3, 140, 0.13), (3, 125, 0.115), (2, 110, 0.10), (2, 100, 0.085)]  # MW, °C of the water, efficiency


def recovery(**data):
    model = emlc.load(FOLDER / "recovery.eml", data={name.replace("__", "."): v for name, v in data.items()})
    return model.solve(gap=0, threads=1, time_limit=30)


def chosen(result, name):
    return [int(source) for source, value in values(result, f"site.{name}").items() if value > 0.5]


def changed(file, column, row, value):
    frame = pl.read_csv(FOLDER / file, infer_schema=False)
    frame[row, next(name for name in frame.columns if name.startswith(column))] = str(value)
    return frame


def least_store(supply):
    """In MWh, with a charge of at most `supply` MW that changes every three months; None if that is too little."""
    charged = 730 * np.cumsum(np.repeat(np.eye(4), 3, axis=0), axis=0)
    drawn = 730 * np.cumsum(DEMAND)
    rows = np.block([[-charged, np.zeros((12, 1))], [charged, -np.ones((12, 1))]])
    return linprog([0, 0, 0, 0, 1], rows, np.r_[-drawn, drawn], bounds=[(0, supply)] * 4 + [(0, None)]).fun


def best_cost(power_price=100, heat_price=35, store_cost=1.2, sources=SOURCES):
    stores, costs = {}, []
    for uses in product(("power", "heat", "release"), repeat=len(sources)):
        engines = [heat * share for (heat, _, share), use in zip(sources, uses, strict=True) if use == "power"]
        heaters = [source for source, use in zip(sources, uses, strict=True) if use == "heat"]
        cost = sum(30_000 + (200_000 - 8760 * power_price) * power for power in engines)
        if supply := sum(heat for heat, _, _ in heaters):
            stores[supply] = stores.get(supply) or least_store(supply)
            if stores[supply] is None:
                continue
            volume = stores[supply] / (1.16e-3 * (max(water for _, water, _ in heaters) - 40))
            cost += 400_000 + 8000 * supply + store_cost * volume - heat_price * 730 * DEMAND.sum()
        costs.append(cost)
    return min(costs)


def test_the_case():
    result = recovery()
    assert result.objective == pytest.approx(-1_103_941.18, abs=0.01)
    assert list(values(result, "site.source_heat").values()) == pytest.approx([3, 3, 2, 2])
    assert (chosen(result, "to_power"), chosen(result, "to_heating")) == ([1, 3], [2, 4])
    assert result.value("site.volume") == pytest.approx(85_882.4, abs=0.05)
    assert result.value("site.water_temperature") == pytest.approx(125)


@pytest.mark.parametrize(
    ("power_price", "heat_price", "store_cost"),
    [(0, 35, 1.2), (45, 35, 1.2), (70, 35, 4), (160, 35, 0.1), (400, 35, 1.2), (100, 10, 1.2), (10, 5, 1.2)],
)
def test_other_prices(power_price, heat_price, store_cost):
    result = recovery(power_price=power_price, heat_price=heat_price, site__store_cost=store_cost)
    assert result.objective == pytest.approx(best_cost(power_price, heat_price, store_cost), abs=0.01)


def test_a_flow_for_each_month_gains_nothing():
    months = pl.read_csv(FOLDER / "months.csv").with_columns(season=pl.col("period"))
    assert recovery(site__periods=months).objective == pytest.approx(-1_103_941.18, abs=0.01)


def test_flows_on_a_grid():
    text = f"""use "{(FOLDER / "recovery.eml").as_posix()}" as case;
    var steps(case.site.season) integer >= 1, <= 10;
    equation grid(s in case.site.season): case.site.inflow(s) == steps(s) * 10 [m^3/h];
    minimize cost: case.cost;"""
    result = load(text).solve(gap=0, threads=1, time_limit=30)
    assert result.objective == pytest.approx(-1_092_711.32, abs=0.01)


def test_heat_that_the_process_needs_is_no_source():
    """Band 1 lies above the pinch, band 2 across it, and all of band 4 in a pocket of the grand composite curve."""
    bands = {"source": [1, 2, 3, 4], "top": [240, 170, 120, 90], "bottom": [170, 120, 90, 60], "efficiency": [0.1] * 4}
    result = recovery(site__sources=pl.DataFrame(bands))
    assert list(values(result, "site.source_heat").values()) == pytest.approx([0, 5, 5, 0])
    assert result.objective == pytest.approx(best_cost(sources=[(5, 140, 0.1), (5, 115, 0.1)]), abs=0.01)


def test_condensing_at_the_edge_of_two_bands_belongs_to_the_lower():
    steam = {"stream": ["steam"], "kind": ["hot"], "supply": [135], "target": [135], "duty": [6]}
    result = recovery(site__streams=pl.DataFrame(steam))
    assert list(values(result, "site.source_heat").values()) == pytest.approx([0, 6, 0, 0])
    assert result.objective == pytest.approx(best_cost(sources=[(6, 125, 0.115)]), abs=0.01)


def test_a_process_with_no_surplus_builds_nothing():
    feed = {"stream": ["feed"], "kind": ["cold"], "supply": [20], "target": [135], "duty": [6]}
    result = recovery(site__streams=pl.DataFrame(feed))
    assert (result.objective, result.value("site.network")) == (0, 0)


@pytest.mark.parametrize(
    ("data", "guard"),
    [
        ({"site__sources": changed("sources.csv", "top", 3, 95)}, "band_has_width(4)"),
        ({"site__sources": changed("sources.csv", "top", 1, 131)}, "bands_apart(1, 2)"),
        ({"site__sources": changed("sources.csv", "bottom", 3, 44)}, "band_heats_water(4)"),
        ({"site__sources": changed("sources.csv", "efficiency", 0, 13)}, "efficiency_is_share(1)"),
        ({"site__periods": changed("months.csv", "duration", 0, -730)}, "duration_positive(May)"),
        ({"site__periods": changed("months.csv", "duration", 0, 30)}, "whole_year"),
        ({"site__periods": changed("months.csv", "demand", 1, -1)}, "demand_not_negative(Jun)"),
        ({"site__heat_capacity": 0}, "heat_capacity_positive"),
        ({"site__store_cost": -1}, "store_cost_not_negative"),
    ],
)
def test_guards(data, guard):
    with pytest.raises(emlc.ModelError) as caught:
        recovery(**data)
    assert f"`site.{guard}` fails" in caught.value.diagnostics[0].message
