"""Scale factors: for each row, each column and the objective, the power of two that it is best measured in.

A solver's tolerances are absolute, so it needs numbers near 1. A problem that has them is left as it is. Otherwise:

1. The coefficients of the continuous columns are balanced by least squares on their logarithms (Curtis and Reid,
   1972), reweighted so that outliers count little. Integer columns keep their unit.
2. That leaves one factor open for each connected part of the matrix. It is chosen to bring the part's values, as its
   right sides, bounds and integers' coefficients show them, between 1 and 2^15, with the least change.
3. The objective's factor does the same for the costs.

All sizes in this file are logarithms to the base 2.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints, Mask, fold, segment_sum
from emlc.compiler.matrix.problem import Block, Problem, Role

# What counts as well scaled. These are plain numbers, not logarithms.
_LEAST_ENTRY, _GREATEST_ENTRY = 2e-9, 1e7
_SMALL_ENTRY = 1e-4  # each row and column needs a larger one
_LARGE_ENTRY = 1e5
_SMALL_VALUE, _LARGE_VALUE = 1e-3, 1e7
_SMALL_COST, _SMALL_OBJECTIVE, _LARGE_COST = 1e-5, 1e-2, 1e9
_OUTLIERS = 0.25  # the share of a statement's numbers that may be small, as the sun is at dawn

_VALUE_RANGE, _COST_RANGE, _ENTRY_RANGE = 15, 20, 10
_NOISE = 43  # a number this far below the others is what rounding left of a 0
_PULL_TO_BLOCK, _PULL_TO_ONE = 3e-2, 1e-4  # without them a chain such as x(t) = 0.9 x(t-1) would drift without end
_OUTLIER_FROM, _REWEIGHTINGS, _MOST_STEPS = 3.0, 3, 60


@record
class ScaleFactors:
    """A value in the problem is the value in the scaled problem times its factor."""

    rows: Floats
    columns: Floats
    objective: float


def scale_factors(problem: Problem, always: bool = False) -> ScaleFactors | None:
    """None for a problem that is well scaled, unless factors are asked for `always`."""
    rows, columns = np.zeros(len(problem.row_lower)), np.zeros(len(problem.cost))
    if always or not constraints_fit(problem):
        rows, columns = _sized(problem, *_balanced(problem))
    elif _costs_fit(problem):
        return None
    return ScaleFactors(np.exp2(rows), np.exp2(columns), 2.0 ** _objective_size(problem, columns))


def constraints_fit(problem: Problem) -> bool:
    """Whether the rows and columns are well scaled, whatever the objective is."""
    return _entries_fit(problem) and _values_fit(problem)


def scaled_entries(problem: Problem, factors: ScaleFactors) -> Floats:
    return problem.value * factors.columns[problem.index] / factors.rows[problem.term_rows()]


def _entries_fit(problem: Problem) -> bool:
    if not len(problem.value):
        return True
    sizes = abs(problem.value)
    least, greatest = sizes.min(), sizes.max()
    if least < _LEAST_ENTRY or greatest > _GREATEST_ENTRY:
        return False
    if greatest > _LARGE_ENTRY:  # it is the size of a value if its column is an integer or a curve's weight
        is_value = problem.integer.copy()
        for block in problem.columns:
            is_value[block.start : block.stop] |= block.role is Role.FORMULATION
        if not is_value[problem.index[sizes > _LARGE_ENTRY]].all():
            return False
    if least >= _SMALL_ENTRY:
        return True
    small, fair = np.flatnonzero(sizes < _SMALL_ENTRY), sizes >= _SMALL_ENTRY
    rows, held = np.searchsorted(problem.start, small, "right") - 1, problem.index[small]
    before = np.concatenate([[0], np.cumsum(fair)])
    in_column = np.bincount(problem.index[fair], minlength=len(problem.cost))
    return bool((before[problem.start[rows + 1]] > before[problem.start[rows]]).all() and in_column[held].all())


def _values_fit(problem: Problem) -> bool:
    least = np.inf
    for blocks, lower, upper in (
        (problem.rows, problem.row_lower, problem.row_upper),
        (problem.columns, problem.lower, problem.upper),
    ):
        if lower.max(initial=0) > _LARGE_VALUE or upper.min(initial=0) < -_LARGE_VALUE:
            return False
        for side in abs(lower), abs(upper):
            least = min(least, smallest := side.min(where=side > 0, initial=np.inf))
            if smallest < _SMALL_VALUE and _often_below(side, blocks, _SMALL_VALUE):
                return False
    return not _LARGE_VALUE < least < np.inf


def _costs_fit(problem: Problem) -> bool:
    sizes = abs(problem.cost)
    if not (greatest := sizes.max(initial=0)):
        return True
    return _SMALL_OBJECTIVE <= greatest <= _LARGE_COST and not _often_below(sizes, problem.columns, _SMALL_COST)


def _often_below(sizes: Floats, blocks: Sequence[Block], limit: float) -> bool:
    """Whether small numbers are more than outliers in some block."""
    given = (sizes > 0) & (sizes < np.inf)
    if not (small := given & (sizes < limit)).any():
        return False
    block = _block_numbers(blocks, len(sizes))
    return bool((np.bincount(block, small) > _OUTLIERS * np.bincount(block, given)).any())


def _block_numbers(blocks: Sequence[Block], size: int) -> Ints:
    """A problem that was cut from another has no blocks of its own, and counts as one."""
    if not blocks or blocks[-1].stop != size:
        return np.zeros(size, np.int64)
    return np.repeat(np.arange(len(blocks)), [block.keys.size for block in blocks])


def _balanced(problem: Problem) -> tuple[Floats, Floats]:
    """Sizes of rows and columns with `row - column` near each entry. Each is its block's size plus a deviation."""
    height, count = len(problem.row_lower), len(problem.row_lower) + len(problem.cost)
    continuous = ~problem.integer[problem.index]
    row, column = problem.term_rows()[continuous], height + problem.index[continuous].astype(np.int64)
    entries = np.log2(abs(problem.value[continuous]))
    block = np.concatenate(
        [
            _block_numbers(problem.rows, height),
            len(problem.rows) + 1 + _block_numbers(problem.columns, len(problem.cost)),
        ]
    )
    blocks = int(block.max()) + 1
    pull = np.concatenate([np.full(count, _PULL_TO_BLOCK), np.full(blocks, _PULL_TO_ONE)])

    def sizes_of(unknowns: Floats) -> Floats:
        return np.asarray(unknowns[:count] + unknowns[count:][block])

    def gathered(terms: Floats, sign: int = -1) -> Floats:
        sums = segment_sum(row, terms, count) + sign * segment_sum(column, terms, count)
        return np.concatenate([sums, segment_sum(block, sums, blocks)])

    unknowns, weights = np.zeros(count + blocks), np.ones(len(entries))
    for _ in range(_REWEIGHTINGS):  # each round solves the normal equations by preconditioned conjugate gradients
        sizes, diagonal = sizes_of(unknowns), gathered(weights, 1) + pull
        residual = gathered(weights * (entries - sizes[row] + sizes[column])) - pull * unknowns
        direction, before = np.zeros_like(unknowns), 1.0
        for _ in range(_MOST_STEPS):
            if abs(step := residual / diagonal).max() < 0.02:
                break
            now = float(np.sum(residual * step))
            direction, before = step + now / before * direction, now
            moved = sizes_of(direction)
            change = gathered(weights * (moved[row] - moved[column])) + pull * direction
            length = now / float(np.sum(direction * change))
            unknowns, residual = unknowns + length * direction, residual - length * change
        sizes = sizes_of(unknowns)
        misfit = abs(entries - sizes[row] + sizes[column])
        if not (misfit > _OUTLIER_FROM).any():
            break
        weights = _OUTLIER_FROM / np.maximum(misfit, _OUTLIER_FROM)
    in_use = np.bincount(np.concatenate([row, column]), minlength=count) > 0
    sizes = np.where(in_use, sizes, 0.0)
    return sizes[:height], sizes[height:]


def _sized(problem: Problem, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """Shifts each connected part of a balanced matrix to the size of its values, and rounds."""
    height, row, integer = len(rows), problem.term_rows(), problem.integer[problem.index]
    sizes, continuous = np.concatenate([rows, columns]), np.concatenate([np.ones(height, bool), ~problem.integer])
    row_of, column_of = row[~integer], problem.index[~integer]
    part = _components(row_of, height + column_of.astype(np.int64), len(sizes))
    block = np.concatenate(
        [_block_numbers(problem.rows, height), len(problem.rows) + 1 + _block_numbers(problem.columns, len(columns))]
    )
    lower, upper = (
        np.concatenate([problem.row_lower, problem.lower]),
        np.concatenate([problem.row_upper, problem.upper]),
    )

    # A side that excludes 0 shows how large the values must be. Any other may be far larger than they are.
    forcing = np.maximum(lower, -upper)
    at = np.flatnonzero(continuous & (forcing > 0) & (forcing < np.inf))
    greatest = fold(np.maximum, part[at], np.log2(forcing[at]) - sizes[at], len(sizes), -np.inf)
    # The shift that is no change is the one that leaves the part's columns, on average, in the user's units.
    counts = np.bincount(part[height:], minlength=len(sizes))
    unchanged = -segment_sum(part[height:], columns, len(sizes)) / np.maximum(counts, 1)
    owners = np.concatenate([np.arange(len(sizes)), np.arange(len(sizes)), row[integer]])
    kind = np.repeat(np.arange(3), [len(sizes), len(sizes), integer.sum()])
    values = np.concatenate([lower, upper, problem.value[integer]])
    given = continuous[owners] & (values != 0) & np.isfinite(values)
    at, kind = owners[given], kind[given]
    values = np.log2(abs(values[given])) - sizes[at]
    top = np.clip(fold(np.maximum, part[at], values, len(sizes), -np.inf), unchanged - 3, unchanged + 10)
    real = values > top[part[at]] - _NOISE
    least = _least_median(part[at[real]], 3 * block[at[real]] + kind[real], values[real], len(sizes))
    ends = least, np.maximum(greatest, least) - _VALUE_RANGE
    shift = np.where(np.isfinite(least), np.clip(unchanged, np.minimum(*ends), np.maximum(*ends)), unchanged)
    sizes = np.where(continuous, sizes + shift[part], 0.0)
    rows, columns = sizes[:height], sizes[height:]

    # A column's whole range must not lie within the tolerance, nor one small entry make the others in its row large.
    reach = np.maximum(abs(problem.lower), abs(problem.upper))
    reach = np.log2(np.where(reach > 0, reach, np.inf))
    columns = np.rint(np.clip(reach, columns - 2 * _ENTRY_RANGE, columns))
    entries = np.log2(abs(problem.value[~integer])) + columns[column_of]
    return np.rint(np.maximum(rows, fold(np.maximum, row_of, entries, height, -np.inf) - _ENTRY_RANGE)), columns


def _objective_size(problem: Problem, columns: Floats) -> int:
    """Where the costs range too widely to fit, the small ones come first: a solver takes them for 0 without a word."""
    if not len(at := np.flatnonzero(problem.cost)):
        return 0
    costs = np.log2(abs(problem.cost[at])) + columns[at]
    block = _block_numbers(problem.columns, len(columns))[at]
    greatest = costs.max()
    real = costs > greatest - _NOISE - 7
    least = _least_median(np.zeros_like(at[real]), block[real], costs[real], 1)[0]
    size = min(max(0, greatest - _COST_RANGE), least)
    size = max(size, min(greatest - _COST_RANGE - 10, max(0, least + 10)))
    size = max(min(size, max(0, costs.min() + 10)), greatest - 60)  # what seems noise beside a penalty may be a cost
    return round(max(size, np.log2(max(abs(problem.offset), 2.0**-900)) - 60))


def _least_median(part: Ints, block: Ints, values: Floats, parts: int) -> Floats:
    """For each part, the least of its blocks' medians; infinite for a part without values."""
    if not len(values):
        return np.full(parts, np.inf)
    group = part * (int(block.max()) + 1) + block
    order = np.lexsort((values, group))
    first: Mask = np.append(True, np.diff(group[order]) != 0)
    starts = np.flatnonzero(first)
    middle = order[(starts + np.append(starts[1:], len(order)) - 1) // 2]
    return fold(np.minimum, part[middle], values[middle], parts, np.inf)


def _components(first: Ints, second: Ints, count: int) -> Ints:
    """The connected components of a graph with these edges: for each node, the least node that it is joined to."""
    root = np.arange(count)
    while len(first):
        np.minimum.at(root, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(root, further := root[root]):
            root = further
        apart = root[first] != root[second]
        first, second = root[first[apart]], root[second[apart]]
    return root
