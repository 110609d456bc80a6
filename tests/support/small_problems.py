"""Problems written as dense arrays, for testing the solver apart from the compiler."""

import numpy as np
from scipy.sparse import csr_array

from emlc.base.diagnostics import Source, Span
from emlc.compiler.index.arrays import NO_INTS
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.problem import Block, Problem

INF = np.inf
SPAN = Span(Source("hand.eml", "equation row;"), 9, 12)


def problem(cost, rows=(), lower=0, upper=INF, integer=False, **fields):
    """Each row is (lower side, coefficients, upper side). Columns are named x(0), x(1), ... and rows row(0), ..."""
    size = len(cost)
    matrix = csr_array(np.array([row[1] for row in rows], float).reshape(len(rows), size))

    def block(name, count):
        return (Block(name, name, SPAN, 0, Keys((Axis("i", None),), (Relation([np.arange(count)]),))),)

    defaults = {
        "objective": "goal",
        "maximize": False,
        "cost": np.array(cost, float),
        "offset": 0.0,
        "lower": np.full(size, lower, float),
        "upper": np.full(size, upper, float),
        "integer": np.full(size, integer, bool),
        "row_lower": np.array([row[0] for row in rows], float),
        "row_upper": np.array([row[2] for row in rows], float),
        "start": matrix.indptr.astype(np.int32),
        "index": matrix.indices.astype(np.int32),
        "value": matrix.data,
        "columns": block("x", size),
        "rows": block("row", len(rows)),
        "contradictions": (),
        "settle": lambda x: x,
        "idle_rows": lambda x: NO_INTS,
    }
    return Problem(**defaults | fields)


def market_split(exact=False, rows=6, size=50):
    """Hours of branching (Cornuéjols and Dawande's market split). With slacks, any choice is a solution."""
    weights = np.random.default_rng(1).integers(0, 100, (rows, size))
    halves = weights.sum(axis=1) // 2
    if exact:
        return problem([1] * size, list(zip(halves, weights, halves, strict=True)), upper=1, integer=True)
    matrix = np.hstack([weights, np.eye(rows), -np.eye(rows)])
    chosen = np.arange(size + 2 * rows) < size
    sides = list(zip(halves, matrix, halves, strict=True))
    return problem(1.0 - chosen, sides, upper=np.where(chosen, 1, INF), integer=chosen)


# Problems at the edges of what a file can hold, each with its optimum, or None if it is infeasible.
EDGES = {
    "constant": (problem([2], [(3, [1], INF)], offset=-10.5), -4.5),
    "constant of one, maximised": (problem([2], [(-INF, [1], 3)], offset=1.0, maximize=True), 7),
    "no rows": (problem([1, -1], lower=-2, upper=5), -7),
    "no columns": (problem([], offset=4.0), 4),
    "nothing at all": (problem([], objective=""), 0),
    "no objective": (problem([0, 0], [(1, [1, 1], INF)], objective=""), 0),
    "no right sides": (problem([1, -1], [(0, [1, -1], INF)]), 0),
    "unused column": (problem([1, 0], [(2, [1, 0], INF)], lower=1, upper=3), 2),
    "empty rows": (problem([1], [(-1, [0], INF), (2, [1], INF), (-1, [0], 1), (0, [0], 0)]), 2),
    "false empty row": (problem([1], [(2, [1], INF), (1, [0], INF)]), None),
    "false row and no columns": (problem([], [(-INF, [], -1)]), None),
    "negative upper bound alone": (problem([-1, 1], [(-9, [0, 1], INF)], lower=-INF, upper=-2), -7),
    "free": (problem([1], [(-4, [1], INF)], lower=-INF), -4),
    "fixed at zero": (problem([-1], [(-4, [1], INF)], upper=0), 0),
    "integer above one": (problem([-1], [(-INF, [2], 15)], integer=True), -7),
    "integer with a lower bound": (problem([-1], [(-INF, [2], 15)], lower=-3, integer=True), -7),
    "integer with an upper bound": (problem([1], [(-15, [2], INF)], lower=-INF, upper=4, integer=True), -7),
    "free integer": (problem([1, -1], [(-15, [2, 0], INF), (-INF, [0, 2], 9)], lower=-INF, integer=True), -11),
    "fixed binary": (problem([1], [(-INF, [1], 5)], lower=1, upper=1, integer=True), 1),
    "both sides of ranges": (problem([1, -1], [(-6, [1, 0], -2), (3, [0, 1], 8)], lower=-INF), -14),
}
