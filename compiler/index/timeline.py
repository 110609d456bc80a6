"""A set's labels as points in time, and as the intervals that they start. All times are seconds since 1970."""

from __future__ import annotations

import re
from functools import cached_property
from typing import assert_never
from weakref import WeakKeyDictionary

import numpy as np

from emlc.base.records import record
from emlc.compiler.index import datetimes
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.zones import offsets_at
from emlc.dsl.ir.times import CalendarField

SECONDS_AN_HOUR, SECONDS_A_DAY = 3600, 86400
_MONTH = re.compile(r"[0-9]{4}-[0-9]{2}")
_GAP = 1.5  # a step that is this many times as long as those on both sides of it has lost rows


@record
class Timeline:
    """`local` is what each label's clock shows; NaN if it is no time. `offset` is that minus UTC; NaN if unknown."""

    local: Floats
    offset: Floats
    dated: bool = True  # or else all are times of day

    @cached_property
    def complete(self) -> bool:
        return not np.isnan(self.local).any()

    @cached_property
    def zoned(self) -> bool:
        return not np.isnan(self.offset[~np.isnan(self.local)]).any()

    @cached_property
    def instants(self) -> Floats:
        """In UTC, or by the local clock if some offset is unknown."""
        return self.local - self.offset if self.zoned else self.local

    def take(self, codes: Ints) -> Timeline:
        return Timeline(self.local[codes], self.offset[codes], self.dated)

    def in_zone(self, name: str) -> Timeline:
        offset = offsets_at((np.nan_to_num(self.instants) * datetimes.SECOND).astype(np.int64), name) / datetimes.SECOND
        return Timeline(self.instants + offset, offset)

    def on_clock_of(self, other: Timeline) -> Timeline:
        """Gives times without a zone the offset that the other timeline, which is in order, has just before."""
        before = np.searchsorted(np.maximum.accumulate(other.local), self.local, "right") - 1
        return Timeline(self.local, other.offset[np.maximum(before, 0)])

    def field(self, name: CalendarField) -> Floats:
        seconds = np.floor(np.nan_to_num(self.local)).astype(np.int64)
        days = seconds // SECONDS_A_DAY
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        match name:
            case "year":
                numbers = months.astype(np.int64) // 12 + 1970
            case "month":
                numbers = months.astype(np.int64) % 12 + 1
            case "day":
                numbers = days - months.astype("datetime64[D]").astype(np.int64) + 1
            case "hour":
                numbers = seconds % SECONDS_A_DAY // SECONDS_AN_HOUR
            case "weekday":
                numbers = (days + 3) % 7 + 1  # 1970 began on a Thursday
            case _:
                assert_never(name)
        return np.where(np.isnan(self.local), np.nan, numbers)

    def intervals(self, with_gaps: bool) -> tuple[Floats, Floats]:
        """The start and the end of each of at least two times, which are in order.

        An interval ends where the next starts. The last is as long as the one before, and so is one before a gap."""
        start, months = self.instants, 12 * self.field("year") + self.field("month")
        monthly = (self.field("day") == 1).all() and not (self.local % SECONDS_A_DAY).any()
        steps = np.diff(months if monthly else start)
        sides = np.concatenate([steps[1:2], steps, steps[-2:-1]]) if len(steps) > 1 else np.repeat(steps, 3)
        gap = with_gaps & (steps > _GAP * np.maximum(sides[:-2], sides[2:]))
        lengths = np.where(gap, sides[:-2], steps)
        lengths, gap = np.append(lengths, lengths[-1]), np.append(gap, True)
        own_end = start + lengths
        if monthly:
            first_days = (months + lengths - 12 * 1970 - 1).astype(np.int64).astype("datetime64[M]")
            own_end = first_days.astype("datetime64[s]").astype(np.int64) - (self.local - start)
        elif not (self.local % SECONDS_A_DAY).any():  # whole days stay whole after a clock change
            own_end = start + np.maximum(np.rint(lengths / SECONDS_A_DAY), 1) * SECONDS_A_DAY
        return start, np.where(gap, own_end, np.roll(start, -1))


def timeline_of(labels: Labels) -> Timeline:
    """A month or a date stands for its first moment, and an interval for its start."""
    if labels not in _TIMELINES:
        _TIMELINES[labels] = _parsed(labels)
    return _TIMELINES[labels]


_TIMELINES = WeakKeyDictionary[Labels, Timeline]()


def _parsed(labels: Labels) -> Timeline:
    texts, unknown = labels.texts, np.full(len(labels), np.nan)
    if texts and all(map(_MONTH.fullmatch, texts)):
        labels = Labels([f"{text}-01" for text in texts])
    if (times := labels.times) and times.valid.any():
        clock, offset = times.clock / datetimes.SECOND, times.offset / datetimes.SECOND
        return Timeline(np.where(times.valid, clock, np.nan), np.where(times.zoned, offset, np.nan))
    since = datetimes.times_of_day(texts)
    return Timeline(np.where(since < 0, np.nan, since / datetimes.SECOND), unknown, dated=not (since >= 0).any())


def date_texts(days: Floats) -> list[str]:
    return [str(text) for text in np.datetime_as_string(days.astype(np.int64).astype("datetime64[D]"))]
