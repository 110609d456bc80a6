"""Quadratic expressions, one per entry. Their products stay factored until the objective's Hessian is made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emlc.base.diagnostics import Span
from emlc.base.records import record
from emlc.compiler.index.arrays import Array, Floats, Ints, concat_ranges, offsets, pick, segment_sum
from emlc.compiler.matrix.linear import Linear


@record
class Products:
    """The terms `weights * left * right` of one place in the model, each of which belongs to an entry in `owners`."""

    span: Span
    owners: Ints
    weights: Floats
    left: Linear
    right: Linear  # `left` itself, for squares

    @property
    def squares(self) -> bool:
        return self.right is self.left

    def take(self, terms: Ints, owners: Ints) -> Products:
        """Some terms, with new owners."""
        left = self.left.take(terms)
        return Products(self.span, owners, self.weights[terms], left, left if self.squares else self.right.take(terms))


@record
class Quadratic:
    linear: Linear
    products: tuple[Products, ...] = ()

    @classmethod
    def sum(cls, parts: Sequence[Quadratic]) -> Quadratic:
        return cls(Linear.sum([part.linear for part in parts]), sum((part.products for part in parts), ()))

    def __mul__(self, factor: Array | float) -> Quadratic:
        factor = np.asarray(factor, np.float64)
        products = (replace(group, weights=group.weights * pick(factor, group.owners)) for group in self.products)
        return Quadratic(self.linear * factor, tuple(products))

    def summed(self, groups: Ints, size: int) -> Quadratic:
        products = (replace(group, owners=groups[group.owners]) for group in self.products)
        return Quadratic(self.linear.summed(groups, size), tuple(products))

    def take(self, entries: Ints) -> Quadratic:
        """Some entries, in any order and with repeats; 0 where an entry is -1."""
        products = []
        for group in self.products:
            counts = np.bincount(group.owners, minlength=self.linear.size + 1)  # the last is for -1
            owners, places = concat_ranges(offsets(counts)[:-1][entries], counts[entries])
            products.append(group.take(np.argsort(group.owners, kind="stable")[places], owners))
        return Quadratic(self.linear.take(entries), tuple(products))

    def at(self, x: Floats) -> Floats:
        """The values at a point."""
        values = self.linear.at(x)
        for group in self.products:
            values += segment_sum(group.owners, group.weights * group.left.at(x) * group.right.at(x), len(values))
        return values

    def outline(self) -> Linear:
        """A stand-in that has terms where this has variables, and is void where this is."""
        marks = (
            Linear.of(np.zeros_like(group.owners)).summed(group.owners, self.linear.size) for group in self.products
        )
        return Linear.sum([self.linear, *marks])
