"""One entry of a result, found by its labels."""

from collections.abc import Sequence
from numbers import Real
from unicodedata import normalize

import numpy as np

from emlc.base.diagnostics import UsageError, did_you_mean
from emlc.compiler.index.arrays import Ints
from emlc.compiler.index.keys import Axis, entry_name
from emlc.compiler.index.labels import Labels, numeral
from emlc.compiler.index.listing import Listing
from emlc.report.numbers import counted


def look_up(listing: Listing, labels: Sequence[object]) -> float | str:
    keys = listing.indices
    if len(labels) != len(keys.axes):
        declared = entry_name(listing.name, [axis.name for axis in keys.axes])
        raise UsageError(f"`{declared}` takes {counted(len(keys.axes), 'label')}, not {len(labels)}")
    texts = [numeral(float(label)) if isinstance(label, Real) else normalize("NFC", str(label)) for label in labels]
    codes = [code_of(axis, text) for axis, text in zip(keys.axes, texts, strict=True)]
    entry = -1
    if len(listing.values):
        rows = [factor.find(codes[axes]) if factor.columns else np.zeros(1, int) for factor, axes in keys.spans()]
        entry = keys.entries(rows).item()
    if entry < 0 and listing.domain and all(factor.find(codes[at]) >= 0 for factor, at in listing.domain.spans()):
        return 0.0
    if entry < 0:
        raise UsageError(f"`{entry_name(listing.name, texts)}` does not exist: it is outside the declared domain")
    return listing.keys.labels(entry)[-1] if listing.kind == "label" else float(listing.values[entry]) + 0.0


def code_of(axis: Axis, text: str) -> Ints:
    if axis.labels is None:
        code, known = Labels([text]).integers, []
    else:
        code, known = axis.labels.codes_of_texts([text]), axis.labels.texts
    if code is None or (axis.labels is not None and code[0] < 0):
        raise UsageError(
            "; ".join(filter(None, [f"`{text}` is not a label of `{axis.name}`", did_you_mean(text, known)]))
        )
    return code
