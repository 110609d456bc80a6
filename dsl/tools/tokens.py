"""A file as the formatter sees it: the tokens of each statement, with the comments and line breaks between them."""

from __future__ import annotations

from dataclasses import dataclass, field

from emlc.base.diagnostics import Source
from emlc.dsl.syntax.parser import lex

OPENERS, CLOSERS = ("LPAR", "LBRACE"), ("RPAR", "RBRACE")
_OPERAND_ENDS = ("NAME", "NUMBER", "INF", "STRING", "UNIT", *CLOSERS)


@dataclass(slots=True)
class Gap:
    """What stands before a token."""

    empty: bool = False
    breaks: bool = False
    comment: str = ""  # at the end of the line before
    lines: list[str] = field(default_factory=list)  # comments on lines of their own, and "" for a blank line

    @property
    def has_comments(self) -> bool:
        return bool(self.comment) or any(self.lines)


@dataclass(slots=True)
class Token:
    kind: str  # the grammar's terminal; `SIGN` for a unary `+` or `-`, and the text itself for `=>` and the like
    text: str
    gap: Gap


def statements_of(source: Source) -> tuple[list[list[Token]], Gap]:
    """The statements of a text that parses, and what follows the last."""
    statements: list[list[Token]] = [[]]
    end = 0
    for kind, start, stop in lex(source):
        text, tokens = source.text[start:stop], statements[-1]
        if kind in ("PLUS", "MINUS") and tokens[-1].kind not in _OPERAND_ENDS:
            kind = "SIGN"
        elif text in ("=>", "??", "..", "^", "=", ",", ":", ";"):
            kind = text
        tokens.append(Token(kind, text, _gap(source.text[end:start], after_token=end > 0)))
        end = stop
        if kind == ";":
            statements.append([])
    return statements[:-1], _gap(source.text[end:] + "\n", after_token=end > 0)


def _gap(text: str, after_token: bool) -> Gap:
    parts = [part.strip() for part in text.split("\n")]
    gap = Gap(not text, len(parts) > 1, parts.pop(0) if after_token else "")
    for line in parts[:-1]:
        if line or (gap.lines[-1] if gap.lines else after_token):
            gap.lines.append(line)
    return gap


def cells(row: Token) -> list[str]:
    return [cell.strip() for cell in row.text[1:-1].split("|")]
