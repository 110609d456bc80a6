"""An integer `n` in `L..U` times a bounded expression `x`, by the binary expansion of `n`:

    n = L + sum(2^k z_k)        n x = L x + sum(2^k p_k),  with p_k = z_k x in the four rows of `product.py`

It takes log2(U - L + 1) binaries, which all products with the same integer share.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.base.error_recovery import reporting
from emlc.base.tolerances import INTEGRALITY
from emlc.compiler.evaluate.constructs import IntegerProduct, SwitchedProduct
from emlc.compiler.index.arrays import Floats, Ints, concat_ranges, distinct, offsets
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.product import four_rows
from emlc.compiler.matrix.builder import ExpansionRows
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Role


def lower_integer_products(products: Sequence[IntegerProduct], low: Lowering, found: list[Diagnostic]) -> None:
    first_digit = np.full(low.matrix.width if products else 0, -1)  # of each integer that has been expanded
    for product in products:
        with reporting(found, product.site.span):
            _lower(product, first_digit, low)


def _lower(product: IntegerProduct, first_digit: Ints, low: Lowering) -> None:
    site, matrix, counts = product.site, low.matrix, product.counts
    least, greatest = -_greatest(product, -1.0, low), _greatest(product, 1.0, low)
    digits = np.frexp(np.maximum(greatest - least, 0))[1].astype(np.int64)
    top = least + 2.0**digits - 1

    own = distinct(counts)[0]
    own = own[first_digit[counts[own]] < 0]
    owners, places = concat_ranges(0, digits[own])
    first_digit[counts[own]] = matrix.width + offsets(digits[own])[:-1]
    bits = matrix.add_binaries(site.take(own).each(owners, "digit").part("digit"))
    spelled = Linear.of(counts[own]) - (bits * 2.0**places).summed(owners, len(own))
    placed = matrix.add_rows(site.take(own).part("digits"), spelled, least[own], least[own])
    matrix.expansions.append(ExpansionRows(placed.start, counts[own], least[own], top[own]))

    owners, places = concat_ranges(0, digits)
    each = site.each(owners, "digit")
    shares, switches = matrix.add_columns(each.part("share")), Linear.of(first_digit[counts][owners] + places)
    four_rows(SwitchedProduct(each, shares, switches, product.factor.take(owners)), np.arange(len(owners)), low)
    value = product.factor * least + (Linear.of(shares) * 2.0**places).summed(owners, len(counts))
    placed = matrix.add_rows(site.part("value", Role.OWN_VALUE), Linear.of(product.columns) - value, 0.0, 0.0)
    matrix.expansions.append(ExpansionRows(placed.start, counts, least, top))

    reach = np.maximum(low.limit(product.factor).values, low.limit(-product.factor).values)
    low.warn(site, np.where(digits > 0, 2.0 ** (digits - 1) * reach, 0), lambda _: "from the integer's highest digit")
    matrix.remark(site, len(counts), "an integer times a bounded expression, by the integer's binary digits; exact")


def _greatest(product: IntegerProduct, sign: float, low: Lowering) -> Floats:
    limit = low.limit(Linear.of(product.counts) * sign)
    if np.isinf(limit.values).any():
        entry, site = int(np.argmax(np.isinf(limit.values))), product.site
        raise low.bounds.missing(limit.of, entry, site.keys.name(site.statement, entry), site.span)
    return np.floor(limit.values + INTEGRALITY)
