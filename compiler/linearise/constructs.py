"""Curves and logic as they wait for final bounds. Those with a value have their columns already, but no rows."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from emlc.compiler.arrays import Floats, Ints, fold, gather
from emlc.compiler.linear import Linear
from emlc.compiler.matrix import Site
from emlc.compiler.store import Curves


@dataclass(frozen=True, eq=False)
class Product:
    """`columns = switch * factor`, where the switch is 0 or 1."""

    site: Site
    columns: Ints
    switch: Linear
    factor: Linear

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, greatest = self.factor.extent(lower, upper)
        return np.minimum(least, 0), np.maximum(greatest, 0)

    def operands(self, entry: int) -> Linear:
        return self.factor.take(np.array([entry]))


@dataclass(frozen=True, eq=False)
class Extremum:
    """`sign * columns` is the greatest of each entry's `candidates`. Their `owners` ascend."""

    site: Site
    columns: Ints
    sign: float
    candidates: Linear
    owners: Ints

    def greatest(self, values: Floats) -> Floats:
        return fold(np.maximum, self.owners, values, len(self.columns), -np.inf)

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, greatest = map(self.greatest, self.candidates.extent(lower, upper))
        if self.candidates.size == 2 * len(self.columns):  # `abs`: the greater of two is no less than their mean
            mean = self.candidates.summed(self.owners, len(self.columns)) * (1 / np.bincount(self.owners))
            least = np.maximum(least, mean.extent(lower, upper)[0])
        return (least, greatest) if self.sign > 0 else (-greatest, -least)

    def operands(self, entry: int) -> Linear:
        return self.candidates.take(np.flatnonzero(self.owners == entry))


@dataclass(frozen=True, eq=False)
class CurveUse:
    """`columns = on * scale * f(argument / scale)`, with `f` the curve at `entries`."""

    site: Site
    columns: Ints
    curves: Curves
    entries: Ints
    argument: Linear
    on: Linear
    scale: Linear
    method: str | None

    def ends(self) -> tuple[Floats, Floats]:
        return self.curves.x[self.curves.start[self.entries]], self.curves.x[self.curves.start[self.entries + 1] - 1]

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        curves = self.curves
        owners = np.repeat(np.arange(curves.keys.size), np.diff(curves.start))
        least, greatest = (np.maximum(side, 0) for side in self.scale.extent(lower, upper))
        least = np.where(self.on.has_terms(), 0, least)
        sides = []
        for side, neutral in (np.minimum, np.inf), (np.maximum, -np.inf):
            y = gather(fold(side, owners, curves.y, curves.keys.size, neutral), self.entries, 0.0)
            sides.append(np.where(y == 0, 0.0, side(y * least, y * greatest)))
        return sides[0], sides[1]

    def operands(self, entry: int) -> Linear:
        return self.scale.take(np.array([entry]))


@dataclass(frozen=True, eq=False)
class Implication:
    """`excess <= 0` where `trigger` is 1."""

    site: Site
    trigger: Linear
    excess: Linear


@dataclass(frozen=True, eq=False)
class SemiContinuous:
    """Each of `columns` is 0, or between its bounds."""

    site: Site
    columns: Ints
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class SpecialOrder:
    """Among each entry's `members`, in order, only `width` neighbours may be other than 0."""

    site: Site
    members: Linear
    owners: Ints
    width: int


Valued = Product | Extremum | CurveUse


@dataclass(eq=False)
class Constructs:
    valued: list[Valued] = field(default_factory=list)  # each after those that it is made of
    rules: list[Implication | SemiContinuous | SpecialOrder] = field(default_factory=list)
