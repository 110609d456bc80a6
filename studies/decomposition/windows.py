"""Cuts a built problem into the windows of a rolling horizon. All work for a window is in proportion to its size.

A column or row belongs to the step of its time index. A window has the rows that have started and are not yet settled:

- a column before the window is held at its kept value;
- a column after it that a row with a time index reaches (a lead, a cyclic lag) joins the window, at no cost;
- in a row with no time index (a yearly cap), the columns after the window count at their most favourable bounds;
- a column with no time index is carried: every window decides it anew, within what the settled rows leave.

Each window is thus a relaxation of what remains to be decided, and after the last one every row holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from emlc.base.tolerances import INTEGRALITY, RECHECK_ABSOLUTE
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, concat_ranges
from emlc.compiler.index.labels import Labels
from emlc.compiler.matrix.problem import Block, Problem
from emlc.solver.solution import Duals, Solution
from emlc.studies.decomposition.rows import MatrixTerms

NO_STEP = -1


class Window(NamedTuple):
    """A problem over the steps `first:stop`, and the whole problem's columns and rows that it stands for."""

    first: int
    stop: int
    problem: Problem
    columns: Ints
    rows: Ints


def steps_of(blocks: Sequence[Block], labels: Labels, step_of_code: Ints) -> Ints:
    """The step of each row or column: the last of its time indices, or `NO_STEP`."""
    steps = np.full(blocks[-1].stop if blocks else 0, NO_STEP)
    for block in blocks:
        if timed := [at for at, axis in enumerate(block.keys.axes) if axis.labels is labels]:
            codes = block.keys.codes()
            steps[block.start : block.stop] = np.max([step_of_code[codes[at]] for at in timed], axis=0)
    return steps


class RollingProblem:
    """A problem with the step of each column and row, and the values that are kept so far."""

    def __init__(self, problem: Problem, column_steps: Ints, row_steps: Ints, length: int) -> None:
        self.problem, self.column_steps, self.length = problem, column_steps, length
        height = len(row_steps)
        terms = MatrixTerms(problem.term_rows(), problem.index, problem.value)
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        alone = (np.diff(problem.start) == 1) & (problem.row_lower == problem.row_upper) & (row_steps == NO_STEP)
        self._tighten(terms.take(alone[terms.rows] & (column_steps[terms.columns] == NO_STEP)), np.zeros(height))
        self.held = (column_steps == NO_STEP) & (self.lower == self.upper)
        self.carried = np.flatnonzero((column_steps == NO_STEP) & ~self.held)
        self.x = np.where(self.held, self.lower, 0.0)
        self.duals: Duals | None = Duals(
            np.zeros(height), np.zeros(len(self.x)), "fixed_lp" if problem.integer.any() else "lp"
        )

        steps = column_steps[terms.columns]
        timed = terms.take(steps != NO_STEP)
        earliest, latest = np.full(height, length), np.full(height, NO_STEP)
        np.minimum.at(earliest, timed.rows, column_steps[timed.columns])
        np.maximum.at(latest, timed.rows, column_steps[timed.columns])
        inside = np.bincount(terms.rows[(steps > 0) & (steps < length - 1)], minlength=height) > 0
        self.spanning = (row_steps == NO_STEP) & inside & (earliest < latest)  # but not `level(first) == level(last)`
        self.starts = np.where(row_steps != NO_STEP, row_steps, np.where(latest == NO_STEP, 0, earliest))
        self.reach = np.where(self.spanning, 0, latest - self.starts)
        self._ends = np.maximum(latest, self.starts)
        self.in_timed_rows = np.zeros(len(column_steps), bool)
        totals = self.spanning & (problem.row_lower == problem.row_upper)  # such a row only defines its column
        self.in_timed_rows[terms.columns[(((latest != NO_STEP) | (row_steps != NO_STEP)) & ~totals)[terms.rows]]] = True

        spans = self.spanning[terms.rows] & (steps != NO_STEP)
        short = terms.take(~spans)
        self._short = csr_array((short.values, (short.rows, short.columns)), shape=(height, len(column_steps)))
        self._long, self._long_at = terms.take(spans), _ByStep(steps[spans], length)
        self._columns_at, self._rows_at = _ByStep(column_steps, length), _ByStep(self.starts, length)
        self._spent = np.zeros(height)  # the activity of the kept columns in each spanning row
        self._future = np.zeros((5, height))
        self._count_future(self._long, 1)
        free = np.isinf(self.lower) & np.isinf(self.upper) & (column_steps == NO_STEP)
        self._defines = (np.bincount(terms.rows[free[terms.columns]], minlength=height) > 0) & (
            problem.row_lower == problem.row_upper
        )
        self._open, self._seen = NO_INTS, 0

    def window(self, first: int, stop: int) -> Window:
        """Windows must be asked for in order."""
        self._count_future(self._long.take(self._long_at(self._seen, stop)), -1)
        self._open, self._seen = np.concatenate([self._open, self._rows_at(self._seen, stop)]), stop
        short = self._terms(self._open)
        reached = np.unique(short.columns[self.column_steps[short.columns] >= stop])
        beside = self._rows_among(reached, stop)
        parts = short, self._terms(beside), self._long.take(self._long_at(first, stop))
        terms = MatrixTerms._make(map(np.concatenate, zip(*parts, strict=True)))
        rows = np.sort(np.concatenate([self._open, beside]))
        columns = np.sort(np.concatenate([self._columns_at(first, stop), reached, self.carried]))

        places, is_held = np.searchsorted(rows, terms.rows), self.held[terms.columns]
        constant = self._spent[rows] + np.bincount(places, terms.values * self.x[terms.columns] * is_held, len(rows))
        least, greatest = self._future_range(rows)
        lower = self.problem.row_lower[rows] - constant - greatest
        upper = self.problem.row_upper[rows] - constant - least
        free = terms.take(~is_held)
        at = places[~is_held], np.searchsorted(columns, free.columns)
        matrix = csr_array((free.values, at), shape=(len(rows), len(columns)))
        met = (np.diff(matrix.indptr) == 0) & (lower <= RECHECK_ABSOLUTE) & (upper >= -RECHECK_ABSOLUTE)
        needed = np.flatnonzero(~met & (np.isfinite(lower) | np.isfinite(upper)))
        matrix = matrix[needed]
        priced, hessian = self.column_steps[columns] < stop, self.problem.hessian
        cost = self.problem.gradient(np.where(self.held, self.x, 0.0)) if hessian else self.problem.cost
        problem = replace(
            self.problem,
            cost=np.where(priced, cost[columns], 0.0),
            hessian=hessian and hessian.among(np.where(priced, columns, -1), len(cost)),
            offset=0.0,
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.problem.integer[columns],
            row_lower=lower[needed],
            row_upper=upper[needed],
            start=matrix.indptr.astype(np.int32),
            index=matrix.indices.astype(np.int32),
            value=matrix.data,
            columns=_blocks(self.problem.columns, columns),
            rows=_blocks(self.problem.rows, rows[needed]),
            settle=np.asarray,
            idle_rows=partial(self._idle_rows, columns, rows[needed]),
        )
        return Window(first, stop, problem, columns, rows[needed])

    def _idle_rows(self, columns: Ints, rows: Ints, x: Floats) -> Ints:
        whole = self.x.copy()
        whole[columns] = x
        return np.flatnonzero(np.isin(rows, self.problem.idle_rows(whole), kind="table"))

    def keep(self, window: Window, solution: Solution, stop: int) -> float:
        """Holds the window's values up to a step, and notes their duals. Gives what they add to the objective."""
        assert solution.x is not None
        self.x[window.columns] = solution.x
        if self.duals and solution.duals:
            current = (self.starts[window.rows] >= window.first) | self.spanning[window.rows]
            self.duals.rows[window.rows[current]] = solution.duals.rows[: len(window.rows)][current]
            self.duals.columns[window.columns] = solution.duals.columns
        else:
            self.duals = None
        kept = self._columns_at(window.first, stop)
        self.held[kept] = True
        spent = self._long.take(self._long_at(window.first, stop))
        np.add.at(self._spent, spent.rows, spent.values * self.x[spent.columns])
        self._close(self._open[self._ends[self._open] < stop])
        if not (hessian := self.problem.hessian):
            return float(self.problem.cost[kept] @ self.x[kept])
        known = np.where(self.held, self.x, 0.0)
        known[kept] /= 2
        return float((self.problem.cost + hessian.times(known))[kept] @ self.x[kept])

    def _close(self, rows: Ints) -> None:
        """Settles rows of the past. One with a single carried column becomes its bound; with more, it stays."""
        rows = np.sort(rows)
        terms = self._terms(rows)
        places, is_held = np.searchsorted(rows, terms.rows), self.held[terms.columns]
        carried = np.bincount(places[~is_held], minlength=len(rows))
        settled = terms.take(is_held & (carried[places] == 1))
        np.add.at(self._spent, settled.rows, settled.values * self.x[settled.columns])
        self._tighten(terms.take(~is_held & (carried[places] == 1)), self._spent)
        self._open = np.setdiff1d(self._open, rows[carried <= 1], assume_unique=True)

    def _tighten(self, terms: MatrixTerms, constant: Floats) -> None:
        """Turns rows of one term into bounds."""
        problem, columns = self.problem, terms.columns
        sides = np.array([problem.row_lower[terms.rows], problem.row_upper[terms.rows]]) - constant[terms.rows]
        low, high = np.sort(sides / terms.values, axis=0)
        whole = problem.integer[columns]
        np.maximum.at(
            self.lower, columns, np.minimum(np.where(whole, np.ceil(low - INTEGRALITY), low), self.upper[columns])
        )
        np.minimum.at(
            self.upper, columns, np.maximum(np.where(whole, np.floor(high + INTEGRALITY), high), self.lower[columns])
        )

    def _terms(self, rows: Ints) -> MatrixTerms:
        start = self._short.indptr
        owners, places = concat_ranges(start[rows], start[rows + 1] - start[rows])
        return MatrixTerms(rows[owners], self._short.indices[places], self._short.data[places])

    @cached_property
    def _by_column(self) -> Any:
        return self._short.tocsc()

    def _rows_among(self, reached: Ints, stop: int) -> Ints:
        """The later rows that hold only columns which the window has, so that those get values that fit together."""
        if not len(reached):
            return NO_INTS
        rows = np.unique(self._by_column[:, reached].indices).astype(np.int64)
        terms = self._terms(rows := rows[(self.starts[rows] >= stop) & ~self.spanning[rows]])
        absent = (self.column_steps[terms.columns] >= stop) & ~np.isin(terms.columns, reached)
        return np.setdiff1d(rows, terms.rows[absent])

    def _count_future(self, terms: MatrixTerms, sign: int) -> None:
        """By row: the finite part of the least and of the greatest activity, their infinite terms, and all terms."""
        ends = np.sort(terms.values * np.array([self.lower[terms.columns], self.upper[terms.columns]]), axis=0)
        parts = *np.where(np.isinf(ends), 0.0, ends), *np.isinf(ends), np.ones(len(terms.rows))
        for total, part in zip(self._future, parts, strict=True):
            np.add.at(total, terms.rows, sign * part.astype(np.float64))

    def _future_range(self, rows: Ints) -> tuple[Floats, Floats]:
        """A row that only defines a carried total, as in `total == sum(t: ...)`, leaves the future out."""
        least, greatest, below, above, count = self._future[:, rows]
        counts = (count > 0) & ~self._defines[rows]
        return np.where(counts, np.where(below, -np.inf, least), 0), np.where(
            counts, np.where(above, np.inf, greatest), 0
        )


class _ByStep:
    """Gives the places of the things that lie in a range of steps."""

    def __init__(self, steps: Ints, length: int) -> None:
        self._order = np.argsort(steps, kind="stable")
        self._first = np.searchsorted(steps[self._order], np.arange(length + 1))

    def __call__(self, first: int, stop: int) -> Ints:
        return self._order[self._first[first] : self._first[stop]]


def _blocks(blocks: Sequence[Block], numbers: Ints) -> tuple[Block, ...]:
    """The blocks of some rows or columns, which ascend."""
    ends = np.searchsorted(numbers, [0, *(block.stop for block in blocks)]).tolist()
    return tuple(
        replace(block, start=start, keys=block.keys.take(numbers[start:stop] - block.start))
        for block, (start, stop) in zip(blocks, pairwise(ends), strict=True)
        if stop > start
    )
