"""The data behind some entries of a statement, so that a message can name the numbers to look at."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from emlc.compiler.arrays import Floats, Ints, spread
from emlc.compiler.evaluate import Evaluator
from emlc.compiler.frame import Frame
from emlc.compiler.keys import Keys
from emlc.compiler.store import Numbers, Store
from emlc.dsl import typed as t
from emlc.dsl.diagnostics import ModelError

_MOST_FOLLOWED = 40


class Quote(NamedTuple):
    name: str
    unit: str
    keys: Keys
    values: Floats


@np.errstate(all="ignore")
def quotes(declaration: t.Declaration, parts: list[t.Expr], keys: Keys, store: Store) -> list[Quote]:
    """The parameters that `parts` read at `keys`, nearest first. One that is computed gives way to its own data.

    What is read only inside a sum is left out: the row's coefficients show it.
    """
    found: dict[t.Param, Ints] = {}
    waiting, followed = [(declaration, parts, keys)], 0
    while waiting and followed < _MOST_FOLLOWED:
        (one, parts, keys), followed = waiting.pop(0), followed + 1
        frame, ev = Frame.over(keys, one.domain.indices), Evaluator(store, one)
        for ref in (ref for part in parts for ref in _references(part) if ref.free <= set(frame.indices)):
            target, entries = ref.target, _entries(ref, frame, ev)
            body = target.body if isinstance(target, t.NamedExpr) else getattr(target, "content", None)
            inner = _references(body) if isinstance(body, t.Expr) else []
            if inner and len(entries) and isinstance(body, t.Expr):
                waiting.append((target, [body], store.keys(target).take(entries)))
            if isinstance(target, t.Param) and not (inner and all(each.free <= set(target.axes) for each in inner)):
                found[target] = np.union1d(found.get(target, entries), entries)
    stored = {target: store.get(target, Numbers) for target in found}
    known = {target: at[np.isfinite(stored[target].values[at])] for target, at in found.items()}
    return [
        Quote(target.name, str(target.unit), stored[target].keys.take(at), stored[target].values[at])
        for target, at in known.items()
        if len(at)
    ]


def _references(expr: t.Expr) -> list[t.Ref]:
    refs = [node for node in expr.walk() if isinstance(node, t.Ref) and _has_numbers(node.target)]
    return sorted(refs, key=lambda ref: ref.span.start)[:_MOST_FOLLOWED]


def _has_numbers(target: t.Declaration) -> bool:
    return isinstance(target, t.NamedExpr) or (isinstance(target, t.Param) and not target.label_set)


def _entries(ref: t.Ref, frame: Frame, ev: Evaluator) -> Ints:
    """A reference that an `if` guards in the model may be faulty here, and then reads nothing."""
    with suppress(ModelError), ev.faults.caught(frame):
        entries = np.unique(spread(ev.entries(ref, frame), frame.size))
        return entries[entries >= 0]
    return np.zeros(0, np.int64)
