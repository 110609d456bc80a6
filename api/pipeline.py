"""The stages in order, for both the `emlc` command and the Python interface: check, build, then solve or study.

Nothing here prints or exits. Each stage is imported when it is reached, so that a command pays only for its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from emlc.base.diagnostics import Diagnostic, UsageError
from emlc.base.gc_pause import collector_paused

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.ir.program import Program
    from emlc.report.answer import Answer
    from emlc.solver.monitor import SolveMonitor
    from emlc.solver.options import Options
    from emlc.solver.outcome import Outcome
    from emlc.studies.runner import Progress
    from emlc.studies.runs import StudyResult
    from emlc.studies.study import ExecutionOptions
    from emlc.studies.variant_solver import Workbench


class CheckedModel(NamedTuple):
    """A typed program, and the data that is given for it from outside."""

    program: Program
    data: Mapping[str, object]


class BuiltModel(NamedTuple):
    checked: CheckedModel
    compiled: Compiled
    fixed: tuple[str, ...]  # the names that are held at an earlier result
    bench: Workbench | None  # if it was built for its studies


def check_model(
    path: Path, data: Mapping[str, object], objective: str | None, limits: Mapping[str, float]
) -> CheckedModel:
    """Parses a model and checks its names, domains and units. No table is read yet."""
    with collector_paused():
        from emlc.base.limits import Limits
        from emlc.dsl.check.checker import check_file

    return CheckedModel(check_file(path, list(data), objective, Limits.of(limits)), data)


def build_model(checked: CheckedModel, fix: Mapping[str, Outcome], for_studies: bool) -> BuiltModel:
    """Reads the data and makes the matrix, with each name in `fix` held at its values in that result.

    `for_studies` keeps the build cache that a study's runs need, unless the model can run none.
    """
    with collector_paused():
        from emlc.compiler.build import build
        from emlc.solver.start_and_fix import fix_overrides

    program, data = checked
    if for_studies and program.studies and not fix:
        from emlc.studies.variant_solver import Workbench

        bench = Workbench(program, data)
        return BuiltModel(checked, bench.compiled, (), bench)
    return BuiltModel(checked, build(program, data, fix_overrides(program, fix)), tuple(fix), None)


def lint_model(built: BuiltModel) -> tuple[Diagnostic, ...]:
    """The warnings that only `check` gives. Raises a `ModelError` for a study that cannot run."""
    from emlc.compiler.lint import advice

    if built.bench:
        from emlc.studies.study import check_studies

        check_studies(built.bench, built.checked.program.studies)
    return advice(built.compiled)


def solve(
    built: BuiltModel,
    options: Options,
    start: Outcome | None = None,
    progress: Callable[[SolveMonitor], None] | None = None,
) -> Answer:
    """Solves once, with an earlier result as the warm start if there is one."""
    from emlc.solver.solve_model import solve_model
    from emlc.solver.start_and_fix import start_from

    point = None if start is None else start_from(start, built.compiled)
    return _answer(built, options, solve_model(built.compiled, options, progress, point))


def read_solution(
    built: BuiltModel, path: Path, options: Options, progress: Callable[[SolveMonitor], None] | None = None
) -> Answer:
    """Takes the answer from another solver's solution file."""
    from emlc.solver.external.solution_file import solution_from
    from emlc.solver.outcome import outcome_of

    solution = solution_from(path, built.compiled.problem, options, progress)
    return _answer(built, options, outcome_of(built.compiled, solution))


def run_study(
    built: BuiltModel,
    name: str,
    options: Options,
    venue: ExecutionOptions,
    gap_given: bool,
    progress: Progress | None = None,
) -> Answer:
    """Runs one of the model's studies, at its own MIP gap unless one is given."""
    from emlc.studies import study

    if built.fixed:
        raise UsageError("a study cannot run on a model that is loaded with `fix`; give the study its own `fix`")
    declared = study.find_study(built.checked.program, name)
    assert built.bench is not None, "the model was not built for its studies"
    conclusion = study.run_study(declared, built.bench, options, venue, progress, gap_given)
    if conclusion.ending == "limit" and all(run.outcome.solution.x is None for run in conclusion.findings.runs):
        from emlc.solver.solve_model import out_of_time

        warnings = [*conclusion.findings.warnings, out_of_time(built.compiled.problem)]
        conclusion = replace(conclusion, findings=replace(conclusion.findings, warnings=warnings))
    return _answer(built, options, conclusion.top, conclusion)


def _answer(built: BuiltModel, options: Options, outcome: Outcome, study: StudyResult | None = None) -> Answer:
    from emlc.report.answer import Answer, Provenance, given_sources

    return Answer(outcome, study, Provenance(built.compiled, given_sources(built.checked.data), options, built.fixed))
