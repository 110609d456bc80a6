"""The build of a `stochastic` study beside that of the same model, indexed by scenario by hand.

    python3 dev.py python benchmarks/stochastic.py

The model is an invented expansion plan. The times are CPU seconds from the model's file to the problem, the least of 3.
"""

import argparse
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import emlc
from emlc.studies.runner import Runner

MODEL = """
set t = 1..{hours}; set k = 1..8;
param capital(k) = 900 / k; param burns(k) = k / 4; param usual(t) = 100 + 30 * sin(t / 4);
param available(k, t) = 0.8 + 0.2 * cos(k * t);
var size(k) >= 0; var out(S,k, t) >= 0; var shed(S,t) >= 0; var level(S,t) >= 0, <= 50; var put(S,t);
equation most(S,k, t): out(S,k, t) <= available(k, t) * size(k);
equation meet(S,t): sum(k: out(S,k, t)) + shed(S,t) - put(S,t) == growth(S) * usual(t);
equation store(S,t): level(S,t) == 0.99 * level(S,t--1) + put(S,t);
expr running(S) = sum(k, t: price(S) * burns(k) * out(S,k, t)) + sum(t: 500 * shed(S,t));
table cases = "cases.csv";
"""
BY_HAND = """set s from cases; param growth(s) from cases; param price(s) from cases;
minimize cost: sum(k: capital(k) * size(k)) + mean(s: running(s));"""
AS_STUDY = """param growth = 1; param price = 1; minimize cost: sum(k: capital(k) * size(k)) + running;
study hedge = stochastic(cases, first = size, measures = 0);"""


class Built(Exception):
    """Ends the study where it would solve."""


def stop(runner: Runner, problem: object) -> None:
    raise Built


def seconds(path: Path, as_study: bool) -> float:
    began = time.process_time()
    model = emlc.load(path)
    if as_study:
        with suppress(Built):
            model.study("hedge", jobs=1)
    return time.process_time() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenarios", type=int, default=50)
    parser.add_argument("--hours", type=int, nargs="+", default=[24, 168, 1000, 8760])
    options = parser.parse_args()
    Runner.solve_problem = stop
    draws = np.random.default_rng(1).uniform(0.7, 1.3, (options.scenarios, 2))
    with tempfile.TemporaryDirectory() as scratch:
        by_hand, study = Path(scratch, "by_hand.eml"), Path(scratch, "study.eml")
        rows = "".join(f"s{at},{growth},{price}\n" for at, (growth, price) in enumerate(draws))
        Path(scratch, "cases.csv").write_text("s,growth,price\n" + rows)
        for hours in options.hours:
            text = MODEL.format(hours=hours)
            by_hand.write_text(text.replace("S", "s") + BY_HAND)
            study.write_text(text.replace("S,", "").replace("(S)", "") + AS_STUDY)
            theirs, ours = (min(seconds(path, path == study) for _ in range(3)) for path in (by_hand, study))
            print(f"{hours:,} hours: study {ours:.3f} s, by hand {theirs:.3f} s, {ours / theirs:.2f} times as long")
