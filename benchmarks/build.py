"""Time and peak memory of emlc and linopy, from CSV files to a loaded HiGHS, an MPS file and an LP file.

    python3 dev.py --with bench python benchmarks/build.py

Every run is a whole process, with start-up and reading. The tools take turns, and each one's best run counts.
Before any timing, both must reach the same optimum on a small instance. Needs Linux or macOS.
"""

import argparse
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
FAMILIES = sorted(model.stem for model in (HERE / "families").glob("*.eml"))
MODES = ["load", "mps", "lp"]
TOOLS = ["emlc", "linopy"]
SMALL = 0.01
HEADER = ["family", "mode", "emlc s", "linopy s", "speed-up", "emlc MiB", "linopy MiB", "memory ratio"]


class Run(NamedTuple):
    seconds: float
    mebibytes: float
    output: str


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--scale", type=float, default=1.0, help="1, the default, gives 1 to 2 million columns")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each tool (default 3)")
    options = parser.parse_args()
    if not 0 < options.scale < math.inf or options.repeats < 1:
        parser.error("--scale and --repeats must be above 0")
    try:
        versions = ", ".join(f"{name} {version(name)}" for name in [*TOOLS, "highspy", "numpy", "polars"])
    except PackageNotFoundError as missing:
        sys.exit(f"{missing.name} is not installed: run `python3 dev.py --with bench python benchmarks/build.py`")
    print(f"Scale {options.scale:g}, best of {options.repeats}. {versions}, Python {platform.python_version()}.")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores.\n")
    print_row(HEADER)
    print_row(["---"] * len(HEADER))
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or an editable emlc, unlike linopy, is compiled at every start
    for family in options.families:
        check_optima(family)
        with tempfile.TemporaryDirectory() as folder:
            run("make_data.py", family, options.scale, folder)
            for mode in options.modes:
                print_row([family, mode, *compare(family, Path(folder), mode, options.repeats)])


def check_optima(family: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run("make_data.py", family, SMALL, folder)
        ours, theirs = (float(run(f"with_{tool}.py", family, folder, "solve").output.split()[-1]) for tool in TOOLS)
    if not math.isclose(ours, theirs, rel_tol=1e-6):
        sys.exit(f"{family}: emlc finds {ours} and linopy {theirs}, so they do not build the same model")


def compare(family: str, folder: Path, mode: str, repeats: int) -> list[str]:
    runs: dict[str, list[Run]] = {tool: [] for tool in TOOLS}
    written = folder / f"out.{mode}"
    for tool in TOOLS * repeats:
        runs[tool].append(run(f"with_{tool}.py", family, folder, mode, written))
        written.unlink(missing_ok=mode == "load")
    our_time, their_time = (min(one.seconds for one in runs[tool]) for tool in TOOLS)
    our_peak, their_peak = (min(one.mebibytes for one in runs[tool]) for tool in TOOLS)
    times = [f"{our_time:.2f}", f"{their_time:.2f}", f"{their_time / our_time:.2f}"]
    return [*times, f"{our_peak:.0f}", f"{their_peak:.0f}", f"{our_peak / their_peak:.2f}"]


def run(script: str, *arguments: object) -> Run:
    """A child's peak memory starts from its parent's, which is why this script imports nothing heavy."""
    command = [sys.executable, str(HERE / script), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            sys.exit(f"{' '.join(command)} ended with status {child.returncode}:\n{errors.read()}")
        return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read())


def print_row(cells: list[str]) -> None:
    padded = (cell.rjust(max(8, len(title))) for cell, title in zip(cells, HEADER, strict=True))
    print("|", " | ".join(padded), "|", flush=True)


if __name__ == "__main__":
    main()
