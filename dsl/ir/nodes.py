"""The checked model: names resolved, modules flattened, `def`s expanded and unit conversions written out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal, TypeAlias, cast

from emlc.base.diagnostics import Span
from emlc.base.records import record
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout
from emlc.dsl.units.algebra import NO_UNIT, Unit


class Node:
    """A part of the typed program: a dataclass, whose fields `children` walks."""


def children(node: Node) -> list[Node]:
    """The nodes that a node's fields hold, in their order. A declaration that it refers to is among them."""
    if isinstance(node, Cells):  # only text, and perhaps much of it
        return []
    return _nodes(map(vars(node).get, getattr(node, "__dataclass_fields__", ())))


def _nodes(values: Iterable[object]) -> list[Node]:
    found: list[Node] = []
    for value in values:
        if isinstance(value, Node):
            found.append(value)
        elif isinstance(value, tuple):
            found += _nodes(value)
    return found


def mentioned(node: Node) -> list[Declaration]:
    """The declarations that a node refers to, each once. It does not look into them for further ones."""
    found: list[Declaration] = []
    stack, seen = children(node)[::-1], set[Node]()
    while stack:
        if (part := stack.pop()) not in seen:
            seen.add(part)
            if isinstance(part, Declaration):
                found.append(part)
            else:
                stack += children(part)[::-1]
    return found


@record
class Index(Node):
    """One bound name. It runs over `set`, or over the integers `low..high by step`."""

    name: str
    set: Set | None
    low: Expr | None = None
    high: Expr | None = None
    step: Expr | None = None

    @property
    def limits(self) -> tuple[Expr, ...]:
        return tuple(part for part in (self.low, self.high, self.step) if part)

    @property
    def root(self) -> Set | None:
        return self.set.root if self.set else None


@record
class Binder(Node):
    """Indices that run together over a set. Those that are not `fresh` were bound before, and select."""

    indices: tuple[Index, ...]
    fresh: tuple[Index, ...]
    set: Set | None  # None for a range

    @property
    def expressions(self) -> list[Expr]:
        return [end for index in self.fresh for end in index.limits]


@record
class ComputedBinder(Binder):
    """Runs over a set expression. A part with a pick must equal that label, and each other part binds an index.

    If the members depend on no index and the picks are plain indices, the store keeps them under `holder`.
    """

    members: SetExpr
    picks: tuple[Expr | None, ...]
    holder: Set | None = None

    @property
    def expressions(self) -> list[Expr]:
        return [self.members, *filter(None, self.picks)]


@record
class Domain(Node):
    """An indexing expression: the tuples of its binders for which all conditions hold."""

    binders: tuple[Binder, ...] = ()
    conditions: tuple[Expr, ...] = ()

    @cached_property
    def indices(self) -> tuple[Index, ...]:
        return tuple(index for binder in self.binders for index in binder.fresh)

    @property
    def expressions(self) -> list[Expr]:
        return [part for binder in self.binders for part in binder.expressions] + list(self.conditions)


# Expressions. A condition is a number that is 0 or 1.

FunctionName = Literal[
    "not", "abs", "min", "max", "^", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "round", "floor", "ceil", "mod"
]
AggregateName = Literal[
    "sum", "mean", "min", "max", "prod", "any", "all", "quantile", "cvar", "argmin", "argmax", "same"
]
Comparison = Literal["==", "!=", "<", "<=", ">", ">="]
Connective = Literal["and", "or"]


@record
class BaseExpr(Node):
    """What all expressions share. Annotations name `Expr`, the closed union of their kinds."""

    span: Span

    @cached_property
    def subexpressions(self) -> tuple[Expr, ...]:
        """The expressions directly below this one, with those of a domain that it runs over."""
        return tuple(_subexpressions(self))

    @cached_property
    def free(self) -> frozenset[Index]:
        """The indices that the value depends on."""
        return frozenset().union(*(child.free for child in self.subexpressions))

    @cached_property
    def varies(self) -> bool:
        """Whether the value depends on the solution."""
        return any(child.varies for child in self.subexpressions)

    @cached_property
    def fallbacks(self) -> int:
        """How deeply `??` over variables is nested on its left side."""
        deepest = max((child.fallbacks for child in self.subexpressions), default=0)
        return max(deepest, self.wanted.fallbacks + self.wanted.varies) if isinstance(self, Fallback) else deepest

    def walk(self) -> Iterator[Expr]:
        """This expression and all below it, each once."""
        stack = [cast("Expr", self)]
        seen = set(stack)
        while stack:
            yield (node := stack.pop())
            fresh = [child for child in dict.fromkeys(node.subexpressions) if child not in seen]
            seen.update(fresh)
            stack += fresh


def _subexpressions(node: Node) -> list[Expr]:
    found: list[Expr] = []
    for child in children(node):
        if isinstance(child, BaseExpr):
            found.append(cast("Expr", child))
        elif isinstance(child, Domain):
            found += child.expressions
        elif not isinstance(child, (Index, Declaration)):  # which are defined elsewhere
            found += _subexpressions(child)
    return found


@record
class Number(BaseExpr):
    value: float


@record
class Ref(BaseExpr):
    """An entry of a declaration. For a set it is a membership test; for an equation, its dual."""

    target: Declaration
    arguments: tuple[Expr, ...]

    @cached_property
    def varies(self) -> bool:
        return not isinstance(self.target, Set | Param | Curve) or any(a.varies for a in self.arguments)


@record
class Slack(BaseExpr):
    """How far an entry of an equation is from its nearer limit, in the unit of its row."""

    equation: Ref


@record
class ReducedCost(BaseExpr):
    variable: Ref


@record
class Add(BaseExpr):
    terms: tuple[Expr, ...]
    signs: tuple[int, ...]


@record
class Product(BaseExpr):
    factors: tuple[Expr, ...]
    divides: tuple[bool, ...]


@record
class Function(BaseExpr):
    """`^`, `not`, or a function such as `abs`, `max` or `sqrt`."""

    name: FunctionName
    arguments: tuple[Expr, ...]


@record
class Compare(BaseExpr):
    """Of two numbers; or, with `==` and `!=`, of two labels of one set."""

    operator: Comparison
    left: Expr
    right: Expr


@record
class Logic(BaseExpr):
    operator: Connective
    operands: tuple[Expr, ...]


@record
class If(BaseExpr):
    condition: Expr
    then: Expr
    otherwise: Expr


@record
class Fallback(BaseExpr):
    """`wanted ?? otherwise`: null coalescing, for missing data, absent variables and steps off the end."""

    wanted: Expr
    otherwise: Expr


@record
class Aggregate(BaseExpr):
    """A reduction of `body` over a domain, such as a sum. `same` is the one value that all instances have."""

    name: AggregateName
    domain: Domain
    body: Expr

    @cached_property
    def free(self) -> frozenset[Index]:
        selecting = (index for binder in self.domain.binders for index in binder.indices)
        return frozenset(selecting).union(*(child.free for child in self.subexpressions)) - set(self.domain.indices)


@record
class Cumulative(Aggregate):
    """A running (prefix) sum, over the members of a set up to `last`. Its one condition says so."""

    last: Index


@record
class Cvar(Aggregate):
    """The conditional value at risk: the weighted mean of the greatest `1 - level` of the values."""

    level: Expr
    weight: Expr | None


@record
class Quantile(Aggregate):
    share: Expr


@record
class ArgBest(Aggregate):
    """`argmin` or `argmax`: the label of `index` in the first entry that reaches it."""

    index: Index


IntervalRule = Literal["breaks", "ranges", "parts", "quantiles"]  # how `chop` cuts a series


class Grouping(BaseExpr):
    """The number of a step's group. Its kinds are in `grouping_nodes.py`, which most models never import."""


class Timed(BaseExpr):
    """Reads labels as dates and times. Its kinds are in `times.py`, which most models never import."""


class Symbolic(BaseExpr):
    """A number as MathProg means it. Its kinds, and those of the next two, are in `mathprog.py`."""


class SymbolValued(BaseExpr):
    """A MathProg symbol, as a label."""


@record
class SetExpr(Symbolic):
    """A set that may depend on indices. It only stands inside other nodes, and its members have `width` parts."""

    width: int


@record
class Piecewise(BaseExpr):
    """A piecewise-linear function: `on * scale * curve(argument / scale)`."""

    curve: Ref
    argument: Expr
    on: Expr | None
    scale: Expr | None
    method: str | None


@record
class Card(BaseExpr):
    set: Set


@record
class Ord(BaseExpr):
    label: Expr
    set: Set


@record
class TupleOrd(BaseExpr):
    """The place of a tuple in its set, from 1."""

    member: Ref


class ImpliedOrd(Ord):
    """The place of an index that is compared with another of its set, without `ord`."""


@record
class NumberOf(BaseExpr):
    """The number that a label spells."""

    label: Expr
    root: Set | None


# Expressions whose value is a label: a code in a root set, or an integer where the root is None.


@record
class IndexRef(BaseExpr):
    index: Index

    @cached_property
    def free(self) -> frozenset[Index]:
        return frozenset([self.index])


@record
class Label(BaseExpr):
    """A label as typed. One that its set lacks is an error, unless the label is `optional`."""

    text: str
    root: Set
    optional: bool = False


@record
class Lag(BaseExpr):
    """A lag or lead: the member `step` places after `label` in `set`. One that `wraps` is circular."""

    label: Expr
    set: Set
    step: Expr
    wraps: bool
    wider: Set | None = None  # the set that the lag is an index of, if that is not `set`


@record
class MemberAt(BaseExpr):
    """One `part` of the member at a `place` of a set, from 1. If it `wraps`, the places go round."""

    set: Set
    place: Expr
    part: int = 0
    wraps: bool = False


@record
class Numbered(BaseExpr):
    """The member that a number spells. Only an `optional` one may be none."""

    number: Expr
    root: Set | None
    optional: bool = False


@record
class LabelCast(BaseExpr):
    """The member of `root` with the text of a member of `source`. Only an `optional` one may be none."""

    label: Expr
    source: Set
    root: Set
    optional: bool = True


# Each stage matches on this union and ends in `assert_never`, so mypy lists the stages that lack a new kind.
LabelExpr: TypeAlias = IndexRef | Label | Lag | MemberAt | Numbered | LabelCast | SymbolValued
Position: TypeAlias = Card | Ord | TupleOrd | NumberOf | Grouping | Timed | Symbolic  # numbers read off sets and labels
Expr: TypeAlias = (
    Number
    | Ref
    | ReducedCost
    | Slack
    | Add
    | Product
    | Function
    | Compare
    | Logic
    | If
    | Fallback
    | Aggregate
    | Piecewise
    | Position
    | LabelExpr
)


# Where data comes from.


@record
class Cells(Node):
    """Text typed in the model, by rows. Without `headers` the columns are the indices, then the value."""

    headers: tuple[str, ...] | None
    rows: tuple[list[str], ...]
    places: tuple[tuple[int, int], ...]
    span: Span
    in_order: bool = False  # there are only values: one for each entry of the domain


@record
class File(Node):
    path: Path
    span: Span


@record
class From(Node):
    table: Table | File | Cells
    span: Span
    index: tuple[str, ...] | None = None
    column: str | None = None
    unit: Unit | None = None
    layout: Layout = NO_LAYOUT
    order: Literal["ascending", "rows"] | None = None  # of a set's members


@record
class Entries(Node):
    """`{key: expression}`. The keys' value column holds the place of each expression."""

    keys: Cells
    values: tuple[Expr, ...]


@record
class Range(Node):
    low: Expr
    high: Expr
    step: Expr | None = None


SetOperator = Literal["union", "inter", "diff"]


@record
class Combination(Node):
    """Set algebra, from left to right: each operator joins what came before it to the next operand."""

    operands: tuple[Set, ...]
    operators: tuple[SetOperator, ...]


@record
class SetOf(Node):
    """The distinct tuples of some labels over a domain, as they first appear. A root set's one part is a number."""

    domain: Domain
    parts: tuple[Expr, ...]


@record
class Sorted(Node):
    """The distinct values of some expressions over a domain, as a set's labels."""

    domain: Domain
    values: tuple[Expr, ...]
    descending: bool


class Derived(Node):
    """The members of a set that the checker adds for `date_of` or `resample`. Its kinds are in `times.py`."""


@record
class Points(Node):
    """A curve's points: each pair, for each entry of `domain`."""

    domain: Domain
    pairs: tuple[tuple[Expr, Expr], ...]


@record
class Fit(Node):
    variable: Index
    low: Expr
    high: Expr
    body: Expr
    tolerance: Expr | None
    segments: Expr | None


@record
class Rescaled(Node):
    """Another curve, in this one's units."""

    curve: Ref
    x_factor: float
    y_factor: float


# Declarations. The checker fills in what follows the domain; nothing changes them after that.


@dataclass(eq=False)
class Declaration(Node):
    name: str  # with its instance: `north.size`
    span: Span
    description: str
    domain: Domain
    unit: Unit = NO_UNIT
    strict: ClassVar[bool] = False  # as in MathProg, a reference outside its domain is an error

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
    """An index set. A root set has no domain and owns its labels.

    With no `content`, a set is all of its domain. A root set's `unit` is that of its labels as numbers.
    """

    content: From | Range | Sorted | Combination | SetOf | Derived | Set | None = None
    computed: bool = False  # its condition defines it, rather than limits it
    related: frozenset[Set] = frozenset()  # root sets whose labels it shares by a `union` or `inter`
    listed: bool = False  # a root set without a name, such as `{1, 4, 7}`, whose labels fit any set

    @cached_property
    def axes(self) -> tuple[Index, ...]:
        return self.domain.indices or (Index(self.name.rpartition(".")[2], self),)

    @property
    def root(self) -> Set | None:
        return self.axes[0].root if self.domain.indices else self

    @property
    def family(self) -> frozenset[Set]:
        """The root sets that its labels come from. Indices of two sets mix if their families meet."""
        parent = self.axes[0].set if self.domain.indices else None
        return self.related | (parent.family if parent else {self})


@record
class Instanced(Node):
    """A parameter's domain in two parts: that of its module's instances, and its own. Data may be for just its own."""

    instances: Domain
    own: Domain


@dataclass(eq=False)
class Param(Declaration):
    content: From | Entries | Expr | None = None
    default: Expr | None = None
    label_set: Set | None = None
    instanced: Instanced | None = None


@dataclass(eq=False)
class Curve(Declaration):
    x_unit: Unit = NO_UNIT
    content: Points | Fit | Rescaled | None = None


@dataclass(eq=False)
class Var(Declaration):
    traits: frozenset[str] = frozenset()
    lower: Expr | None = None
    upper: Expr | None = None
    state_of: str = ""  # the `expr` whose value it holds, if the checker added it


@dataclass(eq=False)
class Formula(Declaration):
    body: Expr = field(init=False)


@dataclass(eq=False)
class NamedExpr(Formula):
    """One that closes a recurrence has a `state` variable. That is its `body`, and rows hold it equal to `step`."""

    state: Var | None = None
    step: Expr | None = None
    quadratic: bool = False


@dataclass(eq=False)
class Objective(NamedExpr):
    maximize: bool = False


@dataclass(eq=False)
class Report(Formula):
    label_set: Set | None = None


@dataclass(eq=False)
class Assertion(Formula):
    only_warns: bool = False


@dataclass(eq=False)
class Equation(Declaration):
    """`lower <= body <= upper`, where `trigger` is 1. In an equality `lower` is `upper`.

    One that `is_formula` has only a body: comparisons and switches joined by `and` and `or`, which must be true.
    """

    body: Expr = field(init=False)
    lower: Expr | None = None
    upper: Expr | None = None
    trigger: Expr | None = None
    is_formula: bool = False
    row_unit: Unit = NO_UNIT  # `unit` is the one that its dual is stated per
    slacks: tuple[Var, ...] = ()  # by which a soft one is missed


@dataclass(eq=False)
class SpecialOrder(Declaration):
    """A special ordered set (SOS1 or SOS2): at most `width` neighbours among the members are not zero."""

    members: Aggregate = field(init=False)
    width: int = 1


@dataclass(eq=False)
class Recurrence(Declaration):
    """The rows that define the states of some expressions which use each other."""

    members: tuple[NamedExpr, ...] = ()


Assembled = Var | NamedExpr | Recurrence | Equation | SpecialOrder


def expressions_of(declaration: Declaration) -> list[Expr]:
    """The outermost expressions of a declaration, with those of its domain."""
    return _subexpressions(declaration)


def formula_of(declaration: Declaration) -> Expr | None:
    """The expression that gives each entry its value, if there is one."""
    if isinstance(declaration, NamedExpr) and declaration.step:
        return declaration.step
    if isinstance(declaration, Formula):
        return declaration.body
    return declaration.content if isinstance(declaration, Param) and isinstance(declaration.content, Expr) else None


def is_label(expr: Expr) -> bool:
    """Whether its value is a label, and not a number."""
    match expr:
        case Ref(target=Param(label_set=over) | Report(label_set=over)):
            return over is not None
        case If(then=branch) | Fallback(wanted=branch):
            return is_label(branch)
    return isinstance(expr, LabelExpr | ArgBest)
