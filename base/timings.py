"""Where the time goes, by stage and by statement. Nothing is measured unless a stopwatch is running."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from time import perf_counter
from typing import Any


class Stopwatch:
    """Adds up seconds. A stage that runs inside another, as a study's builds do, counts only as itself."""

    def __init__(self) -> None:
        self._began = perf_counter()
        self.stages: dict[str, float] = defaultdict(float)
        self.statements: dict[Any, float] = defaultdict(float)  # by whatever `timed` was given

    @property
    def total(self) -> float:
        return perf_counter() - self._began

    @contextmanager
    def running(self) -> Iterator[None]:
        token = _RUNNING.set(self)
        try:
            yield
        finally:
            _RUNNING.reset(token)

    @contextmanager
    def timing(self, stage: str, statement: Hashable | None) -> Iterator[None]:
        began, counted = perf_counter(), sum(self.stages.values())
        try:
            yield
        finally:
            seconds = perf_counter() - began - (sum(self.stages.values()) - counted)
            self.stages[stage] += seconds
            if statement:
                self.statements[statement] += seconds


_RUNNING: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


def timed(stage: str, statement: Hashable | None = None) -> AbstractContextManager[None]:
    stopwatch = _RUNNING.get()
    return stopwatch.timing(stage, statement) if stopwatch else nullcontext()
