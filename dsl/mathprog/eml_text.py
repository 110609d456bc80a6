"""Spells a MathProg model's expressions and domains in EML.

An EML index has a root set, and a MathProg one has none. So a first pass finds the positions that share labels
(union-find), each such group is given a root, and a second pass writes the text.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t

# How tightly a text binds.
IF, OR, AND, NOT, COMPARE, SUM, PRODUCT, SIGN, ATOM = range(9)
Text = tuple[str, int]
TRUNC = "def trunc(x) = if x >= 0 then floor(x) else ceil(x);"


class NoSpelling(Exception):
    """EML cannot say this."""


def number_text(value: float) -> str:
    return str(int(value)) if math.isfinite(value) and value == int(value) and abs(value) < 1e16 else repr(value)


def quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def tupled(parts: Sequence[str]) -> str:
    return f"({', '.join(parts)})" if parts[1:] else parts[0]


def _within(text: Text, level: int) -> str:
    return text[0] if text[1] >= level else f"({text[0]})"


def _joined(word: str, texts: Sequence[Text]) -> Text:
    level = AND if word == "and" else OR
    if len(texts) < 2:
        return texts[0] if texts else (str(int(word == "and")), ATOM)
    return f" {word} ".join(_within(text, level) for text in texts), level


class Speller:
    """A position is an index, a parameter that holds symbols, or a column of a set expression."""

    def __init__(self, taken: set[str]) -> None:
        self.roots: dict[Hashable, str] = {}  # by group
        self.constants: dict[Hashable, list[m.Symbol]] = {}  # by position
        self.holders: dict[t.Set, list[Hashable]] = {}
        self._taken, self._parents = taken, dict[Hashable, Hashable]()
        self._ranged: set[t.Index] = set()
        self._names: dict[t.Index, str] = {}
        self._aliases: dict[t.Index, t.Expr] = {}

    def group(self, position: Hashable) -> Hashable:
        while (parent := self._parents.get(position, position)) != position:
            position = parent
        return position

    def unite(self, first: Hashable | None, second: Hashable | None) -> None:
        if first is not None and second is not None:
            joining, kept = sorted(map(self.group, (first, second)), key=lambda group: bool(self.roots.get(group)))
            self._parents[joining] = kept

    def root(self, position: Hashable) -> str:
        return self.roots.setdefault(self.group(position), "")

    def next_statement(self) -> None:
        self._names, self._aliases = {}, {}

    def name(self, index: t.Index) -> str:
        if index not in self._names:
            stem = index.name if index.name not in self._taken and index.name != "index" else index.name[0].lower()
            names = (f"{stem}{count + 1}" if count else stem for count in range(10**6))
            self._names[index] = next(n for n in names if n not in self._taken and n not in self._names.values())
        return self._names[index]

    def _forget(self, indices: Sequence[t.Index]) -> None:
        for index in indices:
            self._names.pop(index, None)
            self._aliases.pop(index, None)

    # Labels.

    def _resolved(self, expr: t.Expr) -> t.Expr:
        while isinstance(expr, t.IndexRef) and expr.index in self._aliases:
            expr = self._aliases[expr.index]
        return expr

    def _position(self, expr: t.Expr) -> Hashable | None:
        match self._resolved(expr):
            case t.IndexRef(index=index) if index not in self._ranged:
                return index
            case t.Ref(target=m.Param() as param) if param.label_set:
                return param
        return None

    def label(self, expr: t.Expr, position: Hashable | None) -> str:
        """In an index position, where EML would take `t - 1` for a lag."""
        position, expr = None if position in self._ranged else position, self._resolved(expr)
        self.unite(self._position(expr), position)
        match expr:
            case t.If():
                branches = (self.label(branch, position) for branch in (expr.then, expr.otherwise))
                return "(if {} then {} else {})".format(self.text(expr.condition, OR), *branches)
            case m.OfNumber(number=t.Add() as number):
                return self._sum(number, subscript=True)[0]
        return self.text(expr)

    def _arithmetic(self, expr: t.Expr, level: int) -> str:
        """A label as a number, where EML would go by its place in its set."""
        inner = expr.label if isinstance(expr, t.NumberOf) else expr
        inner = inner.arguments[0] if isinstance(inner, m.Measure) and inner.name == "size" else inner
        return self.text(expr, level) if self._position(inner) is None else f"1*{self.text(inner)}"

    def _equal(self, operator: str, left: t.Expr, right: t.Expr) -> Text:
        left, right = self._resolved(left), self._resolved(right)
        ours, theirs = self._position(left), self._position(right)
        self.unite(ours, theirs)
        for position, other in (ours, right), (theirs, left):
            if position is not None and isinstance(other, m.Constant):
                self.constants.setdefault(position, []).append(other.value)
        return f"{self.text(left, SUM)} {operator} {self.text(right, SUM)}", COMPARE

    # Sets.

    def columns(self, expr: t.SetExpr) -> list[Hashable]:
        own: list[Hashable] = [(expr, at) for at in range(expr.width)]
        shared: list[Sequence[Hashable | None]] = []
        match expr:
            case m.Named():
                return [*expr.set.axes[len(expr.subscripts) :]]
            case m.Operation() if expr.operators[0] == "cross":
                return [column for operand in expr.operands for column in self.columns(operand)]
            case m.Operation():
                shared = [*map(self.columns, expr.operands)]
            case m.Choice():
                shared = [self.columns(expr.then), self.columns(expr.otherwise)]
            case m.Listed() | m.Image():
                if isinstance(expr, m.Image):
                    self._type(expr.domain)
                for parts in expr.tuples if isinstance(expr, m.Listed) else [expr.parts]:
                    shared.append([*map(self._position, parts)])
                    for position, part in zip(own, parts, strict=True):
                        self.constants.setdefault(position, []).extend(
                            [part.value] if isinstance(part, m.Constant) else []
                        )
        for positions in shared:
            for ours, theirs in zip(own, positions, strict=True):
                self.unite(ours, theirs)
        return own

    def formula(self, expr: t.SetExpr) -> str | None:
        """Set algebra on named sets, which EML writes alike."""
        if isinstance(expr, m.Named) and not expr.subscripts:
            return expr.set.name
        if not isinstance(expr, m.Operation) or not {*expr.operators} <= {"union", "inter", "diff"}:
            return None
        first, *others = (None if isinstance(o, m.Operation) else self.formula(o) for o in expr.operands)
        if first is None or None in others:
            return None
        return first + "".join(f" {word} {other}" for word, other in zip(expr.operators, others, strict=True))

    def range(self, expr: m.Progression) -> str:
        step = "" if isinstance(expr.step, t.Number) and expr.step.value == 1 else f" by {self.text(expr.step, SUM)}"
        return f"{self.text(expr.low, SUM)}..{self.text(expr.high, SUM)}{step}"

    def member(self, expr: t.SetExpr, parts: Sequence[t.Expr]) -> Text:
        """The condition that a tuple is in a set."""
        for column, part in zip(self.columns(expr), parts, strict=True):
            self.unite(column, self._position(part))
        match expr:
            case m.Named():
                return self._entry(expr.set, (*expr.subscripts, *parts)), ATOM
            case m.Progression():
                value, low, high = self._arithmetic(parts[0], SUM), self.text(expr.low, SUM), self.text(expr.high, SUM)
                if isinstance(expr.step, t.Number) and expr.step.value == 1:
                    return f"{low} <= {value} and {value} <= {high}", AND
                step = self.text(expr.step, SIGN)
                steps = f"({value} - ({low})) / {step}"
                return (
                    f"{steps} >= 0 and mod({steps}, 1) == 0 and ({high} - ({value})) * {step} >= 0",
                    AND,
                )
            case m.Listed():
                rows = ([self._equal("==", *pair) for pair in zip(parts, row, strict=True)] for row in expr.tuples)
                return _joined("or", [_joined("and", row) for row in rows])
            case m.Choice():
                then, otherwise = (_within(self.member(side, parts), ATOM) for side in (expr.then, expr.otherwise))
                return f"if {self.text(expr.condition, OR)} then {then} else {otherwise}", IF
            case m.Image():
                result = self.image(expr.domain, expr.parts, parts)
                self._forget(expr.domain.indices)
                return result
        assert isinstance(expr, m.Operation)
        if expr.operators[0] == "cross":
            left = iter(parts)
            return _joined("and", [self.member(o, [next(left) for _ in range(o.width)]) for o in expr.operands])
        result = self.member(expr.operands[0], parts)
        for word, operand in zip(expr.operators, expr.operands[1:], strict=True):
            test = self.member(operand, parts)
            if word == "symdiff":
                result = f"1 * ({result[0]}) + 1 * ({test[0]}) == 1", COMPARE
            else:
                test = (f"not {_within(test, NOT)}", NOT) if word == "diff" else test
                result = _joined("or" if word == "union" else "and", [result, test])
        return result

    def image(self, domain: t.Domain, own: Sequence[t.Expr], parts: Sequence[t.Expr]) -> Text:
        """Whether `own` equals `parts` somewhere in a domain. An index among `own` then stands for its part."""
        pairs = []
        for ours, theirs in zip(own, parts, strict=True):
            if isinstance(ours, t.IndexRef) and ours.index in domain.indices and ours.index not in self._aliases:
                self.unite(self._position(ours), self._position(theirs))
                self._aliases[ours.index] = theirs
            else:
                pairs.append((ours, theirs))
        binders, tests = self._binders(domain)
        tests += [self._equal("==", *pair) for pair in pairs]
        return (f"count({self._listed(binders, tests)}) > 0", COMPARE) if binders else _joined("and", tests)

    def _type(self, domain: t.Domain) -> None:
        for binder in domain.binders:
            members, parts = _parts(binder)
            if isinstance(members, m.Progression) and _counts_up(members):
                self._ranged.update(binder.fresh)
                continue
            for column, part in zip(columns := self.columns(members), parts, strict=True):
                self.unite(column, self._position(part))
            if isinstance(binder, t.ComputedBinder) and binder.holder:
                self.holders[binder.holder] = columns

    def _binders(self, domain: t.Domain) -> tuple[list[str], list[Text]]:
        """Where EML cannot run over a set, the indices run over their roots, and a condition picks the members."""
        self._type(domain)
        binders, tests = list[str](), list[Text]()
        for binder in domain.binders:
            members, parts = _parts(binder)
            free, over = [index for index in binder.fresh if index not in self._aliases], self.formula(members)
            named = [*members.subscripts, *parts] if isinstance(members, m.Named) else parts
            plain = all(isinstance(self._position(part), t.Index) for part in named)
            if free and free[0] in self._ranged and isinstance(members, m.Progression):
                binders.append(f"{self.name(free[0])} in {self.range(members)}")
            elif free and plain and (over or isinstance(members, m.Named)):
                self.member(members, parts)  # which unites the positions
                over = members.set.name if isinstance(members, m.Named) else over
                binders.append(f"{tupled([*map(self.text, named)])} in {over}")
            else:
                binders += [f"{self.name(index)} in {self.root(index)}" for index in free]
                test = self.member(members, parts)
                if not (plain and isinstance(members, m.Named) and self.root(self._position(parts[0])) == over):
                    tests.append(test)  # a root holds all labels of its indices
        return binders, [*tests, *map(self._text, domain.conditions)]

    def _listed(self, binders: Sequence[str], tests: Sequence[Text]) -> str:
        return ", ".join(binders) + (f" where {_within(_joined('and', tests), OR)}" if tests else "")

    def domain(self, domain: t.Domain) -> str:
        return self._listed(*self._binders(domain))

    # Expressions.

    def text(self, expr: t.Expr, level: int = IF) -> str:
        return _within(self._text(expr), level)

    def _entry(self, target: t.Declaration, arguments: Sequence[t.Expr]) -> str:
        labels = [self.label(argument, axis) for argument, axis in zip(arguments, target.axes, strict=True)]
        return f"{target.name}({', '.join(labels)})" if labels else target.name

    def _sum(self, expr: t.Add, subscript: bool = False) -> Text:
        terms = [(self._arithmetic if subscript else self.text)(term, PRODUCT) for term in expr.terms]
        text = "".join(f" {'+' if sign > 0 else '-'} {term}" for sign, term in zip(expr.signs, terms, strict=True))
        return "-" * (expr.signs[0] < 0) + text[3:], SUM

    def _text(self, expr: t.Expr) -> Text:
        match expr := self._resolved(expr):
            case t.Number(value=value) | m.Constant(value=value):
                return (
                    (quoted(value), ATOM)
                    if isinstance(value, str)
                    else (number_text(value), ATOM if value >= 0 else SIGN)
                )
            case t.IndexRef():
                return self.name(expr.index), ATOM
            case t.NumberOf(label=inner) | m.OfNumber(number=inner) | m.Measure(name="size", arguments=(inner,)):
                return self._text(inner)
            case t.Ref():
                return self._entry(expr.target, expr.arguments), ATOM
            case t.Add():
                return self._sum(expr)
            case t.Product():
                pairs = zip(expr.factors, expr.divides, strict=True)
                return "".join(f" {'*/'[divides]} {self.text(factor, SIGN)}" for factor, divides in pairs)[3:], PRODUCT
            case t.Function(name="^"):
                return "^".join(self.text(argument, ATOM) for argument in expr.arguments), SIGN
            case t.Function(name="not"):
                return f"not {self.text(expr.arguments[0], NOT)}", NOT
            case t.Function(name="min" | "max", arguments=(only,)):
                return self._text(only)
            case t.Function() | m.Arithmetic(name="mod") | m.Arithmetic(name="trunc", arguments=(_,)):
                return f"{expr.name}({', '.join(map(self.text, expr.arguments))})", ATOM
            case m.Arithmetic(name="div", arguments=(left, right)):
                return f"trunc({self.text(left, PRODUCT)} / {self.text(right, SIGN)})", ATOM
            case m.Arithmetic(name="round", arguments=(only,)):
                return f"floor({self.text(only, SUM)} + 0.5)", ATOM
            case t.Compare():
                return self._compare(expr)
            case t.Logic():
                return _joined(expr.operator, [*map(self._text, expr.operands)])
            case t.If():
                return f"if {self.text(expr.condition, OR)} then {self.text(expr.then, SUM)} else " + (
                    self.text(expr.otherwise, IF if isinstance(expr.otherwise, t.If) else SUM)
                ), IF
            case t.Aggregate():
                text = f"{expr.name}({self.domain(expr.domain)}: {self.text(expr.body)})"
                self._forget(expr.domain.indices)
                return text, ATOM
            case m.Contains():
                return self.member(expr.members, expr.parts)
            case m.Count():
                return self._count(expr.members), ATOM
        raise NoSpelling(f"EML has no `{expr.span.text}`")

    def _compare(self, expr: t.Compare) -> Text:
        left, right = expr.left, expr.right
        if t.is_label(left):
            return self._equal(expr.operator, left, right)
        if isinstance(left, m.Measure) and left.name == "order":
            left, right = left.arguments
        if all(isinstance(side, t.IndexRef | t.Ref | t.NumberOf | m.Measure) for side in (left, right)):
            return f"{self._arithmetic(left, SUM)} {expr.operator} {self._arithmetic(right, SUM)}", COMPARE
        return f"{self.text(left, SUM)} {expr.operator} {self.text(right, SUM)}", COMPARE

    def _count(self, members: t.SetExpr) -> str:
        if formula := self.formula(members):
            self.columns(members)
            return f"card({formula})"
        if isinstance(members, m.Image) and [getattr(p, "index", None) for p in members.parts] == [
            *members.domain.indices
        ]:
            domain = members.domain
        else:
            fresh = tuple(t.Index("k", None) for _ in range(members.width))
            domain = t.Domain((t.ComputedBinder(fresh, fresh, None, members, (None,) * members.width),))
        text = f"count({self.domain(domain)})"
        self._forget(domain.indices)
        return text


def _counts_up(members: m.Progression) -> bool:
    """Whether it can be one of EML's ranges, as far as its text tells."""
    typed = [part.value for part in (members.low, members.high, members.step) if isinstance(part, t.Number)]
    return all(value % 1 == 0 for value in typed) and not (isinstance(members.step, t.Number) and typed[-1] < 0)


def _parts(binder: t.Binder) -> tuple[t.SetExpr, list[t.Expr]]:
    """The set that a binder runs over, and what stands for each part of a member."""
    if isinstance(binder, t.ComputedBinder):
        fresh = iter(binder.fresh)
        return binder.members, [pick or t.IndexRef(binder.members.span, next(fresh)) for pick in binder.picks]
    assert isinstance(binder.set, m.Set)
    span = binder.set.span
    return m.Named(span, binder.set.width, binder.set, ()), [t.IndexRef(span, index) for index in binder.indices]
