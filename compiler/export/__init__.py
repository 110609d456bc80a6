"""Writing a problem as a file for other solvers.

Start at `export` below.
"""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emlc.base.atomic_write import check_writable, replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, UsageError, error, listed, printable
from emlc.compiler.export.cards import MOST_FIXED_NAMES
from emlc.compiler.export.dialect import PORTABLE, Dialect
from emlc.compiler.export.formats import FORMATS, Format
from emlc.compiler.export.mps import fixed_rounding
from emlc.compiler.export.names import names_of, numbered_names
from emlc.compiler.matrix.problem import Problem, locate

__all__ = ["Dialect", "check_target", "export"]

_GZIP_LEVEL = 3  # higher levels take several times as long and gain little on such text


def check_target(path: Path, dialect: Dialect = PORTABLE) -> None:
    """Refuse an unknown suffix, or a place that cannot be written, before any work is done."""
    _format_of(path, dialect)
    check_writable(path)


def export(problem: Problem, path: Path, dialect: Dialect = PORTABLE) -> tuple[Diagnostic, ...]:
    """Write the file in the format that its suffix names, and return the warnings."""
    form = _format_of(path, dialect)
    _refuse_crossed_bounds(problem)
    if dialect.fixed and max(len(problem.cost), len(problem.row_lower)) > MOST_FIXED_NAMES:
        raise UsageError(f"fixed MPS has names for only {MOST_FIXED_NAMES:,} rows or columns; write free MPS")
    names = numbered_names(problem) if dialect.numbered or dialect.fixed else names_of(problem)
    with replacing(path) as stream:
        if path.suffix.lower() == ".gz":
            # With no name and no time in the header, the same problem gives the same bytes.
            with gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0) as packed:
                form.writer(problem, names, dialect, packed.write)
        else:
            form.writer(problem, names, dialect, stream.write)
    return tuple(_warnings(problem, form, dialect))


def _warnings(problem: Problem, form: Format, dialect: Dialect) -> Iterator[Diagnostic]:
    if problem.maximize and not form.can_maximize and dialect.objsense:
        message = "CBC ignores the file's `OBJSENSE` section and minimises, and GLPK refuses it"
        yield Diagnostic(Code.OBJSENSE, message, hint="for those two, export without it")
    elif problem.maximize and not form.can_maximize:
        message = (
            f"the file minimises the negative of `{problem.objective}`, as {form.name} has no portable way to maximise"
        )
        hint = "change the sign of the objective value and duals that a solver reports, or export to `.lp`"
        yield Diagnostic(Code.NEGATED_OBJECTIVE, message, hint=hint)
    if problem.hessian:
        message = f"`{problem.objective}` is quadratic: GLPK refuses such a file, and CBC may solve another problem"
        yield Diagnostic(
            Code.QUADRATIC_FILE,
            message,
            hint="give it to SCIP, Gurobi, CPLEX or Xpress; or, without integers, to HiGHS",
        )
    if dialect.fixed and (change := fixed_rounding(problem, dialect)):
        message = f"fixed MPS has 12 characters for a number, which changes some by up to {change:.1e} of their size"
        yield Diagnostic(Code.ROUNDED_NUMBERS, message, hint="free MPS keeps every digit")


def _format_of(path: Path, dialect: Dialect) -> Format:
    for suffix, form in FORMATS.items():
        if path.name.lower().endswith((suffix, f"{suffix}.gz")):
            if dialect.fixed and suffix != ".mps":
                raise UsageError(printable(f"`{path}` cannot be fixed MPS: its name must end in `.mps` or `.mps.gz`"))
            return form
    known = listed(suffix + packed for suffix in FORMATS for packed in ("", ".gz"))
    raise UsageError(printable(f"cannot tell the format of `{path}` from its name: the known endings are {known}"))


def _refuse_crossed_bounds(problem: Problem) -> None:
    """Readers differ on a lower bound above the upper one, and an MPS range would swap the sides of such a row."""
    if crossed := [fault for fault in problem.contradictions if fault.code is Code.CROSSED_BOUNDS]:
        raise ModelError(*crossed)
    for row in np.flatnonzero(problem.row_lower > problem.row_upper)[:1]:
        block, name = locate(problem.rows, int(row))
        hint = "no point satisfies it, and a file cannot state it: correct one of its sides"
        raise error(Code.CROSSED_BOUNDS, f"the lower side of `{name}` is above its upper side", block.span, hint)
