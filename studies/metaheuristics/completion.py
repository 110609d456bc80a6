"""The completion of a mutant (Voll, 2013, section 5.1.3): it loses units that serve nothing, and gets those it lacks.

    complete = completion(demands = asked, needs = driven_by, markets = traded, reach = joined)

A service is a function of the hierarchy at a place. It is wanted if it is a demand or has a market, or if a unit that
serves a wanted one needs it. Each that is demanded or needed, and has no market, must have a unit within reach.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import did_you_mean, listed
from emlc.dsl.ir.study_arguments import CallTerm
from emlc.studies.arguments import Arguments
from emlc.studies.metaheuristics.hierarchy import Hierarchy, drawn
from emlc.studies.metaheuristics.structures import Structure

Labels = tuple[str, ...]
_USAGE = "write it like `complete = completion(demands = asked, needs = driven_by)`"


class _Service(NamedTuple):
    function: str
    place: Labels


@dataclass(frozen=True)
class Completion:
    """`gives` and `needs` are by entry of a structure."""

    demands: Sequence[_Service]
    markets: Collection[str]  # functions that are bought or sold anywhere
    gives: Sequence[frozenset[_Service]]
    needs: Sequence[Sequence[_Service]]
    preferred: Sequence[bool]  # the kinds that stand under one function only

    @classmethod
    def of(cls, arguments: Arguments, hierarchy: Hierarchy, entries: Sequence[Labels]) -> Completion | None:
        if (node := arguments.option("complete")) is None:
            return None
        if not isinstance(node, CallTerm) or node.name.text != "completion":
            raise arguments.wrong("`complete` takes a completion", node, _USAGE)
        inner, width, kinds = arguments.inner(node), len(entries[0]) - 1, {labels[0] for labels in entries}
        known = {"function": set(hierarchy.choices), "kind": kinds}
        known |= {f"place{at}": {labels[1 + at] for labels in entries} for at in range(width)}
        place = [f"place{at}" for at in range(width)]
        demands = _tuples(inner, "demands", ["function", *place], known)
        needs = _tuples(inner, "needs", ["kind", "function"], known)
        markets = {function for (function,) in _tuples(inner, "markets", ["function"], known)}
        reach = defaultdict[_Service, set[Labels]](set)
        for function, *ends in _tuples(inner, "reach", ["function", *place, *place], known):
            reach[_Service(function, tuple(ends[:width]))].add(tuple(ends[width:]))
        inner.finish()
        if not demands and not markets:
            raise inner.wrong("with no `demands` and no `markets`, completion would remove every unit", hint=_USAGE)
        below = hierarchy.among(kinds)
        gives = [
            frozenset(
                _Service(function, reached)
                for function in below
                if labels[0] in below[function]
                for reached in (labels[1:], *reach[_Service(function, labels[1:])])
            )
            for labels in entries
        ]
        needed = [
            [_Service(function, labels[1:]) for kind, function in needs if kind == labels[0]] for labels in entries
        ]
        functions = Counter(member for choices in hierarchy.choices.values() for member in choices)
        preferred = [functions[labels[0]] == 1 for labels in entries]
        return cls([_Service(row[0], row[1:]) for row in demands], markets, gives, needed, preferred)

    def completed(self, structure: Structure, most: Structure, random: np.random.Generator) -> Structure:
        """A service that no entry can give stays open, and the solve then finds the structure infeasible."""
        useful = self._useful(structure)
        counts = [count * (at in useful) for at, count in enumerate(structure)]
        open_services = [*self.demands, *(need for at, count in enumerate(counts) if count for need in self.needs[at])]
        while open_services:
            service = open_services.pop()
            able = [at for at, gives in enumerate(self.gives) if service in gives and most[at]]
            if service.function in self.markets or not able or any(counts[at] for at in able):
                continue
            entry = drawn(dict.fromkeys([at for at in able if self.preferred[at]] or able, 1.0), random)
            counts[entry] = 1
            open_services += self.needs[entry]
        return tuple(counts)

    def _useful(self, structure: Structure) -> set[int]:
        """The entries with units that serve a demand or a market, be it through other units."""
        wanted = {*self.demands, *(given for gives in self.gives for given in gives if given.function in self.markets)}
        useful = set[int]()
        while more := {at for at, count in enumerate(structure) if count and self.gives[at] & wanted} - useful:
            useful |= more
            wanted |= {need for at in more for need in self.needs[at]}
        return useful


def _tuples(arguments: Arguments, option: str, parts: Sequence[str], known: Mapping[str, set[str]]) -> list[Labels]:
    """The members of the set that an option names. Each part must be a label of the right sort."""
    if (node := arguments.option(option)) is None:
        return []
    source, words = arguments.declaration(node, "set"), [part.rstrip("0123456789") for part in parts]
    keys = arguments.bench.store.keys(source)
    if len(keys.axes) != len(parts):
        hint = f"each member of `{option}` is `({', '.join(words)})`"
        raise arguments.wrong(f"`{source.name}` has {len(keys.axes)} part(s), but {len(parts)} are needed", node, hint)
    rows = [tuple(keys.labels(entry)) for entry in range(keys.size)]
    for row in rows:
        for label, part, word in zip(row, parts, words, strict=True):
            if label not in known[part]:
                hint = did_you_mean(label, known[part]) or f"there are {listed(sorted(known[part]))}"
                raise arguments.wrong(f"`{label}`, in `{source.name}`, is no {word} of this search", node, hint)
    return rows
