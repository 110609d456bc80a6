"""Big-Ms so large that a solver's integrality tolerance opens the switch, as in `size <= 1e12 * built`.

1. Coefficient tightening: an M shrinks to what the rest of its row can reach, by bound propagation.
2. If some stay large, the problem is solved roughly with moderate Ms, which is a restriction. No optimum is worse than
   that point, so its objective joins the rows as a cutoff, and the Ms shrink again.
3. If a few switches still have large Ms, we branch on them ourselves, and the solver never sees their rows open.

A shrunk M is twice what is needed, so its row never binds while the switch is on, and takes no dual.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from emlc.base import tolerances as tol
from emlc.base.records import record
from emlc.compiler.index.arrays import Floats, Ints, Mask, fold, offsets, segment_sum
from emlc.compiler.matrix.problem import Problem
from emlc.solver.conditioning.attempts import Attempts, beats, has_point, loss, was_stopped
from emlc.solver.conditioning.large_bounds import needed_size, solve_without_large_bounds
from emlc.solver.conditioning.propagation import implied_bounds
from emlc.solver.recheck import recheck, reduced_costs
from emlc.solver.solution import Solution

_LARGE, _HOPELESS = 1e7, 1e9
_MODERATE = 1e3  # times the largest value that the problem needs
_ROUGH_GAP, _ROUGH_SHARE = 0.05, 0.25
_MOST_BRANCHED = 8


@record
class _Switches:
    """The large entries of rows that read `rest <= side + M * (a switch's distance from its end) + ...`."""

    entries: Ints
    rows: Ints  # of each entry
    ends: Floats  # of each entry: the bound of its integer at which the row is tightest
    signs: Floats  # of each row of the problem: 1 if it has an upper side, or else -1
    sides: Floats  # of each row of the problem, with its sign and all its switches at their ends


def solve_without_big_ms(problem: Problem, attempts: Attempts) -> Solution:
    if (switches := _switches(problem)) is None:
        return solve_without_large_bounds(problem, attempts)
    solution = _solve(_tightened(problem, switches, math.inf), attempts)
    if solution.duals is None:
        return solution
    columns = np.where(problem.integer, reduced_costs(problem, solution.duals.rows), solution.duals.columns)
    return replace(solution, duals=replace(solution.duals, columns=columns))


def _solve(problem: Problem, attempts: Attempts) -> Solution:
    if (switches := _switches(problem)) is None:
        return solve_without_large_bounds(problem, attempts)
    moderate = _with_big_ms(problem, switches, np.full(len(switches.entries), _MODERATE * needed_size(problem)))
    rough = attempts.aside("sizing the big-Ms", _ROUGH_SHARE * attempts.time_left, _ROUGH_GAP).run(moderate)
    if rough.status == "unbounded":
        return rough
    if rough.status == "interrupted":
        return replace(rough, bound=None, duals=None)
    if not has_point(rough):
        return _solve_as_they_are(problem, attempts)
    solution = _solve_as_they_are(_tightened(problem, switches, loss(problem, rough)), attempts.starting_at(rough.x))
    if solution.status == "unbounded" or not beats(problem, rough, solution):
        return solution
    if not was_stopped(solution) and beats(problem, rough, solution, attempts.options.gap):
        solution = Solution("limit", limit="precision", solver=solution.solver)
    return replace(solution, x=rough.x, objective=rough.objective, recheck="passed", duals=None, diagnostics=())


def _solve_as_they_are(problem: Problem, attempts: Attempts) -> Solution:
    """Each branch is a solve of its own, so the solver has the first try unless the Ms are beyond its tolerances."""
    if (switches := _switches(problem)) is None:
        return solve_without_large_bounds(problem, attempts)
    columns = np.unique(problem.index[switches.entries])
    if len(columns) > _MOST_BRANCHED or (problem.upper[columns] - problem.lower[columns] > 1).any():
        return solve_without_large_bounds(problem, attempts)
    if abs(problem.value[switches.entries]).max() < _HOPELESS:
        solution = solve_without_large_bounds(problem, attempts)
        if solution.limit != "precision":
            return solution
    return _branched(problem, switches, attempts)


def _switches(problem: Problem) -> _Switches | None:
    if not problem.integer.any() or not len(problem.value) or max(problem.value.max(), -problem.value.min()) < _LARGE:
        return None
    row, sizes, height = problem.term_rows(), abs(problem.value), len(problem.row_lower)
    signs = np.where(np.isfinite(problem.row_upper), 1.0, -1.0)
    one_sided = np.isinf(problem.row_lower) | np.isinf(problem.row_upper)
    ends = np.where(signs[row] * problem.value < 0, problem.lower[problem.index], problem.upper[problem.index])
    large = problem.integer[problem.index] & (sizes >= _LARGE) & one_sided[row] & np.isfinite(ends)
    rest = fold(np.maximum, row[~large], sizes[~large], height, 0.0)
    entries = np.flatnonzero(large)
    rows = row[entries]
    sides = np.where(signs > 0, problem.row_upper, problem.row_lower)
    sides = signs * (sides - segment_sum(rows, problem.value[entries] * ends[entries], height))
    least = fold(np.minimum, rows, sizes[entries], height, np.inf)
    switched = (
        (rest > 0) & (least >= _MODERATE * needed_size(problem)) & (least >= _MODERATE * np.maximum(abs(sides), rest))
    )
    entries = entries[switched[rows]]
    return _Switches(entries, row[entries], ends[entries], signs, sides) if len(entries) else None


def _tightened(problem: Problem, switches: _Switches, cutoff: float) -> Problem:
    """Keeps every point whose objective, as one to minimise, is at most the cutoff."""
    lower, upper = implied_bounds(problem, cutoff)
    row = problem.term_rows()
    rest = np.isin(row, switches.rows)
    rest[switches.entries] = False
    values, columns = (switches.signs[row] * problem.value)[rest], problem.index[rest]
    most = segment_sum(row[rest], values * np.where(values > 0, upper[columns], lower[columns]), len(switches.sides))
    return _with_big_ms(problem, switches, 2 * np.maximum(most - switches.sides, 0)[switches.rows] + 1)


def _with_big_ms(problem: Problem, switches: _Switches, most: Floats) -> Problem:
    value, signs = problem.value.copy(), switches.signs
    value[switches.entries] = np.clip(value[switches.entries], -most, most)
    sides = signs * switches.sides + segment_sum(switches.rows, value[switches.entries] * switches.ends, len(signs))
    changed = np.zeros(len(signs), bool)
    changed[switches.rows] = True
    return replace(
        problem,
        value=value,
        row_lower=np.where(changed & (signs < 0), sides, problem.row_lower),
        row_upper=np.where(changed & (signs > 0), sides, problem.row_upper),
    )


def _branched(problem: Problem, switches: _Switches, attempts: Attempts) -> Solution:
    """Depth-first branch and bound on the switches. A row is left out until all its switches are fixed."""
    columns, sense = problem.index[switches.entries], -1 if problem.maximize else 1
    best, bounds = Solution("infeasible"), list[float]()
    waiting, ending = [(problem, -math.inf)], None
    while waiting and not (ending and was_stopped(ending)):
        node, bound = waiting.pop()
        is_open = node.lower[columns] < node.upper[columns]
        found = solve_without_large_bounds(_with_fixed_switches(node, switches, is_open), attempts)
        best = replace(best, solver=found.solver)
        bound = bound if found.bound is None else max(bound, sense * found.bound)
        if found.status == "infeasible":
            continue
        if found.status == "unbounded" and not is_open.any():
            return found
        broken = switches.rows if found.x is None else recheck(node, found.x).broken
        if not len(broken) and beats(problem, found, best):
            best = found
        branches = columns[is_open & np.isin(switches.rows, broken)]
        if (
            bound >= loss(problem, best) - tol.OBJECTIVE_RELATIVE * abs(bound)
            or was_stopped(found)
            or not len(branches)
        ):
            bounds.append(bound)
            ending = ending if found.status in ("optimal", "unbounded") else found
            continue
        for value in node.lower[branches[0]], node.upper[branches[0]]:
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[branches[0]] = upper[branches[0]] = value
            waiting.append((replace(node, lower=lower, upper=upper), bound))
    bound = min([*bounds, *(bound for _, bound in waiting), loss(problem, best)])
    best = replace(best, bound=sense * bound if math.isfinite(bound) and problem.objective else None)
    return replace(best, status=ending.status, limit=ending.limit) if ending else best


def _with_fixed_switches(node: Problem, switches: _Switches, is_open: Mask) -> Problem:
    """Rows with an open switch are emptied. In the others the switches have moved to the right side."""
    row, signs = node.term_rows(), switches.signs
    away = abs(node.value[switches.entries] * (node.lower[node.index[switches.entries]] - switches.ends))
    changed, emptied = (np.isin(np.arange(len(signs)), rows) for rows in (switches.rows, switches.rows[is_open]))
    sides = signs * np.where(emptied, 1.0, switches.sides + segment_sum(switches.rows, away, len(signs)))
    kept = ~emptied[row]
    kept[switches.entries] = False
    return replace(
        node,
        row_lower=np.where(changed & (signs < 0), sides, node.row_lower),
        row_upper=np.where(changed & (signs > 0), sides, node.row_upper),
        start=offsets(np.bincount(row[kept], minlength=len(signs))).astype(np.int32),
        index=node.index[kept],
        value=node.value[kept],
    )
