"""`run` and `show`: the commands that end in results. Imports wait until they are needed."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from emlc import pipeline
from emlc.base import signals
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, UsageError
from emlc.base.timings import timed
from emlc.cli import streams
from emlc.cli.exits import DONE, EXIT_STATUS, INTERRUPTED, WRONG_MODEL
from emlc.cli.loading import as_name, build_model, check_model, open_outcome
from emlc.cli.mathprog import start_script
from emlc.cli.printing import check_slice, printed, showable
from emlc.cli.streams import tell
from emlc.solver.options import DEFAULT_GAP, Options, settings_of

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.ir.program import Program
    from emlc.report.answer import Answer
    from emlc.report.slices import Slice
    from emlc.studies.study import ExecutionOptions

_RESULTS = "variable, expr, objective, report or equation"


def run(arguments: Namespace) -> int:
    from emlc.report.save import check_result_file

    options = _options(arguments)
    for path in arguments.output:
        check_result_file(path)
    if not arguments.study and (arguments.jobs or arguments.scheduler or arguments.results):
        raise UsageError("--jobs, --scheduler and --results go with --study NAME")
    if not arguments.study and (arguments.run or arguments.base):
        raise UsageError("--run and --base go with --study NAME")
    if arguments.study and (arguments.ranging or arguments.diagnosis_time is not None):
        raise UsageError("--ranging and --diagnosis-time are for a single solve, and do not go with --study")
    checked = check_model(arguments, as_name(arguments.study) if pipeline.is_study_text(arguments.study) else "")
    shown = [
        showable(text, _showable_names(checked.program), f"a set, parameter, {_RESULTS}") for text in arguments.show
    ]
    if arguments.json:
        streams.reserve_stdout()
    if arguments.folder and not checked.program.script:
        raise UsageError("--folder is for the files that a MathProg model writes; results go to `-o PATH`")
    built = _built(arguments, checked, shown)
    work = (_study if arguments.study else _solve)(arguments, built, options)
    finish_script = start_script(built.compiled, arguments) if checked.program.script else None
    with signals.deferred():  # from here on there is work to lose
        with timed("solve"):
            answer = work()
        with timed("write and print"):
            try:
                answer = _chosen(answer, shown, arguments)
            except UsageError:  # a run's name is known only now, and a wrong one must not cost the study
                tell(*_deliver(answer, [], arguments))
                raise
            unwritten = _deliver(answer, shown, arguments)
        unwritten += finish_script(answer.outcome.solution) if finish_script else []
    outcome, study = answer.outcome, answer.study
    if study:
        tell(*study.diagnostics, *unwritten)
        unsaved = any(fault.code is Code.UNWRITABLE for fault in study.findings.warnings)
        return WRONG_MODEL if (unwritten or unsaved) and not study.interrupted else EXIT_STATUS[study.ending]
    tell(*outcome.solution.diagnostics, *outcome.failures, *unwritten)

    status = EXIT_STATUS[outcome.solution.status]
    # A solve that stops early may have no duals, which is no fault of the model.
    faults = [fault for fault in outcome.failures if status == DONE or fault.code != Code.NO_DUALS]
    return WRONG_MODEL if (faults or unwritten) and status != INTERRUPTED else status


def show_saved(arguments: Namespace) -> int:
    from emlc.report.save import check_result_file
    from emlc.report.saved import open_result

    for path in arguments.output:
        check_result_file(path)
    answer = open_result(arguments.result)
    outcomes = [run.outcome for run in answer.study.findings.runs] if answer.study else [answer.outcome]
    listings = {
        name: own for each in reversed(outcomes) for name, own in (each.listings.values | each.listings.duals).items()
    }
    shown = [showable(text, listings, f"a {_RESULTS} here") for text in arguments.show]
    for part in shown if not answer.study else ():
        part.check(listings[part.name].keys.axes)
    answer = _chosen(answer, shown, arguments)
    outcome, study = answer.outcome, answer.study
    unwritten = _deliver(answer, shown, arguments)
    tell(*(study.diagnostics if study else outcome.diagnostics), *unwritten)
    return WRONG_MODEL if unwritten else DONE


def _chosen(answer: Answer, shown: list[Slice], arguments: Namespace) -> Answer:
    """Applies `--run` and `--base`, and checks the slices of a study against its runs."""
    answer = answer.choosing(*(name and as_name(name) for name in (arguments.run, arguments.base)))
    if answer.study and shown:
        from emlc.report.compare.by_run import across_runs, run_names, with_run_index

        for part in shown:
            if table := across_runs(answer.study, part.name):
                part = (
                    replace(part, places=(*part.places, ("*",)))
                    if part.places and table.first.kind == "label"
                    else part
                )
                with_run = len(part.places) == len(table.keys.axes) + 1
                part.check((with_run_index(table, run_names(answer.study)) if with_run else table).keys.axes)
    return answer


def _deliver(answer: Answer, shown: list[Slice], arguments: Namespace) -> list[Diagnostic]:
    from emlc.cli.delivery import deliver

    passed_on = answer
    if arguments.no_source:
        from emlc.report.confidential import without_source

        passed_on = without_source(answer)
    return deliver(passed_on, printed(passed_on if arguments.json else answer, shown, arguments), arguments.output)


def _options(arguments: Namespace) -> Options:
    from emlc.solver.solve_model import check_solver

    solver, settings = arguments.solver or "highs", settings_of(arguments.option)
    gap = DEFAULT_GAP if arguments.gap is None else arguments.gap
    limits = gap, arguments.time_limit, arguments.threads, arguments.diagnosis_time
    search = not arguments.no_search
    options = Options(*limits, arguments.ranging, solver, settings, search, arguments.method or "auto")
    for mode, others in (
        ("study", ("solution", "start", "fix", "relax")),
        ("solution", ("solver", "method", "option", "start", "ranging")),
    ):
        if getattr(arguments, mode) and (other := next((flag for flag in others if getattr(arguments, flag)), None)):
            raise UsageError(f"--{mode} does not go with --{other}")
    check_solver(options, bool(arguments.start))
    return options


def _built(arguments: Namespace, checked: pipeline.CheckedModel, shown: list[Slice]) -> pipeline.BuiltModel:
    if arguments.study:
        from emlc.studies.study import find_study

        _venue(arguments)  # before a build is spent on a wrong flag or name
        find_study(checked.program, _study_name(arguments, checked.program))
    built = build_model(arguments, checked, for_studies=bool(arguments.study))
    built = pipeline.relax_model(built) if arguments.relax else built
    _check_slices(shown, built.compiled, bool(arguments.study))
    return built


def _solve(arguments: Namespace, built: pipeline.BuiltModel, options: Options) -> Callable[[], Answer]:
    """Gives the solve that is left to do."""
    start = open_outcome(arguments.start) if arguments.start else None

    def work() -> Answer:
        with streams.live_progress() as progress:
            if arguments.solution:
                return pipeline.read_solution(built, arguments.solution, options, progress)
            return pipeline.solve(built, options, start, progress)

    return work


def _venue(arguments: Namespace) -> ExecutionOptions:
    from emlc.studies.study import ExecutionOptions

    return ExecutionOptions(arguments.jobs, arguments.scheduler, arguments.results)


def _study_name(arguments: Namespace, program: Program) -> str:
    return program.studies[-1].name if pipeline.is_study_text(arguments.study) else as_name(arguments.study)


def _study(arguments: Namespace, built: pipeline.BuiltModel, options: Options) -> Callable[[], Answer]:
    venue, name = _venue(arguments), _study_name(arguments, built.checked.program)

    def work() -> Answer:
        with streams.study_progress(name) as progress:
            return pipeline.run_study(built, name, options, venue, arguments.gap is not None, progress)

    return work


def _check_slices(shown: list[Slice], compiled: Compiled, of_study: bool) -> None:
    from emlc.report.ask.read_back import data_names

    for part in shown:
        check_slice(part, compiled.axes(part.name), of_study and part.name not in data_names(compiled.program))


def _showable_names(program: Program) -> list[str]:
    from emlc.dsl.ir.nodes import Equation, NamedExpr, Param, Report, Set, Var

    return [
        each.name
        for each in program.declarations
        if isinstance(each, Var | NamedExpr | Report | Equation | Set | Param)
    ]
