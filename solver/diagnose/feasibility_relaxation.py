"""Feasibility relaxation (elastic programming): the smallest change of sides and bounds that makes a model feasible.

Each side gets a slack, and the slacks are weighed as shares of their sides, so that units do not matter: 4 MW on 20 MW
is less than 1 t on 2 t. A side of 0 is rarely data. It is a balance, a definition or a sign, and it gives way only when
the others cannot do it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from emlc.base.tolerances import ROUNDING_FORMULA, SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints, Mask, fold
from emlc.solver.diagnose.feasibility import Feasibility
from emlc.solver.diagnose.subproblems import Sides, System, TimeBudget

_WIDEST_WEIGHTS = 1e9
_GAP = 1e-6  # tighter than a solve's, as the change is called the smallest


class Relaxation(NamedTuple):
    """By requirement, how far its terms end up below (-) or above (+) what it allows; for a rule, always above."""

    misses: Floats
    smallest: bool


class _OneSided(NamedTuple):
    """One-sided rows, the requirement that each belongs to or -1, and 1 for an upper side or -1 for a lower."""

    rows: Sides
    owners: Ints
    signs: Floats


def find_relaxation(model: Feasibility, budget: TimeBudget) -> Relaxation | None:
    requirements, nothing = model.requirements, np.zeros(model.requirements.size, bool)
    lower, upper = requirements.bounds(nothing)
    limits, sizes = _limits(model)
    exact = not model.derived.any()
    for yielding in (limits.owners >= 0) & (sizes > 0), limits.owners >= 0:
        at = np.flatnonzero(yielding)
        if not len(at):
            continue
        weights = 1 / np.where(sizes[at] > 0, sizes[at], _typical(limits.rows.take(at), model))
        slacks = csr_array((-np.ones(len(at)), (at, np.arange(len(at)))), (len(yielding), len(at)))
        system = System(
            limits.rows._replace(matrix=csr_array(hstack([limits.rows.matrix, slacks], format="csr"))),
            np.append(lower, np.zeros(len(at))),
            np.append(upper, np.full(len(at), np.inf)),
            np.append(model.integer, np.zeros(len(at), bool)),
            np.append(np.zeros(len(lower)), np.minimum(weights / weights.min(), _WIDEST_WEIGHTS)),
        )
        run = budget.solve(system, {"mip_rel_gap": _GAP} if system.integer.any() else None)
        if run.x is not None:
            x = np.where(model.integer, np.rint(run.x[: len(lower)]), run.x[: len(lower)])
            excess = (limits.rows.matrix @ x - limits.rows.upper)[at]
            noise = SOLVED_NOISE * (1.0 if budget.well_scaled else np.minimum(1 / weights, 1))
            missed = (run.x[len(lower) :] > noise) & (excess > noise + ROUNDING_FORMULA * sizes[at])
            misses = np.zeros(requirements.size)
            for sign in -1.0, 1.0:  # a row whose sides cross may miss both, and then its upper side is told
                side = missed & (limits.signs[at] == sign)
                misses[limits.owners[at][side]] = sign * excess[side]
            return Relaxation(misses, exact and run.ending == "optimal") if missed.any() else None
        if run.ending != "infeasible":
            break
    return None


def _limits(model: Feasibility) -> tuple[_OneSided, Floats]:
    """Every side of every row and bound as `terms <= limit`, and the size of the number that a user would change."""
    requirements, problem = model.requirements, model.requirements.problem
    yields = np.zeros(requirements.size, bool)
    for family in requirements.families:
        yields[family.start : family.stop] = family.kind not in ("curve", "logic")
    rows, owners, written = _rows(model, yields)
    bounded = np.flatnonzero((requirements.of_bound >= 0).any(axis=0))
    lower, upper = np.where(requirements.of_bound >= 0, [problem.lower, problem.upper], [[-np.inf], [np.inf]])
    bounds = Sides(csr_array(eye_array(len(lower), format="csr")), lower, upper).take(bounded)
    parts, sizes = [], []
    for side, sign in enumerate((-1.0, 1.0)):
        for some, whose, typed in (rows, owners, written), (bounds, requirements.of_bound[side, bounded], bounds[1:]):
            limit = (some.lower, some.upper)[side]
            at = np.flatnonzero(np.isfinite(limit))
            one_sided = Sides.at_most(sign * some.matrix[at], sign * limit[at])
            parts.append(_OneSided(one_sided, np.where(yields[whose[at]], whose[at], -1), np.full(len(at), sign)))
            sizes.append(abs(typed[side][at]))
    stacked, whose, signs = zip(*parts, strict=True)
    return _OneSided(Sides.stacked(stacked), np.concatenate(whose), np.concatenate(signs)), np.concatenate(sizes)


def _rows(model: Feasibility, yields: Mask) -> tuple[Sides, Ints, tuple[Floats, Floats]]:
    """With big-Ms that do not presume the equations which may give way; their owners; and their sides without M."""
    requirements, owners = model.requirements, model.requirements.of_row
    hard = np.flatnonzero(~yields[owners] & ~model.derived)
    resized, numbers = model.resized(model.derived, requirements.everything(), hard)
    rest = np.setdiff1d(np.arange(len(owners)), numbers)
    order = np.concatenate([rest, numbers])
    sides = model.rows.lower[order], (model.rows.upper - model.in_big_m)[order]
    return Sides.stacked([model.rows.take(rest), resized]), owners[order], sides


def _typical(rows: Sides, model: Feasibility) -> Floats:
    """The size of each row's greatest term, with a variable at its farthest finite bound, or else at 1."""
    problem, matrix = model.requirements.problem, rows.matrix
    reach = np.nan_to_num(abs(np.array([problem.lower, problem.upper])), posinf=0.0).max(axis=0)
    terms = abs(matrix.data) * np.where(reach > 0, reach, 1.0)[matrix.indices]
    sizes = fold(np.maximum, np.repeat(np.arange(len(rows.upper)), np.diff(matrix.indptr)), terms, len(rows.upper), 0)
    return np.where(sizes > 0, sizes, 1.0)
