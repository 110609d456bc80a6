"""Entries whose value could not be worked out. They become an error only if nothing keeps them out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.base.records import record
from emlc.compiler.index.arrays import Array, Ints, Mask, broadcast
from emlc.compiler.index.frame import Frame


@record
class Fault:
    """One cause, at some `entries` of `frame`. `describe` takes the matching one of `sources`."""

    code: Code
    frame: Frame
    entries: Ints
    sources: Ints
    describe: Callable[[int], Diagnostic]

    @property
    def is_gap(self) -> bool:
        """Whether something is just not there, so that `??` can stand in for it."""
        return self.code in (Code.MISSING_VALUE, Code.LAG_OFF_END)

    def only(self, kept: Mask) -> Fault:
        return replace(self, entries=self.entries[kept], sources=self.sources[kept])

    def source_of(self, size: int) -> Ints:
        """One source per entry of the frame, or -1."""
        sources = np.full(size, -1)
        sources[self.entries[::-1]] = self.sources[::-1]
        return sources

    def error(self) -> ModelError:
        first, more = self.describe(int(self.sources[0])), len(np.unique(self.sources)) - 1
        return ModelError(replace(first, notes=(*first.notes, f"and {more:,} more like it")) if more else first)


class Faults:
    def __init__(self) -> None:
        self._open: list[Fault] = []

    def add(self, code: Code, frame: Frame, mask: Array, describe: Callable[[int], Diagnostic]) -> None:
        if mask.any() and frame.size:
            entries = np.flatnonzero(broadcast(mask, frame.size))
            self._open.append(Fault(code, frame, entries, entries, describe))

    def pass_on(self, faults: Sequence[Fault], except_at: Mask | None = None) -> None:
        kept = faults if except_at is None else [fault.only(~except_at[fault.entries]) for fault in faults]
        self._open += [fault for fault in kept if len(fault.entries)]

    @contextmanager
    def caught(self, frame: Frame) -> Iterator[list[Fault]]:
        """Yields a list that ends up with the faults of the block, each at its entries of `frame`."""
        outer, caught = self._open, list[Fault]()
        self._open = []
        try:
            yield caught
            caught += [replace(f, frame=frame, entries=f.frame.origins(frame, f.entries)) for f in self._open]
        finally:
            self._open = outer

    @contextmanager
    def refused(self) -> Iterator[None]:
        """Any fault in the block is an error."""
        outer, self._open = self._open, []
        try:
            yield
            if self._open:
                raise self._open[0].error()
        finally:
            self._open = outer


def gaps(faults: Sequence[Fault], size: int) -> Mask:
    mask = np.zeros(size, bool)
    for fault in faults:
        mask[fault.entries] |= fault.is_gap
    return mask
