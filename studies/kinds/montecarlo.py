"""`montecarlo(price = uniform(12, 20), samples = 250, seed = 1)`: a Latin hypercube sample of the inputs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from emlc.base.tolerances import ROUNDING_FORMULA
from emlc.studies.arguments import Arguments
from emlc.studies.distributions import quantile_function
from emlc.studies.inputs import Cases, require_few_values, varied_inputs
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable, cell, numbers_of

_PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


def montecarlo(arguments: Arguments) -> Callable[[Runner], Findings]:
    samples, seed, cases = arguments.whole("samples", 100, 1), arguments.seed(), Cases.of(arguments)
    quantiles = [quantile_function(varied, arguments) for varied in varied_inputs(arguments)]
    arguments.finish()
    if not quantiles:
        raise arguments.wrong("no input is uncertain", hint="write it like `montecarlo(price = uniform(12, 20))`")
    require_few_values(samples, len(quantiles), arguments)

    def run(runner: Runner) -> Findings:
        from scipy.stats import qmc

        shares = qmc.LatinHypercube(len(quantiles), rng=seed).random(samples)
        columns = [of(column) for of, column in zip(quantiles, shares.T, strict=True)]
        runs, notes = cases.solve(runner, list(zip(*columns, strict=True)))
        return Findings(runs, tables=[_endings(runs), _spread(runs)], notes=notes)

    return run


def _endings(runs: Sequence[StudyRun]) -> StudyTable:
    counts = Counter({"optimal": 0, "infeasible": 0})
    counts.update(run.status for run in runs)
    rows: list[list[Cell]] = [[status, count, count / len(runs)] for status, count in counts.items()]
    return StudyTable("endings", "how the samples ended", ["status", "samples", "share"], rows)


def _spread(runs: Sequence[StudyRun]) -> StudyTable:
    rows: list[list[Cell]] = []
    for listing in numbers_of(runs):
        values = np.array([run.number(listing.name) for run in runs])
        if len(values := values[np.isfinite(values)]):
            deviation = values.std(ddof=1) if len(values) > 1 else np.nan
            deviation *= deviation > ROUNDING_FORMULA * abs(values).max()
            figures = [values.mean(), deviation, *np.percentile(values, _PERCENTILES), values.min(), values.max()]
            rows.append([listing.name, listing.unit, *map(cell, figures), len(values)])
    headers = ["result", "unit", "mean", "sd", *(f"p{share}" for share in _PERCENTILES), "min", "max", "samples"]
    return StudyTable("quantiles", "over the samples that have a solution", headers, rows)
