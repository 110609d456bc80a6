"""The typed nodes of time-series aggregation: `chop` and `typical_days`."""

from __future__ import annotations

from functools import cached_property

from emlc.base.diagnostics import Span
from emlc.base.records import record
from emlc.dsl.ir import nodes as t


@record
class Intervals(t.Node):
    """How one series is cut. `numbers` are taken for each entry of `domain`; those of `ranges` are pairs of ends."""

    span: Span
    series: t.Expr
    rule: t.IntervalRule
    domain: t.Domain
    numbers: tuple[t.Expr, ...]
    unit: str


@record
class Chop(t.Grouping):
    """Groups the steps whose series lie in the same intervals."""

    step: t.IndexRef
    intervals: tuple[Intervals, ...]

    @cached_property
    def free(self) -> frozenset[t.Index]:
        return self.step.free.union(*(intervals.series.free for intervals in self.intervals))


@record
class Series(t.Node):
    """What days are compared by: one series, with its weight, for each entry of `domain`."""

    domain: t.Domain
    values: t.Expr
    weight: t.Expr


@record
class TypicalDays(t.Grouping):
    """Clusters days of `length` steps into `count` typical ones. A day on which `apart` holds stays by itself."""

    step: t.IndexRef
    series: tuple[Series, ...]
    count: t.Expr
    length: t.Expr
    apart: t.Expr
    medoids: t.Expr

    @cached_property
    def free(self) -> frozenset[t.Index]:
        return self.step.free
