"""Formulas and text in TeX's notation. Of a user's text, only letters and harmless signs are passed on as they are."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import assert_never

from emlc.base.diagnostics import printable
from emlc.dsl.maths import nodes as m


def _commands(pairs: str) -> dict[str, str]:
    return {pair[0]: f"\\{pair[1:]} " for pair in pairs.split()}


_MARKS = _commands(
    "≠ne ≤le ≥ge ⇒Rightarrow →to ∈in ∉notin ⊆subseteq ⊖ominus ⊕oplus ∧land ∨lor ¬lnot ∪cup ∩cap ∖setminus ⋅cdot ×times "
    "…dots ∞infty ∀forall ∑sum ∏prod ⋁bigvee ⋀bigwedge ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil {lbrace }rbrace |vert ↑uparrow "
    "ℤmathbb{Z} ℝmathbb{R} ∗ast ∅emptyset"
) | {"−": "-", " ": r"\,"}
_SIGNS = (  # that need a formula, also in a text
    {letter: f"\\{name} " for name, letter in m.GREEK.items()}
    | _MARKS
    | _commands("\\backslash ~sim ·cdot ±pm ≈approx µmu ςvarsigma")
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
    | {
        "°": r"{}^{\circ}",
        "^": r"\hat{\ }",
        "`": r"\grave{\ }",
        "<": "<",
        ">": ">",
        "$": r"\$",
        '"': "{}''",
        " ": r"\ ",
    }
    | {c: f"{{}}^{{{digit}}}" for digit, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {c: f"{{}}_{{{digit}}}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_ESCAPED = {c: f"\\{c}" for c in "_%#&"}
_LETTERS = _commands("ßss øo ØO æae ÆAE œoe ŒOE łl ŁL ıi €texteuro £pounds ¥textyen §S") | {
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "\xa0": "~",
    " ": " ",
    "-": "-{}",
    "'": "'{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_FACES = {"italic": "mathit", "upright": "mathrm", "sans": "mathsf", "script": "mathcal", "label": "mathtt"}


def text(words: str) -> str:
    """For LaTeX. A character that its fonts lack becomes `\\emlchar`, which the preamble defines."""
    return "".join(map(_character, printable(words)))


def _character(c: str) -> str:
    if c in _LETTERS or c in _ESCAPED:
        return (
            f"{{{_LETTERS[c].strip()}}}" if _LETTERS.get(c, "").endswith(" ") and c != " " else (_LETTERS | _ESCAPED)[c]
        )
    if c in _SIGNS:
        return f"\\ensuremath{{{_SIGNS[c]}}}"
    if c.isascii():
        return c
    base, *accents = list(unicodedata.normalize("NFD", c))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"\\emlchar{{{ord(c):04X}}}{{{c}}}"


def formula(node: m.Math, foreign: Callable[[str], str] = text) -> str:
    """A line from `layout.py`. `foreign` spells the letters that formulas lack."""

    def of(node: m.Math) -> str:
        match node:
            case m.Text():
                return _name(node, foreign)
            case m.Mark():
                return _mark(node)
            case m.Row(parts):
                lead = next((part for part in parts if part != m.GAP), None)
                spaced = isinstance(lead, m.Mark) and lead.role == "operator"  # or TeX takes it for a sign
                return "".join("{}" * (spaced and part is lead) + of(part) for part in parts)
            case m.Scripts(base, below, above):
                inner = f"{{{of(base)}}}" if isinstance(base, m.Scripts) or of(base).endswith("'") else of(base)
                return inner + "".join(f"{side}{{{of(part)}}}" for side, part in (("_", below), ("^", above)) if part)
            case m.Accent():
                return f"\\{node.name}{{{of(node.base)}}}"
            case m.Fraction():
                return f"\\dfrac{{{of(node.top)}}}{{{of(node.bottom)}}}"
            case m.Root():
                return f"\\sqrt{{{of(node.body)}}}"
            case m.Fenced():
                left, right = (_MARKS.get(fence, fence) for fence in (node.open, node.close))
                return f"\\left{left}{of(node.body)}\\right{right}"
            case m.Large(sign, beneath):
                name = _MARKS.get(sign) or f"\\mathop{{{of(m.Text(sign, 'upright'))}}}"
                return name + "\\limits_{\\substack{" + r" \\ {}".join(map(of, beneath)) + "}}"
            case m.Cases(rows):
                cells = (of(value) + (f" & {of(condition)}" if condition else "") for value, condition in rows)
                return r"\begin{cases}" + r" \\ {}".join(cells) + r"\end{cases}"
            case _:
                assert_never(node)

    return re.sub(r"^\\;|(?<=& )\\;", "", of(node))


def _name(node: m.Text, foreign: Callable[[str], str]) -> str:
    if node.face == "number" and node.text.isascii():
        return node.text
    if node.face == "italic" and re.fullmatch("[A-Za-z]", node.text):
        return node.text
    if node.text in m.GREEK.values():
        return _SIGNS[node.text]
    spelled = ""
    for c in printable(node.text):
        if c.isascii() and (c.isalnum() or c in "./"):
            spelled += c
        elif c in _ESCAPED:
            spelled += _ESCAPED[c]
        elif c in _SIGNS or (c.isascii() and c != "-"):
            spelled += f"{{{_SIGNS.get(c, c)}}}"
        else:
            spelled += f"\\text{{{'-' if c == '-' else foreign(c)}}}"
    return f"\\{_FACES.get(node.face, 'mathrm')}{{{spelled}}}"


def _mark(node: m.Mark) -> str:
    sign = _MARKS.get(node.text, node.text)
    if node.role in ("open", "close"):
        if node.tall:
            return ("\\biggl" if node.role == "open" else "\\biggr") + sign
        return sign if node.text != "|" else "\\lvert " if node.role == "open" else "\\rvert "
    if node.role == "word":
        return f"\\;\\text{{{sign}}}\\;"
    if node.role == "gap":
        return "\\qquad "
    if node.text.startswith("′"):
        return "{}" + "'" * len(node.text)
    return f"{{{sign}}}" if node.role == "sign" else sign
