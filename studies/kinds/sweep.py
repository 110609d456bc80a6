"""`sweep(price = {1, 2}, rate = steps(0.04, 0.1, 4))`, or `sweep(scenarios)`: every combination, the last fastest."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.inputs import Cases, large_count, listed_values, varied_inputs
from emlc.studies.runner import Runner
from emlc.studies.runs import Findings
from emlc.studies.scenarios import Scenario, read_scenarios


def sweep(arguments: Arguments) -> Callable[[Runner], Findings]:
    tables, cases = arguments.plain(0, 1, "scenarios, price = {1, 2}"), Cases.of(arguments)
    inputs = varied_inputs(arguments)
    if not tables and not inputs:
        raise arguments.wrong("this sweep varies nothing", hint="write it like `sweep(price = {1, 2})`")
    scenarios = read_scenarios(tables[0], arguments, inputs) if tables else [Scenario({}, [], 1.0)]
    axes = [listed_values(varied, arguments) for varied in inputs]
    if (count := len(scenarios) * math.prod(map(len, axes))) > MOST_RUNS:
        raise arguments.wrong(f"this sweep has {large_count(count)} runs, and the most is {MOST_RUNS:,}")

    def run(runner: Runner) -> Findings:
        grid = list(product(scenarios, product(*axes)))
        settings = [[*scenario.settings, *point] for scenario, point in grid]
        runs, notes = cases.solve(runner, settings, [scenario.title for scenario, _ in grid])
        return Findings(runs, notes=notes)

    return run
