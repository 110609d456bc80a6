"""Overrides, which a study or a fixed design makes for one run: inputs, the objective, and rows of its own."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.evaluate.store import Columns, Expressions, Store
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys, entry_name
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.matching import entries_among, mismatch
from emlc.compiler.index.relation import Relation
from emlc.compiler.matrix.builder import BlockOrigin, Matrix
from emlc.compiler.matrix.linear import Linear
from emlc.compiler.matrix.problem import Role
from emlc.compiler.matrix.quadratic import Products, Quadratic
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program


class Input(NamedTuple):
    """A set, table or parameter; or, with `labels`, one entry of a parameter."""

    name: str
    labels: tuple[str, ...] = ()

    def __str__(self) -> str:
        return entry_name(self.name, self.labels)


class BoundRow(NamedTuple):
    """Holds each entry of a variable or expression within bounds. `entries` says which entries those were for."""

    name: str
    lower: Floats | float
    upper: Floats | float
    entries: str | None = None


class Fixed(NamedTuple):
    """Holds each entry of a variable or expression at the value that an earlier result has for the same labels."""

    saved: Listing


class Cut(NamedTuple):
    """One row: `lower <= sum of weights * entries <= upper`, over some variables."""

    weights: tuple[tuple[str, Floats], ...]
    lower: float
    upper: float


class Totals(NamedTuple):
    """For each of these first labels, holds the sum over a name's further indices at a value."""

    name: str
    labels: tuple[tuple[str, ...], ...]
    values: Floats


class Shared(NamedTuple):
    """Sets a free column equal to each entry of a variable or expression, which other problems can then be tied to.

    No formulation can then rely on moving those entries."""

    name: str


@dataclass(frozen=True)
class Overrides:
    """With a `goal`, that weighted sum of names plus `shift` is minimised in place of the objective."""

    inputs: tuple[tuple[Input, object], ...] = ()
    goal: tuple[tuple[str, float], ...] = ()
    shift: float = 0.0
    rows: tuple[BoundRow | Cut | Fixed | Totals | Shared, ...] = ()


class RunObjective(NamedTuple):
    name: str
    maximize: bool
    linear: Linear
    products: tuple[Products, ...] = ()


def entries_digest(keys: Keys) -> str:
    digest = hashlib.sha256(repr([axis.labels.texts if axis.labels else None for axis in keys.axes]).encode())
    for codes in keys.codes():
        digest.update(codes.astype("<i8").tobytes())
    return digest.hexdigest()


def groups_of(keys: Keys, labels: Sequence[tuple[str, ...]]) -> Ints:
    """For each entry, the place among `labels` of those that it begins with, or -1."""
    width = len(labels[0])
    return entries_among(Keys(keys.axes[:width], (Relation(keys.codes()[:width], keys.size),)), _keys_of(labels))


def _keys_of(labels: Sequence[tuple[str, ...]]) -> Keys:
    columns = [(Labels(list(dict.fromkeys(texts))), list(texts)) for texts in zip(*labels, strict=True)]
    codes = [own.codes_of_texts(texts) for own, texts in columns]
    return Keys(tuple(Axis("", own) for own, _ in columns), (Relation(codes),) if codes else ())


def objective_of(
    variant: Overrides, program: Program, named: Mapping[str, t.Declaration], store: Store
) -> RunObjective:
    """The objective of a run. A variant's own goal takes the name and the sense of its first part."""
    if variant.goal:
        name, weight = variant.goal[0]
        parts = [_whole(named[part], store) * share for part, share in variant.goal]
        loss = Quadratic.sum([*parts, Quadratic(Linear(1, variant.shift))])
        maximize, whole = weight < 0, loss * -1.0 if weight < 0 else loss
    elif own := program.objective:
        name, maximize, whole = own.name, own.maximize, _whole(own, store)
    else:
        return RunObjective("", False, Linear(1))
    return RunObjective(name, maximize, whole.linear, whole.products)


def add_rows(variant: Overrides, named: Mapping[str, t.Declaration], store: Store, matrix: Matrix) -> None:
    """Adds a variant's rows. They go in before linearisation, since they bear on which formulations are exact."""
    for number, row in enumerate(variant.rows, 1):
        match row:
            case Fixed():
                _fix(named[row.saved.name], row.saved, store, matrix)
            case Totals():
                _total(named[row.name], row, store, matrix)
            case Shared():
                declared = named[row.name]
                origin = BlockOrigin(f"{row.name}.shared", row.name, declared.span, store.keys(declared), Role.OVERRIDE)
                matrix.add_rows(origin, _linear(declared, store) - Linear.of(matrix.add_columns(origin)), 0.0, 0.0)
            case BoundRow() | Cut():
                _limit_or_cut(row, number, named, store, matrix)
            case _:
                assert_never(row)


def _limit_or_cut(
    row: BoundRow | Cut, number: int, named: Mapping[str, t.Declaration], store: Store, matrix: Matrix
) -> None:
    first = named[row.name if isinstance(row, BoundRow) else row.weights[0][0]]
    keys = store.keys(first) if isinstance(row, BoundRow) else Keys()
    if isinstance(row, Cut):
        parts = (_linear(named[name], store) * weights for name, weights in row.weights)
        body = Linear.sum([part.summed(np.zeros(part.size, np.int64), 1) for part in parts])
    elif row.entries is None or row.entries == entries_digest(keys):
        body = _linear(first, store)
    else:
        message = f"`{first.name}` has other entries in this run than in the one that it is fixed from"
        raise error(Code.BAD_STUDY, message, first.span, "vary only inputs that leave its domain alone")
    site = BlockOrigin(f"{first.name}.study{number}", first.name, first.span, keys, Role.OVERRIDE)
    largest = abs(body.merged.coefficients).max(initial=0)
    factor = 1 / largest if 0 < largest < 1 else 1.0  # a solver would not notice that a tiny row is missed
    matrix.add_rows(site, body * factor, row.lower * factor, row.upper * factor)


def _fix(declaration: t.Declaration, saved: Listing, store: Store, matrix: Matrix) -> None:
    """Fixes every entry at its saved value. A saved entry that the model no longer has does no harm if it is 0."""
    name, span, keys = declaration.name, declaration.span, store.keys(declaration)
    hint = "fix it at a result that has the same entries and unit"
    if fault := mismatch(saved, keys, str(declaration.unit)):
        raise error(Code.OTHER_MODEL, fault, span, hint)
    entries, values = entries_among(saved.keys, keys), np.full(keys.size, np.nan)
    values[entries[entries >= 0]] = saved.values[entries >= 0]
    for entry in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        raise error(Code.OTHER_MODEL, f"the saved result has no value for `{keys.name(name, entry)}`", span, hint)
    for entry in np.flatnonzero((entries < 0) & (abs(saved.values) > SOLVED_NOISE))[:1].tolist():
        message = (
            f"`{saved.keys.name(name, entry)}` is {saved.values[entry]:g} in the saved result, and not in this model"
        )
        raise error(Code.OTHER_MODEL, message, span, hint)
    matrix.add_rows(
        BlockOrigin(f"{name}.fixed", name, span, keys, Role.OVERRIDE), _linear(declaration, store), values, values
    )


def _total(declaration: t.Declaration, totals: Totals, store: Store, matrix: Matrix) -> None:
    groups, name = groups_of(store.keys(declaration), totals.labels), declaration.name
    counted = np.flatnonzero(groups >= 0)
    body = _linear(declaration, store).take(counted).summed(groups[counted], len(totals.labels))
    site = BlockOrigin(f"{name}.total", name, declaration.span, _keys_of(totals.labels), Role.OVERRIDE)
    matrix.add_rows(site, body, totals.values, totals.values)


def _linear(declaration: t.Declaration, store: Store) -> Linear:
    """A name as the body of rows."""
    whole = _whole(declaration, store)
    if any(len(group.owners) for group in whole.products):
        message = f"`{declaration.name}` is quadratic, so no row can fix it or hold it within a limit"
        hint = "keep it as the objective, and limit or fix the others: a `sweep` of such a limit gives a Pareto front"
        raise error(Code.NONLINEAR, message, declaration.span, hint)
    return whole.linear


def _whole(declaration: t.Declaration, store: Store) -> Quadratic:
    if isinstance(declaration, t.Var):
        columns = store.get(declaration, Columns)
        return Quadratic(Linear.of(columns.start + np.arange(columns.keys.size)))
    return store.get(declaration, Expressions).whole
