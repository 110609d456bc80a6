"""Finds a circle among the entries of expressions that use each other.

Their rows would accept one, as a system of equations. But that may have no solution or many, and a definition has one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from emlc.compiler.bind.recurrences import Entries
from emlc.compiler.evaluate.affine import Linearizer
from emlc.compiler.evaluate.constructs import Constructs
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.store import Store
from emlc.compiler.index.arrays import NO_INTS, Ints, broadcast, offsets
from emlc.compiler.index.frame import Frame
from emlc.compiler.matrix.builder import Matrix
from emlc.dsl.ir import nodes as t

T = TypeVar("T")
_OPEN, _DONE = 1, 2


class _Tracker(Evaluator):
    """Notes which entries each entry of a member reads."""

    def __init__(self, store: Store, member: t.NamedExpr, numbered: Entries) -> None:
        super().__init__(store, member)
        self._numbered, self.frame = numbered, numbered.frame(member)
        self.reads: list[tuple[Ints, Ints]] = []

    def entries(self, ref: t.Ref, frame: Frame) -> Ints:
        found, start = super().entries(ref, frame), self._numbered.start
        if ref.target in start:
            read = broadcast(found, frame.size)
            at = np.flatnonzero(read >= 0)
            self.reads.append((frame.origins(self.frame, at) + start[self.statement], read[at] + start[ref.target]))
        return found

    def once_each(self, expr: t.Expr, frame: Frame, work: Callable[[Frame], T], take: Callable[[T, Ints], T]) -> T:
        if self._numbered.start.keys().isdisjoint(t.mentioned(expr)):
            return super().once_each(expr, frame, work, take)
        return work(frame)  # as each entry must be seen to read


def refuse_circle(recurrence: t.Recurrence, store: Store, width: int) -> None:
    entries = Entries(recurrence.members, [store.keys(member) for member in recurrence.members])
    reads = [(NO_INTS, NO_INTS)]
    for member in recurrence.members:
        tracker = _Tracker(store, member, entries)
        with tracker.faults.caught(tracker.frame):
            scratch = Linearizer(tracker, Matrix(first_column=width), Constructs(), chains=False)
            scratch.linear(member.step or member.body, tracker.frame)
        reads += tracker.reads
    readers, read = map(np.concatenate, zip(*reads, strict=True))
    if not (read < readers).all() and not (read > readers).all():
        start = offsets(np.bincount(readers, minlength=entries.size))
        if circle := _circle(start.tolist(), read[np.argsort(readers, kind="stable")].tolist()):
            raise entries.circle(circle)


def _circle(start: list[int], targets: list[int]) -> list[int]:
    """A cycle of a graph in compressed rows, by depth-first search; empty if it has none."""
    state, next_edge = bytearray(len(start) - 1), start.copy()
    for root in range(len(state)):
        path = [] if state[root] else [root]
        while path:
            state[node := path[-1]] = _OPEN
            if next_edge[node] == start[node + 1]:
                state[path.pop()] = _DONE
                continue
            target = targets[next_edge[node]]
            next_edge[node] += 1
            if state[target] == _OPEN:
                return path[path.index(target) :]
            if not state[target]:
                path.append(target)
    return []
