"""Runs the LNS on spare cores while branch and bound works on the whole problem, once that is slow to end.

The two exchange incumbents. The bound, and whether a solution is optimal, come from branch and bound alone.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from emlc.base.diagnostics import ModelError
from emlc.compiler.matrix.problem import Problem
from emlc.solver.highs import Settings
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options, cores
from emlc.solver.solution import relative_gap

DELAY = 2.0  # seconds in which branch and bound is alone, and one more for each `_TERMS_PER_SECOND`
_TERMS_PER_SECOND = 250_000
_MOST_THREADS = 4
# With a gap below `_CLOSE` it is alone `_PATIENCE` times as long: it may soon end, and the LNS slows it a little.
_CLOSE, _PATIENCE = 0.05, 5


def searchers(problem: Problem, options: Options) -> int:
    """Counts the threads that run the LNS: half of those allowed."""
    if not options.search or not problem.integer.any():
        return 0
    return min(min(options.threads or cores(), cores()) // 2, _MOST_THREADS)


@contextmanager
def searching(problem: Problem, count: int, settings: Settings, watch: SolveMonitor) -> Iterator[None]:
    """Runs `count` LNS threads during the `with` block. They leave their best solution in `watch.offer`.

    `settings` are those of the whole problem's run. Nobody waits for the threads, since HiGHS may take a moment to
    notice that their last step is called off.
    """
    watches, ended = [SolveMonitor() for _ in range(count)], threading.Event()

    delay = DELAY + len(problem.value) / _TERMS_PER_SECOND
    latest = min(_PATIENCE * delay, float(settings["time_limit"]) / 4)

    def work(number: int) -> None:
        gap = None if ended.wait(delay) else relative_gap(watch.objective, watch.bound)
        if not ended.wait(latest - delay if gap is not None and gap < _CLOSE else 0):
            from emlc.solver.lns.worker import Incumbent, new_thread, run_lns

            with suppress(MemoryError, ModelError):  # branch and bound can do without it
                run_lns(Incumbent(problem, watch), new_thread(settings, watches[number], number))

    try:
        for number in range(count):
            threading.Thread(target=work, args=(number,), name="emlc LNS").start()
        yield
    finally:
        ended.set()
        for thread_watch in watches:
            thread_watch.interrupted = True
