"""Turns a diagnostic's hint into an edit, where the hint spells out the remedy."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.dsl.tools.recovery import masked


class Edit(NamedTuple):
    span: Span
    text: str


def fixes(diagnostic: Diagnostic) -> Iterator[tuple[str, Edit]]:
    """Each with its title, the likeliest first."""
    span, hint, message = diagnostic.span, diagnostic.hint, diagnostic.message
    if span is None:
        return
    source, text = span.source, span.source.text[span.start : span.end]

    def insert(offset: int, new: str) -> Edit:
        return Edit(Span(source, offset, offset), new)

    meant = re.match(r"did you mean `([^`]+)`", hint)
    if diagnostic.code == Code.UNKNOWN_NAME:
        meant = meant or re.fullmatch(r"(?:write|[\w ]+ is) `(\w+)`", hint)
    for word in re.findall("`([^`]+)`", message) if meant else ():
        if meant and (wrong := re.search(rf"(?<!\w){re.escape(word)}(?!\w)", text)):
            at = Span(source, span.start + wrong.start(), span.start + wrong.end())
            yield f"Change `{word}` to `{meant[1]}`", Edit(at, meant[1])
            break
    if unit := re.search(r"declare it: `(unit [^`]+;)`", hint):
        code = masked(source.text)
        yield f"Add `{unit[1]}`", insert(len(code) - len(code.lstrip()), f"{unit[1]}\n")
    if message == "a `;` is missing after this":
        yield "Add the `;`", insert(span.end, ";")
    if hint == "a product needs its `*`":
        yield "Add the `*`", insert(span.start, "* " if source.text[span.start - 1].isspace() else " * ")
    if diagnostic.code == Code.FOREIGN_SYNTAX:
        operator = re.fullmatch(r"(?:write|start a comment with) `([^\w\s`]+|not)`", hint)
        if operator and re.fullmatch(r"(?i)=[leg]=|\W+", text) and text != "/*":
            yield f"Change `{text}` to `{operator[1]}`", Edit(span, operator[1].replace("not", "not "))
        if "round brackets" in message and re.fullmatch(r"\[.*\]", text):
            yield "Use round brackets", Edit(span, f"({text[1:-1]})")
