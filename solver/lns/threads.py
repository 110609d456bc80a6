"""Runs the LNS while branch and bound works on the whole problem, once that is slow to end.

It has half of the cores. If there is only one, the two take turns on it. They exchange incumbents. The bound, and
whether a solution is optimal, come from branch and bound alone.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emlc.base.diagnostics import ModelError
from emlc.compiler.matrix.problem import Problem
from emlc.solver.highs import Settings
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.solution import relative_gap

DELAY = 2.0  # seconds in which branch and bound is alone, and one more for each `_TERMS_PER_SECOND`
_TERMS_PER_SECOND = 250_000
_MOST_THREADS = 4
# With a gap below `_CLOSE` it is alone `_PATIENCE` times as long: it may soon end, and the LNS slows it a little.
_CLOSE, _PATIENCE = 0.05, 5
# On a shared core the LNS costs branch and bound all the time that it takes, so it waits this many times as long again.
_SHARED_PATIENCE = 5
# A run that is heading for its time limit ends on its best solution, not on a proof. If the LNS has found some after
# these seconds, or a sixth of the limit, one more of its threads takes turns with branch and bound.
_LEAST_BORROWING = 20.0
_ROUND, _MOST_SHARE, _LEAST_SHARE = 10.0, 0.8, 0.1  # seconds of two turns, and the LNS's share of them


def threads_left(problem: Problem, options: Options) -> Settings:
    """The setting that keeps HiGHS off the cores of the LNS, if the threads are limited."""
    taken = max(_searchers(problem, options) - options.idle_cores, 0)
    return {"threads": max(options.threads - taken, 1)} if options.threads else {}


def _searchers(problem: Problem, options: Options) -> int:
    if not options.search or not problem.integer.any():
        return 0
    return min(max(options.usable_cores // 2, 1), _MOST_THREADS)


@contextmanager
def searching(problem: Problem, options: Options, settings: Settings, watch: SolveMonitor) -> Iterator[None]:
    """Runs the LNS threads during the `with` block. They leave their best solution in `watch.offer`.

    `settings` are those of the whole problem's run. Nobody waits for the threads, since HiGHS may take a moment to
    notice that their last step is called off.
    """
    watches, ended = [SolveMonitor() for _ in range(_searchers(problem, options))], threading.Event()
    alone, limit, own = options.usable_cores == 1, float(settings["time_limit"]), len(watches)
    if own and not alone and _LEAST_BORROWING < limit < math.inf:
        watches.append(SolveMonitor())
    delay = DELAY + len(problem.value) / _TERMS_PER_SECOND
    delay = max(delay, min(_SHARED_PATIENCE * delay, limit / 10)) if alone else delay
    latest = min(_PATIENCE * delay, limit / 4)

    def work(number: int) -> None:
        gap = None if ended.wait(delay) else relative_gap(watch.objective, watch.bound)
        start = latest if gap is not None and gap < _CLOSE else delay
        shared = alone or number == own
        if not ended.wait((max(_LEAST_BORROWING, limit / 6) if number == own else start) - delay):
            if number == own and watch.offer is None:
                return
            from emlc.solver.lns.worker import Incumbent, new_thread, run_lns

            try:
                with suppress(MemoryError, ModelError):  # branch and bound can do without it
                    between_steps = _Turns(watch, ended).yield_if_due if shared else lambda: None
                    run_lns(Incumbent(problem, watch), new_thread(settings, watches[number], number), between_steps)
            finally:
                watch.paused = watch.paused and not shared

    try:
        for number in range(len(watches)):
            threading.Thread(target=work, args=(number,), name="emlc LNS").start()
        yield
    finally:
        ended.set()
        for thread_watch in watches:
            thread_watch.interrupted = True


class _Turns:
    """Shares one core. The LNS has most of it while it gains, and half as much after each two turns in vain."""

    def __init__(self, watch: SolveMonitor, ended: threading.Event) -> None:
        self._watch, self._ended, self._share = watch, ended, _MOST_SHARE
        self._begin()

    def _begin(self) -> None:
        self._began, self._offer, self._watch.paused = self._watch.seconds, self._watch.offer, True

    def yield_if_due(self) -> None:
        watch = self._watch
        if (taken := watch.seconds - self._began) >= self._share * _ROUND:
            self._share = _MOST_SHARE if watch.offer is not self._offer else max(self._share / 2**0.5, _LEAST_SHARE)
            watch.paused = False
            self._ended.wait(taken * (1 - self._share) / self._share)
            self._begin()
