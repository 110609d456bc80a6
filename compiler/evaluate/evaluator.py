"""Evaluates an expression on data, vectorised: for all the entries of a frame at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.base.tolerances import INTEGRALITY, SOLVED_NOISE
from emlc.compiler.evaluate import arithmetic, subscripts
from emlc.compiler.evaluate.absence import Absence
from emlc.compiler.evaluate.aggregates import aggregate
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.curves import curve_entries, interpolate
from emlc.compiler.evaluate.faults import gaps
from emlc.compiler.evaluate.store import Columns, Expressions, Numbers
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, broadcast, gather, pick
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.relation import Relation
from emlc.dsl.ir import nodes as t

T = TypeVar("T")


class Evaluator(Context):
    def values(self, expr: t.Expr, frame: Frame) -> Array:
        match expr:
            case t.Number():
                return np.asarray(expr.value, np.float64)
            case t.IndexRef():
                return frame[expr.index]
            case t.Ref(target=t.Param() as param):
                return subscripts.parameter(expr, param, frame, self)
            case t.Ref(target=t.Set()):
                return _number(self.entries(expr, frame) >= 0)
            case t.Slack():
                return self._slack(expr.equation, frame)
            case t.Ref() | t.ReducedCost():
                return self._solved(expr, frame)
            case t.Add():
                return arithmetic.add(expr, frame, self)
            case t.Product():
                return self._product(expr, frame)
            case t.Function():
                return arithmetic.function(expr, frame, self)
            case t.Compare():
                left, right = self.known(expr.left, frame), self.known(expr.right, frame)
                return _number(arithmetic.compare(expr.operator, left, right))
            case t.Logic():
                return self._logic(expr, frame)
            case t.If():
                chosen = self.truth(expr.condition, frame)
                return _interleave(chosen, self.values(expr.then, frame.where(chosen)), expr.otherwise, frame, self)
            case t.Fallback():
                return self._fallback(expr, frame)
            case t.Aggregate():
                return self.once_each(expr, frame, lambda each: aggregate(expr, each, self), pick)
            case t.Piecewise():
                return self._piecewise(expr, frame)
            case t.Grouping():
                from emlc.compiler.evaluate.time_aggregation import group_numbers

                return group_numbers(expr, frame, self)
            case t.Timed():
                from emlc.compiler.evaluate.times import time_values

                return time_values(expr, frame, self)
            case t.Symbolic() | t.SymbolValued():
                from emlc.compiler.evaluate.symbolic import symbolic_values

                return symbolic_values(expr, frame, self)
            case t.Card():
                return _number(self.store.members(expr.set).size)
            case t.Label():
                return subscripts.label(expr, frame, self)
            case t.Lag():
                return subscripts.lag(expr, frame, self)
            case t.Numbered():
                return subscripts.numbered(expr, frame, self)
            case t.LabelCast():
                return subscripts.cast(expr, frame, self)
            case t.MemberAt():
                return subscripts.member_at(expr, frame, self)
            case t.TupleOrd():
                return subscripts.tuple_ordinal(expr, frame, self)
            case t.NumberOf():
                return subscripts.number_of(expr, frame, self)
            case t.Ord():
                return subscripts.ordinal(expr, frame, self)
            case _:
                assert_never(expr)

    def entries(self, ref: t.Ref, frame: Frame) -> Ints:
        lookup = Lookup(ref, self.store.keys(ref.target), frame, self)
        if ref.target.strict and isinstance(ref.target, t.Var):
            lookup.require_inside(self)
        return lookup.entries

    def set_table(self, expr: t.SetExpr, frame: Frame) -> tuple[Relation, list[Ints]]:
        from emlc.compiler.evaluate.set_expressions import set_table

        return set_table(expr, frame, self)

    def once_each(self, expr: t.Expr, frame: Frame, work: Callable[[Frame], T], take: Callable[[T, Ints], T]) -> T:
        """Deduplicates a frame: does `work` once for each distinct value of the indices that `expr` depends on."""
        each, rank = frame.distinct(expr.free)
        if rank is None:
            return work(frame)
        with self.faults.caught(each) as faults:
            result = work(each)
        for fault in faults:
            sources = fault.source_of(each.size)[rank]
            entries = np.flatnonzero(sources >= 0)
            self.faults.pass_on([replace(fault, frame=frame, entries=entries, sources=sources[entries])])
        return take(result, rank)

    def _product(self, expr: t.Product, frame: Frame) -> Array:
        with self.faults.caught(frame) as faults:
            result = arithmetic.multiply(expr, list(zip(expr.factors, expr.divides, strict=True)), frame, self)
        if not faults or not expr.varies:
            self.faults.pass_on(faults)
            return result
        void = Absence(self, self.exists, or_empty=True).of(expr, frame)
        self.faults.pass_on(faults, except_at=void)  # in a report too, data is harmless beside an absent variable
        return np.where(void, 0.0, result)

    def _logic(self, expr: t.Logic, frame: Frame) -> Floats:
        """Short-circuit evaluation: an operand is evaluated only where those before it leave the result open."""
        open_ended, undecided = expr.operator == "and", frame
        for operand in expr.operands:
            undecided = undecided.where(self.truth(operand, undecided) == open_ended)
        result = np.full(frame.size, float(not open_ended))
        result[undecided.origins(frame)] = open_ended
        return result

    def exists(self, expr: t.Expr, frame: Frame) -> Mask:
        """Where `??` would keep `expr`."""
        with self.faults.caught(frame) as faults:
            self.values(expr, frame)
        return ~gaps(faults, frame.size) & ~Absence(self, self.exists).of(expr, frame)

    def _fallback(self, expr: t.Fallback, frame: Frame) -> Array:
        with self.faults.caught(frame) as faults:
            wanted = self.values(expr.wanted, frame)
        lacking = gaps(faults, frame.size)
        if expr.wanted.varies:
            lacking |= Absence(self, self.exists).of(expr.wanted, frame)
        self.faults.pass_on(faults, except_at=lacking)
        return _interleave(~lacking, pick(wanted, ~lacking), expr.otherwise, frame, self)

    def _piecewise(self, expr: t.Piecewise, frame: Frame) -> Floats:
        x = broadcast(self.values(expr.argument, frame), frame.size)
        on = broadcast(self.values(expr.on, frame) if expr.on else 1.0, frame.size)
        on = np.where(abs(on - np.rint(on)) < INTEGRALITY, np.rint(on), on)
        if expr.on:
            cause = self.about(expr.on, frame, on, "is {}, but a switch is 0 or 1")
            self.fault(Code.NOT_A_SWITCH, expr.on, frame, (on != 0) & (on != 1) & ~np.isnan(on), cause)
        running = frame.where(on == 1)
        entries, scale = np.full(frame.size, -1), np.where(on == 0, 0.0, np.nan)
        entries[on == 1] = curve_entries(expr.curve, running, self)
        scale[on == 1] = self.values(expr.scale, running) if expr.scale else 1.0
        return interpolate(expr, entries, x, scale, frame, self)

    def _slack(self, ref: t.Ref, frame: Frame) -> Floats:
        """It is 0 at a limit, to the solver's tolerance, and for an entry that does not exist."""
        equation, keys = ref.target, self.store.keys(ref.target)
        assert isinstance(equation, t.Equation)
        rows, ev = Frame.over(keys, equation.domain.indices), Evaluator(self.store, equation, self.solved)
        body, slack = broadcast(ev.known(equation.body, rows), rows.size), np.full(rows.size, np.inf)
        for side, sign in (equation.lower, 1), (equation.upper, -1):
            if side:
                slack = np.minimum(slack, sign * (body - ev.known(side, rows)))
        slack[slack <= SOLVED_NOISE * np.maximum(abs(body), 1)] = 0
        return gather(slack, self.entries(ref, frame), 0.0)

    def _solved(self, expr: t.Ref | t.ReducedCost, frame: Frame) -> Array:
        assert self.solved is not None
        ref = expr if isinstance(expr, t.Ref) else expr.variable
        priced = isinstance(expr, t.ReducedCost) or isinstance(ref.target, t.Equation)
        by_column = self.solved.reduced_costs if priced else self.solved.x
        if by_column is None:
            raise error(Code.NO_DUALS, "this run has no duals", expr.span, "they come only with a finished solve")
        match self.store.values.get(ref.target):
            case Columns(start=start, keys=keys):
                values = by_column[start : start + keys.size]
            case Expressions() as expressions:
                values = expressions.whole.at(by_column)
            case _:
                values = self.store.get(ref.target, Numbers).values
        lookup = Lookup(ref, self.store.keys(ref.target), frame, self)
        if not isinstance(ref.target, t.Report):
            return gather(values, lookup.entries, 0.0)
        missing = (lookup.entries < 0) & lookup.spelled()
        self.fault(Code.MISSING_VALUE, ref, frame, missing, lambda at: f"`{lookup.name(at)}` has no value")
        found = gather(values, lookup.entries, np.nan)
        if over := ref.target.label_set:
            return np.nan_to_num(found, nan=-1 if over.root else subscripts.NO_INTEGER).astype(np.int64)
        return found


def _number(values: Array | int) -> Floats:
    return np.asarray(values, np.float64)


def _interleave(chosen: Mask, values: Array, otherwise: t.Expr, frame: Frame, ev: Context) -> Array:
    """`values` at the chosen entries, and `otherwise` worked out for the rest."""
    if chosen.all():
        return values
    result = np.empty(frame.size, values.dtype)
    result[chosen], result[~chosen] = values, ev.values(otherwise, frame.where(~chosen))
    return result
