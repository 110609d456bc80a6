"""Formulas as MathML Core, which browsers set with no script and nothing to load."""

from __future__ import annotations

import unicodedata
from html import escape
from typing import assert_never

from emlc.base.diagnostics import printable
from emlc.dsl.maths import nodes as m

_SCRIPT = dict(zip("BEFHILMR", "ℬℰℱℋℐℒℳℛ", strict=True))  # the others are in one block of Unicode


def mathml(line: m.Math, display: bool) -> str:
    """A line from `layout.py`."""
    return ('<math displaystyle="true">' if display else "<math>") + _of(line) + "</math>"


def _of(node: m.Math) -> str:
    match node:
        case m.Text():
            return _name(node)
        case m.Mark():
            return _mark(node)
        case m.Row(parts):
            return _of(parts[0]) if len(parts) == 1 else _tag("mrow", *parts)
        case m.Scripts(base, below, above):
            name = "m" + "sub" * bool(below) + "sup" * bool(above)
            return _tag(name, base, *filter(None, [below, above])) if below or above else _of(base)
        case m.Accent():
            return f'<mover accent="true">{_of(node.base)}<mo stretchy="false">{m.ACCENTS[node.name]}</mo></mover>'
        case m.Fraction():
            return _tag("mfrac", node.top, node.bottom)
        case m.Root():
            return _tag("msqrt", node.body)
        case m.Fenced():
            return f"<mrow><mo>{node.open}</mo>{_of(node.body)}<mo>{node.close}</mo></mrow>"
        case m.Large(sign, beneath):
            rows = "".join(f"<mtr>{_tag('mtd', line)}</mtr>" for line in beneath)
            limits = f'<mtable class="beneath">{rows}</mtable>' if beneath[1:] else _of(beneath[0])
            return (
                f'<munder><mo movablelimits="false" lspace="0.1em" rspace="0.2em">{escape(sign)}</mo>{limits}</munder>'
            )
        case m.Cases():
            rows = "".join(f"<mtr>{''.join(_tag('mtd', cell) for cell in row if cell)}</mtr>" for row in node.rows)
            return f'<mtable class="cases" displaystyle="true">{rows}</mtable>'
        case _:
            assert_never(node)


def _tag(name: str, *parts: m.Math) -> str:
    return f"<{name}>{''.join(map(_of, parts))}</{name}>"


def _name(node: m.Text) -> str:
    text = escape(printable(node.text))
    if node.face == "number":
        return f"<mn>{text}</mn>"
    if node.face == "script":
        text = "".join(_SCRIPT.get(c) or unicodedata.lookup(f"MATHEMATICAL SCRIPT CAPITAL {c}") for c in text)
        return f"<mi>{text}</mi>"
    if node.face == "italic" and len(node.text) == 1:
        return f"<mi>{text}</mi>"
    variant = ' mathvariant="normal"' * (len(node.text) == 1)
    return f"<mi{variant}>{text}</mi>" if node.face == "upright" else f'<mi class="{node.face}"{variant}>{text}</mi>'


def _mark(node: m.Mark) -> str:
    text = escape(node.text)
    if node.role == "gap" or text == " ":
        return f'<mspace width="{0.2 if text else 2}em"></mspace>'
    if node.role == "word":
        return f"<mtext>&nbsp;{text}&nbsp;</mtext>"
    if node.role in ("open", "close"):
        size = 'minsize="2em" maxsize="2em" stretchy="true" symmetric="true"' if node.tall else 'stretchy="false"'
        return f'<mo {size} lspace="0" rspace="0">{text}</mo>'
    if text == ":":
        return '<mo lspace="0.3em" rspace="0.3em">:</mo>'
    if node.role == "sign":
        return f'<mo lspace="0" rspace="0">{text}</mo>'
    return f'<mo form="infix">{text}</mo>' if node.role == "operator" else f"<mo>{text}</mo>"
