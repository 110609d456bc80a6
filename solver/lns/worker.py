"""The work of one LNS thread: get a first incumbent, then improve the incumbent, whoever found it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver import highs
from emlc.solver.highs import Settings
from emlc.solver.lns.dive import dive
from emlc.solver.lns.neighbourhoods import Neighbourhoods
from emlc.solver.lns.relax_and_fix import most_like_time, relax_and_fix
from emlc.solver.lns.structure import structure_of
from emlc.solver.lns.sub_mip import LnsThread
from emlc.solver.monitor import Offer, SolveMonitor
from emlc.solver.recheck import Point, recheck

_STEP = 1.0  # seconds, for a small problem
_TERMS_PER_SECOND = 200_000
_FIRST_DIVE = 5  # steps
_LEAST_GAP, _MOST_GAP = 1e-6, 1e-4  # between these, a sub-MIP takes the MIP gap of the whole problem
_OFFERING = threading.Lock()


class Incumbent:
    """The best point that has passed the recheck. It is traded with branch and bound through that solve's `watch`.

    The LNS sees the objective as a cost to minimise, of a size that suits the solver.
    """

    def __init__(self, problem: Problem, watch: SolveMonitor) -> None:
        self.unit = highs.cost_unit(problem) * (-1 if problem.maximize else 1)
        self.problem = replace(
            problem, maximize=False, cost=problem.cost / self.unit, offset=problem.offset / self.unit
        )
        self._watch = watch
        self._point: Point | None = None
        self._seen: list[Floats | None] = [None, None]

    @property
    def bound(self) -> float | None:
        bound = self._watch.bound
        return None if bound is None else bound / self.unit

    def point(self) -> Point | None:
        for source, x in enumerate([self._watch.incumbent, self._watch.offer and self._watch.offer.x]):
            if x is not None and x is not self._seen[source]:
                self._seen[source] = x
                self._keeps(recheck(self.problem, x))
        return self._point

    def propose(self, x: Floats | None) -> None:
        if x is not None and self._keeps(point := recheck(self.problem, x)):
            offer = Offer(point.x, point.objective * self.unit, self.unit < 0)
            with _OFFERING:
                if offer.beats(self._watch.offer and self._watch.offer.objective):
                    self._watch.offer, self._seen[1] = offer, offer.x

    def _keeps(self, point: Point) -> bool:
        if point.holds and (self._point is None or point.objective < self._point.objective):
            self._point = point
        return self._point is point


def new_thread(settings: Settings, watch: SolveMonitor, number: int) -> LnsThread:
    """Sets up an LNS thread with the tolerances, the seed and the time limit of the whole problem's run."""
    taken = {name: value for name, value in settings.items() if name.endswith("_tolerance")}
    taken["mip_rel_gap"] = min(max(float(settings["mip_rel_gap"]), _LEAST_GAP), _MOST_GAP)
    random = np.random.default_rng([int(settings.get("random_seed", 0)), number])
    return LnsThread(watch, random, taken, float(settings["time_limit"]))


def run_lns(incumbent: Incumbent, thread: LnsThread, between_steps: Callable[[], None] = lambda: None) -> None:
    """Tries diving and relax-and-fix until there is an incumbent, then destroys and repairs until stopped."""
    problem = incumbent.problem
    structure, seconds = structure_of(problem), _STEP + len(problem.value) / _TERMS_PER_SECOND
    untried, diving = most_like_time(problem, structure.sets), _FIRST_DIVE * seconds
    while not thread.stopped and not incumbent.point():
        incumbent.propose(dive(problem, thread.within(6 * diving), diving))
        if untried:
            incumbent.propose(
                relax_and_fix(problem, untried.pop(0), thread, seconds / 2, lambda: not incumbent.point())
            )
        elif not incumbent.point():
            diving += seconds
            time.sleep(0.2)
        between_steps()
    if structure.sets and problem.cost.any():
        neighbourhoods = Neighbourhoods(structure, thread, seconds)
        while not thread.stopped and (point := incumbent.point()):
            if better := neighbourhoods.step(point, incumbent.bound):
                incumbent.propose(better.x)
            between_steps()
