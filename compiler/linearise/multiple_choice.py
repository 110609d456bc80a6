"""One binary `z` per piece:

    sum(z) = on        weight = scale * z        0 <= fill <= weight

For a variable scale in `L..U` the weights are columns, with `L z <= weight <= U z` and `sum(weight) = size`.
Exact for any curve, and locally ideal.
"""

import numpy as np

from emlc.compiler.linearise.pieces import Choice
from emlc.compiler.matrix.linear import Linear


def multiple_choice(choice: Choice) -> tuple[Linear, Linear]:
    matrix, owners = choice.low.matrix, choice.pieces.owners
    chosen = matrix.add_binaries(choice.each.part("chosen"))
    matrix.add_rows(choice.site.part("one"), chosen.summed(owners, choice.pieces.size) - choice.on, 0.0, 0.0)
    weight = choice.scaled(choice.each.part("weight"), owners, chosen)
    choice.hold(choice.each, owners, weight, chosen)
    choice.add_up(weight, np.flatnonzero(choice.sized))
    return weight, choice.fill_within(weight)
