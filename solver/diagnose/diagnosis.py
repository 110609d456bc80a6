"""Why a model has no optimum, in its own names and units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from emlc.base.diagnostics import ModelError, Span
from emlc.compiler.build import Compiled
from emlc.compiler.evaluate.constructs import (
    CurveUse,
    Disjunction,
    Extremum,
    Implication,
    IntegerProduct,
    Junction,
    RunningSum,
    SemiContinuous,
    SosRule,
    SwitchedProduct,
    TailMean,
)
from emlc.compiler.index.arrays import Floats, Ints, Mask
from emlc.compiler.index.listing import Listing
from emlc.compiler.matrix.problem import Block, Problem, Role, locate
from emlc.compiler.scale_factors import constraints_fit
from emlc.dsl.ir import nodes as t
from emlc.solver.diagnose.constraint_groups import Family
from emlc.solver.diagnose.data_provenance import Quote, quotes
from emlc.solver.diagnose.feasibility import Feasibility
from emlc.solver.diagnose.feasibility_relaxation import find_relaxation
from emlc.solver.diagnose.findings import FEW_ENTRIES, Change, Diagnosis, Members, RowTerms
from emlc.solver.diagnose.iis import find_iis
from emlc.solver.diagnose.subproblems import TimeBudget
from emlc.solver.diagnose.unbounded_ray import find_unbounded_ray
from emlc.solver.monitor import SolveMonitor, watched
from emlc.solver.solution import Status

_CONFLICT_SHARE = 0.7
_TERMS_KEPT = 8


def diagnose(
    compiled: Compiled, status: Status, seconds: float, progress: Callable[[SolveMonitor], None] | None = None
) -> Diagnosis:
    """Finds an IIS and a feasibility relaxation, or an unbounded ray. Ctrl-C ends it, like the end of its time."""
    watch, found = SolveMonitor(stage=f"finding out why it is {status}", deadline=seconds), [Diagnosis()]
    budget = TimeBudget(compiled.problem, watch, seconds, constraints_fit(compiled.problem))
    steps = _infeasible(compiled, budget) if status == "infeasible" else _unbounded(compiled, budget)

    def work() -> None:
        try:
            for step in steps:
                found.append(step)
        except (ModelError, MemoryError):  # HiGHS refused a derived problem; the status must still be told
            return

    watched(work, watch, progress)
    return found[-1]


def _infeasible(compiled: Compiled, budget: TimeBudget) -> Iterator[Diagnosis]:
    model = Feasibility(compiled)
    conflict, by_family = find_iis(model, budget.share(_CONFLICT_SHARE)), model.requirements.by_family
    diagnosis = Diagnosis(
        conflict=tuple(_Reading(compiled, *part).members() for part in by_family(conflict.members)),
        minimal=conflict.minimal,
        whole=_listings(compiled, conflict.integers.astype(float)),
    )
    yield diagnosis
    budget.watch.stage = "finding the smallest change"
    if changes := find_relaxation(model, budget):
        parts = [_Reading(compiled, *part) for part in by_family(changes.misses != 0)]
        yield replace(
            diagnosis, changes=tuple(part.change(changes.misses) for part in parts), smallest=changes.smallest
        )


def _unbounded(compiled: Compiled, budget: TimeBudget) -> Iterator[Diagnosis]:
    rates = find_unbounded_ray(compiled.problem, budget)
    if rates is not None:
        moving = _listings(compiled, rates)
        largest = max((abs(listing.values).max() for listing, _ in moving), default=1.0)
        ray = tuple((replace(listing, values=listing.values / largest), span) for listing, span in moving)
        yield Diagnosis(runaway=ray)


def _listings(compiled: Compiled, values: Floats) -> tuple[tuple[Listing, Span], ...]:
    """The entries of the user's variables that are not 0."""
    units = {declaration.name: str(declaration.unit) for declaration in compiled.program.declarations}
    return tuple(
        (Listing(block.name, "var", "", units[block.name], block.keys.take(at), values[block.start + at]), block.span)
        for block in compiled.problem.columns
        if not block.helper and len(at := np.flatnonzero(values[block.start : block.stop]))
    )


@dataclass(frozen=True)
class _Reading:
    """Some entries of a family, read back from the problem."""

    compiled: Compiled
    family: Family
    entries: Ints

    @property
    def problem(self) -> Problem:
        return self.compiled.problem

    def members(self) -> Members:
        family, few = self.family, self.entries[:FEW_ENTRIES]
        return Members(
            family.kind,
            family.site.statement if isinstance(family.origin, Implication) else family.site.name,
            family.site.span,
            self._unit(),
            family.site.keys.take(self.entries),
            *self._limits(),
            tuple(map(self._terms, few.tolist())) if self._is_row() else (),
            self._text(),
            self._data(self.entries),
            tuple(map(self._data, few[:, None])) if len(few) == len(self.entries) else (),
        )

    def change(self, misses: Floats) -> Change:
        misses = misses[self.family.start + self.entries]
        lower_side = isinstance(self.family.origin, Implication) and self.family.site.role is Role.LOWER_SIDE
        members = self.members()
        members = replace(members, unit={"°C": "K", "°F": "delta_degF"}.get(members.unit, members.unit))
        return Change(members, np.where(self._turned() | lower_side, -misses, misses))

    def _is_row(self) -> bool:
        return self.family.kind == "equation" and isinstance(self.family.origin, Block)

    def _has_own_keys(self) -> bool:
        """Whether the keys are the statement's. The rows that hold a curve's argument at 0 have the curve's."""
        return self.family.site.role is not Role.FORMULATION

    def _unit(self) -> str:
        declaration = self.family.declaration
        if self.family.kind == "curve" or not self._has_own_keys():
            return ""
        if self.family.kind == "logic":
            return str(declaration.unit) if isinstance(self.family.origin, SemiContinuous) else ""
        return self._scale() or str(declaration.row_unit if isinstance(declaration, t.Equation) else declaration.unit)

    def _scale(self) -> str:
        """°C if the row limits a temperature, and not a difference of two."""
        if not self._is_row() or not isinstance(block := self.family.origin, Block) or not len(self.entries):
            return ""
        own = slice(*self.problem.start[block.start + self.entries[0] :][:2])
        weights = Counter[str]()
        for column, value in zip(self.problem.index[own][:_TERMS_KEPT], self.problem.value[own], strict=False):
            holder = locate(self.problem.columns, int(column))[0]
            weights[self.compiled.declaration(holder.statement).unit.scale] += round(value)
        return next((scale for scale, weight in weights.items() if scale and abs(weight) == 1), "")

    def _data(self, entries: Ints) -> tuple[Quote, ...]:
        if self.family.kind in ("curve", "logic") or not self._has_own_keys():
            return ()
        keys = self.family.site.keys.take(entries)
        return tuple(quotes(self.family.declaration, self._parts(), keys, self.compiled.store))

    def _parts(self) -> list[t.Expr]:
        """The expressions whose data the entries rest on."""
        family, parts = self.family, list[t.Expr | None]()
        if isinstance(equation := family.declaration, t.Equation):
            upper = None if family.site.role is Role.LOWER_SIDE else equation.upper
            lower = None if family.site.role is Role.UPPER_SIDE else equation.lower
            parts = [upper, lower, equation.body]
        elif isinstance(variable := family.declaration, t.Var):
            parts = [variable.lower if family.kind == "lower bound" else variable.upper]
        return [part for part in parts if part]

    def _turned(self) -> Mask:
        """`demand == supply` is stored as `-supply == -demand`. A row with no positive term reads better turned."""
        if not self._is_row() or not isinstance(block := self.family.origin, Block):
            return np.zeros(len(self.entries), bool)
        start = self.problem.start[block.start : block.stop + 1]
        positive = np.append(0, np.cumsum(self.problem.value[start[0] : start[-1]] > 0))[start - start[0]]
        return np.asarray((np.diff(positive) == 0) & (np.diff(start) > 0))[self.entries]

    def _limits(self) -> tuple[Floats, Floats]:
        problem, entries, none = self.problem, self.entries, np.full(len(self.entries), np.inf)
        match origin := self.family.origin:
            case Block():
                at = origin.start + entries
                if self.family.kind == "lower bound":
                    return problem.lower[at], none
                if self.family.kind == "upper bound":
                    return -none, problem.upper[at]
                lower, upper, turned = problem.row_lower[at], problem.row_upper[at], self._turned()
                return np.where(turned, -upper, lower) + 0.0, np.where(turned, -lower, upper) + 0.0
            case CurveUse():
                return origin.ends[0][entries], origin.ends[1][entries]
            case SemiContinuous():
                return origin.lower[entries], origin.upper[entries]
            case (
                SwitchedProduct()
                | IntegerProduct()
                | Junction()
                | TailMean()
                | RunningSum()
                | Extremum()
                | Disjunction()
                | Implication()
                | SosRule()
            ):
                return -none, none
            case _:
                assert_never(origin)

    def _terms(self, entry: int) -> RowTerms:
        assert isinstance(self.family.origin, Block)
        row = self.family.origin.start + entry
        own = slice(*self.problem.start[row : row + 2])
        columns, values = self.problem.index[own], self.problem.value[own]
        values = values if (values > 0).any() else -values
        first = np.argsort(values < 0, kind="stable")[:_TERMS_KEPT]
        names = [locate(self.problem.columns, column)[1] for column in columns[first].tolist()]
        return RowTerms(tuple(zip(values[first].tolist(), names, strict=True)), len(columns))

    def _text(self) -> str:
        """A curve or logic as it is written."""
        declaration = self.family.declaration
        match origin := self.family.origin:
            case Block(role=Role.RECURRENCE):
                return origin.span.text
            case Block() | SemiContinuous():
                return ""
            case Implication():
                assert isinstance(declaration, t.Equation)
                lower = origin.site.role is Role.LOWER_SIDE
                trigger, side = declaration.trigger, declaration.lower if lower else declaration.upper
                assert trigger is not None and side is not None
                return f"{trigger.span.text} => {declaration.body.span.text} {'>=' if lower else '<='} {side.span.text}"
            case SosRule():
                assert isinstance(declaration, t.SpecialOrder)
                return declaration.members.span.text
            case Disjunction():
                assert isinstance(declaration, t.Equation)
                return declaration.body.span.text
            case (
                SwitchedProduct() | IntegerProduct() | Junction() | TailMean() | RunningSum() | Extremum() | CurveUse()
            ):
                return origin.site.span.text
            case _:
                assert_never(origin)
