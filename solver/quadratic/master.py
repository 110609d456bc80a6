"""The master problem of outer approximation: the model with each square of its objective replaced by tangents.

The objective is `sum(w_k * (y_k - c_k)^2)` plus linear terms, where `y_k` is a column or a linear form of some, and the
centre `c_k` is its value at the relaxation's optimum. A new column `t_k` stands for each square, and a cut at `a` is

    t >= w * (2 a u - a^2)      with u = y - c

Two kinds of cut are tighter. For an integer it is the chord between two whole neighbours. Where a binary `z` must be 1
for `y` to be other than 0, it is the perspective cut `t >= w * (2 a y - a^2 z)` (Frangioni and Gentile, 2006).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.factorise import Squares, as_matrix, squares_of
from emlc.compiler.matrix.problem import Block, Problem, Role

_SPLIT, _LEAST_SPLIT = 0.99, 1e-3  # the share of the least eigenvalue that is split off, and the least worth it
_MOST_SPLIT = 2000  # columns, for the dense eigenvalue problem
_ACROSS = (0.2, 0.4, 0.6, 0.8, 1.0)  # the first cuts of a switched square, as shares of its range
_AROUND = (1, 1 / 4, 1 / 16)  # those of another, as shares of the way from its centre to either end


class Master:
    def __init__(self, problem: Problem, centre: Floats) -> None:
        assert problem.hessian is not None
        self._problem, width, self._sense = problem, len(problem.cost), -1.0 if problem.maximize else 1.0
        switches, reach = _switches(problem)
        forms, weights, leaders = _squares(self._sense * as_matrix(problem.hessian, width), switches >= 0)
        self._forms, self._weights, count = forms, weights / 2, len(weights)
        long = np.flatnonzero((np.diff(forms.indptr) > 1) | (forms.data[forms.indptr[:-1]] != 1))
        self._y, self._t = leaders.copy(), width + len(long) + np.arange(count)
        self._y[long], self._width = width + np.arange(len(long)), width + len(long) + count
        self._switch = np.append(switches, np.full(len(long), -1))[self._y]
        self._whole = np.append(problem.integer, np.zeros(len(long), bool))[self._y]
        self._centre, gradient = np.where(self._switch < 0, forms @ centre, 0.0), problem.gradient(centre)
        moved = forms @ centre - self._centre  # a perspective cut needs its square centred at 0
        self._slope = gradient - self._sense * (weights * moved) @ forms
        self._offset = problem.objective_at(centre) - float(gradient @ centre - self._sense * self._weights @ moved**2)

        own = csr_array((problem.value, problem.index, problem.start), (len(problem.row_lower), self._width))
        self._rows = [own, csr_array(hstack([forms[long], -eye_array(len(long), self._width - width)], format="csr"))]
        self._lower, self._upper = [problem.row_lower, np.zeros(len(long))], [problem.row_upper, np.zeros(len(long))]
        self._first_cuts(np.maximum(problem.lower, reach[0]), np.minimum(problem.upper, reach[1]))

    def _first_cuts(self, lower: Floats, upper: Floats) -> None:
        rising, falling = self._forms.maximum(0), self._forms.minimum(0)
        switched, others = np.flatnonzero(self._switch >= 0), np.flatnonzero(self._switch < 0)
        usual = np.maximum(abs(self._centre), 1)
        for sign, end in (-1, rising @ lower + falling @ upper), (1, rising @ upper + falling @ lower):
            way = np.where(abs(end - self._centre) < tol.LARGE_M * usual, end - self._centre, sign * usual)
            for terms, shares in (switched, _ACROSS), (others, _AROUND):
                terms = terms[sign * way[terms] > tol.MIP_FEASIBILITY]
                for share in shares:
                    self._cut(terms, share * way[terms])

    def cut_at(self, x: Floats, epigraph: Floats | None = None) -> int:
        """Adds the cuts at a point, and counts them. Given the master's own point, only those that it breaks."""
        u = self._forms @ x - self._centre
        needed = abs(u) > tol.SOLVED_NOISE
        if epigraph is not None:
            needed &= epigraph[self._t] < self._weights * u**2 * (1 - tol.SOLVED_NOISE)
        terms = np.flatnonzero(needed)
        self._cut(terms, u[terms])
        return len(terms)

    def _cut(self, terms: Ints, u: Floats) -> None:
        """The line through the square's points at `p` and `q`, which is a tangent where they are the same."""
        centre, weights, switch = self._centre[terms], self._weights[terms], self._switch[terms]
        chord = self._whole[terms]
        p = np.where(chord, np.floor(u + centre + tol.INTEGRALITY) - centre, u)
        slope, drop = weights * (2 * p + chord), weights * p * (p + chord)
        flat = abs(slope) <= tol.TINY_COEFFICIENT * weights
        values = np.column_stack([np.ones(len(terms)), np.where(flat, 0, -slope), np.where(switch < 0, 0, drop)])
        columns = np.column_stack([self._t[terms], self._y[terms], np.maximum(switch, 0)])
        cuts = csr_array(
            (values.ravel(), (np.repeat(np.arange(len(terms)), 3), columns.ravel())), (len(terms), self._width)
        )
        cuts.eliminate_zeros()
        self._rows.append(cuts)
        self._lower.append(np.where(switch < 0, -drop - slope * centre, 0.0))
        self._upper.append(np.full(len(terms), np.inf))

    def problem(self) -> Problem:
        problem, matrix = self._problem, csr_array(vstack(self._rows, format="csr"))
        matrix.sort_indices()
        width, height = len(problem.cost), len(problem.row_lower)
        is_square = np.isin(np.arange(width, self._width), self._t)
        return replace(
            problem,
            cost=np.append(self._slope, self._sense * is_square),
            offset=self._offset,
            hessian=None,
            lower=np.append(problem.lower, np.where(is_square, 0.0, -np.inf)),
            upper=np.append(problem.upper, np.full(len(is_square), np.inf)),
            integer=np.append(problem.integer, np.zeros_like(is_square)),
            row_lower=np.concatenate(self._lower),
            row_upper=np.concatenate(self._upper),
            start=matrix.indptr.astype(np.int32),
            index=matrix.indices.astype(np.int32),
            value=matrix.data,
            columns=(*problem.columns, added_block(problem, "square", width, self._width)),
            rows=(*problem.rows, added_block(problem, "tangent", height, matrix.shape[0])),
            settle=np.asarray,
        )

    def extended(self, x: Floats) -> Floats:
        """A point of the model as one of the master."""
        point, y = np.append(x, np.zeros(self._width - len(x))), self._forms @ x
        point[self._y], point[self._t] = y, self._weights * (y - self._centre) ** 2
        return point


def _squares(matrix: csr_array, switched: Mask) -> Squares:
    """The matrix as squares, with as much as can be of each switched column's own split off for perspective cuts."""
    diagonal = matrix.diagonal()
    tied = np.flatnonzero(np.diff(matrix.indptr) > 1)
    if not switched[tied].any() or len(tied) > _MOST_SPLIT:
        return squares_of(matrix)
    sizes, own = np.sqrt(diagonal[tied]), tied[switched[tied]]
    share = _SPLIT * np.linalg.eigvalsh(matrix[tied][:, tied].toarray() / np.outer(sizes, sizes))[0]
    if share < _LEAST_SPLIT:
        return squares_of(matrix)
    forms, weights = csr_array(eye_array(len(diagonal), format="csr"))[own], share * diagonal[own]
    rest = squares_of(csr_array(matrix - forms.T @ diags_array(weights) @ forms))
    return Squares(
        csr_array(vstack([forms, rest.forms])), np.append(weights, rest.weights), np.append(own, rest.leaders)
    )


def added_block(problem: Problem, name: str, start: int, stop: int) -> Block:
    keys = Keys((Axis(name, None),), (Relation([np.arange(1, stop - start + 1)]),))
    return Block(
        f"{problem.objective}.{name}", problem.objective, problem.columns[0].span, start, keys, Role.FORMULATION
    )


def _switches(problem: Problem) -> tuple[Ints, Floats]:
    """For each column, a binary without which it is 0, or -1; and the least and greatest value that such rows allow."""
    width, counts = len(problem.cost), np.diff(problem.start)
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    rows = np.flatnonzero((counts == 1) | (counts == 2))
    ends = np.array([problem.start[rows], problem.start[rows + 1] - 1])
    own, other = np.where(binary[problem.index[ends[0]]], ends[::-1], ends)
    column, switch = problem.index[own], np.where(own == other, -1, problem.index[other])
    usable, rising = ~binary[column] & ((switch < 0) | binary[switch]), problem.value[own] > 0
    at_most, at_least = problem.row_upper[rows] == 0, problem.row_lower[rows] == 0
    ratio = np.where(switch < 0, 0.0, -problem.value[other] / problem.value[own])
    switches, reach = np.full((2, width), -1), np.array([np.full(width, -np.inf), np.full(width, np.inf)])
    always = np.array([problem.lower >= 0, problem.upper <= 0])  # the sides of 0 that hold without a switch
    for side, limits in enumerate((np.where(rising, at_least, at_most), np.where(rising, at_most, at_least))):
        always[side, column[usable & limits & (switch < 0)]] = True
        at = np.flatnonzero(usable & limits & (switch >= 0))
        switches[side, column[at]] = switch[at]
        (np.minimum if side else np.maximum).at(
            reach[side], column[at], (np.maximum if side else np.minimum)(ratio[at], 0)
        )
    reach[always] = 0
    chosen = np.where(always[1], switches[0], switches[1])
    return np.where(always.any(axis=0) | (switches[0] == switches[1]), chosen, -1), reach
