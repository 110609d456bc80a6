"""`enumeration(cost, size = steps(10, 100, 10), fuel = {gas, wood})`: the best of all combinations of some inputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.inputs import Setting, large_count, varied_inputs
from emlc.studies.metaheuristics.candidates import distinct_values, findings_of, is_call, trial_of
from emlc.studies.metaheuristics.search import Budget, Search
from emlc.studies.runner import Runner
from emlc.studies.runs import Findings

_BATCH = 1024


def enumeration(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals, budget = arguments.search_goals(), Budget.of(arguments)
    inputs = varied_inputs(arguments)
    for varied in (varied for varied in inputs if is_call(varied, "between", arguments)):
        raise arguments.wrong("only listed values can be enumerated", varied.node, "write `steps(low, high, count)`")
    axes = [distinct_values(varied, arguments) for varied in inputs]
    if not axes:
        raise arguments.wrong("no input is varied", hint="write it like `enumeration(cost, size = {10, 20})`")
    if (count := math.prod(map(len, axes))) > MOST_RUNS:
        hint = "list fewer values, or search them with `genetic`"
        raise arguments.wrong(f"there are {large_count(count)} combinations, and the most is {MOST_RUNS:,}", hint=hint)

    def run(runner: Runner) -> Findings:
        search = Search(runner, budget, goals)
        search.expect(count)
        order = search.random.permutation(count).tolist()  # so that a search that is cut short has seen a fair sample
        for first in range(0, count, _BATCH):
            if not search.over:
                search.solve([trial_of(list(_combination(axes, at))) for at in order[first : first + _BATCH]])
        return findings_of(search, count)

    return run


def _combination(axes: Sequence[Sequence[Setting]], number: int) -> Iterator[Setting]:
    for values in axes:
        number, place = divmod(number, len(values))
        yield values[place]
