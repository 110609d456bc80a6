"""Results laid out in two dimensions, for any medium: one with an index across, or several side by side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.relation import Packing

_LEAST_FILL = 0.3  # an emptier table is harder to read than a list


class ValueColumn(NamedTuple):
    header: str
    unit: str
    values: Floats  # NaN where there is none
    labels: Axis | None = None  # spells the values, if they are the codes of labels


class ValueTable(NamedTuple):
    """Each row is named by a code for each of `axes`. `across` is the index whose labels head the columns, if any."""

    axes: Sequence[Axis]
    codes: Sequence[Ints]
    columns: Sequence[ValueColumn]
    across: str = ""

    @property
    def height(self) -> int:
        return len(self.columns[0].values) if self.columns else 0


def not_zero(listing: Listing) -> Ints:
    """The nonzero entries. Solver noise counts as zero, but not a computed result that is small throughout."""
    sizes = abs(listing.values)
    scale = 1.0 if listing.kind == "var" else min(1.0, sizes.max(initial=0))
    return np.flatnonzero(sizes > SOLVED_NOISE * scale)


def without_noise(listing: Listing) -> Floats:
    values, entries = np.zeros(len(listing.values)), not_zero(listing)
    values[entries] = listing.values[entries]
    return values


def value_column(listing: Listing, header: str) -> ValueColumn:
    """A result's numbers or labels, one for each of `listing.indices`."""
    if listing.kind == "label":
        return ValueColumn(header, "", listing.keys.codes()[-1].astype(np.float64), listing.keys.axes[-1])
    return ValueColumn(header, listing.unit, without_noise(listing))


def same_indices(first: Keys, second: Keys) -> bool:
    """Whether their rows can be matched: each index runs over the same set, or over subsets of one."""
    return len(first.axes) == len(second.axes) and all(
        a.labels is b.labels and (a.labels is not None or a.name == b.name)
        for a, b in zip(first.axes, second.axes, strict=True)
    )


def side_by_side(parts: Sequence[tuple[Keys, ValueColumn]]) -> ValueTable:
    """A column for each part, whose keys have the same indices. There is a row for each entry that any has."""
    codes = [np.concatenate(own) for own in zip(*(keys.codes() for keys, _ in parts), strict=True)]
    sizes = [keys.size for keys, _ in parts]
    first, rows = _rows(codes, sum(sizes))
    columns = []
    for (_, column), own in zip(parts, np.split(rows, np.cumsum(sizes)[:-1]), strict=True):
        values = np.full(len(first), np.nan)
        values[own] = column.values
        columns.append(column._replace(values=values))
    widest = max(parts, key=lambda part: part[0].size)[0]
    return ValueTable(widest.axes, [column[first] for column in codes], columns)


def with_index_across(keys: Keys, column: ValueColumn, most: int) -> ValueTable:
    """The last index with at most `most` labels goes across, if that fills enough cells. Else it is a plain list."""
    axes, codes = keys.axes, keys.codes()
    for place in reversed(range(len(axes)) if len(axes) > 1 and not column.labels else ()):
        heads, columns = np.unique(codes[place], return_inverse=True)
        if not 1 < len(heads) <= most:
            continue
        down = [at for at in range(len(axes)) if at != place]
        first, rows = _rows([codes[at] for at in down], keys.size)
        if keys.size >= _LEAST_FILL * len(first) * len(heads):
            grid = np.full((len(heads), len(first)), np.nan)
            grid[columns, rows] = column.values
            texts = map(axes[place].text, heads.tolist())
            across = [ValueColumn(text, column.unit, values) for text, values in zip(texts, grid, strict=True)]
            return ValueTable([axes[at] for at in down], [codes[at][first] for at in down], across, axes[place].name)
    return ValueTable(axes, codes, [column])


def _rows(codes: Sequence[Ints], size: int) -> tuple[Ints, Ints]:
    """The first entry of each distinct row, in the order of the sets, and each entry's row."""
    _, first, rows = np.unique(Packing(list(codes), size).keys, return_index=True, return_inverse=True)
    return first, rows
