"""Fixing and warm starts: takes from an earlier result the values to hold fixed, or a point to start from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import UsageError, did_you_mean, error, listed
from emlc.compiler.assemble.overrides import Fixed, Overrides
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.matching import entries_among, mismatch
from emlc.compiler.matrix.problem import Problem
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.solver.options import Options

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.solver.monitor import SolveMonitor
    from emlc.solver.outcome import Outcome


def fix_overrides(program: Program, results: Mapping[str, Outcome]) -> Overrides:
    """Holds each name at its values in the result that is given for it."""
    names = [declared.name for declared in program.declarations if isinstance(declared, t.Var | t.NamedExpr)]
    rows = []
    for name, result in results.items():
        if name not in names:
            hint = did_you_mean(name, names) or f"this model has {listed(names)}"
            raise UsageError(f"only a variable or an expr can be fixed, not `{name}`; {hint}")
        values = _values(result, f"fix `{name}` at")
        if name not in values:
            hint = did_you_mean(name, values) or f"it has {listed(values)}"
            raise error(Code.OTHER_MODEL, f"the saved result has no `{name}`", None, hint)
        rows.append(Fixed(values[name]))
    return Overrides(rows=tuple(rows))


def start_from(result: Outcome, compiled: Compiled) -> Floats:
    """A warm start: a value for each column that has one under the same name and labels, and NaN for the others."""
    problem, values = compiled.problem, _values(result, "start from")
    x = np.full(len(problem.cost), np.nan)
    for block in problem.columns:
        if not block.helper and (saved := values.get(block.name)):
            if fault := mismatch(saved, block.keys, str(compiled.declaration(block.name).unit)):
                raise error(Code.OTHER_MODEL, fault, block.span, "start from a result of the model as it is now")
            entries = entries_among(saved.keys, block.keys)
            x[block.start + entries[entries >= 0]] = saved.values[entries >= 0]
    if len(x) and np.isnan(x).all():
        message = "the saved result has no value for any entry of this model's variables"
        raise error(Code.OTHER_MODEL, message, None, "values are matched by name and labels")
    return np.clip(np.where(problem.integer, np.rint(x), x), problem.lower, problem.upper)


def complete_start(
    problem: Problem, start: Floats, options: Options, progress: Callable[[SolveMonitor], None] | None
) -> Floats:
    """Completes a MIP start with the integers that curves and logic add, by a solve with all else fixed."""
    from emlc.solver.solve import solve

    unknown = np.isnan(start)
    own = next((block.start for block in problem.columns if block.helper), len(start))
    if unknown[:own].any() or not problem.integer[own:].any():
        return start
    held = replace(
        problem, lower=np.where(unknown, problem.lower, start), upper=np.where(unknown, problem.upper, start)
    )
    time_limit = None if options.time_limit is None else max(options.time_limit / 10, 1.0)
    solution = solve(held, Options(options.gap, time_limit, options.threads), progress)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution.x if solution.x is not None and solution.recheck == "passed" else start


def _values(result: Outcome, purpose: str) -> dict[str, Listing]:
    solution = result.solution
    if solution.recheck != "passed":
        cause = "its values failed the recheck" if solution.recheck else f"its status is `{solution.status}`"
        raise error(Code.OTHER_MODEL, f"the saved result has no solution to {purpose}: {cause}", None)
    return result.listings.values
