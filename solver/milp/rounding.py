"""Rounds a relaxation's integers so that the rows miss least, with the continuous columns held."""

from __future__ import annotations

import numpy as np

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.matrix.problem import Problem

_LEAK = 10 * tol.INTEGRALITY


def rounded(problem: Problem, x: Floats, columns: Mask) -> Floats:
    """Rounds each of `columns` down or up, as its rows prefer; else as its cost does, and else to the nearest."""
    down = np.clip(np.floor(x + tol.INTEGRALITY), problem.lower, problem.upper)
    up = np.clip(np.ceil(x - tol.INTEGRALITY), problem.lower, problem.upper)
    rows = problem.term_rows()
    activities = np.bincount(rows, problem.value * x[problem.index], len(problem.row_lower))
    terms = columns[problem.index]
    rows, index, value = rows[terms], problem.index[terms], problem.value[terms]

    def missed(values: Floats) -> Floats:
        moved = activities[rows] + value * (values - x)[index]
        misses = np.maximum(problem.row_lower[rows] - moved, moved - problem.row_upper[rows]) / abs(value)
        return np.bincount(index, np.where(misses > tol.SOLVED_NOISE, misses, 0), len(x)).astype(np.float64)

    preference = missed(down) - missed(up)
    preference = np.where(preference != 0, preference, np.where(problem.cost != 0, -problem.cost, x - down - 0.5))
    return np.where(columns, np.where(preference > 0, up, down), x)


def missed_rows(problem: Problem, x: Floats, hourly: Mask) -> Mask:
    """The rows that a point misses by more than an interior-point method's noise.

    Such a method leaves a slack in rows that hardly matter, so a row of an `hourly` integer may miss by a share of
    its big-M. What passes here is only tried as a solution; the recheck has the last word.
    """
    rows, terms, height = problem.term_rows(), problem.value * x[problem.index], len(problem.row_lower)
    activities = np.bincount(rows, terms, height)
    leaks = np.where(hourly[problem.index], _LEAK * abs(problem.value), 0)
    allowed = np.bincount(
        rows, np.where(problem.integer[problem.index], leaks, tol.INTERIOR_NOISE * abs(terms)), height
    )
    misses = np.maximum(problem.row_lower - activities, activities - problem.row_upper)
    return np.asarray(misses > tol.INTERIOR_NOISE + allowed)


def columns_in(problem: Problem, rows: Mask) -> Mask:
    found = np.zeros(len(problem.cost), bool)
    found[problem.index[np.repeat(rows, np.diff(problem.start))]] = True
    return found


def rows_with(problem: Problem, columns: Mask) -> Mask:
    found = np.zeros(len(problem.row_lower), bool)
    found[problem.term_rows()[columns[problem.index]]] = True
    return found
