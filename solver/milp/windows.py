"""Fix-and-optimise along the horizon: solves the hourly integers window by window, with the design held.

All outside a window keeps its values, so a store must hand on the level that the relaxation planned. That is how a
window of a day knows what a seasonal store is for.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from emlc.compiler.index.arrays import Floats, Mask
from emlc.compiler.matrix.problem import Problem
from emlc.solver.lns.sub_mip import LnsThread, solve_sub_mip, sub_mip
from emlc.solver.milp.horizon import Horizon

_INTEGERS, _SHORTEST, _LONGEST = 48, 12, 96  # a window has about so many integers, and between so many steps
_WINDOWS_IN_A_PART = 16  # cutting a window out costs a pass over the matrix, so they are cut from parts of it
_WIDENINGS = (0, 0.5, 2)  # of its length, on each side of a window that has no solution
_MOST_NODES, _MOST_SECONDS = 50, 5.0
# A window is solved at its root node as a rule, and there these cost more than they find.
_QUICK = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def by_windows(
    problem: Problem, horizon: Horizon, x: Floats, wanted: Mask, thread: LnsThread, allowed: float, shift: float = 0
) -> Floats | None:
    """Solves each window that has a `wanted` column. None if one has no solution. A stop leaves the rest as is.

    `x` has whole design integers, and is feasible but for the integrality of those columns or their rows. All windows
    together may miss their optima by `allowed`. They are moved back by the share `shift` of their length.
    """
    per_step = horizon.hourly_integers.sum() / horizon.length
    length = int(np.clip(_INTEGERS / per_step, _SHORTEST, _LONGEST))
    firsts = np.unique((horizon.step[wanted] + int(shift * length)) // length) * length - int(shift * length)
    gaps = {"mip_rel_gap": 0.0, "mip_abs_gap": allowed / max(len(firsts), 1), "mip_max_nodes": _MOST_NODES}
    thread, x = thread.set({**gaps, **_QUICK}), x.copy()
    margin = int(_WIDENINGS[-1] * length)
    for group in np.array_split(firsts, -(-len(firsts) // _WINDOWS_IN_A_PART)) if len(firsts) else ():
        inside = _steps(horizon.step, group[0] - margin, group[-1] + length + margin)
        part, steps = sub_mip(problem, inside, x), horizon.step[inside]
        for first in group:
            found = _solved_window(part, steps, x[inside], first, length, thread)
            if found is not None:
                x[inside] = found
                continue
            if thread.stopped:
                return x
            # The design is tight for the relaxation. A peak or a size may have to grow.
            free = _steps(horizon.step, first - length // 2, first + length + length // 2)
            whole = _solved(problem, free | (~horizon.hourly & ~problem.integer), x, thread)
            if whole is None:
                return None
            x, part = whole, sub_mip(problem, inside, whole)
    return x


def _steps(step: np.ndarray, first: int, stop: int) -> Mask:
    return np.asarray((step >= max(first, 0)) & (step < stop))


def _solved_window(
    part: Problem, steps: np.ndarray, x: Floats, first: int, length: int, thread: LnsThread
) -> Floats | None:
    for widening in _WIDENINGS:
        more = int(widening * length)
        if (found := _solved(part, _steps(steps, first - more, first + length + more), x, thread)) is not None:
            return found
    return None


def _solved(problem: Problem, free: Mask, x: Floats, thread: LnsThread) -> Floats | None:
    whole = bool(np.all((x == np.rint(x))[free & problem.integer]))
    found = solve_sub_mip(replace(problem, offset=0.0), free, x, thread.within(_MOST_SECONDS), feasible=whole).x
    return None if found is None else np.where(free & problem.integer, np.rint(found), found)
