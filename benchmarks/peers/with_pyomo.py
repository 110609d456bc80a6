"""Pyomo: with_pyomo.py FAMILY DIR MODE [PATH]."""

import gc
import sys
from collections import defaultdict
from pathlib import Path

import pyomo.environ as pe
from tidy import rows, tails

POSITIVE = pe.NonNegativeReals


def dense(m: pe.ConcreteModel, d: Path) -> None:
    a, b = ({k: float(v) for k, v in rows(d, s)} for s in "ij")
    m.ij = pe.Set(initialize=list(a)) * pe.Set(initialize=list(b))
    x = m.x = pe.Var(m.ij, domain=POSITIVE)
    y = m.y = pe.Var(m.ij, domain=POSITIVE)
    m.diff = pe.Constraint(m.ij, rule=lambda _, i, j: (a[i], x[i, j] - y[i, j], None))
    m.total = pe.Constraint(m.ij, rule=lambda _, i, j: (b[j], x[i, j] + y[i, j], None))
    m.cost = pe.Objective(expr=2 * pe.quicksum(x.values()) + pe.quicksum(y.values()))


def sparse(m: pe.ConcreteModel, d: Path) -> None:
    lm = tails(d)
    cost = {(i, j, k, *tail): float(v) for i, j, k, v in rows(d, "ijk") for tail in lm[j, k]}
    x = m.x = pe.Var(list(cost), domain=POSITIVE)
    terms = defaultdict(list)
    for key, var in x.items():
        terms[key[0]].append(var)
    m.cover = pe.Constraint(list(terms), rule=lambda _, i: (1, pe.quicksum(terms[i]), None))
    m.cost = pe.Objective(expr=pe.quicksum(cost[key] * var for key, var in x.items()))


def dispatch(m: pe.ConcreteModel, d: Path) -> None:
    opex, storage = ({k: float(v) for k, v in rows(d, s)} for s in ("opex", "storage"))
    capex, limit = ({(a, b): float(v) for a, b, v in rows(d, s)} for s in ("capex", "lines"))
    avail = {(n, g, int(t)): float(v) for n, g, t, v in rows(d, "avail")}
    demand = {(n, int(t)): float(v) for n, t, v in rows(d, "demand")}
    m.n = pe.Set(initialize=[n for (n,) in rows(d, "nodes")])
    m.t = pe.Set(initialize=[int(t) for (t,) in rows(d, "hours")])
    m.u, m.s, m.k = (pe.Set(initialize=list(keys)) for keys in (capex, storage, limit))
    last = len(m.t)
    cap = m.cap = pe.Var(m.u, domain=POSITIVE)
    ecap = m.ecap = pe.Var(m.s, domain=POSITIVE)
    gen = m.gen = pe.Var(m.u, m.t, domain=POSITIVE)
    charge = m.charge = pe.Var(m.s, m.t, domain=POSITIVE)
    discharge = m.discharge = pe.Var(m.s, m.t, domain=POSITIVE)
    soc = m.soc = pe.Var(m.s, m.t, domain=POSITIVE)
    flow = m.flow = pe.Var(m.k, m.t, bounds=lambda _, a, b, t: (-limit[a, b], limit[a, b]))
    techs = {n: [g for a, g in capex if a == n] for n in m.n}
    into = {n: [a for a, b in limit if b == n] for n in m.n}
    out = {n: [b for a, b in limit if a == n] for n in m.n}

    def level(_: pe.ConcreteModel, n: str, t: int) -> object:
        return soc[n, t] - soc[n, t - 1 or last] - 0.9 * charge[n, t] + discharge[n, t] == 0

    def balance(_: pe.ConcreteModel, n: str, t: int) -> object:
        terms = [gen[n, g, t] for g in techs[n]] + [flow[a, n, t] for a in into[n]] + [-flow[n, b, t] for b in out[n]]
        if n in storage:
            terms += [discharge[n, t], -charge[n, t]]
        return pe.quicksum(terms) == demand[n, t]

    m.genmax = pe.Constraint(m.u, m.t, rule=lambda _, n, g, t: gen[n, g, t] - avail[n, g, t] * cap[n, g] <= 0)
    m.socmax = pe.Constraint(m.s, m.t, rule=lambda _, n, t: soc[n, t] - ecap[n] <= 0)
    m.level = pe.Constraint(m.s, m.t, rule=level)
    m.balance = pe.Constraint(m.n, m.t, rule=balance)
    m.cost = pe.Objective(
        expr=pe.quicksum(opex[key[1]] * var for key, var in gen.items())
        + pe.sum_product(capex, cap)
        + pe.sum_product(storage, ecap)
    )


def transport(m: pe.ConcreteModel, d: Path) -> None:
    supply, demand = {"seattle": 350, "sandiego": 600}, {"newyork": 325, "chicago": 300, "topeka": 275}
    x = m.x = pe.Var(list(supply), list(demand), domain=POSITIVE)
    m.supply = pe.Constraint(list(supply), rule=lambda _, i: sum(x[i, j] for j in demand) <= supply[i])
    m.demand = pe.Constraint(list(demand), rule=lambda _, j: sum(x[i, j] for i in supply) >= demand[j])
    m.cost = pe.Objective(
        expr=sum(c * v for c, v in zip((0.225, 0.153, 0.162, 0.225, 0.162, 0.126), x.values(), strict=True))
    )


def main(family: str, folder: str, mode: str, path: str = "") -> None:
    gc.disable()
    m = pe.ConcreteModel()
    {f.__name__: f for f in (dense, sparse, dispatch, transport)}[family](m, Path(folder))
    if mode == "load":
        pe.SolverFactory("appsi_highs").set_instance(m)
    elif mode == "solve":
        pe.SolverFactory("appsi_highs").solve(m)
        print("objective", pe.value(m.cost))
    else:
        m.write(path, format=mode, io_options={"symbolic_solver_labels": False})


if __name__ == "__main__":
    main(*sys.argv[1:])
