"""Evaluates the sets that are computed: ranges, sorted values, set algebra and `setof`."""

from __future__ import annotations

from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import did_you_mean, error, listed
from emlc.base.tolerances import WHOLE_DATA
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import expand, expand_in_order
from emlc.compiler.evaluate.store import Store
from emlc.compiler.evaluate.subscripts import NO_INTEGER, translation
from emlc.compiler.index.arrays import Floats, Ints, broadcast, distinct
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation, distinct_tuples
from emlc.compiler.memory_guard import require_memory
from emlc.dsl.ir import nodes as t

_DECIMALS = 12  # that a range with a fractional step keeps, so that 3 * 0.1 is the label 0.3


def numbers_of(content: t.Range | t.Sorted | t.SetOf, ev: Evaluator) -> Floats:
    """The members of a set of numbers."""
    match content:
        case t.Range():
            return _range(content, ev)
        case t.Sorted():
            frame = expand(content.domain, Frame(), ev)
            numbers = np.unique(np.concatenate([broadcast(ev.known(x, frame), frame.size) for x in content.values]))
            return np.asarray((numbers[::-1] if content.descending else numbers) + 0.0)
        case t.SetOf():
            (numbers,) = _columns(content, ev)
            numbers = np.where(abs(numbers - np.rint(numbers)) <= WHOLE_DATA, np.rint(numbers), numbers) + 0.0
            return np.asarray(numbers[distinct(numbers)[0]])
        case _:
            assert_never(content)


def _range(content: t.Range, ev: Evaluator) -> Floats:
    if content.step is None:
        first, last = (ev.whole(end, Frame()).item() for end in (content.low, content.high))
        require_memory(last - first + 1, ev.statement.span)
        return np.arange(first, last + 1, dtype=np.float64)
    low, high, step = (ev.known(part, Frame()).item() for part in (content.low, content.high, content.step))
    if not step or not np.isfinite([low, high, step, (high - low) / step]).all():
        message = f"the range {low:g}..{high:g} by {step:g} has no end"
        raise error(Code.OUT_OF_RANGE, message, content.step.span, "give it finite ends, and a step other than 0")
    count = int(np.floor((high - low) / step + WHOLE_DATA)) + 1
    require_memory(count, ev.statement.span)
    numbers = low + step * np.arange(max(count, 0))
    decimals = _DECIMALS - int(np.floor(np.log10(max(abs(low), abs(high), abs(step)))))
    return np.asarray((numbers if step.is_integer() and low.is_integer() else numbers.round(decimals)) + 0.0)


def _columns(content: t.SetOf, ev: Evaluator) -> list[Floats]:
    frame = expand_in_order(content.domain, Frame(), ev)
    return [broadcast(ev.known(part, frame), frame.size) for part in content.parts]


def tuples_of(target: t.Set, content: t.Combination | t.SetOf, ev: Evaluator) -> Relation:
    """The members of a subset."""
    if isinstance(content, t.SetOf):
        columns = [np.array(column, np.int64) for column in _columns(content, ev)]
        return distinct_tuples(columns, len(columns[0]))
    members = Relation(_recoded(content.operands[0], target, ev.store))
    for operator, operand in zip(content.operators, content.operands[1:], strict=True):
        codes = _recoded(operand, target, ev.store)
        match operator:
            case "union":
                joined = [np.concatenate(pair) for pair in zip(members.columns, codes, strict=True)]
                members = distinct_tuples(joined, len(joined[0]))
            case "inter" | "diff":
                shared = Relation(codes).find(members.columns) >= 0
                members = members.take(np.flatnonzero(shared == (operator == "inter")))
            case _:
                assert_never(operator)
    return members


def labels_of(content: t.Combination, store: Store) -> Labels:
    """The members of a root set that joins others."""
    first, *others = (_texts(operand, store) for operand in content.operands)
    members, seen = dict.fromkeys(first), set(first)
    for operator, operand, texts in zip(content.operators, content.operands[1:], others, strict=True):
        if operator == "union":
            members |= dict.fromkeys(texts)
            seen.update(texts)
            continue
        if operand.root and _is_typed(operand.root):
            for at in (at for at, text in enumerate(texts) if text not in seen):
                raise _unknown(operand.root, texts[at], "the sets before it", [*members])
        kept = set(texts)
        members = {text: None for text in members if (text in kept) == (operator == "inter")}
    return Labels(list(members))


def _texts(members: t.Set, store: Store) -> list[str]:
    keys = store.keys(members)
    return list(map(keys.axes[0].text, keys.factors[0].columns[0].tolist()))


def _recoded(operand: t.Set, target: t.Set, store: Store) -> list[Ints]:
    """An operand's tuples in the codes of `target`, without those that hold a label which it cannot have."""
    columns, kept = [], np.ones(store.members(operand).size, bool)
    for codes, theirs, ours in zip(store.members(operand).columns, operand.axes, target.axes, strict=True):
        if theirs.root is not ours.root:
            codes = _translated(codes, theirs.root, ours.root, store)
            kept &= codes != (-1 if ours.root else NO_INTEGER)
        columns.append(codes)
    return [column[kept] for column in columns]


def _translated(codes: Ints, source: t.Set | None, root: t.Set | None, store: Store) -> Ints:
    if source is None:
        assert root is not None
        return store.labels(root).codes_of_numbers(codes.astype(np.float64))
    if root is None:
        numbers = store.labels(source).numbers
        return np.asarray(np.where(numbers == np.rint(numbers), numbers, NO_INTEGER).astype(np.int64)[codes])
    found = translation(source, root, store)
    if _is_typed(source) and not root.listed:
        for at in np.flatnonzero(found < 0).tolist():
            raise _unknown(source, store.labels(source).texts[at], f"`{root.name}`", store.labels(root).texts)
    return np.asarray(found[codes])


def _is_typed(root: t.Set) -> bool:
    """Whether its labels stand in braces, so that one which matches nothing is a typing error."""
    return root.listed and isinstance(root.content, t.From) and isinstance(root.content.table, t.Cells)


def _unknown(root: t.Set, text: str, where: str, known: list[str]) -> Exception:
    hint = did_you_mean(text, known) or f"the members are {listed(known)}"
    return error(Code.UNKNOWN_LABEL, f"`{text}` is not in {where}", root.span, hint)
