"""Build one family with linopy, by its fastest path: with_linopy.py FAMILY DIR MODE [PATH].

MODE is `load`, `mps`, `lp` or `solve`. Files get numbered names, which are cheaper than the readable ones of emlc.
"""

import sys
from pathlib import Path

import linopy
import numpy as np
import pandas as pd
import polars as pl  # linopy imports it anyway; it reads and joins faster than pandas
import xarray as xr

linopy.options["semantics"] = "v1"  # needed by Model(sparse=True)


def column(table: pl.DataFrame, name: str, index: pd.Index) -> xr.DataArray:
    return xr.DataArray(table[name].to_numpy(), coords=[index], name=name)


def index(table: pl.DataFrame, key: str) -> pd.Index:
    return pd.Index(table[key].to_numpy(), name=key)


def dense(m: linopy.Model, d: Path) -> None:
    ti, tj = pl.read_csv(d / "i.csv"), pl.read_csv(d / "j.csv")
    i, j = index(ti, "i"), index(tj, "j")
    x = m.add_variables(lower=0, coords=[i, j], name="x")
    y = m.add_variables(lower=0, coords=[i, j], name="y")
    m.add_constraints(x - y, ">=", column(ti, "value", i), name="diff")
    m.add_constraints(x + y, ">=", column(tj, "value", j), name="total")
    m.add_objective(2 * x.sum() + y.sum())


def sparse(m: linopy.Model, d: Path) -> None:
    ijk, jkl, klm = (pl.scan_csv(d / f"{s}.csv") for s in ("ijk", "jkl", "klm"))
    rows = ijk.join(jkl.join(klm, on=["k", "l"]), on=["j", "k"])
    table = rows.select("value", pl.col("i").cast(pl.Categorical).to_physical()).collect()
    flat = pd.RangeIndex(len(table), name="ijklm")  # a masked 5-d cube would have 8e9 cells
    x = m.add_variables(lower=0, coords=[flat], name="x")
    m.add_constraints(x.groupby(column(table, "i", flat)).sum(), ">=", 1, name="cover")
    m.add_objective((x * column(table, "value", flat)).sum())


def dispatch(m: linopy.Model, d: Path) -> None:
    names = ("nodes", "hours", "capex", "opex", "storage", "lines")
    nodes, hours, capex, opex, storage, lines = (pl.read_csv(d / f"{s}.csv") for s in names)
    units = capex.join(opex.rename({"value": "opex"}), on="g", maintain_order="left")
    n, t = index(nodes, "n"), index(hours, "t")
    u = pd.Index((units["n"] + "," + units["g"]).to_numpy(), name="unit")
    k = pd.Index((lines["n"] + "," + lines["m"]).to_numpy(), name="line")
    s = index(storage, "n").rename("store")

    def series(name: str, keys: pl.DataFrame, rows: pd.Index) -> xr.DataArray:
        table = pl.scan_csv(d / f"{name}.csv").join(keys.lazy().with_row_index(), on=keys.columns)
        at, hour, value = table.select("index", "t", "value").collect()
        grid = np.zeros((len(rows), len(t)))
        grid[at.to_numpy(), hour.to_numpy() - 1] = value.to_numpy()
        return xr.DataArray(grid, coords=[rows, t])

    def by_node(e: linopy.LinearExpression, table: pl.DataFrame, key: str, rows: pd.Index) -> linopy.LinearExpression:
        return e.groupby(column(table, key, rows).rename("n")).sum().reindex(n=n).fillna(0)

    limit = column(lines, "value", k)
    cap = m.add_variables(lower=0, coords=[u], name="cap")
    ecap = m.add_variables(lower=0, coords=[s], name="ecap")
    gen = m.add_variables(lower=0, coords=[u, t], name="gen")
    charge, discharge, soc = (m.add_variables(lower=0, coords=[s, t], name=v) for v in ("charge", "discharge", "soc"))
    flow = m.add_variables(lower=-limit, upper=limit, coords=[k, t], name="flow")
    m.add_constraints(gen - cap * series("avail", units["n", "g"], u), "<=", 0, name="genmax")
    m.add_constraints(soc - ecap, "<=", 0, name="socmax")
    m.add_constraints(soc - soc.roll(t=1) - 0.9 * charge + discharge, "=", 0, name="level")
    net = (
        by_node(1 * gen, units, "n", u)
        + by_node(discharge - charge, storage, "n", s)
        + by_node(1 * flow, lines, "m", k)
        + by_node(-flow, lines, "n", k)
    )
    m.add_constraints(net, "=", series("demand", nodes, n), name="balance")
    m.add_objective(
        (cap * column(units, "value", u)).sum()
        + (ecap * column(storage, "value", s)).sum()
        + (gen * column(units, "opex", u)).sum()
    )


def commitment(m: linopy.Model, d: Path) -> None:
    """The curve and the logic are written out by hand, in the rows that emlc derives."""
    units, curves, hours = (pl.read_csv(d / f"{s}.csv") for s in ("units", "curves", "hours"))
    u, t, piece = index(units, "u"), index(hours, "t"), pd.RangeIndex(3, name="piece")
    most, ramp, demand = column(units, "most", u), column(units, "ramp", u), column(hours, "demand", t)
    on = m.add_variables(binary=True, coords=[u, t], name="on")
    start, stop = (m.add_variables(lower=0, upper=1, coords=[u, t], name=v) for v in ("start", "stop"))
    out = m.add_variables(lower=0, upper=most, coords=[u, t], name="out")
    spare = m.add_variables(lower=0, upper=ramp, coords=[u, t], name="spare")
    shed = m.add_variables(lower=0, coords=[t], name="shed")
    reached = m.add_variables(binary=True, coords=[u, t, piece[1:]], name="reached")
    filled = m.add_variables(lower=0, coords=[u, t, piece], name="filled")

    def window(events: linopy.Variable, name: str) -> linopy.LinearExpression:
        back = xr.DataArray(np.arange(units[name].max()), dims="back")
        earlier = xr.concat([events.labels.roll(t=k) for k in back.values], "back")
        terms = earlier.where(back < column(units, name, u), -1).rename(back="_term")
        return linopy.LinearExpression(xr.Dataset({"vars": terms, "coeffs": xr.ones_like(terms, float)}), m)

    def along(name: str) -> linopy.LinearExpression:
        points = curves[name].to_numpy().reshape(len(u), -1)
        steps = xr.DataArray(np.diff(points), coords=[u, piece])
        return on * xr.DataArray(points[:, 0], coords=[u]) + (filled * steps).sum("piece")

    was_on = on.roll(t=1)
    m.add_constraints(on - was_on - start + stop, "=", 0, name="switch")
    m.add_constraints(window(start, "up_time") - on, "<=", 0, name="stay_up")
    m.add_constraints(window(stop, "down_time") + on, "<=", 1, name="stay_down")
    m.add_constraints(out - out.roll(t=1) + was_on * (most - ramp), "<=", most, name="climb")
    m.add_constraints(spare - on * ramp, "<=", 0, name="idle")
    m.add_constraints(out + spare, "<=", most, name="headroom")
    m.add_constraints(out.sum("u") + shed, "=", demand, name="balance")
    m.add_constraints(spare.sum("u") + shed, ">=", 0.05 * demand, name="reserve")
    m.add_constraints(filled.isel(piece=0, drop=True) - on, "<=", 0, name="running")
    m.add_constraints(filled.isel(piece=[1, 2]) - reached, "<=", 0, name="full")
    m.add_constraints(filled.isel(piece=[0, 1]).assign_coords(piece=piece[1:]) - reached, ">=", 0, name="first")
    m.add_constraints(along("output") - out, "=", 0, name="curve")
    m.add_objective(along("spent").sum() + (start * column(units, "start_cost", u)).sum() + 500 * shed.sum())


def town(m: linopy.Model, d: Path) -> None:
    """Each statement is written once, for all houses. That spares linopy the many small ones that emlc builds."""
    weather = pl.read_csv(d / "weather.csv")
    t, street, house = index(weather, "t"), pd.RangeIndex(1, 11, name="street"), pd.RangeIndex(1, 11, name="house")
    cold, sun, price = (column(weather, name, t) for name in ("cold", "sun", "price"))
    size, gas_price = xr.DataArray(street) + xr.DataArray(house), 0.06 + 0.003 * xr.DataArray(street)
    pump_size, tank_size = (m.add_variables(lower=0, coords=[street, house], name=v) for v in ("pumps", "tanks"))
    panels = m.add_variables(lower=0, upper=size, coords=[street, house], name="panels")
    names = "pump", "boiler", "level", "solar"
    pump, boiler, level, solar = (m.add_variables(lower=0, coords=[street, house, t], name=v) for v in names)
    cable = m.add_variables(lower=0, coords=[street], name="cable")
    bought = m.add_variables(lower=0, coords=[t], name="bought")
    m.add_constraints(pump - pump_size, "<=", 0, name="pump_limit")
    m.add_constraints(1 * boiler, "<=", size, name="boiler_limit")
    m.add_constraints(level - tank_size, "<=", 0, name="tank_limit")
    m.add_constraints(solar - panels * sun, "<=", 0, name="sunshine")
    m.add_constraints(0.99 * level.roll(t=1) - level + 3 * pump + boiler, "=", size * cold, name="heat")
    draw = (pump - solar).sum("house")
    m.add_constraints(draw - cable, "<=", 0, name="feeder")
    m.add_constraints(bought - draw.sum("street"), ">=", 0, name="grid")
    sizes = (0.05 * pump_size + 0.002 * tank_size + 0.02 * panels).sum() + 0.01 * cable.sum()
    m.add_objective(len(t) * sizes + (boiler * gas_price).sum() + (bought * price).sum())


def transport(m: linopy.Model, d: Path) -> None:
    i, j = pd.Index(["seattle", "sandiego"], name="i"), pd.Index(["newyork", "chicago", "topeka"], name="j")
    x = m.add_variables(lower=0, coords=[i, j], name="x")
    m.add_constraints(x.sum("j") <= xr.DataArray([350, 600], coords=[i]))
    m.add_constraints(x.sum("i") >= xr.DataArray([325, 300, 275], coords=[j]))
    m.add_objective((x * xr.DataArray([[0.225, 0.153, 0.162], [0.225, 0.162, 0.126]], coords=[i, j])).sum())


def main(family: str, folder: str, mode: str, path: str = "") -> None:
    m = linopy.Model(sparse=True)
    {f.__name__: f for f in (dense, sparse, dispatch, commitment, town, transport)}[family.removesuffix("_indexed")](
        m, Path(folder)
    )
    if mode == "load":
        m.to_highspy(set_names=False)
    elif mode == "solve":
        m.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
        print("objective", m.objective.value)
    else:
        m.to_file(path, io_api=mode, progress=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
