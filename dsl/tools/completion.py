"""What may be typed at a place. It goes by the text before the cursor, as that statement seldom parses yet."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from emlc.dsl.check.builtins import FUNCTIONS
from emlc.dsl.loader import BINDABLE, Scope, Symbol, library
from emlc.dsl.syntax.errors import KINDS
from emlc.dsl.tools.analysis import Analysis
from emlc.dsl.tools.navigation import heading, is_required
from emlc.dsl.tools.recovery import masked, statement_around
from emlc.dsl.units.standard import LISTED

_WORDS = ["where", "in", "if", "then", "else", "and", "or", "not", "union", "inter", "diff", "by", "inf"]
_WORDS_OF = {
    "set": ["from"],
    "param": ["from", "default"],
    "var": ["binary", "integer", "semicontinuous"],
    "equation": ["with"],
    "use": ["as", "with"],
}
_BINDER = re.compile(r"(\w+|\([\w\s,]*\))\s+in\b|^def\s+\w+\s*(\([^)]*\))")


class Completion(NamedTuple):
    label: str
    kind: str  # a statement's keyword, `index`, `function` or `keyword`
    detail: str = ""
    description: str = ""
    suffix: str = ""  # is inserted after the label


def complete(analysis: Analysis, offset: int) -> tuple[int, list[Completion]]:
    """Where the word that is being typed starts, and what it may become, the likeliest first."""
    line = masked(analysis.text[analysis.text.rfind("\n", 0, offset) + 1 : offset] + "x")
    if line[-1] != "x" or line.count('"') % 2 or re.match(r"[^;]*\|[^;]*$", line):  # a comment, a text or a row
        return offset, []
    if re.search(r"\[[^\]]*$", line):
        return offset - len(re.split(r"[^\w°%€$£¥]", line)[-1]) + 1, [*_units(analysis)]
    start, end = statement_around(analysis.code, offset)
    name = re.split(r"[^\w.]|\.\.", line)[-1][:-1]
    before, statement = analysis.code[start : max(start, offset - len(name))].strip(), analysis.code[start:end]
    if not before:
        return offset - len(name), [Completion(kind, "keyword") for kind in KINDS]
    if before == "use":
        return offset - len(name), [Completion(module, "use") for module in sorted(library())]
    if before in KINDS or name[:1].isdigit():  # a new name, or a number
        return offset, []
    path, dot, word = name.rpartition(".")
    if dot:
        scope: Scope | None = analysis.top
        for part in path.split("."):
            scope = scope.instances.get(part) if scope else None
        return offset - len(word), [_named(symbol, analysis) for symbol in (scope.symbols.values() if scope else ())]
    if (inputs := _inputs(analysis, start, before, statement)) is not None:
        return offset - len(word), inputs
    bound = (index for binder in _BINDER.finditer(statement) for index in re.findall(r"\w+", binder[1] or binder[2]))
    offers = [
        *(Completion(index, "index") for index in bound if index not in analysis.top.symbols),
        *(_named(symbol, analysis) for symbol in analysis.top.symbols.values()),
        *(Completion(name, "function") for name in sorted(FUNCTIONS) if name not in analysis.top.symbols),
        *(Completion(word, "keyword") for word in [*_WORDS_OF.get(before.split()[0], ()), *_WORDS]),
    ]
    return offset - len(word), list(dict.fromkeys(offers))


def _named(symbol: Symbol, analysis: Analysis) -> Completion:
    head = symbol.statement.head
    return Completion(head.name.text, symbol.statement.kind, heading(symbol, analysis), head.description)


def _units(analysis: Analysis) -> Iterator[Completion]:
    own = {unit.statement.head.name.text: unit for scope in analysis.scopes() for unit in scope.units}
    yield from (_named(unit, analysis) for unit in own.values())
    yield from (Completion(word, "unit") for word in dict.fromkeys([*LISTED, "%", "°C", "°F"]) if word not in own)


def _inputs(analysis: Analysis, start: int, before: str, statement: str) -> list[Completion] | None:
    """Where a `with` takes the name of an input: those that it has not given yet, the required ones first."""
    opened = re.match(r"use\b.*?\bwith\s*\(", before, re.DOTALL)
    if not opened or before[-1] not in "(,":
        return None
    inside = before[opened.end() :]
    if sum(map(inside.count, "({")) != sum(map(inside.count, ")}")):
        return None
    given = re.findall(r"[(,]\s*(\w+)\s*(?:\([^()]*\))?\s*=(?!=)", statement)
    for name, instance in analysis.top.instances.items():
        if start <= analysis.top.symbols[name].span.start < start + len(before):
            symbols = [s for key, s in instance.symbols.items() if s.statement.kind in BINDABLE and key not in given]
            offers = [(is_required(symbol), _named(symbol, analysis)) for symbol in symbols]
            return [
                offer._replace(detail=offer.detail + ", required" * required, suffix=" = ")
                for required, offer in sorted(offers, key=lambda pair: not pair[0])
            ]
    return []
