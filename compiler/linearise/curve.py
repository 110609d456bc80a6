"""Chooses and writes the rows of each use of a curve, entry by entry.

With `size = on * scale`, a curve that is straight, or convex and never gains from a larger value, is its epigraph:

    x_first * size <= x <= x_last * size        y >= slope_k * x + intercept_k * size    for each piece k

A concave one has `<=`, and a straight one `==`. Any other gets one of `FORMULATIONS`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from emlc.base.records import record
from emlc.compiler.evaluate.constructs import CurveUse, Extremum, only
from emlc.compiler.index.arrays import Floats, Ints, Mask, concat_ranges, offsets
from emlc.compiler.linearise.big_m import Lowering
from emlc.compiler.linearise.duplicates import first_duplicates
from emlc.compiler.linearise.incremental import incremental
from emlc.compiler.linearise.locks import Freedom
from emlc.compiler.linearise.logarithmic import logarithmic
from emlc.compiler.linearise.multiple_choice import multiple_choice
from emlc.compiler.linearise.pieces import Choice, Pieces
from emlc.compiler.matrix.linear import Linear, Terms
from emlc.compiler.matrix.problem import Role


class Formulation(NamedTuple):
    """`write` adds the columns and rows, and returns each piece's weight and fill."""

    write: Callable[[Choice], tuple[Linear, Linear]]
    cumulative: bool = False


FORMULATIONS = {
    "multiple_choice": Formulation(multiple_choice),
    "incremental": Formulation(incremental, cumulative=True),
    "logarithmic": Formulation(logarithmic),
}


def _method(use: CurveUse) -> str:
    """The formulation to use. The default is the faster of the two that are always locally ideal.

    benchmarks/formulations.py compares them.
    """
    return use.method or ("incremental" if use.on.has_terms().any() else "multiple_choice")


@record
class Shaped:
    """A use with the shape of each entry. `bend` is 1 for a convex one, -1 for a concave one and 0 for any other."""

    use: CurveUse
    straight: Mask
    bend: Floats
    _pieces: Pieces

    @classmethod
    def of(cls, use: CurveUse) -> Shaped:
        pieces = Pieces.of(use.curves)
        convex, concave = (shape & (use.method is None) for shape in pieces.shapes())
        straight = convex & concave | (pieces.counts == 1)
        return cls(use, straight[use.entries], np.where(straight, 0.0, 1.0 * convex - concave)[use.entries], pieces)

    def pieces(self, entries: Ints) -> Pieces:
        return self._pieces.take(self.use.entries[entries])

    def chords(self, entries: Ints) -> tuple[Floats, Floats]:
        """The lines from each curve's first point to its last."""
        slope, intercept = self._pieces.chords().lines()
        return slope[self.use.entries[entries]], intercept[self.use.entries[entries]]


def lower_curves(curves: Sequence[Shaped], freedom: Freedom, low: Lowering) -> list[Extremum]:
    """Writes all the rows. Returns the values that only inequalities hold."""
    relaxed, exact = [], []
    for curve in curves:
        free = (curve.bend != 0) & freedom.can_reach(curve.bend, curve.use.columns)
        _straight(curve, low)
        for sign in 1.0, -1.0:
            if len(entries := np.flatnonzero(free & (curve.bend == sign))):
                relaxed.append(_envelope(curve, entries, sign, low))
        _within_range(curve.use, np.flatnonzero(free | curve.straight), low)
        _warn_of_wide_range(curve.use, low)
        if len(entries := np.flatnonzero(~free & ~curve.straight)):
            exact.append((curve, entries))
    if exact:
        _with_binaries([curve for curve, _ in exact], [entries for _, entries in exact], low)
    return relaxed


def _within_range(use: CurveUse, entries: Ints, low: Lowering) -> None:
    site, x, size = use.site.take(entries), only(use.argument, entries), only(use.size, entries)
    first, last = (end[entries] for end in use.ends)
    low.matrix.add_rows(site.part("from"), x + size * -first, lower=0.0)
    low.matrix.add_rows(site.part("to"), x + size * -last, upper=0.0)


def _warn_of_wide_range(use: CurveUse, low: Lowering) -> None:
    """Warns of a switched curve whose range reaches far, as its far end is a big-M."""
    if use.on.terms:
        reach = np.maximum(-use.ends[0], use.ends[1]) * low.limit(use.scale).values
        reach = np.where(use.on.has_terms() & np.isfinite(reach), reach, 0.0)
        low.warn(use.site, reach, lambda entry: f"the curve's range reaches {reach[entry]:g}")


def _straight(curve: Shaped, low: Lowering) -> None:
    use, entries = curve.use, np.flatnonzero(curve.straight)
    slope, intercept = curve.chords(entries)
    on_line = only(use.argument, entries) * slope + only(use.size, entries) * intercept
    off_line = Linear.of(use.columns[entries]) - on_line
    low.matrix.add_rows(curve.use.site.take(entries).part("line"), off_line, 0.0, 0.0)
    low.matrix.remark(curve.use.site, len(entries), "no binaries, as the curve is one straight line")


def _envelope(curve: Shaped, entries: Ints, sign: float, low: Lowering) -> Extremum:
    use, site, pieces = curve.use, curve.use.site, curve.pieces(entries)
    (slope, intercept), at, columns = pieces.lines(), entries[pieces.owners], use.columns[entries]
    lines = (use.argument.take(at) * slope + use.size.take(at) * intercept) * sign
    each = site.take(entries).each(pieces.owners, "piece").part("above" if sign > 0 else "below")
    low.matrix.add_rows(each, Linear.of(columns[pieces.owners]) * sign - lines, lower=0.0)
    shape, way = ("convex", "smaller") if sign > 0 else ("concave", "larger")
    reason = f"no binaries, as the curve is {shape}, and a {way} value costs nothing and breaks no row"
    low.matrix.remark(site, len(entries), reason)
    return Extremum(site, columns, sign, lines, pieces.owners)


def _with_binaries(curves: Sequence[Shaped], exact: Sequence[Ints], low: Lowering) -> None:
    """Writes the exact formulations. Entries that differ only in their y values share one set of weights."""
    pieces = [curve.pieces(entries) for curve, entries in zip(curves, exact, strict=True)]
    methods = [_method(curve.use) for curve in curves]

    def compared_parts() -> Iterator[list[Linear]]:
        for part in "argument", "on", "scale":
            yield [only(getattr(curve.use, part), entries) for curve, entries in zip(curves, exact, strict=True)]
        yield list(map(_breakpoints, pieces, methods))

    original = first_duplicates(map(Linear.stacked, compared_parts()))
    is_own, start = original == np.arange(len(original)), offsets(np.array([len(entries) for entries in exact]))
    places = list(map(slice, start[:-1], start[1:]))
    made = list(map(partial(_choose, low=low), curves, exact, pieces, (is_own[at] for at in places)))
    if not is_own.all():
        first_piece = offsets(np.concatenate([own.counts for own in pieces]) * is_own)
        weights, fills = map(Linear.stacked, zip(*made, strict=True))
        shared = (
            concat_ranges(first_piece[original[at]], own.counts)[1] for at, own in zip(places, pieces, strict=True)
        )
        made = [(weights.take(at), fills.take(at)) for at in shared]
    for curve, entries, own, method, (weight, fill) in zip(curves, exact, pieces, methods, made, strict=True):
        y = own.along(own.y0, own.y1, weight, fill, FORMULATIONS[method].cumulative)
        site = curve.use.site.take(entries).part("y", Role.OWN_VALUE)
        low.matrix.add_rows(site, Linear.of(curve.use.columns[entries]) - y, 0.0, 0.0)


def _choose(curve: Shaped, entries: Ints, pieces: Pieces, is_own: Mask, low: Lowering) -> tuple[Linear, Linear]:
    """Writes the formulation and the row for x, for the entries that have no earlier duplicate."""
    use, own, formulation = curve.use, entries[is_own], FORMULATIONS[_method(curve.use)]
    pieces = pieces if is_own.all() else curve.pieces(own)
    choice = Choice(use.site.take(own), pieces, only(use.on, own), only(use.scale, own), only(use.size, own), low)
    weight, fill = formulation.write(choice)
    x = pieces.along(pieces.x0, pieces.x1, weight, fill, formulation.cumulative)
    low.matrix.add_rows(choice.site.part("x"), only(use.argument, own) - x, 0.0, 0.0)
    _tell(curve, own, len(entries), low)
    return weight, fill


def _breakpoints(pieces: Pieces, method: str) -> Linear:
    """The pieces' ends and the method, dressed as terms so that they can be compared like the rest."""
    ends = [Terms(pieces.owners, 2 * pieces.numbers + side, x) for side, x in enumerate((pieces.x0, pieces.x1))]
    return Linear(pieces.size, pieces.counts * len(FORMULATIONS) + list(FORMULATIONS).index(method), ends)


def _tell(curve: Shaped, own: Ints, count: int, low: Lowering) -> None:
    site, name = curve.use.site, f"the {_method(curve.use).replace('_', '-')} formulation"
    reasons = {
        0: "`method` asks for it" if curve.use.method else "the curve has a jump, or is neither convex nor concave",
        1: "the curve is convex, but it could not be shown that a smaller value is harmless",
        -1: "the curve is concave, but it could not be shown that a larger value is harmless",
    }
    for bend, reason in reasons.items():
        low.matrix.remark(site, int(np.sum(curve.bend[own] == bend)), f"{name}, as {reason}")
    low.matrix.remark(site, count - len(own), "shares the binaries of a curve with the same argument and breakpoints")
