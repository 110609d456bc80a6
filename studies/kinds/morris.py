"""`morris(price = uniform(12, 20), rate = uniform(0.04, 0.08), trajectories = 10)`: elementary effects, by SALib.

An effect is the change of a result per whole range of an input (Morris, 1991). Its sigma-scaled form is multiplied by
the standard deviation of the input, and divided by that of the result, both over all runs. An input is significant
if its mean effect is more than two standard errors from zero (Lythcke-Jørgensen et al., 2016).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats
from emlc.dsl.ir.study_arguments import CallTerm
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.distributions import quantile_function
from emlc.studies.extras import extra
from emlc.studies.inputs import Cases, require_few_values, varied_inputs
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyTable, cell

_HEADERS = ("result", "input", "mu_star", "mu", "sigma", "significant", "scaled_mu_star", "scaled_mu", "scaled_sigma")


def morris(arguments: Arguments) -> Callable[[Runner], Findings]:
    trajectories, seed, cases = arguments.whole("trajectories", 10, 2), arguments.seed(), Cases.of(arguments)
    levels = int(arguments.number("levels", 4, lambda n: n in range(2, 1001, 2), "an even number from 2 to 1000"))
    objective = arguments.bench.program.objective
    outputs = arguments.scalars(arguments.option("outputs")) or ([objective] if objective else [])
    inputs = varied_inputs(arguments)
    arguments.finish()
    if not inputs or not outputs or trajectories * (len(inputs) + 1) > MOST_RUNS:
        hint = "write it like `morris(price = uniform(12, 20), outputs = {cost}, trajectories = 10)`"
        raise arguments.wrong(f"`morris` needs inputs, a result to watch, and at most {MOST_RUNS:,} runs", hint=hint)
    for varied in inputs:
        if not isinstance(varied.node, CallTerm) or varied.node.name.text != "uniform":
            raise arguments.wrong("`morris` steps through a range", varied.node, "write `uniform(low, high)`")
    quantiles = [quantile_function(varied, arguments) for varied in inputs]
    require_few_values(trajectories * (len(inputs) + 1), len(inputs), arguments)
    names = [str(varied.input) for varied in inputs]

    def run(runner: Runner) -> Findings:
        where = arguments.call.name.span
        sampler, analyst = (
            extra(f"SALib.{part}.morris", "morris", "`morris`", where) for part in ("sample", "analyze")
        )
        problem = {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0]] * len(names)}
        shares = sampler.sample(problem, trajectories, num_levels=levels, seed=np.random.default_rng(seed))
        shares = np.rint(shares * (levels - 1)) / (levels - 1)
        columns = [of(column) for of, column in zip(quantiles, shares.T, strict=True)]
        runs, notes = cases.solve(runner, list(zip(*columns, strict=True)))
        rows: list[list[Cell]] = []
        for output in outputs if len(runs) == len(shares) else ():
            values = np.array([sample.number(output.name) for sample in runs])
            whole = np.isfinite(values).reshape(trajectories, -1).all(axis=1)
            if not whole.all():
                notes.append(
                    f"{np.sum(~whole)} of {trajectories} trajectories lack a `{output.name}`, and are left out"
                )
            if whole.sum() >= 2:
                kept = np.repeat(whole, len(names) + 1)
                effects = analyst.analyze(problem, shares[kept], values[kept], num_levels=levels, seed=seed)
                rows += _rows(output.name, names, effects, shares[kept], values[kept])
        table = StudyTable("effects", "per whole range of each input, the largest first", _HEADERS, rows)
        return Findings(runs, tables=[table], notes=notes, leading=[output.name for output in outputs])

    return run


def _rows(output: str, inputs: list[str], effects: Any, shares: Floats, values: Floats) -> list[list[Cell]]:
    trajectories, noise = len(values) // (len(inputs) + 1), SOLVED_NOISE * abs(values).max()
    scales = shares.std(axis=0, ddof=1) / values.std(ddof=1) if values.std() > noise else np.zeros(len(inputs))
    rows: list[list[Cell]] = []
    for at in np.argsort(-np.maximum(np.asarray(effects["mu_star"]), noise), kind="stable"):
        figures = [float(effects[figure][at]) for figure in ("mu_star", "mu", "sigma")]
        figures = [figure if abs(figure) > noise else 0.0 for figure in figures]
        significant = abs(figures[1]) > 2 * figures[2] / math.sqrt(trajectories)
        scaled = [cell(figure * scales[at]) for figure in figures]
        rows.append([output, inputs[at], *figures, "yes" if significant else "no", *scaled])
    return rows
