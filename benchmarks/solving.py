"""Hard MILPs: emlc with its neighbourhood search, against HiGHS alone on the exported file.

    python3 dev.py python benchmarks/solving.py

Both get the same seeds, time limit and gap. HiGHS alone is given all cores. The times are those of the solve.
"""

import argparse
import os
import platform
import statistics
import tempfile
import threading
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import highspy
from hard_cases import CASES

import emlc

SECONDS = {"park_15": 120}  # the others get `--seconds`


class Solve(NamedTuple):
    seconds: float
    optimal: bool
    objective: float | None
    gap: float | None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--seconds", type=float, default=30, help="the time limit, except for the park (default 30)")
    options = parser.parse_args()
    print(f"highspy {version('highspy')}; {platform.system()} {platform.machine()}, {os.cpu_count()} cores\n")
    print("| case | limit, s | solver | by seed | median gap |\n| --- | --- | --- | --- | --- |")
    for name in options.cases:
        path, data = CASES[name]()
        model, limit = emlc.load(path, data=data), SECONDS.get(name, options.seconds)
        for solver in with_search, alone:
            solves = [solver(model, limit, seed) for seed in options.seeds]
            gap = statistics.median(float("inf") if one.gap is None else one.gap for one in solves)
            told = "; ".join(map(described, solves))
            print(f"| {name} | {limit:g} | {solver.__name__} | {told} | {100 * gap:.2f} % |", flush=True)


def described(solve: Solve) -> str:
    value = "nothing" if solve.objective is None else f"{solve.objective:,.0f}"
    return f"{value} in {solve.seconds:.1f} s" if solve.optimal else value


def with_search(model: emlc.Model, limit: float, seed: int) -> Solve:
    began = time.perf_counter()
    result = model.solve(time_limit=limit, options={"random_seed": seed})
    solve = Solve(time.perf_counter() - began, result.status == "optimal", result.objective, result.gap)
    for thread in threading.enumerate():  # so that the next run has the cores to itself
        if thread is not threading.current_thread():
            thread.join()
    return solve


def alone(model: emlc.Model, limit: float, seed: int) -> Solve:
    highs = highspy.Highs()
    settings = {"output_flag": False, "time_limit": float(limit), "random_seed": seed, "threads": os.cpu_count()}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    with tempfile.TemporaryDirectory() as folder:
        model.export(path := Path(folder) / "model.mps", objsense=True)
        highs.readModel(str(path))
    began = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - began, highs.getInfo()
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solve(seconds, False, None, None)
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Solve(seconds, optimal, info.objective_function_value, info.mip_gap)


if __name__ == "__main__":
    main()
