"""A model with its data, ready to solve."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING

from emlc import pipeline
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, listed
from emlc.base.host import methods_restoring_host, restoring_host
from emlc.report.answer import Answer
from emlc.result import Result, as_path, outcome_in
from emlc.solver.options import DEFAULT_GAP, Options, settings_of

if TYPE_CHECKING:
    from highspy import Highs
    from polars import DataFrame

    from emlc.matrices import Matrices
    from emlc.study import Study


@restoring_host
def load(
    path: str | os.PathLike[str],
    data: Mapping[str, object] | Sequence[str | os.PathLike[str]] | None = None,
    *,
    language: str | None = None,
    objective: str | None = None,
    fix: Mapping[str, Result | str | os.PathLike[str]] | None = None,
    limits: Mapping[str, float] | None = None,
) -> Model:
    """Read, check and build a model. A fault in it or in its data raises `ModelError`.

    `data` gives or replaces sets, parameters and tables by name: pandas or polars frames and series, dicts, lists,
    ranges, numpy arrays, scalars, or the `Path` of a table file. A key such as `life(wind)` changes one entry.
    `objective` picks another one than the first.
    `limits` changes limits by name, as in `{"depth": 1000}`.
    `fix` holds variables or expressions at their values in a result, or in the one that is saved at a path.
    `language` is `eml` or `mathprog`, for which a `.mod` file is taken. There `data` may be a list of data files.
    """
    mathprog, files = pipeline.is_mathprog(as_path(path), language), list[Path]()
    if mathprog and isinstance(data, str | os.PathLike | Sequence):
        files, data = [as_path(file) for file in ([data] if isinstance(data, str | os.PathLike) else data)], None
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
    if mathprog:
        checked = pipeline.check_mathprog(as_path(path), files, data, objective, limits or {})
    else:
        checked = pipeline.check_model(as_path(path), dict(data), objective, limits or {})
    if checked.program.studies:  # a study must see the data as it was at loading
        checked = checked._replace(data=deepcopy(checked.data))
    results = {name: outcome_in(result) for name, result in fix.items()}
    return Model(pipeline.build_model(checked, results, for_studies=True))


@restoring_host
def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a saved `.json` result. That of a study gives a `Study`."""
    from emlc.report.saved import open_result
    from emlc.study import Study

    answer = open_result(as_path(path))
    return Study(answer) if answer.study else Result(answer)


@methods_restoring_host
class Model:
    """Made by `emlc.load`. No method changes it."""

    def __init__(self, built: pipeline.BuiltModel) -> None:
        self._built, self._compiled = built, built.compiled

    def __repr__(self) -> str:
        problem = self._compiled.problem
        return f"<emlc.Model: {len(problem.cost):,} columns, {len(problem.row_lower):,} rows>"

    def _repr_html_(self) -> str:
        from emlc.report.page.notebook import model_html

        return model_html(self._compiled)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings, and the errors that show the model to be infeasible without a solve."""
        return self._compiled.warnings + self._compiled.problem.contradictions

    @property
    def notes(self) -> tuple[str, ...]:
        """What the compiler has to tell, such as the error that a fitted curve reached."""
        return self._compiled.notes

    def check(self) -> tuple[Diagnostic, ...]:
        """`diagnostics`, and the further warnings of `emlc check`. A study that cannot run raises `ModelError`."""
        return self.diagnostics + pipeline.lint_model(self._built)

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
        method: str = "auto",
        relax: bool = False,
    ) -> Result:
        """Solve to a relative `gap`, for at most `time_limit` seconds. `options` are the solver's own.

        Finding out why there is no optimum may take `diagnosis_time` seconds more. `ranging` is for an LP.
        `start` is an earlier result to start from, or the path of a saved one.
        `search=False` turns off the neighbourhood search that joins HiGHS on a MILP that takes long.
        `method` is `highs` for HiGHS alone, or `interior` for the interior-point paths; `auto` chooses.
        `relax` solves the LP relaxation, in which integers may be fractions.
        Ctrl-C gives a result with the status `interrupted` and the best solution so far.
        """
        from emlc.solver.solve_model import check_solver

        limits = gap, time_limit, threads, diagnosis_time
        asked = Options(*limits, ranging, str(solver).lower(), _settings(options), search, method)
        check_solver(asked)
        return _result(pipeline.solve(self._relaxed(relax), asked, None if start is None else outcome_in(start)))

    def run_statements(self, result: Result, folder: str | os.PathLike[str] = ".") -> str:
        """Run a MathProg model's `printf`, `display` and `table` statements on a result of its `solve`.

        Returns what they print. The files that they write go beneath `folder`.
        """
        from emlc import scripts
        from emlc.report.files.model_files import terminal_text

        if not self._compiled.program.script:
            raise UsageError("only a MathProg model has statements to run")
        origin = result._answer.origin if isinstance(result, Result) else None
        if not origin or origin.compiled is not self._compiled:
            raise UsageError("`result` must come from this model's `solve` or `read_solution`")
        before = scripts.run_before(self._compiled)
        written = scripts.run_after(self._compiled, result._answer.outcome.solution, before, as_path(folder))
        if written.faults:
            raise ModelError(*written.faults)
        return terminal_text(before) + written.text

    def read_solution(
        self,
        path: str | os.PathLike[str],
        *,
        gap: float = DEFAULT_GAP,
        time_limit: float | None = None,
        relax: bool = False,
    ) -> Result:
        """The result in a solver's solution file for an export of this model. One for another raises `ModelError`."""
        return _result(pipeline.read_solution(self._relaxed(relax), as_path(path), Options(gap, time_limit)))

    def study(
        self,
        name: str,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        solver: str = "highs",
        options: Mapping[str, str | float] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        results: str | os.PathLike[str] | None = None,
        search: bool = True,
        method: str = "auto",
    ) -> Study:
        """Run a study that the model declares, or one given as text, such as `sweep(rate = {0.03, 0.05})`.

        The first five options hold for each run, as do `search` and `method`.
        The runs are solved `jobs` at a time, or on the Dask cluster at
        `scheduler`. With a `results` folder each is saved as it ends, and the same call resumes. Ctrl-C gives the
        status `interrupted` and the runs so far.
        """
        from emlc.solver.solve_model import check_solver
        from emlc.studies.study import ExecutionOptions
        from emlc.studies.variant_solver import Workbench
        from emlc.study import Study

        asked = Options(
            DEFAULT_GAP if gap is None else gap,
            time_limit,
            threads,
            solver=str(solver).lower(),
            settings=_settings(options),
            search=search,
            method=method,
        )
        check_solver(asked)
        venue = ExecutionOptions(jobs, scheduler, None if results is None else as_path(results))
        bench = self._built.bench  # each call gets its own HiGHS, and shares only the build cache
        built = self._built._replace(bench=bench and Workbench(bench.program, bench.data, bench.memory))
        if pipeline.is_study_text(name) and not built.fixed:
            built = pipeline.build_model(pipeline.with_study(built.checked, name), {}, for_studies=True)
            name = built.checked.program.studies[-1].name
        return Study(pipeline.run_study(built, name, asked, venue, gap_given=gap is not None))

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        objsense: bool = False,
        fixed_mps: bool = False,
        numbered: bool = False,
        stamp: bool = False,
        relax: bool = False,
    ) -> tuple[Diagnostic, ...]:
        """Write `.mps` or `.lp`, either with `.gz`. Returns what a reader of that file must know."""
        from emlc.compiler.export import Dialect, export

        return export(
            self._relaxed(relax).compiled.problem, as_path(path), Dialect(objsense, fixed_mps, numbered, stamp)
        )

    def _relaxed(self, relax: bool) -> pipeline.BuiltModel:
        if not isinstance(relax, bool):
            raise UsageError(f"relax must be True or False, not {relax!r}")
        return pipeline.relax_model(self._built) if relax else self._built

    def explain(
        self, name: str, *, limit: int | None = 10, result: Result | str | os.PathLike[str] | None = None
    ) -> str:
        """The rows or columns of a statement, or of a slice such as `balance(south, *)`. `limit=None` shows all.

        A `result`, a run of a study or the path of a saved one adds values, slack, duals and break-even costs.
        """
        if limit is not None and (not isinstance(limit, int) or limit < 1):
            raise UsageError(f"`limit` must be a whole number from 1, or None, not {limit!r}")
        if not isinstance(name, str):
            raise UsageError(f"`name` must be a name or a slice as text, not {name!r}")
        solved = result if result is None or isinstance(result, Result) else load_result(result)
        outcome, inputs = (None, {}) if solved is None else (outcome_in(solved), solved._varied)
        return pipeline.explain(self._built, name, limit or sys.maxsize, outcome, inputs)

    def __getitem__(self, name: str) -> DataFrame:
        """A set or parameter as the model has it."""
        from emlc.report.ask.read_back import data_frame, data_names, read_back

        if name not in (names := data_names(self._compiled.program)):
            hint = did_you_mean(str(name), names) or f"it has {listed(names)}"
            raise UsageError(f"`{name}` is not a set or parameter of this model; {hint}")
        return data_frame(read_back(self._compiled, name))

    def __iter__(self) -> Iterator[str]:
        from emlc.report.ask.read_back import data_names

        return iter(data_names(self._compiled.program))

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


def _result(answer: Answer) -> Result:
    solution = answer.outcome.solution
    if solution.recheck == "failed":
        warnings.warn("\n".join(map(str, solution.diagnostics)), RuntimeWarning, stacklevel=4)
    return Result(answer)
