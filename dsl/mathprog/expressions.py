"""Checks MathProg's expressions and indexing expressions, and makes typed nodes of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, cast

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, did_you_mean, error
from emlc.base.error_recovery import AlreadyReported
from emlc.base.limits import limits
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.mathprog.parser import Node, unquoted

Value = t.Expr | t.SetExpr | tuple[t.Expr, ...]

_COMPARISONS: dict[str, t.Comparison] = {
    "=": "==", "==": "==", "<>": "!=", "!=": "!=", "<": "<", "<=": "<=", ">": ">", ">=": ">="
}  # fmt: skip
_ITERATED: dict[str, t.AggregateName] = {
    "sum": "sum", "prod": "prod", "min": "min", "max": "max", "forall": "all", "exists": "any"
}  # fmt: skip
_ARGUMENTS = {
    **dict.fromkeys(["abs", "ceil", "floor", "exp", "log", "log10", "sqrt", "sin", "cos", "tan"], (1, 1)),
    **dict.fromkeys(["card", "length"], (1, 1)),
    **dict.fromkeys(["atan", "round", "trunc"], (1, 2)),
    **dict.fromkeys(["min", "max"], (1, math.inf)),
    "substr": (2, 3),
}
_RANDOM = ("Irand224", "Uniform01", "Uniform", "Normal01", "Normal")
_CALENDAR = ("gmtime", "str2time", "time2str")
_SUFFIXES = (".val", ".dual", ".lb", ".ub")
MOST_PARTS = 20  # of a tuple, as in GLPK


def unsupported(what: str, span: Span, hint: str = "") -> ModelError:
    return error(Code.UNSUPPORTED, f"{what} is not supported", span, hint)


class Expressions:
    """The names in force, and the meaning of an expression among them. A name that is None is faulty."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.root = m.Symbols("symbols", Span(source, 0, 0), "", t.Domain())
        self.names: dict[str, t.Declaration | t.Index | None] = {}
        self.solved = False
        self._logical: set[t.Expr] = set()
        self._depth = 0

    def span(self, node: Node) -> Span:
        return Span(self.source, node.start, node.end)

    @contextmanager
    def nested(self, levels: int = 1) -> Iterator[None]:
        if self._depth + levels > limits().depth:
            raise RecursionError
        self._depth += levels
        try:
            yield
        finally:
            self._depth -= levels

    # What a place needs.

    def scalar(self, node: Node, linear: bool = False) -> t.Expr:
        return self._scalar(self.value(node), node, linear)

    def number(self, node: Node, linear: bool = False) -> t.Expr:
        return self.as_number(self.scalar(node, linear))

    def symbol(self, node: Node) -> t.Expr:
        return self.as_symbol(self.scalar(node))

    def printed(self, node: Node) -> m.Printed:
        value = self.scalar(node)
        return m.Printed(value, value in self._logical)

    def members(self, node: Node, width: int | None = None) -> t.SetExpr:
        value = self.value(node)
        if not isinstance(value, t.SetExpr):
            raise error(Code.WRONG_KIND, f"`{self.span(node).text}` is not a set", self.span(node))
        if width and isinstance(value, m.Listed) and not value.tuples:
            return m.Listed(value.span, width, ())
        if width and value.width != width:
            message = f"the members of `{value.span.text}` have {value.width} part(s), but need {width} here"
            raise error(Code.INDEX_COUNT, message, value.span)
        return value

    def as_number(self, value: t.Expr) -> t.Expr:
        return t.NumberOf(value.span, value, self.root) if t.is_label(value) else value

    def as_symbol(self, value: t.Expr) -> t.Expr:
        if isinstance(value, t.Number):
            return m.Constant(value.span, value.value, self.root)
        return value if t.is_label(value) else m.OfNumber(value.span, value, self.root)

    def _scalar(self, value: Value, node: Node, linear: bool = False) -> t.Expr:
        if isinstance(value, t.SetExpr | tuple):
            kind = "tuple" if isinstance(value, tuple) else "set"
            raise error(Code.WRONG_KIND, f"`{self.span(node).text}` is a {kind}, not one value", self.span(node))
        if value.varies and not linear:
            hint = "a variable can only be added, or multiplied or divided by data; its value is known after `solve`"
            raise error(Code.NEEDS_DATA, f"`{value.span.text}` holds a variable, but must be data", value.span, hint)
        return value

    def _tuple(self, node: Node) -> tuple[t.Expr, ...]:
        value = self.value(node)
        return value if isinstance(value, tuple) else (self.as_symbol(self._scalar(value, node)),)

    # Indexing expressions.

    @contextmanager
    def indexing(self, node: Node | None) -> Iterator[t.Domain]:
        """The domain that braces spell, with its dummy indices in force during the block."""
        own: list[str] = []
        try:
            binders, conditions = list[t.Binder](), list[t.Expr]()
            if node and not node.parts:
                raise error(Code.SYNTAX, "an indexing expression cannot be empty", self.span(node))
            for entry in self._entries(node) if node else ():
                if entry.kind == "predicate":
                    test = self.number(entry.parts[0])
                    conditions += test.operands if isinstance(test, t.Logic) and test.operator == "and" else [test]
                else:
                    binders.append(binder := self._binder(entry))
                    own += [index.name for index in binder.fresh if self.names.get(index.name) is index]
            yield t.Domain(tuple(binders), tuple(conditions))
        finally:
            for name in own:
                del self.names[name]

    def _entries(self, braces: Node) -> Iterator[Node]:
        """A value where a set should stand starts a list of members, as in `{1, 2}` or `{I, 1, 2}`."""
        for at, entry in enumerate(braces.parts):
            if entry.kind not in ("predicate", "relation") and not self.is_set(entry):
                yield braces._replace(parts=braces.parts[at:])
                return
            yield entry

    def _slots(self, entry: Node) -> Sequence[Node]:
        """What stands before `in`, if the entry brings in a dummy index."""
        if entry.kind != "relation" or entry.words != ("in",):
            return ()
        slots = entry.parts[0].parts if entry.parts[0].kind == "brackets" else entry.parts[:1]
        return slots if any(map(self._is_new, slots)) else ()

    def _is_new(self, node: Node) -> bool:
        return node.kind == "reference" and not node.parts and len(node.words) == 1 and node.words[0] not in self.names

    def _binder(self, entry: Node) -> t.Binder:
        slots = self._slots(entry)
        if not slots and entry.kind == "relation" and entry.words == ("in",):
            span = self.span(entry.parts[0])
            raise error(Code.BOUND_TWICE, f"`{span.text}` brings in no new index", span, "choose a name that is free")
        members = self.members(entry.parts[1], len(slots)) if slots else self.members(entry)
        picks = tuple(None if self._is_new(slot) else self.symbol(slot) for slot in slots) or (None,) * members.width
        names = [slot.words[0] for slot in slots if self._is_new(slot)]
        if len(set(names)) < len(names):
            raise error(Code.BOUND_TWICE, "an index stands twice in this tuple", self.span(entry.parts[0]))
        stem = members.set.name if isinstance(members, m.Named) else "index"
        unnamed = [stem] if members.width == 1 else [f"{stem}{at + 1}" for at in range(members.width)]
        fresh = tuple(t.Index(name, self.root) for name in names or unnamed)
        self.names.update(zip(names, fresh, strict=False))
        if members.free or not all(pick is None or isinstance(pick, t.IndexRef) for pick in picks):
            return t.ComputedBinder(fresh, fresh, None, members, picks)
        new = iter(fresh)
        indices = tuple(pick.index if isinstance(pick, t.IndexRef) else next(new) for pick in picks)
        if isinstance(members, m.Named) and not members.subscripts:
            return t.Binder(indices, fresh, members.set)
        return t.ComputedBinder(indices, fresh, None, members, picks, self.holder(members))

    def holder(self, members: t.SetExpr) -> t.Set:
        """A set without a name, under which the store keeps the members of an expression."""
        return t.Set(members.span.text, members.span, "", self.tuples(["member"] * members.width))

    def tuples(self, names: Sequence[str]) -> t.Domain:
        indices = (t.Index(name, self.root) for name in names)
        return t.Domain(tuple(t.Binder((index,), (index,), self.root) for index in indices))

    # Expressions.

    def value(self, node: Node) -> Value:
        with self.nested():
            value = self._value(node, self.span(node))
        if isinstance(value, t.SetExpr) and value.width > MOST_PARTS:
            raise error(Code.INDEX_COUNT, f"a member can have at most {MOST_PARTS} parts", value.span)
        return value

    def _value(self, node: Node, span: Span) -> Value:
        words, parts = node.words, node.parts
        match node.kind:
            case "number":
                if math.isinf(float(words[0])):
                    raise error(Code.OUT_OF_RANGE, "this number is too large", span)
                return t.Number(span, float(words[0]))
            case "string":
                return m.Constant(span, unquoted(words[0]), self.root)
            case "reference":
                return self._reference(node, span)
            case "call":
                return self._call(words[0], parts, span)
            case "iterated":
                return self._iterated(words[0], parts[0], parts[1], span)
            case "if":
                return self._if(parts, span)
            case "brackets":
                return self.value(parts[0]) if len(parts) == 1 else tuple(map(self.symbol, parts))
            case "braces":
                return self._braces(node, span)
            case "power":
                return t.Function(span, "^", tuple(map(self.number, parts)))
            case "signed":
                operand, sign = self.number(parts[0], linear=True), -1 if words[0] == "-" else 1
                if isinstance(operand, t.Number):
                    return t.Number(span, sign * operand.value + 0.0)
                return t.Add(span, (operand,), (sign,))
            case "sum" | "product":
                return self._chain(node)
            case "concat":
                return m.Text(span, "&", tuple(map(self.symbol, parts)), self.root)
            case "range":
                low, high, step, *_ = *map(self.number, parts), t.Number(span, 1)
                return m.Progression(span, 1, low, high, step, self.root)
            case "cross":
                factors = tuple(map(self.members, parts))
                return m.Operation(span, sum(factor.width for factor in factors), factors, words)
            case "inter" | "value":
                first = self.members(parts[0])
                return m.Operation(
                    span, first.width, (first, *(self.members(p, first.width) for p in parts[1:])), words
                )
            case "relation":
                return self._condition(self._relation(words, parts[0], parts[1], span))
            case "not":
                return self._condition(t.Function(span, "not", (self.number(parts[0]),)))
            case _:
                return self._condition(
                    t.Logic(span, "and" if node.kind == "and" else "or", (*map(self.number, parts),))
                )

    def _condition(self, expr: t.Expr) -> t.Expr:
        self._logical.add(expr)
        return expr

    def _chain(self, node: Node) -> t.Expr:
        """A sum or product. `less`, `div` and `mod` take all that stands before them."""
        cuts = [at for at, word in enumerate(node.words) if word.isalpha()]
        with self.nested(len(cuts)):
            run, signs = [self.number(node.parts[0], linear=not cuts)], [False]
            for at, (word, part) in enumerate(zip(node.words, node.parts[1:], strict=True)):
                operand = self.number(part, linear=not cuts or at > cuts[-1])
                if not word.isalpha():
                    run.append(operand)
                    signs.append(word in "-/")
                    continue
                span = Span(self.source, node.start, part.end)
                pair = self._joined(node.kind, run, signs, span), operand
                if word == "less":
                    run = [t.Function(span, "max", (t.Add(span, pair, (1, -1)), t.Number(span, 0)))]
                else:
                    run = [m.Arithmetic(span, "div" if word == "div" else "mod", pair)]
                signs = [False]
        return self._joined(node.kind, run, signs, self.span(node))

    def _joined(self, kind: str, operands: list[t.Expr], inverted: list[bool], span: Span) -> t.Expr:
        if len(operands) == 1:
            return operands[0]
        if kind == "sum":
            return t.Add(span, tuple(operands), tuple(-1 if minus else 1 for minus in inverted))
        varying = [divides for operand, divides in zip(operands, inverted, strict=True) if operand.varies]
        if varying[1:] or any(varying):
            cause = "divides by a variable" if any(varying) else "multiplies variables"
            raise error(Code.NONLINEAR, f"`{span.text}` {cause}, which is not linear", span)
        return t.Product(span, tuple(operands), tuple(inverted))

    def _relation(self, words: tuple[str, ...], left: Node, right: Node, span: Span) -> t.Expr:
        if words[0] in _COMPARISONS:
            return self.compared(words[0], self.scalar(left), self.scalar(right), span)
        test: t.Expr
        if words[-1] == "in":
            parts = self._tuple(left)
            test = self.contains(self.members(right, len(parts)), parts, span)
        else:
            inner = self.members(left)
            outside = m.Operation(span, inner.width, (inner, self.members(right, inner.width)), ("diff",))
            test = t.Compare(span, "==", m.Count(span, outside), t.Number(span, 0))
        return t.Function(span, "not", (test,)) if words[1:] else test

    def contains(self, members: t.SetExpr, parts: tuple[t.Expr, ...], span: Span) -> t.Expr:
        if isinstance(members, m.Named) and not members.subscripts:
            return t.Ref(span, members.set, parts)
        return m.Contains(span, members, parts)

    def compared(self, word: str, left: t.Expr, right: t.Expr, span: Span) -> t.Expr:
        """Numbers compare by size and strings by their letters. Any number comes before any string."""
        operator, labels = _COMPARISONS[word], [t.is_label(left), t.is_label(right)]
        if all(labels) and operator not in ("==", "!="):
            return t.Compare(span, operator, m.Measure(span, "order", (left, right), self.root), t.Number(span, 0))
        if any(labels) and not all(labels):
            left, right = (m.Measure(x.span, "size", (x,), self.root) if t.is_label(x) else x for x in (left, right))
        return t.Compare(span, operator, left, right)

    def _if(self, parts: tuple[Node, ...], span: Span) -> Value:
        condition, then = self.number(parts[0]), self.value(parts[1])
        if isinstance(then, t.SetExpr):
            if len(parts) < 3:
                raise error(Code.SYNTAX, "an `if` that gives a set needs an `else`", span)
            return m.Choice(span, then.width, condition, then, self.members(parts[2], then.width))
        branches = [self._scalar(then, parts[1], linear=True)]
        branches.append(self.scalar(parts[2], linear=True) if parts[2:] else t.Number(span, 0))
        symbolic = any(map(t.is_label, branches)) and not any(branch.varies for branch in branches)
        return t.If(span, condition, *map(self.as_symbol if symbolic else self.as_number, branches))

    def _braces(self, node: Node, span: Span) -> t.SetExpr:
        if not node.parts:
            return m.Listed(span, 1, ())
        if not self._slots(node.parts[0]) and not self.is_set(node.parts[0]):
            if predicate := node.part("predicate"):
                raise error(Code.SYNTAX, "a list of members cannot have a condition", self.span(predicate))
            tuples = tuple(map(self._tuple, node.parts))
            if len(set(map(len, tuples))) > 1:
                raise error(Code.INDEX_COUNT, "these members do not all have the same number of parts", span)
            return m.Listed(span, len(tuples[0]), tuples)
        with self.indexing(node) as domain:
            return m.Image(span, len(domain.indices), domain, tuple(t.IndexRef(span, i) for i in domain.indices))

    def is_set(self, node: Node) -> bool:
        match node.kind:
            case "reference":
                return isinstance(self.names.get(node.words[0]), t.Set)
            case "brackets" | "if":
                return self.is_set(node.parts[node.kind == "if"])
            case "iterated":
                return node.words[0] == "setof"
        return node.kind in ("braces", "range", "cross", "inter", "value")

    def _iterated(self, name: str, braces: Node, body: Node, span: Span) -> Value:
        if name != "setof" and name not in _ITERATED:
            hint = did_you_mean(name, [*_ITERATED, "setof"]) or "subscripts stand in square brackets"
            raise error(Code.UNKNOWN_NAME, f"`{name}` is not an iterated operator", span, hint)
        with self.indexing(braces) as domain:
            if name == "setof":
                parts = self._tuple(body)
                return m.Image(span, len(parts), domain, parts)
            result = t.Aggregate(span, _ITERATED[name], domain, self.number(body, linear=name == "sum"))
        return self._condition(result) if name in ("forall", "exists") else result

    def _call(self, name: str, parts: tuple[Node, ...], span: Span) -> t.Expr:
        if name in _RANDOM + _CALENDAR:
            kind = "random" if name in _RANDOM else "calendar"
            return m.LeftOut(span, f"the {kind} function `{name}`")
        if name not in _ARGUMENTS:
            hint = "subscripts stand in square brackets" if name in self.names else did_you_mean(name, _ARGUMENTS)
            raise error(Code.UNKNOWN_NAME, f"there is no function `{name}`", span, hint)
        if not _ARGUMENTS[name][0] <= len(parts) <= _ARGUMENTS[name][1]:
            raise error(Code.WRONG_ARGUMENTS, f"`{name}` does not take {len(parts)} argument(s)", span)
        if name == "card":
            return m.Count(span, self.members(parts[0]))
        if name == "length":
            return m.Measure(span, "length", (self.symbol(parts[0]),), self.root)
        if name == "substr":
            return m.Text(span, "substr", (self.symbol(parts[0]), *map(self.number, parts[1:])), self.root)
        numbers = tuple(map(self.number, parts))
        if name in ("round", "trunc", "atan"):
            return m.Arithmetic(span, cast("Literal['round', 'trunc', 'atan']", name), numbers)
        return t.Function(span, cast("t.FunctionName", name), numbers)

    def declared(self, name: str, span: Span) -> t.Declaration | t.Index:
        if name not in self.names:
            hint = did_you_mean(name, self.names) or "declare it before its first use"
            raise error(Code.UNKNOWN_NAME, f"`{name}` is not declared", span, hint)
        if (target := self.names[name]) is None:
            raise AlreadyReported
        return target

    def _reference(self, node: Node, span: Span) -> Value:
        name, suffix, *_ = *node.words, ""
        if name == "Infinity" and not node.parts and not suffix:
            return t.Number(span, math.inf)
        target = self.declared(name, span)
        wanted = 0 if isinstance(target, t.Index) else len(indexing_of(target).indices)
        if len(node.parts) != wanted:
            raise error(Code.INDEX_COUNT, f"`{name}` takes {wanted} subscript(s), not {len(node.parts)}", span)
        return self.entry(target, tuple(map(self.symbol, node.parts)), suffix, span)

    def entry(self, target: t.Declaration | t.Index, subscripts: tuple[t.Expr, ...], suffix: str, span: Span) -> Value:
        if isinstance(target, t.Index | m.Set | m.Param):
            if suffix:
                raise error(Code.WRONG_KIND, "only a variable, constraint or objective has a suffix", span)
            if isinstance(target, m.Set):
                return m.Named(span, target.width, target, subscripts)
            return t.IndexRef(span, target) if isinstance(target, t.Index) else t.Ref(span, target, subscripts)
        if suffix and suffix not in _SUFFIXES:
            raise unsupported(f"the suffix `{suffix}`", span, f"there are {', '.join(_SUFFIXES)}")
        if self.solved:
            return m.Solved(span, target, subscripts, suffix or ".val")
        if suffix in (".lb", ".ub"):
            raise unsupported(f"`{suffix}` before `solve`", span, "give the bound a parameter of its own")
        if suffix or not isinstance(target, t.Var):
            raise error(Code.NEEDS_DATA, f"`{span.text}` is known only after `solve`", span)
        return t.Ref(span, target, subscripts)


def indexing_of(declaration: t.Declaration) -> t.Domain:
    return declaration.indexing if isinstance(declaration, m.Set) else declaration.domain
