"""Build time of curves with `on` and `scale`, against the same rows written by hand in EML.

    python3 dev.py python benchmarks/curves.py

The time is CPU time inside `emlc.load`, so start-up does not flatter the ratio. The two take turns, and each one's best
run counts. Before any timing, both must have the same size and the same optimum on a small instance. Data are invented.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path

import emlc

UNITS = 4
PLANT = f"""
set u = 1..{UNITS};  param hours;  set t = 1..hours;
param largest(u) = 100 + 10 * u;
var size(u) >= 0, <= largest(u);
var on(u, t) binary;
var heat(u, t) >= 0;
equation balance(t): sum(u: heat(u, t)) == 150 + 100 * sin(t);
minimize cost: sum(u: 3 * size(u)) + sum(u, t: (1 + u / 50) * fuel(u, t));
"""
SIZE_BY_HAND = """
var fuel(u, t);
var running(u, t);
equation off_upper(u, t): running(u, t) <= largest(u) * on(u, t);
equation off_lower(u, t): running(u, t) >= 0;
equation on_upper(u, t): size(u) - running(u, t) <= largest(u) * (1 - on(u, t));
equation on_lower(u, t): running(u, t) <= size(u);
"""
LINE_BY_HAND = """
equation least(u, t): heat(u, t) >= 0.2 * running(u, t);
equation most(u, t): heat(u, t) <= running(u, t);
equation line(u, t): fuel(u, t) == 1.125 * heat(u, t) + 0.075 * running(u, t);
"""
PIECES_BY_HAND = """
set k = 1..3;  set later(k) = 2..3;
param dx(k) = {1: 0.3, 2: 0.3, 3: 0.2};
param dy(k) = {1: 0.4, 2: 0.2, 3: 0.3};
var reached(u, t, later) binary;
var reach(u, t, later) >= 0;
var filled(u, t, k) >= 0;
equation full(u, t, k): filled(u, t, k) <= reach(u, t, k) ?? running(u, t);
equation earlier(u, t, k where not last(k)): filled(u, t, k) >= reach(u, t, k+1);
equation order(u, t, k where not last(k)): reached(u, t, k) ?? on(u, t) >= reached(u, t, k+1);
equation upper(u, t, k): reach(u, t, k) ?? running(u, t) - reach(u, t, k+1) ?? 0
  <= largest(u) * (reached(u, t, k) ?? on(u, t) - reached(u, t, k+1) ?? 0);
equation along_x(u, t): heat(u, t) == 0.2 * running(u, t) + sum(k: dx(k) * filled(u, t, k));
equation along_y(u, t): fuel(u, t) == 0.3 * running(u, t) + sum(k: dy(k) * filled(u, t, k));
"""
USE = "expr fuel(u, t) = piecewise(f, heat(u, t), on = on(u, t), scale = size(u));"
CURVES = {
    "1 piece": ("curve f = {0.2: 0.3, 1: 1.2};", LINE_BY_HAND),
    "3 pieces": ("curve f = {0.2: 0.3, 0.5: 0.7, 0.8: 0.9, 1: 1.2};", PIECES_BY_HAND),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--entries", type=int, default=100_000, help="of the smaller run (default 100,000)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each model (default 3)")
    options = parser.parse_args()
    if options.entries < UNITS or options.repeats < 1:
        parser.error(f"--entries must be at least {UNITS}, and --repeats at least 1")
    print("| curve | entries | `piecewise` s | by hand s | ratio | growth of `piecewise` | growth by hand |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "curve.eml"), Path(folder, "hand.eml")
        for name, (curve, rows) in CURVES.items():
            paths[0].write_text(PLANT + curve + USE)
            paths[1].write_text(PLANT + SIZE_BY_HAND + rows)
            check_alike(name, *paths)
            before: list[float] = []
            for entries in options.entries, 10 * options.entries:
                turns = [[seconds(path, entries) for path in paths] for _ in range(options.repeats)]
                best = [min(times) for times in zip(*turns, strict=True)]
                growth = [f"{now / then:.1f}" for now, then in zip(best, before, strict=False)] or ["", ""]
                cells = [name, f"{entries:,}", *(f"{one:.3f}" for one in best), f"{best[0] / best[1]:.2f}", *growth]
                print("|", " | ".join(cells), "|", flush=True)
                before = best


def check_alike(name: str, *paths: Path) -> None:
    ours, theirs = (emlc.load(path, {"hours": 3}) for path in paths)
    sizes = [(model.matrices().A.shape, model.matrices().A.nnz) for model in (ours, theirs)]
    optima = [model.solve(gap=0).objective or math.nan for model in (ours, theirs)]
    if sizes[0] != sizes[1] or not math.isclose(*optima, rel_tol=1e-6):
        sys.exit(f"{name}: the two models differ, with sizes {sizes} and optima {optima}")


def seconds(path: Path, entries: int) -> float:
    began = time.process_time()
    emlc.load(path, {"hours": entries // UNITS})
    return time.process_time() - began


if __name__ == "__main__":
    main()
