"""Branch and bound on the design integers alone. A node's bound is its LP, with the hourly integers relaxed.

A node whose design is whole is a leaf. It is not branched further, but repaired into solutions, and it keeps its bound.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from emlc.base import tolerances as tol
from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.matrix.problem import Problem
from emlc.solver.lns.sub_mip import LnsThread, solve_sub_mip
from emlc.solver.lp.bare import Interior
from emlc.solver.lp.worker import Stopped, Worker
from emlc.solver.milp.elastic import elastic
from emlc.solver.milp.horizon import Horizon
from emlc.solver.milp.incumbents import Incumbents
from emlc.solver.milp.lazy import completed, without
from emlc.solver.milp.rounding import columns_in, missed_rows, rounded
from emlc.solver.milp.windows import by_windows
from emlc.solver.recheck import Point, proves_optimal

_LAZY_ROUNDS = 2  # times that a leaf is solved again with the rows that it broke
_WORTH_A_PASS = 0.1  # of a leaf's gap is what a pass of windows must gain for another to follow
_MOST_AT_ONCE = 4  # integers that one node is divided by
_WIDE_GAP = 0.01
_DESIGN_SECONDS = 5.0


class Relaxation(NamedTuple):
    """A node's LP, with the lazy binaries that are absent from it and the problem's rows that it has."""

    lp: Problem
    absent: Mask
    rows: Mask


@dataclass(eq=False)
class Node:
    """Bounds on the design integers, in the order of their columns."""

    lower: Floats
    upper: Floats
    bound: float
    depth: int = 0
    branched: tuple[int, bool, float] | None = None  # the integer, whether upwards, and by how much
    solved: tuple[Relaxation, Interior] | None = None  # of the root, by the race
    repairs: Iterator[float] | None = None  # of a leaf; each step gives the priority of the next
    lazy_rounds: int = 0
    doubtful: bool = False  # whether PIQP found no optimum, so that its bound is that of the elastic LP
    priority: float = field(init=False)

    def __post_init__(self) -> None:
        self.priority = self.bound


class Tree:
    def __init__(self, horizon: Horizon, incumbents: Incumbents, thread: LnsThread) -> None:
        self._problem, self._horizon, self._incumbents, self._thread = incumbents.problem, horizon, incumbents, thread
        self._design = np.flatnonzero(horizon.design_integers)
        self.absent = horizon.lazy
        self.root = Node(self._problem.lower[self._design], self._problem.upper[self._design], -math.inf)
        self._open, self._busy = [self.root], list[Node]()
        self._closed_bound = math.inf  # the least bound of a node that is done with
        self._gains, self._trials = np.zeros((2, len(self._design))), np.zeros((2, len(self._design)))  # pseudocosts
        self._changed = threading.Condition()
        self._local = threading.local()
        self._typical: Floats | None = None  # the root's solution
        self.nodes = 0

    def relaxation(self, node: Node) -> Relaxation:
        absent = self.absent
        lp, rows = without(self._problem, absent)
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[self._design], upper[self._design] = node.lower, node.upper
        return Relaxation(replace(lp, lower=lower, upper=upper, integer=np.zeros_like(lp.integer)), absent, rows)

    def work(self, worker: Worker, goes_on: Callable[[], bool]) -> None:
        """Takes nodes, best bound first, until none is left that matters. Several threads may do so at once."""
        self._local.worker = worker
        while node := self._next(goes_on):
            try:
                following = self._step(node)
            except Stopped:
                following = [node]
            except BaseException:
                self._finish(node, [])
                raise
            self._finish(node, following)

    def _next(self, goes_on: Callable[[], bool]) -> Node | None:
        with self._changed:
            while goes_on() and not self._incumbents.settles(self._incumbents.bound):
                if waiting := [node for node in self._open if not self._incumbents.settles(node.bound)]:
                    diving = self._incumbents.best is None
                    node = min(waiting, key=lambda node: (-node.depth if diving else 0, node.priority))
                    self._open.remove(node)
                    self._busy.append(node)
                    return node
                if not self._busy:
                    break
                self._changed.wait(0.05)
        return None

    def _finish(self, node: Node, following: list[Node]) -> None:
        with self._changed:
            self._busy.remove(node)
            self._open += following
            if not following:
                self._closed_bound = min(self._closed_bound, node.bound)
            self._incumbents.prove(min([self._closed_bound, *(left.bound for left in self._open + self._busy)]))
            self._changed.notify_all()

    def _step(self, node: Node) -> list[Node]:
        """Does the next piece of work on a node, and gives the nodes that take its place."""
        if node.repairs:
            node.priority = next(node.repairs, math.inf)
            if self._thread.stopped:
                raise Stopped
            return [node] if node.priority < math.inf else []
        solved = None if node.doubtful else self._by_piqp(node)
        if not solved and not node.doubtful and self._put_off(node):
            return [node]
        if (solved := solved or self._by_ipx(node)) is None:
            return []
        self._note(node, solved[1])
        if self._incumbents.settles(node.bound):
            return []
        relaxation, interior = solved
        x, broken = completed(self._problem, interior.x, relaxation.absent)
        with self._changed:
            self.absent = self.absent & ~broken
        problem, horizon = self._problem, self._horizon
        whole = rounded(problem, x, horizon.design_integers)
        blocked = columns_in(problem, missed_rows(problem, whole, horizon.hourly_integers)) | (problem.cost != 0)
        if (fractional := (blocked & (abs(x - np.rint(x)) > tol.INTEGRALITY))[self._design]).any():
            return self._branched(node, x, fractional)
        return self._leaf(node, relaxation, interior, whole, bool(broken.any()))

    def _leaf(
        self, node: Node, relaxation: Relaxation, interior: Interior, x: Floats, breaks_lazy_rows: bool
    ) -> list[Node]:
        """Rounds the hourly integers. If that costs more than the gap, the node's other designs become nodes too."""
        problem, horizon = self._problem, self._horizon
        whole = rounded(problem, x, horizon.hourly_integers)
        unsettled = horizon.hourly_integers & columns_in(problem, missed_rows(problem, whole, horizon.hourly_integers))
        same_cost = math.isclose(problem.cost @ whole + problem.offset, interior.objective, rel_tol=tol.INTERIOR_NOISE)
        found = self._crossed_over(node, relaxation, whole) if same_cost and not unsettled.any() else None
        found = found or self._incumbents.polish(self._local.worker, whole)
        if self._incumbents.settles(node.bound):
            return []
        if breaks_lazy_rows and node.lazy_rounds < _LAZY_ROUNDS:
            node.lazy_rounds += 1
            return [node]
        wanted = unsettled | (abs(whole - x) > tol.INTEGRALITY) & (problem.cost != 0)
        node.repairs = self._repairs(node.bound, np.where(wanted, x, whole), wanted, found)
        others = _all_but(node, x[self._design])
        for other in others:  # the repair goes first
            other.priority += tol.OBJECTIVE_ABSOLUTE + tol.OBJECTIVE_RELATIVE * abs(node.bound)
        return [node, *others]

    def _crossed_over(self, node: Node, relaxation: Relaxation, whole: Floats) -> Point | None:
        """The vertex of a leaf that rounds at no cost is a solution, and its duals are those of the fixed LP."""
        problem, worker = self._problem, self._local.worker
        try:
            if (run := worker.vertex(relaxation.lp)) is None or run.x is None or run.duals is None:
                return None
        except Stopped:
            self._incumbents.propose(whole)
            raise
        node.bound = max(node.bound, -math.inf if run.objective is None else run.objective)  # now exact, for a gap of 0
        x = rounded(problem, completed(problem, run.x, relaxation.absent)[0], problem.integer)
        duals = np.zeros(len(relaxation.rows))
        duals[relaxation.rows] = run.duals[0]
        return self._incumbents.keep(x, duals if proves_optimal(problem, x, duals) else None)

    def _by_piqp(self, node: Node) -> tuple[Relaxation, Interior] | None:
        if solved := node.solved:
            node.solved = None
            return solved
        relaxation = self.relaxation(node)
        interior = self._local.worker.interior(relaxation.lp)
        return interior and (relaxation, interior)

    def _put_off(self, node: Node) -> bool:
        """Gives a node that may be infeasible the bound of its elastic LP. It then waits, and seldom gets its turn."""
        lp = None if self._typical is None else elastic(self.relaxation(node).lp, self._typical)
        if lp is None or (interior := self._local.worker.interior(lp)) is None:
            return False
        node.priority = node.bound = max(node.bound, interior.bound)
        node.doubtful, node.depth, node.branched = True, 0, None
        return True

    def _by_ipx(self, node: Node) -> tuple[Relaxation, Interior] | None:
        """None if the node is infeasible, or if no method could tell."""
        relaxation = self.relaxation(node)
        run = self._local.worker.by_highs(relaxation.lp, "ipx")
        if run and run.ending == "infeasible":
            node.bound = math.inf
        if not (run and run.ending == "optimal" and run.x is not None and run.duals and run.objective is not None):
            return None
        rows, columns = run.duals
        return relaxation, Interior(run.x, rows, columns, run.objective, run.objective)

    def _note(self, node: Node, interior: Interior) -> None:
        """Raises a solved node's bound, and learns from the branch that led to it."""
        self._typical = interior.x if self._typical is None else self._typical
        self.nodes += 1
        if node.branched:
            place, upwards, distance = node.branched
            self._gains[int(upwards), place] += max(interior.bound - node.bound, 0) / distance
            self._trials[int(upwards), place] += 1
        node.bound, node.branched = max(node.bound, interior.bound), None
        node.priority = node.bound

    def _branched(self, node: Node, x: Floats, candidates: Mask) -> list[Node]:
        """Branches on the integers whose pseudocosts promise most.

        If a whole design allows the operation in `x`, it is likely to be a good one. The node is then divided along
        the way to it at once, which spares the LPs of the nodes in between.
        """
        values, guide = x[self._design], self._whole_design(node, x)
        distances = np.stack([values - np.floor(values), np.ceil(values) - values])
        known = self._trials > 0
        rates = np.where(known, self._gains / np.maximum(self._trials, 1), 0)
        rates = np.where(known, rates, rates[known].mean() if rates.any() else 1.0)
        scores = np.prod(distances * np.maximum(rates, 1e-3 * rates.max()), axis=0)
        places = [place for place in np.argsort(-scores, kind="stable") if candidates[place]]
        places = places[: 1 if guide is None else _MOST_AT_ONCE]
        lower, upper, children = node.lower.copy(), node.upper.copy(), []
        for place in places:
            upwards = bool((np.rint(values) if guide is None else guide)[place] > values[place])
            other = Node(lower.copy(), upper.copy(), node.bound, node.depth + 1)
            other.branched = place, not upwards, distances[int(not upwards), place]
            (other.upper if upwards else upper)[place] = np.floor(values[place])
            (lower if upwards else other.lower)[place] = np.ceil(values[place])
            children.append(other)
        along = Node(lower, upper, node.bound, node.depth + 1)
        along.branched = (place, upwards, distances[int(upwards), place]) if len(places) == 1 else None
        return [along, *children]

    def _whole_design(self, node: Node, x: Floats) -> Floats | None:
        """The node's cheapest whole design that allows the operation in `x`. The two may be a solution."""
        problem, horizon = self._problem, self._horizon
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[self._design], upper[self._design] = node.lower, node.upper
        within, thread = replace(problem, lower=lower, upper=upper), self._thread.within(_DESIGN_SECONDS)
        if (found := solve_sub_mip(within, ~horizon.hourly, x, thread, feasible=False).x) is None:
            return None
        x = found
        self._incumbents.propose(rounded(problem, x, horizon.hourly_integers))
        return np.rint(x[self._design])

    def _repairs(self, bound: float, x: Floats, wanted: Mask, best: Point | None) -> Iterator[float]:
        """Solves a leaf's windows and then its LP, pass after pass while that pays. The cuts between windows shift."""
        problem, incumbents = self._problem, self._incumbents
        for shift in itertools.cycle([0, 0.5]) if wanted.any() else ():
            before = best.objective if best else math.inf
            allowed = max(incumbents.gap * abs(bound), _WORTH_A_PASS * min(before - bound, _WIDE_GAP * abs(bound))) / 2
            repaired = by_windows(problem, self._horizon, x, wanted, self._thread, allowed, shift)
            polished = None if repaired is None else incumbents.polish(self._local.worker, repaired)
            best = polished if polished and polished.objective < before else best
            if best is None or (shift and before - best.objective < _WORTH_A_PASS * (before - bound)):
                return
            x = best.x
            yield (bound + best.objective) / 2


def _all_but(node: Node, design: Floats) -> list[Node]:
    """Divides a node's designs, but for this one, by the first integer in which they differ from it."""
    lower, upper, others = node.lower.copy(), node.upper.copy(), []
    for place, value in enumerate(design):
        for low, high in (lower[place], value - 1), (value + 1, upper[place]):
            if low <= high:
                others.append(Node(lower.copy(), upper.copy(), node.bound, node.depth))
                others[-1].lower[place], others[-1].upper[place] = low, high
        lower[place] = upper[place] = value
    return others
