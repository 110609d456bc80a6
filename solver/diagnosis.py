"""Why a model has no optimum, in its own names and units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from emlc.compiler.arrays import Floats, Ints, Mask
from emlc.compiler.build import Compiled
from emlc.compiler.linearise.constructs import CurveUse, Implication, SemiContinuous, SpecialOrder
from emlc.compiler.listing import Listing
from emlc.compiler.problem import Block, Problem, locate
from emlc.compiler.quoted import Quote, quotes
from emlc.compiler.requirements import Family
from emlc.dsl import typed as t
from emlc.dsl.diagnostics import ModelError, Span
from emlc.solver.changes import find_changes
from emlc.solver.conflict import find_conflict
from emlc.solver.feasibility import Feasibility
from emlc.solver.findings import FEW_ENTRIES, Change, Diagnosis, Members, Terms
from emlc.solver.runaway import find_runaway
from emlc.solver.solution import Status
from emlc.solver.systems import Budget
from emlc.solver.watch import Watch, watched

_CONFLICT_SHARE = 0.7
_TERMS_KEPT = 8


def diagnose(
    compiled: Compiled, status: Status, seconds: float, progress: Callable[[Watch], None] | None = None
) -> Diagnosis:
    """For an infeasible or unbounded model. Ctrl-C ends the search, like the end of its time."""
    watch, found = Watch(stage=f"finding out why it is {status}"), [Diagnosis()]
    budget = Budget(compiled.problem, watch, seconds)
    steps = _infeasible(compiled, budget) if status == "infeasible" else _unbounded(compiled, budget)

    def work() -> None:
        try:
            for step in steps:
                found.append(step)
        except (ModelError, MemoryError):  # HiGHS refused a derived problem; the status must still be told
            return

    watched(work, watch, progress)
    return found[-1]


def _infeasible(compiled: Compiled, budget: Budget) -> Iterator[Diagnosis]:
    model = Feasibility(compiled)
    conflict, by_family = find_conflict(model, budget.share(_CONFLICT_SHARE)), model.requirements.by_family
    diagnosis = Diagnosis(
        conflict=tuple(_Reading(compiled, *part).members() for part in by_family(conflict.members)),
        minimal=conflict.minimal,
        whole=_listings(compiled, conflict.whole.astype(float)),
    )
    yield diagnosis
    budget.watch.stage = "finding the smallest change"
    if changes := find_changes(model, budget):
        parts = [_Reading(compiled, *part) for part in by_family(changes.misses != 0)]
        yield replace(
            diagnosis, changes=tuple(part.change(changes.misses) for part in parts), smallest=changes.smallest
        )


def _unbounded(compiled: Compiled, budget: Budget) -> Iterator[Diagnosis]:
    rates = find_runaway(compiled.problem, budget)
    if rates is not None:
        moving = _listings(compiled, rates)
        largest = max((abs(one.values).max() for one, _ in moving), default=1.0)
        yield Diagnosis(runaway=tuple((replace(one, values=one.values / largest), span) for one, span in moving))


def _listings(compiled: Compiled, values: Floats) -> tuple[tuple[Listing, Span], ...]:
    """The entries of the user's variables that are not 0."""
    units = {one.name: str(one.unit) for one in compiled.program.declarations}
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
        lower_side = isinstance(self.family.origin, Implication) and self.family.site.name.endswith(".lower")
        members = self.members()
        members = replace(members, unit={"°C": "K", "°F": "delta_degF"}.get(members.unit, members.unit))
        return Change(members, np.where(self._turned() | lower_side, -misses, misses))

    def _is_row(self) -> bool:
        return self.family.kind == "equation" and isinstance(self.family.origin, Block)

    def _fits(self) -> bool:
        """The rows that hold a curve's argument at 0 have the curve's indices, and not the statement's."""
        return not self.family.site.name.endswith(".off") or self.family.site.name == self.family.site.statement

    def _unit(self) -> str:
        one = self.family.declaration
        if self.family.kind == "curve" or not self._fits():
            return ""
        if self.family.kind == "logic":
            return str(one.unit) if isinstance(self.family.origin, SemiContinuous) else ""
        return self._scale() or str(one.row_unit if isinstance(one, t.Equation) else one.unit)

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
        if self.family.kind in ("curve", "logic") or not self._fits():
            return ()
        keys = self.family.site.keys.take(entries)
        return tuple(quotes(self.family.declaration, self._parts(), keys, self.compiled.store))

    def _parts(self) -> list[t.Expr]:
        one = self.family.declaration
        if isinstance(one, t.Equation):
            side = self.family.site.name.removeprefix(one.name)
            parts = side != ".lower" and one.upper, side != ".upper" and one.lower, one.body
            return [part for part in parts if part]
        bound = (one.lower if self.family.kind == "lower bound" else one.upper) if isinstance(one, t.Var) else None
        return [bound] if bound else []

    def _turned(self) -> Mask:
        """`demand == supply` is stored as `-supply == -demand`. A row with no positive term reads better turned."""
        if not self._is_row() or not isinstance(block := self.family.origin, Block):
            return np.zeros(len(self.entries), bool)
        start = self.problem.start[block.start : block.stop + 1]
        positive = np.append(0, np.cumsum(self.problem.value[start[0] : start[-1]] > 0))[start - start[0]]
        return np.asarray((np.diff(positive) == 0) & (np.diff(start) > 0))[self.entries]

    def _limits(self) -> tuple[Floats, Floats]:
        problem, entries, none = self.problem, self.entries, np.full(len(self.entries), np.inf)
        match self.family.kind, self.family.origin:
            case "lower bound", Block(start=start):
                return problem.lower[start + entries], none
            case "upper bound", Block(start=start):
                return -none, problem.upper[start + entries]
            case _, Block(start=start):
                lower, upper, turned = (
                    problem.row_lower[start + entries],
                    problem.row_upper[start + entries],
                    self._turned(),
                )
                return np.where(turned, -upper, lower) + 0.0, np.where(turned, -lower, upper) + 0.0
            case _, CurveUse() as use:
                return use.ends[0][entries], use.ends[1][entries]
            case _, SemiContinuous() as rule:
                return rule.lower[entries], rule.upper[entries]
        return -none, none

    def _terms(self, entry: int) -> Terms:
        assert isinstance(self.family.origin, Block)
        row = self.family.origin.start + entry
        own = slice(*self.problem.start[row : row + 2])
        columns, values = self.problem.index[own], self.problem.value[own]
        values = values if (values > 0).any() else -values
        first = np.argsort(values < 0, kind="stable")[:_TERMS_KEPT]
        names = [locate(self.problem.columns, column)[1] for column in columns[first].tolist()]
        return Terms(tuple(zip(values[first].tolist(), names, strict=True)), len(columns))

    def _text(self) -> str:
        one = self.family.declaration
        match self.family.origin:
            case Block() | SemiContinuous():
                return ""
            case Implication() if isinstance(one, t.Equation) and one.trigger:
                lower = self.family.site.name.endswith(".lower")
                side = one.lower if lower else one.upper
                assert side is not None
                return f"{one.trigger.span.text} => {one.body.span.text} {'>=' if lower else '<='} {side.span.text}"
            case SpecialOrder() if isinstance(one, t.SpecialOrder):
                return one.members.span.text
        return self.family.site.span.text
