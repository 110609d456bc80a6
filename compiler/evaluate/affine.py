"""Evaluates an expression with variables to affine form, for all the entries of a frame at once.

Curves and logic get a column for their value here. Their rows wait until all bounds are known.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.evaluate import arithmetic
from emlc.compiler.evaluate.absence import Absence
from emlc.compiler.evaluate.aggregates import refuse_empty
from emlc.compiler.evaluate.constructs import (
    Constructs,
    CurveUse,
    Extremum,
    IntegerProduct,
    Junction,
    RunningSum,
    SwitchedProduct,
    TailMean,
    Valued,
    only,
)
from emlc.compiler.evaluate.curves import curve_entries, interpolate
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.faults import gaps
from emlc.compiler.evaluate.join_planner import expand, expand_in_order
from emlc.compiler.evaluate.prefixes import Prefixes, find_prefixes, latest
from emlc.compiler.evaluate.store import Columns, Curves, Expressions
from emlc.compiler.evaluate.tail import tail_shares
from emlc.compiler.index.arrays import (
    Array,
    Floats,
    Ints,
    Mask,
    broadcast,
    concat_ranges,
    fold,
    offsets,
    run_starts,
    running_totals,
    segment_sum,
)
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.builder import BlockOrigin, Matrix
from emlc.compiler.matrix.linear import Linear
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import is_binary, is_integer, is_switch

T = TypeVar("T")
_REFUSED = "`require_linear` lets no variable stand here"


class Linearizer:
    def __init__(self, ev: Evaluator, matrix: Matrix, constructs: Constructs, chains: bool = True) -> None:
        """Without `chains`, even a long running sum is written out term by term."""
        self.ev, self._matrix, self._constructs = ev, matrix, constructs
        self._made: Counter[str] = Counter()
        self._probing = False  # only looking for gaps, so nothing may be added
        self._chains, self._of_integers = chains, False
        self.chained = False  # whether a result may hold the columns of a running sum

    def linear(self, expr: t.Expr, frame: Frame) -> Linear:
        ev = self.ev
        match expr:
            case _ if not expr.varies:
                return Linear(frame.size, ev.values(expr, frame))
            case t.Ref(target=t.Var()):
                entries, start = (
                    broadcast(ev.entries(expr, frame), frame.size),
                    ev.store.get(expr.target, Columns).start,
                )
                absent = len(entries) and entries.min() < 0
                return Linear.of(np.where(entries < 0, -1, entries + start) if absent else entries + start)
            case t.Ref():
                return self._named(expr, broadcast(ev.entries(expr, frame), frame.size))
            case t.Add():
                parts = [self.linear(term, frame) for term in expr.terms]
                result = Linear.sum([part if sign > 0 else -part for part, sign in zip(parts, expr.signs, strict=True)])
                arithmetic.defined(expr, result.constant, [part.constant for part in parts], frame, ev)
                return result
            case t.Product():
                return self._product(expr, frame)
            case t.If():
                return self._either(ev.truth(expr.condition, frame), expr.then, expr.otherwise, frame)
            case t.Fallback():
                return self._either(self._exists(expr.wanted, frame), expr.wanted, expr.otherwise, frame)
            case t.Function():
                return self._function(expr, frame)
            case t.Aggregate():
                return self._aggregate(expr, frame)
            case t.Logic():
                return self.construct(expr, frame, lambda each: self._logic(expr, each), Linear.take)
            case t.Piecewise():
                return self.construct(expr, frame, lambda each: self._piecewise(expr, each), Linear.take)
        if isinstance(expr, t.Number | t.Compare | t.ReducedCost | t.Slack | t.Position | t.LabelExpr):
            raise AssertionError(_REFUSED)
        assert_never(expr)

    def _named(self, ref: t.Ref, entries: Ints) -> Linear:
        stored = self.ev.store.get(ref.target, Expressions)
        if not (stored.chained and self._of_integers):
            self.chained |= stored.chained
            return stored.linear.take(entries)
        assert isinstance(ref.target, t.NamedExpr)
        needed = np.unique(entries[entries >= 0])
        frame = Frame.over(stored.keys, ref.target.domain.indices).take(needed)
        return self.linear(ref.target.body, frame).take(np.where(entries < 0, -1, np.searchsorted(needed, entries)))

    def _integers(self, expr: t.Expr, frame: Frame) -> Linear:
        """An expression of integers in its own columns, with no running sum's column in the place of several."""
        was, self._of_integers = self._of_integers, True
        try:
            return self.linear(expr, frame)
        finally:
            self._of_integers = was

    def _function(self, expr: t.Function, frame: Frame) -> Linear:
        match expr.name:
            case "not":
                return 1 - self.switch(expr.arguments[0], frame)
            case "abs" | "min" | "max":
                return self.construct(expr, frame, lambda each: self._extremum(expr, each), Linear.take)
            case "^" | "sqrt" | "exp" | "log" | "log10" | "sin" | "cos" | "tan" | "round" | "floor" | "ceil" | "mod":
                raise AssertionError(_REFUSED)
            case _:
                assert_never(expr.name)

    def _aggregate(self, expr: t.Aggregate, frame: Frame) -> Linear:
        match expr.name:
            case "sum" | "mean":
                return self._once(expr, frame, lambda each: self._sum(expr, each))
            case "min" | "max":
                return self.construct(expr, frame, lambda each: self._extremum(expr, each), Linear.take)
            case "prod" | "any" | "all":
                return self.construct(expr, frame, lambda each: self._quantifier(expr, each), Linear.take)
            case "cvar":
                assert isinstance(expr, t.Cvar)
                return self.construct(expr, frame, partial(self._tail_mean, expr), Linear.take)
            case "quantile" | "argmin" | "argmax" | "same":
                raise AssertionError(_REFUSED)
            case _:
                assert_never(expr.name)

    def switch(self, expr: t.Expr, frame: Frame) -> Linear:
        """An expression of binaries that can only be 0 or 1."""
        if not expr.varies:
            values = self.ev.known(expr, frame)
            cause = self.ev.about(expr, frame, values, "is {}, but a switch is 0 or 1")
            self.ev.refuse(Code.NOT_A_SWITCH, expr, frame, (values != 0) & (values != 1), cause)
            return Linear(frame.size, values)
        if isinstance(expr, t.Ref) and isinstance(expr.target, t.Var):
            return self.linear(expr, frame)
        switch = self._integers(expr, frame).cleaned()
        wrong = ~_is_switch(switch) & (not is_switch(expr))
        hint = "declare a binary, and tie it to this with an equation"
        self.ev.fault(
            Code.NOT_A_SWITCH, expr, frame, wrong, lambda _: f"`{expr.span.text}` can be other than 0 or 1", hint
        )
        return switch

    def _once(self, expr: t.Expr, frame: Frame, work: Callable[[Frame], Linear]) -> Linear:
        return self.ev.once_each(expr, frame, work, Linear.take)

    def construct(self, expr: t.Expr, frame: Frame, work: Callable[[Frame], T], take: Callable[[T, Ints], T]) -> T:
        """Does work that adds constructs. Their rows cannot be taken back, so no fault in it is harmless."""
        if self._probing:
            return work(frame)
        with self.ev.faults.refused():
            return self.ev.once_each(expr, frame, work, take)

    def _keys(self, expr: t.Expr, frame: Frame, entries: Ints) -> Keys:
        indices = [index for index in frame.indices if index in expr.free]
        codes = Relation([frame[index][entries] for index in indices], len(entries))
        return Keys(tuple(map(self.ev.store.axis, indices)), (codes,))

    def _value(self, kind: str, expr: t.Expr, frame: Frame, owners: Ints) -> tuple[BlockOrigin, Ints]:
        """A new construct's name and columns: one for each of `owners`, which are entries of the frame and ascend."""
        self._made[kind] += 1
        statement, fresh = self.ev.statement.name, run_starts(owners)
        site = BlockOrigin(
            f"{statement}.{kind}{self._made[kind]}", statement, expr.span, self._keys(expr, frame, owners[fresh])
        )
        site = site if fresh.all() else site.each(np.cumsum(fresh) - 1, "term")
        return site, self._matrix.add_columns(site)

    def _new(
        self, kind: str, expr: t.Expr, frame: Frame, owners: Ints, make: Callable[[BlockOrigin, Ints], Valued]
    ) -> Linear:
        """Adds the construct that `make` gives for a name and columns, and returns its value for each of `owners`."""
        if self._probing or not len(owners):
            return Linear.of(np.zeros(len(owners), np.int64))
        site, columns = self._value(kind, expr, frame, owners)
        self._constructs.valued.append(make(site, columns))
        return Linear.of(columns)

    def _running_sum(self, expr: t.Aggregate, prefixes: Prefixes, frame: Frame) -> Linear | None:
        """A column for each step that holds a variable. None if a fault needs the plain sum to tell if it matters."""
        with self.ev.faults.caught(frame) as faults:
            steps = self.linear(expr.body, prefixes.steps)
        constants = running_totals(steps.constant, prefixes.series)
        if faults or np.isnan(constants).any():
            return None
        at, self.chained = np.flatnonzero(steps.has_terms()), True
        make = partial(RunningSum, steps=steps.variables.take(at).cleaned(), series=prefixes.series[at])
        place = t.Add(
            expr.span, tuple(t.IndexRef(expr.span, index) for index in prefixes.indices), ()
        )  # names its keys
        totals = self._new("total", place, prefixes.steps, at, make).take(latest(steps.has_terms(), prefixes.series))
        return (totals + constants).take(prefixes.last)

    def _tail_mean(self, expr: t.Cvar, frame: Frame) -> Linear:
        inner = expand_in_order(expr.domain, frame, self.ev)
        owners = inner.origins(frame)
        losses, shares = self.linear(expr.body, inner).cleaned(), tail_shares(expr, inner, owners, frame, self.ev)
        self.ev.fault(Code.OUT_OF_RANGE, expr.body, inner, np.isinf(losses.constant), lambda _: "this is infinite")
        entries = np.flatnonzero(~refuse_empty(expr, owners, frame, self.ev))
        make = partial(TailMean, candidates=losses, shares=shares, owners=np.searchsorted(entries, owners))
        return self._new("cvar", expr, frame, entries, make).summed(entries, frame.size)

    def _sum(self, expr: t.Aggregate, frame: Frame) -> Linear:
        prefixes = find_prefixes(expr, frame, self.ev) if self._chains and not self._of_integers else None
        if prefixes and (running := self._running_sum(expr, prefixes, frame)) is not None:
            return running
        inner = expand(expr.domain, frame, self.ev, expr.body if expr.name == "sum" else None)
        owners = inner.origins(frame)
        result = self.linear(expr.body, inner).summed(owners, frame.size)
        if expr.name == "sum":
            return result
        refuse_empty(expr, owners, frame, self.ev)
        return result * (1 / np.maximum(np.bincount(owners, minlength=frame.size), 1))

    def _either(self, chosen: Mask, then: t.Expr, otherwise: t.Expr, frame: Frame) -> Linear:
        branches = (chosen, then), (~chosen, otherwise)
        return Linear.placed(
            [(np.flatnonzero(at), self.linear(branch, frame.where(at))) for at, branch in branches], frame.size
        )

    @contextmanager
    def probing(self) -> Iterator[None]:
        """In this block only faults are looked for, and nothing is added to the matrix."""
        was_probing, self._probing = self._probing, True
        try:
            yield
        finally:
            self._probing = was_probing

    def _exists(self, expr: t.Expr, frame: Frame) -> Mask:
        with self.probing(), self.ev.faults.caught(frame) as faults:
            self.linear(expr, frame)
        return ~gaps(faults, frame.size) & ~Absence(self.ev, self._exists).of(expr, frame)

    def _product(self, expr: t.Product, frame: Frame) -> Linear:
        varying = [factor for factor in expr.factors if factor.varies]
        if len(varying) == 1:
            variables = self.linear(varying[0], frame)
        else:
            varying.sort(key=lambda factor: (not is_binary(factor), not is_integer(factor)))
            part = replace(expr, factors=tuple(varying), divides=())
            variables = self.construct(part, frame, lambda each: self._times(part, part.factors, each), Linear.take)
        return variables * self.coefficients(expr, frame, variables)

    def coefficients(self, expr: t.Product, frame: Frame, variables: Linear) -> Array:
        """The product of the factors that are data. Their faults are harmless where the `variables` are absent."""
        ev, factors = self.ev, list(zip(expr.factors, expr.divides, strict=True))
        with ev.faults.caught(frame) as faults:
            data = arithmetic.multiply(expr, [pair for pair in factors if not pair[0].varies], frame, ev)
        if faults or not np.isfinite(data).all():
            void = variables.is_void()
            ev.faults.pass_on(faults, except_at=void)
            hint = "keep the entry out with `where` or `if`; to switch a limit off, write `binary => left <= right`"
            cause = ev.about(expr, frame, data, "has an infinite coefficient")
            ev.fault(Code.OUT_OF_RANGE, expr, frame, np.isinf(data) & variables.has_terms(), cause, hint)
            data = np.where(void, 0.0, data)
        return data

    def _times(self, expr: t.Expr, factors: tuple[t.Expr, ...], frame: Frame) -> Linear:
        """Integers times the last factor, term by term. Two binaries are also taken apart, so their product is one."""
        if len(factors) == 1:
            return self._integers(factors[0], frame) if is_binary(factors[0]) else self.linear(factors[0], frame)
        binaries = self._integers(factors[0], frame)
        present = np.flatnonzero(~binaries.is_void())
        frame, binaries, size = frame.take(present), binaries.take(present), frame.size
        rest = self._times(expr, factors[1:], frame).cleaned()
        (_, columns, weights), owners = binaries.merged, binaries.merged.owners
        result = rest * binaries.constant
        plain = is_binary(factors[-1]) | ~rest.has_terms()
        result += binaries.variables * np.where(plain, rest.constant, 0.0)
        if is_binary(factors[-1]):
            term, other = concat_ranges(rest.merged.start[owners], rest.merged.counts[owners])
            factor, weights = Linear.of(rest.merged.columns[other]), weights[term] * rest.merged.coefficients[other]
        else:
            term = np.flatnonzero(~plain[owners])
            factor, weights = rest.take(owners[term]), weights[term]
        if is_binary(factors[0]):
            products = self.switched("product", expr, frame, owners[term], Linear.of(columns[term]), factor)
        else:
            make = partial(IntegerProduct, counts=columns[term], factor=factor)
            products = self._new("product", expr, frame, owners[term], make)
        return (result + (products * weights).summed(owners[term], frame.size)).summed(present, size)

    def switched(self, kind: str, expr: t.Expr, frame: Frame, owners: Ints, switch: Linear, factor: Linear) -> Linear:
        """`switch * factor` for each of `owners`. It takes a column only where both hold variables."""
        variable = factor.has_terms()
        both, level = np.flatnonzero(variable & switch.has_terms()), np.flatnonzero(~variable)
        steady = np.flatnonzero(variable & ~switch.has_terms())
        products = only(factor, both)
        if len(both) and not self._probing:
            site, columns = self._value(kind, expr, frame, owners[both])
            self._constructs.valued.append(SwitchedProduct(site, columns, only(switch, both), products))
            products = Linear.of(columns)
        parts = [
            (both, products),
            (level, switch.take(level) * factor.constants[level]),
            (steady, factor.take(steady) * switch.constants[steady]),
        ]
        return Linear.placed(parts, len(owners))

    def _logic(self, expr: t.Logic, frame: Frame) -> Linear:
        """`and` is a product of switches, and `or` is `not` of the `and` of their opposites."""

        def flip(switch: Linear) -> Linear:
            return switch if expr.operator == "and" else 1 - switch

        result = flip(self.switch(expr.operands[0], frame))
        for operand in expr.operands[1:]:
            at = np.flatnonzero(~result.is_void())
            both = self.switched(
                "product", expr, frame, at, result.take(at), flip(self.switch(operand, frame.take(at)))
            )
            result = both.summed(at, frame.size).cleaned()
        return flip(result)

    def _quantifier(self, expr: t.Aggregate, frame: Frame) -> Linear:
        inner = expand_in_order(expr.domain, frame, self.ev)
        return self._junction(expr, frame, self.switch(expr.body, inner), inner.origins(frame), expr.name != "any")

    def _junction(
        self, expr: t.Function | t.Aggregate, frame: Frame, switches: Linear, owners: Ints, every: bool
    ) -> Linear:
        """Whether any or `every` one of each entry's switches is 1. It takes a column where two or more can tell."""
        variable, size = switches.has_terms(), frame.size
        decided = segment_sum(owners, ~variable & (switches.constants != every), size) > 0
        counts = np.where(decided, 0, segment_sum(owners, variable, size))
        single, several = (np.flatnonzero(variable & chosen[owners]) for chosen in (counts == 1, counts > 1))
        entries, ranks = np.flatnonzero(counts > 1), np.cumsum(counts > 1) - 1
        make = partial(Junction, switches=switches.take(several), owners=ranks[owners[several]], every=every)
        values = self._new(expr.name, expr, frame, entries, make).summed(entries, size)
        values += switches.take(single).summed(owners[single], size)
        return values + Linear(size, (counts == 0) & (decided != every))

    def _extremum(self, expr: t.Function | t.Aggregate, frame: Frame) -> Linear:
        sign = -1.0 if expr.name == "min" else 1.0
        if isinstance(expr, t.Aggregate):
            inner = expand_in_order(expr.domain, frame, self.ev)
            candidates, owners = self.linear(expr.body, inner) * sign, inner.origins(frame)
            refuse_empty(expr, owners, frame, self.ev)
        else:
            parts = [self.linear(argument, frame) * sign for argument in expr.arguments]
            parts += [-parts[0]] if expr.name == "abs" else []
            order = np.arange(len(parts) * frame.size).reshape(len(parts), frame.size).T.ravel()
            candidates, owners = Linear.stacked(parts).take(order), np.repeat(np.arange(frame.size), len(parts))
        candidates = candidates.cleaned()
        of_binaries = expr.name != "abs" and not self.chained and all(map(is_binary, expr.subexpressions))
        if is_switch(expr) or (of_binaries and _is_switch(candidates * sign).all()):
            return self._junction(expr, frame, candidates * sign, owners, expr.name == "min")
        constant: Floats = fold(np.maximum, owners, candidates.constants, frame.size, -np.inf)
        open_ended = (segment_sum(owners, candidates.has_terms(), frame.size) > 0) & np.isfinite(constant)
        result = Linear(frame.size, np.where(open_ended, 0.0, sign * constant))
        entries, kept = (
            np.flatnonzero(open_ended),
            np.flatnonzero(open_ended[owners] & (candidates.constants > -np.inf)),
        )
        if self._probing or not len(entries):
            return result + Linear.of(np.where(open_ended, 0, -1))
        site, columns = self._value(expr.name, expr, frame, entries)
        owners = offsets(open_ended.astype(np.int64))[owners[kept]]
        self._constructs.valued.append(Extremum(site, columns, sign, candidates.take(kept), owners))
        return result + Linear.of(columns).summed(entries, frame.size)

    def _piecewise(self, expr: t.Piecewise, frame: Frame) -> Linear:
        """An entry that is switched off for good needs no curve, and only holds its argument at 0."""
        ev, x = self.ev, self.linear(expr.argument, frame).cleaned()
        on = self.switch(expr.on, frame) if expr.on else Linear(frame.size, 1.0)
        at = np.flatnonzero(~on.is_void())
        running, entries = frame.take(at), np.full(frame.size, -1)
        entries[at] = curve_entries(expr.curve, running, ev)
        scale = self.linear(expr.scale, running).cleaned() if expr.scale else Linear(len(at), 1.0)
        scale = Linear.placed([(at, scale)], frame.size)
        for part, linear in (expr.argument, x), (expr.scale, scale):
            if part:
                ev.fault(Code.OUT_OF_RANGE, part, frame, np.isinf(linear.constant), lambda _: "this is infinite")
        varies = x.has_terms() | on.has_terms() | scale.has_terms()
        known = np.flatnonzero(~varies)
        values = interpolate(expr, entries[known], x.constants[known], scale.constants[known], frame.take(known), ev)
        used, off = np.flatnonzero(varies & (entries >= 0)), np.flatnonzero(varies & on.is_void())
        if self._probing:
            return Linear.of(np.where(varies, 0, -1))
        x_on_scale = only(x, used), only(on, used), only(scale, used)
        size = self.switched("size", expr, frame, used, *x_on_scale[1:])
        site, columns = self._value("curve", expr, frame, used)
        if len(used):
            curves = ev.store.get(expr.curve.target, Curves)
            use = CurveUse(site, columns, curves, entries[used], *x_on_scale, size, expr.method)
            self._constructs.valued.append(use)
        if len(off):
            self._matrix.add_rows(replace(site.part("off"), keys=self._keys(expr, frame, off)), x.take(off), 0.0, 0.0)
        return Linear.placed([(known, Linear(len(known), values)), (used, Linear.of(columns))], frame.size)


def _is_switch(binaries: Linear) -> Mask:
    """Where an expression of binaries is 0 or 1, whichever of them are 1."""
    terms, constant, size = binaries.merged, binaries.constants, binaries.size
    least, greatest = (
        segment_sum(terms.owners, side(terms.coefficients, 0), size) for side in (np.minimum, np.maximum)
    )
    whole = segment_sum(terms.owners, terms.coefficients % 1 > 0, size) + constant % 1 == 0
    return np.asarray(whole & (constant + least >= 0) & (constant + greatest <= 1))
