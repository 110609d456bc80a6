"""Hands a study's runs to an executor, saves them as they end, and gives back those that were saved before.

Which run starts from which is settled by the study alone, never by which worker is free, so that the results do not
depend on the number of workers, unless a run is hard enough for the LNS or a race to join it.

After Ctrl-C every run that is left comes back as `interrupted`, and the study ends
with what it has.
"""

from __future__ import annotations

import math
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import FrameType
from typing import NamedTuple, TypeVar

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.build import Compiled
from emlc.compiler.index.listing import Listings
from emlc.compiler.matrix.problem import Problem
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.solution import Solution, Status
from emlc.solver.solve import solve
from emlc.solver.warm import WarmStart
from emlc.studies.executors import Executor
from emlc.studies.resume import SavedRuns
from emlc.studies.runs import StudyRun
from emlc.studies.storage.digests import answer_key, run_key
from emlc.studies.storage.serialise import decode, encode
from emlc.studies.variant_solver import Task, solve_externally


class StartByLabels(NamedTuple):
    """A run to start from whose variables have other entries, and are matched by their labels."""

    run: StudyRun


T = TypeVar("T")
Start = StudyRun | StartByLabels | None
# Solves that follow from one another. It yields each with the run to start from, and is sent the answer.
Lane = Generator[tuple[Overrides, Start], StudyRun, T]
Progress = Callable[[int, int], None]  # runs done, and expected
_OWN_PROBLEM = "own"  # the run key of each problem that a study puts together itself
_CLOCK_SLACK = 1.0  # seconds by which a worker's clock may be ahead


def amended(lane: Lane[T], answer: Callable[[Overrides, Start], Lane[StudyRun]]) -> Lane[T]:
    """The same lane, with each solve that it asks for answered by the solves of `answer`."""
    try:
        request = next(lane)
        while True:
            request = lane.send((yield from answer(*request)))
    except StopIteration as end:
        result: T = end.value
        return result


class Runner:
    def __init__(
        self,
        executor: Executor,
        options: Options,
        saved: SavedRuns | None,
        progress: Progress | None,
        mixed: bool,
        idle_cores: int = 0,
    ) -> None:
        """A run that the study must wait for alone may also use `idle_cores`."""
        self._alone = replace(options, idle_cores=idle_cores)
        self._executor, self._options, self._saved, self._progress = executor, options, saved, progress
        self._cold_starts = 8 if mixed else 2
        self._ready = deque[tuple[Callable[[StudyRun], None], StudyRun]]()
        self._pending: dict[int, tuple[str, Callable[[StudyRun], None]]] = {}
        self._tickets = self.expected = 0
        self._collecting = False
        self.deadline = math.inf  # by `time.time`; it cuts the solves under way, and no more are begun
        self.solves, self.resumed, self.interrupted = Counter[Status](), 0, False
        self.unsaved: tuple[Diagnostic, ...] = ()

    @property
    def gap(self) -> float:
        return self._options.gap

    @property
    def late(self) -> bool:
        return time.time() >= self.deadline

    @contextmanager
    def heeding_ctrl_c(self) -> Iterator[None]:
        """It breaks off only the wait for a solve: a study that is stopped in its bookkeeping could not sum up.
        Pressed again, it breaks off anything."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def press(number: int, frame: FrameType | None) -> None:
            if self._collecting or self.interrupted:
                usual(number, frame)
            else:
                self.interrupted = True

        signal.signal(signal.SIGINT, press)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)

    def expect(self, more: int) -> None:
        """Tells the progress bar of runs to come, or of some that turned out not to be needed."""
        self.expected += more
        if self._progress:
            self._progress(self.solves.total(), max(self.expected, self.solves.total()))

    def solve(self, variant: Overrides, start: StudyRun | None = None) -> StudyRun:
        runs: list[StudyRun] = []
        self._submit(variant, start, runs.append, alone=True)
        self._wait()
        return runs[0]

    def solve_problem(self, problem: Problem, counts_if_infeasible: bool = True) -> Solution:
        """Solves, in this process, a problem that the study has put together itself."""
        if self.interrupted:
            return Solution("interrupted")
        if saved := self._saved and self._saved.answer(_OWN_PROBLEM, problem):
            solution = saved.solution
        else:
            solver = solve if self._options.solver == "highs" else solve_externally
            solution = self._heeding(lambda: solver(problem, self._alone)) or Solution("interrupted")
            self.interrupted = self.interrupted or solution.status == "interrupted"
            if solution.status == "interrupted":
                return solution
        run = StudyRun(Outcome(solution, Listings({}, {}, {}, {}), problem.objective, ()))
        if self._saved and not saved:
            self._save(_OWN_PROBLEM, encode(run.outcome, answer_key(problem, self._options, solution.status)))
        if counts_if_infeasible or solution.status != "infeasible":
            self.resumed += bool(saved)
            self._counted(run)
        return solution

    def diagnosed(self, compiled: Compiled, solution: Solution) -> Outcome:
        """Names a solution's values, or finds why there are none."""
        outcome, seconds = outcome_of(compiled, solution), self._options.diagnosis_seconds
        if solution.status not in ("infeasible", "unbounded") or not seconds:
            return outcome
        from emlc.solver.diagnose.diagnosis import diagnose

        return replace(outcome, diagnosis=self._heeding(lambda: diagnose(compiled, solution.status, seconds)))

    def solve_all(self, variants: Sequence[Overrides], first: StudyRun | None = None) -> list[StudyRun]:
        """Each run starts from an earlier neighbour: its number without the lowest bit. Most are then one step away,
        and yet none waits for more than a few others. Those with no such neighbour start from `first`."""
        keys = list(map(run_key, variants))
        distinct = list(dict(zip(keys, variants, strict=True)).items())
        self.expect(len(distinct) - len(variants))
        block = 1 << max((len(distinct) // self._cold_starts).bit_length() - 1, 0)
        runs: dict[str, StudyRun] = {}

        def ended(place: int, start: StudyRun | None, run: StudyRun) -> None:
            runs[distinct[place][0]] = run
            step = min(place & -place or block, block)
            while step := step // 2:
                if place + step < len(distinct):
                    begin(place + step, run if run.solved else start)

        def begin(place: int, start: StudyRun | None) -> None:
            self._submit(distinct[place][1], start, partial(ended, place, start))

        for place in range(0, len(distinct), block):
            begin(place, first)
        self._wait()
        return [runs[key] for key in keys]

    def together(self, lanes: Sequence[Lane[T]]) -> list[T]:
        results: dict[int, T] = {}

        def advance(place: int, run: StudyRun | None) -> None:
            try:
                variant, start = next(lanes[place]) if run is None else lanes[place].send(run)
            except StopIteration as end:
                results[place] = end.value
            else:
                self._submit(variant, start, partial(advance, place))

        for place in range(len(lanes)):
            advance(place, None)
        self._wait()
        return [results[place] for place in range(len(lanes))]

    def _submit(
        self,
        variant: Overrides,
        start: StudyRun | StartByLabels | None,
        then: Callable[[StudyRun], None],
        alone: bool = False,
    ) -> None:
        key = run_key(variant) if self._saved else ""
        if saved := self._resumed(key, variant):
            self.resumed += 1
            self._ready.append((then, self._counted(StudyRun(saved))))
        elif self.interrupted or self.late:
            self._ready.append((then, StudyRun.without_answer("interrupted" if self.interrupted else "limit")))
        else:
            self._tickets += 1
            self._pending[self._tickets] = key, then
            options = self._alone if alone else self._options
            self._executor.submit(self._tickets, Task(variant, _hint(start), options, self.deadline, bool(self._saved)))

    def _resumed(self, key: str, variant: Overrides) -> Outcome | None:
        try:
            return self._saved.find(key, variant) if self._saved and not self.interrupted else None
        except KeyboardInterrupt:
            self.interrupted = True
            return None

    def _wait(self) -> None:
        while self._ready or self._pending:
            if self._ready:
                then, run = self._ready.popleft()
                then(run)
            elif ended := self._heeding(self._executor.collect):
                self._keep(*ended)
            else:
                self._ready += [(then, StudyRun.without_answer("interrupted")) for _, then in self._pending.values()]
                self._pending.clear()

    def _heeding(self, wait: Callable[[], T]) -> T | None:
        """Does something long, which Ctrl-C breaks off."""
        try:
            self._collecting = True
            ended = None if self.interrupted else wait()
            self._collecting = False
        except KeyboardInterrupt:
            self._collecting, self.interrupted, ended = False, True, None
        return ended

    def _keep(self, ticket: int, record: bytes) -> None:
        """A run that ended by chance, or at the deadline, is not saved, so that resuming solves it in full."""
        (key, then), run = self._pending.pop(ticket), StudyRun(decode(record))
        by_chance = any(cause.code in (Code.WORKER_LOST, Code.TOO_LARGE) for cause in run.outcome.solution.diagnostics)
        cut = not run.begun or (run.status == "limit" and time.time() > self.deadline - _CLOCK_SLACK)
        if self._saved and not by_chance and not cut:
            self._save(key, record)
        self._ready.append((then, run))
        if run.begun:
            self._counted(run)
        else:  # the time is up by a worker's clock, which may be ahead
            self.deadline = min(self.deadline, time.time())

    def _save(self, key: str, record: bytes) -> None:
        assert self._saved is not None
        try:
            self._saved.folder.keep(key, record)
        except ModelError as wrong:  # a full disk must not cost the study its answer
            self.unsaved = self.unsaved or wrong.diagnostics

    def _counted(self, run: StudyRun) -> StudyRun:
        self.solves[run.status] += 1
        self.expect(0)
        return run


def _hint(start: StudyRun | StartByLabels | None) -> WarmStart | bytes | None:
    if isinstance(start, StartByLabels):
        return encode(start.run.outcome) if start.run.solved else None
    return WarmStart(start.outcome.solution.x, start.outcome.solution.basis) if start and start.solved else None
