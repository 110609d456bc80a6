"""Sub-MIPs: the problem over some free columns with the others fixed at a point, and a short solve of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from emlc.compiler.index.arrays import Floats, Mask, offsets
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.monitor import SolveMonitor
from emlc.solver.warm import WarmSolver, WarmStart

# What pays in a long solve only delays a short one.
_SHORT: Settings = {
    "threads": 1,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True, eq=False)
class LnsThread:
    """The state of one LNS thread. It ends when its `watch` is interrupted, or has reached the `deadline`."""

    watch: SolveMonitor
    random: np.random.Generator
    settings: Settings
    deadline: float = math.inf

    @property
    def stopped(self) -> bool:
        return self.watch.interrupted or self.watch.seconds >= self.deadline

    def within(self, seconds: float) -> LnsThread:
        return replace(self, deadline=min(self.deadline, self.watch.seconds + seconds))

    def set(self, settings: Settings) -> LnsThread:
        return replace(self, settings={**self.settings, **settings})

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - self.watch.seconds, 0.0)


def relaxed(problem: Problem, columns: Mask) -> Problem:
    return replace(problem, integer=problem.integer & ~columns)


def sub_mip(problem: Problem, free: Mask, x: Floats) -> Problem:
    """Builds the problem over the `free` columns, with the others fixed at `x`.

    The fixed columns move into the rows' sides. Rows with no free column go, and so do the blocks' names.
    """
    rows, kept = problem.term_rows(), free[problem.index]
    held = np.where(free, 0, x)
    shift = np.bincount(rows, problem.value * held[problem.index], len(problem.row_lower))
    lengths = np.bincount(rows[kept], minlength=len(shift))
    return replace(
        problem,
        cost=problem.cost[free],
        offset=problem.offset + float(np.sum(problem.cost * held)),
        lower=problem.lower[free],
        upper=problem.upper[free],
        integer=problem.integer[free],
        row_lower=(problem.row_lower - shift)[lengths > 0],
        row_upper=(problem.row_upper - shift)[lengths > 0],
        start=offsets(lengths[lengths > 0]).astype(np.int32),
        index=(np.cumsum(free) - 1)[problem.index[kept]].astype(np.int32),
        value=problem.value[kept],
        columns=(),
        rows=(),
    )


def merged(x: Floats, free: Mask, values: Floats) -> Floats:
    """Copies `x`, with a sub-MIP's `values` in its free columns."""
    point = x.copy()
    point[free] = values
    return point


def solve_sub_mip(problem: Problem, free: Mask, x: Floats, thread: LnsThread, *, feasible: bool = True) -> SolverRun:
    """Runs branch and bound over the free columns, with `x` as the MIP start if it is `feasible`.

    The run's point has all columns.
    """
    if thread.stopped:
        return SolverRun("interrupted")
    if not free.any():
        return SolverRun("optimal", x)
    settings: Settings = {
        **_SHORT,
        **thread.settings,
        "mip_heuristic_run_feasibility_jump": not feasible,
        "random_seed": int(thread.random.integers(2**31 - 1)),
        "time_limit": thread.seconds_left,
    }
    start = WarmSolver(WarmStart(x[free], None, feasible=True)) if feasible else None
    run = highs.run(sub_mip(problem, free, x), settings, thread.watch, start)
    return SolverRun(run.ending, None if run.x is None else merged(x, free, run.x), run.objective)
