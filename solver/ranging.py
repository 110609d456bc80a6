"""Sensitivity ranging: how far each cost and right side of an LP can move alone before the optimal basis changes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from highspy import HighsStatus

from emlc.base.diagnostics import UsageError
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.compiler.matrix.problem import Problem, Role, locate
from emlc.dsl.ir import nodes as t
from emlc.dsl.units.algebra import NO_UNIT

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled


@dataclass(frozen=True, eq=False)
class Ranges:
    name: str
    of: Literal["cost", "right side"]
    unit: str
    keys: Keys
    decrease: Floats
    increase: Floats


def require_lp(problem: Problem) -> None:
    if problem.hessian:
        raise UsageError(f"ranging needs a linear program, but `{problem.objective}` is quadratic")
    if problem.integer.any():
        name = locate(problem.columns, int(np.argmax(problem.integer)))[1]
        raise UsageError(f"ranging needs a linear program, but `{name}` is an integer")


def sensitivity_ranges(highs: Any, problem: Problem, x: Floats, activities: Floats) -> tuple[Floats, Floats] | None:
    """The allowable decreases and increases of the costs and of the rows, from a HiGHS that has just solved."""
    slack = np.array([problem.row_upper - activities, activities - problem.row_lower])
    if not len(problem.value):
        return _cost_ranges_without_rows(problem, x), slack
    listed, basic = highs.getBasicVariables()
    if listed == HighsStatus.kError:
        return None
    idle = -1 - basic[basic < 0]  # for these HiGHS tells how far the terms can be forced, which is another question
    # HiGHS stops a binding side at the row's other side. Here both move, so that one is lifted.
    two_sided = np.setdiff1d(
        np.flatnonzero(np.isfinite(slack).all(axis=0) & (problem.row_lower < problem.row_upper)), idle
    )
    if len(two_sided):
        at_upper = slack[0, two_sided] < slack[1, two_sided]
        lower = np.where(at_upper, -np.inf, problem.row_lower[two_sided])
        upper = np.where(at_upper, problem.row_upper[two_sided], np.inf)
        highs.changeRowsBounds(len(two_sided), two_sided.astype(np.int32), lower, upper)
        highs.run()
    returned, found = highs.getRanging()
    if returned == HighsStatus.kError:
        return None
    lowest, highest = (np.array(side.value_)[: len(x)] for side in (found.col_cost_dn, found.col_cost_up))
    rows = np.array([activities - found.row_bound_dn.value_, found.row_bound_up.value_ - activities])
    rows[:, idle] = slack[:, idle]
    return np.maximum([problem.cost - lowest, highest - problem.cost], 0.0), np.maximum(rows, 0.0)


def _cost_ranges_without_rows(problem: Problem, x: Floats) -> Floats:
    """Without rows, a variable stays at its bound until its cost changes sign."""
    can_rise, can_fall = x < problem.upper, x > problem.lower
    drawn = np.array([can_fall, can_rise] if problem.maximize else [can_rise, can_fall])
    return np.where(drawn, abs(problem.cost), np.inf)


def named_ranges(compiled: Compiled, costs: Floats, rows: Floats) -> dict[str, Ranges]:
    """Ranges by name. An equation with variables in both outer sides has two, `name.lower` and `name.upper`."""
    objective, found = compiled.program.objective, {}
    for block in compiled.problem.columns:
        if not block.helper:
            unit = (objective.unit if objective else NO_UNIT) / compiled.declaration(block.name).unit
            found[block.name] = Ranges(block.name, "cost", str(unit), block.keys, *costs[:, block.start : block.stop])
    for block in compiled.problem.rows:
        if block.construct is None and block.role in (Role.DECLARED, Role.LOWER_SIDE, Role.UPPER_SIDE):
            equation = compiled.declaration(block.statement)
            assert isinstance(equation, t.Equation)
            decrease, increase = rows[:, block.start : block.stop] * equation.row_unit.factor_to(equation.unit)
            found[block.name] = Ranges(block.name, "right side", str(equation.unit), block.keys, decrease, increase)
    return found
