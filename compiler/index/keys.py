"""The entries of a declaration, and the way back from an entry to its labels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from emlc.base.records import record
from emlc.compiler.index.arrays import Ints, shifted
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.relation import Relation


@record
class Axis:
    """One index position. Without `labels` it runs over integers, and a code is the integer itself."""

    name: str
    labels: Labels | None

    def text(self, code: int) -> str:
        return str(code) if self.labels is None else self.labels.texts[code] if code >= 0 else "?"


@record
class Keys:
    """The product of some relations, last one fastest. Their columns, in order, are the axes.

    The product itself is never stored. A scalar has no axes, no factors and one entry.
    """

    axes: tuple[Axis, ...] = ()
    factors: tuple[Relation, ...] = ()

    @cached_property
    def size(self) -> int:
        return math.prod(factor.size for factor in self.factors)

    def spans(self) -> Iterator[tuple[Relation, slice]]:
        """Each factor, with the axes that it covers."""
        at = 0
        for factor in self.factors:
            yield factor, slice(at, at := at + len(factor.columns))

    def factor_rows(self, place: int, entries: Ints | None = None) -> Ints:
        """The row in one factor of some entries, or of all."""
        sizes = [factor.size for factor in self.factors]
        inner = math.prod(sizes[place + 1 :])
        if entries is not None:
            outer = entries // inner if inner > 1 else entries
            return outer % max(sizes[place], 1) if place else outer
        shape = math.prod(sizes[:place]), sizes[place], inner
        if shape[0] == shape[2] == 1:
            return np.arange(sizes[place])
        return np.broadcast_to(np.arange(sizes[place])[:, None], shape).reshape(-1)

    def codes(self, entries: Ints | None = None) -> list[Ints]:
        """One array of codes per axis, for some entries or for all."""
        rows = [self.factor_rows(place, entries) for place in range(len(self.factors))]
        return [column[at] for factor, at in zip(self.factors, rows, strict=True) for column in factor.columns]

    def entries(self, factor_rows: Sequence[Ints]) -> Ints:
        """The entry made of one row of each factor; -1 where a row is."""
        entries = factor_rows[0] if factor_rows else np.zeros((), np.int64)
        for factor, rows in zip(self.factors[1:], factor_rows[1:], strict=True):
            entries = shifted(entries, factor.size, rows)
        if len(factor_rows) > 1:
            for rows in factor_rows:
                if rows.size and rows.min() < 0:
                    entries = np.where(rows < 0, -1, entries)
        return np.asarray(entries)

    def take(self, entries: Ints) -> Keys:
        return Keys(self.axes, (Relation(self.codes(entries), len(entries)),))

    def labels(self, entry: int) -> list[str]:
        codes = self.codes(np.array([entry]))
        return [axis.text(int(code[0])) for axis, code in zip(self.axes, codes, strict=True)]

    def name(self, symbol: str, entry: int) -> str:
        return entry_name(symbol, self.labels(entry))


def entry_name(symbol: str, labels: Sequence[str]) -> str:
    """`ship(seattle, chicago)`, for messages."""
    return f"{symbol}({', '.join(labels)})" if labels else symbol
