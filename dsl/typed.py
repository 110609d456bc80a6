"""The checked model: names resolved, modules flattened, `def`s expanded and unit conversions written out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from emlc.dsl.diagnostics import Span
from emlc.dsl.layout import NO_LAYOUT, Layout
from emlc.dsl.records import record
from emlc.dsl.units import NO_UNIT, Unit


@record
class Index:
    """One bound name. It runs over `set`, or over the integers `low..high`."""

    name: str
    set: Set | None
    low: Expr | None = None
    high: Expr | None = None

    @property
    def root(self) -> Set | None:
        return self.set.root if self.set else None


@record
class Binder:
    """Indices that run together over a set. Those that are not `fresh` were bound before, and select."""

    indices: tuple[Index, ...]
    fresh: tuple[Index, ...]
    set: Set | None  # None for a range


@record
class Domain:
    binders: tuple[Binder, ...] = ()
    conditions: tuple[Expr, ...] = ()

    @cached_property
    def indices(self) -> tuple[Index, ...]:
        return tuple(index for binder in self.binders for index in binder.fresh)

    @property
    def expressions(self) -> list[Expr]:
        return [end for index in self.indices for end in (index.low, index.high) if end] + list(self.conditions)


# Expressions. A condition is a number that is 0 or 1.


@record
class Expr:
    span: Span

    @cached_property
    def children(self) -> tuple[Expr, ...]:
        return tuple(_expressions(map(self.__dict__.get, self.__dataclass_fields__)))

    @cached_property
    def free(self) -> frozenset[Index]:
        """The indices that the value depends on."""
        return frozenset().union(*(child.free for child in self.children))

    @cached_property
    def varies(self) -> bool:
        """Whether the value depends on the solution."""
        return any(child.varies for child in self.children)

    @cached_property
    def fallbacks(self) -> int:
        """How deeply `??` over variables is nested on its left side."""
        deepest = max((child.fallbacks for child in self.children), default=0)
        return max(deepest, self.wanted.fallbacks + self.wanted.varies) if isinstance(self, Fallback) else deepest

    def walk(self) -> Iterator[Expr]:
        seen, stack = {self}, [self]
        while stack:
            yield (node := stack.pop())
            fresh = [child for child in dict.fromkeys(node.children) if child not in seen]
            seen.update(fresh)
            stack += fresh


def _expressions(parts: Iterable[object]) -> list[Expr]:
    found: list[Expr] = []
    for part in parts:
        if isinstance(part, Expr):
            found.append(part)
        elif isinstance(part, tuple):
            found += _expressions(part)
        elif isinstance(part, Domain):
            found += part.expressions
    return found


@record
class Number(Expr):
    value: float


@record
class Ref(Expr):
    """An entry of a declaration. For a set it is a membership test; for an equation, its dual."""

    target: Declaration
    arguments: tuple[Expr, ...]

    @cached_property
    def varies(self) -> bool:
        return not isinstance(self.target, Set | Param | Curve) or any(a.varies for a in self.arguments)


@record
class ReducedCost(Expr):
    variable: Ref


@record
class Add(Expr):
    terms: tuple[Expr, ...]
    signs: tuple[int, ...]


@record
class Product(Expr):
    factors: tuple[Expr, ...]
    divides: tuple[bool, ...]


@record
class Function(Expr):
    """`^`, `not`, or a function such as `abs`, `max` or `sqrt`."""

    name: str
    arguments: tuple[Expr, ...]


@record
class Compare(Expr):
    """Of two numbers; or, with `==` and `!=`, of two labels of one set."""

    operator: str
    left: Expr
    right: Expr


@record
class Logic(Expr):
    operator: str
    operands: tuple[Expr, ...]


@record
class If(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


@record
class Fallback(Expr):
    wanted: Expr
    otherwise: Expr


@record
class Aggregate(Expr):
    name: str
    domain: Domain
    body: Expr

    @cached_property
    def free(self) -> frozenset[Index]:
        selecting = (index for binder in self.domain.binders for index in binder.indices)
        return frozenset(selecting).union(*(child.free for child in self.children)) - set(self.domain.indices)


@record
class Cumulative(Aggregate):
    """A sum over the members of a set up to `last`. Its one condition says so."""

    last: Index


@record
class Quantile(Aggregate):
    share: Expr


class Grouping(Expr):
    """The number of a step's group. Its kinds are in `groupings.py`, which only a model that groups has to import."""


@record
class Piecewise(Expr):
    curve: Ref
    argument: Expr
    on: Expr | None
    scale: Expr | None
    method: str | None


@record
class Card(Expr):
    set: Set


@record
class Ord(Expr):
    label: Expr
    set: Set


@record
class NumberOf(Expr):
    label: Expr
    root: Set | None


# Expressions whose value is a label: a code in a root set, or an integer where the root is None.


@record
class IndexRef(Expr):
    index: Index

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset([self.index])


@record
class Label(Expr):
    """A label as typed. One that its set lacks is an error, unless the label is `optional`."""

    text: str
    root: Set
    optional: bool = False


@record
class Lag(Expr):
    label: Expr
    set: Set
    step: Expr
    wraps: bool


@record
class Numbered(Expr):
    """The member that a number spells. Only an `optional` one may be none."""

    number: Expr
    root: Set | None
    optional: bool = False


@record
class Namesake(Expr):
    """The member of `root` with the text of a member of `source`, if there is one."""

    label: Expr
    source: Set
    root: Set


# Where data comes from.


@record
class Cells:
    """Text typed in the model, by rows. Without `headers` the columns are the indices, then the value."""

    headers: tuple[str, ...] | None
    rows: tuple[list[str], ...]
    places: tuple[tuple[int, int], ...]
    span: Span


@record
class File:
    path: Path
    span: Span


@record
class From:
    table: Table | File | Cells
    span: Span
    index: tuple[str, ...] | None = None
    column: str | None = None
    unit: Unit | None = None
    layout: Layout = NO_LAYOUT


@record
class Entries:
    """`{key: expression}`. The keys' value column holds the place of each expression."""

    keys: Cells
    values: tuple[Expr, ...]


@record
class Range:
    low: Expr
    high: Expr


@record
class Sorted:
    """The distinct values of some expressions over a domain, as a set's labels."""

    domain: Domain
    values: tuple[Expr, ...]
    descending: bool


@record
class Points:
    """A curve's points: each pair, for each entry of `domain`."""

    domain: Domain
    pairs: tuple[tuple[Expr, Expr], ...]


@record
class Fit:
    variable: Index
    low: Expr
    high: Expr
    body: Expr
    tolerance: Expr | None
    segments: Expr | None


@record
class Rescaled:
    """Another curve, in this one's units."""

    curve: Ref
    x_factor: float
    y_factor: float


# Declarations. The checker fills in what follows the domain; nothing changes them after that.


@dataclass(eq=False)
class Declaration:
    name: str  # with its instance: `north.size`
    span: Span
    description: str
    domain: Domain
    unit: Unit = NO_UNIT

    @property
    def layout(self) -> Layout:
        """The options of the file that it reads, which also hold for one that replaces it."""
        content = getattr(self, "content", None)
        return content.layout if isinstance(content, From) else NO_LAYOUT

    @property
    def axes(self) -> tuple[Index, ...]:
        return self.domain.indices


@dataclass(eq=False)
class Table(Declaration):
    content: From | None = None


@dataclass(eq=False)
class Set(Declaration):
    """A root set has no domain and owns its labels. With no `content`, a set is all of its domain.

    A root set's `unit` is that of its labels, when they are used as numbers.
    """

    content: From | Range | Sorted | Set | None = None
    computed: bool = False  # its condition defines it, rather than limits it

    @cached_property
    def axes(self) -> tuple[Index, ...]:
        return self.domain.indices or (Index(self.name.rpartition(".")[2], self),)

    @property
    def root(self) -> Set | None:
        return self.axes[0].root if self.domain.indices else self


@dataclass(eq=False)
class Param(Declaration):
    content: From | Entries | Expr | None = None
    default: Expr | None = None
    label_set: Set | None = None


@dataclass(eq=False)
class Curve(Declaration):
    x_unit: Unit = NO_UNIT
    content: Points | Fit | Rescaled | None = None


@dataclass(eq=False)
class Var(Declaration):
    traits: frozenset[str] = frozenset()
    lower: Expr | None = None
    upper: Expr | None = None


@dataclass(eq=False)
class Formula(Declaration):
    body: Expr = field(init=False)


class NamedExpr(Formula):
    pass


@dataclass(eq=False)
class Objective(NamedExpr):
    maximize: bool = False


class Report(Formula):
    pass


class Assertion(Formula):
    pass


@dataclass(eq=False)
class Equation(Declaration):
    """`lower <= body <= upper`, where `trigger` is 1. In an equality `lower` is `upper`."""

    body: Expr = field(init=False)
    lower: Expr | None = None
    upper: Expr | None = None
    trigger: Expr | None = None
    row_unit: Unit = NO_UNIT  # `unit` is the one that its dual is stated per
    slacks: tuple[Var, ...] = ()  # by which a soft one is missed


@dataclass(eq=False)
class SpecialOrder(Declaration):
    """`sos1(...)` or `sos2(...)`: at most `width` neighbours among the members are not zero."""

    members: Aggregate = field(init=False)
    width: int = 1


Assembled = Var | NamedExpr | Equation | SpecialOrder
