"""Adds rows to a built problem."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.problem import Block, Problem, Role


class MatrixTerms(NamedTuple):
    """Entries of a matrix, in coordinate form."""

    rows: Ints
    columns: Ints
    values: Floats

    def take(self, places: Ints | Mask | slice) -> MatrixTerms:
        return MatrixTerms(self.rows[places], self.columns[places], self.values[places])


def with_rows(problem: Problem, name: str, terms: MatrixTerms, lower: Floats, upper: Floats) -> Problem:
    """Appends a block of rows, which `terms` count from 0."""
    terms, height = terms.take(np.lexsort((terms.columns, terms.rows))), len(problem.row_lower)
    ends = problem.start[-1] + np.cumsum(np.bincount(terms.rows, minlength=len(lower)))
    return replace(
        problem,
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
        start=np.concatenate([problem.start, ends], dtype=np.int32),
        index=np.concatenate([problem.index, terms.columns], dtype=np.int32),
        value=np.append(problem.value, terms.values),
        rows=(*problem.rows, numbered_block(problem.columns[0], name, len(lower), height)),
    )


def with_ties(problem: Problem, name: str, first: Ints, second: Ints) -> Problem:
    """Makes two lists of columns pairwise equal."""
    count = len(first)
    terms = MatrixTerms(np.tile(np.arange(count), 2), np.append(first, second), np.repeat([1.0, -1.0], count))
    return with_rows(problem, name, terms, np.zeros(count), np.zeros(count))


def numbered_block(like: Block, name: str, count: int, start: int) -> Block:
    """`like` lends it a statement and a place."""
    keys = Keys((Axis("number", None),), (Relation([np.arange(1, count + 1)]),))
    return Block(name, like.statement, like.span, start, keys, Role.OVERRIDE)
