"""Turns variables, named expressions and equations into columns and rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.records import record
from emlc.base.tolerances import ROUNDING_SUM, WHOLE_DATA
from emlc.compiler.assemble.disjunctions import disjunction
from emlc.compiler.assemble.quadratic_terms import QuadraticEvaluator
from emlc.compiler.bind.binder import entries_of
from emlc.compiler.evaluate.affine import Linearizer
from emlc.compiler.evaluate.constructs import Constructs, Implication, SemiContinuous, SosRule, identified
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import domain_keys, expand_in_order, nonzero_keys
from emlc.compiler.evaluate.store import Columns, Expressions, Store, Stored
from emlc.compiler.index.arrays import Array, Floats, Ints, broadcast, pick
from emlc.compiler.index.frame import Frame
from emlc.compiler.matrix.builder import BlockOrigin, Matrix, PlacedRows, crossing
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Role
from emlc.compiler.matrix.quadratic import Quadratic
from emlc.compiler.memory_guard import require_memory
from emlc.dsl.ir import nodes as t


@record
class EquationRows(Stored):
    """Where an equation's rows are. One with variables in an outer side has two blocks, whose duals add up."""

    blocks: tuple[PlacedRows, ...]
    sizes: tuple[int, ...]

    def duals(self, row_duals: Floats) -> tuple[Floats, Ints | None]:
        """One per entry, and the entries that have a row; None if all do."""
        values, has_row = np.zeros(self.keys.size), np.zeros(self.keys.size, bool)
        for (start, entries), size in zip(self.blocks, self.sizes, strict=True):
            at = slice(None) if entries is None else entries
            values[at] += row_duals[start : start + size]
            has_row[at] = True
        return values, None if has_row.all() else np.flatnonzero(has_row)


@record
class Fragment:
    """All that one statement adds to a build. The build cache keeps it, and uses it again where nothing has changed."""

    stored: Stored | None  # what later statements and the results read
    matrix: Matrix
    constructs: Constructs


def assemble(declaration: t.Assembled, store: Store, first_column: int, first_row: int) -> Fragment:
    """Makes a statement's columns and rows, numbered from the given ones. It changes nothing that it is given."""
    assembly = Assembly(store, Matrix(first_column=first_column, first_row=first_row), Constructs())
    assembly.add(declaration)
    matrix, made = assembly.matrix, assembly.constructs
    constructs = Constructs([*map(identified, made.valued)], [*map(identified, made.rules)])
    if makers := {int(construct.columns[0]): construct.site.construct for construct in constructs.valued}:
        matrix.columns = [
            replace(block, construct=makers.get(block.start, block.construct)) for block in matrix.columns
        ]
    return Fragment(assembly.stored, matrix, constructs)


@dataclass(eq=False)
class Assembly:
    """One statement's fragment while it is made."""

    store: Store
    matrix: Matrix
    constructs: Constructs
    stored: Stored | None = None

    def add(self, declaration: t.Assembled) -> None:
        ev = Evaluator(self.store, declaration)
        if isinstance(declaration, t.Recurrence):
            self._recurrence(declaration)
            return
        if isinstance(declaration, t.NamedExpr):
            self.stored = _expression(declaration, Linearizer(ev, self.matrix, self.constructs))
            return
        keys, frame = entries_of(declaration, ev)
        site = BlockOrigin(declaration.name, declaration.name, declaration.span, keys, Role.DECLARED)
        terms = Linearizer(ev, self.matrix, self.constructs)
        match declaration:
            case t.Var(state_of=named) if named:
                self.stored = Columns(keys, self.matrix.width)
                self.matrix.add_columns(replace(site, statement=named, role=Role.RECURRENCE))
            case t.Var():
                self.stored = self._variable(declaration, site, frame, ev)
            case t.SpecialOrder():
                self._special_order(declaration, site, frame, terms)
            case t.Equation():
                if declaration.is_formula:
                    self.constructs.rules.append(disjunction(declaration.body, site, frame, terms, self.matrix))
                elif declaration.trigger is None:
                    self.stored = self._equation(declaration, site, frame, terms)
                else:
                    self._implication(declaration, site, frame, terms)
            case _:
                assert_never(declaration)

    def _recurrence(self, recurrence: t.Recurrence) -> None:
        """Writes `state == step` for each entry of each expression that has a state."""
        from emlc.compiler.assemble.recurrences import refuse_circle

        refuse_circle(recurrence, self.store, self.matrix.width)
        for named in recurrence.members:
            if named.state and named.step:
                state, ev = self.store.get(named.state, Columns), Evaluator(self.store, named)
                frame = Frame.over(state.keys, named.domain.indices)
                step = _finite(named.step, frame, Linearizer(ev, self.matrix, self.constructs))
                site = BlockOrigin(f"{named.name}.step", named.name, named.step.span, state.keys, Role.RECURRENCE)
                body = Linear.of(state.start + np.arange(frame.size)) - step.variables
                self.matrix.add_rows(site, body, step.constant, step.constant)

    def _variable(self, variable: t.Var, site: BlockOrigin, frame: Frame, ev: Evaluator) -> Columns:
        size, integer = frame.size, bool(variable.traits & {"binary", "integer"})
        asked = [_bound(variable.lower, -np.inf, frame, ev), _bound(variable.upper, np.inf, frame, ev)]
        if "binary" in variable.traits:
            asked = [np.maximum(asked[0], 0.0), np.minimum(asked[1], 1.0)]
        lower, upper = (np.ceil(asked[0] - WHOLE_DATA) + 0.0, np.floor(asked[1] + WHOLE_DATA)) if integer else asked
        if "semicontinuous" in variable.traits:
            empty = lower > upper  # then only 0 is left
            lower, upper = np.where(empty, 0.0, lower), np.where(empty, 0.0, upper)
            columns = self.matrix.add_columns(site, np.minimum(lower, 0), np.maximum(upper, 0), integer)
            split = np.flatnonzero(broadcast((lower > 0) | (upper < 0), size))
            sides = (broadcast(pick(side, split), len(split)) for side in (lower, upper))
            self.constructs.rules.append(SemiContinuous(site.take(split), columns[split], *sides))
            return Columns(site.keys, self.matrix.width - size)
        lower = np.where((lower > upper) & (lower - upper <= ROUNDING_SUM * abs(upper)), upper, lower)
        suffix = ", as a whole number" if integer else ""
        low, high = (broadcast(side, size) for side in asked)
        self.matrix.contradict(Code.CROSSED_BOUNDS, site, lower > upper, lambda at: crossing(at, low, high) + suffix)
        self.matrix.add_columns(site, lower, upper, integer)
        return Columns(site.keys, self.matrix.width - size)

    def _equation(self, equation: t.Equation, site: BlockOrigin, frame: Frame, terms: Linearizer) -> EquationRows:
        body, lower, upper = _sides(equation, frame, terms)
        rows: list[tuple[BlockOrigin, Linear, Array | float, Array | float]]
        if lower and upper and lower is not upper and (lower.terms or upper.terms):
            rows = [
                (site.part("lower", Role.LOWER_SIDE), body - lower.variables, lower.constant, np.inf),
                (site.part("upper", Role.UPPER_SIDE), body - upper.variables, -np.inf, upper.constant),
            ]
        else:
            side = lower or upper
            assert side is not None
            low, high = lower.constant if lower else -np.inf, upper.constant if upper else np.inf
            rows = [(site, body - side.variables, low, high)]
        blocks = tuple(self.matrix.add_rows(*row) for row in rows)
        return EquationRows(site.keys, blocks, tuple(frame.size if at is None else len(at) for _, at in blocks))

    def _implication(self, equation: t.Equation, site: BlockOrigin, frame: Frame, terms: Linearizer) -> None:
        """Records an indicator constraint for each side. An entry whose trigger is always 0 is left out."""
        assert equation.trigger is not None
        with terms.ev.faults.refused():
            trigger = terms.switch(equation.trigger, frame)
        live = np.flatnonzero(~trigger.is_void())
        site, frame, trigger = site.take(live), frame.take(live), trigger.take(live)
        body, lower, upper = _sides(equation, frame, terms)
        sides = ("lower", Role.LOWER_SIDE, lower and lower - body), ("upper", Role.UPPER_SIDE, upper and body - upper)
        for name, role, excess in sides:
            if excess:
                wrong = ~(excess.constant < np.inf)
                terms.ev.refuse(
                    Code.OUT_OF_RANGE, equation.body, frame, wrong, lambda _: "no value can reach this side"
                )
                kept = np.flatnonzero(excess.constants > -np.inf)
                self.constructs.rules.append(
                    Implication(site.take(kept).part(name, role), trigger.take(kept), excess.take(kept))
                )

    def _special_order(self, order: t.SpecialOrder, site: BlockOrigin, frame: Frame, terms: Linearizer) -> None:
        inner = expand_in_order(order.members.domain, frame, terms.ev)
        members = _finite(order.members.body, inner, terms)
        self.constructs.rules.append(SosRule(site, members, inner.origins(frame), order.width))


def _bound(expr: t.Expr | None, free: float, frame: Frame, ev: Evaluator) -> Floats:
    if expr is None:
        return np.asarray(free)
    values = ev.known(expr, frame)
    ev.refuse(
        Code.OUT_OF_RANGE, expr, frame, values == -free, ev.about(expr, frame, values, "is {}: no value is beyond it")
    )
    return values


def _sides(equation: t.Equation, frame: Frame, terms: Linearizer) -> tuple[Linear, Linear | None, Linear | None]:
    with terms.ev.faults.refused():
        parts = dict.fromkeys((equation.body, equation.lower, equation.upper))
        sides = {part: terms.linear(part, frame) for part in parts if part}
    lower, upper = (sides[side] if side else None for side in (equation.lower, equation.upper))
    return sides[equation.body], lower, upper


def _finite(expr: t.Expr, frame: Frame, terms: Linearizer) -> Linear:
    with terms.ev.faults.refused():
        linear = terms.linear(expr, frame)
    return _with_finite_constant(linear, expr, frame, terms.ev)


def _with_finite_constant(linear: Linear, expr: t.Expr, frame: Frame, ev: Evaluator) -> Linear:
    cause = ev.about(expr, frame, linear.constant, "has a constant part of {}")
    ev.refuse(Code.OUT_OF_RANGE, expr, frame, ~np.isfinite(linear.constant), cause)
    return linear


def _expression(named: t.NamedExpr, terms: Linearizer) -> Expressions:
    """Works out a named expression. Many terms are merged, or a chain of expressions would double them at each link."""
    domain = domain_keys(named.domain, terms.ev)
    keys = nonzero_keys(named.domain, domain, named.body, terms.ev) or domain
    require_memory(keys.size, named.span)
    frame = Frame.over(keys, named.domain.indices)
    with terms.ev.faults.refused():
        whole = (
            QuadraticEvaluator(terms).of(named.body, frame)
            if named.quadratic
            else Quadratic(terms.linear(named.body, frame))
        )
    linear = _with_finite_constant(whole.linear, named.body, frame, terms.ev)
    linear = linear.cleaned() if len(linear.terms) > 32 else linear
    return Expressions(keys, linear, None if keys is domain else domain, whole.products, terms.chained)
