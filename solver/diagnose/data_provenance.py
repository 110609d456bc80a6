"""Data provenance: the parameters behind some entries of a statement, for a message to quote."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.join_planner import expand
from emlc.compiler.evaluate.store import Numbers, Store
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.keys import Keys
from emlc.dsl.ir import nodes as t

_MOST_FOLLOWED = 40


class Quote(NamedTuple):
    name: str
    unit: str
    keys: Keys
    values: Floats


@np.errstate(all="ignore")
def quotes(declaration: t.Declaration, parts: list[t.Expr], keys: Keys, store: Store) -> list[Quote]:
    """The parameters that `parts` read at `keys`, nearest first. One that is computed gives way to its own data."""
    found: dict[t.Param, Ints] = {}
    waiting, followed = [(declaration, parts, keys)], 0
    while waiting and followed < _MOST_FOLLOWED:
        (owner, parts, keys), followed = waiting.pop(0), followed + 1
        frame, ev = Frame.over(keys, owner.domain.indices), Evaluator(store, owner)
        for target, entries in islice(_read(parts, frame, ev), _MOST_FOLLOWED):
            if formula := _formula(target):
                waiting.append((target, [formula], store.keys(target).take(entries)))
            elif isinstance(target, t.Param):
                found[target] = np.union1d(found.get(target, entries), entries)
    stored = {target: store.get(target, Numbers) for target in found}
    known = {target: at[np.isfinite(stored[target].values[at])] for target, at in found.items()}
    return [
        Quote(target.name, str(target.unit), stored[target].keys.take(at), stored[target].values[at])
        for target, at in known.items()
        if len(at)
    ]


def _formula(target: t.Declaration) -> t.Expr | None:
    """What to look into. A parameter that adds up others, or is made of plain numbers, says more by itself."""
    if isinstance(target, t.NamedExpr):
        return target.body
    if isinstance(target, t.Param) and isinstance(target.content, t.Expr):
        nodes = list(target.content.walk())
        if any(map(_has_numbers, nodes)) and not any(isinstance(node, t.Aggregate) for node in nodes):
            return target.content
    return None


def _has_numbers(node: t.Expr) -> bool:
    target = node.target if isinstance(node, t.Ref) else None
    return isinstance(target, t.NamedExpr) or (isinstance(target, t.Param) and not target.label_set)


def _read(parts: Sequence[t.Expr], frame: Frame, ev: Evaluator) -> Iterator[tuple[t.Declaration, Ints]]:
    """Each name's entries, in the order written. What an `if` guards may be faulty here, and then reads nothing."""
    waiting, seen = [(part, frame) for part in reversed(parts)], set[t.Expr]()
    while waiting:
        (node, frame), entries = waiting.pop(), NO_INTS
        if node in seen or not frame.size:
            continue
        seen.add(node)
        with suppress(ModelError), ev.faults.caught(frame):
            if isinstance(node, t.Ref) and _has_numbers(node):
                entries = np.unique(broadcast(ev.entries(node, frame), frame.size))
            elif type(node) is t.Aggregate and node.name == "sum":
                waiting.append((node.body, expand(node.domain, frame, ev, node.body)))
            elif isinstance(node, t.If):
                chosen = ev.truth(node.condition, frame)
                waiting += [(node.otherwise, frame.where(~chosen)), (node.then, frame.where(chosen))]
            elif not isinstance(node, t.Ref | t.Aggregate):
                waiting += [(child, frame) for child in reversed(node.subexpressions)]
        if isinstance(node, t.Ref) and (entries >= 0).any():
            yield node.target, entries[entries >= 0]
