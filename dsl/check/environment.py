"""The checker's environment (symbol table): what each name means at one place in a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Protocol

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.base.limits import ExpansionBudget
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.name_hints import KIND_WORDS as KIND_WORDS
from emlc.dsl.ir.name_hints import unknown_name
from emlc.dsl.ir.recurrences import UnitInference
from emlc.dsl.ir.unit_rules import Value
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import Unit
from emlc.dsl.units.registry import UnitNames


class Labelled(NamedTuple):
    """The labels that an expression stands for, each with its set. `set` is the tuple set that orders them, if any."""

    parts: tuple[tuple[t.Expr, t.Set | None], ...]
    set: t.Set | None = None


class Checker(Protocol):
    units: UnitNames
    meter: ExpansionBudget
    inference: UnitInference

    def declaration(self, symbol: Symbol, wanted_at: Span) -> t.Declaration: ...
    def number(self, node: s.Node, env: Env) -> Value: ...
    def implied(self, members: t.Set) -> t.Set: ...
    def date_member(self, node: s.Call, env: Env) -> tuple[t.Expr, t.Set]: ...
    def anonymous_set(self, node: s.Node, env: Env) -> t.Set: ...
    def add(self, declaration: t.Declaration) -> None: ...
    def labels(self, node: s.Node, env: Env) -> Labelled | None: ...
    def objective_unit(self, wanted_at: Span) -> Unit: ...


@dataclass(eq=False)
class Argument:
    """What a `def` was called with. It is checked where it is used, so it may be an index, a set or a curve."""

    node: s.Node
    env: Env
    checked: Value | None = None
    parts: int = 0  # of the checked value, which each further use repeats


@dataclass(frozen=True)
class Twice:
    """A name that a declaration binds twice: fine until it is used."""


@dataclass(frozen=True)
class Parts:
    """A name for a whole member of a tuple set."""

    indices: tuple[t.Index, ...]
    set: t.Set


# `fit` binds a number.
Local = t.Index | Parts | Argument | Twice | Value


@dataclass(frozen=True, eq=False)
class Env:
    checker: Checker
    scope: Scope
    locals: Mapping[str, Local] = field(default_factory=dict)
    expanding: tuple[s.Statement, ...] = ()
    # In an indexed instance: the domain of all instances, and the indices that each reference here begins with.
    instances: t.Domain | None = None
    implied: tuple[t.Index, ...] = ()

    def shared(self, expr: t.Expr) -> t.Expr:
        """An expression that decides a set, which all instances have in common."""
        if not self.instances or expr.free.isdisjoint(self.instances.indices):
            return expr
        return t.Aggregate(expr.span, "same", self.instances, expr)

    def bind(self, names: Mapping[str, Local]) -> Env:
        return replace(self, locals={**self.locals, **names})

    def span(self, node: s.Node) -> Span:
        return self.scope.span(node)

    def error(self, code: Code, message: str, node: s.Node, hint: str = "") -> ModelError:
        return error(code, message, self.span(node), hint)

    def number(self, node: s.Node) -> Value:
        return self.checker.number(node, self)

    def unit(self, text: s.Text) -> Unit:
        return self.checker.units.parse(text.text, self.span(text))

    def path(self, text: s.Text) -> Path:
        return Path(self.scope.source.path).parent / text.text

    def see_through(self, node: s.Node) -> tuple[s.Node, Env]:
        """What a node stands for, without brackets and `def` arguments."""
        if isinstance(node, s.Tuple) and len(node.items) == 1:
            return self.see_through(node.items[0])
        if isinstance(node, s.Name) and isinstance(argument := self.locals.get(node.text), Argument):
            return argument.env.see_through(argument.node)
        return node, self

    def called(self, call: s.Call) -> tuple[s.Node, Env]:
        """The body of a `def`, and the names in force there for this call."""
        symbol, name = self.symbol(call.name), call.name.text
        definition, names = symbol.statement, [b.text for b in symbol.statement.head.binders if isinstance(b, s.Name)]
        self.declaration(call.name)
        if definition in self.expanding:
            raise self.error(Code.CIRCULAR, f"`{name}` is defined by itself", call)
        if len(names) != len(call.arguments):
            message = f"`{name}` takes {len(names)} argument(s), but has {len(call.arguments)} here"
            raise self.error(Code.WRONG_ARGUMENTS, message, call, f"it is `{name}({', '.join(names)})`")
        self.checker.meter.count_call(self.span(call))
        arguments = {formal: Argument(argument, self) for formal, argument in zip(names, call.arguments, strict=True)}
        scope = replace(symbol.scope, source=replace(symbol.scope.source, used_at=self.span(call), called=True))
        assert definition.value is not None
        return definition.value, replace(self, scope=scope, locals=arguments, expanding=(*self.expanding, definition))

    def local(self, node: s.Node) -> Local | None:
        node, env = self.see_through(node)
        local = env.locals.get(node.text) if isinstance(node, s.Name) else None
        if isinstance(local, Twice):
            name = env.span(node).text
            hint = f"name each index, as in `a in {name}, b in {name}`"
            raise env.error(Code.BOUND_TWICE, f"`{name}` stands for two indices here", node, hint)
        return local

    def find(self, node: s.Node) -> Symbol | None:
        """The statement that a name refers to, whatever index may share its name."""
        node, env = self.see_through(node)
        return env.scope.find(node.text) if isinstance(node, s.Name) else None

    def symbol(self, node: s.Node, *kinds: str) -> Symbol:
        node, env = self.see_through(node)
        wanted = " or ".join(dict.fromkeys(KIND_WORDS[kind] for kind in kinds))
        if not isinstance(node, s.Name):
            raise env.error(Code.WRONG_KIND, f"expected the name of {wanted or 'something declared'}", node)
        symbol = env.scope.find(node.text)
        if symbol is None and node.text in env.locals:
            raise env.error(Code.WRONG_KIND, f"`{node.text}` is an index, not {wanted or 'a declared name'}", node)
        if symbol is None:
            raise env.unknown(node)
        if kinds and symbol.statement.kind not in kinds:
            raise env.error(
                Code.WRONG_KIND, f"`{node.text}` is {KIND_WORDS[symbol.statement.kind]}, not {wanted}", node
            )
        return symbol

    def declaration(self, node: s.Node, *kinds: str) -> t.Declaration:
        return self.checker.declaration(self.symbol(node, *kinds), self.span(node))

    def set(self, node: s.Node) -> t.Set:
        inner, env = self.see_through(node)
        if isinstance(inner, s.SetOperation | s.Braces | s.Range | s.Stepped) or is_setof(inner):
            return self.checker.anonymous_set(inner, env)
        declaration = self.declaration(node, "set")
        assert isinstance(declaration, t.Set)
        return declaration

    def unknown(self, name: s.Name, also: tuple[str, ...] = (), otherwise: str = "") -> ModelError:
        return unknown_name(name.text, self.span(name), [*self.locals, *self.scope.names(), *also], otherwise)


def is_setof(node: s.Node) -> bool:
    return isinstance(node, s.Call) and node.name.text == "setof" and bool(node.body)
