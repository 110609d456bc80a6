"""Writes a symmetric matrix as a weighted sum of squares (an LDLᵀ factorisation), which also tests its convexity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, vstack
from scipy.sparse.linalg import splu

from emlc.base.tolerances import CONVEXITY
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Hessian


class Squares(NamedTuple):
    """`x'Hx = sum(weights * (forms @ x)^2)`. The matrix is positive semidefinite if no weight is negative.

    `leaders` names a column of each form.
    """

    forms: csr_array
    weights: Floats
    leaders: np.ndarray


def as_matrix(hessian: Hessian, width: int) -> csr_array:
    return csr_array((hessian.values, (hessian.rows, hessian.columns)), (width, width))


def squares_of(matrix: csr_array) -> Squares:
    """Columns that no other is tied to are squares already. The rest is factorised with a unit diagonal.

    A tiny shift keeps the pivots of a singular matrix above 0, and the forms that it alone weighs are left out.
    """
    diagonal, counts = matrix.diagonal(), np.diff(matrix.indptr)
    identity = csr_array(eye_array(len(diagonal), format="csr"))
    alone, tied = np.flatnonzero((counts == 1) & (diagonal != 0)), np.flatnonzero(counts > (diagonal != 0))
    if len(flat := tied[diagonal[tied] <= 0]):  # tied to another, with no curvature of its own to make up for it
        return Squares(identity[flat], np.full(len(flat), -1.0), flat)
    if not len(tied):
        return Squares(identity[alone], diagonal[alone], alone)
    sizes = np.sqrt(diagonal[tied])
    scaled = diags_array(1 / sizes) @ matrix[tied][:, tied] @ diags_array(1 / sizes) + CONVEXITY * eye_array(len(tied))
    factors = splu(csc_array(scaled), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    order, pivots = np.argsort(factors.perm_c), factors.U.diagonal()
    forms = csr_array(factors.L.T @ diags_array(sizes[order]) @ identity[tied[order]])
    kept = np.flatnonzero((pivots < 0) | (pivots > 2 * CONVEXITY))
    return Squares(
        csr_array(vstack([identity[alone], forms[kept]], format="csr")),
        np.concatenate([diagonal[alone], pivots[kept]]),
        np.concatenate([alone, tied[order][kept]]),
    )
