"""Migrates the runs of a results folder in format version 1, which does not say what problem each one solved.

So each is verified against today's problem. Its point must be feasible, have the saved objective, and be optimal once
its integers are fixed. For an LP that is a proof. For a MILP the search over the integers is taken on trust, provided
that

- the folder's fingerprint is that of this model, its data and options, with the library as version 1 shipped it
  (`storage/library_v1.zip`), and today's library gives the same columns and rows no other numbers;
- no exchange of two tables, which that fingerprint did not see, could have led to the same run;
- the problem is well scaled and has no huge bound, either of which could make the solver of that time miss its optimum.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from emlc import stdlib
from emlc.base.diagnostics import EmlError, ModelError
from emlc.base.tolerances import DATA_NOISE, OBJECTIVE_RELATIVE, SAME_OBJECTIVE_RELATIVE, SOLVED_NOISE
from emlc.compiler.assemble.build_cache import BuildCache
from emlc.compiler.assemble.overrides import Overrides, entries_digest
from emlc.compiler.build import Compiled
from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.matching import entries_among
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import scale_factors
from emlc.dsl.check.checker import check_file
from emlc.dsl.ir import nodes as t
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome
from emlc.solver.recheck import recheck
from emlc.solver.solution import Duals, Solution
from emlc.solver.solve import solve
from emlc.solver.start_and_fix import start_from
from emlc.solver.warm import WarmSolver, WarmStart
from emlc.studies.storage.digests import answer_keys, digest
from emlc.studies.variant_solver import Workbench

_RISKY_SIZE = 1e9


@dataclass(eq=False)
class Version1:
    fingerprint: Mapping[str, str]
    bench: Workbench
    options: Options
    is_search: bool

    def verified(self, variant: Overrides, compiled: Compiled, saved: Outcome) -> Solution | None:
        """The saved solution in terms of today's columns and rows, or None if the run must be solved again."""
        problem, solution = compiled.problem, saved.solution
        if solution.status == "failed" or solution.recheck == "failed":
            return None
        if solution.x is None:
            relaxation = replace(problem, integer=np.zeros_like(problem.integer))
            ending = None if solution.status == "limit" else self._solve(relaxation).status
            if (problem.integer.any() and ending != "infeasible") or ending is None:
                return solution if self._trusted(variant, problem, lambda _: True) else None
            return solution if ending == solution.status else None
        if (x := self._point(compiled, saved)) is None:
            return None
        proof_suffices = solution.status == "optimal" and not problem.integer.any()
        if not proof_suffices and not self._trusted(variant, problem, lambda it: self._point(it, saved) is not None):
            return None
        if solution.status != "optimal":
            return replace(solution, x=x, duals=None, basis=None)
        check = self._solve(_held(problem, np.where(problem.integer, x, np.nan)), WarmStart(x, solution.basis))
        allowed = max(SAME_OBJECTIVE_RELATIVE, self.options.gap * problem.integer.any())
        if check.status != "optimal" or not _close(check.objective or 0.0, recheck(problem, x).objective, allowed):
            return None
        duals = check.duals if solution.duals else None
        if duals and self._as_saved:
            duals = _with_saved_prices(duals, compiled, saved)
        return replace(solution, x=x, duals=duals, basis=check.basis)

    def _solve(self, problem: Problem, start: WarmStart | None = None) -> Solution:
        solution = solve(problem, Options(threads=self.options.threads), warm=WarmSolver(start))
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    def _point(self, compiled: Compiled, saved: Outcome) -> Floats | None:
        """A feasible point with the saved values, matched by name and labels, if it has the saved objective."""
        problem, x = compiled.problem, saved.solution.x
        try:
            named = start_from(saved, compiled)
        except ModelError:
            return None
        known = ~np.isnan(named)
        if x is None or len(x) != len(named) or (x[known] != named[known]).any() or not recheck(problem, x).holds:
            completion = self._solve(_held(problem, named))
            x = completion.x if completion.recheck == "passed" else None
        if x is None or problem.objective != saved.objective:
            return None
        if not problem.objective:
            return x
        value = compiled.listings(x, None, None).values[problem.objective].values[0]
        return x if _close(value, saved.solution.objective or 0.0, OBJECTIVE_RELATIVE) else None

    def _trusted(self, variant: Overrides, problem: Problem, could_give_run: Callable[[Compiled], bool]) -> bool:
        sizes = abs(np.concatenate([problem.lower, problem.upper, problem.row_lower, problem.row_upper, problem.value]))
        if not self._as_saved or ((sizes >= _RISKY_SIZE) & np.isfinite(sizes)).any() or scale_factors(problem):
            return False
        with suppress(ModelError):
            if (
                self._as_saved
                and self._as_saved is not self.bench
                and _was_corrected(self._as_saved.built(variant).problem, problem)
            ):
                return False
        own = answer_keys(problem, self.options)
        for exchanged in self._exchanges:
            with suppress(ModelError):
                rival = exchanged.built(variant)
                if answer_keys(rival.problem, self.options) != own and could_give_run(rival):
                    return False
        return True

    @cached_property
    def _exchanges(self) -> list[Workbench]:
        """The model with each two of its files exchanged, where that builds."""
        bench, found = self.bench, []
        tables = bench.memory.tables
        for first, second in combinations([key for key in tables if not isinstance(key, t.Cells)], 2):
            if len(tables[first].columns) == len(tables[second].columns):
                exchanged = BuildCache({**tables, first: tables[second], second: tables[first]})
                with suppress(ModelError):
                    found.append(Workbench(bench.program, bench.data, exchanged))
        return found

    @cached_property
    def _as_saved(self) -> Workbench | None:
        """The model with the library of that time, if the folder's fingerprint is its own."""
        try:
            bench = _with_library_of_version_1(self.bench)
        except EmlError:
            return None
        return bench if _fingerprint(bench, self.options, self.is_search) == self.fingerprint else None


def _was_corrected(old: Problem, new: Problem) -> bool:
    """Whether a problem of the same shape has other numbers. One of another shape is a reformulation."""
    if len(old.cost) != len(new.cost) or not all(map(np.array_equal, (old.start, old.index), (new.start, new.index))):
        return False
    parts = "cost", "lower", "upper", "integer", "row_lower", "row_upper", "value"
    return not all(np.allclose(getattr(old, part), getattr(new, part), DATA_NOISE, DATA_NOISE) for part in parts)


def _close(first: float, second: float, relative: float) -> bool:
    return math.isclose(first, second, rel_tol=relative, abs_tol=SOLVED_NOISE)


def _held(problem: Problem, values: Floats) -> Problem:
    """Fixes the columns that have a value."""
    free = np.isnan(values)
    return replace(problem, lower=np.where(free, problem.lower, values), upper=np.where(free, problem.upper, values))


def _with_saved_prices(duals: Duals, compiled: Compiled, saved: Outcome) -> Duals:
    """Where duals are not unique, the saved ones are kept."""
    rows, columns = duals.rows.copy(), duals.columns.copy()
    for blocks, listings, prices in (
        (compiled.problem.rows, saved.listings.duals, rows),
        (compiled.problem.columns, saved.listings.reduced_costs, columns),
    ):
        for block in blocks:
            if not block.helper and (old := listings.get(block.name)) and len(old.keys.axes) == len(block.keys.axes):
                declared, entries = compiled.declaration(block.name), entries_among(old.keys, block.keys)
                factor = declared.row_unit.factor_to(declared.unit) if isinstance(declared, t.Equation) else 1.0
                prices[block.start + entries[entries >= 0]] = factor * old.values[entries >= 0]
    return replace(duals, rows=rows, columns=columns)


def _with_library_of_version_1(bench: Workbench) -> Workbench:
    program, library = bench.program, Path(stdlib.__file__).parent
    texts = {Path(named.span.source.path): named.span.source.text for named in program.references}
    if not any(path.parent == library for path in texts):
        return bench
    with ZipFile(Path(__file__).parent / "storage" / "library_v1.zip") as archive:
        texts |= {library / name: archive.read(name).decode() for name in archive.namelist()}
    objective = program.objective.name if program.objective else None
    return Workbench(check_file(next(iter(texts)), bench.data, objective, program.limits, texts), bench.data)


def _fingerprint(bench: Workbench, options: Options, is_search: bool) -> dict[str, str]:
    """As version 1 wrote it. For a search it left out each given value that reaches only parameters, such as a seed."""
    program, store = bench.program, bench.store
    counted = [
        name
        for name in bench.data
        if not (is_search and all(isinstance(user, t.Param) for user in bench.memory.stale(program, [name])))
    ]
    given = [
        (declared.name, entries_digest(stored.keys), stored.values if isinstance(stored, Numbers) else None)
        for declared in program.declarations
        if declared.name in counted and (stored := store.values.get(declared))
    ]
    return {
        "model": digest(program.texts),
        "data": digest((given, sorted(map(digest, bench.memory.tables.values())))),
        "objective": program.objective.name if program.objective else "",
        "gap": repr(float(options.gap)),
        "time limit": repr(None if options.time_limit is None else float(options.time_limit)),
        **({"options": repr(sorted(options.settings))} if options.settings else {}),
    }
