"""What a study saves: a price sweep against separate builds and solves, and two jobs against one.

    python3 dev.py python benchmarks/studies.py

The LP is the dispatch family. The MILP is an invented facility location problem. Every solve has one thread.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

import emlc

HERE = Path(__file__).resolve().parent
T = TypeVar("T")
DEPOTS = """
set depot = 1..25; set town = 1..50; param fare = 1;
param rent(depot); param room(depot); param need(town); param distance(depot, town);
var open(depot) binary; var share(depot, town) >= 0, <= 1;
equation served(town): sum(depot: share(depot, town)) == 1;
equation fits(depot): sum(town: need(town) * share(depot, town)) <= room(depot) * open(depot);
minimize cost: sum(depot: rent(depot) * open(depot))
  + fare * sum(depot, town: need(town) * distance(depot, town) * share(depot, town));
study fares = sweep(fare = steps(0.5, 2, 40));
"""


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def require_same(ours: list[float | None], theirs: list[float | None]) -> None:
    if not all(a and b and math.isclose(a, b, rel_tol=1e-7) for a, b in zip(ours, theirs, strict=True)):
        sys.exit("the two ways give different optima")


def price_sweep(folder: Path, scale: float) -> None:
    subprocess.run([sys.executable, HERE / "make_data.py", "dispatch", str(scale), folder], check=True)
    plain, swept = folder / "plain.eml", folder / "swept.eml"
    text = (HERE / "families" / "dispatch.eml").read_text()
    plain.write_text(text)
    swept.write_text(text + 'study prices = sweep(opex("gas") = steps(35, 140, 100));\n')
    opex = dict(line.split(",") for line in (folder / "opex.csv").read_text().split()[1:])
    print(emlc.load(plain))  # and nothing is left to import in the timings
    runs, together = timed(lambda: emlc.load(swept).study("prices", jobs=1).runs)
    cases = [{"opex": {**opex, "gas": run.inputs["opex(gas)"]}} for run in runs]
    alone, apart = timed(lambda: [emlc.load(plain, case).solve(threads=1).objective for case in cases])
    require_same([run.objective for run in runs], alone)
    print(f"100 prices: study {together:.1f} s, separate {apart:.1f} s, {apart / together:.1f} times as fast")


def two_jobs(folder: Path) -> None:
    rng = np.random.default_rng(1)
    depots, towns = rng.random((25, 1, 2)), rng.random((50, 2))
    data = {
        "rent": rng.uniform(300, 600, 25),
        "room": rng.uniform(80, 160, 25),
        "need": rng.uniform(5, 35, 50),
        "distance": 10 * np.linalg.norm(depots - towns, axis=2),
    }
    (folder / "depots.eml").write_text(DEPOTS)
    model = emlc.load(folder / "depots.eml", data)
    first, one = timed(lambda: model.study("fares", jobs=1).runs)
    second, two = timed(lambda: model.study("fares", jobs=2).runs)
    require_same([run.objective for run in first], [run.objective for run in second])
    print(f"{len(first)} MILPs: 1 job {one:.1f} s, 2 jobs {two:.1f} s, {one / two:.2f} times the throughput")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=0.005, help="of the LP; the default is 44 hours")
    parser.add_argument("--only", choices=["sweep", "jobs"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.only != "jobs":
            price_sweep(Path(scratch), options.scale)
        if options.only != "sweep":
            two_jobs(Path(scratch))
