"""Parses dates and times as labels, from their usual spellings to the canonical one in which they are compared."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

from emlc.base.codes import Code
from emlc.compiler.tables.table import Trouble

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})0*)?)?"
    r"\s?(?P<half>[AP]M)?\s?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?"
)
_DATES = (
    r"(?P<year>\d{4})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
    r"(?P<one>\d\d?)(?P<by>[-/.])(?P<other>\d\d?)(?P=by)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)\.?[- ](?P<name>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_FORMS = [re.compile(rf"{date}(?:(?:T|,? +){_TIME})?", re.IGNORECASE | re.ASCII) for date in _DATES]
_CLOCK = re.compile(_TIME, re.IGNORECASE | re.ASCII)
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?")
_TIMEZONE_HINT = 'if the clocks were put back then, name the zone, as in `(timezone = "Europe/Berlin")`'


class Timestamp(NamedTuple):
    at: datetime
    timed: bool

    def __str__(self) -> str:
        return str(self.at if self.timed else self.at.date())

    @property
    def meaning(self) -> str:
        """The canonical text: a date is its midnight, and a time with an offset is in UTC."""
        return str(self.at.astimezone(UTC) if self.at.tzinfo else self.at)


def timestamps(texts: list[str], order: str | None) -> list[Timestamp | None]:
    """Parses each text as a date, or gives None. Raises a Trouble at a text's place if its day could be its month."""
    found = [
        None if text.isalnum() else next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        for text in texts
    ]
    parts = [match.groupdict() if match else None for match in found]
    if order is None:  # `1.2.30` may be the number of a section
        parts = [
            None if date and "one" in date and len(date["year"]) == 2 and not date["hour"] else date for date in parts
        ]
        order = _order(parts, texts)
    return [_timestamp(date, order) if date else None for date in parts]


def _order(parts: list[dict[str, str] | None], texts: list[str]) -> str:
    open_ = {at: date for at, date in enumerate(parts) if date and "one" in date}
    fits = {order: [at for at, date in open_.items() if _timestamp(date, order)] for order in ("dmy", "mdy")}
    if len(fits["dmy"]) != len(fits["mdy"]) and any(set(fit) >= {*fits["dmy"], *fits["mdy"]} for fit in fits.values()):
        return max(fits, key=lambda order: len(fits[order]))
    for at in sorted({*fits["dmy"], *fits["mdy"]}):
        if int(open_[at]["one"]) != int(open_[at]["other"]) and (open_[at]["by"] != "." or fits["dmy"] != fits["mdy"]):
            hint = 'say which: `(dates = "dmy")` or `(dates = "mdy")`; `(labels = "exact")` keeps it as text'
            raise Trouble(Code.AMBIGUOUS, at, f"`{texts[at]}` can have its day or its month first", hint)
    return "dmy"


def _timestamp(parts: dict[str, str], order: str) -> Timestamp | None:
    year = int(parts["year"])
    year += 0 if len(parts["year"]) == 4 else 2000 if year < 69 else 1900
    if "one" in parts:
        day, month = (int(parts["one"]), int(parts["other"]))[:: 1 if order == "dmy" else -1]
    elif "name" in parts:
        named = (at for at, name in enumerate(_MONTHS, 1) if name.startswith(parts["name"].lower()))
        day, month = int(parts["day"]), next(named, 0)
    else:
        day, month = int(parts["day"]), int(parts["month"])
    with suppress(ValueError):
        if 1 < year < 9999 and (since := _since_midnight(parts)) <= timedelta(days=1):
            return Timestamp(datetime(year, month, day, tzinfo=_offset(parts["zone"])) + since, bool(parts["hour"]))
    return None


def time_of_day(text: str) -> str | None:
    """The same text for `6:00`, `06:00:00` and `6:00 AM`."""
    with suppress(ValueError):
        if (parts := _CLOCK.fullmatch(text)) and not parts["zone"]:
            return str(_since_midnight(parts.groupdict()))
    return None


def _since_midnight(parts: dict[str, str]) -> timedelta:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if minute > 59 or second > 59 or (parts["half"] and not 1 <= hour <= 12):
        raise ValueError
    hour = hour % 12 + 12 * (parts["half"].upper() == "PM") if parts["half"] else hour
    return timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{parts['fraction'] or 0}"))


def _offset(zone: str | None) -> timezone | None:
    if not zone or zone[0] not in "+-":
        return UTC if zone else None
    return timezone(int(zone[0] + "1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[3:].lstrip(":") or 0)))


def clock_change_hint(text: str) -> str:
    """The remedy for a repeated label, if it is a local time at which clocks are put back."""
    with suppress(Trouble):
        (timestamp,) = timestamps([text], None)
        if (
            timestamp
            and timestamp.timed
            and not timestamp.at.tzinfo
            and timestamp.at.hour <= 3
            and timestamp.at.weekday() == 6
        ):
            return _TIMEZONE_HINT
    return ""
