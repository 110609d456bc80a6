"""From an expression, as it was written, to a formula. Brackets are added wherever the notation would mislead."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

from emlc.dsl.check.builtins import FUNCTIONS
from emlc.dsl.ir import nodes as t
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.maths import nodes as m
from emlc.dsl.maths.symbols import Symbols, spelled
from emlc.dsl.syntax import nodes as s


class Level(IntEnum):
    """How tightly a formula holds together. `CASES`, `QUANTIFIED` and `LARGE` would take in what follows them."""

    LOGIC = auto()
    QUANTIFIED = auto()
    RELATION = auto()
    CASES = auto()
    SUM = auto()
    LARGE = auto()
    PRODUCT = auto()
    ATOM = auto()


Formula = tuple[m.Math, Level]

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "<", ">": ">", "=>": "⇒"}
_OPERATORS = {"+": "+", "-": "−", "--": "⊖", "++": "⊕", "and": "∧", "or": "∨", "union": "∪", "inter": "∩", "diff": "∖"}
_LARGE = {"sum": "∑", "prod": "∏", "any": "⋁", "all": "⋀"}
_WORDS = ("min", "max", "mean", "argmin", "argmax")
_FENCES = {"abs": "||", "card": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_OF_SETS = ("card", "first_of", "last_of")
_TIMES, _SLASH, _DOTS = m.Mark("⋅", "operator"), m.Mark("/", "operator"), m.Mark("…", "sign")
_NOTES = {
    "??": "“a or else b” is b where a is missing or beyond the end of its set.",
    "wrap": "A circled plus or minus steps through a set and wraps around at its ends.",
    "lag": "In a subscript, adding to an index steps through its set.",
    "ord": "ord is an index's place in its set, from 1; first and last say whether it is at an end.",
    "piecewise": "piecewise(f, x) is the piecewise linear curve f at x.",
}


@dataclass(frozen=True)
class Writer:
    """Writes the expressions of one file, with the names that are `bound` there. A tuple's name has several parts."""

    scope: Scope
    symbols: Symbols
    declarations: Mapping[str, t.Declaration]
    notes: dict[str, None]  # gains a sentence for each piece of notation that needs one
    bound: Mapping[str, tuple[m.Math, ...]] = field(default_factory=dict)
    arguments: Mapping[str, m.Math] = field(default_factory=dict)  # of a `def`

    def whole(self, node: s.Node) -> m.Math:
        """Where it stands alone, and needs no brackets of its own."""
        while isinstance(node, s.Tuple) and len(node.items) == 1:
            node = node.items[0]
        return self._fallback(node) if isinstance(node, s.Fallback) else self._formula(node)[0]

    def at_least(self, level: Level, node: s.Node) -> m.Math:
        math, own = self._formula(node)
        return math if own >= level else m.bracketed(math)

    def with_arguments(self, names: Sequence[s.Node]) -> Writer:
        arguments = {n.text: self._fresh(spelled(n.text, "italic")) for n in names if isinstance(n, s.Name)}
        return replace(self, arguments=arguments, bound={n: p for n, p in self.bound.items() if n not in arguments})

    def domain(self, binders: Sequence[s.Node]) -> tuple[Writer, list[m.Math], list[m.Math]]:
        """The writer inside a domain, the indices, and each `i ∈ set`."""
        inner, indices, memberships = self, list[m.Math](), list[m.Math]()
        for node in binders:
            over, bound = inner.as_set(node.right if isinstance(node, s.In) else node), dict(inner.bound)
            parts: list[m.Math] = []
            if isinstance(node, s.In):
                names = node.left.items if isinstance(node.left, s.Tuple) else (node.left,)
                for name in (name.text for name in names if isinstance(name, s.Name)):
                    if len(names) == 1 or (name not in bound and name not in self.arguments):
                        bound[name] = (inner._fresh(spelled(name, "italic"), [*indices, *parts]),)
                    parts += bound.get(name) or [self.arguments[name]]
            elif isinstance(node, s.Name):
                axes = inner._axes(node.text)
                for name in axes or [node.text]:
                    parts.append(inner._fresh(inner._letter(name, node.text), [*indices, *parts]))
                    bound[name] = (parts[-1],)
                bound[node.text] = tuple(parts)
            inner = replace(inner, bound=bound)
            indices += parts
            memberships.append(m.related(tupled(parts), "∈", over) if parts else over)
        return inner, indices, memberships

    def conditions(self, where: s.Node | None) -> list[m.Math]:
        if isinstance(where, s.Logic) and where.operators[0] == "and":
            return [self.at_least(Level.RELATION, operand) for operand in where.operands]
        return [self.whole(where)] if where else []

    def as_set(self, node: s.Node) -> m.Math:
        """Where a set must stand, an index does not hide the set of its name."""
        return self._declared(node.text) if isinstance(node, s.Name) else self.at_least(Level.SUM, node)

    def braces(self, node: s.Braces, most: int | None = None) -> m.Math:
        if not node.items:
            return m.Mark("∅", "sign")
        cut = most is not None and len(node.items) > most
        items = [self._item(item) for item in ((*node.items[:2], node.items[-1]) if cut else node.items)]
        return m.Fenced("{", m.separated([*items[:2], _DOTS, items[2]] if cut else items), "}")

    def points(self, node: s.Braces) -> m.Math:
        """A curve that a `with` gives. A key is a number or a name."""
        keys = (item.key[0].text for item in node.items)
        xs = (self.whole(s.Name(node.at, key)) if self.scope.find(key) else _label(key) for key in keys)
        pairs = (tupled([x, self.whole(item.value)]) for x, item in zip(xs, node.items, strict=True) if item.value)
        return m.Fenced("{", m.separated(pairs), "}")

    def _item(self, item: s.Item) -> m.Math:
        key = tupled([_label(part.text) for part in item.key])
        return m.related(key, ":", self.whole(item.value)) if item.value else key

    def _axes(self, name: str) -> list[str]:
        symbol = None if name in self.arguments else self.scope.find(name)
        declared = self.declarations.get(symbol.name) if symbol else None
        return [axis.name for axis in declared.axes] if isinstance(declared, t.Set) and declared.axes[1:] else []

    def _letter(self, name: str, of_set: str) -> m.Math:
        if name in self.arguments:
            return m.Text("i", "italic")
        beside = of_set.rpartition(".")[0] + "." + name  # a part of a module's tuple set
        return self.symbols.letter(beside if self.scope.find(beside) else name, self.scope)

    def _fresh(self, letter: m.Math, others: Sequence[m.Math] = ()) -> m.Math:
        """With as many primes as tell it from the other indices."""
        taken = {*others, *self.arguments.values(), *(part for parts in self.bound.values() for part in parts)}
        primed, count = letter, 0
        while primed in taken:
            primed = m.row(letter, m.Mark("′" * (count := count + 1), "sign"))
        return primed

    def _declared(self, name: str) -> m.Math:
        if name in self.arguments:
            return self.arguments[name]
        symbol = self.scope.find(name)
        return self.symbols.of(symbol, self.scope) if symbol else m.Text(name, "upright")

    def _formula(self, node: s.Node) -> Formula:
        match node:
            case s.Name(text=name):
                return tupled(self.bound[name]) if name in self.bound else self._declared(name), Level.ATOM
            case s.Text():
                return _label(node.text), Level.ATOM
            case s.Number():
                return _number(node.text)
            case s.Quantity():
                value = self.at_least(Level.PRODUCT, node.value)
                words = re.sub(r"^1\s*(?=/|$)", "", node.unit.text.strip())  # or `2 [1/h]` would read as 21/h
                return m.row(value, m.Mark(" ", "sign"), unit(words)), Level.PRODUCT
            case s.Tuple():
                return m.bracketed(m.separated(map(self.whole, node.items))), Level.ATOM
            case s.Keyword():
                option = m.Text(node.target.text, "upright") if isinstance(node.target, s.Name) else None
                return m.related(option or self.whole(node.target), "=", self.whole(node.value)), Level.RELATION
            case s.Call():
                return self._call(node)
            case s.Braces():
                return self.braces(node), Level.ATOM
            case s.Pairs():
                points = (tupled([self.whole(x), self.whole(y)]) for x, y in node.items)
                return m.Fenced("{", m.separated(points), "}"), Level.ATOM
            case s.Multiply():
                return self._product(node)
            case s.Chain():
                return self._chain(node)
            case s.Prefix():
                return self._prefixed(node)
            case s.Power():
                base, exponent = self.at_least(Level.ATOM, node.left), self.whole(node.right)
                if isinstance(base, m.Scripts) and not base.above:
                    return replace(base, above=exponent), Level.PRODUCT
                return m.Scripts(
                    m.bracketed(base) if isinstance(base, m.Scripts) else base, None, exponent
                ), Level.PRODUCT
            case s.Fallback():
                return m.bracketed(self._fallback(node)), Level.ATOM
            case s.Range():
                return m.Fenced(
                    "{", m.separated([self.whole(node.left), _DOTS, self.whole(node.right)]), "}"
                ), Level.ATOM
            case s.Stepped():
                ends, step = self._formula(node.range)[0], self.at_least(Level.PRODUCT, node.step)
                return m.row(ends, m.Mark("in steps of", "word"), step), Level.SUM
            case s.In(right=s.Range() as ends):  # as a test, it is one of lying between the ends
                low, value, high = (self.at_least(Level.SUM, part) for part in (ends.left, node.left, ends.right))
                return m.separated([low, value, high], m.Mark("≤", "relation")), Level.RELATION
            case s.In():
                return m.related(self.at_least(Level.SUM, node.left), "∈", self.as_set(node.right)), Level.RELATION
            case s.If():
                return self._cases(node), Level.CASES
        return _DOTS, Level.ATOM  # a table or a file

    def _note(self, key: str) -> None:
        self.notes[_NOTES[key]] = None

    def _fallback(self, node: s.Fallback) -> m.Math:
        self._note("??")
        return m.row(self.at_least(Level.PRODUCT, node.left), m.Mark("or else", "word"), self.whole(node.right))

    def _cases(self, node: s.Node) -> m.Cases:
        rows = []
        while isinstance(node, s.If):
            rows.append((self.whole(node.then), m.row(m.Mark("if", "word"), self.whole(node.condition))))
            node = node.otherwise
        return m.Cases((*rows, (self.whole(node), m.Mark("otherwise", "word"))))

    def _chain(self, node: s.Chain) -> Formula:
        first, parts = node.operators[0], list[m.Math]()
        level = Level.LOGIC if isinstance(node, s.Logic) else Level.RELATION if first in _RELATIONS else Level.SUM
        for operator, operand in zip((None, *node.operators), node.operands, strict=True):
            if operator in ("--", "++"):
                self._note("wrap")
            if operator in _RELATIONS:
                parts.append(m.Mark(_RELATIONS[operator], "relation"))
            elif operator:
                parts.append(m.Mark(_OPERATORS[operator], "operator"))
            last = operand is node.operands[-1]
            if isinstance(node, s.SetOperation):
                parts.append(
                    self.as_set(operand) if isinstance(operand, s.Name) else self.at_least(Level.ATOM, operand)
                )
            elif level == Level.LOGIC:
                parts.append(self.at_least(Level.LOGIC if first == "=>" and last else Level.RELATION, operand))
            elif level == Level.RELATION:
                parts.append(self.at_least(Level.CASES if last else Level.SUM, operand))
            else:
                parts.append(self.at_least(Level.LARGE if operator else Level.SUM, operand))
        return m.row(*parts), level

    def _prefixed(self, node: s.Prefix) -> Formula:
        if node.operator != "not":
            return m.row(m.Mark(_OPERATORS[node.operator], "sign"), self.at_least(Level.LARGE, node.operand)), Level.SUM
        math, level = self._formula(node.operand)
        if isinstance(math, m.Row) and math.parts[1:-1] == (m.Mark("∈", "relation"),):
            return m.related(math.parts[0], "∉", math.parts[2]), Level.RELATION
        return m.row(m.Mark("¬", "sign"), math if level == Level.ATOM else m.bracketed(math)), Level.RELATION

    def _product(self, node: s.Multiply) -> Formula:
        """Each run of factors with the divisors that follow it is one fraction."""
        if isinstance(first := node.operands[0], s.Prefix) and first.operator != "not":  # `-a * b` is `-(a * b)`
            return self._prefixed(replace(first, operand=replace(node, operands=(first.operand, *node.operands[1:]))))
        runs: list[tuple[list[Formula], list[Formula]]] = []
        for operator, operand in zip(("*", *node.operators), node.operands, strict=True):
            if operator == "*" and (not runs or runs[-1][1]):
                runs.append(([], []))
            runs[-1][operator == "/"].append(self._formula(operand))
        parts: list[m.Math] = []
        for factors, divisors in runs:
            if divisors:
                slanted = m.separated([_factors(factors, False), *(_within(d, Level.ATOM) for d in divisors)], _SLASH)
                parts.append(m.Fraction(_alone(factors), _alone(divisors), slanted))
            else:
                parts.append(_factors(factors, True))
        factors, divisors = runs[-1]
        level = Level.LARGE if not divisors and factors[-1][1] == Level.LARGE else Level.PRODUCT
        return m.separated(parts, _TIMES), level

    def _call(self, node: s.Call) -> Formula:
        name = node.name.text
        symbol = None if name in self.arguments else self.scope.find(name)
        if name not in self.arguments and (not symbol or self._is_built_in(node, symbol)):
            return self._built_in(node)
        base, kind = self._declared(name), symbol.statement.kind if symbol else ""
        if kind == "def":
            return m.row(base, m.bracketed(m.separated(map(self.whole, node.arguments)))), Level.ATOM
        indices: list[m.Math] = []
        for argument in node.arguments:
            if isinstance(argument, s.Add):
                self._note("lag")
            indices += (isinstance(argument, s.Name) and self.bound.get(argument.text)) or [self.whole(argument)]
        if kind == "set":
            return m.related(tupled(indices), "∈", base), Level.RELATION
        return subscripted(base, indices), Level.ATOM

    def _is_built_in(self, call: s.Call, symbol: Symbol) -> bool:
        """A user's `count` or `max` hides the built-in only from calls that have its shape."""
        if call.body or call.where or any(isinstance(node, s.Keyword) for node in call.arguments):
            return True
        declared, counts = self.declarations.get(symbol.name), {len(symbol.statement.head.binders)}
        return call.name.text in FUNCTIONS and len(call.arguments) not in counts | {
            len(declared.axes) if declared else 0
        }

    def _built_in(self, node: s.Call) -> Formula:
        name = node.name.text
        if name in ("ord", "first", "last", "piecewise"):
            self._note(name if name in _NOTES else "ord")
        if name == "cumulative" and node.body and isinstance(index := node.arguments[0], s.Name):
            return self._cumulative(index.text, node)
        if node.body or node.where or name == "count":
            return self._aggregate(node)
        inside = m.separated(map(self.as_set if name in _OF_SETS else self.whole, node.arguments))
        if name in _FENCES:
            return m.Fenced(_FENCES[name][0], inside, _FENCES[name][1]), Level.ATOM
        if name == "sqrt":
            return m.Root(inside), Level.PRODUCT
        return m.row(m.Text("ln" if name == "log" else name, "upright"), m.bracketed(inside)), Level.ATOM

    def _cumulative(self, index: str, node: s.Call) -> Formula:
        ends, earlier = self.bound.get(index) or (self._declared(index),), dict[m.Math, m.Math]()
        for part in ends:
            earlier[part] = self._fresh(part, [*ends, *earlier.values()])
        bound = {name: tuple(earlier.get(p, p) for p in parts) for name, parts in {**self.bound, index: ends}.items()}
        inner = replace(self, bound={**bound, "": ends})  # the ends keep their letters to themselves
        limit = m.related(tupled(list(earlier.values())), "≤", tupled(ends))
        sign = m.Large("∑", (limit, *inner.conditions(node.where)))
        return m.row(sign, inner.at_least(Level.LARGE, node.body[0])), Level.LARGE

    def _aggregate(self, node: s.Call) -> Formula:
        name = node.name.text
        inner, _, memberships = self.domain(node.arguments)
        conditions = inner.conditions(node.where)
        if name == "count" and not node.body:
            members = m.separated(memberships)
            members = m.related(members, ":", m.separated(conditions)) if conditions else members
            return m.Fenced("|", m.Fenced("{", members, "}"), "|"), Level.ATOM
        values = m.separated(map(inner.whole, node.body)) if name == "setof" or node.body[1:] else None
        if name == "setof" and values:
            return m.Fenced("{", m.related(values, ":", m.separated([*memberships, *conditions])), "}"), Level.ATOM
        sign = m.Large(_LARGE.get(name, name), (m.separated(memberships), *conditions))
        if values or not node.body or (name not in _LARGE and name not in _WORDS):
            return m.row(sign, m.bracketed(values or m.separated(map(inner.whole, node.body)))), Level.PRODUCT
        level = Level.QUANTIFIED if name in ("any", "all") else Level.LARGE
        return m.row(sign, inner.at_least(Level.LARGE, node.body[0])), level


def tupled(parts: Sequence[m.Math]) -> m.Math:
    return parts[0] if len(parts) == 1 else m.bracketed(m.separated(parts))


def subscripted(base: m.Math, indices: Sequence[m.Math]) -> m.Math:
    if not indices:
        return base
    if isinstance(base, m.Scripts):
        return replace(base, below=m.separated([base.below, *indices] if base.below else indices))
    return m.Scripts(base, m.separated(indices))


def unit(text: str) -> m.Math:
    parts: list[m.Math] = []
    for power, mark, word in re.findall(r"\^\s*(-?[\d.]+)|(->|\*)|((?:(?!->)[^*^])+|\^)", text):
        if power and parts:
            parts[-1] = m.Scripts(parts[-1], None, _label(power))
        elif mark:
            parts.append(m.Mark("→", "relation") if mark == "->" else m.Mark("⋅", "sign"))
        else:
            parts.append(m.Text(word.strip() or power, "upright"))
    return m.row(*parts)


def _within(formula: Formula, level: Level) -> m.Math:
    return formula[0] if formula[1] >= level else m.bracketed(formula[0])


def _factors(factors: Sequence[Formula], at_end: bool) -> m.Math:
    """A sum needs no brackets if nothing follows it."""
    levels = [Level.PRODUCT] * (len(factors) - 1) + [Level.LARGE if at_end else Level.PRODUCT]
    return m.separated(map(_within, factors, levels), _TIMES)


def _alone(factors: Sequence[Formula]) -> m.Math:
    """One side of a fraction, whose bar is bracket enough."""
    only = factors[0][0]
    if factors[1:]:
        return _factors(factors, True)
    return only.body if isinstance(only, m.Fenced) and only.open == "(" else only


def _label(text: str) -> m.Math:
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        return m.row(m.Mark("−", "sign") if text[0] == "-" else None, m.Text(text.lstrip("-"), "number"))
    return m.Text(text, "label")


def _number(text: str) -> Formula:
    if text == "inf":
        return m.Mark("∞", "sign"), Level.ATOM
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return m.Text(digits, "number"), Level.ATOM
    power = m.Scripts(m.Text("10", "number"), None, _label(re.sub(r"^\+?(-?)0*(?=.)", r"\1", exponent)))
    return power if digits == "1" else m.row(m.Text(digits, "number"), m.Mark("×", "sign"), power), Level.PRODUCT
