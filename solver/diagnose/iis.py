"""Finds an irreducible infeasible subsystem (IIS): requirements that conflict, but not without any one of them.

Where the LP relaxation is infeasible, its Farkas proof names a few to start from. QuickXplain (Junker, 2004) then
leaves out, in halves, whatever can be left out. The set in hand has been shown infeasible at every moment, so running
out of time can only leave it larger than it need be.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import NEVER_ZERO, ROUNDING_SOLVE, SOLVED_NOISE
from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.matrix.problem import Block
from emlc.solver.diagnose.feasibility import Feasibility
from emlc.solver.diagnose.subproblems import System, TimeBudget

_MOST_RETRIED = 200  # members of a proof that is minimal by its nature
_MOST_RINGS = 3


class Conflict(NamedTuple):
    """An IIS. `integers` are the user's columns in it without whose integrality there would be no conflict."""

    members: Mask
    minimal: bool
    integers: Mask


def find_iis(model: Feasibility, budget: TimeBudget) -> Conflict:
    """Finds an IIS of a model that is known to be infeasible."""
    kept, proven = _trivial_conflict(model), False
    if kept is None:
        kept, proven = _from_farkas_proof(model, budget)
    no_columns = np.zeros_like(model.integer)
    if proven and kept is not None and kept.sum() > _MOST_RETRIED:
        return Conflict(kept, True, no_columns)
    if kept is None:
        kept = model.requirements.everything()
    # Bounds go last, as big-Ms are at hand while they stay.
    groups = [family.start + entries for family, entries in model.requirements.by_family(kept)]
    minimal = _quick_xplain(kept, groups, lambda trial: model.holds(trial, _attempt(budget)), budget)
    if minimal and kept.sum() == sum(map(len, groups)) and model.holds(kept, budget):
        return Conflict(np.zeros_like(kept), False, no_columns)  # it fails by no more than the solver's tolerance
    integers = _needed_integers(model, kept, budget) if minimal else no_columns
    return Conflict(model.requirements.with_duplicates(kept), minimal, integers)


def _attempt(budget: TimeBudget) -> TimeBudget:
    """A share of the budget, so that one hard question does not use up the time of all the easy ones."""
    return budget.share(max(0.2, min(1.0, 1 / max(budget.left, NEVER_ZERO))))


def _trivial_conflict(model: Feasibility) -> Mask | None:
    """The first pair of crossed bounds, or the first row that nothing can meet."""
    requirements, (matrix, lower, upper) = model.requirements, model.rows
    bounds = np.zeros(requirements.of_bound.shape, bool)
    bounds[:, np.flatnonzero(requirements.problem.lower > requirements.problem.upper)[:1]] = True
    false = (lower > upper) | ((np.diff(matrix.indptr) == 0) & ((lower > 0) | (upper < 0)))
    kept = requirements.holding(np.flatnonzero(false & ~model.derived)[: 0 if bounds.any() else 1], bounds)
    return kept if kept.any() else None


def _from_farkas_proof(model: Feasibility, budget: TimeBudget) -> tuple[Mask | None, bool]:
    """An infeasible set, and whether it is sure to be minimal.

    The Farkas proof is one constraint and some of a basis, which are independent and so can all be met. It is
    therefore minimal unless integers or helper rows are in it.
    """
    requirements, problem = model.requirements, model.requirements.problem
    for usable in [~model.derived, *[np.ones_like(model.derived)] * bool(model.derived.any())]:
        numbers = np.flatnonzero(usable)
        rows = model.rows.take(numbers)
        weights = budget.share(0.7).proof(System(rows, problem.lower, problem.upper, model.integer))
        if weights is None:
            continue
        weights = np.where(abs(weights) > ROUNDING_SOLVE * abs(weights).max(), weights, 0.0)
        left, noise = weights @ rows.matrix, SOLVED_NOISE * (abs(weights) @ abs(rows.matrix))
        kept = requirements.holding(numbers[weights != 0], np.array([left < -noise, left > noise]))
        plain = all(isinstance(family.origin, Block) for family, _ in requirements.by_family(kept))
        for ring in range(_MOST_RINGS + 1):
            if model.holds(kept, _attempt(budget)) is False:
                return kept, plain and not ring and not model.integer[_columns_in(model, kept)].any()
            kept = _with_neighbours(model, kept, bounds_only=not ring)
    return None, False


def _columns_in(model: Feasibility, kept: Mask) -> Mask:
    columns = np.zeros_like(model.integer)
    columns[model.rows.matrix[np.flatnonzero(model.requirements.rows(kept))].indices] = True
    return columns


def _with_neighbours(model: Feasibility, kept: Mask, bounds_only: bool) -> Mask:
    """Adds the neighbouring requirements, since a proof that uses a big-M does not name what that came from."""
    if not bounds_only:
        near = np.flatnonzero(abs(model.rows.matrix) @ _columns_in(model, kept).astype(float))
        kept = kept | model.requirements.holding(near, np.zeros(model.requirements.of_bound.shape, bool))
    return kept | model.requirements.holding(np.zeros(0, int), np.array([_columns_in(model, kept)] * 2))


def _quick_xplain(kept: Mask, groups: Iterable[Ints], holds: Callable[[Mask], bool | None], budget: TimeBudget) -> bool:
    """Takes out of `kept` all that it stays infeasible without. Returns whether each that is left is needed."""
    doubtful: list[Ints] = []

    def thin(group: Ints, known_needed: bool) -> bool:
        """Whether the whole group went."""
        verdict: bool | None = True
        if not known_needed:
            trial = kept.copy()
            trial[group] = False
            verdict = holds(trial) if budget.left else None
        if verdict is False:
            kept[group] = False
        elif len(group) > 1 and budget.left:
            first, second = np.array_split(group, 2)
            thin(second, thin(first, False) and verdict is True)
        elif len(group) > 1 or verdict is None:
            doubtful.append(group)
        return verdict is False

    for group in groups:
        thin(group, False)
    again, doubtful = doubtful, []
    for group in again:  # what was too hard may be easy now that the set is smaller
        thin(group, False)
    return not doubtful


def _needed_integers(model: Feasibility, kept: Mask, budget: TimeBudget) -> Mask:
    """The integer columns that a conflict of plain rows rests on. Curves and logic mean nothing when relaxed."""
    requirements = model.requirements
    own = np.zeros_like(model.integer)
    for block in requirements.problem.columns:
        own[block.start : block.stop] = not block.helper
    integers = model.integer & own & _columns_in(model, kept)
    if integers.any() and all(isinstance(family.origin, Block) for family, _ in requirements.by_family(kept)):
        _quick_xplain(
            integers, [np.flatnonzero(integers)], lambda trial: model.holds(kept, _attempt(budget), trial), budget
        )
        return integers
    return np.zeros_like(integers)
