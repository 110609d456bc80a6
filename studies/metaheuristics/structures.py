"""A structure says how many units there are of each kind, at each place. It reaches the model as a parameter.

    candidates = most, built = chosen, start = 1

`most(kind, place)` has the kind as its first index. `chosen(kind, place, number)` says what a solution uses, and is
summed over its further indices.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emlc.base.diagnostics import ModelError
from emlc.base.tolerances import INTEGRALITY
from emlc.compiler.assemble.overrides import Input, Overrides, Totals, groups_of
from emlc.compiler.evaluate.join_planner import domain_keys
from emlc.compiler.index.frame import Frame
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import ListTerm, NameTerm, Term
from emlc.dsl.ir.unit_rules import Value, assign
from emlc.dsl.units.algebra import NO_UNIT
from emlc.studies.arguments import Arguments
from emlc.studies.inputs import entry_at
from emlc.studies.runs import Cell, StudyRun, StudyTable
from emlc.studies.variant_solver import Workbench

Structure = tuple[int, ...]  # a count for each entry of the parameter
NO_LIMIT = sys.maxsize
_MOST_ENTRIES = _MOST_AT_START = 1000


@dataclass(frozen=True)
class Structures:
    param: t.Param
    entries: tuple[tuple[str, ...], ...]  # their labels
    built: str  # empty if none is named
    start: Structure

    @classmethod
    def of(cls, arguments: Arguments, built_kinds: Sequence[str], usage: str) -> Structures:
        """`built_kinds` are the statements that `built` may name."""
        node, built, start = map(arguments.option, ("candidates", "built", "start"))
        if node is None:
            raise arguments.wrong(f"`{arguments.call.name.text}` needs `candidates`", hint=usage)
        param = arguments.declaration(node, "param")
        if not isinstance(param, t.Param) or param.label_set or param.unit.powers:
            raise arguments.wrong(f"`{param.name}` is not a count", node, "name a parameter that has no unit")
        keys = domain_keys(param.domain, arguments.evaluator)
        if not 1 <= keys.size <= _MOST_ENTRIES:
            message = f"`{param.name}` has {keys.size:,} entries, but a search takes 1 to {_MOST_ENTRIES:,}"
            raise arguments.wrong(message, node)
        program = arguments.bench.program
        if arguments.bench.memory.stale(program, [param.name]).isdisjoint(
            declared for declared in program.declarations if isinstance(declared, t.Var | t.NamedExpr | t.Equation)
        ):
            message = f"no variable, equation or objective depends on `{param.name}`"
            raise arguments.wrong(message, node, "name the parameter that says how many units there may be")
        entries = tuple(tuple(keys.labels(entry)) for entry in range(keys.size))
        used = arguments.declaration(built, *built_kinds) if built else None
        if used and not (_leads(param, used) and not used.unit.powers):
            hint = f"it must have no unit, and its indices must begin with those of `{param.name}`"
            raise arguments.wrong(f"`{used.name}` does not count the units of `{param.name}`", built, hint)
        arguments.notes.append(f"the search sets `{param.name}` itself, whatever the model gives for it")
        return cls(param, entries, used.name if used else "", counts_of("start", start, param, entries, arguments))

    @property
    def name(self) -> str:
        return self.param.name

    def offering(self, structure: Structure) -> Overrides:
        return Overrides(tuple(zip(self._inputs, map(float, structure), strict=True)))

    def building(self, structure: Structure) -> Overrides:
        """All its units must be used."""
        rows = (Totals(self.built, self.entries, np.array(structure, float)),) if self.built else ()
        return Overrides(self.offering(structure).inputs, rows=rows)

    def shown(self, structure: Structure) -> dict[str, Cell]:
        return dict(zip(map(str, self._inputs), structure, strict=True))

    def of_run(self, run: StudyRun) -> Structure:
        return tuple(int(run.inputs[str(key)] or 0) for key in self._inputs)

    def used(self, run: StudyRun) -> Structure:
        """A unit that is used in part counts."""
        listing = run.listing(self.built)
        groups = groups_of(listing.keys, self.entries)
        sums = np.bincount(groups[groups >= 0], listing.values[groups >= 0], len(self.entries))
        return tuple(np.ceil(sums - INTEGRALITY).astype(int).tolist())

    def with_spares(self, offered: Structure, run: StudyRun) -> Structure:
        """One more candidate for each entry whose units are all in use."""
        return tuple(count + (used >= count) for count, used in zip(offered, self.used(run), strict=True))

    def possible(self, bench: Workbench) -> list[bool]:
        """Whether `built` has any entry for each, when one is offered. If that cannot be told, it may have."""
        try:
            compiled = bench.built(self.offering((1,) * len(self.entries)))
        except ModelError:
            return [True] * len(self.entries)
        if not self.built:
            return [True] * len(self.entries)
        groups = groups_of(compiled.store.keys(compiled.declaration(self.built)), self.entries)
        return [at in groups for at in range(len(self.entries))]

    def table(self, name: str, title: str, structures: Sequence[Structure | None]) -> StudyTable:
        """A column for each run, and a row for each entry that any of them has."""
        rows: list[list[Cell]] = [
            [", ".join(labels) or self.name, *(counts[at] if counts else None for counts in structures)]
            for at, labels in enumerate(self.entries)
            if any(counts[at] for counts in structures if counts)
        ]
        return StudyTable(name, title, ["entry", *map(str, range(1, len(structures) + 1))], rows)

    @property
    def _inputs(self) -> list[Input]:
        return [Input(self.name, labels) for labels in self.entries]


def _leads(short: t.Declaration, long: t.Declaration) -> bool:
    return [axis.root for axis in short.axes] == [axis.root for axis in long.axes[: len(short.axes)]]


def counts_of(
    option: str,
    node: Term | None,
    param: t.Declaration,
    entries: Sequence[tuple[str, ...]],
    arguments: Arguments,
    default: int = 1,
) -> Structure:
    """A number for all entries, or a parameter over some first indices. An upper limit, `most`, may be `inf`."""
    if node is None:
        return (default,) * len(entries)
    if isinstance(node, ListTerm):
        hint = "declare these counts as a parameter"
        raise arguments.wrong(f"`{option}` is a number or a parameter", node, hint)
    if isinstance(node, NameTerm) and (given := arguments.declaration(node, "param")).axes:
        if not _leads(given, param):
            hint = f"give it the first indices of `{param.name}`, or all of them"
            raise arguments.wrong(f"`{given.name}` has other indices than `{param.name}`", node, hint)
        references = [entry_at(given, entry[: len(given.axes)], node.span) for entry in entries]
        counts = [
            float(arguments.evaluated(assign(Value(ref, given.unit), NO_UNIT, f"`{option}`"), Frame())[0])
            for ref in references
        ]
    else:
        counts = [arguments.value(node, user=option)] * len(entries)
    for entry, count in zip(entries, counts, strict=True):
        if (not 0 <= count <= _MOST_AT_START or count % 1) and not (option == "most" and count == math.inf):
            message = f"`{Input(param.name, entry)}` cannot {'start' if option == 'start' else 'end'} at {count:g}"
            raise arguments.wrong(message, node, f"a count is a whole number from 0 to {_MOST_AT_START:,}")
    return tuple(NO_LIMIT if count == math.inf else int(count) for count in counts)
