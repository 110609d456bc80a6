"""`lexicographic(cost, emissions)`: each objective in turn, without giving up what the earlier ones reached."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from emlc.compiler.variant import Limit, Variant
from emlc.dsl.tolerances import LP_FEASIBILITY, ROUNDING_DERIVED
from emlc.studies.arguments import Arguments, Goal
from emlc.studies.runner import Lane, Runner
from emlc.studies.runs import Findings, Run

# Room for the solver's arithmetic in a value that is held. The second is for when it finds the first too tight.
_SLACKS = (ROUNDING_DERIVED, LP_FEASIBILITY)


def lexicographic(arguments: Arguments) -> Callable[[Runner], Findings]:
    goals = arguments.goals()
    tolerance = arguments.number("tolerance", 0.0, lambda share: 0 <= share < np.inf, "a share from 0, such as 0.01")

    def run(runner: Runner) -> Findings:
        runner.expect(len(goals))
        (runs,) = runner.together([in_turn(goals, tolerance)])
        named = [stage.named({"goal": goal.name}) for stage, goal in zip(runs, goals, strict=False)]
        return Findings(named, len(runs) - 1, leading=[goal.name for goal in goals])

    return run


def at_most(goal: Goal, value: float, slack: float = _SLACKS[0]) -> Limit:
    """`sign * name <= value`, with that share of the value to spare."""
    value += slack * abs(value)
    return Limit(goal.name, -np.inf, value) if goal.sign > 0 else Limit(goal.name, -value, np.inf)


def in_turn(goals: Sequence[Goal], tolerance: float = 0.0) -> Lane[list[Run]]:
    """One run per goal, up to the first that has no solution."""
    runs: list[Run] = []
    for goal in goals:
        reached = [(held, held.sign * run.number(held.name)) for held, run in zip(goals, runs, strict=False)]
        for slack in _SLACKS:
            rows = tuple(at_most(held, value, tolerance + slack) for held, value in reached)
            run = yield Variant(goal=(goal,), rows=rows), runs[-1] if runs else None
            if run.status != "infeasible" or not runs:
                break
        runs.append(run)
        if not run.solved:
            break
    return runs
