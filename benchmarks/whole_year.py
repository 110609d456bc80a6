"""A year of hours: `emlc run` against HiGHS alone on the exported file, each as a whole process.

    python3 dev.py python benchmarks/whole_year.py
    python3 dev.py python benchmarks/whole_year.py --growth lp

Both get all cores and the same time limit. Memory is the peak of the process and its children together.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import psutil
from year_cases import CASES, GROWING

EMLC = [sys.executable, "-m", "emlc"]
ALONE = """
import json, sys, highspy
highs = highspy.Highs()
highs.setOptionValue("output_flag", False)
highs.setOptionValue("time_limit", float(sys.argv[2]))
highs.readModel(sys.argv[1])
highs.run()
info, status = highs.getInfo(), highs.modelStatusToString(highs.getModelStatus()).lower()
found = info.primal_solution_status == 2
print(json.dumps({"status": status, "objective": info.objective_function_value if found else None}))
"""


class Timed(NamedTuple):
    seconds: float
    mebibytes: float
    answer: dict

    def __str__(self) -> str:
        objective, gap = self.answer["objective"], self.answer.get("gap")
        facts = [self.answer["status"], objective is not None and f"{objective:,.3f}", gap and f"gap {gap:.3%}"]
        return ", ".join(filter(None, facts))


def timed(command: list[str], folder: Path) -> Timed:
    with (folder / "answer.json").open("w") as answer:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=answer, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in [process, *process.children(recursive=True)]))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - began
    return Timed(seconds, peak / 2**20, json.loads((folder / "answer.json").read_text()))


def compare(name: str, folder: Path, seconds: float, alone: bool) -> None:
    model, limit = CASES[name](folder), str(seconds)
    ours = timed([*EMLC, "run", *model, "--json", "--time-limit", limit], folder)
    cells = [name, ours.answer.get("method", "highs"), f"{ours.seconds:.1f}", f"{ours.mebibytes:.0f}", str(ours)]
    if alone:
        subprocess.run([*EMLC, "export", *model, "--objsense", "-o", folder / "m.mps"], check=True, capture_output=True)
        theirs = timed([sys.executable, "-c", ALONE, str(folder / "m.mps"), limit], folder)
        cells += [
            f"{theirs.seconds:.1f}",
            f"{theirs.mebibytes:.0f}",
            str(theirs),
            f"{theirs.seconds / ours.seconds:.1f}",
        ]
    print("|", " | ".join(cells), "|", flush=True)


def grow(name: str, folder: Path) -> None:
    first = None
    for years, per_hour in (1, 1), (1, 4), (10, 1):
        ours = timed([*EMLC, "run", *GROWING[name](folder, years, per_hour), "--json"], folder)
        first = first or ours
        sizes = f"{ours.seconds:.1f} | {ours.mebibytes:.0f} | {ours.seconds / first.seconds:.1f}"
        print(
            f"| {name} | {years * per_hour} | {sizes} | {ours.mebibytes / first.mebibytes:.1f} | {ours} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seconds", type=float, default=120, help="the time limit (default 120)")
    parser.add_argument("--only-emlc", action="store_true", help="leave HiGHS alone out")
    parser.add_argument("--growth", nargs="+", choices=GROWING, help="a year of hours, of quarter hours, and ten years")
    options = parser.parse_args()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("highspy", "piqp"))
    print(f"{libraries}; {platform.system()} {platform.machine()}, {os.cpu_count()} cores\n")
    if options.growth:
        print("| case | times the steps | s | MiB | times as long | times the memory | answer |")
    else:
        print("| case | method | s | MiB | answer | HiGHS alone, s | MiB | answer | times as fast |")
    for name in options.growth or options.cases:
        with tempfile.TemporaryDirectory() as folder:
            if options.growth:
                grow(name, Path(folder))
            else:
                compare(name, Path(folder), options.seconds, not options.only_emlc)


if __name__ == "__main__":
    main()
