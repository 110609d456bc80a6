"""`lexicographic(cost, emissions)`: each objective in turn, without giving up what the earlier ones reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from emlc.base.tolerances import LP_FEASIBILITY, ROUNDING_DERIVED
from emlc.compiler.assemble.overrides import BoundRow, Overrides
from emlc.studies.arguments import Arguments, StudyGoal
from emlc.studies.runner import Lane, Runner
from emlc.studies.runs import Findings, StudyRun

# Room for the solver's arithmetic in a value that is held. The second is for when it finds the first too tight.
_SLACKS = (ROUNDING_DERIVED, LP_FEASIBILITY)
_Reached = Sequence[tuple[StudyGoal, float]]  # goals, with their values signed so that less is better


def lexicographic(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals = arguments.goals()
    tolerance = arguments.number("tolerance", 0.0, lambda share: 0 <= share < np.inf, "a share from 0, such as 0.01")

    def run(runner: Runner) -> Findings:
        runner.expect(len(goals))
        (runs,) = runner.together([in_turn(goals, runner.gap, tolerance)])
        named = [stage.named({"goal": goal.name}) for stage, goal in zip(runs, goals, strict=False)]
        return Findings(named, len(runs) - 1, leading=[goal.name for goal in goals])

    return run


def at_most(goal: StudyGoal, value: float, slack: float = _SLACKS[0]) -> BoundRow:
    """`sign * name <= value`, with that share of the value to spare."""
    value += slack * abs(value)
    return BoundRow(goal.name, -np.inf, value) if goal.sign > 0 else BoundRow(goal.name, -value, np.inf)


def in_turn(goals: Sequence[StudyGoal], gap: float, tolerance: float = 0.0) -> Lane[list[StudyRun]]:
    """One run per goal, up to the first that has no solution."""
    runs: list[StudyRun] = []
    for goal in goals:
        reached = [(held, held.sign * run.number(held.name)) for held, run in zip(goals, runs, strict=False)]
        run = None
        if runs and runs[-1].outcome.solution.method == "design_branching" and not tolerance:
            run = yield from _at_a_price(goal, reached, runs[-1], gap)
        runs.append(run or (yield from _within(goal, reached, runs[-1] if runs else None, tolerance)))
        if not runs[-1].solved:
            break
    return runs


def _within(goal: StudyGoal, reached: _Reached, start: StudyRun | None, tolerance: float) -> Lane[StudyRun]:
    for slack in _SLACKS:
        rows = tuple(at_most(held, value, tolerance + slack) for held, value in reached)
        run = yield Overrides(goal=(goal,), rows=rows), start
        if run.status != "infeasible" or not reached:
            break
    return run


def _at_a_price(goal: StudyGoal, reached: _Reached, start: StudyRun, gap: float) -> Lane[StudyRun | None]:
    """Holds the earlier goals by a penalty, as a row at their optimum leaves an interior-point method no interior.

    To give up the share `gap` of one costs all that this goal has at the start. None if more is given up all the same.
    """
    worth = abs(start.number(goal.name))
    if not (worth > 0 and all(gap * value for _, value in reached)):
        return None
    prices = [(held, value, worth / (gap * abs(value))) for held, value in reached]
    penalties = tuple((held.name, held.sign * price) for held, _, price in prices)
    run = yield Overrides(goal=(goal, *penalties), shift=-sum(value * price for _, value, price in prices)), start
    kept = all(held.sign * run.number(held.name) <= value + gap * abs(value) for held, value in reached)
    return run if kept else None
