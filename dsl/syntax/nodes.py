"""The syntax tree: what was written, with the offsets of each part in its file."""

from __future__ import annotations

from typing import NamedTuple

from emlc.base.records import record

At = tuple[int, int]


@record
class Node:
    at: At


@record
class Name(Node):
    text: str


@record
class Text(Node):
    """A quoted string, a label in braces, or what stands between a unit's brackets."""

    text: str


class Word(Text):
    """A label in braces, without quotes."""


@record
class Number(Node):
    text: str


@record
class Quantity(Node):
    value: Node
    unit: Text


@record
class Tuple(Node):
    items: tuple[Node, ...]


@record
class Keyword(Node):
    target: Name | Call
    value: Node


@record
class Call(Node):
    """`name(arguments where condition: body)`: a reference, a function or an aggregate."""

    name: Name
    arguments: tuple[Node, ...]
    where: Node | None = None
    body: tuple[Node, ...] = ()


class Item(NamedTuple):
    key: tuple[Text, ...]
    value: Node | None


@record
class Braces(Node):
    items: tuple[Item, ...]


@record
class Pairs(Node):
    items: tuple[tuple[Node, Node], ...]


@record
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


class SetOperation(Chain):
    """`a union b diff c`, or `a inter b`."""


@record
class Prefix(Node):
    operator: str
    operand: Node


@record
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


@record
class Stepped(Node):
    """`first..last by step`."""

    range: Range
    step: Node


@record
class If(Node):
    condition: Node
    then: Node
    otherwise: Node


@record
class Origin(Node):
    """A table's name or a path, with options."""

    table: Name | Text
    options: tuple[Keyword, ...] = ()


@record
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


@record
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
    only_warns: bool = False  # an `assert` that is written `warn`
