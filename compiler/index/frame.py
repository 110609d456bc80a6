"""The entries that an expression is being worked out for: one column of codes per bound index."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from emlc.compiler.index.arrays import Array, Ints, Mask, broadcast, distinct
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Packing, Relation
from emlc.dsl.ir import nodes as t

# An index gives its codes. A relation with indices gives the rows that those came from, which spares a search.
Column = t.Index | tuple[Relation, tuple[t.Index, ...]]


class Frame:
    """Each entry continues one entry of the parent frame. Columns are gathered only when they are asked for."""

    def __init__(self, size: int = 1, parent: Frame | None = None, parent_rows: Ints | None = None) -> None:
        self.size = size
        self.indices: tuple[t.Index, ...] = parent.indices if parent else ()
        self._parent, self._parent_rows = parent, parent_rows
        self._columns: dict[Column, Array] = {}
        self._recipes: dict[Column, Callable[[], Array] | tuple[Column, Ints]] = {}
        self._bound: set[t.Index] = set()
        self._found: dict[Column, Ints] = {}

    @classmethod
    def over(cls, keys: Keys, indices: Sequence[t.Index]) -> Frame:
        frame = cls(keys.size)
        for place, (factor, axes) in enumerate(keys.spans()):
            frame.join(factor, tuple(indices[axes]), partial(keys.factor_rows, place))
        return frame

    def __getitem__(self, column: Column) -> Array:
        if column not in self._columns:
            recipe = self._recipes.get(column)
            if isinstance(recipe, tuple):
                self._columns[column] = recipe[1][self[recipe[0]]]
            elif recipe:
                self._columns[column] = recipe()
            else:
                assert self._parent is not None
                self._columns[column] = self._parent[column][self._parent_rows]
        return self._columns[column]

    def __contains__(self, column: Column) -> bool:
        if isinstance(column, tuple) and not self._bound.isdisjoint(column[1]):
            return column in self._recipes  # `bind` hides what the parent knows of an index
        return column in self._recipes or column in self._columns or bool(self._parent and column in self._parent)

    def bind(self, index: t.Index, codes: Array) -> Frame:
        self.indices += (index,) * (index not in self.indices)
        self._columns[index] = codes
        self._bound.add(index)
        return self

    def join(self, relation: Relation, indices: tuple[t.Index, ...], rows: Callable[[], Ints]) -> Frame:
        """Binds those of `indices` that are new to the columns of `relation`, at one of its rows per entry."""
        self._recipes[relation, indices] = rows
        for index, column in zip(indices, relation.columns, strict=True):
            if index not in self.indices:
                self.indices += (index,)
                self._recipes[index] = (relation, indices), column
        return self

    def take(self, rows: Ints) -> Frame:
        return Frame(len(rows), self, rows)

    def where(self, mask: Mask) -> Frame:
        return self if mask.all() else self.take(np.flatnonzero(np.broadcast_to(mask, self.size)))

    def origins(self, ancestor: Frame, entries: Ints | None = None) -> Ints:
        """The entry of `ancestor` that each entry continues."""
        if ancestor.size == 1:
            return broadcast(0, self.size if entries is None else len(entries))
        frame = self
        while frame is not ancestor:
            assert frame._parent is not None and frame._parent_rows is not None
            entries = frame._parent_rows if entries is None else frame._parent_rows[entries]
            frame = frame._parent
        return np.arange(self.size) if entries is None else entries

    def rows_in(self, relation: Relation, indices: tuple[t.Index, ...]) -> Ints:
        """The row of `relation` that each entry's `indices` spell, or -1."""
        if (relation, indices) in self:
            return self[relation, indices]
        if (relation, indices) not in self._found:
            self._found[relation, indices] = self._find(relation, indices)
        return self._found[relation, indices]

    def _find(self, relation: Relation, indices: tuple[t.Index, ...]) -> Ints:
        """Indices that all come from one smaller frame or relation are looked up there."""
        if self._bound.isdisjoint(indices):
            recipes = [recipe for index in indices if isinstance(recipe := self._recipes.get(index), tuple)]
            if not recipes and self._parent and self._parent.size < self.size:
                return self._parent.rows_in(relation, indices)[self._parent_rows]
            if len(recipes) == len(indices) and len({source for source, _ in recipes}) == 1:
                source, columns = recipes[0][0], [column for _, column in recipes]
                if len(columns[0]) < self.size:
                    return relation.find(columns)[self[source]]
        return relation.find([self[index] for index in indices])

    def distinct(self, indices: Iterable[t.Index]) -> tuple[Frame, Ints | None]:
        """One entry for each distinct value of `indices`, and which stands for each of ours; None if all differ."""
        needed = [index for index in self.indices if index in indices]
        if len(needed) == len(self.indices) or self.size < 2 or any(self[i].dtype.kind == "f" for i in needed):
            return self, None
        first, rank = distinct(Packing([self[index] for index in needed], self.size).keys)
        return (self, None) if len(first) == self.size else (self.take(first), rank)
