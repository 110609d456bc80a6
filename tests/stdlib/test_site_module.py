"""std.site against sums by hand and a recomputation from its flows, and the weather modules against their formulas."""

import re

import numpy as np
import polars as pl
import pytest

import emlc

from support import load, solve, values
from support.checkout import ROOT

MONTH_HOURS = [744, 672, 744, 720, 744, 720, 744, 744, 720, 744, 720, 720]  # the last repeats the one before
HOURS = sum(MONTH_HOURS)
HEADERS = {
    "carriers": "carrier demand",
    "grids": "grid carrier price hourly_price feed_in hourly_feed_in import_limit export_limit monthly_charge "
    "yearly_charge co2",
    "technologies": "technology input output efficiency coproduct coproduct_efficiency availability existing min_size "
    "max_size cost fixed_cost lifetime maintenance running_cost",
    "stores": "store carrier charge_time efficiency self_discharge existing min_size max_size cost fixed_cost lifetime "
    "maintenance",
    "tiers": "tier grid per above surcharge",
    "outages": "outage grid month day hour hours share",
}
GRID = "grid=net carrier=power price=0.2"
PV = "technology=pv output=power availability=sun cost=1000 lifetime=10"
BATTERY = "store=battery carrier=power charge_time=1 cost=100 lifetime=10"
GAS, BOILER = "grid=pipe carrier=gas price=0.05", "technology=boiler input=gas output=heat efficiency=0.8"
HEATED = ["carrier=power demand=need", "carrier=heat demand=warmth", "carrier=gas"]
DAY = [f"2030-01-01 {hour:02}:00" for hour in range(24)]


def site(more="", times=None, series=None, **tables):
    """A site that needs 100 kW of power in 12 monthly steps. A table is rows of `column=cell`, or one such row."""
    times = times or [f"2030-{month:02}-01" for month in range(1, 13)]
    series = {"need": 100, "sun": 0.25, "warmth": 80} | (series or {})
    files = {"hours.csv": pl.DataFrame({"period": times, **series}, strict=False).write_csv()}
    tables = {"carriers": "carrier=power demand=need", "grids": GRID, "technologies": []} | tables
    for name, rows in tables.items():
        cells = [dict(cell.split("=") for cell in row.split()) for row in ([rows] if isinstance(rows, str) else rows)]
        lines = [[row.get(header, "") for header in HEADERS[name].split()] for row in cells]
        files[f"{name}.csv"] = "\n".join(map(",".join, [HEADERS[name].split(), *lines]))
    given = {name[:-4]: f'"{name}"' for name in files} | {"rate": 0, "years": 10}
    inputs = "".join(f"{name} = {value}, " for name, value in given.items() if not re.search(rf"\b{name} = ", more))
    return f"use std.site with ({inputs}{more}); minimize cost: site.cost;", files


def solved(*arguments, **tables):
    result = solve(*site(*arguments, **tables))
    assert [fault for fault in result.diagnostics if "likely_year" not in str(fault)] == []
    return result


def test_a_bill_with_demand_charges_and_tiers():
    need = [100] * 11 + [300]
    tiers = [
        "tier=big grid=net per=month above=100000 surcharge=0.1",
        "tier=bulk grid=net per=year above=900000 surcharge=-0.05",
    ]
    result = solved(
        series={"need": need}, grids=GRID + " monthly_charge=5 yearly_charge=30 import_limit=400", tiers=tiers
    )
    energy = np.dot(need, MONTH_HOURS)
    bill = 0.2 * energy + 5 * sum(need) + 30 * 300 + 0.1 * (300 * 720 - 100_000) - 0.05 * (energy - 900_000)
    assert result.objective == pytest.approx(bill)
    assert (result.value("site.cost_today"), result.value("site.saving")) == pytest.approx((bill, 0), abs=1e-6)


def test_a_source_sells_up_to_the_limit_and_curtails_the_rest():
    sun = [0.5, 0.1] * 6
    result = solved(series={"sun": sun}, grids=GRID + " feed_in=0.01 export_limit=50", technologies=PV + " cost=100")
    sunny = sum(MONTH_HOURS[::2])
    assert result.value("site.size", "pv") == pytest.approx(1000)
    assert result.value("site.curtailed", "pv") == pytest.approx(0.35 * sunny)
    assert result.objective == pytest.approx(10_000 - 0.01 * 50 * sunny)


def test_replacements_and_the_residual_value_make_the_cash_flow():
    result = solved(
        "rate = 0.05, years = 20", technologies=PV + " lifetime=15 fixed_cost=5000 max_size=900 maintenance=0.01"
    )
    spent, saving = 405_000, 0.2 * 100 * HOURS - 4050
    flows = np.array([-spent, *[saving] * 20])
    flows[15] -= spent
    flows[20] += spent * 10 / 15
    assert list(values(result, "site.cash_flow").values()) == pytest.approx(flows)
    assert result.value("site.npv") == pytest.approx(flows @ 1.05 ** -np.arange(21))
    assert result.value("site.payback") == pytest.approx(spent / saving)


@pytest.mark.parametrize(("cells", "size"), [("fixed_cost=1400000", 0), ("min_size=600", 600), ("min_size=1800", 0)])
def test_a_fixed_cost_or_a_smallest_size_can_keep_a_part_out(cells, size):
    assert solved(technologies=f"{PV} max_size=2000 {cells}").value("site.size", "pv") == pytest.approx(size)


@pytest.mark.parametrize(("more", "size"), [("", 0), ("co2_cap = 109.2", 300), ("co2_price = 2000", 400)])
def test_co2_has_a_cap_or_a_price(more, size):
    result = solved(more, grids=GRID + " co2=0.5", technologies=PV + " cost=9000")
    assert result.value("site.size", "pv") == pytest.approx(size)
    assert result.value("site.co2_cut") == pytest.approx(size / 4, abs=1e-9)


def test_a_store_rides_through_an_outage():
    outage = "outage=storm grid=net month=1 day=1 hour=18 hours=3 share=0.4"
    result = solved(times=DAY, stores=BATTERY + " efficiency=0.64 cost=5000", outages=outage)
    assert result.value("site.capacity", "battery") == pytest.approx(3 * 40 / 0.8)
    assert [result.value("site.bought", "net", time) for time in DAY[18:21]] == [0, 0, 0]
    assert solve(*site(times=DAY, outages=outage)).status == "infeasible"


def test_negative_prices_give_no_resale():
    grid = "grid=net carrier=power hourly_price=spot feed_in=0.08"
    result = solved(series={"spot": [-0.05] + [0.2] * 11}, grids=grid)
    assert result.objective == pytest.approx(100 * (0.2 * (HOURS - 744) - 0.05 * 744))
    assert result.value("site.capped_hours") == 744


@pytest.mark.parametrize(("engine", "most_lost"), [(0, 1e-9), (30, 0.01)])
def test_the_site_as_it_stands_runs_as_well_as_its_optimum(engine, most_lost):
    """Two boilers in the wrong order, PV, and a chiller on their heat. Only an engine's heat is valued roughly."""
    plant = [
        BOILER + " technology=old efficiency=0.6 existing=500",
        BOILER + " existing=60",
        "technology=engine input=gas output=power efficiency=0.3 coproduct=heat coproduct_efficiency=0.6"
        f" existing={engine}",
        "technology=chiller input=heat output=cold efficiency=0.7 existing=100",
        PV + " existing=200",
    ]
    result = solved(
        series={"spot": np.linspace(0.02, 0.3, 12), "chill": np.linspace(60, 0, 12), "sun": np.linspace(0, 0.3, 12)},
        carriers=[*HEATED, "carrier=cold demand=chill"],
        grids=["grid=net carrier=power hourly_price=spot", GAS],
        technologies=[row + " max_size=0" for row in plant],
    )
    assert -1e-9 <= result.value("site.saving") / result.objective <= most_lost


def test_without_plant_that_stands_there_is_no_saving_unless_the_cost_is_known():
    tables = {"carriers": HEATED, "grids": [GRID, GAS], "technologies": BOILER + " cost=10 lifetime=10"}
    result = solve(*site(**tables))
    assert (result["site.saving"].height, result["site.npv"].height) == (0, 0)
    assert solved("known_cost = 300000", **tables).value("site.saving") == pytest.approx(300_000 - 25 * HOURS)


def test_the_starter_adds_up_and_has_its_page(tmp_path):
    """On every 23rd hour, so that all times of day occur."""
    hours = pl.read_csv(ROOT / "models/year/hours.csv").gather_every(23)
    _, heat, power, price, outdoor, sun, month = (column.to_numpy() for column in hours)
    no_outage = {header: [] for header in HEADERS["outages"].split()}
    result = emlc.load(ROOT / "models/year/site.eml", {"hours": hours, "site.outages": no_outage}).solve(threads=1)
    assert (result.status, result.diagnostics) == ("optimal", ())

    def flows(name):
        return result[f"site.{name}"]["value"].to_numpy().reshape(-1, len(heat))

    def bills(bought, gas):
        peaks, energy = (np.array([f(bought[month == m]) for m in range(1, 13)]) for f in (np.max, np.sum))
        tiers = 0.015 * np.maximum(23 * energy - 200_000, 0).sum()
        return 23 * (bought @ (price / 1000 + 0.0105) + 0.081 * gas.sum()) + 8 * peaks.sum() + 30 * peaks.max() + tiers

    (pv, pump, engine, boiler), (sold,), (battery, tank) = (
        flows("given"),
        flows("sold"),
        flows("discharge") - flows("charge"),
    )
    lift = np.maximum(55 - outdoor, 15)
    bought = power + pump / (6.81 - 0.121 * lift + 0.00063 * lift**2) + sold - pv - engine - battery
    assert (pump + engine * 0.5 / 0.37 + boiler + tank, bought) == (
        pytest.approx(heat),
        pytest.approx(flows("bought")[0], abs=1e-6),
    )
    assert (pv <= sun * result.value("site.size", "PV") + 1e-6).all()
    maintenance = np.dot(list(values(result, "site.spent").values()), [0.015, 0.02, 0.02, 0.01, 0.005])
    running = 23 * (0.018 * engine.sum() + 0.002 * boiler.sum() - 0.05 * sold.sum())
    planned = bills(bought, engine / 0.37 + boiler / 0.9) + running + maintenance
    assert result.value("site.saving") == pytest.approx(bills(power, heat / 0.9) + 23 * 0.002 * heat.sum() - planned)
    result.save(tmp_path / "site.html")
    page = (tmp_path / "site.html").read_text()
    parts = [
        "Investment",
        "Saving a year",
        "Simple payback",
        "Net present value",
        "CO2 a year",
        "Energy flows of a year",
    ]
    parts += [
        "by month",
        "A week in winter",
        "A week in summer",
        "Duration curves",
        "by hour and day",
        "What the stores",
    ]
    assert re.search("(?s)" + ".*?".join([*parts, "<h2>Assumptions", "<h2>Inputs"]), page)


PUMP = "technology=pump input=power output=heat efficiency=3 cost=1 lifetime=10 existing=900"
BAD_TABLES = {
    "series": {"need": -1, "sun": -0.1},
    "carriers": [*HEATED, "carrier=cold demand=warmth"],
    "grids": [GRID, GRID + " grid=other monthly_charge=-1", "grid=pipe carrier=gas"],
    "tiers": "tier=a grid=net per=year above=5 surcharge=-0.01",
    "outages": "outage=a grid=net month=1 day=1 hour=0 hours=1 share=30",
    "technologies": [
        PV + " fixed_cost=9 maintenance=-1 lifetime=2.5",
        PUMP + " efficiency=-3 coproduct_efficiency=0.5 min_size=9 max_size=5",
        PUMP + " technology=loop output=power",
    ],
    "stores": [BATTERY + " cost=-1 efficiency=90", BATTERY + " store=loop"],
}
SLIPS = {
    "times": [*DAY[:3], "2030-03-02 12:00"],
    "series": {"sun": 25},
    "carriers": HEATED,
    "grids": GRID + " price=180 co2=350",
    "outages": "outage=a grid=net month=2 day=30 hour=0 hours=1 share=1",
    "technologies": [PV + " maintenance=2", PV + " technology=wind availability=", PUMP + " efficiency=92 existing=10"],
    "stores": BATTERY + " existing=5",
}


def guards(kind):
    return sorted(re.findall(rf"^{kind} (\w+)", (ROOT / "stdlib/site.eml").read_text(), re.MULTILINE))


def named_in(diagnostics):
    return sorted(re.sub(r"`site\.(\w+)[^`]*` fails.*", r"\1", diagnostic.message) for diagnostic in diagnostics)


def test_each_kind_of_bad_data_is_refused_by_name():
    with pytest.raises(emlc.ModelError) as refused:
        load(*site("years = 7.5, step(t) = if first(t) then 0 [h] else 800 [h]", **BAD_TABLES))
    assert named_in(fault for fault in refused.value.diagnostics if fault.severity == "error") == guards("assert")


def test_each_likely_slip_gets_a_warning():
    diagnostics = solve(*site("rate = 8", **SLIPS)).diagnostics
    assert named_in(diagnostics) == guards("warn")
    assert {diagnostic.severity for diagnostic in diagnostics} == {"warning"}


def test_yields_and_cops_from_the_weather():
    result = solve("""
        set t = 1..4; param air(t) [°C] = {1: -5, 2: 20, 3: 45, 4: -60};
        param sun(t) [W/m^2] = {1: 0, 2: 800, 3: 400, 4: 1500};
        param speed(t) [km/h] = {1: 3.6, 2: 16.2, 3: 36, 4: 50};
        use std.pv with (period = t, irradiance = sun, air = air);
        use std.wind with (period = t, speed = speed, hub_height = 160, shear = 0.25);
        use std.heat_pump;
        report solar(t) = pv.yield(t); report turbine(t) = wind.yield(t);
        report by_air(t) = heat_pump.air_cop(air(t), 55 [°C]);
        report by_ground = heat_pump.ground_cop(10 [°C], 50 [°C]);
        report by_grade = heat_pump.carnot_cop(10 [°C], 76.85 [°C], 0.5);""")
    solar, turbine, by_air = (list(values(result, name).values()) for name in ("solar", "turbine", "by_air"))
    assert solar == pytest.approx([0, 0.8 * 0.92 * 0.86 * 0.96, 0.4 * 0.87 * 0.86 * 0.96, 1])
    assert turbine == pytest.approx([0, 0.9 * (9**3 - 27) / (12**3 - 27), 0.9, 0], abs=1e-3)
    assert by_air == pytest.approx([1.818, 3.34675, 5.13675, 1.00008])
    assert (result.value("by_ground"), result.value("by_grade")) == pytest.approx((3.9444, 175 / 66.85))
    assert ["likely_speed" in str(warning) for warning in result.diagnostics] == [True]
