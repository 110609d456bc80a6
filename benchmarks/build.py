"""Time and peak memory of emlc and its peers, from CSV files to a loaded HiGHS, an MPS file and an LP file.

    python3 dev.py --with bench python benchmarks/build.py

Every run is a whole process, with start-up and reading. The tools take turns, and each one's best run counts.
Before any timing, all must reach the same optimum on a small instance. Needs Linux or macOS.
"""

import argparse
import math
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
# Each family, and the scale at which all tools solve it quickly. `transport` has one size, and is always solved.
FAMILIES = {
    "dense": 0.001,
    "dispatch": 0.001,
    "sparse": 0.001,
    "commitment": 0.0002,
    "town": 0.01,
    "town_indexed": 0.01,
    "transport": 1,
}
ONLY_IN_LINOPY = ("commitment", "town", "town_indexed")
MODES = ["load", "lp", "mps"]
PEERS = ["linopy", "floor", "poi", "pyoframe", "pyomo", "glpsol"]


class Run(NamedTuple):
    seconds: float
    mebibytes: float
    output: str


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS[:2], help="poi is PyOptInterface")
    parser.add_argument("--peer-python", default=sys.executable, help="for poi and pyoframe, which need polars 1")
    parser.add_argument("--scale", nargs="+", type=float, default=[1.0], help="1 gives up to 2 million columns")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each tool (default 3)")
    options = parser.parse_args()
    if not all(0 < scale < math.inf for scale in options.scale) or options.repeats < 1:
        parser.error("--scale and --repeats must be above 0")
    versions = ", ".join(f"{name} {version(name)}" for name in ("emlc", "highspy", "numpy", "polars"))
    print(f"Best of {options.repeats}. {versions}, Python {platform.python_version()}.")
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores. Seconds, MiB, and both over emlc's.\n")
    print_row(["family", "scale", "mode", "emlc", *options.peers])
    print_row(["---"] * (4 + len(options.peers)))
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or an editable emlc, unlike its peers, is compiled at every start
    for family in options.families:
        tools = ["emlc", *(peer for peer in options.peers if peer == "linopy" or family not in ONLY_IN_LINOPY)]
        check_optima(family, tools, options.peer_python)
        for scale in options.scale:
            with tempfile.TemporaryDirectory() as folder:
                make_data(family, scale, folder)
                for mode in ["solve"] if family == "transport" else options.modes:
                    best = compare(tools, family, folder, mode, options)
                    cells = [told(best[peer], best["emlc"]) if peer in best else "" for peer in options.peers]
                    print_row([family, f"{scale:g}", mode, told(best["emlc"]), *cells])


def make_data(family: str, scale: float, folder: str) -> None:
    if family == "transport":
        shutil.copy(HERE.parent / "models" / "examples" / "transport.eml", folder)
    else:
        run([sys.executable, HERE / "make_data.py", family, str(scale), folder], folder)


def check_optima(family: str, tools: list[str], peer_python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_data(family, FAMILIES[family], folder)
        outputs = [run(command(tool, family, folder, "solve", peer_python), folder).output for tool in tools]
    optima = [float(output.split("objective ")[-1].split()[0]) for output in outputs]
    if not all(math.isclose(optimum, optima[0], rel_tol=1e-6) for optimum in optima):
        sys.exit(f"{family}: the tools do not build the same model: {dict(zip(tools, optima, strict=True))}")


def compare(tools: list[str], family: str, folder: str, mode: str, options: argparse.Namespace) -> dict[str, Run]:
    runs: dict[str, list[Run]] = {tool: [] for tool in tools}
    for tool in tools * options.repeats:
        runs[tool].append(run(command(tool, family, folder, mode, options.peer_python), folder))
        Path(folder, f"out.{mode}").unlink(missing_ok=mode in ("load", "solve"))
    return {tool: min(own)._replace(mebibytes=min(one.mebibytes for one in own)) for tool, own in runs.items()}


def command(tool: str, family: str, folder: str, mode: str, peer_python: str) -> list[str | Path]:
    """glpsol loads and solves with GLPK, and all others with HiGHS."""
    written = Path(folder, f"out.{mode}")
    if tool == "glpsol":
        to = str(written)
        flags = {"load": ["--check"], "lp": ["--check", "--wlp", to], "mps": ["--check", "--wfreemps", to]}
        return ["glpsol", "-m", HERE / "peers" / "gmpl" / f"{family}.mod", *flags.get(mode, [])]
    script = HERE / "with_emlc.py" if tool == "emlc" else HERE / "peers" / f"with_{tool}.py"
    python = os.path.abspath(peer_python) if tool in ("poi", "pyoframe") else sys.executable
    return [python, script, family, folder, mode, written]


def run(words: list[str | Path], folder: str) -> Run:
    """A child's peak memory starts from its parent's, which is why this script imports nothing heavy."""
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        try:
            child = subprocess.Popen(words, cwd=folder, stdout=output, stderr=output)
        except OSError as trouble:
            sys.exit(f"cannot start {words[0]}: {trouble.strerror}")
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if child.returncode:
            sys.exit(f"{' '.join(map(str, words))} ended with status {child.returncode}:\n{output.read()}")
        return Run(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read())


def told(one: Run, ours: Run | None = None) -> str:
    ratios = f" ({one.seconds / ours.seconds:.2f}, {one.mebibytes / ours.mebibytes:.2f})" if ours else ""
    return f"{one.seconds:.2f}, {one.mebibytes:.0f}{ratios}"


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
