"""A switch `b` times an expression `x` with `L <= x <= U` (Glover, 1975). The product `p` gets four rows:

    L b <= p <= U b        L (1 - b) <= x - p <= U (1 - b)

They are exact, and the convex hull of the two cases. A product that is written again is set equal to the first,
which is tighter than four rows of its own: with a fractional `b` those would let the two differ.
"""

from collections.abc import Sequence

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.base.error_recovery import reporting
from emlc.compiler.evaluate.constructs import Junction, SwitchedProduct, only
from emlc.compiler.index.arrays import Ints
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.duplicates import first_duplicates
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Role


def lower_products(products: Sequence[SwitchedProduct], low: Lowering, found: list[Diagnostic]) -> None:
    if not products:
        return
    original = first_duplicates(map(Linear.stacked, zip(*((one.switch, one.factor) for one in products), strict=True)))
    firsts, start = np.concatenate([one.columns for one in products])[original], 0
    for product in products:
        first, start = firsts[start : start + len(product.columns)], start + len(product.columns)
        with reporting(found, product.site.span):
            four_rows(product, own := np.flatnonzero(first == product.columns), low)
            low.matrix.remark(product.site, len(own), "a binary times a bounded expression, in four rows; exact")
        again = np.flatnonzero(first != product.columns)
        difference = Linear.of(product.columns[again]) - Linear.of(first[again])
        low.matrix.add_rows(product.site.take(again).part("same", Role.DUPLICATE), difference, 0.0, 0.0)
        low.matrix.remark(product.site, len(again), "the same product as an earlier one")


def four_rows(product: SwitchedProduct, entries: Ints, low: Lowering) -> None:
    site, value = product.site.take(entries), Linear.of(product.columns[entries])
    switch, factor = only(product.switch, entries), only(product.factor, entries)
    for name, sign in ("upper", 1.0), ("lower", -1.0):
        limit = low.limit(factor * sign)
        low.switched(site.part(f"off_{name}"), value * sign, switch, limit)
        low.switched(site.part(f"on_{name}"), (factor - value) * sign, 1 - switch, limit)


def lower_junction(junction: Junction, low: Lowering) -> None:
    """`y = any(b)` is `b_k <= y <= min(1, sum(b))`, which is its convex hull. `all(b)` is `not any(not b)`."""
    site, owners, value, switches = junction.site, junction.owners, Linear.of(junction.columns), junction.switches
    value, switches = (1 - value, 1 - switches) if junction.every else (value, switches)
    low.matrix.add_rows(site.each(owners, "member").part("each"), value.take(owners) - switches, lower=0.0)
    low.matrix.add_rows(site.part("some"), value - switches.summed(owners, value.size), upper=0.0)
    low.matrix.add_rows(site.part("switch"), value, upper=1.0)
    low.matrix.remark(site, value.size, f"`{'all' if junction.every else 'any'}` of switches, with no binary; exact")
