"""A hierarchy of functions and kinds of unit, and the replacement rules that follow from it (Voll, 2013, chapter 5).

A row says that a function has a member: a kind, or another function. A step of mutation takes a unit, goes up to one
of the functions above it, and there draws a rule: `remove` it, `double` it into two members, or put one member in its
place. The first two share the probability `resize`, and the members share the rest, unless rows state their own. A
function that has no unit at some place can be drawn like a unit, and then gets one. Units stay at their place.
"""

from __future__ import annotations

import graphlib
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from emlc.base.diagnostics import did_you_mean, error, listed
from emlc.compiler.tables.header_units import in_unit
from emlc.compiler.tables.numerals import Numerals
from emlc.compiler.tables.table import Trouble
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import Term
from emlc.dsl.units.algebra import NO_UNIT
from emlc.studies.arguments import Arguments
from emlc.studies.metaheuristics.structures import Structure
from emlc.studies.runs import Cell, StudyTable

T = TypeVar("T")
REMOVE, DOUBLE = RULES = ("remove", "double")
_HEADERS = ("function", "member", "probability")
_ROUNDING = 0.02  # by which stated probabilities may miss 1, so that 0.33 can stand for 1/3


class _Row(NamedTuple):
    function: str
    member: str
    probability: float  # NaN if it is not stated


@dataclass(frozen=True)
class Hierarchy:
    """For each function, the probability of each rule and member. A function comes after those that it holds."""

    choices: Mapping[str, Mapping[str, float]]

    @classmethod
    def of(cls, node: Term, kinds: Collection[str], arguments: Arguments) -> Hierarchy:
        resize = arguments.number("resize", 1 / 3, lambda share: 0 <= share < 1, "a share from 0 to below 1")
        stated = defaultdict[str, dict[str, float]](dict)
        for function, member, probability in _rows(node, arguments):
            if member in stated[function]:
                raise arguments.wrong(f"`{member}` is listed twice under `{function}`", node)
            stated[function][member] = probability
        try:
            order = [name for name in graphlib.TopologicalSorter(stated).static_order() if name in stated]
        except graphlib.CycleError as cycle:
            chain = " holds ".join(f"`{name}`" for name in reversed(cycle.args[1]))
            raise arguments.wrong(f"this hierarchy is cyclic: {chain}", node, "remove one of these rows") from None
        _check_names(stated, kinds, node, arguments)
        return cls({name: _probabilities(name, stated[name], resize, node, arguments) for name in order})

    @property
    def table(self) -> StudyTable:
        rows: list[list[Cell]] = [[name, *choice] for name, own in self.choices.items() for choice in own.items()]
        return StudyTable("rules", "what a unit becomes under each function", _HEADERS, rows)

    def among(self, kinds: Collection[str]) -> dict[str, dict[str, float]]:
        """For each function, the probability of each of these kinds, however far below it they stand."""
        below: dict[str, dict[str, float]] = {}
        for function, choices in self.choices.items():
            shares = defaultdict[str, float](float)
            for member, probability in choices.items():
                for kind, share in below.get(member, {member: 1.0} if member in kinds else {}).items():
                    shares[kind] += probability * share
            total = sum(shares.values()) or 1.0
            below[function] = {kind: share / total for kind, share in shares.items()}
        return below


class _Function(NamedTuple):
    """A function at one place."""

    remove: float
    double: float
    members: Mapping[int, float]  # their probabilities, by entry of the structure; all 0 if none may be drawn


class Mutation:
    """`entries` are the labels of a structure's entries: the kind, then the place. Each gets up to `most` units."""

    def __init__(self, hierarchy: Hierarchy, entries: Sequence[tuple[str, ...]], most: Structure) -> None:
        places = defaultdict[tuple[str, ...], dict[str, int]](dict)
        for at, labels in enumerate(entries):
            if most[at]:
                places[labels[1:]][labels[0]] = at
        self._most = most
        self._functions = [
            _Function(hierarchy.choices[name][REMOVE], hierarchy.choices[name][DOUBLE], members)
            for kinds in places.values()
            for name, shares in hierarchy.among(kinds).items()
            if (members := {kinds[kind]: share for kind, share in shares.items()})
        ]

    def mutant(self, structure: Structure, steps: int, random: np.random.Generator) -> Structure:
        counts = list(structure)
        for _ in range(steps):
            self._step(counts, random)
        return tuple(counts)

    def _step(self, counts: list[int], random: np.random.Generator) -> None:
        vacant = [role for role in self._functions if not any(counts[at] for at in role.members)]
        if not vacant and not any(counts):
            return
        place = int(random.integers(sum(counts) + len(vacant))) - sum(counts)
        if place >= 0:
            function, new = vacant[place], 1
        else:
            unit = drawn(dict(enumerate(counts)), random)
            above = [role for role in self._functions if unit in role.members]
            function = above[random.integers(len(above))]
            new = drawn({0: function.remove, 2: function.double, 1: 1 - function.remove - function.double}, random)
            counts[unit] -= not new or any(function.members.values())
        for _ in range(new):
            shares = {at: share * (counts[at] < self._most[at]) for at, share in function.members.items()}
            if any(shares.values()):
                counts[drawn(shares, random)] += 1


def drawn(weights: Mapping[T, float], random: np.random.Generator) -> T:
    reach = np.cumsum(np.maximum(list(weights.values()), 0))
    return list(weights)[int(np.searchsorted(reach, random.random() * reach[-1], "right"))]


def _rows(node: Term, arguments: Arguments) -> Iterator[_Row]:
    """From a set of pairs, or a table."""
    source = arguments.declaration(node, "table", "set")
    if not isinstance(source, t.Table):
        if len(source.axes) != 2:
            raise arguments.wrong(f"`{source.name}` is not a set of pairs", node, "each pair is `(function, member)`")
        keys = arguments.bench.store.keys(source)
        yield from (_Row(a, b, math.nan) for a, b in map(keys.labels, range(keys.size)))
        return
    table = arguments.bench.table(source)
    columns = dict(zip(table.headers or (), table.columns, strict=False))
    if not {*_HEADERS[:2]} <= {*columns} <= {*_HEADERS}:
        hint = "its columns are `function`, `member` and, if you like, `probability`"
        raise arguments.wrong(f"`{source.name}` is not a hierarchy: it has {listed(columns)}", node, hint)
    cells = {header: [""] * table.size for header in _HEADERS}
    for header, (texts, codes) in ((header, column.labels()) for header, column in columns.items()):
        cells[header] = [texts[code] if code >= 0 else "" for code in codes.tolist()]
    shares, span = np.full(table.size, np.nan), node.span
    if "probability" in columns:
        try:
            shares = in_unit(Numerals(table, source.layout.decimal).read(columns["probability"]), NO_UNIT)
        except Trouble as trouble:
            place = f"(row {table.locate(trouble.row)[0]} of {table.quoted})"
            raise error(trouble.code, f"{trouble.cause} {place}", span, trouble.hint) from None
    for at, (function, member, text, share) in enumerate(zip(*cells.values(), shares.tolist(), strict=True)):
        place = f"row {table.locate(at)[0]} of {table.quoted}"
        if text and not 0 <= share <= 1:
            raise arguments.wrong(f"`{text}` is not a probability ({place})", node, "write a number from 0 to 1")
        if function and member:
            yield _Row(function, member, share)
        elif function or member or text:
            raise arguments.wrong(f"{place} needs both a function and a member", node)


def _check_names(
    stated: Mapping[str, Mapping[str, float]], kinds: Collection[str], node: Term, arguments: Arguments
) -> None:
    members = {member: function for function, own in stated.items() for member in own}
    if clash := [name for name in RULES if name in kinds or name in stated]:
        raise arguments.wrong(f"`{clash[0]}` is the name of a rule", node, "give that kind or function another name")
    if both := [name for name in stated if name in kinds]:
        hint = "the function comes first, and then its member"
        raise arguments.wrong(f"`{both[0]}` is a kind of unit, so it cannot have members", node, hint)
    known = [*kinds, *stated, *RULES]
    if unknown := [name for name in members if name not in known]:
        message = f"`{unknown[0]}`, under `{members[unknown[0]]}`, is neither a kind of unit nor a function"
        raise arguments.wrong(message, node, did_you_mean(unknown[0], known) or f"the kinds are {listed(kinds)}")
    if absent := [kind for kind in kinds if kind not in members]:
        raise arguments.wrong(f"this hierarchy lacks {listed(absent)}", node, "add a row for each function it serves")
    if empty := [name for name, own in stated.items() if set(own) <= set(RULES)]:
        raise arguments.wrong(f"the function `{empty[0]}` has no member", node)


def _probabilities(
    function: str, stated: Mapping[str, float], resize: float, node: Term, arguments: Arguments
) -> dict[str, float]:
    """The equations 5.6 to 5.14 of the thesis, for all that the rows leave open."""
    shares = {REMOVE: math.nan, DOUBLE: math.nan, **stated}
    shares |= {rule: resize / 2 for rule in RULES if math.isnan(shares[rule])}
    unstated = [member for member, share in shares.items() if math.isnan(share)]
    total = sum(share for share in shares.values() if not math.isnan(share))
    if total >= 1 if unstated else abs(total - 1) > _ROUNDING:
        cause = f"leaves nothing for {listed(unstated)}" if unstated else "is not 1"
        hint = f"`{REMOVE}` and `{DOUBLE}` have {resize / 2:.3g} each, unless a row says otherwise"
        raise arguments.wrong(f"the probabilities under `{function}` sum to {total:.3g}, which {cause}", node, hint)
    shares |= dict.fromkeys(unstated, (1 - total) / max(len(unstated), 1))
    return {member: share / sum(shares.values()) for member, share in shares.items()}
