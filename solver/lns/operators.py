"""The LNS operators that a problem allows. Each pairs an index set to destroy along with a way to repair."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emlc.compiler.index.arrays import Floats, Mask
from emlc.solver.lns.destroy import Destroy, consecutive
from emlc.solver.lns.structure import IndexSet, Structure

Repair = Literal["branch", "local", "guided", "coarse", "dive"]

_MANY_LABELS = 24
_FEW = 0.3  # of the integers


@dataclass(eq=False)
class Operator:
    """An LNS operator, which frees the integers of `share` of a set's labels and solves for them by `repair`.

    A column with several labels of the set, such as a pipe, is freed if any is chosen; with `inside` only if all are,
    or it is in use. `local` is `branch` with the continuous columns of the other labels fixed too.
    """

    along: IndexSet
    repair: Repair
    inside: bool = False
    share: float = 0.1

    def resize(self, time: float, helped: bool) -> None:
        """Adapts the neighbourhood's size to `time`, the share of its allowed time that the last step took."""
        if time < 0.6:
            self.share = min(self.share * min((0.6 / max(time, 0.01)) ** 0.4, 2.0), 1.0)
        elif time >= 1 and not helped:
            self.share = max(self.share / 1.3, 0.01 / self.along.size)

    def freed(self, structure: Structure, destroy: Destroy, x: Floats, random: np.random.Generator) -> Mask:
        """The destroy step: marks the columns that the sub-MIP may change."""
        problem, along = structure.problem, self.along
        labels, least = self.share * along.size, 1 + self.inside
        among = along.among(
            destroy(along, int(np.clip(labels + random.random(), least, along.size)), random, problem, x)
        )
        touched = among.any(axis=0)
        free = among.all(axis=0) | touched & (x != 0) if self.inside else touched
        if labels < least / 2 and (others := [other for other in structure.sets if other is not along]):
            across = others[random.integers(len(others))]  # even one label is too much, so a second set cuts it
            window = consecutive(across, math.ceil(2 * labels / least * across.size), random, problem, x)
            free = free & (across.among(window).any(axis=0) | ~across.indexes)
        if self.repair in ("guided", "coarse", "dive") and np.mean(~along.indexes[problem.integer]) < _FEW:
            free = free | ~along.indexes
        if self.repair == "dive":  # so that what it builds here can replace something elsewhere
            free = free | (x != 0) & (structure.minor | (random.random() < 0.5))
        return np.where(problem.integer, free, touched | ~along.indexes if self.repair == "local" else True)


def operators_of(structure: Structure) -> Iterator[Operator]:
    integer = structure.problem.integer
    for along in structure.sets:
        yield Operator(along, "branch")
        yield Operator(along, "guided", share=0.3)
        if along.size >= _MANY_LABELS and (along.indexes & ~integer).any():
            yield Operator(along, "local")
        paired = bool((along.places[:, integer] != along.places[0, integer]).any())
        for inside in (False, True)[: 1 + paired]:
            yield Operator(along, "dive", inside, 0.1 * (1 + inside))
            if (paired or structure.minor.any()) and (along.indexes & integer & ~structure.minor).any():
                yield Operator(along, "coarse", inside, 0.1 * (1 + inside))
