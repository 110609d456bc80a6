"""The typed nodes for what MathProg means and EML cannot say.

All symbols, which are numbers or strings, are labels of one root set that grows as they are met. A set may depend on
indices, and a reference outside a declaration's domain is an error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from emlc.base.diagnostics import Span
from emlc.base.records import record
from emlc.dsl.ir import nodes as t

Symbol = str | float
_ONCE = t.Domain()
LONGEST_SYMBOL = 4096  # characters of a string that is worked out


def spelled(symbol: Symbol) -> str:
    """A symbol as a string: a number has 15 digits."""
    return symbol if isinstance(symbol, str) else f"{symbol + 0:.15g}"


# Symbols and numbers.


@record
class Constant(t.SymbolValued):
    value: Symbol
    root: t.Set


@record
class OfNumber(t.SymbolValued):
    number: t.Expr
    root: t.Set


@record
class Text(t.SymbolValued):
    """Joins symbols, or takes a part of the first argument."""

    name: Literal["&", "substr"]
    arguments: tuple[t.Expr, ...]
    root: t.Set


@record
class Measure(t.Symbolic):
    """A number from symbols. `order` is the sign of their comparison, and `size` is infinite for a string."""

    name: Literal["length", "order", "size"]
    arguments: tuple[t.Expr, ...]
    root: t.Set


@record
class Arithmetic(t.Symbolic):
    name: Literal["div", "mod", "round", "trunc", "atan"]
    arguments: tuple[t.Expr, ...]


@record
class Solved(t.Symbolic):
    """An entry of a variable, constraint or objective after the solve, when it is data."""

    target: t.Declaration
    arguments: tuple[t.Expr, ...]
    suffix: str


@record
class LeftOut(t.Symbolic):
    """A function that is not supported. It is refused where it is needed, so a `default` with one may stay unused."""

    what: str


@record
class Contains(t.Symbolic):
    members: t.SetExpr
    parts: tuple[t.Expr, ...]


@record
class Count(t.Symbolic):
    members: t.SetExpr


# Set expressions.


@record
class Named(t.SetExpr):
    set: Set
    subscripts: tuple[t.Expr, ...]


@record
class Progression(t.SetExpr):
    low: t.Expr
    high: t.Expr
    step: t.Expr
    root: t.Set


@record
class Listed(t.SetExpr):
    tuples: tuple[tuple[t.Expr, ...], ...]


@record
class Image(t.SetExpr):
    """`setof`, or an indexing expression as a set."""

    domain: t.Domain
    parts: tuple[t.Expr, ...]

    @cached_property
    def free(self) -> frozenset[t.Index]:
        selecting = (index for binder in self.domain.binders for index in binder.indices)
        return frozenset(selecting).union(*(child.free for child in self.subexpressions)) - set(self.domain.indices)


@record
class Operation(t.SetExpr):
    """`union`, `inter`, `diff`, `symdiff` or `cross`, from left to right."""

    operands: tuple[t.SetExpr, ...]
    operators: tuple[str, ...]


@record
class Choice(t.SetExpr):
    condition: t.Expr
    then: t.SetExpr
    otherwise: t.SetExpr


# Declarations.


@dataclass(eq=False)
class Block:
    """What one data statement or table gives: `keys` has a column per index. `place` finds a row in its file."""

    span: Span
    keys: list[list[Symbol]]
    values: list[Symbol]
    place: Callable[[int], Span]


@dataclass(eq=False)
class Symbols(t.Set):
    """The root set."""

    strict = True


@dataclass(eq=False)
class Set(t.Set):
    """An array of sets, held as one relation: the subscripts, which run over `indexing`, and then a member."""

    strict = True
    indexing: t.Domain = field(default_factory=t.Domain)
    width: int = 1
    formula: t.SetExpr | None = None  # for the subscripts that have no data
    assigned: bool = False
    within: tuple[t.SetExpr, ...] = ()
    data: dict[tuple[Symbol, ...], Block] = field(default_factory=dict)


@dataclass(eq=False)
class Param(t.Param):
    """Its `default` also holds what `:=` assigns, so that an entry which fails is an error only if it is needed."""

    strict = True
    assigned: bool = False
    rules: tuple[t.Expr, ...] = ()
    data: Block | None = None


@dataclass(eq=False)
class Var(t.Var):
    strict = True


# The statements that print and write.


@record
class Printed(t.Node):
    value: t.Expr
    logical: bool = False


@record
class Action(t.Node):
    span: Span
    domain: t.Domain


@record
class Loop(Action):
    body: tuple[Action, ...]


@record
class Check(Action):
    condition: t.Expr


@record
class Printf(Action):
    format: t.Expr
    arguments: tuple[Printed, ...]
    file: t.Expr | None
    appends: bool


@record
class Shown(t.Node):
    """An item of `display`, as `name[subscripts]suffix = value` for each entry of `domain`."""

    value: Printed | t.SetExpr
    name: str = ""
    subscripts: tuple[t.Expr, ...] = ()
    suffix: str = ""
    domain: t.Domain = _ONCE


@record
class Display(Action):
    items: tuple[Shown, ...]


@record
class Table(Action):
    file: t.Expr
    headers: tuple[str, ...]
    columns: tuple[Printed, ...]


@record
class Script:
    """What a model does before and after its `solve`. `inputs` are the files that it must not write over."""

    root: Symbols
    before: tuple[Action, ...]
    after: tuple[Action | Set | Param, ...]
    inputs: tuple[Path, ...]
