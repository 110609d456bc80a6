"""The stages in order, for both the `emlc` command and the Python interface: check, build, then solve or study.

Nothing here prints or exits. Each stage is imported when it is reached, so that a command pays only for its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from emlc.base.diagnostics import Diagnostic, ModelError, UsageError
from emlc.base.gc_pause import collector_paused
from emlc.base.limits import Limits

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.ir.program import Program
    from emlc.report.answer import Answer
    from emlc.solver.monitor import SolveMonitor
    from emlc.solver.options import Options
    from emlc.solver.outcome import Outcome
    from emlc.studies.runner import Progress
    from emlc.studies.runs import Cell, StudyResult
    from emlc.studies.study import ExecutionOptions
    from emlc.studies.variant_solver import Workbench

NO_STUDIES = "a study needs an EML model; `emlc convert` writes one from a MathProg model"


class CheckedModel(NamedTuple):
    """A typed program, and the data that is given for it from outside."""

    program: Program
    data: Mapping[str, object]
    path: Path
    objective: str | None  # the one that was asked for


class BuiltModel(NamedTuple):
    checked: CheckedModel
    compiled: Compiled
    fixed: tuple[str, ...]  # the names that are held at an earlier result
    bench: Workbench | None  # if it was built for its studies
    relaxed: bool = False  # whether its integers have been made continuous


def check_model(
    path: Path, data: Mapping[str, object], objective: str | None, limits: Mapping[str, float], study: str = ""
) -> CheckedModel:
    """Parses a model and checks its names, domains and units. No table is read yet.

    `study` is the text of a study to add, which becomes the program's last."""
    return _checked(path, data, objective, Limits.of(limits), study)


def is_mathprog(path: Path, language: object) -> bool:
    """Whether a model is in GNU MathProg. Without a `language`, its suffix tells."""
    if language not in (None, "eml", "mathprog"):
        raise UsageError(f"the language is `eml` or `mathprog`, not {language!r}")
    return language == "mathprog" if language else path.suffix.lower() == ".mod"


def check_mathprog(
    path: Path, files: Sequence[Path], given: Mapping[str, object], objective: str | None, limits: Mapping[str, float]
) -> CheckedModel:
    """Parses and checks a MathProg model, and reads its data `files` and tables."""
    with collector_paused():
        from emlc.dsl.mathprog import statements

    return CheckedModel(
        statements.check_mathprog(path, files, given, objective, Limits.of(limits)), {}, path, objective
    )


def with_study(checked: CheckedModel, text: str) -> CheckedModel:
    """Checks the model again, with the text of one more study."""
    if checked.program.script:
        raise UsageError(NO_STUDIES)
    again = _checked(checked.path, checked.data, checked.objective, checked.program.limits, text)
    if again.program.texts[:-1] != checked.program.texts:
        raise UsageError(f"`{checked.path}` or one of its modules has changed since it was loaded; load it again")
    return again


def is_study_text(study: object) -> bool:
    """Whether it is a study itself, such as `sweep(rate = {1, 2})`, and not the name of one."""
    return isinstance(study, str) and "(" in study


def _checked(path: Path, data: Mapping[str, object], objective: str | None, limits: Limits, study: str) -> CheckedModel:
    with collector_paused():
        from emlc.dsl.check.checker import check_file

    whole = [name for name in data if "(" not in name]  # the others are single entries, which the build checks
    return CheckedModel(check_file(path, whole, objective, limits, study=study), data, path, objective)


def build_model(checked: CheckedModel, fix: Mapping[str, Outcome], for_studies: bool) -> BuiltModel:
    """Reads the data and makes the matrix, with each name in `fix` held at its values in that result.

    `for_studies` keeps the build cache that a study's runs need, unless the model can run none.
    """
    with collector_paused():
        from emlc.compiler.build import build
        from emlc.solver.start_and_fix import fix_overrides

    program, data = checked.program, checked.data
    if for_studies and program.studies and not fix:
        from emlc.studies.variant_solver import Workbench

        bench = Workbench(program, data)
        return BuiltModel(checked, bench.compiled, (), bench)
    try:
        return BuiltModel(checked, build(program, data, fix_overrides(program, fix)), tuple(fix), None)
    except ModelError as wrong:
        if not program.script:
            raise
        raise ModelError(*map(in_mathprog_words, wrong.diagnostics)) from None


def in_mathprog_words(fault: Diagnostic) -> Diagnostic:
    """Replaces a hint that is in EML's words."""
    if any(word in fault.hint for word in ("`where`", "??", "`ord(")):
        return replace(fault, hint="mend the data, or leave the entry out with `if` or a condition after `:`")
    return fault


def relax_model(built: BuiltModel) -> BuiltModel:
    """The LP relaxation: every integer may be a fraction, also those that curves and logic have added."""
    problem = built.compiled.problem
    if not problem.integer.any():
        return built
    return built._replace(compiled=replace(built.compiled, problem=problem.relaxation()), relaxed=True)


def lint_model(built: BuiltModel) -> tuple[Diagnostic, ...]:
    """The warnings that only `check` gives. Raises a `ModelError` for a study that cannot run."""
    from emlc.compiler.lint import advice

    if built.bench:
        from emlc.studies.study import check_studies

        check_studies(built.bench, built.checked.program.studies)
    return advice(built.compiled)


def explain(built: BuiltModel, text: str, limit: int, result: Outcome | None, inputs: Mapping[str, Cell]) -> str:
    """Explains a statement or a slice of it. For the `result` of a study's run, the model first gets its `inputs`."""
    from emlc.dsl.ir.nodes import Param
    from emlc.report.ask.explanation import explanation

    params = {declared.name: declared for declared in built.checked.program.declarations if isinstance(declared, Param)}
    varied = {
        key: value
        for key, value in inputs.items()
        if (param := params.get(key.partition("(")[0]))
        and value is not None
        and (param.label_set or not isinstance(value, str))
    }
    if varied:
        kept = {key: value for key, value in built.checked.data.items() if key.partition("(")[0] not in varied}
        built = build_model(built.checked._replace(data=kept | varied), {}, for_studies=False)
    return explanation(built.compiled, text, limit, result)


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

    if built.relaxed:
        outcome = replace(outcome, solution=replace(outcome.solution, relaxed=True))
    return Answer(outcome, study, Provenance(built.compiled, given_sources(built.checked.data), options, built.fixed))
