"""CPLEX LP, in the spelling on which the common solvers agree."""

from collections.abc import Sequence

import numpy as np

from emlc.compiler.export.dialect import Dialect
from emlc.compiler.export.names import Names
from emlc.compiler.export.numbers import numeral, numerals, spelled
from emlc.compiler.export.shape import CONSTANT, Added, added_columns, bounded_columns, objective_columns, two_sided
from emlc.compiler.export.text import Texts, Write, emit, join, stack
from emlc.compiler.index.arrays import Floats, Ints, offsets
from emlc.compiler.matrix.problem import Hessian, Problem

_TERMS_PER_LINE = 4  # a power of two
_BLANK, _NEWLINE, _AT_MOST = Texts.of([" "]), Texts.of(["\n"]), Texts.of([" <="])
_SIGNS = Texts.of([" +", " -", " + ", " - "])
_BOUND_SIGNS = Texts.of([" <= ", " <= +"])  # GLPK reads `+inf` but not `inf`
# What stands between a name and a number: within a row, at its start, or before its side.
_JOINTS = Texts.of(["", "\n  ", ":", ".lo:", ".up:", " <= ", " >= ", " = "])
_COLON, _SENSE = 2, 5
_SQUARED_OR_TIMES = Texts.of(["^2", " *"])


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
        columns, joints = listed[chunk], _wraps(np.arange(chunk.start, chunk.stop))
        return spelled(problem.cost.take(columns), _numbers, joints), names.columns[columns]

    emit(write, 0, len(listed), terms)
    for name, cost, _ in added:
        write(f"{_numbers(np.array([cost]), np.zeros(1, np.int64)).word(0)} {name}".encode())
    if not added and not len(listed):
        write(f" + 0{names.columns.word(0)}".encode())
    if problem.hessian:
        _quadratic(problem.hessian.triangle(), names.columns, write)


def _quadratic(triangle: Hessian, names: Texts, write: Write) -> None:
    """`[ 2 x^2 + 2 x * y ]/2` is x^2 + x y. SCIP refuses a blank before the `^`."""

    def terms(at: slice) -> Sequence[Texts]:
        rows, columns = triangle.rows[at], triangle.columns[at]
        values, mixed = triangle.values[at], rows != columns
        numbers = spelled(values * (1 + mixed), _numbers, _wraps(np.arange(at.start, at.stop)))
        return numbers, names[rows], _SQUARED_OR_TIMES[mixed.astype(np.intp)], names[columns].where(mixed)

    write(b"\n  + [")
    emit(write, 0, len(triangle.values), terms)
    write(b" ]/2")


def _rows(problem: Problem, names: Names, write: Write) -> None:
    """Few readers take `lo <= e <= up`, so it becomes two rows. GLPK needs a term in each row, and a row."""
    if not names.width:
        names = Names(names.objective, stack([Texts.of([f" {CONSTANT}"]), names.rows]), 1)
    if not len(problem.row_lower):
        write(f" _filler: + 0{names.columns.word(0)} >= 0\n".encode())
        return
    ranged = two_sided(problem)
    row_of = np.arange(len(ranged), dtype=np.int32)  # for each row of the file
    counts = np.maximum(np.diff(problem.start), 1) + 1
    if ranged.any():
        row_of, counts = np.repeat(row_of, 1 + ranged), np.repeat(counts, 1 + ranged)
    first_pair = offsets(counts)
    index, value = (problem.index, problem.value) if len(problem.value) else (np.zeros(1, np.int32), np.zeros(1))

    def pairs(chunk: slice) -> Sequence[Texts]:
        """A row is pairs of a name and a number: its own name and the first coefficient, up to a column and the side.

        The rows that a chunk touches may begin before it and end after it.
        """
        first = np.searchsorted(first_pair, chunk.start, "right") - 1
        stop = np.searchsorted(first_pair, chunk.stop)
        edges = first_pair[first : stop + 1] - chunk.start
        size, rows = chunk.stop - chunk.start, row_of[first:stop].astype(np.intp)
        owner = np.repeat(np.arange(len(rows)), np.diff(edges.clip(0, size)))
        start, place = problem.start.take(rows), np.arange(size) - edges.take(owner)
        entry = place + start.take(owner)
        name, number, joint = index.take(entry - 1, mode="clip"), value.take(entry, mode="clip"), _wraps(place)
        if (empty := start == problem.start.take(rows + 1)).any():
            name[empty[owner]] = number[empty[owner]] = 0

        lower, upper = problem.row_lower.take(rows), problem.row_upper.take(rows)
        second = np.diff(rows, prepend=row_of[first - 1] if first else -1) == 0
        from_below = np.isfinite(lower) & ~second
        begun, ended = slice(int(edges[0] < 0), None), slice(-1 if edges[-1] > size else None)
        heads, tails = edges[:-1][begun], edges[1:][ended] - 1
        name[heads], joint[heads] = names.width + rows[begun], (_COLON + ranged.take(rows) + second)[begun]
        number[tails] = np.where(from_below, lower, upper)[ended]
        joint[tails] = _SENSE + np.where(lower == upper, 2, from_below)[ended]
        return names.texts[name], spelled(number, _numbers, joint)

    emit(write, 0, int(first_pair[-1]), pairs)


def _bounds(problem: Problem, names: Names, write: Write) -> None:
    bounded = bounded_columns(problem)

    def lines(chunk: slice) -> Sequence[Texts]:
        columns = bounded[chunk]
        lower = spelled(problem.lower[columns], lambda lo: join(_BLANK, numerals(lo), _AT_MOST))
        upper = spelled(problem.upper[columns], lambda up: join(_BOUND_SIGNS[np.isinf(up)], numerals(up), _NEWLINE))
        return lower, names.columns[columns], upper

    emit(write, 0, len(bounded), lines)


def _wraps(places: Ints) -> Ints:
    """The joint before each term, by its place in its row."""
    return np.asarray((places & (_TERMS_PER_LINE - 1) == 0) & (places > 0), np.int64)


def _numbers(values: Floats, joints: Ints) -> Texts:
    """Each after its joint: a side, which ends the line; ` - 2.5`; or the sign alone for 1 and -1."""
    side = joints >= _SENSE
    shown = side | (abs(values) != 1)
    sign, digits = _SIGNS[(values < 0) + 2 * shown], numerals(np.where(side, values, abs(values)))
    return join(_JOINTS[joints], sign.where(~side), digits.where(shown), _NEWLINE.where(side))
