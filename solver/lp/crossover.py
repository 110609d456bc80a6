"""Crossover: from an interior optimum to an optimal basis, by two LPs that are much smaller than the whole.

An interior-point method ends in the middle of the optimal face, where complementarity shows which variables (columns
and rows alike) are at a bound. The others are *inner*. Then:

1. The primal push. Inner columns that could move within the face go to a vertex of it.
2. The dual push. With the inner variables free and the others one-sided, the LP is the tangent cone at that vertex.
   Its optimal basis is dual feasible for the whole LP.

Each LP leaves out what a maximum matching of the active rows with the inner columns shows to be determined (the
triangular part of the Dulmage-Mendelsohn decomposition). The basis is only a start: simplex on the whole LP confirms
it, or mends it with a few pivots.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from highspy import HighsModelStatus, HighsStatus, MatrixFormat, ObjSense
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.solver import highs
from emlc.solver.lp.scaled import ScaledLp
from emlc.solver.warm import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, DEVEX, set_basis, statuses

# A column with more entries stays put in the primal push. It seldom can move, and would tie the whole year together.
_DENSE = 200


class Partition(NamedTuple):
    """An interior optimum, with the status of each column and then each row: at a bound, or `BASIC` for inner."""

    lp: ScaledLp
    values: Floats
    duals: Floats
    status: Ints

    @property
    def degeneracy(self) -> int:
        """How many basic variables must be found among those at a bound. Crossover takes about a pivot for each."""
        return len(self.status) - len(self.lp.cost) - int(np.sum(self.status == BASIC))


def partition(lp: ScaledLp, values: Floats, duals: Floats) -> Partition:
    """`values` and `duals` are scaled like the LP. That could only guess their sizes, so they are scaled again."""
    values, movable = np.clip(values, lp.lower, lp.upper), lp.lower < lp.upper
    unit = _usual(np.minimum(np.minimum(values - lp.lower, lp.upper - values), abs(values))[movable])
    lp = lp._replace(lower=lp.lower / unit, upper=lp.upper / unit)
    values, duals = values / unit, duals / _usual(abs(duals[movable]))
    at_lower = (duals >= values - lp.lower) | ~movable
    status = np.where(at_lower, AT_LOWER, np.where(-duals >= lp.upper - values, AT_UPPER, BASIC))
    return Partition(lp, values, np.where(status == BASIC, 0, duals), status)


def basis_near(optimum: Partition) -> Ints:
    """The statuses in a basis that is optimal, or a few pivots from it."""
    status = optimum.status.copy()
    _push_primal(optimum.lp, optimum.values, status)
    _push_dual(optimum.lp, optimum.duals, status)
    return status


def _usual(sizes: Floats) -> float:
    """The median of the sizes that are more than noise."""
    sizes = sizes[sizes > tol.INTERIOR_NOISE * sizes.mean()] if len(sizes) else sizes
    return float(np.median(sizes)) if len(sizes) else 1.0


def _push_primal(lp: ScaledLp, values: Floats, status: Ints) -> None:
    width, inner = len(lp.cost), status == BASIC
    sparse = np.bincount(lp.matrix.indices, minlength=width) < _DENSE
    columns = np.flatnonzero(inner[:width] & sparse)
    columns = columns[_undetermined(lp.matrix[~inner[width:]][:, columns].T.tocsr())]
    part = lp.matrix[:, columns]
    rows = np.flatnonzero(np.diff(part.indptr))
    own = np.append(columns, width + rows)
    # The variables are steps from the interior point, which is then exactly feasible whatever its residuals are.
    lower, upper = (np.where(inner[own], bound[own] - values[own], 0) for bound in (lp.lower, lp.upper))
    if (found := _optimal_basis(part[rows], np.zeros(len(columns)), lower, upper)) is not None:
        status[own] = np.where(inner[own], found, status[own])


def _push_dual(lp: ScaledLp, duals: Floats, status: Ints) -> None:
    width, inner, fixed = len(lp.cost), status == BASIC, lp.lower == lp.upper
    rows = np.flatnonzero(~inner[width:])
    rows = rows[_undetermined(lp.matrix[rows][:, inner[:width]])]
    part = lp.matrix[rows]
    columns = np.flatnonzero((np.bincount(part.indices, minlength=width) > 0) & ~fixed[:width])
    part, own = part[:, columns], np.append(columns, width + rows)
    # The cone's tip is put where no inner column is 0, so that each must be basic. The costs are those that the
    # interior duals fit exactly, with the rows that are left out priced in.
    tip = np.where(inner[columns], 1 + np.random.default_rng(0).random(len(columns)), 0)
    tip = np.append(tip, part @ tip)
    lower = np.where(status[own] == AT_LOWER, tip, -np.inf)
    upper = np.where((status[own] == AT_UPPER) | fixed[own], tip, np.inf)
    cost = duals[columns] + duals[width + rows] @ part
    # Simplex starts with the inner columns in the basis, and the slack of each row that is matched with none of them.
    unmatched = maximum_bipartite_matching(part[:, inner[columns]], "column") < 0
    start = np.where(np.append(inner[columns], unmatched), BASIC, status[own])
    if (found := _optimal_basis(part, cost, lower, upper, start)) is not None:
        nearest = np.where(
            np.isfinite(lp.lower[own]), AT_LOWER, np.where(np.isfinite(lp.upper[own]), AT_UPPER, AT_ZERO)
        )
        status[own] = np.where(found == BASIC, BASIC, np.where(inner[own], nearest, status[own]))


def _undetermined(uses: Any) -> Mask:
    """Marks the unknowns of a linear system that its pattern does not show to be determined.

    `uses` has a row for each unknown, and a column for each equation. An unknown may move if no equation is matched
    with it, if it lies in an irreducible block, which may be singular, or if its equation holds one that may move.
    """
    count = uses.shape[0]
    if not uses.nnz:
        return np.ones(count, bool)
    equation_of = maximum_bipartite_matching(uses, "column")
    unknown_of = np.full(uses.shape[1], -1)
    unknown_of[equation_of[equation_of >= 0]] = np.flatnonzero(equation_of >= 0)
    moved = unknown_of[uses.indices]
    moved = np.where(moved < 0, np.repeat(np.arange(count), np.diff(uses.indptr)), moved)
    _, blocks = connected_components(_graph(moved, uses.indptr), connection="strong")
    seeds = np.flatnonzero((equation_of < 0) | (np.bincount(blocks)[blocks] > 1))
    from_seeds = _graph(np.append(moved, seeds), np.append(uses.indptr, len(moved) + len(seeds)))
    reached = np.zeros(count + 1, bool)
    reached[breadth_first_order(from_seeds, count, return_predecessors=False)] = True
    return reached[:count]


def _graph(targets: Ints, starts: Ints) -> Any:
    graph = csr_array((np.ones(len(targets)), targets.copy(), starts.copy()), shape=(len(starts) - 1,) * 2)
    graph.sum_duplicates()  # SciPy's search for strong components can loop on repeated edges
    return graph


def _optimal_basis(matrix: Any, cost: Floats, lower: Floats, upper: Floats, start: Ints | None = None) -> Ints | None:
    """The statuses at the optimum of an LP whose `lower` and `upper` hold the columns' bounds and then the rows'."""
    height, width = matrix.shape
    if not matrix.nnz:
        return None
    solver: Any = highs.silent()
    highs.set_options(solver, {"threads": 1, **DEVEX})
    sizes = width, height, matrix.nnz, int(MatrixFormat.kRowwise), int(ObjSense.kMinimize), 0.0
    bounds = lower[:width], upper[:width], lower[width:], upper[width:]
    arrays = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    if solver.passModel(*sizes, cost, *bounds, *arrays, np.zeros(width, np.int32)) == HighsStatus.kError:
        return None
    if start is not None:
        set_basis(solver, start, width, alien=True)
    solver.run()
    if solver.getModelStatus() != HighsModelStatus.kOptimal:
        return None
    solution = solver.getSolution()
    return statuses(solver, np.append(solution.col_value, solution.row_value), lower, upper)
