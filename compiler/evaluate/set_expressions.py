"""Evaluates set expressions, whose members may differ from one entry of a frame to the next."""

from __future__ import annotations

import numpy as np

from emlc.base.codes import Code
from emlc.base.records import record
from emlc.compiler.evaluate.context import Context
from emlc.compiler.evaluate.join_planner import expand_in_order
from emlc.compiler.evaluate.store import Store, Stored
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, Mask, broadcast, concat_ranges
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys, entry_name
from emlc.compiler.index.relation import Relation, distinct_tuples
from emlc.compiler.index.symbols import Symbols
from emlc.compiler.memory_guard import require_memory
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t


@record
class Family(Stored):
    """An array of sets. Of the subscripts in `domain`, those in `valued` have members, or are known to have none."""

    domain: Keys
    valued: Relation


def symbols_of(store: Store, root: t.Set) -> Symbols:
    labels = store.labels(root)
    assert isinstance(labels, Symbols)
    return labels


def entries_in(keys: Keys, codes: list[Ints], size: int) -> Ints:
    return broadcast(keys.entries([factor.find(codes[axes]) for factor, axes in keys.spans()]), size)


def columns_of(parts: tuple[t.Expr, ...], frame: Frame, ev: Context) -> list[Ints]:
    return [broadcast(ev.known(part, frame), frame.size) for part in parts]


def set_table(expr: t.SetExpr, frame: Frame, ev: Context) -> tuple[Relation, list[Ints]]:
    if not frame.size:
        return Relation([NO_INTS] * expr.width), []
    if isinstance(expr, m.Named):
        return ev.store.members(expr.set), _subscripts(expr, frame, ev)
    if not expr.free:
        return Relation(_computed(expr, frame.take(np.zeros(1, np.int64)), ev)[1:]), []
    each, rank = frame.distinct(expr.free)
    return Relation(_computed(expr, each, ev)), [np.arange(frame.size) if rank is None else rank]


def members(expr: t.SetExpr, frame: Frame, ev: Context) -> list[Ints]:
    """A column with the entry that owns each member, ascending, and a column for each part of the members."""
    relation, keys = set_table(expr, frame, ev)
    first, count = matches(relation, keys, frame.size)
    require_memory(int(count.sum()), expr.span)
    owners, rows = concat_ranges(first, count)
    rows = relation.grouped(tuple(range(len(keys)))).rows(rows) if keys else rows
    return [owners, *(column[rows] for column in relation.columns[len(keys) :])]


def contains(expr: t.SetExpr, parts: list[Ints], frame: Frame, ev: Context) -> Mask:
    """Whether each entry's tuple is in its set. A product or a range is not written out for that."""
    if factors := _factors(expr):
        ends = np.cumsum([factor.width for factor in factors]).tolist()
        tests = [contains(f, parts[end - f.width : end], frame, ev) for f, end in zip(factors, ends, strict=True)]
        return np.asarray(np.logical_and.reduce(tests))
    if isinstance(expr, m.Progression):
        low, step, count = _steps(expr, frame, ev)
        numbers = symbols_of(ev.store, expr.root).sizes[parts[0]]
        place = np.rint((numbers - low) / step)
        return np.asarray((place >= 0) & (place < count) & (low + place * step == numbers))
    relation, keys = set_table(expr, frame, ev)
    return relation.find([*keys, *parts]) >= 0


def _factors(expr: t.SetExpr) -> list[t.SetExpr]:
    """The sets of which it is the Cartesian product, if it plainly is one."""
    if isinstance(expr, m.Operation) and expr.operators[0] == "cross":
        return list(expr.operands)
    if not isinstance(expr, m.Image) or expr.domain.conditions:
        return []
    if tuple(part.index if isinstance(part, t.IndexRef) else None for part in expr.parts) != expr.domain.indices:
        return []
    factors: list[t.SetExpr] = []
    for binder in expr.domain.binders:
        if isinstance(binder, t.ComputedBinder) and not binder.members.free and not any(binder.picks):
            factors.append(binder.members)
        elif isinstance(binder.set, m.Set) and binder.indices == binder.fresh:
            factors.append(m.Named(expr.span, binder.set.width, binder.set, ()))
        else:
            return []
    return factors


def matches(relation: Relation, keys: list[Ints], size: int) -> tuple[Ints | int, Ints]:
    return relation.grouped(tuple(range(len(keys)))).match(keys) if keys else (0, broadcast(relation.size, size))


def _subscripts(expr: m.Named, frame: Frame, ev: Context) -> list[Ints]:
    if not expr.subscripts:
        return []
    family, keys = ev.store.get(expr.set, Family), columns_of(expr.subscripts, frame, ev)

    def cause(at: int) -> str:
        name = entry_name(expr.set.name, [family.keys.axes[0].text(column[at]) for column in keys])
        inside = entries_in(family.domain, keys, frame.size)[at] >= 0
        return f"the set `{name}` has no data" if inside else f"`{name}` is outside the domain of `{expr.set.name}`"

    ev.refuse(Code.MISSING_VALUE, expr, frame, family.valued.find(keys) < 0, cause)
    return keys


def _computed(expr: t.SetExpr, frame: Frame, ev: Context) -> list[Ints]:
    match expr:
        case m.Progression():
            return _progression(expr, frame, ev)
        case m.Listed():
            rows = [[np.arange(frame.size), *columns_of(parts, frame, ev)] for parts in expr.tuples]
            columns = _merged(rows or [[NO_INTS] * (expr.width + 1)])
            if repeat := Relation(columns).first_repeat():
                twice = np.arange(frame.size) == columns[0][repeat[0]]
                ev.refuse(Code.REPEATED_KEY, expr, frame, twice, lambda _: "this set lists a member twice")
            return columns
        case m.Image():
            inner = expand_in_order(expr.domain, frame, ev)
            return [*distinct_tuples([inner.origins(frame), *columns_of(expr.parts, inner, ev)], inner.size).columns]
        case m.Choice():
            chosen, rows = ev.truth(expr.condition, frame), []
            for at, branch in (np.flatnonzero(chosen), expr.then), (np.flatnonzero(~chosen), expr.otherwise):
                owners, *parts = members(branch, frame.take(at), ev)
                rows.append([at[owners], *parts])
            return _merged(rows)
    assert isinstance(expr, m.Operation)
    left = members(expr.operands[0], frame, ev)
    for operator, operand in zip(expr.operators, expr.operands[1:], strict=True):
        if operator in ("inter", "diff"):
            shared = contains(operand, left[1:], frame.take(left[0]), ev)
            left = [column[shared == (operator == "inter")] for column in left]
            continue
        right = members(operand, frame, ev)
        if operator == "cross":
            counts = np.bincount(right[0], minlength=frame.size)
            require_memory(int(counts[left[0]].sum()), expr.span)
            ours, theirs = concat_ranges((counts.cumsum() - counts)[left[0]], counts[left[0]])
            left = [*(column[ours] for column in left), *(column[theirs] for column in right[1:])]
        else:
            left = _merged([left if operator == "union" else _without(left, right), _without(right, left)])
    return left


def _without(columns: list[Ints], others: list[Ints]) -> list[Ints]:
    kept = Relation(others).find(columns) < 0
    return [column[kept] for column in columns]


def _merged(parts: list[list[Ints]]) -> list[Ints]:
    columns = [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]


def _steps(expr: m.Progression, frame: Frame, ev: Context) -> tuple[Floats, Floats, Floats]:
    low, high, step = (broadcast(ev.known(part, frame), frame.size) for part in (expr.low, expr.high, expr.step))
    count = np.maximum(np.floor((high - low) / step) + 1, 0)
    ev.refuse(Code.OUT_OF_RANGE, expr, frame, (step == 0) | ~(count < 2**31), lambda _: "this range has no end")
    return low, step, count


def _progression(expr: m.Progression, frame: Frame, ev: Context) -> list[Ints]:
    low, step, count = _steps(expr, frame, ev)
    require_memory(int(count.sum()) + 4 * int(count.max()), expr.span)  # a new symbol takes more room than an entry
    owners, places = concat_ranges(0, count.astype(np.int64))
    codes = symbols_of(ev.store, expr.root).codes_of_values(low[owners] + places * step[owners])
    return [*distinct_tuples([owners, codes], len(owners)).columns]
