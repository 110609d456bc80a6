"""Time zones on arrays: a zone's offset from UTC at given instants, and the instants of given local times."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from emlc.compiler.index.arrays import Ints, Mask, distinct
from emlc.compiler.index.datetimes import DAY, Times

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)


class Placed(NamedTuple):
    """Times in a zone. The `earlier` and the `later` reading differ only in the hour that a clock change repeats."""

    earlier: Times
    later: Times
    skipped: Mask  # the clocks were put forward over it


def offsets_at(instants: Ints, name: str) -> Ints:
    """The zone's offset at each instant. It is looked up once a day, and for each instant only on days of change."""
    zone = ZoneInfo(name)

    def looked_up(times: Ints) -> Ints:
        local = ((_EPOCH + time * _MICROSECOND).astimezone(zone) for time in times.tolist())
        return np.array([(time.utcoffset() or timedelta()) // _MICROSECOND for time in local], np.int64)

    days = instants // DAY
    first, day_of = distinct(days)
    before, after = looked_up(days[first] * DAY), looked_up((days[first] + 1) * DAY)
    offsets, changing = before[day_of], (before != after)[day_of]
    offsets[changing] = looked_up(instants[changing])
    return offsets


def in_zone(times: Times, name: str) -> Placed:
    """Gives local times their offsets, and moves those that have an offset to the zone's clock."""
    instants, every = times.instants, np.ones(len(times.clock), bool)
    before, after = offsets_at(instants - DAY, name), offsets_at(instants + DAY, name)
    near, skipped = np.flatnonzero(before != after), ~every
    one, other, clock, zoned = before[near], after[near], instants[near], times.zoned[near]
    fits_one, fits_other = (offsets_at(np.where(zoned, clock, clock - at), name) == at for at in (one, other))
    before[near], after[near] = np.where(fits_one, one, other), np.where(fits_other, other, one)
    skipped[near] = ~fits_one & ~fits_other
    earlier, later = (
        Times(np.where(times.zoned, instants + offset, times.clock), offset, every, every, every)
        for offset in (before, after)
    )
    return Placed(earlier, later, skipped)
