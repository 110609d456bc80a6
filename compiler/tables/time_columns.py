"""Joins the columns that the option `time` names into one column of times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.index.arrays import Ints, Mask, distinct, fold, gather
from emlc.compiler.index.datetimes import DAY, HOUR, MINUTE, SECOND, ZONE_HINT, Times, day_numbers, times_of_day
from emlc.compiler.tables.label_matching import parsed_times, whole_number
from emlc.compiler.tables.table import CodedColumn, Column, Trouble, cells_of
from emlc.dsl.ir.file_options import Layout

_ORDER = "`time` names a date, or a year, a month and a day; then a time of day, or an hour and a minute"


def joined_times(columns: Sequence[Column], layout: Layout) -> tuple[Column, str]:
    """The column, and what had to be assumed. A row whose cells are all empty gets no time."""
    used = np.any([column.labels()[1] >= 0 for column in columns], axis=0)
    if len(columns) >= 3 and np.all(_integers(columns[0])[used] < 10_000) and np.any(_integers(columns[0]) >= 0):
        year, month, day = (_required(_integers(column), column, used, "a whole number") for column in columns[:3])
        days, known = day_numbers(year, month, day)
        if (wrong := used & (~known | (year < 1000))).any():
            row = int(np.argmax(wrong))
            raise Trouble(Code.OUTSIDE_DOMAIN, row, f"`{year[row]}-{month[row]}-{day[row]}` is no date", _ORDER)
        times, rest = Times.local(days * DAY, timed=False), columns[3:]
    else:
        times, rest = _dates(columns[0], used, layout), columns[1:]
    note = ""
    if rest:
        _require(times.clock % DAY == 0, columns[0], used, "a date alone")
        since, note = _since_midnight(rest, times.clock, used, layout.timezone)
        times = times._replace(clock=times.clock + since, timed=times.valid)
    times = times._replace(timed=times.valid & times.timed.any()).take(used)
    first, ranks = distinct(distinct(times.clock)[1] * len(times.clock) + distinct(times.offset)[1])
    codes = np.full(len(used), -1)
    codes[used] = ranks
    return CodedColumn(times.take(first).texts(), codes), note


def _dates(column: Column, used: Mask, layout: Layout) -> Times:
    texts, codes = column.labels()
    if texts and all(len(text) == 8 and text.isdecimal() for text in texts):
        column = CodedColumn([f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], codes)
    times = parsed_times(column, layout.dates or "serial")
    _require(gather(times.valid, codes, False), column, used, "a date")
    return times.followed_by(Times.local(np.zeros(1, np.int64), timed=False)).take(codes)


def _since_midnight(columns: Sequence[Column], midnights: Ints, used: Mask, zone: str | None) -> tuple[Ints, str]:
    texts, codes = columns[0].labels()
    if len(columns) == 1 and not np.all((hours := _integers(columns[0]))[used] >= 0):
        since = gather(times_of_day(texts, spans=True), codes, -1)
        if np.any(since >= 0) or not np.any(hours >= 0):
            return _required(np.where(since > DAY, -1, since), columns[0], used, "a time of day"), ""
    hours = _required(_integers(columns[0]), columns[0], used, "an hour")
    _require(
        hours <= (25 if zone else 24), columns[0], used, "an hour", ZONE_HINT if hours.max(initial=0) == 25 else _ORDER
    )
    since, note = hours * HOUR, ""
    if used.any() and hours[used].min() > 0:
        if hours.max() < 24:
            note = "hour 1 is read as 01:00, as there is no hour 24 to show that the hours count from 1"
        else:
            since = _from_ordinals(hours, midnights, used, zone)
    for column, step in zip(columns[1:], (MINUTE, SECOND), strict=False):
        counts = _integers(column)
        since = since + _required(np.where(counts < 60, counts, -1), column, used, "a minute or second") * step
    return since, note


def _from_ordinals(hours: Ints, midnights: Ints, used: Mask, zone: str | None) -> Ints:
    """Hour 1 begins at midnight. A day of a clock change may count on to 25, or end at 23."""
    since = (hours - 1) * HOUR
    if not zone:
        return since
    from emlc.compiler.index.zones import in_zone, offsets_at

    first, day_of = distinct(midnights)
    start, end = (in_zone(Times.local(midnights[first] + step), zone).earlier.instants for step in (0, DAY))
    last = fold(np.maximum, day_of[used], hours[used], len(first), 0)
    if len(wrong := np.flatnonzero((hours == 25) & (end - start <= DAY)[day_of])):
        cause = f"this day has no hour 25 in {zone}"
        raise Trouble(Code.OUTSIDE_DOMAIN, int(wrong[0]), cause, "check the zone of the file's times")
    counted = np.flatnonzero(((end - start != DAY) & (last * HOUR == end - start))[day_of])
    instants = start[day_of[counted]] + since[counted]
    since[counted] = instants + offsets_at(instants, zone) - midnights[counted]
    return since


def _integers(column: Column) -> Ints:
    """Each row's whole number, or -1."""
    texts, codes = column.labels()
    numbers = [int(text) if text.isdecimal() and len(text) < 10 else -1 for text in map(whole_number, texts)]
    return gather(np.array(numbers, np.int64), codes, -1)


def _required(numbers: Ints, column: Column, used: Mask, what: str) -> Ints:
    _require(numbers >= 0, column, used, what)
    return np.where(used, numbers, 1)


def _require(holds: Mask, column: Column, used: Mask, what: str, hint: str = _ORDER) -> None:
    if (wrong := used & ~holds).any():
        row = int(np.argmax(wrong))
        (cell,) = cells_of(column, slice(row, row + 1))
        raise Trouble(Code.OUTSIDE_DOMAIN, row, f"{f'`{cell}`' if cell else 'an empty cell'} is not {what}", hint)
