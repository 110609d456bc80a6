"""Turns an equation that is a formula of comparisons and switches into binaries, clauses and indicator rows.

Each part is required "unless `off` is 1 or more", where `off` is a sum of switches that is 0 for the whole formula:

    a switch `s`      s + off >= 1
    `e <= 0`          e <= M * off
    `A and B`         both, with the same `off`
    `s or A or B`     A with `1 - z`, and B with `off + s + z`, for a new binary `z`

So the last alternative needs no binary of its own, and one that is a switch needs none at all.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.evaluate.affine import Linearizer
from emlc.compiler.evaluate.constructs import Alternative, Disjunction
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.index.arrays import Mask, run_starts, segment_sum
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.builder import BlockOrigin, Matrix
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import ConstructId, ConstructKind
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import is_binary


def disjunction(formula: t.Expr, site: BlockOrigin, frame: Frame, terms: Linearizer, matrix: Matrix) -> Disjunction:
    """Adds the binaries and clauses of a formula in negation normal form. Its big-M rows wait for the bounds."""
    site = replace(site, construct=ConstructId(ConstructKind.DISJUNCTION, site.name))
    writer = _Writer(site, terms, matrix)
    with terms.ev.faults.refused():
        writer.require(formula, frame, Linear(frame.size))
    return Disjunction(site, tuple(writer.alternatives))


@dataclass(eq=False)
class _Writer:
    site: BlockOrigin
    terms: Linearizer
    matrix: Matrix
    alternatives: list[Alternative] = field(default_factory=list)
    _made: Counter[str] = field(default_factory=Counter)

    def require(self, formula: t.Expr, frame: Frame, off: Linear) -> Mask:
        """Requires a formula unless `off`. Returns where it is a switch that is 0 for good."""
        match formula:
            case _ if not formula.varies:
                return self._clause(formula, frame, off)
            case t.Compare():
                self._comparison(formula, frame, off)
            case t.Logic(operator="and"):
                rest = frame, off
                for operand in formula.operands:
                    rest = _without(self.require(operand, *rest), *rest)
            case t.Logic():
                self._one_of(formula.operands, frame, off)
            case t.Aggregate(name="all"):
                inner = expand_in_order(formula.domain, frame, self.terms.ev)
                self.require(formula.body, inner, off.take(inner.origins(frame)))
            case t.Aggregate(name="any"):
                self._any(formula, frame, off)
            case t.If():
                chosen = self.terms.ev.truth(formula.condition, frame)
                self.require(formula.then, *_without(~chosen, frame, off))
                self.require(formula.otherwise, *_without(chosen, frame, off))
            case _:
                return self._clause(formula, frame, off)
        return np.zeros(frame.size, bool)

    def _clause(self, formula: t.Expr, frame: Frame, off: Linear) -> Mask:
        switch = self.terms.switch(formula, frame)
        open_ended = np.flatnonzero(~_is_one(switch))
        self.matrix.add_rows(self._part("clause", frame).take(open_ended), (off + switch).take(open_ended), lower=1.0)
        return switch.is_void()

    def _one_of(self, operands: tuple[t.Expr, ...], frame: Frame, off: Linear) -> None:
        """As on data, an operand is not looked at where a switch before it is 1 for good."""
        for operand in filter(is_binary, operands):
            switch = self.terms.switch(operand, frame)
            frame, off = _without(_is_one(switch), frame, off + switch)
        others = [operand for operand in operands if not is_binary(operand)]
        for operand in others[:-1]:
            chosen = self.matrix.add_binaries(self._part("chosen", frame))
            self.require(operand, frame, 1 - chosen)
            off += chosen
        if others:
            self.require(others[-1], frame, off)
        else:
            self.matrix.add_rows(self._part("clause", frame), off, lower=1.0)

    def _any(self, formula: t.Aggregate, frame: Frame, off: Linear) -> None:
        inner = expand_in_order(formula.domain, frame, self.terms.ev)
        owners = inner.origins(frame)
        if is_binary(formula.body):
            switches = self.terms.switch(formula.body, inner)
            frame, off = _without(
                segment_sum(owners, _is_one(switches), frame.size) > 0, frame, off + switches.summed(owners, frame.size)
            )
        else:
            last = np.roll(run_starts(owners), -1)
            earlier = np.flatnonzero(~last)
            chosen = self.matrix.add_binaries(self._part("chosen", inner).take(earlier))
            rest = (off + chosen.summed(owners[earlier], frame.size)).take(np.where(last, owners, -1))
            self.require(formula.body, inner, (1 - chosen).summed(earlier, inner.size) + rest)
            frame, off = _without(np.bincount(owners, minlength=frame.size) > 0, frame, off)
        self.matrix.add_rows(self._part("clause", frame), off, lower=1.0)

    def _comparison(self, compare: t.Compare, frame: Frame, off: Linear) -> None:
        difference = self.terms.linear(compare.left, frame) - self.terms.linear(compare.right, frame)
        operator, sides = compare.operator, [(difference, off), (-difference, off)]
        if operator == "!=":
            below = self.matrix.add_binaries(self._part("chosen", frame))
            sides = [(difference, 1 - below), (-difference, off + below)]
        elif operator != "==":
            sides = sides[:1] if operator in ("<", "<=") else sides[1:]
        for excess, unless in sides:
            wrong = ~(excess.constant < np.inf)
            self.terms.ev.refuse(Code.OUT_OF_RANGE, compare, frame, wrong, lambda _: "no value can reach this side")
            kept = np.flatnonzero(excess.constants > -np.inf)
            site, excess, unless = self._part("case", frame).take(kept), excess.take(kept), unless.take(kept)
            if operator in ("<=", ">=", "==") and unless.is_void().all():  # so that it gives bounds to the others
                self.matrix.add_rows(site, excess, upper=0.0)
            else:
                self.alternatives.append(Alternative(site, compare, excess, unless))

    def _part(self, kind: str, frame: Frame) -> BlockOrigin:
        """The origin of a new block, with an entry for each of the frame's."""
        self._made[kind] += 1
        codes = Relation([frame[index] for index in frame.indices], frame.size)
        keys = Keys(tuple(map(self.terms.ev.store.axis, frame.indices)), (codes,))
        return replace(self.site.part(f"{kind}{self._made[kind]}"), keys=keys)


def _is_one(switch: Linear) -> Mask:
    return np.asarray(~switch.has_terms() & (switch.constant == 1))


def _without(dropped: Mask, frame: Frame, off: Linear) -> tuple[Frame, Linear]:
    if not dropped.any():
        return frame, off
    kept = np.flatnonzero(~dropped)
    return frame.take(kept), off.take(kept)
