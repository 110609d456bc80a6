"""The model's structure, which a solver does not see: which columns belong to which company, unit or period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.labels import Labels
from emlc.compiler.matrix.problem import Problem


@dataclass(frozen=True, eq=False)
class IndexSet:
    """The labels of one set that have integer columns, numbered from 0 in the set's order.

    `places` has a row for each time that the set can index one variable, such as the two ends of a pipe, and holds
    each column's label there. It is -1 where the set is no index, and `size` for a label with no integer column.
    """

    name: str
    size: int
    places: Ints

    @property
    def indexes(self) -> Mask:
        return np.asarray(self.places[0] >= 0)

    def among(self, chosen: Mask) -> Mask:
        """For each row of `places`, whether a column's label is chosen."""
        return np.append(chosen, [False, False])[self.places]


@dataclass(frozen=True, eq=False)
class Structure:
    """A problem with its index sets, and its integers split by cost into major and minor ones.

    `minor` marks the integer variables that cost less than a tenth of the costliest, on average over entries.
    """

    problem: Problem
    sets: list[IndexSet]
    minor: Mask


def structure_of(problem: Problem) -> Structure:
    typical = np.zeros(len(problem.cost))
    for block in problem.columns:
        if (integer := problem.integer[block.start : block.stop]).any():
            typical[block.start : block.stop] = abs(problem.cost[block.start : block.stop][integer]).mean()
    return Structure(problem, index_sets(problem), problem.integer & (typical < typical.max() / 10))


def index_sets(problem: Problem) -> list[IndexSet]:
    """Finds the sets that divide the integer columns. A subset counts as its set; ranges go by their index's name."""
    found: dict[Labels | str, tuple[str, list[Ints]]] = {}
    for block in problem.columns:
        seen: list[Labels | str] = []
        for axis, codes in zip(block.keys.axes, block.keys.codes(), strict=True):
            if not len(codes) or (axis.labels is None and (block.helper or codes.min() < 0)):
                continue
            key = axis.name if axis.labels is None else axis.labels
            places = found.setdefault(key, (axis.name, [np.full(len(problem.cost), -1)]))[1]
            if seen.count(key) == len(places):
                places.append(places[0].copy())
            for row in places[seen.count(key) :]:
                row[block.start : block.stop] = codes
            seen.append(key)
    decided = problem.integer & (problem.lower < problem.upper)
    sets = (_numbered(name, np.array(places), decided) for name, places in found.values())
    return [index_set for index_set in sets if index_set.size > 1]


def _numbered(name: str, codes: Ints, decided: Mask) -> IndexSet:
    used = np.setdiff1d(codes[:, decided], [-1])
    places = np.where(np.isin(codes, used), np.searchsorted(used, codes), len(used))
    return IndexSet(name, len(used), np.where(codes < 0, -1, places).astype(np.int32))
