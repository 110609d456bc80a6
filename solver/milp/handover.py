"""Hands what gap is left to HiGHS's branch and bound, with the incumbent, and with the lazy binaries that matter."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from emlc.compiler.index.arrays import Mask
from emlc.solver import highs
from emlc.solver.highs import Ending, Settings
from emlc.solver.milp.incumbents import Incumbents
from emlc.solver.milp.lazy import completed, without
from emlc.solver.monitor import Offer, SolveMonitor
from emlc.solver.warm import WarmSolver, WarmStart

_LAZY_ROUNDS = 3  # after which all binaries go in
_TICK = 0.05


def hand_over(incumbents: Incumbents, absent: Mask, settings: Settings, monitor: SolveMonitor) -> Ending:
    """Solves without the `absent` binaries, and again with those that its solution breaks."""
    problem = incumbents.problem
    for round in range(_LAZY_ROUNDS + 1):
        absent = absent & (round < _LAZY_ROUNDS)
        start = None if incumbents.best is None else WarmSolver(WarmStart(incumbents.best, None, feasible=True))
        within = {**settings, "time_limit": max(monitor.deadline - monitor.seconds, 0.0)}
        with _relayed(incumbents, absent, monitor) as inner:
            run = highs.run(without(problem, absent)[0], within, inner, start)
        broken = absent
        if run.x is not None:
            x, broken = completed(problem, run.x, absent)
            incumbents.propose(x)
        if run.bound is not None and run.ending != "failed":
            incumbents.prove(run.bound)
        if incumbents.settles(incumbents.bound):
            return "optimal"
        if run.ending in ("limit", "interrupted", "infeasible") or not absent.any():
            break
        absent = absent & ~broken if broken.any() else absent & False
    # An optimum that does not survive the recheck, or `infeasible` against a solution in hand, is no answer.
    disproved = run.ending == "optimal" or (run.ending == "infeasible" and incumbents.best is not None)
    return "failed" if disproved else run.ending


@contextmanager
def _relayed(incumbents: Incumbents, absent: Mask, monitor: SolveMonitor) -> Iterator[SolveMonitor]:
    """A monitor for HiGHS. Its points are solutions only once completed, and its bound may be the worse one."""
    inner, ended = SolveMonitor(), threading.Event()

    def relay() -> None:
        seen = offered = None
        nodes = monitor.nodes
        while not ended.wait(_TICK):
            if (x := inner.incumbent) is not None and x is not seen:
                seen = x
                incumbents.propose(completed(incumbents.problem, x, absent)[0])
            if (best := incumbents.best) is not None and best is not offered:
                offered, inner.offer = best, Offer(best, incumbents.objective, False)
            if (bound := inner.bound) is not None:
                incumbents.prove(bound)
            monitor.nodes, inner.paused = nodes + inner.nodes, monitor.paused
            inner.interrupted = monitor.interrupted or incumbents.settles(incumbents.bound)

    thread = threading.Thread(target=relay, name="emlc relay")
    thread.start()
    try:
        yield inner
    finally:
        ended.set()
        thread.join()
