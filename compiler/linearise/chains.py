"""Interval arithmetic along the recurrences of expressions, whose chains of rows are too long for bound propagation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from emlc.compiler.evaluate.constructs import Extremum, SwitchedProduct, Valued
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.builder import SparseRows
from emlc.compiler.matrix.linear import Linear, Merged
from emlc.compiler.matrix.problem import Block

_Form = tuple[float, list[tuple[int, float]]]  # a constant, and columns with their coefficients


def bounds_along(
    chains: Sequence[tuple[Block, Block]], rows: SparseRows, valued: Sequence[Valued], lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Tightens the bounds of the columns that `chains` pair with their rows, each after those that it is made of."""
    # A column is `sign` times the greatest of its forms. With the sign 0, it is one of them.
    made_of: dict[int, tuple[float, list[_Form]]] = {}
    for columns, defining in chains:
        own = _terms(rows.terms, defining.start, defining.stop)
        for column, terms, limit in zip(
            range(columns.start, columns.stop), own, rows.lower[defining.start :].tolist(), strict=False
        ):
            made_of[column] = 1, [(limit, [(other, -weight) for other, weight in terms if other != column])]
    states = list(made_of)
    for construct in valued:
        if isinstance(construct, Extremum):
            made_of |= {column: (construct.sign, []) for column in construct.columns.tolist()}
            for column, form in zip(
                construct.columns[construct.owners].tolist(), _forms(construct.candidates), strict=True
            ):
                made_of[column][1].append(form)
        elif isinstance(construct, SwitchedProduct):
            for column, form in zip(construct.columns.tolist(), _forms(construct.factor), strict=True):
                made_of[column] = 0, [form, (0.0, [])]
    low, high, stack = lower.tolist(), upper.tolist(), states[::-1]
    while stack:
        if (column := stack[-1]) in made_of:
            sign, forms = made_of[column]
            if waiting := [other for _, terms in forms for other, _ in terms if other in made_of]:
                stack += waiting
                continue
            least = [level + sum(c * (low if c > 0 else high)[at] for at, c in terms) for level, terms in forms]
            most = [level + sum(c * (high if c > 0 else low)[at] for at, c in terms) for level, terms in forms]
            ends = (min(least), max(most)) if not sign else sorted((sign * max(least), sign * max(most)))
            low[column], high[column] = max(low[column], ends[0]), min(high[column], ends[1])
            del made_of[column]
        stack.pop()
    return np.array(low), np.array(high)


def _forms(linear: Linear) -> list[_Form]:
    return list(zip(linear.constants.tolist(), _terms(linear.merged, 0, linear.size), strict=True))


def _terms(merged: Merged, first: int, stop: int) -> list[list[tuple[int, float]]]:
    start = merged.start[first : stop + 1]
    own = slice(start[0], start[-1])
    pairs = list(zip(merged.columns[own].tolist(), merged.coefficients[own].tolist(), strict=True))
    return [pairs[a:b] for a, b in pairwise((start - start[0]).tolist())]
