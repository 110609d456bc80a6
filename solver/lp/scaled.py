"""An LP as SciPy arrays, with geometric scaling: coefficients near 1, and the median side and cost of set sizes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from emlc.compiler.index.arrays import Floats

_PASSES, _SHORT_ROW = 6, 10
# An interior-point method starts with slacks and duals of one size. In a long model the duals of the hours are small
# shares of a few large costs, so it takes fewer steps if costs are magnified against sides: 39 for 71 on a site's year.
_SIDE, _COST = 1.0, 100.0


class ScaledLp(NamedTuple):
    """Minimises `cost·x`. Its variables are the columns and then the rows' activities, between `lower` and `upper`."""

    matrix: Any  # a `csr_array`
    cost: Floats
    lower: Floats
    upper: Floats
    units: Floats  # a variable's unscaled value is its value times this
    cost_unit: float


def scaled(matrix: Any, cost: Floats, lower: Floats, upper: Floats) -> ScaledLp:
    """Scales the LP with this CSR matrix, whose `lower` and `upper` hold the columns' bounds and then the rows'."""
    height, width = matrix.shape
    in_row, in_column = np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=width)
    pattern = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
    logs = csr_array((np.log(abs(matrix.data)), matrix.indices, matrix.indptr), shape=matrix.shape)
    row_logs, column_logs = logs @ np.ones(width), np.ones(height) @ logs
    columns = np.zeros(width)
    for _ in range(_PASSES):
        rows = (row_logs + pattern @ columns) / np.maximum(in_row, 1)
        columns = (rows @ pattern - column_logs) / np.maximum(in_column, 1)
    units = np.exp(np.concatenate([columns, rows]))
    sides = np.stack([lower, upper]) / units
    sides[:, width:] /= np.maximum(in_row / _SHORT_ROW, 1)  # a year's total says little about the size of one term
    units *= (_typical(sides) or 1.0) / _SIDE
    cost = cost * units[:width]
    cost_unit = (_typical(cost) or 1.0) / _COST
    values = matrix.data * units[matrix.indices] / np.repeat(units[width:], in_row)
    matrix = csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
    return ScaledLp(matrix, cost / cost_unit, lower / units, upper / units, units, cost_unit)


def _typical(numbers: Floats) -> float:
    """The median size of those that are finite and not 0; 0 if there are none."""
    sizes = abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    return float(np.median(sizes)) if len(sizes) else 0.0
