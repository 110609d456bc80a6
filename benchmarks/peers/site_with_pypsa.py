"""The site of models/year, written in PyPSA: `python site_with_pypsa.py FOLDER HOURS.csv [GAP SECONDS]` prints JSON.

With a gap and a time limit it is one MILP. Without, it is an LP for each choice of the parts that have a fixed cost.

It reads the case's tables, and shares no code with emlc. PyPSA has no fixed costs of building, demand
charges, tiers or shared limit on charging and discharging, so those are added to its linopy model.
"""

import itertools
import json
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

RATE, YEARS, CO2_PRICE, FLOW_TEMPERATURE = 0.06, 20, 0.030, 55  # as in site.eml; EUR/kg


def table(path):
    """Without the units in its headers. Prices per MWh become prices per kWh, and percentages shares."""
    frame = pd.read_csv(path, index_col=0)
    for header in frame.columns:
        if header.endswith(("[EUR/MWh]", "[%]", "[MWh]")):
            frame[header] *= {"EUR/MWh]": 1e-3, "%]": 1e-2, "MWh]": 1e3}[header.partition("[")[2]]
    return frame.rename(columns=lambda header: header.partition(" [")[0])


def yearly_share(part):
    """The cost a year of investing 1: purchases, less the residual value, and maintenance."""
    life, discount = int(part.lifetime), (1 + RATE) ** -np.arange(YEARS + 1.0)
    purchases = range(0, YEARS, life)
    residual = (purchases[-1] + life - YEARS) / life
    return (discount[list(purchases)].sum() - residual * discount[-1]) / discount[1:].sum() + part.maintenance


def network(folder, hours):
    grids, plant, stores, outages = (
        table(folder / f"{name}.csv") for name in ("grids", "technologies", "stores", "outages")
    )
    n = pypsa.Network()
    n.set_snapshots(hours.index)
    n.add("Bus", ["power", "heat", "gas"])
    up, served = pd.Series(1.0, hours.index), hours.power.copy()
    for outage in outages.itertuples():
        start = pd.Timestamp(hours.index[0].year, outage.month, outage.day, outage.hour)
        dark = (hours.index >= start) & (hours.index < start + pd.Timedelta(hours=outage.hours))
        up[dark], served[dark] = 0, outage.share * served[dark]
    n.add("Load", "power demand", bus="power", p_set=served)
    n.add("Load", "heat demand", bus="heat", p_set=hours.heat)
    power, gas = grids.loc["power grid"], grids.loc["gas grid"]
    buying = hours.power_price + CO2_PRICE * power.co2
    n.add("Generator", "import", bus="power", p_nom=1e5, p_max_pu=up, marginal_cost=buying)
    selling = np.minimum(power.feed_in, buying - 1e-4)
    n.add("Generator", "export", bus="power", p_nom=power.export_limit, p_min_pu=-up, p_max_pu=0, marginal_cost=selling)
    n.add("Generator", "gas", bus="gas", p_nom=1e5, marginal_cost=gas.price + CO2_PRICE * gas.co2)

    def sized(part, prefix="p"):
        cost = part.cost * yearly_share(part)
        return {f"{prefix}_nom_extendable": True, f"{prefix}_nom_max": part.max_size, "capital_cost": cost}

    n.add("Generator", "PV", bus="power", p_max_pu=hours.pv_yield, **sized(plant.loc["PV"]))
    # A link is sized at bus0, so each runs backwards from its output.
    lift = (FLOW_TEMPERATURE - hours.outdoor).clip(15, 96)
    cop, backwards = 6.81 - 0.121 * lift + 0.000630 * lift**2, {"p_min_pu": -1, "p_max_pu": 0}
    pump, chp, boiler = (plant.loc[name] for name in ("heat pump", "CHP engine", "old boiler"))
    n.add("Link", "heat pump", bus0="heat", bus1="power", efficiency=1 / cop, **backwards, **sized(pump))
    ratios = {"efficiency": 1 / chp.efficiency, "efficiency2": -chp.coproduct_efficiency / chp.efficiency}
    buses = {"bus0": "power", "bus1": "gas", "bus2": "heat"}
    n.add("Link", "CHP engine", marginal_cost=-chp.running_cost, **buses, **ratios, **backwards, **sized(chp))
    old = {"p_nom": boiler.existing, "efficiency": 1 / boiler.efficiency, "marginal_cost": -boiler.running_cost}
    n.add("Link", "old boiler", bus0="heat", bus1="gas", **old, **backwards)
    for name, store in stores.fillna({"efficiency": 1, "self_discharge": 0}).iterrows():
        by_power = store.copy()
        by_power["cost"], by_power["max_size"] = store.cost * store.charge_time, store.max_size / store.charge_time
        n.add(
            "StorageUnit",
            name,
            bus=store.carrier,
            max_hours=store.charge_time,
            efficiency_store=store.efficiency**0.5,
            efficiency_dispatch=store.efficiency**0.5,
            standing_loss=store.self_discharge,
            cyclic_state_of_charge=True,
            **sized(by_power),
        )
    return n, power, plant


def solve(folder, hours, chosen=None, **options):
    """`chosen` says for each part with a fixed cost whether it is built."""
    n, grid, plant = network(folder, hours)
    m = n.optimize.create_model()
    flows = m["StorageUnit-p_store"] + m["StorageUnit-p_dispatch"]
    m.add_constraints(flows <= m["StorageUnit-p_nom"], name="shared step")
    bought, months = m["Generator-p"].sel(name="import", drop=True), pd.Index(range(1, 13), name="month")
    month_of = xr.DataArray(hours.index.month, {"snapshot": n.snapshots}, name="month")
    peak, top = m.add_variables(0, coords=[months], name="peak"), m.add_variables(0, name="top")
    m.add_constraints(bought <= peak.to_linexpr().sel(month=month_of).drop_vars("month"), name="monthly peak")
    m.add_constraints(peak <= top, name="yearly peak")
    extra = grid.monthly_charge * peak.sum() + grid.yearly_charge * top
    for name, tier in table(folder / "tiers.csv").iterrows():
        beyond = m.add_variables(0, coords=[months], name=name)
        m.add_constraints(bought.to_linexpr().groupby(month_of).sum() - beyond <= tier.above, name=f"{name} row")
        extra += tier.surcharge * beyond.sum()
    for place, (name, part) in enumerate(plant[plant.fixed_cost > 0].iterrows()):
        kind = {"lower": chosen[place], "upper": chosen[place]} if chosen else {"binary": True}
        built = m.add_variables(name=f"built {name}", **kind)
        m.add_constraints(m["Link-p_nom"].sel(name=name, drop=True) <= part.max_size * built, name=f"only if {name}")
        extra += part.fixed_cost * yearly_share(part) * built
    m.add_objective(m.objective.expression + extra, overwrite=True)
    _, status = m.solve("highs", io_api="direct", output_flag=False, **options)
    if status != "optimal":
        return {"status": status, "objective": float("inf"), "version": pypsa.__version__}
    sizes = {
        name: size
        for kind in ("Generator", "Link", "StorageUnit")
        for name, size in m[f"{kind}-p_nom"].solution.to_series().items()
    }
    for name, hours_of_flow in n.storage_units.max_hours.items():
        sizes[name] *= hours_of_flow
    return {"status": status, "objective": m.objective.value, "sizes": sizes, "version": pypsa.__version__}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    year = table(sys.argv[2])
    year.index = pd.to_datetime(year.index)
    warnings.simplefilter("ignore", FutureWarning)
    case, answers = Path(sys.argv[1]), []
    if len(sys.argv) > 3:
        answers.append(solve(case, year, mip_rel_gap=float(sys.argv[3]), time_limit=float(sys.argv[4])))
    else:
        for chosen in itertools.product((1, 0), repeat=sum(table(case / "technologies.csv").fixed_cost > 0)):
            answers.append(solve(case, year, chosen, solver="ipm"))
            print(chosen, answers[-1], file=sys.stderr)
    print(json.dumps(min(answers, key=lambda answer: answer["objective"])))
