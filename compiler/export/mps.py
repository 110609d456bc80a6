"""Free MPS, in the spelling on which the common solvers agree. It always minimises: they disagree on `OBJSENSE`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask, changes
from emlc.compiler.export.names import CONSTANT, Names
from emlc.compiler.export.numbers import numeral, numerals, spelled
from emlc.compiler.export.shape import bounded_columns, needs_constant, objective_columns, two_sided
from emlc.compiler.export.text import Texts, Write, emit, join
from emlc.compiler.problem import Problem

_BLANK, _NEWLINE = Texts.of([" "]), Texts.of(["\n"])
_ROW_KINDS = Texts.of([" L", " G", " E"])
_LOWER_KINDS = Texts.of([f" {kind} _bnd" for kind in ("FR", "MI", "FX", "LO")])
_UPPER_KINDS = Texts.of([" PL _bnd", " UP _bnd"])


def write_mps(problem: Problem, names: Names, write: Write) -> None:
    sign = -1.0 if problem.maximize else 1.0
    from_below = _stated_from_below(problem)
    write(b"NAME model FREE\n")  # without the last word, CBC takes short lines for fixed MPS
    if problem.maximize:
        write(f"* The model maximises {names.objective}. This file minimises its negative.\n".encode())
    write(f"ROWS\n N {names.objective}\n".encode())
    _rows(problem, names, from_below, write)
    write(b"COLUMNS\n")
    _columns(problem, names, sign, write)
    if needs_constant(problem):
        write(f" {CONSTANT} {names.objective} {numeral(sign * problem.offset)}\n".encode())
    write(b"RHS\n")
    _row_values("_rhs", names, np.where(from_below, problem.row_lower, problem.row_upper), write)
    if (ranged := two_sided(problem)).any():
        write(b"RANGES\n")
        _row_values("_rng", names, np.where(ranged, problem.row_upper - problem.row_lower, 0), write)
    write(b"BOUNDS\n")
    _bounds(problem, names, write)
    if needs_constant(problem):
        write(f" FX _bnd {CONSTANT} 1\n".encode())
    write(b"ENDATA\n")


def _stated_from_below(problem: Problem) -> Mask:
    """The G rows.

    A reader works out the far side of a two-sided row from its range. Such a row is an L row, unless that would round
    its smaller side: 1e15 - (1e15 - 0.01) is 0.
    """
    from_below = np.isinf(problem.row_upper)
    ranged = np.flatnonzero(two_sided(problem))
    lower, upper = problem.row_lower[ranged], problem.row_upper[ranged]
    from_below[ranged] = (upper - (upper - lower) != lower) & (abs(lower) < abs(upper))
    return from_below


def _rows(problem: Problem, names: Names, from_below: Mask, write: Write) -> None:
    def lines(rows: slice) -> Sequence[Texts]:
        kind = np.where(problem.row_lower[rows] == problem.row_upper[rows], 2, from_below[rows])
        return _ROW_KINDS[kind], names.rows[rows], _NEWLINE

    emit(write, 0, len(from_below), lines)


def _columns(problem: Problem, names: Names, sign: float, write: Write) -> None:
    start, rows, places = _by_column(problem)
    columns = np.repeat(np.arange(len(problem.cost), dtype=np.int32), np.diff(start))
    values = problem.value if len(problem.value) else np.zeros(1)

    def lines(chunk: slice) -> Sequence[Texts]:
        column, row = columns[chunk], rows[chunk]
        value, costs = values.take(places[chunk], mode="clip"), np.flatnonzero(row == len(problem.row_lower))
        value[costs] = sign * problem.cost[column[costs]]
        return names.columns[column], names.rows[row], spelled(value, _last_field)

    for first, stop in pairwise([*np.flatnonzero(changes(problem.integer)), len(problem.cost)]):
        write(b" _marker 'MARKER' 'INTORG'\n" if problem.integer[first] else b"")
        emit(write, int(start[first]), int(start[stop]), lines)
        write(b" _marker 'MARKER' 'INTEND'\n" if problem.integer[first] else b"")


def _by_column(problem: Problem) -> tuple[Ints, Ints, Ints]:
    """A, with the objective as its last row, by columns: where each starts, and each entry's row and former place."""
    from scipy.sparse import csr_array

    index = np.concatenate([problem.index, objective_columns(problem)], dtype=np.int32)
    start = np.append(problem.start, np.int32(len(index)))
    places = np.arange(len(index), dtype=np.int32)
    matrix = csr_array((places, index, start), (len(start) - 1, len(problem.cost))).tocsc()
    return matrix.indptr, matrix.indices, matrix.data


def _row_values(vector: str, names: Names, values: Floats, write: Write) -> None:
    rows, lead = np.flatnonzero(values), Texts.of([f" {vector}"])
    emit(write, 0, len(rows), lambda at: (lead, names.rows[rows[at]], spelled(values[rows[at]], _last_field)))


def _bounds(problem: Problem, names: Names, write: Write) -> None:
    """Both bounds, lower first: after `UP` alone, readers differ on the lower one."""
    bounded = bounded_columns(problem)

    def lines(chunk: slice) -> Sequence[Texts]:
        columns = bounded[chunk]
        name, lower, upper = names.columns[columns], problem.lower[columns], problem.upper[columns]
        free, fixed = np.isinf(lower) & np.isinf(upper), lower == upper
        first = _LOWER_KINDS[np.select([free, np.isinf(lower), fixed], [0, 1, 2], 3)], name, spelled(lower, _last_field)
        second = _UPPER_KINDS[np.isfinite(upper)], name, spelled(upper, _last_field)
        return *first, *(part.where(~(free | fixed)) for part in second)

    emit(write, 0, len(bounded), lines)


def _last_field(values: Floats) -> Texts:
    """A number and the end of the line. An infinite bound has its kind instead of a number."""
    finite = np.isfinite(values)
    return join(_BLANK.where(finite), numerals(values).where(finite), _NEWLINE)
