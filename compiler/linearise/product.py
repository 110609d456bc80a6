"""A switch `b` times an expression `x` with `L <= x <= U` (Glover, 1975). The product `p` gets four rows:

    L b <= p <= U b        L (1 - b) <= x - p <= U (1 - b)

They are exact, and the convex hull of the two cases.
"""

from emlc.compiler.linear import Linear
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.constructs import Product


def lower_product(product: Product, low: Lowering) -> None:
    site, switch, factor, value = product.site, product.switch, product.factor, Linear.of(product.columns)
    for name, sign in ("upper", 1.0), ("lower", -1.0):
        limit = low.limit(factor * sign)
        low.switched(site.part(f"off_{name}"), value * sign, switch, limit)
        low.switched(site.part(f"on_{name}"), (factor - value) * sign, 1 - switch, limit)
    low.matrix.remark(site, site.keys.size, "a binary times a bounded expression, in four rows; exact")
