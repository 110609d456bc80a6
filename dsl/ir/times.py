"""The typed forms of calendar functions, comparisons of times, and resampling."""

from __future__ import annotations

from typing import Literal

from emlc.base.records import record
from emlc.dsl.ir import nodes as t

CalendarField = Literal["year", "month", "day", "hour", "weekday"]
Resampling = Literal["mean", "sum", "hold"]


@record
class Moment(t.Node):
    """A `label` of the set `root`, read as a date or time."""

    label: t.Expr
    root: t.Set


@record
class CalendarPart(t.Timed):
    """By the label's own clock, or by that of a `zone`."""

    moment: Moment
    field: CalendarField
    zone: str | None


@record
class HoursToNext(t.Timed):
    moment: Moment
    set: t.Set


@record
class TimeComparison(t.Timed):
    """A side that is a text was typed. Where a set turns out not to hold times, `otherwise` counts."""

    operator: t.Comparison
    left: Moment | str
    right: Moment | str
    otherwise: t.Expr


@record
class DateOf(t.Timed):
    """A label: the member of `root` that is the moment's date. Only an `optional` one may be none."""

    moment: Moment
    zone: str | None
    root: t.Set
    optional: bool = False


@record
class Dates(t.Derived):
    """The distinct dates of a set's times."""

    of: t.Set
    zone: str | None


@record
class Overlaps(t.Derived):
    """The pairs of a member of `onto` and a member of `source` that counts towards it."""

    onto: t.Set
    source: t.Set
    method: Resampling


@record
class OverlapWeight(t.Timed):
    """What a source's value is multiplied by. `pair` is an entry of a set of `Overlaps`."""

    pair: t.Ref


@record
class Covered(t.Timed):
    """0, or a missing value where the source does not reach over the whole of a member."""

    label: t.Expr
    overlaps: t.Set


TimeExpr = CalendarPart | HoursToNext | TimeComparison | DateOf | OverlapWeight | Covered
