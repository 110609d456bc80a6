"""A model with its data, ready to solve."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Mapping
from copy import deepcopy
from typing import TYPE_CHECKING

from emlc.compiler.build import build
from emlc.compiler.memory import Memory
from emlc.compiler.variant import Fixed, Variant
from emlc.dsl.check import check_file
from emlc.dsl.diagnostics import Diagnostic, UsageError
from emlc.dsl.limits import Limits
from emlc.dsl.program import Program
from emlc.report.answer import Answer, Origin, whence
from emlc.result import Result, as_path, outcome_in
from emlc.solver.earlier import design, start_from
from emlc.solver.options import DEFAULT_GAP, Options, settings_of

if TYPE_CHECKING:
    from highspy import Highs

    from emlc.matrices import Matrices
    from emlc.solver.outcome import Outcome
    from emlc.study import Study


def load(
    path: str | os.PathLike[str],
    data: Mapping[str, object] | None = None,
    *,
    objective: str | None = None,
    fix: Mapping[str, Result | str | os.PathLike[str]] | None = None,
    limits: Mapping[str, float] | None = None,
) -> Model:
    """Read, check and build a model. A fault in it or in its data raises `ModelError`.

    `data` gives or replaces sets, parameters and tables by name: pandas or polars frames and series, dicts, lists,
    ranges, numpy arrays, scalars, or the `Path` of a table file. `objective` picks another one than the first.
    `limits` changes limits by name, as in `{"depth": 1000}`.
    `fix` holds variables or expressions at their values in a result, or in the one that is saved at a path.
    """
    data = {} if data is None else data
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise UsageError('`data` must map names to values, as in data={"demand": frame, "rate": 0.05}')
    if objective is not None and not isinstance(objective, str):
        raise UsageError(f"`objective` must be the name of an objective, not {objective!r}")
    fix = {} if fix is None else fix
    if not isinstance(fix, Mapping) or not all(isinstance(name, str) for name in fix):
        raise UsageError('`fix` must map names to results, as in fix={"size": result}')
    if limits is not None and not isinstance(limits, Mapping):
        raise UsageError('`limits` must map names to numbers, as in limits={"depth": 1000}')
    program = check_file(as_path(path), list(data), objective, Limits.of(limits or {}))
    return Model(program, dict(data), design(program, {name: outcome_in(result) for name, result in fix.items()}))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a saved `.json` result. That of a study gives a `Study`."""
    from emlc.report.saved import open_result
    from emlc.study import Study

    outcome, study = open_result(as_path(path))
    return Study(study) if study else Result(Answer(outcome))


class Model:
    """Made by `emlc.load`. No method changes it."""

    def __init__(self, program: Program, data: Mapping[str, object], fixed: Variant) -> None:
        self._memory = Memory() if program.studies else None  # a study must see the data as it was at loading
        self._program, self._data = program, deepcopy(data) if program.studies else {}
        self._compiled = build(program, data, fixed, self._memory)
        self._given, self._fixed = whence(data), [row.saved.name for row in fixed.rows if isinstance(row, Fixed)]

    def __repr__(self) -> str:
        problem = self._compiled.problem
        return f"<emlc.Model: {len(problem.cost):,} columns, {len(problem.row_lower):,} rows>"

    def _repr_html_(self) -> str:
        from emlc.report.page.notebook import model_html

        return model_html(self._compiled)

    def _origin(self, options: Options) -> Origin:
        return Origin(self._compiled, self._given, options, self._fixed)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings, and the errors that show the model to be infeasible without a solve."""
        return self._compiled.warnings + self._compiled.problem.contradictions

    @property
    def notes(self) -> tuple[str, ...]:
        """What the compiler has to tell, such as the error that a fitted curve reached."""
        return self._compiled.notes

    def check(self) -> tuple[Diagnostic, ...]:
        """`diagnostics`, and the further warnings of `emlc check`, such as of data that is never used."""
        from emlc.compiler.advice import advice

        return self.diagnostics + advice(self._compiled)

    def solve(
        self,
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        threads: int | None = None,
        diagnosis_time: float | None = None,
        ranging: bool = False,
        solver: str = "highs",
        options: Mapping[str, str | float] | None = None,
        start: Result | str | os.PathLike[str] | None = None,
        search: bool = True,
    ) -> Result:
        """Solve to a relative `gap`, for at most `time_limit` seconds. `options` are the solver's own.

        Finding out why there is no optimum may take `diagnosis_time` seconds more. `ranging` is for an LP.
        `start` is an earlier result to start from, or the path of a saved one.
        `search=False` turns off the neighbourhood search that joins HiGHS on a MILP that takes long.
        Ctrl-C gives a result with the status `interrupted` and the best solution so far.
        """
        from emlc.solver.outcome import check_solver, solve_model

        limits = gap, time_limit, threads, diagnosis_time
        asked = Options(*limits, ranging, str(solver).lower(), _settings(options), search)
        check_solver(asked)
        point = None if start is None else start_from(outcome_in(start), self._compiled)
        return _result(solve_model(self._compiled, asked, start=point), self._origin(asked))

    def read_solution(
        self, path: str | os.PathLike[str], *, gap: float = DEFAULT_GAP, time_limit: float | None = None
    ) -> Result:
        """The result in a solver's solution file for an export of this model. One for another raises `ModelError`."""
        from emlc.solver.external.solution_file import solution_from
        from emlc.solver.outcome import outcome_of

        asked = Options(gap, time_limit)
        solution = solution_from(as_path(path), self._compiled.problem, asked)
        return _result(outcome_of(self._compiled, solution), self._origin(asked))

    def study(
        self,
        name: str,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        options: Mapping[str, str | float] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        results: str | os.PathLike[str] | None = None,
    ) -> Study:
        """Run a study that the model declares. The first four options hold for each of its runs, on HiGHS.

        They are solved `jobs` at a time, or on the Dask cluster at `scheduler`. With a `results` folder each is saved
        as it ends, and the same call resumes. Ctrl-C gives the status `interrupted` and the runs so far.
        """
        from emlc.solver.outcome import check_solver
        from emlc.studies.study import Venue, find_study, run_study
        from emlc.studies.workbench import Workbench
        from emlc.study import Study

        if self._fixed:
            raise UsageError("a study cannot run on a model that is loaded with `fix`; give the study its own `fix`")
        asked = Options(DEFAULT_GAP if gap is None else gap, time_limit, threads, settings=_settings(options))
        study = find_study(self._program, name)
        check_solver(asked)
        venue = Venue(jobs, scheduler, None if results is None else as_path(results))
        bench = Workbench(self._program, self._data, self._memory)
        return Study(run_study(study, bench, asked, venue, gap_given=gap is not None), self._origin(asked))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        objsense: bool = False,
        fixed_mps: bool = False,
        numbered: bool = False,
        stamp: bool = False,
    ) -> tuple[Diagnostic, ...]:
        """Write `.mps` or `.lp`, either with `.gz`. Returns what a reader of that file must know."""
        from emlc.compiler.export import Dialect, export

        return export(self._compiled.problem, as_path(path), Dialect(objsense, fixed_mps, numbered, stamp))

    def explain(self, name: str, *, limit: int | None = 10) -> str:
        """The rows that a statement generates, and how its curves and logic were made linear. None shows all."""
        if limit is not None and (not isinstance(limit, int) or limit < 1):
            raise UsageError(f"`limit` must be a whole number from 1, or None, not {limit!r}")
        return self._compiled.explain(name, sys.maxsize if limit is None else limit)

    def to_highs(self, *, names: bool = False) -> Highs:
        """A new, silent `highspy.Highs` that holds the model. `names` adds the names of an exported file."""
        from emlc.report.names import column_and_row_names
        from emlc.solver.highs import load, pass_names

        highs = load(self._compiled.problem)
        if names:
            pass_names(highs, *column_and_row_names(self._compiled.problem))
        return highs

    def matrices(self) -> Matrices:
        """The model as a `scipy.sparse` matrix and numpy arrays."""
        from emlc.matrices import Matrices

        return Matrices(self._compiled.problem)


def _settings(given: Mapping[str, object] | None) -> tuple[tuple[str, str], ...]:
    if given is not None and not isinstance(given, Mapping):
        raise UsageError('`options` must map names to values, as in options={"presolve": "off"}')
    return settings_of((given or {}).items())


def _result(outcome: Outcome, origin: Origin) -> Result:
    if outcome.solution.recheck == "failed":
        warnings.warn("\n".join(map(str, outcome.solution.diagnostics)), RuntimeWarning, stacklevel=3)
    return Result(Answer(outcome, None, origin))
