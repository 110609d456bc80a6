"""PyOptInterface: with_poi.py FAMILY DIR MODE [PATH].

Rows are made with ScalarAffineFunction(coefficients, indices), which avoids operator overloading.
"""

import gc
import sys
from collections import defaultdict
from pathlib import Path

import pyoptinterface as poi
from pyoptinterface import Eq, Geq, Leq, highs
from pyoptinterface import ScalarAffineFunction as Affine
from tidy import rows, tails


def columns(m: highs.Model, size: int, lb: float = 0.0, ub: float = float("inf")) -> list[int]:
    add, real = m.add_variable, poi.VariableDomain.Continuous
    return [add(real, lb, ub).index for _ in range(size)]


def dense(m: highs.Model, d: Path) -> None:
    a, b = ([float(v) for _, v in rows(d, s)] for s in "ij")
    size = len(a) * len(b)
    x, y = columns(m, size), columns(m, size)
    pairs, add = zip(x, y, strict=True), m.add_linear_constraint
    for ai in a:
        for bj, pair in zip(b, pairs, strict=False):
            add(Affine((1.0, -1.0), pair), Geq, ai)
            add(Affine((1.0, 1.0), pair), Geq, bj)
    m.set_objective(Affine([2.0] * size + [1.0] * size, x + y))


def sparse(m: highs.Model, d: Path) -> None:
    lm = tails(d)
    cost: dict[str, list[float]] = defaultdict(list)
    for i, j, k, v in rows(d, "ijk"):
        if size := len(lm[j, k]):
            cost[i] += [float(v)] * size
    x = {i: columns(m, len(c)) for i, c in cost.items()}
    for xi in x.values():
        m.add_linear_constraint(Affine([1.0] * len(xi), xi), Geq, 1.0)
    m.set_objective(Affine([c for ci in cost.values() for c in ci], [v for xi in x.values() for v in xi]))


def dispatch(m: highs.Model, d: Path) -> None:
    size = len(list(rows(d, "hours")))
    opex = {g: float(v) for g, v in rows(d, "opex")}
    add = m.add_linear_constraint
    cost: list[float] = []
    paid: list[int] = []
    cap, gen, stores = {}, {}, []
    signs, series = defaultdict(list), defaultdict(list)  # the terms of each node's balance
    for n, g, v in rows(d, "capex"):
        cap[n, g], *gen[n, g] = columns(m, size + 1)
        cost += [float(v)] + [opex[g]] * size
        paid += [cap[n, g]] + gen[n, g]
        signs[n].append(1.0)
        series[n].append(gen[n, g])
    for n, v in rows(d, "storage"):
        (ecap,), charge, discharge, soc = (columns(m, k) for k in (1, size, size, size))
        stores.append((ecap, charge, discharge, soc))
        cost.append(float(v))
        paid.append(ecap)
        signs[n] += [1.0, -1.0]
        series[n] += [discharge, charge]
    for n, to, v in rows(d, "lines"):
        flow = columns(m, size, -float(v), float(v))
        for node, sign in ((n, -1.0), (to, 1.0)):
            signs[node].append(sign)
            series[node].append(flow)
    for n, g, hour, v in rows(d, "avail"):
        add(Affine((1.0, -float(v)), (gen[n, g][int(hour) - 1], cap[n, g])), Leq, 0.0)
    for ecap, charge, discharge, soc in stores:
        for t in range(size):
            add(Affine((1.0, -1.0), (soc[t], ecap)), Leq, 0.0)
            add(Affine((1.0, -1.0, -0.9, 1.0), (soc[t], soc[t - 1], charge[t], discharge[t])), Eq, 0.0)
    terms = {n: list(zip(*s, strict=True)) for n, s in series.items()}
    for n, hour, v in rows(d, "demand"):
        add(Affine(signs[n], terms[n][int(hour) - 1]), Eq, float(v))
    m.set_objective(Affine(cost, paid))


def transport(m: highs.Model, d: Path) -> None:
    x = columns(m, 6)
    for i, supply in enumerate((350, 600)):
        m.add_linear_constraint(Affine([1.0] * 3, x[3 * i : 3 * i + 3]), Leq, supply)
    for j, demand in enumerate((325, 300, 275)):
        m.add_linear_constraint(Affine([1.0] * 2, x[j::3]), Geq, demand)
    m.set_objective(Affine([0.225, 0.153, 0.162, 0.225, 0.162, 0.126], x))


def main(family: str, folder: str, mode: str, path: str = "") -> None:
    gc.disable()
    m = highs.Model()
    m.set_model_attribute(poi.ModelAttribute.Silent, True)
    {f.__name__: f for f in (dense, sparse, dispatch, transport)}[family](m, Path(folder))
    if mode == "solve":
        m.optimize()
        print("objective", m.get_model_attribute(poi.ModelAttribute.ObjectiveValue))
    elif mode != "load":  # building already loads the model into HiGHS
        m.write(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
