"""The compiler's stages in order: bind data, check it, make columns and rows, linearise, check the numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from emlc.compiler import results
from emlc.compiler.arrays import Floats
from emlc.compiler.assertions import check_assertion
from emlc.compiler.data import Binder
from emlc.compiler.evaluate import Evaluator
from emlc.compiler.explain import explain
from emlc.compiler.linear import Linear
from emlc.compiler.linearise.constructs import Constructs
from emlc.compiler.linearise.lower import lower_all
from emlc.compiler.listing import Listings
from emlc.compiler.matrix import Matrix
from emlc.compiler.problem import Problem
from emlc.compiler.ranges import check_ranges
from emlc.compiler.statements import Assembly
from emlc.compiler.store import Expressions, Solved, Store
from emlc.dsl import typed as t
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean
from emlc.dsl.failures import reporting, unique


@dataclass(frozen=True, eq=False)
class Compiled:
    problem: Problem
    warnings: tuple[Diagnostic, ...]
    _notes: dict[str, str]
    _program: t.Program
    _store: Store
    _matrix: Matrix

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(filter(None, self._notes.values()))

    @np.errstate(all="ignore")
    def listings(self, x: Floats, row_duals: Floats | None, reduced_costs: Floats | None) -> Listings:
        return results.listings(self._program, self._store, Solved(x, reduced_costs), row_duals)

    @np.errstate(all="ignore")
    def explain(self, name: str, limit: int) -> str:
        named = {declaration.name: declaration for declaration in self._program.declarations}
        if name not in named:
            raise UsageError("; ".join(filter(None, [f"the model has no `{name}`", did_you_mean(name, named)])))
        return explain(named[name], self._notes.get(name, ""), self.problem, self._matrix, self._store, limit)


@np.errstate(all="ignore")  # the engine looks for NaN and infinities itself, and names their entries
def build(program: t.Program, data: Mapping[str, object]) -> Compiled:
    """Raises a ModelError with every mistake that can be found."""
    store, found = Store(), list[Diagnostic]()
    notes = _bind_data(program, data, store, found)
    if any(diagnostic.code is Code.ASSERTION for diagnostic in found):
        _stop_at(found)  # what else goes wrong is likely to follow from it
    assembly = Assembly(store, Matrix(), Constructs())
    _assemble(program, assembly, found)
    _stop_at(found)
    matrix, objective = assembly.matrix, program.objective
    goal = store.get(objective, Expressions).linear if objective else Linear(1)
    with reporting(found, None):
        settle = lower_all(assembly.constructs, matrix, [-goal if objective and objective.maximize else goal], found)
    _stop_at(found)
    problem = _problem(matrix, objective, goal, settle)
    found += check_ranges(problem, objective.span if objective else None)
    _stop_at([diagnostic for diagnostic in found if diagnostic.severity == "error"])
    return Compiled(problem, tuple(unique(matrix.warnings + found)), notes, program, store, matrix)


def _stop_at(errors: list[Diagnostic]) -> None:
    if errors:
        raise ModelError(*unique(errors))


def _bind_data(program: t.Program, data: Mapping[str, object], store: Store, found: list[Diagnostic]) -> dict[str, str]:
    binder = Binder(store, data)
    for declaration in program.evaluation_order:
        with reporting(found, declaration.span):
            if isinstance(declaration, t.Set | t.Param | t.Curve):
                binder.bind(declaration)
            elif isinstance(declaration, t.Assertion) and not results.after_solve(declaration):
                check_assertion(declaration, Evaluator(store, declaration))
    return binder.notes


def _assemble(program: t.Program, assembly: Assembly, found: list[Diagnostic]) -> None:
    """Columns and rows stand in the order in which they are written."""
    variables = [one for one in program.declarations if isinstance(one, t.Var)]
    named = [one for one in program.evaluation_order if isinstance(one, t.NamedExpr)]
    equations = [one for one in program.declarations if isinstance(one, t.Equation | t.SpecialOrder)]
    for declaration in (*variables, *named, *equations):
        with reporting(found, declaration.span):
            assembly.add(declaration)


def _problem(
    matrix: Matrix, objective: t.Objective | None, goal: Linear, settle: Callable[[Floats], Floats]
) -> Problem:
    cost = np.zeros(matrix.width)
    for terms in goal.terms:
        np.add.at(cost, terms.columns, terms.coefficients)
    (start, index, value), row_lower, row_upper = matrix.all_rows()
    return Problem(
        objective.name if objective else "",
        bool(objective and objective.maximize),
        cost,
        float(goal.constants[0]),
        *matrix.bounds(),
        np.ascontiguousarray(row_lower),
        np.ascontiguousarray(row_upper),
        start.astype(np.int32),
        index.astype(np.int32, copy=False),
        value,
        tuple(matrix.columns),
        tuple(matrix.rows),
        tuple(matrix.contradictions),
        settle,
        matrix.idle_rows(),
    )
