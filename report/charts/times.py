"""Labels that are times, on the axes of charts. They are read by their local clock."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import datetime

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def times_of(labels: Sequence[str]) -> list[datetime] | None:
    """None unless all are dates or times in ISO form."""
    try:
        return [datetime.fromisoformat(label[:16]) for label in labels] if all(map(_ISO.fullmatch, labels)) else None
    except ValueError:
        return None


def calendar_ticks(times: Sequence[datetime], letters: float) -> dict[int, str]:
    """The places at which a year, month, day or hour begins, with their names: as many as fit in `letters`."""
    days = (max(times) - min(times)).total_seconds() / 86400
    if days > 4 * 366:
        names = [str(time.year) for time in times]
    elif days > 70:
        names = [_MONTHS[time.month - 1] + f" {time.year}" * (days > 366) for time in times]
    elif days > 1.5 or len({time.time() for time in times}) == 1:
        roomy = days < 8 and letters > 80
        names = [f"{_DAYS[time.weekday()]} " * roomy + f"{time.day} {_MONTHS[time.month - 1]}" for time in times]
    else:
        names = [f"{time.hour:02}:00" for time in times]
    starts = [at for at, name in enumerate(names) if not at or name != names[at - 1]]
    if len(starts) > 2 and starts[1] < 0.7 * (starts[2] - starts[1]):  # the series begins well within the first
        del starts[0]
    step = math.ceil(len(starts) * (max(map(len, names)) + 1.2) / letters)
    return {at: names[at] for at in starts[::step]}
