"""The chosen piece's number is written in binaries, `ceil(log2(n))` of them:

    sum(weight) = size        sum(weight of the pieces whose bit j is 1) = scale * z_j        0 <= fill <= weight

For a variable scale in `L..U`, those pieces weigh between `L z_j` and `U z_j`, and the others likewise by `on - z_j`.
Exact for any curve, and locally ideal where the scale is data or L is 0.
"""

import numpy as np

from emlc.compiler.index.arrays import concat_ranges, offsets
from emlc.compiler.linearise.pieces import Choice
from emlc.compiler.matrix.linear import Linear


def logarithmic(choice: Choice) -> tuple[Linear, Linear]:
    matrix, pieces = choice.low.matrix, choice.pieces
    weight = Linear.of(matrix.add_columns(choice.each.part("weight"), lower=0.0))
    choice.add_up(weight, np.arange(pieces.size))
    bits = np.ceil(np.log2(pieces.counts)).astype(np.int64)
    owners = np.repeat(np.arange(pieces.size), bits)
    site = choice.site.each(owners, "bit")
    binaries = matrix.add_binaries(site.part("bit"))
    piece, bit = concat_ranges(0, bits[pieces.owners])
    gray = pieces.numbers ^ (pieces.numbers >> 1)  # neighbours differ in one bit
    is_set, group = (gray[piece] >> bit) & 1 == 1, offsets(bits)[pieces.owners[piece]] + bit
    ones, zeros = (weight.take(piece[side]).summed(group[side], len(owners)) for side in (is_set, ~is_set))
    fixed = np.flatnonzero(~choice.sized[owners])
    spelled = ones - binaries * choice.scale.constants[owners]
    matrix.add_rows(site.take(fixed).part("spells"), spelled.take(fixed), 0.0, 0.0)
    choice.hold(site.part("set"), owners, ones, binaries)
    choice.hold(site.part("clear"), owners, zeros, choice.on.take(owners) - binaries)
    return weight, choice.fill_within(weight)
