"""The typed arguments of a study.

Only a kind of study knows what an argument is for, and it may need the model's data to tell. So an argument keeps its
shape and, checked, its meaning as a number. What is wrong with that meaning is raised when a kind asks for it: a model
with a faulty study still runs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.records import record
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import Value

Faults = tuple[Diagnostic, ...]


class Named(NamedTuple):
    """What a name stands for. `kind` is its statement's keyword; a module and a study have no `declaration`."""

    kind: str
    declaration: t.Declaration | None


@record
class Branches:
    """An `if`, or without a `condition` a `??`. Each branch takes the unit that is asked for on its own."""

    span: Span
    condition: t.Expr | None
    first: Amount
    second: Amount
    unitless: Value | Faults  # the whole, for where no unit is asked for


Amount = Value | Branches | Faults


@record
class Term:
    """An argument. One that is of none of the subclasses is an expression."""

    span: Span
    amount: Amount


@record
class NameTerm(Term):
    text: str


@record
class TextTerm(Term):
    """A quoted text, or a label in braces."""

    text: str


@record
class ListTerm(Term):
    """`{a, b}`. It has no `items` if it holds pairs or tuples."""

    items: tuple[TextTerm, ...] | None


@record
class TupleTerm(Term):
    items: tuple[Term, ...]


@record
class RangeTerm(Term):
    low: Term
    high: Term
    step: Term | None = None


@record
class CallTerm(Term):
    """`name(plain, option = value)`. `surplus` is the place of a `where` or a `:`.

    If `name` is neither declared nor built in, the call is no number, and its `amount` is empty."""

    name: NameTerm
    plain: tuple[Term, ...]
    keywords: tuple[KeywordTerm, ...]
    surplus: Span | None


@record
class KeywordTerm:
    """`name = value`, or with an `entry`, `name(labels) = value`.

    A set among the labels stands for each of its members: it is one of `indices`, which the value may use."""

    span: Span  # of what stands before the `=`
    name: NameTerm
    value: Term
    entry: t.Ref | Faults | None = None
    indices: tuple[t.Index, ...] = ()


Names = Mapping[str, Named]
