"""`run` and `show`: the commands that end in results. Imports wait until they are needed."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from emlc.cli import streams
from emlc.cli.exits import DONE, EXIT_STATUS, INTERRUPTED, WRONG_MODEL
from emlc.cli.loading import as_name, built, checked, opened, told
from emlc.cli.streams import show, tell
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import UsageError, did_you_mean, listed
from emlc.dsl.timings import timed
from emlc.solver.options import DEFAULT_GAP, Options, settings_of

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.program import Program
    from emlc.report.slices import Slice
    from emlc.solver.outcome import Outcome
    from emlc.studies.runs import Conclusion


def run(arguments: Namespace) -> int:
    from emlc.report.answer import Answer, Origin, whence
    from emlc.report.save import check_result_file, save_all

    options = _options(arguments)
    for path in arguments.output:
        check_result_file(path)
    if not arguments.study and (arguments.jobs or arguments.scheduler or arguments.results):
        raise UsageError("--jobs, --scheduler and --results go with --study NAME")
    if arguments.study and (arguments.ranging or arguments.diagnosis_time is not None):
        raise UsageError("--ranging and --diagnosis-time are for a single solve, and do not go with --study")
    program, data = checked(arguments)
    shown = [_showable(text, _result_names(program)) for text in arguments.show]
    if arguments.study:
        with timed("solve"):
            compiled, study = _studied(arguments, program, data, options, shown)
    else:
        compiled, study = built(arguments, program, data), None
    with timed("solve"):
        outcome = study.top if study else _solved(arguments, compiled, options, shown)
    origin = Origin(compiled, whence(data), options, [name for name, _ in arguments.fix])
    with timed("write and print"):
        unwritten = save_all(Answer(outcome, study, origin), arguments.output)  # first, as a reader may be slow
        _print(outcome, study, shown, arguments.json)
    if study:
        tell(*study.diagnostics, *unwritten)
        return WRONG_MODEL if unwritten and not study.interrupted else EXIT_STATUS[study.ending]
    tell(*outcome.solution.diagnostics, *outcome.failures, *unwritten)

    status = EXIT_STATUS[outcome.solution.status]
    # A solve that stops early may have no duals, which is no fault of the model.
    faults = [fault for fault in outcome.failures if status == DONE or fault.code != Code.NO_DUALS]
    return WRONG_MODEL if (faults or unwritten) and status != INTERRUPTED else status


def show_saved(arguments: Namespace) -> int:
    from emlc.report.answer import Answer
    from emlc.report.save import check_result_file, save_all
    from emlc.report.saved import open_result

    for path in arguments.output:
        check_result_file(path)
    outcome, study = open_result(arguments.result)
    listings = {**outcome.listings.values, **outcome.listings.duals}
    shown = [_showable(text, [*listings]) for text in arguments.show]
    for part in shown:
        part.check(listings[part.name].keys.axes)
    unwritten = save_all(Answer(outcome, study), arguments.output)
    _print(outcome, study, shown, arguments.json)
    tell(*(study.diagnostics if study else outcome.diagnostics), *unwritten)
    return WRONG_MODEL if unwritten else DONE


def _options(arguments: Namespace) -> Options:
    from emlc.solver.outcome import check_solver

    solver, settings = arguments.solver or "highs", settings_of(arguments.option)
    gap = DEFAULT_GAP if arguments.gap is None else arguments.gap
    limits = gap, arguments.time_limit, arguments.threads, arguments.diagnosis_time
    options = Options(*limits, arguments.ranging, solver, settings, not (arguments.no_search or arguments.study))
    if arguments.study and solver != "highs":
        raise UsageError(f"studies run on HiGHS only, so --study does not go with --solver {solver}")
    for mode, others in (
        ("study", ("solution", "start", "fix")),
        ("solution", ("solver", "option", "start", "ranging")),
    ):
        if getattr(arguments, mode) and (other := next((one for one in others if getattr(arguments, one)), None)):
            raise UsageError(f"--{mode} does not go with --{other}")
    check_solver(options, bool(arguments.start))
    return options


def _solved(arguments: Namespace, compiled: Compiled, options: Options, shown: list[Slice]) -> Outcome:
    from emlc.solver.earlier import start_from
    from emlc.solver.outcome import outcome_of, solve_model

    for part in shown:
        part.check(compiled.axes(part.name))
    start = start_from(opened(arguments.start), compiled) if arguments.start else None
    with streams.live_progress() as progress:
        if arguments.solution:
            from emlc.solver.external.solution_file import solution_from

            return outcome_of(compiled, solution_from(arguments.solution, compiled.problem, options, progress))
        return solve_model(compiled, options, progress, start)


def _studied(
    arguments: Namespace, program: Program, data: dict[str, object], options: Options, shown: list[Slice]
) -> tuple[Compiled, Conclusion]:
    from emlc.studies.study import Venue, find_study, run_study
    from emlc.studies.workbench import Workbench

    venue = Venue(arguments.jobs, arguments.scheduler, arguments.results)
    study, bench = find_study(program, as_name(arguments.study)), Workbench(program, data)
    told(bench.compiled)
    for part in shown:
        part.check(bench.compiled.axes(part.name))
    with streams.study_progress(study.name) as progress:
        conclusion = run_study(study, bench, options, venue, progress, gap_given=arguments.gap is not None)
    return bench.compiled, conclusion


def _print(outcome: Outcome, study: Conclusion | None, shown: list[Slice], as_json: bool) -> None:
    if as_json:
        from emlc.report.json_text import json_text

        show(json_text(outcome, study))
        return
    from emlc.report.full import in_full, ranging_in_full
    from emlc.report.slices import Slice
    from emlc.report.summary import headline, summary

    screen = streams.screen()
    if study:
        from emlc.report.study import study_summary

        show([study_summary(study, screen, "`--json` or `-o FILE.json` has all")])
    if shown:
        show([headline(outcome, screen)])
    elif not study or study.findings.best is not None:
        show([summary(outcome, screen, lambda name: f"`--show {name}` prints all")])
    for part in shown:
        show(in_full(outcome, part, screen))
    for name, ranges in (outcome.ranges or {}).items():
        for part in shown or [Slice(name)]:
            if part.name in (name, name.rpartition(".")[0]):
                show(ranging_in_full(ranges, part, screen))


def _result_names(program: Program) -> list[str]:
    from emlc.dsl.typed import Equation, NamedExpr, Report, Var

    return [each.name for each in program.declarations if isinstance(each, Var | NamedExpr | Report | Equation)]


def _showable(text: str, names: list[str]) -> Slice:
    from emlc.report.slices import Slice

    part = Slice.parse(text)
    if part.name not in names:
        hint = did_you_mean(part.name, names) or f"there are {listed(names)}"
        raise UsageError(f"--show takes a variable, expr, objective, report or equation, not `{part.name}`; {hint}")
    return part
