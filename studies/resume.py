"""Resumes a run from a results folder, if it holds an answer to the very problem that the run comes to today.

Only the solver's part of a record is reused. Names, units, reports and charts are worked out again, so they follow
edits.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.base.tolerances import ROUNDING_FORMULA
from emlc.compiler.assemble.overrides import Overrides
from emlc.compiler.build import Compiled
from emlc.compiler.matrix.problem import Problem
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome, outcome_of
from emlc.solver.solution import Solution
from emlc.studies.migration import Version1
from emlc.studies.runs import StudyRun
from emlc.studies.storage.checkpoint import Checkpoint
from emlc.studies.storage.digests import NO_PROBLEM, answer_key, answer_keys
from emlc.studies.storage.serialise import encode
from emlc.studies.variant_solver import Workbench


class SavedRuns:
    def __init__(self, folder: Checkpoint, bench: Workbench, options: Options, is_search: bool) -> None:
        self.folder, self._bench, self._options, self._is_search = folder, bench, options, is_search
        self.outdated = 0  # the runs that the folder holds, but for another problem

    def find(self, run: str, variant: Overrides) -> Outcome | None:
        if not self.folder.has(run):
            return None
        try:
            outcome = self._restored(run, variant, self._bench.built(variant))
        except ModelError as wrong:
            failed = (self.folder.find(run, answer) for answer in (NO_PROBLEM, None))
            was_faulty = any(saved and saved.solution.status == "failed" for saved in failed)
            outcome = StudyRun.without_answer("failed", *wrong.diagnostics).outcome if was_faulty else None
        except MemoryError:
            return None
        self.outdated += outcome is None
        return outcome

    def answer(self, run: str, problem: Problem) -> Outcome | None:
        saved = (self.folder.find(run, answer) for answer in answer_keys(problem, self._options))
        return next(filter(None, saved), None)

    def _restored(self, run: str, variant: Overrides, compiled: Compiled) -> Outcome | None:
        if saved := self.answer(run, compiled.problem):
            return _named(compiled, saved.solution, saved)
        if not (saved := self.folder.find(run, None)):
            return None
        if not (solution := self._version_1.verified(variant, compiled, saved)):
            return None
        outcome = _named(compiled, solution, saved)
        with suppress(ModelError):  # a folder that is read-only still opens
            self.folder.keep(run, encode(outcome, answer_key(compiled.problem, self._options, solution.status)))
        return outcome

    @cached_property
    def _version_1(self) -> Version1:
        return Version1(self.folder.version_1_fingerprint, self._bench, self._options, self._is_search)


def _named(compiled: Compiled, solution: Solution, saved: Outcome) -> Outcome:
    """A value that differs only by rounding keeps its saved digits, since the keys of later runs may hold them."""
    outcome = outcome_of(
        compiled, replace(solution, diagnostics=compiled.problem.contradictions or solution.diagnostics)
    )
    values = outcome.listings.values
    for name, old in saved.listings.values.items():
        new = values.get(name)
        if new and new.values.shape == old.values.shape and np.allclose(new.values, old.values, ROUNDING_FORMULA, 0):
            values[name] = replace(new, values=old.values)
    return outcome
