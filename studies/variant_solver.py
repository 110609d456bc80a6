"""Solves variants of one model, with an incremental build and a warm start. Each worker has one."""

from __future__ import annotations

import math
import pickle
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError, error
from emlc.compiler.assemble.build_cache import BuildCache
from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.bind.sources import Sources
from emlc.compiler.build import Compiled, build
from emlc.compiler.evaluate.store import Store
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.tables.table import DataTable
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.solution import Solution
from emlc.solver.solve import solve
from emlc.solver.start_and_fix import complete_start, start_from
from emlc.solver.warm import WarmSolver, WarmStart
from emlc.studies.runs import StudyRun
from emlc.studies.storage.digests import NO_PROBLEM, answer_key
from emlc.studies.storage.serialise import decode, encode


class Task(NamedTuple):
    variant: Overrides
    start: WarmStart | bytes | None  # or the record of a run that has other columns
    options: Options
    deadline: float = math.inf  # by the clock, as a task may wait long for a worker
    saved: bool = False  # whether its record goes into a results folder

    @property
    def options_now(self) -> Options:
        left, limit = max(self.deadline - time.time(), 0.0), self.options.time_limit
        return replace(self.options, time_limit=left) if left < (math.inf if limit is None else limit) else self.options


class Workbench:
    def __init__(self, program: Program, data: Mapping[str, object], memory: BuildCache | None = None) -> None:
        self.program, self.data, self.memory = program, data, memory or BuildCache()
        self.compiled = build(program, data, cache=self.memory)
        self._warm = WarmSolver()

    @property
    def store(self) -> Store:
        assert self.memory.store is not None
        return self.memory.store

    def table(self, table: t.Table) -> DataTable:
        return Sources(self.data, self.memory.tables).table(table)

    def packed(self) -> bytes:
        """The checked model with the tables that it has read: all that a worker needs, without a disk."""
        tables = {key: table.detached() for key, table in self.memory.tables.items()}
        data = {name: tables.get(name, value) for name, value in self.data.items()}
        program = replace(self.program, studies=(), references=())
        return pickle.dumps(
            (program.evaluation_order, program, data, BuildCache(tables))
        )  # in that order, none nests deeply

    @classmethod
    def unpacked(cls, packed: bytes) -> Workbench:
        return cls(*pickle.loads(packed)[1:])

    def work(self, task: Task) -> bytes:
        """A run's record. Whatever is wrong with its model is part of that."""
        try:
            if time.time() >= task.deadline:
                return encode(StudyRun.without_answer("limit").outcome)
            compiled = self.built(task.variant)
            outcome = self._solved(task, compiled)
            return encode(
                outcome, answer_key(compiled.problem, task.options, outcome.solution.status) if task.saved else ""
            )
        except ModelError as wrong:
            return failure(*wrong.diagnostics)
        except MemoryError:
            return failure(Diagnostic(Code.TOO_LARGE, "there was not enough memory for this run"))

    def built(self, variant: Overrides) -> Compiled:
        return build(self.program, self.data, variant, self.memory)

    def _solved(self, task: Task, compiled: Compiled) -> Outcome:
        start = task.start
        self._warm.start = _carried_over(start, compiled, task.options_now) if isinstance(start, bytes) else start
        if task.options.solver == "highs":
            solution = solve(compiled.problem, task.options_now, warm=self._warm)
        else:
            solution = solve_externally(compiled.problem, task.options_now, self._warm.start)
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


def solve_externally(problem: Problem, options: Options, start: WarmStart | None = None) -> Solution:
    """Solves with another solver, which gets the neighbour's integers as a MIP start if it takes one."""
    from emlc.solver.external.run import SOLVERS, solve_with

    x = start.x if start and SOLVERS[options.solver].takes_start else None
    try:
        return solve_with(problem, options, None, x if x is not None and len(x) == len(problem.cost) else None)
    except UsageError as wrong:  # such as an option that only the solver itself can refuse
        raise error(Code.SOLVER_FAILED, str(wrong), None) from None


def _carried_over(record: bytes, compiled: Compiled, options: Options) -> WarmStart | None:
    """An earlier design by its labels. Entries that it lacked are as near to 0 as they may be."""
    problem = compiled.problem
    try:
        x = start_from(decode(record), compiled)
    except ModelError:
        return None
    own = next((block.start for block in problem.columns if block.helper), len(x))
    x[:own] = np.clip(np.nan_to_num(x[:own]), problem.lower[:own], problem.upper[:own])
    return WarmStart(complete_start(problem, x, options, None), None)


def failure(*causes: Diagnostic) -> bytes:
    return encode(StudyRun.without_answer("failed", *causes).outcome, NO_PROBLEM)
