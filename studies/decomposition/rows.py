"""Adds rows to a built problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.problem import Block, Problem, Role


def with_rows(problem: Problem, blocks: Sequence[Block], matrix: csr_array, lower: Floats, upper: Floats) -> Problem:
    """Appends rows. Their blocks count from 0."""
    height = len(problem.row_lower)
    matrix.sort_indices()
    return replace(
        problem,
        row_lower=np.append(problem.row_lower, lower),
        row_upper=np.append(problem.row_upper, upper),
        start=np.append(problem.start, problem.start[-1] + matrix.indptr[1:]).astype(np.int32),
        index=np.append(problem.index, matrix.indices).astype(np.int32),
        value=np.append(problem.value, matrix.data),
        rows=(*problem.rows, *(replace(block, start=block.start + height) for block in blocks)),
    )


def with_ties(problem: Problem, like: Block, name: str, first: Ints, second: Ints) -> Problem:
    """Makes two lists of columns pairwise equal. `like` lends the rows its statement and its place."""
    count = len(first)
    places = np.tile(np.arange(count), 2), np.append(first, second)
    matrix = csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, len(problem.cost)))
    return with_rows(problem, [numbered_block(like, name, count)], matrix, np.zeros(count), np.zeros(count))


def numbered_block(like: Block, name: str, count: int, start: int = 0) -> Block:
    keys = Keys((Axis("number", None),), (Relation([np.arange(1, count + 1)]),))
    return Block(name, like.statement, like.span, start, keys, Role.OVERRIDE)
