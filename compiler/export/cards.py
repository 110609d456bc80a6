"""How the fields of an MPS line are set apart: by one blank, or by standing in fixed columns."""

from collections.abc import Callable

import numpy as np

from emlc.base.records import record
from emlc.compiler.export.numbers import numerals, short_numerals
from emlc.compiler.export.text import Texts, join
from emlc.compiler.index.arrays import Floats

MOST_FIXED_NAMES = 9_999_999  # a letter and seven digits
_NAME, _GAP = 8, 2
_BLANK, _BLANKS, _NEWLINE = Texts.of([" "]), Texts.of([" " * (_GAP + _NAME)]), Texts.of(["\n"])


@record
class Cards:
    """A line is a kind, up to two names and a number. A name comes with the blank before it."""

    head: str
    first: Callable[[Texts], Texts]  # the name that starts a line without a kind
    name: Callable[[Texts], Texts]
    number: Callable[[Floats], Texts]
    marker: str
    bound: str

    def last(self, values: Floats) -> Texts:
        """A number and the end of the line. An infinite bound has its kind instead of a number."""
        return join(self.number(values).where(np.isfinite(values)), _NEWLINE)


def _padded(names: Texts, gap: int = _GAP) -> Texts:
    after = _BLANKS[np.zeros(len(names), np.intp)].cut(1 + _NAME - names.length)
    return join(_BLANKS.cut(gap - 1), names, after) if len(names) else names


FREE = Cards(
    head="NAME model FREE\n",  # without the last word, CBC takes short lines for fixed MPS
    first=lambda names: names,
    name=lambda names: names,
    number=lambda values: join(_BLANK, numerals(values)),
    marker=" _marker 'MARKER' '{}'\n",
    bound=" {} _bnd",
)
FIXED = Cards(
    head="NAME          model\n",
    first=lambda names: _padded(names, 2 * _GAP),
    name=_padded,
    number=lambda values: join(_BLANKS.cut(_GAP), short_numerals(values)),
    marker="    _marker   'MARKER'                 '{}'\n",
    bound=" {} _bnd    ",
)
