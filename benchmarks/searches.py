"""How well `evolution` does on the supply system cases.

    python3 dev.py python benchmarks/searches.py reliability      # 20 seeds on the test problem
    python3 dev.py python benchmarks/searches.py front            # the retrofit's front, against `pareto`

Every study runs as the case declares it, with one job unless `--jobs` is given. None uses another's solves.
"""

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
from pymoo.indicators.hv import HV

import emlc

CASES = Path(__file__).resolve().parent.parent / "models" / "supply_system"


def timed(model: str, study: str, jobs: int, seed: int = 0) -> tuple[emlc.Study, float]:
    began = time.perf_counter()
    return emlc.load(CASES / model, {"seed": seed}).study(study, jobs=jobs), time.perf_counter() - began


def reliability(seeds: list[int], jobs: int) -> None:
    """The optimum is the one proved for three candidates of each technology."""
    optimum = emlc.load(CASES / "test_problem.eml", {"candidates": 3}).solve(gap=0).objective
    assert optimum is not None
    losses, times = [], []
    for seed in seeds:
        study, seconds = timed("test_problem.eml", "evolution", jobs, seed)
        progress = study.table("progress")
        near = [solves for solves, npv in progress.rows() if npv / optimum <= 1.01]
        losses.append(np.inf if study.objective is None else study.objective / optimum - 1)
        times.append(seconds)
        reached = f"within 1 % from solve {near[0]}" if near else "never within 1 %"
        print(f"seed {seed}: {losses[-1]:.3%} off, {reached} of {progress['solves'][-1]}, {seconds:.0f} s", flush=True)
    print(
        f"{sum(loss <= 0.01 for loss in losses)} of {len(seeds)} within 1 % of {optimum:,.2f}, "
        f"{sum(loss <= 1e-8 for loss in losses)} at it; "
        f"median {statistics.median(times):.0f} s, most {max(times):.0f} s"
    )


def front(seeds: list[int], jobs: int) -> None:
    """Both objectives are scaled to the ranges of the ε-constraint front, and a volume ends at 1.1. What evolution
    finds past the ends of that front, with more units than its superstructure has, is moved onto its edge."""
    study, seconds = timed("retrofit.eml", "front", jobs)
    exact = study.table().select("investment", "energy_demand").to_numpy()
    volume = HV(ref_point=np.array([1.1, 1.1]))
    whole = volume((exact - exact.min(axis=0)) / np.ptp(exact, axis=0))
    print(f"pareto: {len(exact)} points, hypervolume {whole:.4f}, {seconds:.0f} s", flush=True)
    for seed in seeds:
        study, seconds = timed("retrofit.eml", "evolved_front", jobs, seed)
        points = study.table().select("investment", "energy_demand").to_numpy()
        share = volume(np.maximum((points - exact.min(axis=0)) / np.ptp(exact, axis=0), 0)) / whole
        print(f"seed {seed}: {len(points)} points, {share:.1%} of that hypervolume, {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("which", choices=["reliability", "front"])
    parser.add_argument("--seeds", type=int, nargs="+", help="by default 1 to 20, and 1 to 3 for the front")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    if options.which == "reliability":
        reliability(options.seeds or list(range(1, 21)), options.jobs)
    else:
        front(options.seeds or [1, 2, 3], options.jobs)
