"""What each declaration came to, once its data was read or its value worked out."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from emlc.base.error_recovery import AlreadyReported
from emlc.base.records import record
from emlc.compiler.evaluate.faults import Fault
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.quadratic import Products, Quadratic
from emlc.dsl.ir import nodes as t


@record
class Stored:
    keys: Keys


@record
class Numbers(Stored):
    """A parameter, a report or an equation's duals. NaN marks a missing entry; a label is stored as its code.

    A computed parameter remembers in `gaps` which missing data left it without a value.
    """

    values: Floats
    gaps: tuple[Fault, ...] = ()

    @cached_property
    def present(self) -> Keys:
        """The entries that a default or `??` need not fill in, and perhaps some more."""
        missing = np.isnan(self.values)
        return self.keys.take(np.flatnonzero(~missing)) if missing.any() and not self.gaps else self.keys


@record
class Bounded(Numbers):
    """A strict parameter: its default serves only inside `domain`. Sparse sums need only its `nonzero` entries."""

    domain: Keys = Keys()
    nonzero: Ints | None = None

    @cached_property
    def present(self) -> Keys:
        if self.nonzero is None or len(self.nonzero) == self.keys.size:
            return self.keys
        return self.keys.take(self.nonzero)


@record
class Columns(Stored):
    start: int


@record
class Expressions(Stored):
    """A named expression. If it has a `domain`, its `keys` are only those entries that can be other than 0."""

    linear: Linear
    domain: Keys | None = None
    products: tuple[Products, ...] = ()  # only of an objective, or of an `expr` that one uses
    chained: bool = False  # whether it may hold the columns of a running sum

    @property
    def whole(self) -> Quadratic:
        return Quadratic(self.linear, self.products)


@record
class Curves(Stored):
    """The points of entry `e` are `start[e]:start[e + 1]`. An entry without points is missing."""

    start: Ints
    x: Floats
    y: Floats


S = TypeVar("S", bound=Stored)


@dataclass(eq=False)
class Store:
    values: dict[t.Declaration, Stored] = field(default_factory=dict)
    root_labels: dict[t.Set, Labels] = field(default_factory=dict)

    def get(self, declaration: t.Declaration, kind: type[S]) -> S:
        if declaration not in self.values:
            raise AlreadyReported
        value = self.values[declaration]
        assert isinstance(value, kind)
        return value

    def keys(self, declaration: t.Declaration) -> Keys:
        return self.get(declaration, Stored).keys

    def members(self, of: t.Set) -> Relation:
        return self.keys(of).factors[0]

    def labels(self, root: t.Set) -> Labels:
        self.keys(root)
        return self.root_labels[root]

    def axis(self, index: t.Index) -> Axis:
        return Axis(index.name, self.labels(index.root) if index.root else None)


@record
class Solved:
    x: Floats
    reduced_costs: Floats | None
