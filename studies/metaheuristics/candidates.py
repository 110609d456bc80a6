"""What the searches over named inputs share: a candidate is one value for each input, and one solve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from emlc.base.codes import Code
from emlc.compiler.assemble.overrides import Overrides
from emlc.dsl.ir.study_arguments import CallTerm
from emlc.studies.arguments import Arguments, StudyGoal
from emlc.studies.inputs import Setting, Varied, listed_values
from emlc.studies.metaheuristics.search import Search, Trial
from emlc.studies.runs import Findings, StudyRun

_RUNNERS_UP = 10
_REMEDY = "widen the inputs' ranges, or run the model at one of these points to see what rules it out"


def is_call(varied: Varied, name: str, arguments: Arguments) -> bool:
    """Whether the values are written `name(...)`, and the model has no such name of its own."""
    return (
        isinstance(varied.node, CallTerm) and varied.node.name.text == name and not arguments.kind_of(varied.node.name)
    )


def distinct_values(varied: Varied, arguments: Arguments) -> list[Setting]:
    return list({setting.shown: setting for setting in listed_values(varied, arguments)}.values())


def trial_of(settings: Sequence[Setting]) -> Trial:
    return Trial(
        Overrides(tuple(setting[:2] for setting in settings)),
        {str(setting.input): setting.shown for setting in settings},
    )


def findings_of(search: Search, candidates: float, notes: Sequence[str] = ()) -> Findings:
    """The front, or with one goal the best few. Only if all `candidates` were settled is the best one proven."""
    tried = search.tried
    told = f"all {candidates:,} candidates were tried" if len(tried) == candidates else search.over
    exhaustive = len(tried) == candidates and all(map(_settled, tried))
    runs = None if search.fronts else search.ranked()
    if runs and exhaustive:
        runs[0] = _with_bound_of_all(runs, search.goals[0])
    return search.findings(
        runs and runs[:_RUNNERS_UP], notes=[*filter(None, [told]), *notes], remedy=_REMEDY, exhaustive=exhaustive
    )


def _with_bound_of_all(runs: Sequence[StudyRun], goal: StudyGoal) -> StudyRun:
    """The first, which is the best. Within its own gap, another candidate may still be better."""
    best = runs[0].outcome
    bounds = [goal.sign * bound for run in runs if (bound := run.outcome.solution.bound) is not None]
    if best.objective != goal.name or min(bounds, default=math.inf) >= goal.sign * runs[0].number(goal.name):
        return runs[0]
    return replace(runs[0], outcome=replace(best, solution=replace(best.solution, bound=goal.sign * min(bounds))))


def _settled(run: StudyRun) -> bool:
    if run.status == "failed":
        return all(cause.code is Code.ASSERTION for cause in run.outcome.solution.diagnostics)
    return run.status == "infeasible" or (run.status == "optimal" and run.solved)
