"""Pyoframe: with_pyoframe.py FAMILY DIR MODE [PATH]."""

import sys
from pathlib import Path

import polars as pl
import pyoframe as pf

pf.Config.disable_extras_checks = True  # extra labels are kept without a check
pf.Config.maintain_order = False


def read(d: Path, name: str) -> pl.DataFrame:
    return pl.read_csv(d / f"{name}.csv").with_columns(pl.col(pl.String).cast(pl.Categorical))


def dense(m: pf.Model, d: Path) -> None:
    a, b = read(d, "i"), read(d, "j")
    m.x = pf.Variable(a["i"], b["j"], lb=0)
    m.y = pf.Variable(a["i"], b["j"], lb=0)
    m.diff = m.x - m.y >= pf.Param(a).over("j")
    m.total = m.x + m.y >= pf.Param(b).over("i")
    m.minimize = 2 * m.x.sum() + m.y.sum()


def sparse(m: pf.Model, d: Path) -> None:
    ijk = read(d, "ijk")
    jklm = read(d, "jkl").join(read(d, "klm"), on=["k", "l"])
    m.x = pf.Variable(ijk.drop("value").join(jklm, on=["j", "k"]), lb=0)
    m.cover = m.x.sum_by("i") >= 1
    m.minimize = (m.x * pf.Param(ijk)).sum()


def dispatch(m: pf.Model, d: Path) -> None:
    hours, capex, storage, lines = (read(d, s) for s in ("hours", "capex", "storage", "lines"))
    units, stores = capex.drop("value"), storage.drop("value")
    m.cap = pf.Variable(units, lb=0)
    m.ecap = pf.Variable(stores, lb=0)
    m.gen = pf.Variable(units, hours, lb=0)
    m.charge = pf.Variable(stores, hours, lb=0)
    m.discharge = pf.Variable(stores, hours, lb=0)
    m.soc = pf.Variable(stores, hours, lb=0)
    limit = lines.join(hours, how="cross").select("n", "m", "t", "value")
    m.flow = pf.Variable(lines.drop("value"), hours)  # lb= and ub= with data would add rows
    m.flow.attr.LowerBound = limit.select("n", "m", "t", LowerBound=-pl.col("value"))
    m.flow.attr.UpperBound = limit.rename({"value": "UpperBound"})
    m.genmax = m.gen <= m.cap * pf.Param(read(d, "avail"))
    m.socmax = m.soc <= m.ecap.over("t")
    m.level = m.soc.next("t", True) == m.soc + 0.9 * m.charge.next("t", True) - m.discharge.next("t", True)
    inflow = m.flow.sum("n").rename({"m": "n"})
    m.balance = m.gen.sum("g") + m.discharge - m.charge + inflow - m.flow.sum("m") == pf.Param(read(d, "demand"))
    m.minimize = (
        (m.cap * pf.Param(capex)).sum() + (m.ecap * pf.Param(storage)).sum() + (m.gen * pf.Param(read(d, "opex"))).sum()
    )


def transport(m: pf.Model, d: Path) -> None:
    i, j = {"i": ["seattle", "sandiego"]}, {"j": ["newyork", "chicago", "topeka"]}
    cost = pl.DataFrame(i).join(pl.DataFrame(j), how="cross")
    cost = cost.with_columns(value=pl.Series([0.225, 0.153, 0.162, 0.225, 0.162, 0.126]))
    m.x = pf.Variable(i, j, lb=0)
    m.supply = m.x.sum("j") <= pf.Param({**i, "value": [350, 600]})
    m.demand = m.x.sum("i") >= pf.Param({**j, "value": [325, 300, 275]})
    m.minimize = (m.x * pf.Param(cost)).sum()


def main(family: str, folder: str, mode: str, path: str = "") -> None:
    m = pf.Model("highs", print_uses_variable_names=False, solver_uses_variable_names=False)
    m.attr.Silent = True
    {f.__name__: f for f in (dense, sparse, dispatch, transport)}[family](m, Path(folder))
    if mode == "solve":
        m.optimize()
        print("objective", m.objective.value)
    elif mode != "load":  # building already loads the model into HiGHS
        m.write(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
