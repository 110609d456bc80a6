"""`evolution(candidates = most, built = chosen, hierarchy = roles)`: superstructure-free synthesis (Voll, 2013).

A (μ + λ) strategy mutates structures by the rules of a hierarchy, and a solve sizes and runs each. A mutant that was
solved before is drawn again, so each generation costs `offspring` solves. With `complete`, a mutant is first
mended by `completion.py`.

With several objectives it is the SMS-EMOA (Beume et al., 2007) with the thesis's aggregation selection: each solve
minimises a sum of the objectives with random weights, and the last layer of dominance loses the point that adds the
least hypervolume.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import ROUNDING_SOLVE, SOLVED_NOISE
from emlc.compiler.assemble.overrides import Overrides
from emlc.studies.arguments import MOST_RUNS, Arguments
from emlc.studies.metaheuristics.completion import Completion
from emlc.studies.metaheuristics.fronts import spans
from emlc.studies.metaheuristics.hierarchy import Hierarchy, Mutation
from emlc.studies.metaheuristics.search import Budget, Search, Trial
from emlc.studies.metaheuristics.structures import NO_LIMIT, Structure, Structures, counts_of
from emlc.studies.runner import Runner
from emlc.studies.runs import Cell, Findings, StudyRun

_USAGE = "write it like `evolution(candidates = most, built = chosen, hierarchy = roles)`"
_DRAWS = 200  # for one mutant that is new
_TENTHS, _LEAST_WEIGHT = 10, 1e-3  # weights are whole tenths, so that a solve can be known again; none is quite 0
_SIZE = 1e4  # of a weighted sum at least, so that the solver's absolute tolerances stay small beside it


class _Individual(NamedTuple):
    structure: Structure
    tenths: tuple[int, ...]  # the weights of the objectives


class _Settings(NamedTuple):
    parents: int
    offspring: int
    generations: int
    strength: int  # the most steps in one mutation


def evolution(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals = arguments.goals(least=0) or [arguments.objective()]
    structures, budget = Structures.of(arguments, ("var", "expr"), _USAGE), Budget.of(arguments)
    several, node = len(goals) > 1, arguments.option("hierarchy")
    if node is None or not structures.entries[0]:
        raise arguments.wrong("`evolution` needs a `hierarchy`, and `candidates` by kind", hint=_USAGE)
    hierarchy = Hierarchy.of(node, dict.fromkeys(labels[0] for labels in structures.entries), arguments)
    limits = counts_of("most", arguments.option("most"), structures.param, structures.entries, arguments, NO_LIMIT)
    completion = Completion.of(arguments, hierarchy, structures.entries)
    settings = _Settings(
        arguments.whole("parents", 10 if several else 1, 1, 1000),
        arguments.whole("offspring", 2, 1, 1000),
        arguments.whole("generations", MOST_RUNS if budget.is_given else 50, 1),
        arguments.whole("strength", 2 if several else 5, 1, 1000),
    )
    within = 0 if several else arguments.number("within", 0.01, lambda share: share >= 0, "a share from 0")
    is_objective = not several and arguments.bench.program.objective is not None and goals == [arguments.objective()]

    def run(runner: Runner) -> Findings:
        search, possible = Search(runner, budget, goals), structures.possible(arguments.bench)
        most = tuple(limit * allowed for limit, allowed in zip(limits, possible, strict=True))
        mutation = Mutation(hierarchy, structures.entries, most)

        def mutant(parent: Structure, steps: int) -> Structure:
            changed = mutation.mutant(parent, steps, search.random)
            return completion.completed(changed, most, search.random) if completion else changed

        start = tuple(map(min, structures.start, most))
        ending = _Evolution(search, structures, mutant, settings, is_objective).evolve(start)
        runs = list(map(_without_bound, search.front())) if several else _near_best(search, within)
        listed = "the front of all" if several else f"those within {100 * within:g} % of the best, among all"
        notes = [f"it ended because {ending}", f"the runs are {listed} that were solved"]
        tables = [structures.table("structures", "the units of each run", list(map(structures.of_run, runs)))]
        remedy = "give a `start` that is nearer to a feasible structure, or more `generations`"
        return search.findings(runs, [*tables, hierarchy.table], notes if runs else [], remedy)

    return run


@dataclass(frozen=True)
class _Evolution:
    search: Search
    structures: Structures
    mutant: Callable[[Structure, int], Structure]  # of a parent, in so many steps
    settings: _Settings
    is_objective: bool  # whether the one goal is the model's own objective
    met: defaultdict[Structure, set[tuple[int, ...]]] = field(default_factory=lambda: defaultdict(set))  # its weights
    hopeless: set[Structure] = field(default_factory=set)  # under any weights

    def evolve(self, start: Structure) -> str:
        """Gives why it ended. The start is the first generation, solved once for each objective."""
        search, settings, count = self.search, self.settings, len(self.search.goals)
        search.expect(count + (settings.generations - 1) * settings.offspring)
        brood = [_Individual(start, tuple(row)) for row in (_TENTHS * np.eye(count, dtype=int)).tolist()]
        self.met[start].update(child.tenths for child in brood)
        parents = self._survivors(self._solved(brood, 1))
        for generation in range(2, settings.generations + 1):
            if search.over:
                return search.over
            if not (brood := [child for _ in range(settings.offspring) if (child := self._new(parents))]):
                return "mutation led to nothing new"
            parents = self._survivors([*self._solved(brood, generation), *parents])
        return search.over or f"its {settings.generations:,} generation(s) are done"

    def _new(self, parents: Sequence[StudyRun]) -> _Individual | None:
        """The more weights a structure has been solved under, the less likely it is to get yet others."""
        random, count = self.search.random, len(self.search.goals)
        for _ in range(_DRAWS):
            parent = self.structures.of_run(parents[int(random.integers(len(parents)))])
            structure = self.mutant(parent, int(random.integers(self.settings.strength)) + 1)
            cuts = np.sort(random.choice(_TENTHS + count - 1, count - 1, replace=False))  # all splits equally likely
            tenths, met = tuple((np.diff([-1, *cuts, _TENTHS + count - 1]) - 1).tolist()), self.met[structure]
            if tenths not in met and structure not in self.hopeless and random.random() * (1 + len(met)) ** 2 < 1:
                met.add(tenths)
                return _Individual(structure, tenths)
        return None

    def _solved(self, brood: Sequence[_Individual], generation: int) -> list[StudyRun]:
        goals, trials = self.search.goals, []
        for child, variant in zip(brood, self._variants(brood), strict=True):
            weights = {f"weight of {goal.name}": n / _TENTHS for goal, n in zip(goals, child.tenths, strict=True)}
            inputs: dict[str, Cell] = {"generation": generation, **(weights if len(goals) > 1 else {})}
            trials.append(Trial(variant, inputs | self.structures.shown(child.structure)))
        runs = [run for run in self.search.solve(trials) if run]
        self.hopeless.update(self.structures.of_run(run) for run in runs if run.status in ("infeasible", "failed"))
        return runs

    def _variants(self, brood: Sequence[_Individual]) -> list[Overrides]:
        """A weighted sum measures each objective by its range on the front so far, and is 1 at the front's ideal
        point, before it is enlarged. So the solver's gap is a share of those ranges."""
        goals, variants = self.search.goals, [self.structures.building(child.structure) for child in brood]
        if len(goals) == 1:
            return variants if self.is_objective else [replace(variant, goal=tuple(goals)) for variant in variants]
        front = np.array(list(map(self.search.losses, self.search.front())) or [np.zeros(len(goals))])
        ranges, weighed = spans(front), []
        size = max(_SIZE, float(ranges.max())) if front.any() else 1.0
        for child, variant in zip(brood, variants, strict=True):
            weights = size * np.maximum(np.array(child.tenths) / _TENTHS, _LEAST_WEIGHT) / ranges
            goal = tuple((each.name, float(each.sign * w)) for each, w in zip(goals, weights, strict=True))
            weighed.append(replace(variant, goal=goal, shift=size - float(weights @ front.min(axis=0))))
        return weighed

    def _survivors(self, runs: Sequence[StudyRun]) -> list[StudyRun]:
        """Until something is feasible the youngest live on, so that the search wanders."""
        search, most = self.search, self.settings.parents
        valued = [run for run in runs if np.isfinite(search.losses(run)).all()]
        if not valued:
            return list(runs[:most])
        if not search.fronts:
            return sorted(valued, key=lambda run: search.losses(run)[0])[:most]
        return [valued[at] for at in search.fronts.survivors(np.array(list(map(search.losses, valued))), most)]


def _near_best(search: Search, within: float) -> list[StudyRun]:
    runs = search.ranked()
    losses = [float(search.losses(run)[0]) for run in runs]
    return [
        run.named({"worse by %": 100 * (loss - losses[0]) / abs(losses[0]), **run.inputs} if losses[0] else run.inputs)
        for run, loss in zip(runs, losses, strict=True)
        if loss - losses[0] <= (within + SOLVED_NOISE) * abs(losses[0]) + ROUNDING_SOLVE
    ]


def _without_bound(run: StudyRun) -> StudyRun:
    """That of a weighted sum holds for none of its parts."""
    return replace(run, outcome=replace(run.outcome, solution=replace(run.outcome.solution, bound=None)))
