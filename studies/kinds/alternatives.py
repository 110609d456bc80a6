"""`alternatives(built, count = 10, within = 0.01)`: the best solutions that differ in some binaries (Voll, 2013).

After each solve an integer cut forbids that choice:  sum(b where it was 1) - sum(b where it was 0) <= (ones) - 1.
With `expand`, an expansion finds the first solution, and all others come from its last superstructure.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from emlc.base.tolerances import ROUNDING_SOLVE, SOLVED_NOISE
from emlc.compiler.assemble.overrides import Cut, Overrides
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.metaheuristics.expanding import Expansion
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable


def alternatives(arguments: Arguments) -> Callable[[Runner], Findings]:
    nodes = arguments.plain(1, math.inf, "built, count = 10")
    names = list(dict.fromkeys(binary.name for node in nodes for binary in arguments.binaries(node)))
    within = arguments.number("within", math.inf, lambda share: share >= 0, "a share from 0, such as 0.01")
    count = arguments.whole("count", 10 if math.isinf(within) else MOST_RUNS, 1)
    expansion, loss = Expansion.of(arguments), arguments.loss

    def next_best(runner: Runner, earlier: Sequence[StudyRun]) -> StudyRun:
        variant = Overrides(rows=tuple(_cut(run, names) for run in earlier))
        if expansion is None:
            return runner.solve(variant)
        if not earlier:
            return runner.together([expansion.grown(variant, expansion.structures.start)])[0]
        offered = expansion.structures.of_run(earlier[0])
        return runner.solve(expansion.within(variant, offered)).named(earlier[0].inputs)

    def rank(runner: Runner) -> Findings:
        runner.expect(count if count < MOST_RUNS else 0)
        runs, notes = list[StudyRun](), list[str]()
        while len(runs) < count:
            found = next_best(runner, runs)
            if not found.solved:
                if not runs:
                    return Findings([found])
                ending = f"the search for the next one ended as `{found.status}`"
                notes.append("there are no more alternatives" if found.status == "infeasible" else ending)
                break
            best = min(map(loss, [*runs, found]))
            if within < math.inf and loss(found) - best > (within + SOLVED_NOISE) * abs(best) + ROUNDING_SOLVE:
                sure = "is" if found.status == "optimal" else "was found"
                notes.append(f"no other alternative {sure} within {100 * within:g} % of the best")
                break
            runs.append(found)
        runs.sort(key=loss)
        best = loss(runs[0])
        ranked = [
            run.named({"worse by %": 100 * (loss(run) - best) / abs(best), **run.inputs}) if best else run
            for run in runs
        ]
        return Findings(ranked, 0, _comparison(runs, names), notes)

    return lambda runner: expansion.findings(rank(runner)) if expansion else rank(runner)


def _cut(run: StudyRun, names: Sequence[str]) -> Cut:
    chosen = [run.listing(name).values for name in names]
    weights = tuple((name, 2 * values - 1) for name, values in zip(names, chosen, strict=True))
    return Cut(weights, -np.inf, float(sum(values.sum() for values in chosen)) - 1)


def _comparison(runs: Sequence[StudyRun], names: Sequence[str]) -> list[StudyTable]:
    shared: list[list[Cell]] = []
    differing: list[list[Cell]] = []
    for name in names:
        keys, chosen = runs[0].listing(name).keys, np.array([run.listing(name).values for run in runs], np.int64).T
        alike = chosen.min(axis=1) == chosen.max(axis=1)
        shared += [[keys.name(name, entry)] for entry in np.flatnonzero(chosen.all(axis=1)).tolist()]
        differing += [[keys.name(name, entry), *chosen[entry].tolist()] for entry in np.flatnonzero(~alike).tolist()]
    numbers = [str(place) for place in range(1, len(runs) + 1)]
    return [
        StudyTable("shared", "chosen in every alternative", ["entry"], shared),
        StudyTable("differences", "chosen in some, by run; all else is chosen in none", ["entry", *numbers], differing),
    ]
