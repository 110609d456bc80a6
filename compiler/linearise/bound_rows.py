"""Gathers the rows that can tighten a big-M, so that the rest of a large model costs nothing here."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.base.tolerances import DATA_NOISE
from emlc.compiler.evaluate.constructs import CurveUse, Extremum, RunningSum, Valued, columns_in
from emlc.compiler.index.arrays import Mask
from emlc.compiler.linearise.bound_propagation import Bounds
from emlc.compiler.matrix.builder import Matrix, SparseRows
from emlc.compiler.matrix.linear import Linear

_MOST_STEPS = 6  # a search that goes on for longer is likely to reach most rows


def final_bounds(matrix: Matrix, valued: Sequence[Valued], needed: Sequence[Linear]) -> Callable[[], Bounds]:
    """Refuses a scale that can be negative. Returns the function that tightens the bounds of what is `needed`."""
    bounds, uses = Bounds(matrix, valued), [construct for construct in valued if isinstance(construct, CurveUse)]
    doubtful = [use for use in uses if not (bounds.greatest(-use.scale) <= 0).all()]
    if doubtful:  # a scaled curve's range presumes its scale's sign, and so cannot be part of the proof
        plain = [use for use in uses if not use.scale.has_terms().any()]
        _tighten(bounds, matrix, valued, plain, [use.scale for use in doubtful])
        for use in doubtful:
            _require_positive_scale(use, bounds)
    return partial(_tighten, bounds, matrix, valued, uses, needed)


def _tighten(
    bounds: Bounds, matrix: Matrix, valued: Sequence[Valued], uses: Sequence[CurveUse], needed: Sequence[Linear]
) -> Bounds:
    """Follows the needed columns into their rows, those rows' other columns into theirs, and so on. Binaries end it."""
    rows, open_ended = matrix.all_rows(), ~bounds.binary
    wanted, steps = columns_in(needed, matrix.width) & open_ended, 0
    operands: dict[CurveUse | Extremum | RunningSum, list[Linear]] = {use: [use.argument, use.size] for use in uses}
    operands |= {
        construct: [construct.operand, Linear.of(construct.columns)]
        for construct in valued
        if isinstance(construct, Extremum | RunningSum)
    }
    while True:
        touched = _holding(rows, wanted)
        followed = [construct for construct in valued if wanted[construct.columns].any()]
        limiting = [construct for construct, parts in operands.items() if _holds_any(parts, wanted)]
        parts = [construct.operand for construct in followed] + [
            part for construct in limiting for part in operands[construct]
        ]
        reached = wanted | columns_in(parts, matrix.width)
        reached[rows.terms.columns[np.repeat(touched, rows.terms.counts)]] = True
        if not (reached & open_ended & ~wanted).any():
            break
        steps += 1
        wanted = reached & open_ended if steps < _MOST_STEPS else open_ended
    bounds.tighten(
        rows, np.flatnonzero(touched), [part for construct in limiting for part in _limits(construct)], followed
    )
    return bounds


def _holding(rows: SparseRows, columns: Mask) -> Mask:
    before = np.zeros(len(rows.terms.columns) + 1, np.int32)
    before[1:] = columns[rows.terms.columns]
    return np.asarray(np.diff(np.cumsum(before, out=before)[rows.terms.start]) > 0)


def _holds_any(parts: Sequence[Linear], columns: Mask) -> bool:
    return any(columns[terms.columns].any() for part in parts for terms in part.terms)


def _limits(construct: CurveUse | Extremum | RunningSum) -> list[SparseRows]:
    """What a construct's rows will say of its operands: a curve has a range, and `abs(x) <= 5` bounds x."""
    if isinstance(construct, Extremum):
        excesses = [-construct.excess()]
    elif isinstance(construct, RunningSum):
        excesses = [construct.residual(), -construct.residual()]
    else:
        excesses = [
            construct.argument - construct.size * construct.ends[1],
            construct.size * construct.ends[0] - construct.argument,
        ]
    return [SparseRows(excess.merged, np.full(excess.size, -np.inf), -excess.constants) for excess in excesses]


def _require_positive_scale(use: CurveUse, bounds: Bounds) -> None:
    least = -bounds.greatest(-use.scale)
    if (least < -DATA_NOISE).any():
        entry = int(np.argmin(least))
        message = f"the scale of this curve can be negative, down to {least[entry]:g}"
        notes = [f"in `{use.site.keys.name(use.site.statement, entry)}`, from {bounds.origin(-use.scale, entry)}"]
        hint = "declare the scale's variable with `>= 0`" if use.scale.has_terms()[entry] else "mend the data"
        raise error(Code.NEGATIVE_SCALE, message, use.site.span, hint, notes)
