"""Finds the data and functions that a model declares and never uses.

Only the model's own file is searched: a module offers more than any one user needs.
"""

from __future__ import annotations

from collections.abc import Iterator

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.dsl.ir.program import Program

_KINDS = {"set": "set", "param": "parameter", "table": "table", "curve": "curve", "def": "function"}


def unused(program: Program) -> Iterator[Diagnostic]:
    for definition in program.references:
        if definition.kind in _KINDS and not definition.span.source.used_at and not definition.used_by_others:
            message = f"the {_KINDS[definition.kind]} `{definition.name}` is never used"
            yield Diagnostic(Code.UNUSED, message, definition.span, "use it where it was meant, or delete it")
