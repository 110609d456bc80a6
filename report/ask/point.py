"""Puts a result, which is by names and labels, back onto the columns and rows of a built model."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, NoSolutionError, error
from emlc.base.tolerances import FILE_ABSOLUTE, FILE_RELATIVE
from emlc.compiler.assemble.statements import EquationRows
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.matching import entries_among, mismatch
from emlc.compiler.matrix.problem import Problem, locate
from emlc.dsl.ir import nodes as t
from emlc.solver.diagnose.break_even import at_limit
from emlc.solver.options import Options
from emlc.solver.outcome import Outcome
from emlc.solver.solve import solve

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled

_SECONDS = 10.0  # for the values of the columns that curves and logic add
_HINT = "explain the model with the `--set`, `--data` and `--objective` that the result was solved with"


class SolvedPoint(NamedTuple):
    """NaN marks what the result does not hold, such as the duals of the rows that curves and logic add."""

    outcome: Outcome
    x: Floats
    activities: Floats
    row_duals: Floats
    reduced_costs: Floats


def solved_point(compiled: Compiled, outcome: Outcome) -> SolvedPoint:
    """Refuses a result that is not of this model with this data: an explanation from it would be wrong."""
    solution, problem, listings = outcome.solution, compiled.problem, outcome.listings
    if solution.x is None:
        raise NoSolutionError(f"the result has no solution to explain: its status is `{solution.status}`")
    x, costs = np.full((2, len(problem.cost)), np.nan)
    for block in (block for block in problem.columns if not block.helper):
        saved, unit = listings.values.get(block.name), str(compiled.declaration(block.name).unit)
        if fault := mismatch(saved, block.keys, unit) if saved else f"the result has no `{block.name}`":
            raise error(Code.OTHER_MODEL, fault, block.span, _HINT)
        x[block.start : block.stop] = own = _placed(saved, block.keys)
        if np.isnan(own).any():
            entry = block.keys.name(block.name, int(np.argmax(np.isnan(own))))
            raise error(Code.OTHER_MODEL, f"the result has no value for `{entry}`", block.span, _HINT)
        costs[block.start : block.stop] = _placed(listings.reduced_costs.get(block.name), block.keys)
    x, rows = _completed(problem, x), problem.term_rows()
    terms = problem.value * x[problem.index]
    activities, sizes = (np.bincount(rows, part, len(problem.row_lower)).astype(float) for part in (terms, abs(terms)))
    if solution.recheck == "passed":
        _require_fit(compiled, outcome, x, activities, sizes)
    return SolvedPoint(outcome, x, activities, _row_duals(compiled, outcome, activities), costs)


def _placed(saved: Listing | None, keys: Keys) -> Floats:
    values = np.full(keys.size, np.nan)
    if saved and len(saved.keys.axes) == len(keys.axes):
        entries = entries_among(saved.keys, keys)
        values[entries[entries >= 0]] = saved.values[entries >= 0]
    return values


def _completed(problem: Problem, x: Floats) -> Floats:
    """Adds the columns of curves and logic, which follow from the others."""
    if not (unknown := np.isnan(x)).any():
        return x
    held = replace(problem, lower=np.where(unknown, problem.lower, x), upper=np.where(unknown, problem.upper, x))
    try:
        found = solve(held, Options(time_limit=_SECONDS))
    except ModelError:
        return x
    if found.status == "interrupted":
        raise KeyboardInterrupt
    return found.x if found.x is not None and found.recheck == "passed" else x


def _require_fit(compiled: Compiled, outcome: Outcome, x: Floats, activities: Floats, sizes: Floats) -> None:
    problem = compiled.problem
    for blocks, values, lower, upper, size in (
        (problem.rows, activities, problem.row_lower, problem.row_upper, sizes),
        (problem.columns, x, problem.lower, problem.upper, abs(x)),
    ):
        missed = np.maximum(lower - values, values - upper) > FILE_ABSOLUTE + FILE_RELATIVE * size
        if missed.any():
            block, entry = locate(blocks, int(np.argmax(missed)))
            raise error(Code.OTHER_MODEL, f"the result does not fit this model: it breaks `{entry}`", block.span, _HINT)
    if np.isnan(x).any():
        return
    for name, here in compiled.listings(x, None, None).values.items():
        saved = outcome.listings.values.get(name) if here.kind == "objective" else None
        if saved and not np.allclose(here.values, saved.values, FILE_RELATIVE, FILE_ABSOLUTE):
            message = f"the result has {name} = {saved.values[0]:.9g}, but its values give {here.values[0]:.9g} here"
            raise error(Code.OTHER_MODEL, message, compiled.declaration(name).span, _HINT)
    if outcome.solution.duals and outcome.objective != problem.objective:
        raise error(Code.OTHER_MODEL, f"the result is for the objective `{outcome.objective}`", None, _HINT)


def _row_duals(compiled: Compiled, outcome: Outcome, activities: Floats) -> Floats:
    """An entry with a row for each of its sides has the sum of their duals. That goes to the one row that is tight.

    If both are tight, as for a line of size 0, it cannot be shared out."""
    problem, duals = compiled.problem, np.full(len(activities), np.nan)
    slacks = np.minimum(activities - problem.row_lower, problem.row_upper - activities)
    tight = at_limit(activities, problem.row_lower) | at_limit(activities, problem.row_upper) | np.isnan(slacks)
    for declared in compiled.program.declarations:
        stored, saved = compiled.store.values.get(declared), outcome.listings.duals.get(declared.name)
        if not (saved and isinstance(stored, EquationRows) and isinstance(declared, t.Equation) and stored.blocks):
            continue
        own = _placed(saved, stored.keys) / declared.unit.factor_to(declared.row_unit)
        blocks = list(zip(stored.blocks, stored.sizes, strict=True))
        rows = np.concatenate([start + np.arange(size) for (start, _), size in blocks])
        entries = np.concatenate([np.arange(size) if at is None else at for (_, at), size in blocks])
        order = np.lexsort((slacks[rows], ~tight[rows], entries))
        nearest = order[np.unique(entries[order], return_index=True)[1]]
        duals[rows] = 0.0
        duals[rows[nearest]] = own[entries[nearest]]
        duals[rows[np.bincount(entries, tight[rows])[entries] > 1]] = np.nan
    return duals
