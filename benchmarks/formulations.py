"""CPU time that HiGHS needs with each formulation of a curve, on seeded families with invented data.

    python3 dev.py python benchmarks/formulations.py

A figure is the geometric mean over the seeds, on one thread and to a gap of 0.01 %. A run that is stopped counts with
the time it had, and is marked. The formulations must agree on every optimum that they reach.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import emlc

METHODS = ("multiple_choice", "incremental", "logarithmic")
GAP = 1e-4
CURVES = """
param pieces;  param units;  param periods;
set u = 1..units;  set t = 1..periods;  set k = 0..pieces;
param slope(u, t, k);  param noise(t);
"""
# Shipping with economies of scale; the dispatch of units with uneven efficiency; the same, with sizes to choose.
FAMILIES = {
    "plain": """
        curve f(u, t) = points(k: k / pieces, sum(j in k where j < k: slope(u, t, j) * (1.5 - j / pieces)) / pieces);
        var x(u, t);
        equation supply(u): sum(t: x(u, t)) <= 0.37 * periods;
        equation demand(t): sum(u: x(u, t)) == units * (0.15 + 0.3 * noise(t));
        minimize cost: sum(u, t: piecewise(f(u, t), x(u, t), method = METHOD));
    """,
    "on": """
        curve f(u) = points(k: 0.3 + 0.7 * k / pieces, 0.4 + sum(j in k where j < k: slope(u, 1, j)) * 0.7 / pieces);
        var x(u, t);  var on(u, t) binary;  var start(u, t) >= 0;
        equation demand(t): sum(u: (1 + u / 7) * x(u, t)) == units * (0.3 + 0.8 * noise(t));
        equation starting(u, t): start(u, t) >= on(u, t) - on(u, t--1);
        minimize cost:
          sum(u, t: (1 + u / 7) * piecewise(f(u), x(u, t), on = on(u, t), method = METHOD) + 0.1 * start(u, t));
    """,
    "on + scale": """
        curve f(u) = points(k: 0.3 + 0.7 * k / pieces, 0.4 + sum(j in k where j < k: slope(u, 1, j)) * 0.7 / pieces);
        var x(u, t);  var on(u, t) binary;  var size(u) >= 0.1, <= 1;
        equation demand(t): sum(u: x(u, t)) == 0.2 + 1.3 * noise(t);
        minimize cost:
          sum(u, t: piecewise(f(u), x(u, t), on = on(u, t), scale = size(u), method = METHOD) + 0.1 * size(u));
    """,
}
CASES = [  # family, pieces, units, periods
    ("plain", 3, 6, 7),
    ("plain", 12, 4, 4),
    ("plain", 48, 3, 3),
    ("on", 3, 5, 8),
    ("on", 12, 3, 4),
    ("on", 48, 3, 3),
    ("on + scale", 3, 3, 5),
    ("on + scale", 12, 2, 4),
    ("on + scale", 48, 2, 3),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5, help="instances of each case (default 5)")
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for one run (default 60)")
    options = parser.parse_args()
    if options.seeds < 1 or not options.time_limit > 0:
        parser.error("--seeds and --time-limit must be above 0")
    print("| family | pieces | curves |", " | ".join(f"`{method}` s" for method in METHODS), "|")
    print("| --- " * (3 + len(METHODS)) + "|")
    for family, pieces, units, periods in CASES:
        instances = [instance(seed, pieces, units, periods) for seed in range(options.seeds)]
        runs = [compare(family, data, options.time_limit) for data in instances]
        cells = [summary(*zip(*column, strict=True)) for column in zip(*runs, strict=True)]
        print(f"| {family} | {pieces} | {units * periods} |", " | ".join(cells), "|", flush=True)


def instance(seed: int, pieces: int, units: int, periods: int) -> dict[str, object]:
    random = np.random.default_rng(seed)
    slopes = random.uniform(0.6, 1.4, (units, periods, pieces + 1))
    slope = {(u + 1, t + 1, k): float(value) for (u, t, k), value in np.ndenumerate(slopes)}
    return {"pieces": pieces, "units": units, "periods": periods, "slope": slope, "noise": random.random(periods)}


def compare(family: str, data: dict[str, object], limit: float) -> list[tuple[float, float | None]]:
    """For each method its seconds, and the optimum if it was proved."""
    runs = []
    for method in METHODS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.eml")
            path.write_text(CURVES + FAMILIES[family].replace("METHOD", method))
            model = emlc.load(path, data)
        began = time.process_time()
        result = model.solve(gap=GAP, time_limit=limit, threads=1)
        if result.status not in ("optimal", "limit"):
            sys.exit(f"{family}, {method}: {result.status}")
        runs.append((time.process_time() - began, result.objective if result.status == "optimal" else None))
    optima = [optimum for _, optimum in runs if optimum is not None]
    if optima and max(optima) - min(optima) > 2 * GAP * max(optima):
        sys.exit(f"{family}: the formulations disagree, with optima {optima}")
    return runs


def summary(seconds: tuple[float, ...], optima: tuple[float | None, ...]) -> str:
    stopped = optima.count(None)
    return f"{statistics.geometric_mean(seconds):.2f}" + f" ({stopped} stopped)" * bool(stopped)


if __name__ == "__main__":
    main()
