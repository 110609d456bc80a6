"""MathProg's model section, from text to a syntax tree. Lark's trees and tokens stop here."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, Tree, UnexpectedInput, UnexpectedToken

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, error, listed
from emlc.dsl.syntax.parser import cache_file

_COMMENT_OR_STRING = re.compile(r"""\#[^\n]*|/\*.*?(?:\*/|\Z)|"[^"\n]*"|'[^'\n]*'""", re.DOTALL)
_SECTION = re.compile(r""""[^"\n]*"|'[^'\n]*'|(?:\A|[;}])\s*(data(?=\s*;)|end(?=\s*(?:;|\Z)))""")
_PUNCTUATION = frozenset("()[]{},:;~")
_TERMINALS = {"NAME": "a name", "NUMBER": "a number", "STRING": "a string"}


class Node(NamedTuple):
    """A rule of the grammar, with its tokens other than punctuation as `words`, and its subtrees as `parts`."""

    kind: str
    words: tuple[str, ...]
    parts: tuple[Node, ...]
    start: int
    end: int

    def part(self, kind: str) -> Node | None:
        return next((part for part in self.parts if part.kind == kind), None)


def without_comments(source: Source) -> str:
    """The text with blanks for its comments, so that all else keeps its place."""

    def blanked(found: re.Match[str]) -> str:
        text = found[0]
        if text.startswith("/*") and not text[2:].endswith("*/"):
            span = Span(source, found.start(), found.start() + 2)
            raise error(Code.SYNTAX, "this comment never ends", span, "close it with `*/`")
        return text if text[0] in "'\"" else " " * len(text)

    return _COMMENT_OR_STRING.sub(blanked, source.text)


def comments_in(source: Source, start: int, end: int) -> list[re.Match[str]]:
    return [found for found in _COMMENT_OR_STRING.finditer(source.text, start, end) if found[0][0] in "#/"]


def unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def parse(source: Source) -> tuple[tuple[Node, ...], int | None]:
    """A model's statements, and where its data section starts if it has one."""
    text = without_comments(source)
    last = next((found for found in _SECTION.finditer(text) if found[1]), None)
    try:
        tree: Any = _lark().parse(text[: last.start(1)] if last else text)
    except UnexpectedInput as trouble:
        raise _syntax_error(source, trouble) from None
    return tree.parts, last.start(1) if last and last[1] == "data" else None


def _syntax_error(source: Source, trouble: UnexpectedInput) -> ModelError:
    at = max(trouble.pos_in_stream or 0, 0)
    if not isinstance(trouble, UnexpectedToken):
        character = source.text[at : at + 1]
        message = "this string does not end on its line" if character in "'\"" else f"`{character}` cannot stand here"
        return error(Code.SYNTAX, message, Span(source, at, at + 1))
    span = Span(source, at, trouble.token.end_pos or at + 1)
    if trouble.token.type == "$END":
        return error(Code.SYNTAX, "the model ends inside a statement", span, "is a `;` or a bracket missing?")
    expected = trouble.expected
    signs = sorted(
        each.pattern.value for each in _lark().terminals if each.name in expected and each.pattern.type == "str"
    )
    wanted = [text for name, text in _TERMINALS.items() if name in expected]
    if wanted or ";" in signs:
        hint = "is a `;` missing before it?" if ";" in signs else f"expected {' or '.join(wanted)}"
    else:
        hint = f"expected one of {listed(sorted(signs, key=lambda sign: sign not in _PUNCTUATION))}"
    return error(Code.SYNTAX, f"did not expect `{span.text}` here", span, hint)


class _Builder(Transformer[Token, Node]):
    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        if data.startswith("_"):  # Lark splices its children into the parent's
            return Tree(data, children)
        if not children:
            return Node(str(data), (), (), 0, 0)
        first, last = children[0], children[-1]
        return Node(
            str(data),
            tuple([child.value for child in children if type(child) is Token and child.value not in _PUNCTUATION]),
            tuple([child for child in children if type(child) is Node]),
            first.start if type(first) is Node else first.start_pos,
            last.end if type(last) is Node else last.end_pos,
        )


@cache
def _lark() -> Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", keep_all_tokens=True, transformer=_Builder(), cache=cache_file("mathprog"))
