"""CPLEX LP, in the spelling on which the common solvers agree."""

from collections.abc import Sequence

import numpy as np

from emlc.compiler.arrays import Floats, offsets
from emlc.compiler.export.dialect import Dialect
from emlc.compiler.export.names import Names
from emlc.compiler.export.numbers import numeral, numerals, spelled
from emlc.compiler.export.shape import CONSTANT, Added, added_columns, bounded_columns, objective_columns, two_sided
from emlc.compiler.export.text import Texts, Write, emit, join, stack
from emlc.compiler.problem import Problem

_TERMS_PER_LINE = 4
_BLANK, _NEWLINE, _AT_MOST = Texts.of([" "]), Texts.of(["\n"]), Texts.of([" <="])
_WRAP = Texts.of(["", "\n  "])
_SIGNS = Texts.of([" +", " -", " + ", " - "])
_BOUND_SIGNS = Texts.of([" <= ", " <= +"])  # GLPK reads `+inf` but not `inf`
_COLONS = Texts.of([":", ".lo:", ".up:"])
_SENSES = Texts.of([" <= ", " >= ", " = "])


def write_lp(problem: Problem, names: Names, dialect: Dialect, write: Write) -> None:
    added = added_columns(problem, dialect)
    write(f"{'Maximize' if problem.maximize else 'Minimize'}\n {names.objective}:".encode())
    _objective(problem, names, added, write)
    write(b"\nSubject To\n")
    _rows(problem, names, write)
    write(b"Bounds\n")
    _bounds(problem, names, write)
    for name, _, value in added:
        write(f" {numeral(value)} <= {name} <= {numeral(value)}\n".encode())
    if len(integers := np.flatnonzero(problem.integer)):
        write(b"Generals\n")
        emit(write, 0, len(integers), lambda chunk: (names.columns[integers[chunk]], _NEWLINE))
    write(b"End\n")


def _objective(problem: Problem, names: Names, added: list[Added], write: Write) -> None:
    listed = objective_columns(problem)

    def terms(chunk: slice) -> Sequence[Texts]:
        place, columns = np.arange(chunk.start, chunk.stop), listed[chunk]
        wrap = _WRAP[(place % _TERMS_PER_LINE == 0) & (place > 0)]
        return wrap, spelled(problem.cost[columns], _coefficients), names.columns[columns]

    emit(write, 0, len(listed), terms)
    for name, cost, _ in added:
        write(f"{_coefficients(np.array([cost])).word(0)} {name}".encode())
    if not added and not len(listed):
        write(f" + 0{names.columns.word(0)}".encode())


def _rows(problem: Problem, names: Names, write: Write) -> None:
    """Few readers take `lo <= e <= up`, so it becomes two rows. GLPK needs a term in each row, and a row."""
    columns = names.columns if len(names.columns) else Texts.of([f" {CONSTANT}"])
    if not len(problem.row_lower):
        write(f" _filler: + 0{columns.word(0)} >= 0\n".encode())
        return
    ranged = two_sided(problem)
    row_of = np.repeat(np.arange(len(ranged), dtype=np.int32), 1 + ranged)  # for each row of the file
    first_term = offsets(np.maximum(np.diff(problem.start), 1)[row_of])
    index, value = (problem.index, problem.value) if len(problem.value) else (np.zeros(1, np.int32), np.zeros(1))

    def terms(chunk: slice) -> Sequence[Texts]:
        """A chunk of terms. The rows that it touches may begin before it and end after it."""
        first = np.searchsorted(first_term, chunk.start, "right") - 1
        stop = np.searchsorted(first_term, chunk.stop)
        edges = first_term[first : stop + 1] - chunk.start
        size, rows = chunk.stop - chunk.start, row_of[first:stop]
        counts = np.diff(edges.clip(0, size))
        place = np.arange(size) - np.repeat(edges[:-1], counts)  # within its row
        entry = place + np.repeat(problem.start[rows], counts)
        column, coefficient = index.take(entry, mode="clip"), value.take(entry, mode="clip")
        fillers = edges[:-1][problem.start[rows] == problem.start[rows + 1]]
        column[fillers] = coefficient[fillers] = 0

        lower, upper = problem.row_lower[rows], problem.row_upper[rows]
        second = np.diff(rows, prepend=row_of[first - 1] if first else -1) == 0
        from_below = np.isfinite(lower) & ~second
        heads = join(names.rows[rows], _COLONS[np.where(second, 2, ranged[rows])])
        side = spelled(np.where(from_below, lower, upper), lambda sides: join(numerals(sides), _NEWLINE))
        tails = join(_SENSES[np.where(lower == upper, 2, from_below)], side)

        owner = np.repeat(np.arange(len(rows)), counts)
        before = stack([_WRAP, heads])[np.where(place == 0, len(_WRAP) + owner, place % _TERMS_PER_LINE == 0)]
        after = tails[owner].where(np.arange(1, size + 1) == edges[1:][owner])
        return before, spelled(coefficient, _coefficients), columns[column], after

    emit(write, 0, int(first_term[-1]), terms)


def _bounds(problem: Problem, names: Names, write: Write) -> None:
    bounded = bounded_columns(problem)

    def lines(chunk: slice) -> Sequence[Texts]:
        columns = bounded[chunk]
        lower = spelled(problem.lower[columns], lambda lo: join(_BLANK, numerals(lo), _AT_MOST))
        upper = spelled(problem.upper[columns], lambda up: join(_BOUND_SIGNS[np.isinf(up)], numerals(up), _NEWLINE))
        return lower, names.columns[columns], upper

    emit(write, 0, len(bounded), lines)


def _coefficients(values: Floats) -> Texts:
    """` - 2.5`, or the sign alone for 1 and -1."""
    shown = abs(values) != 1
    return join(_SIGNS[(values < 0) + 2 * shown], numerals(abs(values)).where(shown))
