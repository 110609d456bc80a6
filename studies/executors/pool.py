"""Solves runs in local worker processes, each started when there is work for it.

The standard pool would import the caller's main script again in each worker, and breaks as a whole when one worker is
killed. Here each worker is a fresh interpreter at the end of two pipes, and is replaced on its own.
"""

from __future__ import annotations

import pickle
import subprocess
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from emlc.base import signals
from emlc.base.processes import end, start_module
from emlc.studies.executors import ATTEMPTS, lost
from emlc.studies.variant_solver import Task


class Pool:
    def __init__(self, packed: bytes, jobs: int) -> None:
        self._packed, self._jobs = packed, jobs
        self._waiting, self._done = SimpleQueue[tuple[int, Task] | None](), SimpleQueue[tuple[int, bytes]]()
        self._threads: list[threading.Thread] = []
        self._workers: list[subprocess.Popen[bytes]] = []
        self._unfinished, self._closed, self._lock = 0, False, threading.Lock()

    def submit(self, ticket: int, task: Task) -> None:
        self._waiting.put((ticket, task))
        self._unfinished += 1
        if len(self._threads) < min(self._jobs, self._unfinished):
            self._threads.append(threading.Thread(target=self._attend, name="emlc job", daemon=True))
            self._threads[-1].start()

    def collect(self) -> tuple[int, bytes]:
        while True:
            signals.poll()
            with suppress(Empty):  # a wait without an end cannot be interrupted on every system
                ended = self._done.get(timeout=0.2)
                self._unfinished -= 1
                return ended

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self._workers:
            worker.kill()
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def _attend(self) -> None:
        """Feeds one worker."""
        worker: subprocess.Popen[bytes] | None = None
        while (job := self._waiting.get()) and not self._closed:
            for _ in range(ATTEMPTS):
                try:
                    first = [] if worker else [self._packed]
                    worker = worker or self._start()
                    record = _exchange(worker, *first, job[1])
                    break
                except (OSError, EOFError, pickle.UnpicklingError) as trouble:
                    record = lost(f"the last ended with the status {end(worker)}" if worker else str(trouble))
                    worker = None
            self._done.put((job[0], record))
        if worker:
            end(worker)

    def _start(self) -> subprocess.Popen[bytes]:
        """Signals reach only the study, which then ends its workers."""
        with self._lock:
            if self._closed:
                raise EOFError
            self._workers.append(start_module("emlc.studies.executors.worker"))
            return self._workers[-1]


def _exchange(worker: subprocess.Popen[bytes], *messages: object) -> bytes:
    assert worker.stdin and worker.stdout
    for message in messages:
        pickle.dump(message, worker.stdin)
    worker.stdin.flush()
    record: bytes = pickle.load(worker.stdout)
    return record
