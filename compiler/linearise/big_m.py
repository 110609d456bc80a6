"""The one place that writes a big-M:  `excess <= M * switch`, with M the greatest value that `excess` can have."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, Span
from emlc.base.records import record
from emlc.base.tolerances import INTEGRALITY, LARGE_M, ROUNDING_DERIVED, SMALLEST_M
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.linearise.bound_propagation import Bounds
from emlc.compiler.matrix.builder import BigMRows, BlockOrigin, Matrix
from emlc.compiler.matrix.linear import Linear


@record
class BigM:
    """A big-M for each entry: the greatest value that `of` can have."""

    of: Linear
    values: Floats

    def take(self, entries: Ints) -> BigM:
        return BigM(self.of.take(entries), self.values[entries])


@record
class Lowering:
    """Writes big-M rows into a matrix. Bound propagation is slow, so it waits until a bound is needed."""

    matrix: Matrix
    find_bounds: Callable[[], Bounds]

    @cached_property
    def bounds(self) -> Bounds:
        return self.find_bounds()

    def limit(self, linear: Linear) -> BigM:
        return BigM(linear, self.bounds.greatest(linear) if linear.has_terms().any() else linear.constants + 0.0)

    def switched(self, site: BlockOrigin, excess: Linear, switch: Linear, limit: BigM | None = None) -> None:
        """`excess <= 0` where the switch is 0. Where it is 1 or more, the row must follow from the others."""
        limit, bounds = limit or self.limit(excess), self.bounds
        is_open = switch.has_terms() | (switch.constant != 0)
        big_m = limit.values if is_open.all() else np.where(is_open, limit.values, 0.0)
        if np.isinf(big_m).any():
            entry = int(np.argmax(np.isinf(big_m)))
            raise bounds.missing(limit.of, entry, site.keys.name(site.statement, entry), site.span)
        if (tiny := (big_m < SMALLEST_M) & (big_m > -SMALLEST_M) & (big_m != 0)).any():
            big_m = np.where(tiny, np.where(big_m > ROUNDING_DERIVED, SMALLEST_M, 0.0), big_m)

        def note(entry: int) -> str:
            return f"M = {big_m[entry]:g}, from {bounds.origin(limit.of, entry)}" if big_m[entry] else ""

        row = excess + switch * -big_m if big_m.any() else excess
        placed = self.matrix.add_rows(site, row, upper=0.0)
        self.matrix.mark_switched(placed, switch, note)
        self.matrix.big_ms.append(BigMRows(placed, switch, limit.of, big_m))
        self.warn(site, abs(big_m), note)

    def warn(self, site: BlockOrigin, big_m: Floats, note: Callable[[int], str]) -> None:
        """Warns of a large M, once for each place in the model."""
        if (
            len(big_m)
            and big_m.max() >= LARGE_M
            and not any(earlier.span == site.span for earlier in self.matrix.warnings)
        ):
            entry = int(big_m.argmax())
            self.matrix.warnings.append(large_m_warning(site.entry(entry), big_m[entry], site.span, note(entry)))


def large_m_warning(row: str, big_m: float, span: Span, *notes: str) -> Diagnostic:
    leak = big_m * INTEGRALITY
    message = f"`{row}` has a big-M of {big_m:g}, so the solver's tolerance can let {leak:g} through a closed switch"
    return Diagnostic(Code.LARGE_BIG_M, message, span, "tighten the bound, or use a larger unit", notes)
