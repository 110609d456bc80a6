"""Pieces fill up from the left. A binary `z_k` says that piece k is reached:

    z_1 = on        reach_k = scale * z_k        reach_(k+1) <= filled_k <= reach_k        reach_(n+1) = 0

so `weight_k = reach_k - reach_(k+1)` and `fill_k = filled_k - reach_(k+1)`. For a variable scale in `L..U` the reaches
are columns, with `reach_1 = size` and `L (z_k - z_(k+1)) <= weight_k <= U (z_k - z_(k+1))`.
Exact for any curve, and locally ideal. It has one binary fewer than pieces.
"""

import numpy as np

from emlc.compiler.linearise.pieces import Choice
from emlc.compiler.matrix.linear import Linear


def incremental(choice: Choice) -> tuple[Linear, Linear]:
    """Returns `reach` and `filled`, which are cumulative."""
    matrix, each, owners = choice.low.matrix, choice.each, choice.pieces.owners
    first, later = np.flatnonzero(choice.pieces.numbers == 0), np.flatnonzero(choice.pieces.numbers > 0)
    reached = matrix.add_binaries(each.take(later).part("reached"))
    reach = choice.scaled(each.take(later).part("reach"), owners[later], reached)

    def per_piece(opening: Linear, rest: Linear) -> Linear:
        return Linear.placed([(first, opening), (later, rest)], len(owners)).cleaned()

    this, z = per_piece(choice.size, reach), per_piece(choice.on, reached)
    filled = Linear.of(matrix.add_columns(each.part("filled"), lower=0.0))
    matrix.add_rows(each.part("full"), filled - this, upper=0.0)
    matrix.add_rows(each.take(later - 1).part("first"), filled.take(later - 1) - reach, lower=0.0)
    if choice.sized.any():
        weight, chosen = (own - rest.summed(later - 1, len(owners)) for own, rest in ((this, reach), (z, reached)))
        choice.hold(each, owners, weight, chosen)
    # With a scale that may be 0, nothing else keeps the binaries in order.
    loose = later[(choice.sized | (choice.scale.constants == 0))[owners[later]]]
    matrix.add_rows(each.take(loose - 1).part("order"), z.take(loose - 1) - z.take(loose), lower=0.0)
    return this, filled
