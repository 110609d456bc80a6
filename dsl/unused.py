"""Finds the data and functions that a model declares and never names again.

Only the model's own file is searched: a module offers more than any one user needs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, is_dataclass

from emlc.dsl import syntax as s
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, Source, Span
from emlc.dsl.parser import parse

_KINDS = {"set": "set", "param": "parameter", "table": "table", "curve": "curve", "def": "function"}


def unused(source: Source) -> Iterator[Diagnostic]:
    statements = parse(source)
    named = {name for one in statements for name in _names(one) if name != one.head.name.text or one.kind == "use"}
    for statement in statements:
        name = statement.head.name
        if statement.kind in _KINDS and name.text not in named:
            message = f"the {_KINDS[statement.kind]} `{name.text}` is never used"
            yield Diagnostic(Code.UNUSED, message, Span(source, *name.at), "use it where it was meant, or delete it")


def _names(statement: s.Statement) -> Iterator[str]:
    """Before the `=` of a `with` stands a name of the module's. A study names inputs there, and in braces."""
    study, waiting = statement.kind == "study", list[object]([statement])
    while waiting:
        match part := waiting.pop():
            case s.Name() | s.Text() if study or isinstance(part, s.Name):
                yield part.text
            case s.Keyword() if not study:
                waiting.append(part.value)
            case s.Head():
                waiting += [part.binders, part.where]
            case tuple():
                waiting += part
            case _ if is_dataclass(part) and not isinstance(part, s.Rows):
                waiting += [getattr(part, field.name) for field in fields(part)]
