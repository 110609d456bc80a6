"""The syntax tree: what was written, with the offsets of each part in its file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

At = tuple[int, int]


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    at: At


@dataclass(frozen=True, slots=True, eq=False)
class Name(Node):
    text: str


@dataclass(frozen=True, slots=True, eq=False)
class Text(Node):
    """A quoted string, a label in braces, or what stands between a unit's brackets."""

    text: str


@dataclass(frozen=True, slots=True, eq=False)
class Number(Node):
    text: str


@dataclass(frozen=True, slots=True, eq=False)
class Quantity(Node):
    value: Node
    unit: Text


@dataclass(frozen=True, slots=True, eq=False)
class Tuple(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Keyword(Node):
    target: Name | Call
    value: Node


@dataclass(frozen=True, slots=True, eq=False)
class Call(Node):
    """`name(arguments where condition: body)`: a reference, a function or an aggregate."""

    name: Name
    arguments: tuple[Node, ...]
    where: Node | None = None
    body: tuple[Node, ...] = ()


class Item(NamedTuple):
    key: tuple[Text, ...]
    value: Node | None


@dataclass(frozen=True, slots=True, eq=False)
class Braces(Node):
    items: tuple[Item, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Pairs(Node):
    items: tuple[tuple[Node, Node], ...]


@dataclass(frozen=True, slots=True, eq=False)
class Chain(Node):
    """Operands with an operator between each two. A long sum stays one flat node."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


class Add(Chain):
    pass


class Multiply(Chain):
    pass


class Compare(Chain):
    pass


class Logic(Chain):
    pass


@dataclass(frozen=True, slots=True, eq=False)
class Prefix(Node):
    operator: str
    operand: Node


@dataclass(frozen=True, slots=True, eq=False)
class Binary(Node):
    left: Node
    right: Node


class Power(Binary):
    pass


class Fallback(Binary):
    pass


class Range(Binary):
    pass


class In(Binary):
    pass


@dataclass(frozen=True, slots=True, eq=False)
class If(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, slots=True, eq=False)
class Origin(Node):
    """A table's name or a path, with options."""

    table: Name | Text
    options: tuple[Keyword, ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Rows(Node):
    """An inline table: the header, then the rows, and where each of them stands."""

    cells: tuple[list[str], ...]
    places: tuple[At, ...]


class Head(NamedTuple):
    name: Name
    binders: tuple[Node, ...] = ()
    where: Node | None = None
    unit: Text | None = None
    description: str = ""


@dataclass(frozen=True, eq=False)
class Statement:
    """`kind` is the opening keyword. Each kind uses the fields that it needs."""

    kind: str
    head: Head
    value: Node | None = None
    default: Node | None = None
    label_set: Name | None = None
    traits: tuple[tuple[Name, Node | None], ...] = ()  # `binary`, or `>=` with its bound
    trigger: Node | None = None  # the left side of `=>`
    bindings: tuple[Keyword, ...] = ()
