"""Curves and logic as they wait for final bounds. Those with a value have their columns already, but no rows.

Each one's `operand` is the expression that its big-Ms and the bounds of its value come from.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, assert_never

import numpy as np

from emlc.base.records import record
from emlc.compiler.evaluate.store import Curves
from emlc.compiler.index.arrays import Floats, Ints, Mask, fold, gather, run_starts, running_totals, tail_means
from emlc.compiler.matrix.builder import BlockOrigin
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import ConstructId, ConstructKind
from emlc.dsl.ir import nodes as t


@record
class SwitchedProduct:
    """`columns = switch * factor`, where the switch is 0 or 1."""

    site: BlockOrigin
    columns: Ints
    switch: Linear
    factor: Linear

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, greatest = self.factor.extent(lower, upper)
        return np.minimum(least, 0), np.maximum(greatest, 0)

    @property
    def operand(self) -> Linear:
        return self.factor


@record
class IntegerProduct:
    """`columns = counts * factor`, where each of `counts` is a column with whole values."""

    site: BlockOrigin
    columns: Ints
    counts: Ints
    factor: Linear

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        ends = self.factor.extent(lower, upper)
        corners = np.array([side[self.counts] * end for side in (lower, upper) for end in ends])
        corners[np.isnan(corners)] = 0  # 0 times an infinite bound
        return corners.min(axis=0), corners.max(axis=0)

    @property
    def operand(self) -> Linear:
        return Linear.stacked([Linear.of(self.counts), self.factor])


@record
class Junction:
    """`columns` is 1 where any of an entry's `switches` is, or with `every`, where all are. Their `owners` ascend."""

    site: BlockOrigin
    columns: Ints
    switches: Linear
    owners: Ints
    every: bool

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(self.columns)), np.ones(len(self.columns))

    @property
    def operand(self) -> Linear:
        return self.switches


@record
class Extremum:
    """`sign * columns` is the greatest of each entry's `candidates`. Their `owners` ascend."""

    site: BlockOrigin
    columns: Ints
    sign: float
    candidates: Linear
    owners: Ints

    def greatest(self, values: Floats) -> Floats:
        return fold(np.maximum, self.owners, values, len(self.columns), -np.inf)

    def project(self, x: Floats) -> None:
        x[self.columns] = self.sign * self.greatest(self.candidates.at(x))

    def excess(self) -> Linear:
        """Of the value over each candidate."""
        return Linear.of(self.columns[self.owners]) * self.sign - self.candidates

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, greatest = map(self.greatest, self.candidates.extent(lower, upper))
        if self.candidates.size == 2 * len(self.columns):  # `abs`: the greater of two is no less than their mean
            least = np.maximum(least, self._mean.extent(lower, upper)[0])
        return (least, greatest) if self.sign > 0 else (-greatest, -least)

    @cached_property
    def _mean(self) -> Linear:
        return self.candidates.summed(self.owners, len(self.columns)) * (1 / np.bincount(self.owners))

    @property
    def operand(self) -> Linear:
        return self.candidates


@record
class TailMean:
    """`columns` is the CVaR of each entry's `candidates`, which count for at most their `shares`. `owners` ascend."""

    site: BlockOrigin
    columns: Ints
    candidates: Linear
    shares: Floats
    owners: Ints
    sign: float = 1.0  # like a maximum, it is held from below

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        ends = self.candidates.extent(lower, upper)
        least, greatest = (tail_means(end, self.shares, self.owners, len(self.columns))[0] for end in ends)
        return least, greatest

    @property
    def operand(self) -> Linear:
        return self.candidates


@record
class RunningSum:
    """`columns` are the sums so far of `steps`, within each of their `series`, which ascend."""

    site: BlockOrigin
    columns: Ints
    steps: Linear
    series: Ints

    def residual(self) -> Linear:
        """Of each total, less the one before it and its step."""
        before = np.where(run_starts(self.series), -1, np.roll(self.columns, 1))
        return Linear.of(self.columns) - Linear.of(before) - self.steps

    def extent(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, greatest = self.steps.extent(lower, upper)
        return -self._at_most(-least, -greatest, -lower[self.columns]), self._at_most(
            greatest, least, upper[self.columns]
        )

    def _at_most(self, greatest: Floats, least: Floats, known: Floats) -> Floats:
        """Bounds each total by its steps, and by each later total less the least steps between them."""
        bounds, between, stride = np.minimum(known, running_totals(greatest, self.series)), np.roll(least, -1), 1
        while (same := self.series[stride:] == self.series[:-stride]).any():
            bounds[:-stride] = np.minimum(bounds[:-stride], np.where(same, bounds[stride:] - between[:-stride], np.inf))
            between, stride = between + np.roll(between, -stride), 2 * stride
        return bounds

    @property
    def operand(self) -> Linear:
        return self.steps


@record
class CurveUse:
    """`columns = size * f(argument / size)`, with `size = on * scale` and `f` the curve at `entries`."""

    site: BlockOrigin
    columns: Ints
    curves: Curves
    entries: Ints
    argument: Linear
    on: Linear
    scale: Linear
    size: Linear
    method: str | None

    @cached_property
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

    @property
    def operand(self) -> Linear:
        return self.scale


@record
class Implication:
    """`excess <= 0` where `trigger` is 1."""

    site: BlockOrigin
    trigger: Linear
    excess: Linear

    @property
    def operand(self) -> Linear:
        return self.excess


@record
class Alternative:
    """One side of a comparison: `excess <= 0`, or `< 0` if the comparison is strict, unless `off` is 1 or more."""

    site: BlockOrigin
    compare: t.Compare
    excess: Linear
    off: Linear


@record
class Disjunction:
    """An equation that is a formula. Its binaries and clauses are in the matrix, and its comparisons are here."""

    site: BlockOrigin
    alternatives: tuple[Alternative, ...]

    @property
    def operand(self) -> Linear:
        return Linear.stacked([Linear(0), *(alternative.excess for alternative in self.alternatives)])


@record
class SemiContinuous:
    """Each of `columns` is 0, or between its bounds."""

    site: BlockOrigin
    columns: Ints
    lower: Floats
    upper: Floats

    @property
    def operand(self) -> Linear:
        return Linear.of(self.columns)


@record
class SosRule:
    """Among each entry's `members`, in order, only `width` neighbours may be other than 0."""

    site: BlockOrigin
    members: Linear
    owners: Ints
    width: int

    @property
    def operand(self) -> Linear:
        return self.members


# Closed unions. Each stage matches on them with `assert_never`, so mypy lists the places that a new one must enter.
Valued = SwitchedProduct | IntegerProduct | Junction | Extremum | TailMean | RunningSum | CurveUse
Rule = Implication | Disjunction | SemiContinuous | SosRule
Construct = Valued | Rule

C = TypeVar("C", bound=Construct)


@dataclass(eq=False)
class Constructs:
    valued: list[Valued] = field(default_factory=list)  # each after those that it is made of
    rules: list[Rule] = field(default_factory=list)

    def extend(self, more: Constructs) -> None:
        self.valued += more.valued
        self.rules += more.rules


def kind_of(construct: Construct) -> ConstructKind:
    match construct:
        case SwitchedProduct():
            return ConstructKind.PRODUCT
        case IntegerProduct():
            return ConstructKind.INTEGER_PRODUCT
        case Junction():
            return ConstructKind.JUNCTION
        case Disjunction():
            return ConstructKind.DISJUNCTION
        case Extremum():
            return ConstructKind.EXTREMUM
        case TailMean():
            return ConstructKind.TAIL_MEAN
        case RunningSum():
            return ConstructKind.RUNNING_SUM
        case CurveUse():
            return ConstructKind.CURVE
        case Implication():
            return ConstructKind.IMPLICATION
        case SemiContinuous():
            return ConstructKind.SEMICONTINUOUS
        case SosRule():
            return ConstructKind.SPECIAL_ORDER
        case _:
            assert_never(construct)


def identified(construct: C) -> C:
    """Writes a construct's identity into its site, from where every block that is made for it inherits it."""
    site = construct.site
    return replace(construct, site=replace(site, construct=ConstructId(kind_of(construct), site.name)))


def only(linear: Linear, entries: Ints) -> Linear:
    """Some entries, in ascending order. Most often those are all, and nothing is copied."""
    return linear if len(entries) == linear.size else linear.take(entries)


def columns_in(parts: Iterable[Linear], width: int) -> Mask:
    mask = np.zeros(width, bool)
    for part in parts:
        mask[part.merged.columns] = True
    return mask
