"""The formatter's blanks within a line: between tokens, and in the cells of an inline table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import zip_longest

from emlc.dsl.check.builtins import FUNCTIONS
from emlc.dsl.tools.tokens import CLOSERS, OPENERS, Token, cells

_RULE = re.compile(r"(:?)-{3,}(:?)")
_TIGHT = ("^", "..", "WRAP")


def width(text: str) -> int:
    """In the columns of an editor."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def blanks(tokens: Sequence[Token], defs: Collection[str], sets: Collection[str]) -> list[bool]:
    """Whether a blank stands before each token of a statement."""
    spaced, callees = [False], [""]
    for at in range(1, len(tokens)):
        before, token = tokens[at - 1], tokens[at]
        names_table = tokens[at - 2].kind == "_FROM" or (tokens[0].kind, tokens[at - 2].kind) == ("_TABLE", "=")
        spaced.append(_spaced(before, token, sets) or (token.kind == "LPAR" and at > 2 and names_table))
        if token.kind in OPENERS:
            callees.append(before.text if token.kind == "LPAR" and before.kind == "NAME" else "")
        elif token.kind in CLOSERS:
            callees.pop()
        elif callees[-1] and callees[-1] not in FUNCTIONS and _is_step(tokens, at, callees[-1] in defs):
            spaced[-2:] = False, False
    return spaced


def _spaced(before: Token, token: Token, sets: Collection[str]) -> bool:
    if before.kind in OPENERS or token.kind in (*CLOSERS, ",", ":", ";"):
        return False
    if before.kind in ("SIGN", "WRAP") and token.kind == "SIGN":  # `- -x` is not `--x`
        return True
    if ".." in (before.kind, token.kind):
        return before.text.endswith(".") and token.text.startswith(".")  # `1. ..5` is not `1...5`
    if before.kind == "NAME" and token.kind == "UNIT" and token.gap.empty:
        # The checker refuses `demand[t]` if `t` is a set. With a blank it would take it for tonnes.
        return not all(word.strip() in sets or "." in word for word in token.text[1:-1].split(","))
    is_call = before.kind == "NAME" and token.kind == "LPAR"
    return not (is_call or before.kind in (*_TIGHT, "SIGN") or token.kind in _TIGHT)


def _is_step(tokens: Sequence[Token], at: int, of_def: bool) -> bool:
    """Whether this token ends a whole subscript such as `t-1`.

    `t-lag`, and any argument of a `def`, may be plain arithmetic. They count only if they are typed without blanks.
    """
    typed_so = tokens[at].kind in ("NAME", "NUMBER") and tokens[at].gap.empty and tokens[at - 1].gap.empty
    is_count = tokens[at].text.isdecimal() and not of_def
    if at < 3 or tokens[at - 1].kind not in ("PLUS", "MINUS") or not (typed_so or is_count):
        return False
    return tokens[at - 2].kind == "NAME" and tokens[at - 3].kind in ("LPAR", ",") and tokens[at + 1].text in (",", ")")


def align_rows(rows: Sequence[Token]) -> None:
    """Pads the cells of an inline table. A Markdown rule under the header grows with its columns."""
    table = [cells(row) for row in rows]
    ruled = has_rule(table)
    if ruled:
        table[1] = [_RULE.sub(r"\1---\2", cell) for cell in table[1]]
    widths = [max(map(width, column)) for column in zip_longest(*table, fillvalue="")]
    if ruled:
        table[1] = [cell.replace("-", "-" * (1 + n - len(cell)), 1) for cell, n in zip(table[1], widths, strict=False)]
    for row, texts in zip(rows, table, strict=True):
        padded = (text + " " * (n - width(text)) for text, n in zip(texts, widths, strict=False))
        row.text = f"| {' | '.join(padded)} |"


def has_rule(table: Sequence[Sequence[str]]) -> bool:
    return len(table) > 1 and all(map(_RULE.fullmatch, table[1]))
