"""`genetic(maximize(npv), co2, size = between(5, 20), fuel = {gas, wood})`: a genetic master over a MILP slave.

After Lythcke-Jørgensen et al. (2016). The master picks inputs, the model is solved for its own objective, and the
master reads any results as its goals. Selection, crossover, mutation and survival are pymoo's, as in NSGA-II.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from emlc.compiler.index.arrays import Floats
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.inputs import varied_inputs
from emlc.studies.metaheuristics.candidates import findings_of, trial_of
from emlc.studies.metaheuristics.fronts import pymoo
from emlc.studies.metaheuristics.genes import Gene, gene_of
from emlc.studies.metaheuristics.search import Budget, Search, Trial
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings

_GENERATIONS = 20  # without a budget
_MATINGS, _DRAWS = 10, 200  # broods that may be bred, and then drawn by chance, to fill a generation with new ones


def genetic(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals, size = arguments.search_goals(), arguments.whole("population", 20, 2, 10_000)
    budget = Budget.of(arguments, solves=0)
    expected = budget.solves or _GENERATIONS * size * math.isinf(budget.seconds)  # 0 where only the clock ends it
    budget = replace(budget, solves=expected or MOST_RUNS)
    genes = [gene_of(varied, arguments) for varied in varied_inputs(arguments)]
    if not genes:
        raise arguments.wrong("no input is varied", hint="write it like `genetic(cost, size = between(5, 20))`")
    count = math.prod(gene.size for gene in genes) if all(gene.size < math.inf for gene in genes) else math.inf

    def run(runner: Runner) -> Findings:
        pymoo("core.mixed", "`genetic`", budget.span)  # if it is missing, the error points at the study
        search, seen = Search(runner, budget, goals), set[tuple[Cell, ...]]()
        population = _Population(genes, size, search.random)
        search.expect(int(min(count, expected)))
        while not search.over and len(seen) < count:
            brood = list(islice(_unseen(population.offspring(), genes, seen), size))
            if not brood:
                return findings_of(search, count, ["it stopped early, as it met no new candidate"])
            runs = search.solve([trial for _, trial in brood])
            population.admit(np.array([shares for shares, _ in brood]), np.array(list(map(search.losses, runs))))
        return findings_of(search, count)

    return run


def _unseen(
    offspring: Iterator[Floats], genes: Sequence[Gene], seen: set[tuple[Cell, ...]]
) -> Iterator[tuple[Floats, Trial]]:
    for shares in offspring:
        settings = [gene.setting(share) for gene, share in zip(genes, shares.tolist(), strict=True)]
        if (key := tuple(setting.shown for setting in settings)) not in seen:
            seen.add(key)
            yield shares, trial_of(settings)


class _Population:
    """The fittest candidates so far. One without a solution never enters."""

    def __init__(self, genes: Sequence[Gene], size: int, random: np.random.Generator) -> None:
        mixed, variables = pymoo("core.mixed"), pymoo("core.variable")
        tournament = pymoo("operators.selection.tournament").TournamentSelection(_fitter)
        self._mating = mixed.MixedVariableMating(tournament, eliminate_duplicates=None)
        self._survival = pymoo("operators.survival.rank_and_crowding").RankAndCrowding()
        self._problem = pymoo("core.problem").Problem(
            vars={
                at: variables.Real(bounds=(0.0, 1.0))
                if gene.ordered
                else variables.Choice(options=(np.arange(gene.size) + 0.5) / gene.size)
                for at, gene in enumerate(genes)
            }
        )
        self._kind = pymoo("core.population").Population
        self._members, self._size, self._width, self._random = self._kind.empty(), size, len(genes), random

    def offspring(self) -> Iterator[Floats]:
        """Bred while there are parents enough, and else, or when those give nothing new, Latin hypercube samples."""
        from scipy.stats import qmc

        for _ in range(_MATINGS if len(self._members) > 1 else 0):
            for child in self._mating.do(self._problem, self._members, self._size, random_state=self._random):
                yield np.array([child.X[at] for at in range(self._width)], np.float64)
        for _ in range(_DRAWS):
            yield from qmc.LatinHypercube(self._width, rng=self._random).random(self._size)

    def admit(self, shares: Floats, losses: Floats) -> None:
        if (valued := np.isfinite(losses).all(axis=1)).any():
            new = self._kind.new(X=[dict(enumerate(row)) for row in shares[valued].tolist()], F=losses[valued])
            everyone = self._kind.merge(self._members, new)
            self._members = self._survival.do(self._problem, everyone, n_survive=self._size, random_state=self._random)


def _fitter(members: Any, pairs: Any, **_: object) -> Any:
    """Of each pair, the one in the better layer, and within a layer the one with more room around it."""
    layer, room = members.get("rank", "crowding")
    return np.array([min(pair, key=lambda at: (layer[at], -room[at])) for pair in pairs])
