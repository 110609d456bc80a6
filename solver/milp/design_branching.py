"""Solves a MILP by branching on its design: the root's race, the tree on some workers, and the handover to HiGHS."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.highs import Settings, SolverRun
from emlc.solver.lns.threads import searching, threads_left
from emlc.solver.lns.worker import new_thread
from emlc.solver.lp.bare import Interior
from emlc.solver.lp.race import solve_relaxation
from emlc.solver.lp.worker import Stopped, Worker
from emlc.solver.milp.handover import hand_over
from emlc.solver.milp.horizon import Horizon, has_many_lazy
from emlc.solver.milp.incumbents import Incumbents
from emlc.solver.milp.lazy import completed
from emlc.solver.milp.tree import Tree
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options

_MOST_WORKERS = 4
# On a short horizon HiGHS is slow at the root only. If the tree grows past this, its cuts and warm starts pay more.
_SHORT_HORIZON, _MOST_NODES = 2000, 50


def branch_on_design(
    problem: Problem,
    horizon: Horizon,
    options: Options,
    settings: Settings,
    monitor: SolveMonitor,
    start: Floats | None,
) -> SolverRun | None:
    """None if HiGHS alone is the better choice, or has to decide: the relaxation is easy, or has no optimum.

    Solutions found so far are then on offer on the `monitor`. `start` is a point to try, with all its columns.
    """
    incumbents, inner = Incumbents(problem, monitor, float(options.gap)), _Deadline(monitor)
    tree = Tree(horizon, incumbents, replace(new_thread(settings, inner, 0), deadline=monitor.deadline))
    incumbents.propose(start)
    monitor.stage, relaxation = "solving the relaxation", tree.relaxation(tree.root)
    with closing(Worker(lambda: True)) as first:
        root = solve_relaxation(relaxation.lp, options, settings, monitor, first)
        monitor.stage, monitor.iterations = "solving", 0
        if root.ending in ("limit", "interrupted"):
            return incumbents.run(root.ending)
        if root.ending == "infeasible":
            return root
        if root.x is None or root.duals is None or root.objective is None or root.bound is None:
            return None
        incumbents.prove(root.bound)
        if root.method != "piqp" and options.method == "auto":
            incumbents.propose(completed(incumbents.problem, root.x, tree.absent)[0])
            if not incumbents.settles(root.bound) and not has_many_lazy(horizon):
                return None
        else:
            monitor.stage, monitor.method = "branching on the design", "design_branching"
            tree.root.solved = relaxation, Interior(root.x, *root.duals, root.objective, root.bound)
            _grow(tree, first, horizon, incumbents, options, monitor, inner)
    if incumbents.bound == math.inf:
        return SolverRun("infeasible", method="design_branching")
    if incumbents.settles(incumbents.bound) or inner.interrupted:
        return incumbents.run("interrupted" if monitor.interrupted else "limit")
    monitor.stage = "solving"
    with searching(problem, options, {**settings, "time_limit": monitor.deadline - monitor.seconds}, monitor):
        ending = hand_over(incumbents, tree.absent, {**settings, **threads_left(problem, options)}, monitor)
    return incumbents.run(ending) if ending in ("optimal", "limit", "interrupted") else SolverRun(ending)


def _grow(
    tree: Tree,
    first: Worker,
    horizon: Horizon,
    incumbents: Incumbents,
    options: Options,
    monitor: SolveMonitor,
    inner: _Deadline,
) -> None:
    """Works on the tree with a thread and a worker process for each core. With one, the answer is repeatable."""
    count = min(options.usable_cores, _MOST_WORKERS) if options.search else 1
    count = count if horizon.design_integers.any() else 1
    most_nodes = _MOST_NODES if horizon.length < _SHORT_HORIZON else math.inf

    def wanted() -> bool:
        monitor.nodes = tree.nodes
        return not inner.interrupted and not incumbents.settles(incumbents.bound)

    def work(worker: Worker) -> None:
        with closing(worker):
            try:
                tree.work(worker, lambda: wanted() and tree.nodes < most_nodes)
            except Stopped:
                pass
            except BaseException:
                inner.called_off = True
                raise

    first.wanted = wanted
    with ThreadPoolExecutor(count, "emlc design branching") as pool:
        others = [pool.submit(work, Worker(wanted, 0.7 / count)) for _ in range(count - 1)]
        work(first)
        for other in others:
            other.result()


class _Deadline(SolveMonitor):
    """The monitor of the tree's own small solves. Their points stay on it, and it stops when the whole solve must."""

    def __init__(self, outer: SolveMonitor) -> None:
        self._outer, self.called_off = outer, False
        super().__init__(started=outer.started)

    @property
    def interrupted(self) -> bool:
        return self.called_off or self._outer.interrupted or self._outer.seconds >= self._outer.deadline

    @interrupted.setter
    def interrupted(self, _: bool) -> None:
        pass
