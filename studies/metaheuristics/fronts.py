"""Sorting by dominance, and hypervolumes, by pymoo. Points are rows, and less is better in each column."""

from __future__ import annotations

from typing import Any

import numpy as np

from emlc.base.diagnostics import Span
from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats
from emlc.studies.extras import extra

REFERENCE = 1.1  # where a hypervolume ends, in each scaled objective


def pymoo(module: str, user: str = "this search", span: Span | None = None) -> Any:
    """One of its modules. Where it is not compiled it would say so on standard output, in the middle of the JSON."""
    extra("pymoo.config", "genetic", user, span).Config.warnings["not_compiled"] = False
    return extra(f"pymoo.{module}", "genetic", user, span)


def spans(points: Floats) -> Floats:
    """The range of each column; or its size, where it does not vary."""
    ranges, sizes = np.ptp(points, axis=0), abs(points).max(axis=0)
    return np.where(ranges > SOLVED_NOISE * sizes, ranges, np.where(sizes, sizes, 1))


def scaled(points: Floats, box: Floats) -> Floats:
    """So that the points in `box` run from 0 to 1 in each column that varies among them."""
    return np.asarray((points - box.min(axis=0)) / spans(box))


class Fronts:
    def __init__(self, user: str, span: Span | None = None) -> None:
        self._sorting = pymoo("util.nds.non_dominated_sorting", user, span).NonDominatedSorting()
        self._indicator = pymoo("indicators.hv", user, span).HV

    def layers(self, points: Floats) -> list[list[int]]:
        """The places of the points that nothing betters, then of those that only these better, and so on."""
        return [sorted(layer.tolist()) for layer in self._sorting.do(points)]

    def best(self, points: Floats) -> list[int]:
        """The first layer, with each point once, and without those that only the solver's noise keeps in it."""
        noise, kept = SOLVED_NOISE * abs(points).max(axis=0), list[int]()
        for at in self.layers(points)[0]:
            if not (points[kept] <= points[at] + noise).all(axis=1).any():
                kept = [other for other in kept if not (points[at] <= points[other] + noise).all()] + [at]
        return kept

    def survivors(self, points: Floats, most: int) -> list[int]:
        """The selection of the SMS-EMOA: one by one, the last layer loses the point that adds least to its volume."""
        kept: list[int] = []
        for layer in self.layers(points):
            own = scaled(points, points[layer])
            while len(kept) + len(layer) > most and layer:
                layer.pop(int(np.argmax([self.volume(np.delete(own[layer], at, 0)) for at in range(len(layer))])))
            if len(kept := kept + layer) == most:
                break
        return kept

    def volume(self, points: Floats) -> float:
        """Of scaled points."""
        return float(self._indicator(ref_point=np.full(points.shape[1], REFERENCE))(points)) if len(points) else 0.0
