"""The build cache: later builds of a program redo only what depends on the inputs that changed since the first."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from emlc.base.diagnostics import Span
from emlc.compiler.assemble.statements import Fragment, assemble
from emlc.compiler.evaluate.store import Store
from emlc.compiler.tables.table import DataTable
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.units.algebra import Unit


@dataclass(eq=False)
class BuildCache:
    tables: dict[object, DataTable] = field(default_factory=dict)
    store: Store | None = None  # until the first build is done
    notes: dict[str, str] = field(default_factory=dict)
    _fragments: dict[t.Declaration, Fragment] = field(default_factory=dict)
    _stale: dict[frozenset[str], set[t.Declaration]] = field(default_factory=dict)

    def stale(self, program: Program, changed: Collection[str]) -> set[t.Declaration]:
        """What must be worked out again. A variable whose bounds alone changed keeps its columns for its users."""
        if (key := frozenset(changed)) not in self._stale:
            stale, spreading = set[t.Declaration](), set[t.Declaration]()
            for declaration in program.evaluation_order:
                members = program.recurrence_of.get(declaration, (declaration,))
                if any(m.name in key or not spreading.isdisjoint(_mentioned(_parts(m))) for m in members):
                    stale.add(declaration)
                    if not isinstance(declaration, t.Var) or not spreading.isdisjoint(_mentioned(declaration.domain)):
                        spreading.add(declaration)
            self._stale[key] = stale
        return self._stale[key]

    def recall(self, declaration: t.Declaration, store: Store) -> None:
        """Copies a set, parameter or curve from the first build."""
        assert self.store is not None
        if declaration in self.store.values:
            store.values[declaration] = self.store.values[declaration]
        if isinstance(declaration, t.Set) and declaration in self.store.root_labels:
            store.root_labels[declaration] = self.store.root_labels[declaration]

    def fragment(
        self, declaration: t.Assembled, store: Store, first_column: int, first_row: int, stale: set[t.Declaration]
    ) -> Fragment:
        """A statement's columns and rows, from the cache unless it is stale.

        If it comes out in another size, those after it stand elsewhere, and are all added to `stale`.
        """
        if declaration not in stale:
            return self._fragments[declaration]
        try:
            fragment = assemble(declaration, store, first_column, first_row)
        except Exception:  # it adds nothing then, and the build goes on to find more mistakes
            stale.update(self._fragments)
            raise
        first = fragment if self.store is None else self._fragments[declaration]
        self._fragments[declaration] = first
        if (fragment.matrix.width, fragment.matrix.height) != (first.matrix.width, first.matrix.height):
            stale.update(self._fragments)
        return fragment


def _parts(node: Any) -> tuple[Any, ...]:
    return tuple(getattr(node, part.name) for part in fields(node))


def _mentioned(root: object) -> Iterator[t.Declaration]:
    stack, seen = [root], set[int]()
    while stack:
        part = stack.pop()
        if isinstance(part, t.Declaration):
            yield part
        elif isinstance(part, tuple):
            stack += part
        elif is_dataclass(part) and not isinstance(part, Span | Unit | t.Cells) and id(part) not in seen:
            seen.add(id(part))
            stack += _parts(part)
