"""The starter `year` beside the same site in PyPSA: `python3 dev.py --with bench python benchmarks/site_year.py`.

Each run is a whole process, from the CSV files to the optimum. HiGHS takes very long on PyPSA's MILP, so by default
PyPSA solves an LP by interior point for each of the four choices of what is built, and the best counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from year_data import invented_year

HERE = Path(__file__).resolve().parent
CASE = HERE.parent / "models" / "year"


def timed(*command: object) -> tuple[float, float, dict[str, Any]]:
    """Seconds by the clock and of CPU, and the JSON object that ends what it prints."""
    start, before = time.perf_counter(), os.times()
    printed = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout
    seconds, after = time.perf_counter() - start, os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, cpu, json.loads(printed[printed.index('{"') :])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1], help="of the years; 0 is the starter's own")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--milp", type=float, metavar="SECONDS", help="give PyPSA the MILP, with this time limit")
    parser.add_argument("--python", default=sys.executable, help="the Python that has PyPSA")
    options = parser.parse_args()
    print(f"highspy {version('highspy')}, {os.cpu_count()} cores\n")
    print("| Year | Tool | Cost, EUR a year | Seconds | CPU seconds | Sizes, kW and kWh |\n" + "| --- " * 6 + "|")
    for seed in options.seeds:
        with tempfile.TemporaryDirectory() as folder:
            invented_year(seed).write_csv(hours := Path(folder, "hours.csv"))
            run = "run", CASE / "site.eml", "--data", f"hours={hours}", "--gap", options.gap, "--json"
            *own_times, own = timed(sys.executable, "-m", "emlc", *run)
            limits = (options.gap, options.milp) if options.milp else ()
            *peer_times, peer = timed(options.python, HERE / "peers" / "site_with_pypsa.py", CASE, hours, *limits)
        own["sizes"] = dict(own["values"]["site.size"] + own["values"]["site.capacity"])
        for tool, times, answer in ("emlc", own_times, own), (f"PyPSA {peer['version']}", peer_times, peer):
            sizes = ", ".join(f"{name} {abs(answer['sizes'][name]):,.0f}" for name in own["sizes"] if "sizes" in answer)
            print(
                f"| {seed} | {tool} | {answer['objective']:,.2f} | {times[0]:.1f} | {times[1]:.1f} | {sizes} |",
                flush=True,
            )
        if own["diagnostics"] or {own["status"], peer["status"]} != {"optimal"}:
            sys.exit("a solve did not end in a clean optimum")
        if abs(own["objective"] - peer["objective"]) > max(options.gap, 1e-7) * abs(peer["objective"]):
            sys.exit("the optima differ by more than the gap")


if __name__ == "__main__":
    main()
