"""Keeps the long rows and columns of a very large LP from crashing PIQP's ordering.

That ordering is Eigen's approximate minimum degree (AMD). It sets a line aside as dense if it has more than
`10 * sqrt(n)` entries, where n counts rows and columns together. For each other line it adds up the places of the
entries in 32 bits, and an overflow there corrupts its memory. A monthly peak in ten years of hours is such a line.
Explicit zeros make it long enough to count as dense, and leave the LP as it is.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array

_OVERFLOW = 2**31


def padded(matrix: Any) -> Any:
    """The CSR matrix, with explicit zeros in each row or column whose sum of places could overflow."""
    height, width = matrix.shape
    dense = int(10 * (height + width) ** 0.5) + 1
    rows, columns = (
        np.flatnonzero((lengths >= _OVERFLOW / (height + width)) & (lengths < dense))
        for lengths in (np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=width))
    )
    if not len(rows) and not len(columns):
        return matrix
    own, down, across = matrix.tocoo(), np.arange(min(dense, height)), np.arange(min(dense, width))
    at_rows = np.concatenate([own.row, np.repeat(rows, len(across)), np.tile(down, len(columns))])
    at_columns = np.concatenate([own.col, np.tile(across, len(rows)), np.repeat(columns, len(down))])
    values = np.append(own.data, np.zeros(len(at_rows) - own.nnz))
    return coo_array((values, (at_rows, at_columns)), shape=matrix.shape).tocsr()
