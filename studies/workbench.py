"""A model that is built once, and then solved in many variants. Each worker has one."""

from __future__ import annotations

import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from emlc.compiler.build import build
from emlc.compiler.memory import Memory
from emlc.compiler.sources import Sources
from emlc.compiler.store import Store
from emlc.compiler.tables.table import Table
from emlc.compiler.variant import Variant
from emlc.dsl import typed as t
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, ModelError
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.solve import solve
from emlc.solver.warm import Start, Warm
from emlc.studies.records import encode
from emlc.studies.runs import Run


class Task(NamedTuple):
    variant: Variant
    start: Start | None
    options: Options


class Workbench:
    def __init__(self, program: t.Program, data: Mapping[str, object], memory: Memory | None = None) -> None:
        self.program, self.data, self.memory = program, data, memory or Memory()
        self.compiled = build(program, data, memory=self.memory)
        self._warm = Warm()

    @property
    def store(self) -> Store:
        assert self.memory.store is not None
        return self.memory.store

    def table(self, table: t.Table) -> Table:
        return Sources(self.data, self.memory.tables).table(table)

    def packed(self) -> bytes:
        """The checked model with the tables that it has read: all that a worker needs, without a disk."""
        tables = {key: table.detached() for key, table in self.memory.tables.items()}
        data = {name: tables.get(name, value) for name, value in self.data.items()}
        program = replace(self.program, studies=())
        return pickle.dumps(
            (program.evaluation_order, program, data, Memory(tables))
        )  # in that order, none nests deeply

    @classmethod
    def unpacked(cls, packed: bytes) -> Workbench:
        return cls(*pickle.loads(packed)[1:])

    def work(self, task: Task) -> bytes:
        """A run's record. Whatever is wrong with its model is part of that."""
        try:
            return encode(self._solved(task))
        except ModelError as wrong:
            return failure(*wrong.diagnostics)
        except MemoryError:
            return failure(Diagnostic(Code.TOO_LARGE, "there was not enough memory for this run"))

    def _solved(self, task: Task) -> Outcome:
        compiled = build(self.program, self.data, task.variant, self.memory)
        self._warm.start = task.start
        solution = solve(compiled.problem, task.options, warm=self._warm)
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        if not task.variant.goal:
            return outcome_of(compiled, solution)
        # The duals of a goal are not the objective's, and its value is not quite that of the name that leads it.
        outcome = outcome_of(compiled, replace(solution, duals=None))
        if solution.objective is not None:
            weight = abs(task.variant.goal[0][1])
            value = float(outcome.listings.values[outcome.objective].values[0])
            bound = None if solution.bound is None else value + (solution.bound - solution.objective) / weight
            outcome = replace(outcome, solution=replace(outcome.solution, objective=value, bound=bound))
        return outcome


def failure(*causes: Diagnostic) -> bytes:
    return encode(Run.without_answer("failed", *causes).outcome)
