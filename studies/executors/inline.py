"""Solves one run at a time, in this process."""

from collections import deque

from emlc.base import signals
from emlc.studies.variant_solver import Task, Workbench


class Inline:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._waiting = bench, deque[tuple[int, Task]]()

    def submit(self, ticket: int, task: Task) -> None:
        self._waiting.append((ticket, task))

    def collect(self) -> tuple[int, bytes]:
        signals.poll()
        ticket, task = self._waiting.popleft()
        return ticket, self._bench.work(task)

    def close(self) -> None:
        self._waiting.clear()
