"""Lines up one name's values from several results by their labels: a full outer join."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.relation import Packing, Relation


class Stacked(NamedTuple):
    """`values` has a row per result and a column per entry of `keys`, with NaN where a result lacks the entry."""

    first: Listing  # for its name, kind, unit and description
    keys: Keys
    values: Floats

    def less(self, base: int) -> Floats:
        """The differences from one result, without a solver's noise. An entry that just one has is 0 in the other."""
        lacking = np.isnan(self.values)
        filled = np.where(lacking, 0.0, self.values)
        sizes = abs(np.where(np.isinf(filled), 0.0, filled))
        floor = 1.0 if self.first.kind == "var" else min(1.0, sizes.max(initial=0))
        with np.errstate(invalid="ignore"):
            differences = filled - filled[base]
        differences[~(abs(differences) > SOLVED_NOISE * np.maximum(sizes + sizes[base], floor))] = 0.0
        absent = np.asarray(lacking.all(axis=1))
        return np.where((lacking & lacking[base]) | absent[:, None] | absent[base], np.nan, differences)


def stacked(listings: Sequence[Listing | None]) -> Stacked:
    """At least one is given, and all have the same number of indices."""
    given = [(place, listing) for place, listing in enumerate(listings) if listing is not None]
    first, sizes = given[0][1], [listing.keys.size for _, listing in given]
    codes = [listing.keys.codes() for _, listing in given]
    joined = [
        common_axis([listing.keys.axes[at] for _, listing in given], [columns[at] for columns in codes])
        for at in range(len(first.keys.axes))
    ]
    columns = [np.concatenate(parts) for _, parts in joined]
    if columns:
        _, distinct, entries = np.unique(Packing(columns, sum(sizes)).keys, return_index=True, return_inverse=True)
        keys = Keys(tuple(axis for axis, _ in joined), (Relation([column[distinct] for column in columns]),))
    else:
        keys, entries = Keys(), np.zeros(sum(sizes), np.int64)
    values = np.full((len(listings), keys.size), np.nan)
    rows = np.repeat([place for place, _ in given], sizes)
    values[rows, entries] = np.concatenate([listing.values for _, listing in given])
    return Stacked(first, keys, values)


def common_axis(axes: Sequence[Axis], codes: Sequence[Ints]) -> tuple[Axis, list[Ints]]:
    """An axis with the labels of all, in order of first appearance, and each one's codes on it."""
    first = axes[0].labels
    if all(
        axis.labels is first or (axis.labels is not None and first is not None and axis.labels.texts == first.texts)
        for axis in axes
    ):
        return axes[0], list(codes)
    known: dict[str, int] = {}
    recoded = []
    for axis, own in zip(axes, codes, strict=True):
        if axis.labels is None:
            numbers, own = np.unique(own, return_inverse=True)
            texts = list(map(str, numbers.tolist()))
        else:
            texts = axis.labels.texts
        recoded.append(np.array([known.setdefault(text, len(known)) for text in texts], np.int64)[own])
    return Axis(axes[0].name, Labels(list(known))), recoded
