"""Solves runs on a Dask `distributed` cluster. The model and its data travel through the scheduler."""

from __future__ import annotations

import logging
import threading
import uuid
import warnings
from contextlib import suppress
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from emlc.base import signals
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.studies.executors import lost
from emlc.studies.extras import extra
from emlc.studies.variant_solver import Task, Workbench

_CONNECT_SECONDS = 10
_here = threading.local()  # in a worker: the workbench of each of its threads


class Cluster:
    def __init__(self, packed: bytes, address: str) -> None:
        distributed = extra("distributed", "cluster", "`--scheduler`")
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as trouble:
            hint = "start one with `dask scheduler`, and workers with `dask worker ADDRESS`"
            raise error(Code.WORKER_LOST, f"cannot reach the scheduler `{address}`: {trouble}", None, hint) from None
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self._study = f"emlc-{uuid.uuid4().hex}"
        with warnings.catch_warnings(action="ignore"):  # a task, unlike scattered data, survives its worker
            self._packed = self._client.submit(bytes, packed, key=self._study)
        self._futures: dict[int, Any] = {}
        self._ended = SimpleQueue[int]()

    def submit(self, ticket: int, task: Task) -> None:
        arguments = self._packed, self._study, version("emlc"), _Sealed(task)
        self._futures[ticket] = future = self._client.submit(_work, *arguments, key=f"{self._study}-{ticket}")
        future.add_done_callback(lambda _: self._ended.put(ticket))

    def collect(self) -> tuple[int, bytes]:
        while True:
            signals.poll()
            with suppress(Empty):
                ticket = self._ended.get(timeout=0.2)
                try:
                    return ticket, self._futures.pop(ticket).result()
                except Exception as trouble:  # whatever a remote process raised, or Dask's word that it died
                    if self._client.status != "running":
                        hint = "with a results folder, the same command goes on from here"
                        raise error(Code.WORKER_LOST, "the scheduler is gone", None, hint) from None
                    return ticket, lost(f"{type(trouble).__name__}: {trouble}")

    def close(self) -> None:
        self._client.close()


class _Sealed:
    """Keeps Dask from looking into a task's tuples for keys and functions of its own."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _work(packed: bytes, study: str, release: str, sealed: _Sealed) -> bytes:
    if getattr(_here, "study", None) != study:
        if release != version("emlc"):
            return lost(f"a worker has emlc {version('emlc')}, but this is {release}")
        _here.bench, _here.study = Workbench.unpacked(packed), study
    record: bytes = _here.bench.work(sealed.task)
    return record
