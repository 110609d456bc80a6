"""Finds the options that make a table's times a set: the columns to join, the order of dates, and the zone."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from emlc.compiler.index.arrays import Ints, Mask
from emlc.compiler.index.datetimes import DAY, HOUR, MINUTE, SECOND, Times, parse_times, serial_times
from emlc.compiler.index.zones import in_zone
from emlc.compiler.peek.profiles import Profile
from emlc.compiler.tables.header_units import split_header
from emlc.compiler.tables.table import Column, DataTable

# Each changes its clocks at another local time than the others.
_ZONES = ("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney")
_CALENDAR = ("year", "month", "day", "hour", "minute")


def time_parts(table: DataTable, found: Sequence[Profile]) -> list[str]:
    """The columns for the option `time`, if a date and its hour stand apart."""
    named = {split_header(profile.name)[0].lower(): profile.name for profile in found if profile.kind == "numbers"}
    count = next((at for at, part in enumerate(_CALENDAR) if part not in named), len(_CALENDAR))
    dates = next((profile for profile in found if profile.kind == "times"), None)
    if not dates:
        return [named[part] for part in _CALENDAR[:count]] if count >= 3 else []
    if any(":" in text for text in table.columns[dates.place].labels()[0][:50] if not text.endswith("00:00:00")):
        return []
    for profile in found[dates.place + 1 : dates.place + 2]:
        if profile.kind == "hours" or (profile.kind == "numbers" and re.match(r"(?i)hours?\b|stunde", profile.name)):
            return [dates.name, profile.name]
    return []


def holds_serial_dates(table: DataTable, profile: Profile) -> bool:
    is_named = re.search(r"(?i)dat[eu]|time|zeit", profile.name)
    return bool(is_named and profile.kind == "numbers" and serial_times(table.columns[profile.place].labels()[0]))


def likelier_order(column: Column) -> str:
    """Of `dmy` and `mdy`, the one by which the dates lie closer together."""

    def length(order: str) -> float:
        times = parse_times(column.labels()[0], order)
        return float(np.abs(np.diff(times.clock)).sum()) if times.valid.all() else np.inf

    return min(("dmy", "mdy"), key=length)


def zone_of(times: Times, codes: Ints, has_numbers: Mask) -> str | None:
    """A zone whose clock changes explain an hour that the rows repeat, or one that they lack or leave empty."""
    if times.zoned.any() or not times.timed.any() or len(times.clock) < 3:
        return None
    counts = np.bincount(codes[codes >= 0], minlength=len(times.clock))
    valued = np.bincount(codes[(codes >= 0) & has_numbers], minlength=len(times.clock)) > 0
    doubled = counts >= 2 * np.median(counts) if len(counts) > 3 else counts > counts.min()
    clock = np.sort(times.clock[valued])
    steps = np.diff(clock)
    lacking = Times.local(clock[1:][steps == HOUR + np.median(steps)] - SECOND if len(steps) else clock[:0])
    for zone in _ZONES:
        earlier, later, skipped = in_zone(times, zone)
        repeats = doubled[earlier.offset != later.offset].any()
        if not valued[skipped].any() and (
            repeats or (np.median(steps) <= HOUR and in_zone(lacking, zone).skipped.any())
        ):
            return zone
    return None


def steps_in(times: Times) -> str:
    """Describes a set of times: its ends, its usual step, and where a step is longer."""
    if len(times.clock) < 2:
        return ""
    steps = np.diff(times.instants)
    lengths, counts = np.unique(steps, return_counts=True)
    step = int(lengths[np.argmax(counts)])
    monthly = lengths.min() >= 28 * DAY and lengths.max() <= 31 * DAY + HOUR
    if monthly or (lengths.min() >= 365 * DAY and lengths.max() <= 366 * DAY):
        return f"every {'month' if monthly else 'year'}, with no gaps"
    odd = np.flatnonzero(abs(steps - step) > (HOUR if step >= DAY - HOUR else 0))
    size, name = next(
        (unit for unit in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")) if step % unit[0] == 0), (SECOND, "s")
    )
    if not len(odd):
        return f"every {step / size:g} {name}, with no gaps"
    gaps = f"{len(odd):,} gaps or jumps, the first" if len(odd) > 1 else "one gap or jump,"
    return f"every {step / size:g} {name}, with {gaps} after {times.take(odd[:1]).texts()[0]}"
