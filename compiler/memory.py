"""What a first build leaves for later ones, so that they redo only what depends on the inputs that changed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple

from emlc.compiler.statements import Assembly
from emlc.compiler.store import Store
from emlc.compiler.tables.table import Table
from emlc.dsl import typed as t
from emlc.dsl.diagnostics import Span
from emlc.dsl.program import Program
from emlc.dsl.units import Unit


class _Step(NamedTuple):
    """What one statement added to each list of an assembly, and the matrix's shape afterwards."""

    added: list[list[Any]]
    shape: tuple[int, int]


@dataclass(eq=False)
class Memory:
    tables: dict[object, Table] = field(default_factory=dict)
    store: Store | None = None  # until the first build is done
    notes: dict[str, str] = field(default_factory=dict)
    _steps: dict[t.Declaration, _Step] = field(default_factory=dict)
    _stale: dict[frozenset[str], set[t.Declaration]] = field(default_factory=dict)

    def stale(self, program: Program, changed: Collection[str]) -> set[t.Declaration]:
        """What must be worked out again. A variable whose bounds alone changed keeps its columns for its users."""
        if (key := frozenset(changed)) not in self._stale:
            stale, spreading = set[t.Declaration](), set[t.Declaration]()
            for one in program.evaluation_order:
                if one.name in key or not spreading.isdisjoint(_mentioned(_parts(one))):
                    stale.add(one)
                    if not isinstance(one, t.Var) or not spreading.isdisjoint(_mentioned(one.domain)):
                        spreading.add(one)
            self._stale[key] = stale
        return self._stale[key]

    def recall(self, declaration: t.Declaration, store: Store) -> None:
        assert self.store is not None
        if declaration in self.store.values:
            store.values[declaration] = self.store.values[declaration]
        if isinstance(declaration, t.Set) and declaration in self.store.root_labels:
            store.root_labels[declaration] = self.store.root_labels[declaration]

    def assemble(self, declaration: t.Assembled, assembly: Assembly, stale: set[t.Declaration]) -> None:
        """Once a statement comes out in another size, those after it stand elsewhere, and are all stale."""
        matrix, constructs = assembly.matrix, assembly.constructs
        lists: list[list[Any]] = [*matrix.growing(), constructs.valued, constructs.rules]
        if declaration not in stale:
            for target, added in zip(lists, self._steps[declaration].added, strict=True):
                target += added
            self.recall(declaration, assembly.store)
            return
        sizes = list(map(len, lists))
        assembly.add(declaration)
        shape = matrix.width, matrix.height
        if self.store is None:
            self._steps[declaration] = _Step([one[size:] for one, size in zip(lists, sizes, strict=True)], shape)
        elif shape != self._steps[declaration].shape:
            stale.update(self._steps)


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
