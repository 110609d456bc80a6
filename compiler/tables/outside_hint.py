"""The hint for a file's label that its set lacks: is it a slip of the pen, or was the set made smaller on purpose?"""

import re
from collections.abc import Sequence

import numpy as np

from emlc.base.diagnostics import did_you_mean
from emlc.compiler.index.arrays import Ints, Mask

_SURELY_ALIKE = 0.8  # difflib's ratio


def outside_hint(text: str, known: Sequence[str], texts: list[str], places: Ints, wrong: Mask, what: str) -> str:
    """`texts` are the distinct labels of the file's `what`, `places` each one's label, and `wrong` the unknown ones."""
    from difflib import SequenceMatcher

    skip = f'pass over such {what} with `(outside = "skip")`'
    left_out = f"if the set is smaller on purpose, {skip}; else add it to the set"
    if not (guess := did_you_mean(text, known)):
        return f"add it to the set, or {skip}"
    near = guess[guess.index("`") + 1 : guess.rindex("`")]
    if near.casefold() == text.casefold():
        return guess
    counts = dict(zip(texts, np.bincount(places[places >= 0], minlength=len(texts)).tolist(), strict=True))
    numbered = re.sub(r"\d+", "0", near) == re.sub(r"\d+", "0", text)
    if numbered or 0 < counts.get(near, 0) <= counts[text]:  # a slip is rarer than the right spelling, or replaces it
        return left_out
    if wrong.sum() > 1 and SequenceMatcher(None, text, near).ratio() < _SURELY_ALIKE:
        return left_out
    return guess
