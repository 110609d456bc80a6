"""A year of unit commitment with a store, in 365 windows: `rolling` beside the same loop written by hand on linopy.

    python3 dev.py python benchmarks/rolling.py

The data is invented. Both use HiGHS with one thread and the same gap, and linopy hands its model over in memory. The
times are CPU seconds, from reading the model to the last window.
"""

import argparse
import logging
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import linopy
import numpy as np
import pandas as pd
import xarray as xr

import emlc

WINDOW, STEP, UP, GAP = 48, 24, 4, 1e-4
MODEL = f"""
set t; set g; param demand(t); param most(g); param fuel(g); param idle(g); param starting(g);
var on(g, t) binary; var start(g, t) >= 0, <= 1; var p(g, t) >= 0; var shed(t) >= 0; var spill(t) >= 0;
var put(t) >= 0, <= 60; var take(t) >= 0, <= 60; var level(t) >= 0, <= 300;
equation meet(t): sum(g: p(g, t)) + take(t) - put(t) + shed(t) - spill(t) == demand(t);
equation top(g, t): p(g, t) <= most(g) * on(g, t);
equation bottom(g, t): p(g, t) >= 0.4 * most(g) * on(g, t);
equation ramp(g, t): p(g, t) - (p(g, t-1) ?? 0) <= 0.6 * most(g);
equation starts(g, t): start(g, t) >= on(g, t) - (on(g, t-1) ?? 0);
equation up(g, t): sum(k in 0..{UP - 1}: start(g, t-k) ?? 0) <= on(g, t);
equation store(t): level(t) == (level(t-1) ?? 0) + 0.9 * put(t) - take(t);
minimize cost: sum(g, t: fuel(g) * p(g, t) + idle(g) * on(g, t) + starting(g) * start(g, t)) + sum(t: 500 * shed(t));
study year = rolling(t, window = {WINDOW}, step = {STEP});
"""


def invented(days: int, units: int) -> dict[str, np.ndarray]:
    rng, hour = np.random.default_rng(1), np.arange(24 * days)
    most = np.linspace(200, 60, units)
    shape = 0.55 + 0.12 * np.cos(hour / 1394) - 0.2 * np.cos(hour * np.pi / 12) + rng.normal(0, 0.02, len(hour))
    fuel = np.linspace(20, 90, units)
    return {"demand": most.sum() * shape, "most": most, "fuel": fuel, "idle": most, "starting": 5 * most}


def with_emlc(data: dict[str, np.ndarray]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "year.eml")).write_text(MODEL)
        model = emlc.load(path, {"t": range(len(data["demand"])), "g": range(len(data["most"])), **data})
        return model.study("year", gap=GAP, threads=1).objective


def with_linopy(data: dict[str, np.ndarray]) -> float:
    g = pd.RangeIndex(len(data["most"]), name="g")
    most, fuel, idle, starting = (xr.DataArray(data[name], [g]) for name in ("most", "fuel", "idle", "starting"))
    total, was_on, made, stored, started = 0.0, 0 * most, 0 * most, 0.0, np.zeros((len(g), UP - 1))
    for first in range(0, len(data["demand"]), STEP):
        demand = data["demand"][first : first + WINDOW]
        m, t = linopy.Model(), pd.RangeIndex(len(demand), name="t")
        at_start, owed = xr.DataArray(1.0 * (t == 0), [t]), np.zeros((len(g), len(t)))
        owed[:, : UP - 1] = started[:, ::-1].cumsum(axis=1)[:, ::-1]
        on = m.add_variables(binary=True, coords=[g, t])
        start, p = m.add_variables(0, 1, [g, t]), m.add_variables(0, np.inf, [g, t])
        shed, spill, put, take, level = (m.add_variables(0, top, [t]) for top in (np.inf, np.inf, 60, 60, 300))
        m.add_constraints(p.sum("g") + take - put + shed - spill == xr.DataArray(demand, [t]))
        m.add_constraints(p - most * on <= 0)
        m.add_constraints(p - 0.4 * most * on >= 0)
        m.add_constraints(p - p.shift(t=1).fillna(0) <= 0.6 * most + made * at_start)
        m.add_constraints(start - on + on.shift(t=1).fillna(0) >= -was_on * at_start)
        m.add_constraints(start.rolling(t=UP, min_periods=1).sum() - on <= -xr.DataArray(owed, [g, t]))
        m.add_constraints(level - level.shift(t=1).fillna(0) - 0.9 * put + take == stored * at_start)
        m.add_objective((fuel * p + idle * on + starting * start).sum() + 500 * shed.sum())
        m.solve("highs", io_api="direct", mip_rel_gap=GAP, threads=1, output_flag=False)
        on, start, p, shed, level = (part.solution.isel(t=slice(STEP)) for part in (on, start, p, shed, level))
        total += float((fuel * p + idle * on + starting * start).sum() + 500 * shed.sum())
        was_on, made, stored = on.isel(t=-1, drop=True).round(), p.isel(t=-1, drop=True), float(level[-1])
        started = start.to_numpy()[:, 1 - UP :]
    return total


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--units", type=int, default=5)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    report = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS greets once for each window of linopy's
    measured = []
    for way in (with_emlc, with_linopy):
        began = time.process_time()
        cost = way(invented(options.days, options.units))
        measured.append((cost, time.process_time() - began))
        print(f"{way.__name__}: cost {cost:,.0f} in {measured[-1][1]:.1f} s", file=report, flush=True)
    (ours, fast), (theirs, slow) = measured
    print(f"{slow / fast:.1f} times as fast; the costs differ by {abs(ours / theirs - 1):.1e}", file=report, flush=True)
    sys.exit(abs(ours / theirs - 1) > GAP)
