"""Turning every entry of a result into text, a large batch at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from emlc.compiler.index.arrays import Array, Ints
from emlc.compiler.index.keys import Axis

_BATCH = 100_000


def batches(size: int) -> Iterator[Ints]:
    return (np.arange(start, min(start + _BATCH, size)) for start in range(0, size, _BATCH))


def spelled(values: Array, spell: Callable[..., str]) -> list[str]:
    """Each value's text. `spell` sees each distinct value once."""
    distinct, places = np.unique(values, return_inverse=True)
    texts: list[str] = np.array(list(map(spell, distinct.tolist())), object)[places].tolist()
    return texts


def spelled_labels(axis: Axis, codes: Ints, spell: Callable[[str], str]) -> list[str]:
    return spelled(codes, lambda code: spell(axis.text(code)))
