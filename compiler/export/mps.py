"""MPS, in the spelling on which the common solvers agree. Unless asked it minimises: they disagree on `OBJSENSE`."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from emlc.compiler.export.cards import FIXED, FREE, Cards
from emlc.compiler.export.chunks import in_parallel
from emlc.compiler.export.dialect import Dialect
from emlc.compiler.export.names import Names
from emlc.compiler.export.numbers import short_numerals, spelled
from emlc.compiler.export.shape import added_columns, bounded_columns, objective_columns, two_sided
from emlc.compiler.export.text import Texts, Write, emit
from emlc.compiler.index.arrays import Floats, Ints, Mask, run_starts
from emlc.compiler.matrix.problem import Hessian, Problem

_ROW_KINDS = Texts.of(["\n L", "\n G", "\n E"])


def write_mps(problem: Problem, names: Names, dialect: Dialect, write: Write) -> None:
    cards, sign = FIXED if dialect.fixed else FREE, _sign(problem, dialect)
    from_below, rows = _stated_from_below(problem), cards.name(names.rows)
    added, objective = added_columns(problem, dialect), rows[-1:]
    own = Texts.of([f" {column.name}" for column in added])
    costs, values = np.array([[sign * column.cost, column.value] for column in added]).reshape(-1, 2).T

    write(cards.head.encode())
    if sign < 0:
        write(f"* The model maximises {names.objective}. This file minimises its negative.\n".encode())
    elif problem.maximize:  # on one line, CPLEX would minimise
        write(b"OBJSENSE\n    MAX\n")
    write(f"ROWS\n N{objective.word(0)}".encode())
    _rows(problem, rows, from_below, write)
    write(b"\nCOLUMNS\n")
    _columns(problem, cards.first(names.columns), rows, sign, cards, write)
    emit(write, 0, len(added), lambda _: (cards.first(own), objective, cards.last(costs)))
    write(b"RHS\n")
    _row_values("_rhs", rows, np.where(from_below, problem.row_lower, problem.row_upper), cards, write)
    if two_sided(problem).any():
        write(b"RANGES\n")
        _row_values("_rng", rows, _ranges(problem), cards, write)
    write(b"BOUNDS\n")
    _bounds(problem, cards.name(names.columns), cards, write)
    emit(write, 0, len(added), lambda _: (Texts.of([cards.bound.format("FX")]), cards.name(own), cards.last(values)))
    if problem.hessian:
        _quadratic(problem.hessian.triangle(), names.columns, sign, cards, write)
    write(b"ENDATA\n")


def _quadratic(triangle: Hessian, names: Texts, sign: float, cards: Cards, write: Write) -> None:
    def lines(at: slice) -> Sequence[Texts]:
        first, second = cards.first(names[triangle.rows[at]]), cards.name(names[triangle.columns[at]])
        return first, second, spelled(sign * triangle.values[at], cards.last)

    write(b"QUADOBJ\n")
    emit(write, 0, len(triangle.values), lines)


def fixed_rounding(problem: Problem, dialect: Dialect) -> float:
    """The largest relative change that fixed MPS makes to a number."""
    sides = np.where(_stated_from_below(problem), problem.row_lower, problem.row_upper)
    curvatures = problem.hessian.values if problem.hessian else np.zeros(0)
    costs = np.concatenate([problem.cost, [problem.offset], curvatures]) * _sign(problem, dialect)
    numbers = np.unique(np.concatenate([costs, problem.value, sides, _ranges(problem), problem.lower, problem.upper]))
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    return float(np.max(abs(np.array(short_numerals(numbers).words(), float) / numbers - 1), initial=0))


def _sign(problem: Problem, dialect: Dialect) -> float:
    return -1.0 if problem.maximize and not dialect.objsense else 1.0


def _ranges(problem: Problem) -> Floats:
    return np.where(two_sided(problem), problem.row_upper - problem.row_lower, 0)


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


def _rows(problem: Problem, names: Texts, from_below: Mask, write: Write) -> None:
    def lines(rows: slice) -> Sequence[Texts]:
        kind = np.where(problem.row_lower[rows] == problem.row_upper[rows], 2, from_below[rows])
        return _ROW_KINDS[kind], names[rows]

    emit(write, 0, len(from_below), lines)


def _columns(problem: Problem, names: Texts, row_names: Texts, sign: float, cards: Cards, write: Write) -> None:
    """The objective is taken for a last row, whose entries follow those of the matrix."""
    index = np.concatenate([problem.index, objective_columns(problem)], dtype=np.int32)
    rows = np.repeat(np.arange(len(problem.start), dtype=np.int32), np.diff(problem.start, append=len(index)))
    values, order = problem.value if len(problem.value) else np.zeros(1), _by_column(index)

    def lines(chunk: slice) -> Sequence[Texts]:
        places = order[chunk]
        column, value = index.take(places), values.take(places, mode="clip")
        costs = np.flatnonzero(places >= len(problem.value))
        value[costs] = sign * problem.cost.take(column.take(costs))
        return names[column], row_names[rows.take(places)], spelled(value, cards.last)

    firsts = np.flatnonzero(run_starts(problem.integer)).tolist()
    starts = [bisect_left(order, first, key=index.__getitem__) for first in firsts]
    for first, (start, stop) in zip(firsts, pairwise([*starts, len(index)]), strict=True):
        write(cards.marker.format("INTORG").encode() if problem.integer[first] else b"")
        emit(write, start, stop, lines)
        write(cards.marker.format("INTEND").encode() if problem.integer[first] else b"")


def _by_column(index: Ints) -> Ints:
    """The stable order of the entries by column: of its upper 16 bits, and then of the lower within each band."""
    order = np.argsort((index >> 16).astype(np.uint16), kind="stable")
    bands = range(1, int(index.max(initial=0)) // 2**16 + 1)

    def sort(band: Ints) -> None:
        band[:] = band.take(np.argsort(index.take(band).astype(np.uint16), kind="stable"))

    list(in_parallel(sort, np.split(order, [bisect_left(order, at << 16, key=index.__getitem__) for at in bands])))
    return order


def _row_values(vector: str, names: Texts, values: Floats, cards: Cards, write: Write) -> None:
    rows, lead = np.flatnonzero(values), cards.first(Texts.of([f" {vector}"]))
    emit(write, 0, len(rows), lambda at: (lead, names[rows[at]], spelled(values[rows[at]], cards.last)))


def _bounds(problem: Problem, names: Texts, cards: Cards, write: Write) -> None:
    """Both bounds, lower first: after `UP` alone, readers differ on the lower one."""
    bounded = bounded_columns(problem)
    lower_kinds = Texts.of([*map(cards.bound.format, ("FR", "MI", "FX", "LO"))])
    upper_kinds = Texts.of([*map(cards.bound.format, ("PL", "UP"))])

    def lines(chunk: slice) -> Sequence[Texts]:
        columns = bounded[chunk]
        name, lower, upper = names[columns], problem.lower[columns], problem.upper[columns]
        free, fixed = np.isinf(lower) & np.isinf(upper), lower == upper
        first = lower_kinds[np.select([free, np.isinf(lower), fixed], [0, 1, 2], 3)], name, spelled(lower, cards.last)
        second = upper_kinds[np.isfinite(upper)], name, spelled(upper, cards.last)
        return *first, *(part.where(~(free | fixed)) for part in second)

    emit(write, 0, len(bounded), lines)
