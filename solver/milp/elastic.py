"""An elastic relaxation of a node: its long rows, such as a yearly cap on CO2, may be missed at a high price.

A design that cannot meet such a cap has an infeasible LP, and proving that can take IPX minutes. The elastic LP takes
as long as any other node. Its optimum is a valid bound, and so far above the incumbent that it closes the node.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from emlc.compiler.index.arrays import Floats, offsets
from emlc.compiler.matrix.problem import Problem

_LONG_ROW = 100  # entries
_PRICE = 1e3  # missing a row by a thousandth of its terms costs as much as the whole objective


def elastic(lp: Problem, x: Floats) -> Problem | None:
    """Adds a column for each side of a long row; None if there is none. The LP minimises, and `x` sets the scale."""
    counts = np.diff(lp.start)
    above, below = (np.flatnonzero((counts >= _LONG_ROW) & np.isfinite(side)) for side in (lp.row_upper, lp.row_lower))
    rows, signs = np.append(above, below), np.repeat([-1.0, 1.0], [len(above), len(below)])
    if not len(rows):
        return None
    terms = np.bincount(lp.term_rows(), abs(lp.value * x[lp.index]), len(counts))[rows]
    sizes = np.maximum(terms, abs(np.append(lp.row_upper[above], lp.row_lower[below])))
    prices = _PRICE * (float(abs(lp.cost * x).sum()) or 1.0) / np.where(sizes > 0, sizes, 1.0)
    ends, nothing = lp.start[rows + 1], np.zeros(len(rows))
    order = np.argsort(rows, kind="stable")
    return replace(
        lp,
        cost=np.append(lp.cost, prices),
        lower=np.append(lp.lower, nothing),
        upper=np.append(lp.upper, nothing + np.inf),
        integer=np.append(lp.integer, nothing.astype(bool)),
        start=offsets(counts + np.bincount(rows, minlength=len(counts))).astype(np.int32),
        index=np.insert(lp.index, ends[order], len(lp.cost) + order),
        value=np.insert(lp.value, ends[order], signs[order]),
    )
