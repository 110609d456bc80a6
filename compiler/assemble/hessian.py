"""Multiplies a quadratic objective out to a cost and a Hessian, and refuses one that is not convex."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.base.tolerances import ROUNDING_SUM
from emlc.compiler.assemble.overrides import RunObjective
from emlc.compiler.index.keys import Keys
from emlc.compiler.matrix.builder import BlockOrigin, Matrix
from emlc.compiler.matrix.factorise import squares_of
from emlc.compiler.matrix.linear import Linear, Terms
from emlc.compiler.matrix.problem import Hessian
from emlc.compiler.matrix.quadratic import Products

_LONGEST_SQUARED = 100  # terms; the square of a longer sum gets a column, or the Hessian would hold all their pairs


def multiplied_out(goal: RunObjective, matrix: Matrix) -> tuple[RunObjective, Hessian | None]:
    """The objective's linear part, and its Hessian unless the products cancel. It may add columns and rows."""
    sense, groups = -1.0 if goal.maximize else 1.0, goal.products
    plainly_convex = all(_plainly_convex(group, sense).all() for group in groups)
    if plainly_convex:
        groups = tuple(_shortened(group, number, goal.name, matrix) for number, group in enumerate(groups, 1))
    width = matrix.width
    half, sizes, cost, offset = csr_array((width, width)), csr_array((width, width)), np.zeros(width), 0.0
    for group in groups:
        left, right, weights = _sparse(group.left, width), _sparse(group.right, width), group.weights
        half += left.T @ diags_array(weights) @ right
        cost += (weights * group.right.constants) @ left + (weights * group.left.constants) @ right
        offset += float(np.sum(weights * group.left.constants * group.right.constants))
        if not plainly_convex:
            sizes += abs(left.T) @ diags_array(abs(weights)) @ abs(right)
    whole = csr_array(half + half.T)
    whole = csr_array(whole.multiply(abs(whole) > ROUNDING_SUM * (sizes + sizes.T)))  # what cancels is 0
    whole.eliminate_zeros()
    whole.sort_indices()
    if not plainly_convex and (squares := squares_of(sense * whole)).weights.min(initial=0) < 0:
        raise _not_convex(goal, int(squares.leaders[np.argmax(squares.weights < 0)]), sense, matrix)
    priced, entries = np.flatnonzero(cost), whole.tocoo()
    linear = goal.linear + Linear(1, offset, [Terms(np.zeros_like(priced), priced, cost[priced])])
    hessian = Hessian(entries.row, entries.col, entries.data) if whole.nnz else None
    return goal._replace(linear=linear, products=()), hessian


def _plainly_convex(group: Products, sense: float) -> np.ndarray:
    return np.asarray((group.weights == 0) | (group.squares & (sense * group.weights > 0)))


def _sparse(linear: Linear, width: int) -> csr_array:
    start, columns, coefficients = linear.merged
    return csr_array((coefficients, columns, start), (linear.size, width))


def _shortened(group: Products, number: int, objective: str, matrix: Matrix) -> Products:
    long = group.left.merged.counts > _LONGEST_SQUARED
    if not group.squares or not long.any():
        return group
    entries, others = np.flatnonzero(long), np.flatnonzero(~long)
    site = BlockOrigin(objective, objective, group.span, Keys()).each(np.zeros_like(entries), "term")
    sums = Linear.of(matrix.add_columns(site.part(f"squared{number}")))
    matrix.add_rows(site.part(f"squared{number}.sum"), sums - group.left.take(entries), 0.0, 0.0)
    left = Linear.placed([(entries, sums), (others, group.left.take(others))], len(long))
    return replace(group, left=left, right=left)


def _not_convex(goal: RunObjective, column: int, sense: float, matrix: Matrix) -> ModelError:
    """Blames the first product that is no square of the right sign, and best one that holds the column."""

    def holds_column(group: Products) -> bool:
        doubtful = ~_plainly_convex(group, sense)
        sides = group.left.merged, group.right.merged
        return any((doubtful[side.owners] & (side.columns == column)).any() for side in sides)

    suspects = [group for group in goal.products if not _plainly_convex(group, sense).all()]
    group, name = next(filter(holds_column, suspects), suspects[0]), matrix.column_name(column)
    shape, way, sign = ("concave", "up", "negative") if goal.maximize else ("convex", "down", "positive")
    message = f"`{goal.name}` is not {shape}: `{group.span.text}` bends it {way}wards along `{name}`"
    hint = (
        f"a square needs a {sign} factor here; else fit a curve to it, or write `n * n` for a bounded integer"
        if group.squares
        else f"the products must add up to squares with {sign} factors, as those of a covariance matrix do; "
        "else one factor must be a binary or a bounded integer, or use `piecewise(f, x, scale = size)`"
    )
    return error(Code.NONLINEAR, message, group.span, hint, ["a solver could stop at a local optimum"])
