"""Compiles a recurrence's formula to a function of one entry.

Array operations cannot follow a chain of entries, each of which needs the last. So all that does not depend on the
recurrence is evaluated on arrays first, and the few operations that are left become closures over the results.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.compiler.evaluate import arithmetic
from emlc.compiler.evaluate.absence import Absence
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.faults import gaps
from emlc.compiler.evaluate.join_planner import expand, expand_in_order
from emlc.compiler.index.arrays import Array, Floats, Mask, broadcast, offsets
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t

Step = Callable[[int], float]  # the value at one entry of a frame, or NaN
GAP = -1  # missing data or a step off the end, which `??` can fill
FATAL = -2  # a fault that nothing can make harmless
_NAN = math.nan


class Tape:
    """The entries of all members of a recurrence, numbered through from each member's `start`.

    A step that gives NaN adds its causes to `causes`: the entries that have no value (yet), `GAP` or `FATAL`. One
    that is undefined, such as 0 / 0, adds none.
    """

    def __init__(self, start: Mapping[t.Declaration, int], values: Floats) -> None:
        self.start, self.values = start, values
        self.done = bytearray((~np.isnan(values)).tobytes())
        self.causes: list[int] = []

    def awaited(self, causes: Iterable[int]) -> list[int]:
        return [cause for cause in causes if cause >= 0 and not self.done[cause]]


class Entrywise:
    """Compiles the expressions of one statement. Their meaning is the evaluator's."""

    def __init__(self, tape: Tape, ev: Evaluator) -> None:
        self._tape, self._ev = tape, ev
        self._recurs: dict[t.Expr, bool] = {}

    def compile(self, expr: t.Expr, frame: Frame) -> Step:
        if not frame.size:
            return self._fatal
        try:
            return self._recurrent(expr, frame) if self.recurs(expr) else self._data(expr, frame)
        except ModelError as failure:  # it matters only at the entries that are reached
            if failure.diagnostics[0].code in (Code.TOO_LARGE, Code.CIRCULAR):
                raise
            return self._fatal if frame.size == 1 else self._in_halves(expr, frame)

    def recurs(self, expr: t.Expr) -> bool:
        if expr not in self._recurs:
            own = isinstance(expr, t.Ref) and expr.target in self._tape.start
            self._recurs[expr] = own or any(map(self.recurs, expr.subexpressions))
        return self._recurs[expr]

    def _fatal(self, _: int = 0) -> float:
        self._tape.causes.append(FATAL)
        return _NAN

    def _in_halves(self, expr: t.Expr, frame: Frame) -> Step:
        """Bisects a frame that holds a faulty entry. Each half is compiled when it is first needed."""
        middle, halves = frame.size // 2, dict[int, Step]()

        def step(row: int) -> float:
            first, stop = (0, middle) if row < middle else (middle, frame.size)
            if first not in halves:
                halves[first] = self.compile(expr, frame.take(np.arange(first, stop)))
            return halves[first](row - first)

        return step

    def _data(self, expr: t.Expr, frame: Frame) -> Step:
        with self._ev.faults.caught(frame) as faults:
            found = self._ev.values(expr, frame)
        if not faults:
            return _indexed(found.astype(np.float64)) if found.ndim else _constant(float(found))
        values = np.array(broadcast(found, frame.size), np.float64)
        for fault in faults:
            values[fault.entries] = np.nan
        value_at, lacks, causes = _indexed(values), _indexed(gaps(faults, frame.size)), self._tape.causes

        def step(row: int) -> float:
            if lacks(row):
                causes.append(GAP)
            return float(value_at(row))

        return step

    def _recurrent(self, expr: t.Expr, frame: Frame) -> Step:
        match expr:
            case t.Ref() if not any(map(self.recurs, expr.arguments)):
                return self._read(expr, frame)
            case t.Add():
                return self._add(expr, frame)
            case t.Product():
                return self._product(expr, frame)
            case t.Function():
                return self._function(expr, frame)
            case t.Compare():
                left, right = (self._known(side, frame) for side in (expr.left, expr.right))
                return _strict([left, right], lambda a, b: float(arithmetic.compare(expr.operator, a, b)))
            case t.Logic():
                return self._logic(expr, frame)
            case t.If():
                return self._if(expr.condition, expr.then, expr.otherwise, frame)
            case t.Fallback():
                return self._fallback(expr, frame)
            case t.Aggregate():
                each, rank = frame.distinct(expr.free)
                step = self._aggregate(expr, each)
                return step if rank is None else _memoised(step, _indexed(rank))
        return self._substituted(expr, frame)  # which is right, if slow, for any kind of node

    def _read(self, ref: t.Ref, frame: Frame) -> Step:
        with self._ev.faults.caught(frame):
            entries = broadcast(self._ev.entries(ref, frame), frame.size)
        outside = entries < 0  # there the evaluator finds the default, or the fault
        elsewhere = self._data(ref, frame.take(np.flatnonzero(outside)))
        entry_at = _indexed(np.where(outside, -outside.cumsum(dtype=np.int64), entries + self._tape.start[ref.target]))
        value_at, causes = _indexed(self._tape.values), self._tape.causes

        def step(row: int) -> float:
            if (entry := entry_at(row)) < 0:
                return elsewhere(-1 - entry)
            value: float = value_at(entry)
            if value != value:
                causes.append(entry)
            return value

        return step

    def _known(self, expr: t.Expr, frame: Frame) -> Step:
        """A value that decides something, so that `??` cannot take back a gap in it."""
        inner = self.compile(expr, frame)
        return lambda row: value if (value := inner(row)) == value else self._fatal()

    def _add(self, expr: t.Add, frame: Frame) -> Step:
        terms = [(float(sign), self.compile(term, frame)) for sign, term in zip(expr.signs, expr.terms, strict=True)]

        def step(row: int) -> float:
            result = 0.0
            for sign, term in terms:
                result += sign * term(row)
            return result

        return step

    def _product(self, expr: t.Product, frame: Frame) -> Step:
        pairs = list(zip(expr.factors, expr.divides, strict=True))
        void = np.zeros(frame.size, bool)  # in a report, a product with an absent variable is 0
        for factor, divides in pairs:
            if factor.varies and not divides and not self.recurs(factor):
                void |= Absence(self._ev, self._ev.exists, or_empty=True).of(factor, frame)
        if void.any():
            return self._split(void, t.Number(expr.span, 0), expr, frame)
        factors = [(self.compile(factor, frame), divides) for factor, divides in pairs]

        def step(row: int) -> float:
            result = 1.0
            for factor, divides in factors:
                result = result / (factor(row) or _NAN) if divides else result * factor(row)
            return result

        return step

    def _function(self, expr: t.Function, frame: Frame) -> Step:
        if expr.name == "not":
            return _strict([self._known(expr.arguments[0], frame)], lambda value: float(not value))
        arguments = [self.compile(argument, frame) for argument in expr.arguments]
        if expr.name in ("min", "max"):
            return _strict(arguments, min if expr.name == "min" else max)
        function = arithmetic.implementation(expr.name)

        def apply(*values: float) -> float:
            result = float(function(*map(np.float64, values)))
            return _NAN if math.isinf(result) and all(map(math.isfinite, values)) else result

        return _strict(arguments, apply)

    def _logic(self, expr: t.Logic, frame: Frame) -> Step:
        span, (first, *others) = expr.span, expr.operands
        if others[1:]:
            rest: t.Expr = replace(expr, operands=tuple(others))
        else:
            rest = t.Compare(span, "!=", others[0], t.Number(span, 0))
        then, otherwise = (rest, t.Number(span, 0)) if expr.operator == "and" else (t.Number(span, 1), rest)
        return self._if(first, then, otherwise, frame)

    def _if(self, condition: t.Expr, then: t.Expr, otherwise: t.Expr, frame: Frame) -> Step:
        if not self.recurs(condition):
            return self._split(self._ev.truth(condition, frame), then, otherwise, frame)
        test, yes, no = self._known(condition, frame), self.compile(then, frame), self.compile(otherwise, frame)
        return lambda row: _NAN if (holds := test(row)) != holds else yes(row) if holds else no(row)

    def _split(self, chosen: Mask, then: t.Expr, otherwise: t.Expr, frame: Frame) -> Step:
        yes, no = self.compile(then, frame.where(chosen)), self.compile(otherwise, frame.where(~chosen))
        place_of = _indexed(np.where(chosen, np.cumsum(chosen) - 1, -(~chosen).cumsum(dtype=np.int64)))
        return lambda row: yes(place) if (place := place_of(row)) >= 0 else no(-1 - place)

    def _fallback(self, expr: t.Fallback, frame: Frame) -> Step:
        if not self.recurs(expr.wanted):
            return self._split(self._ev.exists(expr.wanted, frame), expr.wanted, expr.otherwise, frame)
        if expr.wanted.varies and (absent := self._absent(expr.wanted, frame)).any():
            return self._split(absent, expr.otherwise, expr, frame)
        wanted, otherwise = self.compile(expr.wanted, frame), self.compile(expr.otherwise, frame)
        tape, causes = self._tape, self._tape.causes

        def step(row: int) -> float:
            before = len(causes)
            if (value := wanted(row)) == value:
                return value
            if not (own := causes[before:]) or FATAL in own or tape.awaited(own):
                return _NAN
            del causes[before:]
            return otherwise(row)

        return step

    def _absent(self, expr: t.Expr, frame: Frame) -> Mask:
        """Where the left side of a report's `??` is made only of variables that do not exist."""
        if not any(isinstance(used, t.Var | t.NamedExpr | t.Equation) for used in t.mentioned(expr)):
            return np.zeros(frame.size, bool)
        waiting = [expr]
        for part in waiting:
            choice = part.condition if isinstance(part, t.If) else part.wanted if isinstance(part, t.Fallback) else None
            if choice and self.recurs(choice):
                message = "whether this is absent would depend on the recurrence"
                raise error(Code.CIRCULAR, message, part.span, "put the `??` on the variable itself")
            waiting += part.subexpressions if isinstance(part, t.Add | t.Product | t.If | t.Fallback) else ()
        return Absence(self._ev, self._ev.exists).of(expr, frame)

    def _aggregate(self, expr: t.Aggregate, frame: Frame) -> Step:
        if isinstance(expr, t.Cvar):
            raise error(Code.CIRCULAR, "`cvar` cannot be part of a recurrence", expr.span, "take it of the result")
        inner, tests = self._entries(expr, frame)
        owners = inner.origins(frame)
        inner = inner.take(np.argsort(owners, kind="stable"))
        start = _indexed(offsets(np.bincount(owners, minlength=frame.size)))
        body = (self._known if expr.name in ("any", "all") else self.compile)(expr.body, inner)
        test = self._logic(t.Logic(expr.span, "and", (*tests, t.Number(expr.span, 1))), inner) if tests else None
        share = self._known(expr.share, frame) if isinstance(expr, t.Quantile) else None
        label_at = _indexed(inner[expr.index]) if isinstance(expr, t.ArgBest) else None
        reduce, causes = _reduction(expr.name), self._tape.causes

        def step(row: int) -> float:
            rows: Sequence[int] = range(start(row), start(row + 1))
            if test:
                holds = list(map(test, rows))
                if any(map(math.isnan, holds)):
                    return _NAN
                rows = [at for at, kept in zip(rows, holds, strict=True) if kept]
            values = list(map(body, rows))
            if any(map(math.isnan, values)):
                return _NAN
            if not values and expr.name not in ("sum", "prod", "any", "all"):
                causes.append(GAP)
                return _NAN
            if share:
                return float(np.quantile(values, part)) if 0 <= (part := share(row)) <= 1 else self._fatal()
            return float(label_at(rows[values.index(reduce(values))])) if label_at else reduce(values)

        return step

    def _entries(self, expr: t.Aggregate, frame: Frame) -> tuple[Frame, tuple[t.Expr, ...]]:
        """The entries of an aggregate that the data allows, and the conditions that are left to test."""
        conditions = expr.domain.conditions
        # The sparsity analysis may evaluate a part that has no index, so none of those can recur.
        sparse = not any(self.recurs(part) and not part.free for part in expr.body.walk())

        def listed(early: tuple[t.Expr, ...]) -> tuple[Frame, tuple[t.Expr, ...]]:
            domain, left = replace(expr.domain, conditions=early), tuple(c for c in conditions if c not in early)
            if expr.name in ("sum", "any") and sparse:
                return expand(domain, frame, self._ev, expr.body), left
            return expand_in_order(domain, frame, self._ev), left

        first = next((at for at, condition in enumerate(conditions) if self.recurs(condition)), None)
        try:
            return listed(tuple(condition for condition in conditions if not self.recurs(condition)))
        except ModelError:
            if first is None:
                raise
            return listed(conditions[:first])  # a condition on the recurrence may guard those after it

    def _substituted(self, expr: t.Expr, frame: Frame) -> Step:
        """Gives the evaluator one entry, with the values of the operands that recur put in their place."""
        operands: dict[t.Expr, Step] = {}

        def note(operand: t.Expr) -> t.Expr:
            operands[operand] = self.compile(operand, frame)
            return operand

        self._with_operands(expr, note)

        def step(row: int) -> float:
            values = {operand: value_at(row) for operand, value_at in operands.items()}
            if any(map(math.isnan, values.values())):
                return _NAN
            entry = frame.take(np.array([row]))

            def known(operand: t.Expr) -> t.Expr:
                if not t.is_label(operand):
                    return t.Number(operand.span, values[operand])
                entry.bind(index := t.Index("", None), np.array([int(values[operand])]))
                return t.IndexRef(operand.span, index)

            return Entrywise(self._tape, self._ev).compile(self._with_operands(expr, known), entry)(0)

        return step

    def _with_operands(self, expr: t.Expr, change: Callable[[t.Expr], t.Expr]) -> t.Expr:
        def changed(part: object) -> object:
            if isinstance(part, tuple):
                return tuple(map(changed, part))
            if not isinstance(part, t.Expr) or not self.recurs(part):
                return part
            is_name = isinstance(expr, t.ReducedCost | t.Slack) or (
                isinstance(expr, t.Piecewise) and part is expr.curve
            )
            return self._with_operands(part, change) if is_name else change(part)

        parts: dict[str, Any] = {field.name: changed(getattr(expr, field.name)) for field in fields(expr)}
        return replace(expr, **parts)


def _reduction(name: t.AggregateName) -> Callable[[list[float]], float]:
    match name:
        case "sum":
            return lambda values: sum(values, 0.0)
        case "mean":
            return lambda values: sum(values) / len(values)
        case "prod":
            return lambda values: math.prod(values, start=1.0)
        case "min" | "argmin":
            return min
        case "max" | "argmax" | "same" | "quantile" | "cvar":  # the caller sees to the last two
            return max
        case "any":
            return lambda values: float(any(values))
        case "all":
            return lambda values: float(all(values))
        case _:
            assert_never(name)


def _indexed(values: Array) -> Callable[[int], Any]:
    """Reads Python numbers out of an array, three times as fast as NumPy's own indexing."""
    return np.ascontiguousarray(values).data.__getitem__


def _constant(value: float) -> Step:
    return lambda _: value


def _strict(arguments: list[Step], function: Callable[..., float]) -> Step:
    def step(row: int) -> float:
        values = [argument(row) for argument in arguments]
        return _NAN if any(map(math.isnan, values)) else function(*values)

    return step


def _memoised(inner: Step, rank: Callable[[int], int]) -> Step:
    known: dict[int, float] = {}

    def step(row: int) -> float:
        if (at := rank(row)) in known:
            return known[at]
        if (value := inner(at)) == value:
            known[at] = value
        return value

    return step
