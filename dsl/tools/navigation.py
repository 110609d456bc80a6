"""What stands at a place in a text: its description, its definition, its uses; and the outline of a file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from emlc.base.diagnostics import Span
from emlc.dsl.loader import BINDABLE, Symbol
from emlc.dsl.tools.analysis import Analysis, Place
from emlc.dsl.tools.recovery import statement_around


class Description(NamedTuple):
    span: Span
    code: str  # in EML
    text: str = ""  # plain, and perhaps the user's


class OutlineItem(NamedTuple):
    name: Span
    text: str
    kind: str
    heading: str
    statement: Span


def heading(symbol: Symbol, analysis: Analysis) -> str:
    """A statement's kind, name, domain and unit. A unit that is not written is the one that the checker inferred."""
    statement, head, text = symbol.statement, symbol.statement.head, symbol.scope.source.text

    def written(first: int, last: int) -> str:
        return " ".join(re.sub(r'("(?:\\.|[^"\\])*")|#.*', r"\1", text[first:last]).split())

    domain = [written(head.binders[0].at[0], head.binders[-1].at[1])] if head.binders else []
    domain += [f"where {written(*head.where.at)}"] if head.where else []
    words = ["warn" if statement.only_warns else statement.kind, symbol.name + f"({' '.join(domain)})" * bool(domain)]
    declaration = analysis.declarations.get(symbol)
    if unit := head.unit.text if head.unit else str(declaration.unit) if declaration else "":
        words.append(f"[{unit}]")
    if statement.label_set:
        words.append(f"in {statement.label_set.text}")
    if statement.kind == "use" and statement.value:
        words.insert(1, f"{written(*statement.value.at)} as")
    if statement.kind == "unit":
        words[1:] = [head.name.text, *([f"= {written(*statement.value.at)}"] if statement.value else [])]
    traits = [f"{word.text} {written(*bound.at)}" if bound else word.text for word, bound in statement.traits]
    return " ".join([*words, ", ".join(traits)]).strip()


def is_required(symbol: Symbol) -> bool:
    """Whether a module's user must give it a value."""
    statement = symbol.statement
    has_value = statement.value or statement.default or (statement.kind == "set" and statement.head.where)
    return statement.kind in BINDABLE and not has_value


def describe(analysis: Analysis, offset: int) -> Description | None:
    """A name's declaration, or else the unit of the smallest expression around the offset."""
    if unit := _unit_at(analysis, offset):
        return Description(unit[1], heading(unit[0], analysis), unit[0].statement.head.description)
    if (found := analysis.name_at(offset)) and offset < found[1].end:
        definition, span = found
        if symbol := _symbol(analysis, definition.span, span):
            return Description(span, heading(symbol, analysis), _about(symbol))
        if definition.kind == "argument":
            return Description(span, definition.name, "an argument of this function")
        binder = re.compile(r"(\w+|[\w\s,]*\))\s+in\s+([\w.]+)").match(
            definition.span.source.text, definition.span.start
        )
        return Description(span, definition.name, f"an index over {binder[2]}" if binder else "an index")
    around = [at for at in analysis.units if at[0] <= offset < at[1]]
    if not around or (analysis.code[offset].isspace() and not analysis.text[offset].isspace()):
        return None
    at = min(around, key=lambda at: at[1] - at[0])
    span, unit_text = Span(analysis.top.source, *at), str(analysis.units[at].simplified())
    return Description(span, span.text, f"in {unit_text}" if unit_text else "has no unit")


def _about(symbol: Symbol) -> str:
    """Its description; of a module, the first paragraph of the comment that opens its file."""
    instance = symbol.scope.instances.get(symbol.statement.head.name.text)
    if instance and (comment := re.match(r"(#[ \t]*\S.*\n)+", instance.source.text)):
        return " ".join(line.lstrip("# ") for line in comment[0].splitlines())
    return symbol.statement.head.description


def _symbol(analysis: Analysis, declared: Span, used: Span) -> Symbol | None:
    """Of a module's instances, the one that the use spells, or else the first."""
    line = analysis.text[analysis.text.rfind("\n", 0, used.start) + 1 : used.end]
    spelled = analysis.top.find(re.split(r"[^\w.]|\.\.", line)[-1])
    symbols = [spelled, *(symbol for scope in analysis.scopes() for symbol in scope.symbols.values())]
    place = analysis.place(declared)
    return next((symbol for symbol in symbols if symbol and analysis.place(symbol.span) == place), None)


def _unit_at(analysis: Analysis, offset: int) -> tuple[Symbol, Span] | None:
    """The user's unit that a word in square brackets names, perhaps with a prefix."""
    opened = analysis.code.rfind("[", 0, offset)
    if opened < 0 or re.search(r"[\]\n]", analysis.code[opened:offset]):
        return None
    words = re.compile(r"[\w€$£¥]+").finditer(analysis.code, opened, offset + 80)
    if not (word := next((word for word in words if word.start() <= offset < word.end()), None)):
        return None
    units = {unit.statement.head.name.text: unit for scope in [*analysis.scopes()][::-1] for unit in scope.units}
    unit = units.get(word[0]) or (units.get(word[0][1:]) if word[0][0] in "kMGT" else None)
    return (unit, Span(analysis.top.source, *word.span())) if unit else None


def definition_of(analysis: Analysis, offset: int) -> Span | None:
    """Where the name at an offset is declared. The module of a `use` leads to its file."""
    for name, instance in analysis.top.instances.items():
        module = analysis.top.symbols[name].statement.value
        if module and module.at[0] <= offset <= module.at[1]:
            return Span(instance.source, 0, 0)
    if unit := _unit_at(analysis, offset):
        return unit[0].span
    found = analysis.name_at(offset)
    return found[0].span if found else None


def uses_of(declared: Place, analyses: Iterable[Analysis]) -> list[Span]:
    uses = {
        analysis.place(span): span
        for analysis in analyses
        for definition in analysis.definitions
        if analysis.place(definition.span) == declared
        for span in definition.uses
    }
    return [uses[place] for place in sorted(uses) if place != declared]


def outline(analysis: Analysis) -> list[OutlineItem]:
    items = []
    for symbol in sorted([*analysis.top.units, *analysis.top.symbols.values()], key=lambda symbol: symbol.span.start):
        start, end = statement_around(analysis.code, symbol.span.start)
        whole = Span(analysis.top.source, start, max(end, symbol.span.end))
        items.append(OutlineItem(symbol.span, symbol.name, symbol.statement.kind, heading(symbol, analysis), whole))
    return items
