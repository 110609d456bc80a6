"""The runs that one solve is made of. They share its time limit, its progress display and its warm start."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

from emlc.base import tolerances as tol
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import ScaleFactors
from emlc.solver.conditioning.solver_options import in_objective_unit
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.solution import Solution
from emlc.solver.warm import WarmSolver, WarmStart

Progress = Callable[[SolveMonitor], None]
Backend = Callable[[Problem, Options, Progress | None, WarmSolver | None], Solution]


@record
class Attempts:
    """`backend` is the solver that was asked for, and `highs` the one for second opinions. Both solve as given."""

    backend: Backend
    highs: Backend
    options: Options
    progress: Progress | None
    warm: WarmSolver | None
    started: float
    start: WarmStart | None = None  # in the units of the problems that are run
    factors: ScaleFactors | None = None
    origin: Floats | float = 0.0  # where their point 0 lies in the scaled problem
    stage: str = ""  # shown in place of the solver's own progress

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def time_left(self) -> float:
        return math.inf if self.options.time_limit is None else max(self.options.time_limit - self.seconds, 0.0)

    def run(self, problem: Problem) -> Solution:
        options = self.options if self.options.time_limit is None else replace(self.options, time_limit=self.time_left)
        warm = self.warm or (WarmSolver() if self.start else None)
        if warm is None:
            return self.backend(problem, options, self.progress and self._show, None)
        before, warm.start = warm.start, self.start
        try:
            return self.backend(problem, options, self.progress and self._show, warm)
        finally:
            warm.start = before

    def scaled(self, factors: ScaleFactors) -> Attempts:
        start = self.start
        if start and start.x is not None:
            start = start._replace(x=start.x / factors.columns if len(start.x) == len(factors.columns) else None)
        return replace(self, options=in_objective_unit(self.options, factors.objective), start=start, factors=factors)

    def starting_at(self, x: Floats | None) -> Attempts:
        return self if x is None else replace(self, start=WarmStart(x, None))

    def with_highs(self, **settings: str) -> Attempts:
        """Runs of HiGHS with these options of its own, in place of the user's solver and its options."""
        options = replace(self.options, solver="highs", method="highs", settings=tuple(settings.items()))
        return replace(self, backend=self.highs, options=options, warm=None)

    def aside(self, stage: str, seconds: float, gap: float = 0.0) -> Attempts:
        """Runs for a side question. They get `seconds` from now, and may overrun the time limit as the duals may."""
        overtime = max((self.options.time_limit or 0) / 10, 1.0)
        limit = min(seconds, max(self.time_left, overtime))
        options = replace(
            self.options,
            gap=max(gap, self.options.gap),
            time_limit=self.seconds + limit if limit < math.inf else None,
            ranging=False,
            search=False,
        )
        return replace(self, options=options, warm=None, start=None, stage=stage)

    def _show(self, monitor: SolveMonitor) -> None:
        assert self.progress is not None
        shown = replace(monitor, started=self.started)
        if self.stage:
            shown = replace(shown, stage=self.stage, objective=None, bound=None, incumbent=None, offer=None)
        elif self.factors or not isinstance(self.origin, float):
            x, objective = monitor.best
            columns, unit = (self.factors.columns, self.factors.objective) if self.factors else (1.0, 1.0)
            shown.offer, shown.incumbent = None, None if x is None else (x + self.origin) * columns
            shown.objective = None if objective is None else objective * unit
            shown.bound = None if monitor.bound is None else monitor.bound * unit
        self.progress(shown)


def has_point(solution: Solution) -> bool:
    return solution.x is not None and solution.recheck == "passed"


def was_stopped(solution: Solution) -> bool:
    return solution.status == "interrupted" or (solution.status == "limit" and solution.limit != "precision")


def loss(problem: Problem, solution: Solution) -> float:
    """The objective as one to minimise; infinite without a point that holds."""
    if not has_point(solution):
        return math.inf
    return (solution.objective or 0.0) * (-1 if problem.maximize else 1)


def beats(problem: Problem, first: Solution, second: Solution, gap: float = 0.0) -> bool:
    """Whether the first has a point that is better than the second's by more than a relative `gap` and noise."""
    own = loss(problem, first)
    return own < math.inf and own + (gap + tol.OBJECTIVE_RELATIVE) * abs(own) < loss(problem, second)
