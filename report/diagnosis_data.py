"""A diagnosis (IIS, relaxation or ray) as the data of the JSON object and of `Result.diagnosis`. Nothing is cut."""

from copy import deepcopy
from typing import Any

import numpy as np

from emlc.base.diagnostics import Span
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.listing import Listing
from emlc.report.entries import spelled_labels
from emlc.report.terminal.diagnosis import claim, uses
from emlc.solver.diagnose.findings import Diagnosis, Members, Recalled


def diagnosis_data(diagnosis: Diagnosis | Recalled) -> dict[str, Any]:
    if isinstance(diagnosis, Recalled):
        return deepcopy(diagnosis.data)
    return {
        "conflict": [_members(group, group.lower, group.upper) for group in diagnosis.conflict],
        "minimal": diagnosis.minimal,
        "whole": [_variable(group, span) for group, span in diagnosis.whole],
        "changes": [_members(group, misses) for group, misses in diagnosis.changes],
        "smallest": diagnosis.smallest,
        "runaway": [_variable(group, span, group.values) for group, span in diagnosis.runaway],
    }


def _members(members: Members, *numbers: Floats) -> dict[str, Any]:
    return {
        "kind": members.kind,
        "name": members.name,
        **_place(members.span),
        "unit": members.unit,
        "text": claim(members, 0),
        "entries": _entries(members.keys, *numbers),
        "data": {quote.name: _entries(quote.keys, quote.values) for quote in members.data},
    }


def _variable(listing: Listing, span: Span, *numbers: Floats) -> dict[str, Any]:
    return {"name": listing.name, **_place(span), "unit": listing.unit, "entries": _entries(listing.keys, *numbers)}


def _place(span: Span) -> dict[str, Any]:
    used_at = [{"file": use.source.path, "line": use.line} for use in uses(span)]
    return {"file": span.source.path, "line": span.line, "used_at": used_at}


def _entries(keys: Keys, *numbers: Floats) -> list[list[Any]]:
    labels = [spelled_labels(axis, codes, str) for axis, codes in zip(keys.axes, keys.codes(), strict=True)]
    finite = [
        np.where(np.isfinite(values), (values + 0.0).astype(object), np.array(None)).tolist() for values in numbers
    ]
    return list(map(list, zip(*labels, *finite, strict=True))) or [[]]
