"""The values of the parameters that a model's page names, which are kept with its results."""

from __future__ import annotations

import numpy as np

from emlc.compiler.bind.binder import entries_of
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.index.arrays import broadcast
from emlc.compiler.index.listing import Listing
from emlc.dsl.ir import nodes as t


def parameter_listing(param: t.Param, ev: Evaluator) -> Listing:
    """The entries that have a value or a default."""
    keys, frame = entries_of(param, ev)
    entry = t.Ref(param.span, param, tuple(t.IndexRef(param.span, index) for index in param.axes))
    values = np.array(
        broadcast(ev.known(t.Fallback(param.span, entry, t.Number(param.span, _NONE)), frame), frame.size)
    )
    known = np.flatnonzero(values != _NONE)
    return Listing(param.name, "param", param.description, str(param.unit), keys.take(known), values[known])


_NONE = -np.finfo(float).max  # marks an entry without a value, as the evaluator takes NaN for a fault
