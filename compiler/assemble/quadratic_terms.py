"""Evaluates a quadratic expression, for all the entries of a frame at once. Its linear parts go to the `Linearizer`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.records import record
from emlc.compiler.evaluate import arithmetic
from emlc.compiler.evaluate.absence import Absence
from emlc.compiler.evaluate.affine import Linearizer
from emlc.compiler.evaluate.aggregates import refuse_empty
from emlc.compiler.evaluate.faults import gaps
from emlc.compiler.evaluate.join_planner import expand
from emlc.compiler.evaluate.store import Expressions
from emlc.compiler.index.arrays import Mask, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.quadratic import Products, Quadratic
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.quadratic import is_quadratic, split_factors


@record
class QuadraticEvaluator:
    terms: Linearizer

    def of(self, expr: t.Expr, frame: Frame) -> Quadratic:
        ev = self.terms.ev
        match expr:
            case _ if not is_quadratic(expr):
                return Quadratic(self.terms.linear(expr, frame))
            case t.Ref():
                return ev.store.get(expr.target, Expressions).whole.take(broadcast(ev.entries(expr, frame), frame.size))
            case t.Add():
                parts = [self.of(term, frame) * sign for term, sign in zip(expr.terms, expr.signs, strict=True)]
                result = Quadratic.sum(parts)
                arithmetic.defined(expr, result.linear.constant, [part.linear.constant for part in parts], frame, ev)
                return result
            case t.Function():
                base = self.terms.linear(expr.arguments[0], frame)
                return self._times(expr, frame, base, base)
            case t.Product():
                variables = self._product(expr, frame)
                return variables * self.terms.coefficients(expr, frame, variables.outline())
            case t.If():
                return self._either(ev.truth(expr.condition, frame), expr.then, expr.otherwise, frame)
            case t.Fallback():
                return self._either(self._exists(expr.wanted, frame), expr.wanted, expr.otherwise, frame)
            case t.Aggregate():
                return ev.once_each(expr, frame, lambda each: self._sum(expr, each), Quadratic.take)
        raise AssertionError("`require_quadratic` lets no square stand here")

    def _times(self, expr: t.Expr, frame: Frame, left: Linear, right: Linear) -> Quadratic:
        """A product stays one only where both factors hold variables."""
        infinite = np.isinf(left.constant) | np.isinf(right.constant)
        self.terms.ev.fault(Code.OUT_OF_RANGE, expr, frame, infinite, lambda _: "this is infinite")
        both = left.has_terms() & right.has_terms()
        by_right, by_left = np.flatnonzero(~right.has_terms()), np.flatnonzero(right.has_terms() & ~both)
        parts = [
            (by_right, left.take(by_right) * right.constants[by_right]),
            (by_left, right.take(by_left) * left.constants[by_left]),
        ]
        entries, right = np.flatnonzero(both), left if _same(left, right) else right
        products = Products(expr.span, np.arange(frame.size), np.ones(frame.size), left, right)
        return Quadratic(
            Linear.placed(parts, frame.size), (products if both.all() else products.take(entries, entries),)
        )

    def _product(self, expr: t.Product, frame: Frame) -> Quadratic:
        """The product of the factors with variables."""
        switches, others = split_factors(expr)
        if switches:
            part = t.Product(expr.span, (*switches, *others), (False,) * (len(switches) + len(others)))
            return self.terms.construct(part, frame, lambda each: self._switched(part, each), Quadratic.take)
        if len(others) == 1:
            return self.of(others[0], frame)
        return self._times(expr, frame, *(self.terms.linear(factor, frame) for factor in others))

    def _switched(self, expr: t.Product, frame: Frame) -> Quadratic:
        """For a switch `b`, `b * x * y` is `(b * x) * (b * y)`, so a square stays a square."""
        switch = self.terms.switch(expr.factors[0], frame)
        present, size = np.flatnonzero(~switch.is_void()), frame.size
        frame, switch = frame.take(present), switch.take(present)
        rest = self._product(t.Product(expr.span, expr.factors[1:], expr.divides[1:]), frame)
        products = []
        for group in rest.products:
            order = np.argsort(group.owners, kind="stable")
            group = group.take(order, owners := group.owners[order])
            factors = [group.left] if group.squares else [group.left, group.right]
            factors = [self.terms.switched("product", expr, frame, owners, switch.take(owners), f) for f in factors]
            products.append(replace(group, left=factors[0], right=factors[-1]))
        linear = self.terms.switched("product", expr, frame, np.arange(frame.size), switch, rest.linear.cleaned())
        return Quadratic(linear, tuple(products)).summed(present, size)

    def _sum(self, expr: t.Aggregate, frame: Frame) -> Quadratic:
        ev = self.terms.ev
        inner = expand(expr.domain, frame, ev, expr.body if expr.name == "sum" else None)
        owners = inner.origins(frame)
        result = self.of(expr.body, inner).summed(owners, frame.size)
        if expr.name == "sum":
            return result
        refuse_empty(expr, owners, frame, ev)
        return result * (1 / np.maximum(np.bincount(owners, minlength=frame.size), 1))

    def _either(self, chosen: Mask, then: t.Expr, otherwise: t.Expr, frame: Frame) -> Quadratic:
        branches = (chosen, then), (~chosen, otherwise)
        return Quadratic.sum(
            [self.of(branch, frame.where(at)).summed(np.flatnonzero(at), frame.size) for at, branch in branches]
        )

    def _exists(self, expr: t.Expr, frame: Frame) -> Mask:
        with self.terms.probing(), self.terms.ev.faults.caught(frame) as faults:
            self.of(expr, frame)
        return ~gaps(faults, frame.size) & ~Absence(self.terms.ev, self._exists).of(expr, frame)


def _same(left: Linear, right: Linear) -> bool:
    parts = zip((left.constants, *left.merged), (right.constants, *right.merged), strict=True)
    return left is right or all(np.array_equal(*pair) for pair in parts)
