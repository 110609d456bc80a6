"""Each command, from its arguments to its exit status. Imports wait until a command needs them."""

from __future__ import annotations

import shlex
import sys
import unicodedata
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from emlc.cli import streams
from emlc.cli.arguments import parse
from emlc.cli.interrupts import dependable_ctrl_c
from emlc.cli.streams import show, tell
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, listed, printable
from emlc.solver.options import DEFAULT_GAP, Options, settings_of

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.dsl.typed import Program
    from emlc.report.slices import Slice
    from emlc.solver.outcome import Outcome
    from emlc.studies.runs import Conclusion

DONE, WRONG_MODEL, WRONG_USAGE, NO_OPTIMUM, LIMIT, INTERRUPTED = 0, 1, 2, 3, 4, 130
_STATUS = {
    "optimal": DONE,
    "infeasible": NO_OPTIMUM,
    "unbounded": NO_OPTIMUM,
    "limit": LIMIT,
    "interrupted": INTERRUPTED,
    "failed": WRONG_MODEL,
}


def dispatch(arguments: Sequence[str]) -> int:
    streams.prepare()
    try:
        with dependable_ctrl_c():
            try:
                parsed = parse(arguments)
            except SystemExit:  # the help or the version is in the buffer
                show([])
                return DONE
            commands = {
                "run": _run,
                "check": _check,
                "export": _export,
                "explain": _explain,
                "show": _show,
                "new": _new,
            }
            return commands[parsed.command](parsed)
    except UsageError as wrong:
        tell(f"error: {printable(str(wrong))}")
        return WRONG_USAGE
    except ModelError as wrong:
        tell(*wrong.diagnostics)
        return WRONG_MODEL
    except MemoryError:
        hint = "try smaller sets, and `where` conditions that leave out entries which cannot occur"
        tell(Diagnostic(Code.TOO_LARGE, "there is not enough memory for this model", None, hint))
        return WRONG_MODEL
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED


def _run(arguments: Namespace) -> int:
    from emlc.report.answer import Answer, Origin, whence
    from emlc.report.save import check_result_file, save_all

    options = _options(arguments)
    for path in arguments.output:
        check_result_file(path)
    if not arguments.study and (arguments.jobs or arguments.scheduler or arguments.results):
        raise UsageError("--jobs, --scheduler and --results go with --study NAME")
    if arguments.study and (arguments.ranging or arguments.diagnosis_time is not None):
        raise UsageError("--ranging and --diagnosis-time are for a single solve, and do not go with --study")
    program, data = _checked(arguments)
    shown = [_showable(text, _result_names(program)) for text in arguments.show]
    if arguments.study:
        compiled, study = _studied(arguments, program, data, options, shown)
    else:
        compiled, study = _built(arguments, program, data), None
    outcome = study.top if study else _solved(arguments, compiled, options, shown)
    origin = Origin(compiled, whence(data), options, [name for name, _ in arguments.fix])
    unwritten = save_all(Answer(outcome, study, origin), arguments.output)  # first, as a reader may be slow
    _print(outcome, study, shown, arguments.json)
    if study:
        tell(*study.diagnostics, *unwritten)
        return WRONG_MODEL if unwritten and not study.interrupted else _STATUS[study.ending]
    tell(*outcome.solution.diagnostics, *outcome.failures, *unwritten)

    status = _STATUS[outcome.solution.status]
    # A solve that stops early may have no duals, which is no fault of the model.
    faults = [fault for fault in outcome.failures if status == DONE or fault.code != Code.NO_DUALS]
    return WRONG_MODEL if (faults or unwritten) and status != INTERRUPTED else status


def _options(arguments: Namespace) -> Options:
    from emlc.solver.outcome import check_solver

    solver, settings = arguments.solver or "highs", settings_of(arguments.option)
    gap = DEFAULT_GAP if arguments.gap is None else arguments.gap
    limits = gap, arguments.time_limit, arguments.threads, arguments.diagnosis_time
    options = Options(*limits, arguments.ranging, solver, settings)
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
    start = start_from(_opened(arguments.start), compiled) if arguments.start else None
    with streams.live_progress() as progress:
        if arguments.solution:
            from emlc.solver.external.solution_file import solution_from

            return outcome_of(compiled, solution_from(arguments.solution, compiled.problem, options, progress))
        return solve_model(compiled, options, progress, start)


def _opened(path: Path) -> Outcome:
    from emlc.report.saved import open_result

    return open_result(path)[0]


def _show(arguments: Namespace) -> int:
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


def _studied(
    arguments: Namespace, program: Program, data: dict[str, object], options: Options, shown: list[Slice]
) -> tuple[Compiled, Conclusion]:
    from emlc.studies.study import Venue, find_study, run_study
    from emlc.studies.workbench import Workbench

    venue = Venue(arguments.jobs, arguments.scheduler, arguments.results)
    study, bench = find_study(program, _name(arguments.study)), Workbench(program, data)
    _told(bench.compiled)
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


def _check(arguments: Namespace) -> int:
    from emlc.compiler.advice import advice
    from emlc.report.size import size_table

    program, data = _checked(arguments)
    if program.studies and not arguments.fix:
        from emlc.studies.study import check_studies
        from emlc.studies.workbench import Workbench

        bench = Workbench(program, data)
        compiled = _told(bench.compiled)
        check_studies(bench, program.studies)
    else:
        compiled = _built(arguments, program, data)
    problem = compiled.problem
    tell(*advice(compiled))
    show([size_table(problem, streams.screen())])
    tell(*problem.contradictions)
    return NO_OPTIMUM if problem.contradictions else DONE


def _export(arguments: Namespace) -> int:
    from emlc.compiler.export import Dialect, check_target, export
    from emlc.report.numbers import counted

    dialect = Dialect(arguments.objsense, arguments.fixed_mps, arguments.numbered, arguments.stamp)
    for path in arguments.output:
        check_target(path, dialect)
    problem = _built(arguments, *_checked(arguments)).problem
    size = f"{counted(len(problem.cost), 'column')} and {counted(len(problem.row_lower), 'row')}"
    for path in arguments.output:
        try:
            warnings = export(problem, path, dialect)
        except ModelError as refusal:  # which may be one of the contradictions
            raise ModelError(*dict.fromkeys(problem.contradictions + refusal.diagnostics)) from None
        tell(*warnings, printable(f"wrote {path}: {size}"))
    tell(*problem.contradictions)
    return DONE


def _explain(arguments: Namespace) -> int:
    compiled, name = _built(arguments, *_checked(arguments)), _name(arguments.name)
    text = compiled.explain(name, arguments.limit or sys.maxsize)
    show([text, "\n"])
    if arguments.limit and text != compiled.explain(name, arguments.limit + 1):
        tell("`--limit N` or `--limit all` prints more")
    return DONE


def _new(arguments: Namespace) -> int:
    from emlc.cases import copy_case

    models = copy_case(arguments.case, arguments.folder)
    tell(printable(f"copied the case to {arguments.folder}; try:"))
    tell(*(printable(f"  emlc run {shlex.quote(str(model))}") for model in models))
    return DONE


def _checked(arguments: Namespace) -> tuple[Program, dict[str, object]]:
    from emlc.dsl.check import check_file
    from emlc.dsl.limits import Limits
    from emlc.dsl.parser import parse_value

    given = [(name, parse_value(text, f"--set {name}")) for name, text in arguments.set]
    given += [(name, Path(file).expanduser()) for name, file in arguments.data]
    data: dict[str, object] = {}
    for name, value in given:
        if _name(name) in data:
            raise UsageError(f"`{name}` is given twice")
        data[_name(name)] = value
    return check_file(arguments.model, list(data), arguments.objective, Limits.of(dict(arguments.max))), data


def _built(arguments: Namespace, program: Program, data: dict[str, object]) -> Compiled:
    from emlc.compiler.build import build
    from emlc.solver.earlier import design

    files = {_name(name): Path(file).expanduser() for name, file in arguments.fix}
    if len(files) < len(arguments.fix):
        raise UsageError("--fix names the same thing twice")
    opened = {path: _opened(path) for path in dict.fromkeys(files.values())}
    return _told(build(program, data, design(program, {name: opened[path] for name, path in files.items()})))


def _told(compiled: Compiled) -> Compiled:
    tell(*compiled.warnings, *map(printable, compiled.notes))
    return compiled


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


def _name(text: str) -> str:
    """A name as a model holds it, however the shell composed its accents."""
    return unicodedata.normalize("NFC", text)
