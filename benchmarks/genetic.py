"""The genetic search of the multi-generation case, against the paper's designs I and II and the joint MILP's front.

    python3 dev.py python benchmarks/genetic.py

Each figure is the highest NPV, in MEUR, that a front reaches with no more CO2 than the point beside it.
"""

import argparse
import math
import time
from pathlib import Path

import emlc

CASE = Path(__file__).resolve().parent.parent / "models" / "multigeneration"
Point = tuple[float, float]


def front(file: str, study: str, npv: str, jobs: int, data: dict[str, object]) -> tuple[list[Point], float]:
    began = time.perf_counter()
    runs = emlc.load(CASE / file, data).study(study, jobs=jobs).runs
    return [(run.value(npv), run.value("co2")) for run in runs], time.perf_counter() - began


def published(design: str) -> Point:
    result = emlc.load(CASE / "evaluate.eml", {"design": design}).solve(gap=0, threads=1)
    return result.value("npv"), result.value("co2")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="*", default=[1, 2, 3, 4, 5])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--no-milp", action="store_true", help="leave out the joint MILP")
    options = parser.parse_args()
    rivals = {f"design {name}": published(name) for name in ("I", "II")}
    if not options.no_milp:
        points, seconds = front("design.eml", "front", "exact_npv", options.jobs, {})
        rivals |= {f"MILP point {place}": point for place, point in enumerate(points, 1)}
        print(f"joint MILP: {len(points)} points in {seconds:.0f} s")
    for seed in options.seeds:
        points, seconds = front("evaluate.eml", "genetic", "npv", options.jobs, {"search_seed": seed})
        print(f"seed {seed}: {len(points)} points in {seconds:.0f} s, to {points[-1][0]:.2f} at {points[-1][1]:.3f} Mt")
        for name, (npv, co2) in rivals.items():
            reached = max((own for own, emitted in points if emitted <= co2), default=math.nan)
            print(f"  {name}, {npv:.2f} at {co2:.3f} Mt: {reached:.2f}")
