"""Finds the entries of one run among those of another, by their labels."""

import numpy as np

from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import EXACT_INTEGERS, Labels
from emlc.compiler.index.listing import Listing


def mismatch(saved: Listing, keys: Keys, unit: str) -> str:
    """Why an earlier result cannot stand for a name that has these entries and this unit now; empty if it can."""
    if len(saved.keys.axes) != len(keys.axes):
        then, now = (", ".join(axis.name for axis in either.axes) for either in (saved.keys, keys))
        return f"`{saved.name}` is indexed by ({then}) in the saved result, and by ({now}) in this model"
    if saved.unit != unit:
        return f"`{saved.name}` is in [{saved.unit or 1}] in the saved result, and in [{unit or 1}] in this model"
    return ""


def entries_among(saved: Keys, keys: Keys) -> Ints:
    """For each saved entry, the one of `keys` with the same labels, or -1."""
    if not saved.size or not keys.size or not keys.axes:
        return np.full(saved.size, 0 if keys.size else -1)
    known, codes = np.ones(saved.size, bool), []
    for old, new, column in zip(saved.axes, keys.axes, saved.codes(), strict=True):
        distinct, places = np.unique(column, return_inverse=True)
        translated, found = _codes(new, [*map(old.text, distinct.tolist())])
        codes.append(translated[places])
        known &= found[places]
    rows = [factor.find(codes[axes]) if factor.columns else np.zeros(saved.size, int) for factor, axes in keys.spans()]
    return np.where(known, keys.entries(rows), -1)


def _codes(axis: Axis, texts: list[str]) -> tuple[Ints, Mask]:
    if axis.labels is not None:
        codes = axis.labels.codes_of_texts(texts)
        return codes, codes >= 0
    numbers = Labels(texts).numbers
    whole = (numbers == np.rint(numbers)) & (abs(numbers) < EXACT_INTEGERS)
    return np.where(whole, numbers, 0).astype(np.int64), whole
