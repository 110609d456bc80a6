"""Where an expression is made only of variables, or duals, that do not exist."""

from __future__ import annotations

from collections.abc import Callable
from typing import assert_never

import numpy as np

from emlc.base.records import record
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand
from emlc.compiler.evaluate.store import Expressions, Stored
from emlc.compiler.evaluate.subscripts import Lookup
from emlc.compiler.index.arrays import Mask, gather, segment_sum
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t


@record
class Absence:
    """`exists` tells where `??` keeps its left side. With `or_empty`, a sum of no variables counts as absent too."""

    ev: Context
    exists: Callable[[t.Expr, Frame], Mask]
    or_empty: bool = False

    def of(self, expr: t.Expr, frame: Frame) -> Mask:
        ev = self.ev
        match expr:
            case _ if not expr.varies:
                return np.full(frame.size, self.or_empty and isinstance(expr, t.Number) and expr.value == 0)
            case t.Slack():
                return self.of(expr.equation, frame)
            case t.ReducedCost():
                return self.of(expr.variable, frame)
            case t.Ref(target=t.Var() | t.NamedExpr() | t.Equation()):
                with ev.faults.caught(frame):
                    lookup = Lookup(expr, self._entries(expr.target), frame, ev)
                absent = lookup.entries < 0
                if self.or_empty and isinstance(expr.target, t.NamedExpr):
                    absent = gather(
                        ev.store.get(expr.target, Expressions).whole.outline().is_void(), lookup.entries, True
                    )
                return np.asarray(absent & lookup.spelled())  # a faulty index is a fault, not an absence
            case t.Add():
                return np.asarray(np.all([self.of(term, frame) for term in expr.terms], axis=0))
            case t.Product():
                factors = [f for f, divides in zip(expr.factors, expr.divides, strict=True) if f.varies and not divides]
                return np.asarray(np.any([np.zeros(frame.size), *(self.of(f, frame) for f in factors)], axis=0))
            case t.Function(name="^", arguments=(base, t.Number(value=2))) if self.or_empty:
                return self.of(base, frame)
            case t.If():
                return self._either(ev.truth(expr.condition, frame), expr.then, expr.otherwise, frame)
            case t.Fallback():
                return self._either(self.exists(expr.wanted, frame), expr.wanted, expr.otherwise, frame)
            case t.Aggregate(name="sum" | "mean") if self.or_empty:
                inner = expand(expr.domain, frame, ev, expr.body if expr.name == "sum" else None)
                owners = inner.origins(frame)
                defined = expr.name == "sum" or np.bincount(owners, minlength=frame.size) > 0
                return np.asarray(defined & (segment_sum(owners, ~self.of(expr.body, inner), frame.size) == 0))
            case t.Number() | t.Ref() | t.Function() | t.Compare() | t.Logic() | t.Aggregate() | t.Piecewise():
                pass
            case _ if isinstance(expr, t.Position | t.LabelExpr):
                pass
            case _:
                assert_never(expr)
        return np.zeros(frame.size, bool)

    def _entries(self, target: t.Declaration) -> Keys:
        """An entry of a sparse `expr` that is not stored is 0: it is empty, but not absent."""
        stored = self.ev.store.get(target, Stored)
        return stored.domain if isinstance(stored, Expressions) and stored.domain and not self.or_empty else stored.keys

    def _either(self, chosen: Mask, then: t.Expr, otherwise: t.Expr, frame: Frame) -> Mask:
        absent = np.empty(frame.size, bool)
        for at, branch in (chosen, then), (~chosen, otherwise):
            absent[at] = self.of(branch, frame.where(at))
        return absent
