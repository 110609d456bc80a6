"""Each command, from its arguments to its exit status. Imports wait until a command needs them."""

from __future__ import annotations

import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from emlc import pipeline
from emlc.base import signals
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, NoSolutionError, UsageError, printable
from emlc.base.timings import Stopwatch, timed
from emlc.cli import streams
from emlc.cli.arguments import parse
from emlc.cli.compare import compare
from emlc.cli.exits import BY_SIGNAL, DONE, INTERRUPTED, NO_OPTIMUM, WRONG_MODEL, WRONG_USAGE
from emlc.cli.loading import as_name, build_model, check_model
from emlc.cli.mathprog import convert
from emlc.cli.peek import peek
from emlc.cli.printing import showable
from emlc.cli.run import run, show_saved
from emlc.cli.streams import show, tell

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.studies.runs import Cell


def dispatch(arguments: Sequence[str]) -> int:
    streams.prepare()
    received = signals.Received()
    try:
        with signals.handled(received):
            status = _reported(arguments)
    except KeyboardInterrupt:
        tell("interrupted")
        status = INTERRUPTED
    return BY_SIGNAL + received.first if received.first and status != WRONG_MODEL else status


def _reported(arguments: Sequence[str]) -> int:
    """Runs a command, and turns its errors into messages."""
    try:
        try:
            parsed = parse(arguments)
        except SystemExit:  # the help or the version is in the buffer
            show([])
            return DONE
        commands = {
            "run": run,
            "check": _check,
            "export": _export,
            "convert": convert,
            "explain": _explain,
            "show": show_saved,
            "compare": compare,
            "peek": peek,
            "fmt": _fmt,
            "doc": _doc,
            "lsp": _lsp,
            "new": _new,
        }
        command = commands[parsed.command]
        return _timed(command, parsed) if getattr(parsed, "timings", False) else command(parsed)
    except (UsageError, NoSolutionError) as wrong:
        tell(f"error: {printable(str(wrong))}")
        return WRONG_USAGE
    except ModelError as wrong:
        tell(*wrong.diagnostics)
        return WRONG_MODEL
    except MemoryError:
        hint = "try smaller sets, and `where` conditions that leave out entries which cannot occur"
        tell(Diagnostic(Code.TOO_LARGE, "there is not enough memory for this model", None, hint))
        return WRONG_MODEL


def _timed(command: Callable[[Namespace], int], arguments: Namespace) -> int:
    with (stopwatch := Stopwatch()).running():
        status = command(arguments)
    from emlc.report.terminal.timings import timings_text

    tell(timings_text(stopwatch))
    return status


def _check(arguments: Namespace) -> int:
    from emlc.report.terminal.size import size_table

    built = build_model(arguments, check_model(arguments), for_studies=True)
    problem = built.compiled.problem
    with timed("advise and print"):
        tell(*pipeline.lint_model(built))
        if arguments.show:
            _show_data(built.compiled, arguments.show)
        else:
            show([size_table(problem, streams.screen())])
    tell(*problem.contradictions)
    return NO_OPTIMUM if problem.contradictions else DONE


def _show_data(compiled: Compiled, texts: Sequence[str]) -> None:
    from emlc.report.ask.read_back import data_lines, data_names, read_back

    for part in [showable(text, data_names(compiled.program), "a set or parameter here") for text in texts]:
        show(data_lines(read_back(compiled, part.name), part, streams.screen()))


def _export(arguments: Namespace) -> int:
    from emlc.compiler.export import Dialect, check_target, export
    from emlc.report.numbers import counted

    dialect = Dialect(arguments.objsense, arguments.fixed_mps, arguments.numbered, arguments.stamp)
    for path in arguments.output:
        check_target(path, dialect)
    built = build_model(arguments, check_model(arguments))
    built = pipeline.relax_model(built) if arguments.relax else built
    problem = built.compiled.problem
    size = f"{counted(len(problem.cost), 'column')} and {counted(len(problem.row_lower), 'row')}"
    size += ", with its integers relaxed" * built.relaxed
    for path in arguments.output:
        try:
            with timed("write"):
                warnings = export(problem, path, dialect)
        except ModelError as refusal:  # which may be one of the contradictions
            raise ModelError(*dict.fromkeys(problem.contradictions + refusal.diagnostics)) from None
        tell(*warnings, printable(f"wrote {path}: {size}"))
    tell(*problem.contradictions)
    return DONE


def _explain(arguments: Namespace) -> int:
    outcome, inputs = None, dict[str, "Cell"]()
    if arguments.result:
        from emlc.report.saved import open_result

        answer = open_result(arguments.result).choosing(arguments.run and as_name(arguments.run), None)
        if answer.is_overall and answer.study and len(answer.study.findings.runs) > 1:
            raise UsageError("this result holds several scenarios; name one with --run")
        outcome, inputs = answer.outcome, dict(answer.varied)
        tell(*[printable(f"of the study's run {answer.run}")] * answer.is_run)
    elif arguments.run:
        raise UsageError("--run goes with --result FILE")
    built = build_model(arguments, check_model(arguments))
    text = pipeline.explain(built, arguments.name, arguments.limit or sys.maxsize, outcome, inputs)
    show([text, "\n"])
    if re.search(r"(?m)^ +\.\.\. and [\d,]+ more|\+ \.\.\. \([\d,]+ more terms\)", text):
        tell("`--limit N` or `--limit all` prints more")
    return DONE


def _fmt(arguments: Namespace) -> int:
    from emlc.cli.fmt import fmt

    return fmt(arguments)


def _doc(arguments: Namespace) -> int:
    from emlc.cli.doc import doc

    return doc(arguments)


def _lsp(arguments: Namespace) -> int:
    from emlc.editors.server import serve

    return DONE if serve() else WRONG_MODEL  # the protocol asks for 1 after an `exit` without a `shutdown`


def _new(arguments: Namespace) -> int:
    from emlc.cases import copy_case

    models = copy_case(arguments.case, arguments.folder)
    tell(printable(f"copied the case to {arguments.folder}; try:"))
    tell(*(printable(f"  emlc run {shlex.quote(str(model))}") for model in models))
    return DONE
