"""Evaluates recurrences of parameters or reports: each entry once, after those that it needs.

A depth-first search with a stack of its own finds the order, so depth is no limit. The search only tells which entries
fail; the evaluator then says why.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, error
from emlc.compiler.bind.entrywise import FATAL, Entrywise, Step, Tape
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.faults import Fault
from emlc.compiler.evaluate.store import Numbers, Solved, Store
from emlc.compiler.index.arrays import Ints
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t

_SHOWN = 8  # entries of a circle


class Entries:
    """The entries of the members of a recurrence, numbered through."""

    def __init__(self, members: Sequence[t.Declaration], keys: Sequence[Keys]) -> None:
        self.keys = dict(zip(members, keys, strict=True))
        *starts, self.size = accumulate((own.size for own in keys), initial=0)
        self.start = dict(zip(members, starts, strict=True))

    def locate(self, entry: int) -> tuple[t.Declaration, int]:
        member = next(member for member, start in reversed(self.start.items()) if start <= entry)
        return member, entry - self.start[member]

    def of(self, member: t.Declaration) -> slice:
        return slice(self.start[member], self.start[member] + self.keys[member].size)

    def frame(self, member: t.Declaration) -> Frame:
        return Frame.over(self.keys[member], member.domain.indices)

    def circle(self, path: Sequence[int]) -> ModelError:
        """The error for entries of which each needs the next, and the last the first."""
        shown = path if len(path) <= _SHOWN else [*path[: _SHOWN - 2], path[-1]]
        names = [self.keys[member].name(member.name, own) for member, own in map(self.locate, shown)]
        names[-1:-1] = [f"... ({len(path) - len(shown):,} more)"] * (len(shown) < len(path))
        hint = (
            "let it start somewhere, as with `x(t-1) ?? 0`; in a graph with cycles, count the steps in an index; "
            "a system of equations needs a `var` and an `equation`"
        )
        message = f"`{names[0]}` needs itself: {' -> '.join([*names, names[0]])}"
        return error(Code.CIRCULAR, message, self.locate(path[0])[0].span, hint)


def evaluate_recurrence(members: Sequence[t.Declaration], store: Store, solved: Solved | None = None) -> None:
    """Fills in the entries that are NaN in the store. If that fails, the members are taken out of the store."""
    try:
        _Recurrence(members, store, solved).evaluate()
    except BaseException:
        for member in members:
            store.values.pop(member, None)
        raise


class _Recurrence:
    def __init__(self, members: Sequence[t.Declaration], store: Store, solved: Solved | None) -> None:
        self._store, self._solved = store, solved
        self._entries = Entries(members, [store.keys(member) for member in members])
        self._formulas = {member: formula for member in members if (formula := t.formula_of(member))}
        self._tape = Tape(self._entries.start, np.concatenate([store.get(m, Numbers).values for m in members]))
        self._first_gap: dict[int, int] = {}  # for each entry without a value, the one whose data is missing

    def evaluate(self) -> None:
        entries, store = self._entries, self._store
        for member, keys in entries.keys.items():  # so that no sparse sum takes an entry for missing
            store.values[member] = Numbers(keys, np.zeros(keys.size))
        failed = self._search(self._step())
        self._publish()
        if failed is not None:
            raise self._cause(failed).error()
        lacking = np.isnan(self._tape.values)
        for member in self._formulas:
            for fault in self._faults(member, np.flatnonzero(lacking[entries.of(member)])):
                if fault.code is not Code.MISSING_VALUE:
                    raise fault.error()

    def _step(self) -> Step:
        entries, steps = self._entries, list[tuple[int, Step]]()
        for member, formula in self._formulas.items():
            compiler = Entrywise(self._tape, Evaluator(self._store, member, self._solved))
            steps.append((entries.start[member], compiler.compile(formula, entries.frame(member))))
        if len(steps) == 1:
            return steps[0][1]
        member_of = np.repeat(np.arange(len(steps)), [keys.size for keys in entries.keys.values()]).data

        def step(entry: int) -> float:
            start, own = steps[member_of[entry]]
            return own(entry - start)

        return step

    def _search(self, step: Callable[[int], float]) -> int | None:
        """Gives each entry its value. Stops at the first that is an error, and returns it."""
        tape, path = self._tape, dict[int, None]()  # each entry of the path waits for the next
        values: memoryview[float] = tape.values.data.cast("B").cast("d")
        done, causes = tape.done, tape.causes
        stack: list[int] = []
        for first in range(self._entries.size):
            stack.append(first)
            while stack:
                if done[entry := stack[-1]]:
                    stack.pop()
                    continue
                if (value := step(entry)) != value:
                    own, awaited = causes.copy(), tape.awaited(causes)
                    causes.clear()
                    if awaited:
                        path[entry] = None
                        if (again := next((other for other in awaited if other in path), None)) is not None:
                            raise self._entries.circle([*path][[*path].index(again) :])
                        stack += awaited
                        continue
                    if not own or FATAL in own or self._solved:
                        return entry
                    self._first_gap[entry] = self._first_gap.get(max(own), entry)
                values[entry], done[entry] = value, True
                stack.pop()
                if path:
                    path.pop(entry, None)
        return None

    def _publish(self) -> None:
        entries, first_gap = self._entries, np.full(self._entries.size, -1)
        first_gap[list(self._first_gap)] = list(self._first_gap.values())
        for member, keys in entries.keys.items():
            sources = first_gap[entries.of(member)]
            lacking = np.flatnonzero(sources >= 0)
            gap = Fault(Code.MISSING_VALUE, entries.frame(member), lacking, sources[lacking], self._describe)
            values = self._tape.values[entries.of(member)]
            self._store.values[member] = Numbers(keys, values, (gap,) if len(lacking) else ())

    def _describe(self, entry: int) -> Diagnostic:
        fault = self._cause(entry)
        return fault.describe(int(fault.sources[0]))

    def _cause(self, entry: int) -> Fault:
        member, own = self._entries.locate(entry)
        faults = self._faults(member, np.array([own]))
        if not faults:
            name = self._entries.keys[member].name(member.name, own)
            raise error(Code.UNDEFINED, f"`{name}` cannot be worked out from the entries before it", member.span)
        return faults[0]

    def _faults(self, member: t.Declaration, own: Ints) -> list[Fault]:
        if not len(own):
            return []
        ev, frame = Evaluator(self._store, member, self._solved), self._entries.frame(member).take(own)
        with ev.faults.caught(frame) as faults:
            ev.values(self._formulas[member], frame)
        return faults
