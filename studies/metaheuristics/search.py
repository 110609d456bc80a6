"""What all searches share: a seed, a budget, the memory of what was solved, and the account of their progress.

    budget = Budget.of(arguments)                 # when the study is read
    search = Search(runner, budget, goals)        # when it runs
    while not search.over:
        runs = search.solve([Trial(variant, inputs), ...])
    return search.findings()

A search draws only from `search.random`, and settles a whole batch before any of it is solved. So the same seed and
the same number of solves give the same result, with any number of workers, and a results folder replays it.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span, listed
from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.index.arrays import Floats
from emlc.studies.arguments import MOST_RUNS, Arguments, StudyGoal
from emlc.studies.metaheuristics.fronts import REFERENCE, Fronts, scaled
from emlc.studies.runner import Lane, Runner, StartByLabels
from emlc.studies.runs import Cell, Findings, StudyRun, StudyTable, cell
from emlc.studies.storage.digests import run_key

_HEURISTIC = "this search is a heuristic: a better solution may exist, and nothing bounds how much better"


@dataclass(frozen=True)
class Budget:
    """The options `seed`, `solves` and `seconds`, with the study's kind and place for messages."""

    seed: int
    solves: int
    seconds: float
    kind: str
    span: Span

    @classmethod
    def of(cls, arguments: Arguments, solves: int = MOST_RUNS) -> Budget:
        seed, solves, kind = arguments.seed(), arguments.whole("solves", solves, 1), arguments.call.name
        seconds = math.inf
        if node := arguments.option("seconds"):
            seconds = arguments.value(node, user="seconds")
            if not seconds > 0:
                raise arguments.wrong(f"`seconds` is {seconds:g}, but must be above 0", node)
        return cls(seed, solves, seconds, kind.text, kind.span)

    @property
    def is_given(self) -> bool:
        return self.solves < MOST_RUNS or self.seconds < math.inf


class Trial(NamedTuple):
    """`inputs` say what sets it apart, for the reader."""

    variant: Overrides
    inputs: Mapping[str, Cell]
    start: StudyRun | StartByLabels | None = None


class Search:
    """With several goals it needs the extra `genetic`, and says so before anything is solved."""

    def __init__(self, runner: Runner, budget: Budget, goals: Sequence[StudyGoal]) -> None:
        self.goals, self.random = goals, np.random.default_rng(budget.seed)
        self.fronts = Fronts(f"`{budget.kind}` with several objectives", budget.span) if len(goals) > 1 else None
        self._runner, self._budget, self._runs = runner, budget, dict[str, StudyRun]()
        runner.deadline = time.time() + budget.seconds

    @property
    def tried(self) -> list[StudyRun]:
        """Each solve, in the order in which they were asked for."""
        return list(self._runs.values())

    @property
    def over(self) -> str:
        """Why nothing more will be solved; empty while the search may go on."""
        if self._runner.interrupted:
            return "it was interrupted"
        if len(self._runs) >= self._budget.solves:
            return f"its budget of {self._budget.solves:,} solve(s) is used up"
        return f"its budget of {self._budget.seconds:g} s is used up" if self._runner.late else ""

    def expect(self, solves: int) -> None:
        """Tells the progress bar how many solves there will be in all, if the budget allows them."""
        if (most := min(solves, self._budget.solves)) < MOST_RUNS:  # else only the clock ends it
            self._runner.expect(most - self._runner.expected)

    def solve(self, trials: Sequence[Trial]) -> list[StudyRun | None]:
        """Each trial's run, or None where the search was over first. What was solved before costs nothing."""
        keys, new = [run_key(trial.variant) for trial in trials], dict[str, Trial]()
        for key, trial in zip(keys, trials, strict=True):
            if key not in self._runs and len(self._runs) + len(new) < self._budget.solves:
                new.setdefault(key, trial)
        runs = self._runner.together([_lane(trial, self.goals) for trial in new.values()])
        self._runs |= {key: run for key, run in zip(new, runs, strict=True) if run.begun}
        return list(map(self._runs.get, keys))

    def losses(self, run: StudyRun | None) -> Floats:
        """The goals, signed so that less is better. All are infinite if the run lacks one."""
        values = np.array([goal.sign * run.number(goal.name) if run else np.nan for goal in self.goals])
        return values if np.isfinite(values).all() else np.full(len(values), np.inf)

    def ranked(self) -> list[StudyRun]:
        """The runs that have all goals, the best in the first goal first. Of equals, the earlier comes first."""
        valued = [run for run in self._runs.values() if np.isfinite(self.losses(run)).all()]
        return sorted(valued, key=lambda run: tuple(self.losses(run)))

    def front(self) -> list[StudyRun]:
        """The non-dominated points, each once, from the first goal's best end. With one goal, the best run."""
        runs = self.ranked()
        if not self.fronts or not runs:
            return runs[:1]
        return [runs[at] for at in self.fronts.best(np.array(list(map(self.losses, runs))))]

    def findings(
        self,
        runs: Sequence[StudyRun] | None = None,
        tables: Sequence[StudyTable] = (),
        notes: Sequence[str] = (),
        remedy: str = "",
        exhaustive: bool = False,
    ) -> Findings:
        """Lists `runs`, by default the front. `remedy` is for a search that found nothing.

        Only an `exhaustive` search, which has tried all there is, is no heuristic.
        """
        front, names = self.front(), [goal.name for goal in self.goals]
        if not front:
            return self._nothing_found(notes, remedy)
        runs = front if runs is None else runs
        best = None if self.fronts else min(range(len(runs)), key=lambda at: self.losses(runs[at])[0])
        notes = [*[_HEURISTIC] * (not exhaustive), *notes, *self._shortfalls()]
        return Findings(runs, best, [*tables, self._progress(front)], notes, names, self._faults(runs), not exhaustive)

    def _shortfalls(self) -> list[str]:
        cut = sum(run.status == "limit" for run in self.tried)
        lacking = sum(run.solved for run in self.tried) - len(self.ranked())
        loose = [run for run in self.tried if run.status == "unbounded"]
        refused = sum(
            any(cause.code is Code.ASSERTION for cause in run.outcome.solution.diagnostics) for run in self.tried
        )
        return [
            *[f"{refused:,} candidate(s) failed an `assert`, which rules them out"] * bool(refused),
            *(f"the model is unbounded for {len(loose):,} candidate(s), left out; one is{_at(r)}" for r in loose[:1]),
            *[f"{cut:,} solve(s) stopped at a limit, and count with what they had found"] * bool(cut),
            *[f"{lacking:,} solution(s) lack a value of an objective, and are left out"] * bool(lacking),
        ]

    def _faults(self, shown: Sequence[StudyRun]) -> list[Diagnostic]:
        """What was wrong with runs that are not listed, once for each place. A failed `assert` only rules one out."""
        first, counts = dict[tuple[Code, str], tuple[StudyRun, Diagnostic]](), Counter[tuple[Code, str]]()
        outcomes = {run.outcome for run in shown}
        for run in (run for run in self.tried if run.outcome not in outcomes and np.isinf(self.losses(run)).all()):
            for cause in (*run.outcome.solution.diagnostics, *run.outcome.failures):
                if cause.code is not Code.ASSERTION:
                    first.setdefault(key := (cause.code, str(cause.span)), (run, cause))
                    counts[key] += 1
        return [
            replace(cause, notes=(*cause.notes, f"in {counts[key]:,} solve(s) of the search, the first{_at(run)}"))
            for key, (run, cause) in first.items()
        ]

    def _nothing_found(self, notes: Sequence[str], remedy: str) -> Findings:
        tried = self.tried
        if self._runner.interrupted:
            return Findings([StudyRun.without_answer("interrupted")], notes=notes)
        first = next((run for run in tried if run.status in ("limit", "unbounded")), None)
        first = first or (tried[0] if tried else StudyRun.without_answer("limit"))
        endings = ", ".join(f"{n:,} {status}" for status, n in Counter(run.status for run in tried).items())
        message = f"`{self._budget.kind}` found nothing feasible in {len(tried):,} solve(s)"
        if any(run.solved for run in tried):
            names = listed(goal.name for goal in self.goals)
            message, first = (
                f"`{self._budget.kind}` found no finite value of {names}",
                StudyRun.without_answer("failed"),
            )
        elif first.status == "unbounded":
            message, remedy = f"the model is unbounded{_at(first)}", "add the bound or the equation that it lacks"
        elif first.status == "limit":
            remedy = "give it more time"
        facts = filter(None, [endings and f"they ended as: {endings}", self.over])
        cause = Diagnostic(Code.NOTHING_FOUND, message, self._budget.span, remedy, tuple(facts))
        return Findings([first], notes=notes, warnings=[cause, *self._faults([first])])

    def _progress(self, front: Sequence[StudyRun]) -> StudyTable:
        """A row for each solve that improved on all before it, and one for the last."""
        losses = np.array(list(map(self.losses, self.tried)))
        box, kept, rows = np.array(list(map(self.losses, front))), losses[:0], list[list[Cell]]()
        for count, loss in enumerate(losses, 1):
            if np.isfinite(loss).all() and not (kept <= loss).all(axis=1).any():
                kept = np.vstack([kept[~(loss <= kept).all(axis=1)], loss])
                reached = self.fronts.volume(scaled(kept, box)) if self.fronts else self.goals[0].sign * loss[0]
                rows.append([count, cell(reached)])
        if rows[-1][0] != len(losses):
            rows.append([len(losses), rows[-1][1]])
        if self.fronts:
            title = f"with the last front's ranges as 0 to 1, up to {REFERENCE:g}"
            return StudyTable("progress", title, ["solves", "hypervolume"], rows)
        name = self.goals[0].name
        return StudyTable("progress", "the best so far", ["solves", name], rows, {name: front[0].listing(name).unit})


def _lane(trial: Trial, goals: Sequence[StudyGoal]) -> Lane[StudyRun]:
    """A solution that fails an `assert`, or whose goal cannot be worked out, counts as a run that failed."""
    run = yield trial.variant, trial.start
    causes = [cause for cause in run.outcome.failures if cause.code is Code.ASSERTION]
    if not causes and any(goal.name in run.outcome.listings.failed for goal in goals):
        causes = list(run.outcome.failures)
    return (StudyRun.without_answer("failed", *causes) if causes else run).named(trial.inputs)


def _at(run: StudyRun) -> str:
    parts = [
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}" for name, value in run.inputs.items()
    ]
    return f" at {', '.join(parts)}" if parts else ""
