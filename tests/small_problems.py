"""Problems written as dense arrays, for testing the solver apart from the compiler."""

import numpy as np
from scipy.sparse import csr_array

from emlc.compiler.arrays import NO_INTS
from emlc.compiler.keys import Axis, Keys
from emlc.compiler.problem import Block, Problem
from emlc.compiler.relation import Relation
from emlc.dsl.diagnostics import Source, Span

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
