"""MathProg's `printf` formats, which are a part of C's."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import lru_cache

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.compiler.index.labels import NUMERAL
from emlc.dsl.ir.mathprog import Symbol, spelled

_PIECE = re.compile(r"\\(.?)|%%|(%[-+ #0]*[0-9]{0,4}(?:\.[0-9]{0,3})?)(.?)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t"}


def formatted(format: str, values: Sequence[Symbol | bool], span: Span) -> str:
    """As in glpsol, the text ends at a conversion that has no value left, and spare values are ignored."""
    texts, conversions = _pieces(format)
    parts = [texts[0]]
    for (flags, kind), value, text in zip(conversions, values, texts[1:], strict=False):
        parts += _converted(flags, kind, value, span), text
    return "".join(parts)


@lru_cache(maxsize=1024)
def _pieces(format: str) -> tuple[list[str], list[tuple[str, str]]]:
    texts, conversions, at = [""], [], 0
    for found in _PIECE.finditer(format):
        texts[-1] += format[at : found.start()]
        at = found.end()
        if found[2]:
            conversions.append((found[2], found[3]))
            texts.append("")
        else:
            texts[-1] += "%" if found[1] is None else _ESCAPES.get(found[1], found[1])
    texts[-1] += format[at:]
    return texts, conversions


def _converted(flags: str, kind: str, value: Symbol | bool, span: Span) -> str:
    if kind == "s":
        return f"{flags}s" % ("FT"[value] if isinstance(value, bool) else spelled(value))
    if kind not in [*"difFeEgG"]:
        hint = "there are %d, %i, %f, %F, %e, %E, %g, %G and %s; write a per cent sign as %%"
        raise error(Code.WRONG_ARGUMENTS, f"`{flags}{kind}` is not a conversion", span, hint)
    if isinstance(value, str) and not NUMERAL.fullmatch(value):
        raise error(Code.WRONG_KIND, f"`{flags}{kind}` needs a number, not `{value}`", span, "use `%s`")
    number = float(value) + 0.0
    if kind not in "di":
        return f"{flags}{kind}" % number
    if abs(number) >= 2**31:
        raise error(Code.OUT_OF_RANGE, f"{number:g} is too large for `{flags}{kind}`", span, "use `%.0f`")
    return f"{flags}d" % math.floor(number + 0.5)
