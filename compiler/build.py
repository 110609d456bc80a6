"""The compiler's stages in order: bind data, check it, make columns and rows, linearise, check the numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.base.error_recovery import reporting, unique
from emlc.base.gc_pause import collector_paused
from emlc.base.records import record
from emlc.base.timings import timed
from emlc.base.warning_sink import collecting_warnings
from emlc.compiler.assemble.build_cache import BuildCache
from emlc.compiler.assemble.given_entries import GivenEntries, given_entries
from emlc.compiler.assemble.overrides import Overrides, RunObjective, add_rows, objective_of
from emlc.compiler.assemble.statements import assemble
from emlc.compiler.bind.assertions import check_assertion
from emlc.compiler.bind.binder import NO_ROWS, DataBinder
from emlc.compiler.bind.sources import Sources
from emlc.compiler.evaluate.constructs import Constructs
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.store import Solved, Store
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Axis
from emlc.compiler.index.listing import Listings
from emlc.compiler.matrix.builder import Matrix
from emlc.compiler.matrix.problem import Hessian, Problem
from emlc.compiler.memory_guard import keep_freed_memory
from emlc.compiler.numerics_check import check_numerics
from emlc.compiler.order_check import check_order
from emlc.compiler.results import values
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program

if TYPE_CHECKING:
    from emlc.compiler.results.explain import Focus


@record
class Compiled:
    problem: Problem
    warnings: tuple[Diagnostic, ...]
    _notes: dict[str, str]
    program: Program
    _named: dict[str, t.Declaration]
    store: Store
    matrix: Matrix
    constructs: Constructs

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(filter(None, self._notes.values()))

    def declaration(self, name: str) -> t.Declaration:
        return self._named[name]

    def axes(self, name: str) -> list[Axis]:
        """The indices that a name's results will have."""
        return [*map(self.store.axis, self.declaration(name).axes)]

    @np.errstate(all="ignore")
    def listings(self, x: Floats, row_duals: Floats | None, reduced_costs: Floats | None) -> Listings:
        with timed("work out results"), self.program.limits.applied():
            return values.listings(self.program, self.store, Solved(x, reduced_costs), row_duals)

    @np.errstate(all="ignore")
    def explain(self, name: str, limit: int, focus: Focus) -> str:
        from emlc.compiler.results.explain import explain

        return explain(
            self._named[name], self._notes.get(name, ""), self.problem, self.matrix, self.store, limit, focus
        )


@np.errstate(all="ignore")  # the engine looks for NaN and infinities itself, and names their entries
def build(
    program: Program, data: Mapping[str, object], variant: Overrides | None = None, cache: BuildCache | None = None
) -> Compiled:
    """Compiles a program and its data to a sparse problem, or raises a ModelError with every mistake that is found.

    The first build with a `cache` fills it. Later ones, each for a `variant`, take from it what has not changed.
    """
    keep_freed_memory()
    with collector_paused(), program.limits.applied():
        return _run_stages(program, data, variant or Overrides(), cache)


def _run_stages(program: Program, data: Mapping[str, object], variant: Overrides, cache: BuildCache | None) -> Compiled:
    store, found = Store(), list[Diagnostic]()
    job = _Build(program, variant, cache, found, _stale(program, variant, cache), [], _entries(program, data, variant))
    with collecting_warnings() as warnings:
        notes = job.bind_data(data, store)
    if any(diagnostic.code is Code.ASSERTION for diagnostic in found):
        _stop_at(found)  # what else goes wrong is likely to follow from it
    matrix, constructs = job.assemble(store)
    if empty := [note for note in notes.values() if note.endswith(NO_ROWS)]:  # the likely cause of any error
        found[:1] = [replace(first, notes=(*first.notes, *empty)) for first in found[:1]]
    _stop_at(found)
    named = {declaration.name: declaration for declaration in program.declarations}
    add_rows(variant, named, store, matrix)
    goal = objective_of(variant, program, named, store)
    hessian = None
    if goal.products:
        from emlc.compiler.assemble.hessian import multiplied_out

        with timed("multiply out the objective"):
            goal, hessian = multiplied_out(goal, matrix)
    project: Callable[[Floats], Floats] = np.asarray
    if constructs.valued or constructs.rules:
        from emlc.compiler.linearise.locks import Loss
        from emlc.compiler.linearise.lower import lower_all

        with timed("linearise curves and logic"), reporting(found, None):
            project = lower_all(constructs, matrix, Loss.of(goal.linear, hessian, goal.maximize), found)
    _stop_at(found)
    with timed("join and check the matrix"):
        problem = _problem(matrix, goal, hessian, project)
        found += check_numerics(problem, named[goal.name].span if goal.name else None)
    _stop_at([diagnostic for diagnostic in found if diagnostic.severity == "error"])
    found += [*program.warnings, *warnings]
    if not cache or cache.store is None:  # a study's runs need not repeat it
        found += check_order(program, store)
    if cache and cache.store is None:
        cache.store, cache.notes = store, notes
    return Compiled(
        problem, tuple(unique(job.warnings + matrix.warnings + found)), notes, program, named, store, matrix, constructs
    )


def _stop_at(errors: list[Diagnostic]) -> None:
    if errors:
        raise ModelError(*unique(errors))


def _stale(program: Program, variant: Overrides, cache: BuildCache | None) -> set[t.Declaration]:
    changed = [input.name for input, _ in variant.inputs]
    return set(cache.stale(program, changed) if cache and cache.store else program.evaluation_order)


def _entries(program: Program, data: Mapping[str, object], variant: Overrides) -> GivenEntries:
    """The single entries that are changed. What a study varies takes the place of what is given."""
    replaced = {key.name for key, _ in variant.inputs if not key.labels}
    entries = {name: own for name, own in given_entries(program, data).items() if name not in replaced}
    for key, value in variant.inputs:
        if key.labels:
            entries.setdefault(key.name, {})[key.labels] = value
    return entries


@record
class _Build:
    program: Program
    variant: Overrides
    cache: BuildCache | None
    found: list[Diagnostic]
    stale: set[t.Declaration]
    warnings: list[Diagnostic]
    entries: GivenEntries

    def bind_data(self, data: Mapping[str, object], store: Store) -> dict[str, str]:
        replaced = {input.name: value for input, value in self.variant.inputs if not input.labels}
        binder = DataBinder(
            store, Sources({**data, **replaced}, self.cache.tables if self.cache else {}), self.program.units
        )
        for declaration in self.program.evaluation_order:
            if isinstance(declaration, t.Set | t.Param | t.Curve | t.Assertion):
                with timed("read and work out data", declaration), reporting(self.found, declaration.span):
                    self._work_out(declaration, binder, store)
        return {**self.cache.notes, **binder.notes} if self.cache else binder.notes

    def _work_out(self, declaration: t.Set | t.Param | t.Curve | t.Assertion, binder: DataBinder, store: Store) -> None:
        if not isinstance(declaration, t.Assertion):
            self._bind(declaration, binder, store)
        elif (declaration in self.stale or declaration.only_warns) and not values.after_solve(declaration):
            self.warnings.extend(check_assertion(declaration, Evaluator(store, declaration)))

    def _bind(self, declaration: t.Set | t.Param | t.Curve, binder: DataBinder, store: Store) -> None:
        if self.cache and declaration not in self.stale:
            self.cache.recall(declaration, store)
            return
        if declaration.strict:
            from emlc.compiler.bind.mathprog import bind_mathprog

            bind_mathprog(declaration, Evaluator(store, declaration))
            return
        if (recurrence := self.program.recurrence_of.get(declaration)) and isinstance(declaration, t.Param):
            binder.begin_recurrence(declaration)
        else:
            binder.bind(declaration)
        if (entries := self.entries.get(declaration.name)) and isinstance(declaration, t.Param):
            binder.amend(declaration, entries)
        if recurrence and declaration is recurrence[-1]:
            binder.end_recurrence(recurrence)

    def assemble(self, store: Store) -> tuple[Matrix, Constructs]:
        matrix, constructs = Matrix(), Constructs()
        for declaration in _assembly_order(self.program):
            with timed("make columns and rows", declaration), reporting(self.found, declaration.span):
                if self.cache:
                    fragment = self.cache.fragment(declaration, store, matrix.width, matrix.height, self.stale)
                else:
                    fragment = assemble(declaration, store, matrix.width, matrix.height)
                if fragment.stored is not None:
                    store.values[declaration] = fragment.stored
                matrix.extend(fragment.matrix)
                constructs.extend(fragment.constructs)
        return matrix, constructs


def _assembly_order(program: Program) -> list[t.Assembled]:
    """Variables as written, then named expressions, each after those that it uses, then rows as written."""
    variables, rows = list[t.Assembled](), list[t.Assembled]()
    for declaration in program.declarations:
        if isinstance(declaration, t.Assembled):
            match declaration:
                case t.Var():
                    variables.append(declaration)
                case t.Equation() | t.SpecialOrder():
                    rows.append(declaration)
                case t.NamedExpr() | t.Recurrence():
                    pass
                case _:
                    assert_never(declaration)
    named = [
        declaration
        for declaration in program.evaluation_order
        if isinstance(declaration, t.NamedExpr | t.Recurrence)
        or (isinstance(declaration, t.Var) and declaration.state_of)
    ]
    return [*variables, *named, *rows]


def _problem(
    matrix: Matrix, goal: RunObjective, hessian: Hessian | None, project: Callable[[Floats], Floats]
) -> Problem:
    cost = np.zeros(matrix.width)
    for terms in goal.linear.terms:
        np.add.at(cost, terms.columns, terms.coefficients)
    (start, index, value), row_lower, row_upper = matrix.all_rows()
    return Problem(
        goal.name,
        goal.maximize,
        cost,
        float(goal.linear.constants[0]),
        *matrix.bounds(),
        np.ascontiguousarray(row_lower),
        np.ascontiguousarray(row_upper),
        start.astype(np.int32, copy=False),
        index.astype(np.int32, copy=False),
        value,
        tuple(matrix.columns),
        tuple(matrix.rows),
        tuple(matrix.contradictions),
        project,
        matrix.idle_rows(),
        hessian,
    )
