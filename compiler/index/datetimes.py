"""Parses dates and times from their usual spellings, on arrays. An interval `start - end` stands for its start.

Texts are grouped by their shape, such as `00.00.0000 00:00`. A pattern is matched once for each shape, and says at
which places the digits of the year, the month and the rest stand in all texts of that shape.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emlc.compiler.index.arrays import Array, Floats, Ints, Mask, distinct, gather

SECOND = 1_000_000  # all times are in microseconds
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_TIME = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})(?P<beyond>\d{0,3}))?)?"
    rf"\s?(?P<half>[AP]M)?\s?(?:\(?(?P<zone>{'|'.join(_ZONES)})\)?|(?P<sign>[-+])(?P<east>\d\d)(?::?(?P<more>\d\d))?)?"
)
_DATES = (
    r"(?P<year>\d{4})(?P<by>[-/.])(?P<month>\d\d?)(?P=by)(?P<day>\d\d?)",
    r"(?P<one>\d\d?)(?P<by>[-/.])(?P<other>\d\d?)(?P=by)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)\.?[- ](?P<name>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_PACKED = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)[:T ](?P<hour>\d\d):?(?P<minute>\d\d)(?P<second>\d\d)?(?P<zone>Z)?"
)
_FORMS = [*(rf"{day}(?:(?:T|,? +){_TIME})?" for day in _DATES), _PACKED]
_UNTIL = r"(?i) +(?:-|to|bis) +|(?<=:00)/(?=0000-)|(?<=Z)/"  # on a shape
_SPAN_OF_HOURS = r"(?i)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::\d\d)?)? *(?:-|to) *\d\d?(?::\d\d){0,2}"
_TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_LONGEST = 80  # characters of a date or an interval
_SERIALS = (10_000, 80_000)  # 1927 to 2119: years and most counts lie below
_SERIAL_1970 = 25_569
_SUNDAY = 3  # 4 January 1970 was one
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?)?")
ZONE_HINT = 'if the clocks were put back then, name the zone, as in `(timezone = "Europe/Berlin")`'


class AmbiguousDate(Exception):
    """The text at the place `at` can have its day or its month first."""

    def __init__(self, at: int) -> None:
        self.at = at


class Times(NamedTuple):
    """Some labels as times. Where a label is not `valid`, the other fields mean nothing."""

    clock: Ints  # what its own clock shows, since 1970; `clock.view("M8[us]")` gives NumPy's times
    offset: Ints  # how far that clock is ahead of UTC; 0 unless `zoned`
    valid: Mask
    timed: Mask  # it has a time of day, and is not a date alone
    zoned: Mask

    @classmethod
    def local(cls, clock: Ints, timed: bool = True) -> Times:
        """Times without an offset."""
        every = np.ones(len(clock), bool)
        return cls(clock, np.zeros_like(clock), every, every & timed, ~every)

    @property
    def instants(self) -> Ints:
        """The times in UTC, where they have an offset."""
        return self.clock - self.offset

    def take(self, rows: Ints | Mask) -> Times:
        return Times._make(part[rows] for part in self)

    def followed_by(self, other: Times) -> Times:
        return Times._make(map(np.append, self, other))

    def places_of(self, wanted: Times) -> Ints:
        """The place here of each wanted time, or -1 unless exactly one is the same.

        A date is its midnight, and a time with an offset is the same only as another with one.
        """
        ours, theirs = (2 * times.instants + times.zoned for times in (self, wanted))
        order = np.flatnonzero(self.valid)
        order = order[np.argsort(ours[order], kind="stable")]
        first, end = np.searchsorted(ours[order], theirs), np.searchsorted(ours[order], theirs, "right")
        return gather(order, np.where(wanted.valid & (end - first == 1), first, -1), -1)

    def texts(self) -> list[str]:
        """Spells valid times as Python does: `2030-01-31`, or `2030-01-31 18:30:00+01:00`."""
        days, since = np.divmod(self.clock, DAY)
        first, day_of = distinct(days)
        dates = days[first].astype("M8[D]").astype(str).tolist()
        zones = distinct(np.where(self.zoned, self.offset, 1))[1]
        first, end_of = distinct(np.where(self.timed | self.zoned, zones * DAY + since, -1))
        ends = [_time_text(*parts) for parts in zip(since[first].tolist(), *(p[first].tolist() for p in self[1:]))]  # noqa: B905
        return [dates[day] + ends[end] for day, end in zip(day_of.tolist(), end_of.tolist(), strict=True)]


def _time_text(since: int, offset: int, _: bool, timed: bool, zoned: bool) -> str:
    def spelled(length: int) -> str:
        whole = f"{length // HOUR:02}:{length // MINUTE % 60:02}:{length // SECOND % 60:02}"
        return f"{whole}.{length % SECOND:06}" if length % SECOND else whole

    zone = ("-" if offset < 0 else "+") + spelled(abs(offset)).removesuffix(":00") if zoned else ""
    return f" {spelled(since)}{zone}" if timed or zoned else ""


class _Group(NamedTuple):
    """The texts of one shape: their places among all, their characters, and where the parts stand."""

    rows: Ints
    characters: Array
    parts: re.Match[str]

    def text(self, name: str) -> str:
        return (self.parts[name] or "") if name in self.parts.re.groupindex else ""

    def number(self, name: str) -> Ints:
        value = np.zeros(len(self.rows), np.int64)
        for place in range(*self.parts.span(name)) if self.text(name) else ():
            value = value * 10 + (self.characters[:, place] - 48)
        return value


def parse_times(texts: Sequence[str], order: str | None = None) -> Times:
    """Parses each text as a date or time. `order` is the option `dates`. It may raise `AmbiguousDate`."""
    groups = [_Group(rows, cells, parts) for shape, rows, cells in _by_shape(texts) if (parts := _date_parts(shape))]
    if order not in ("dmy", "mdy"):  # `1.2.30` may be the number of a section
        groups = [g for g in groups if not g.text("one") or len(g.text("year")) == 4 or g.text("hour")]
        order = _order([group for group in groups if group.text("one")])
    found = Times(*np.zeros((2, len(texts)), np.int64), *np.zeros((3, len(texts)), bool))
    for group in groups:
        for whole, part in zip(found, _times(group, order), strict=True):
            whole[group.rows] = part
    return found


def is_date(text: str) -> bool:
    """Whether a text has the shape of a date or time, whichever way round its day and month are."""
    return any(_date_parts(shape) for shape, _, _ in _by_shape([text]))


def times_of_day(texts: Sequence[str], spans: bool = False) -> Ints:
    """The time since midnight of `6:00`, `06:00:00` or `6:00 AM`, or -1. With `spans`, also of `06 - 07`."""
    found = np.full(len(texts), -1, np.int64)
    for shape, rows, cells in _by_shape(texts):
        span = spans and re.fullmatch(_SPAN_OF_HOURS, shape)
        if parts := span or re.fullmatch(_TIME, shape, re.IGNORECASE):
            group = _Group(rows, cells, parts)
            since, valid = _since_midnight(group)
            found[rows] = np.where(valid & (not group.text("zone") and not group.text("sign")), since, -1)
    return found


def serial_times(texts: Sequence[str]) -> Times | None:
    """Reads a spreadsheet's serial dates, which count days from 30 December 1899. None unless all texts are such."""
    if not texts or not re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", texts[0]):
        return None
    try:
        days: Floats = np.array("\n".join(texts).replace(",", ".").split("\n"), np.float64)
    except ValueError:
        return None
    if len(days) != len(texts) or not np.all((days >= _SERIALS[0]) & (days < _SERIALS[1])):
        return None
    # Saved with few decimals, 01:00 is 0.0417, which is three seconds later.
    slack = max(DAY * 0.1 ** max(max(map(len, texts)) - 6, 0), SECOND / 2)
    exact = (days - _SERIAL_1970) * DAY
    steps = (HOUR, 15 * MINUTE, 5 * MINUTE, MINUTE)
    step = next((step for step in steps if np.all(abs(np.rint(exact / step) * step - exact) <= slack / 1.9)), SECOND)
    clock = np.rint(exact / step).astype(np.int64) * step
    return Times.local(clock, bool((clock % DAY).any()))


def day_numbers(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Mask]:
    """The days since 1970, and whether the calendar has that date."""
    months = (year - 1970) * 12 + month - 1
    first, following = ((months + step).astype("M8[M]").astype("M8[D]").astype(np.int64) for step in (0, 1))
    known = (year > 1) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return first + day - 1, known


def clock_change_hint(text: str) -> str:
    """The remedy for a repeated label, if it is a local time at which clocks are put back: early on a Sunday."""
    for order in ("dmy", "mdy"):
        times = parse_times([text], order)
        days, since = divmod(int(times.clock[0]), DAY)
        if times.timed[0] and not times.zoned[0] and since < 4 * HOUR and days % 7 == _SUNDAY:
            return ZONE_HINT
    return ""


def _by_shape(texts: Sequence[str]) -> Iterator[tuple[str, Ints, Array]]:
    """Each shape that may be a date or time, the places of its texts, and their characters as a matrix."""
    joined = "\n".join(texts) + "\n"
    if joined.count("\n") != len(texts):
        joined = "".join(text.replace("\n", "?") + "\n" for text in texts)
    if not joined.isascii():
        joined = joined.replace("\xa0", " ").replace("\u202f", " ").replace("–", "-")
    raw = joined.encode("ascii", "replace")
    shapes, characters = raw.translate(_TO_SHAPE), np.frombuffer(raw, np.uint8)
    first = shapes[: shapes.find(b"\n") + 1]
    if texts and shapes == first * len(texts):
        yield first[:-1].decode(), np.arange(len(texts)), characters.reshape(len(texts), -1)
        return
    each = shapes.split(b"\n")[:-1]
    place = {shape: at for at, shape in enumerate(dict.fromkeys(each))}
    codes = np.fromiter(map(place.__getitem__, each), np.int64, len(each))
    ends, order = np.flatnonzero(characters == 10), np.argsort(codes, kind="stable")
    cuts = np.searchsorted(codes[order], np.arange(len(place) + 1)).tolist()
    for shape, at in place.items():
        if len(shape) <= _LONGEST and b"0" in shape and not shape.isalnum():
            rows = order[cuts[at] : cuts[at + 1]]
            windows = np.lib.stride_tricks.sliding_window_view(characters, len(shape))
            yield shape.decode(), rows, windows[ends[rows] - len(shape)]


def _date_parts(shape: str) -> re.Match[str] | None:
    def parts(text: str) -> re.Match[str] | None:
        return next(filter(None, (re.fullmatch(form, text, re.IGNORECASE) for form in _FORMS)), None)

    if len(shape) > _LONGEST or "00" not in shape or shape.isalnum() and "T" not in shape:  # noqa: RUF021
        return None
    start, *end = re.split(_UNTIL, shape, maxsplit=1)
    return parts(start) if not end or parts(end[0]) or re.fullmatch(_TIME, end[0], re.IGNORECASE) else None


def _order(groups: list[_Group]) -> str:
    """Whether the day or the month comes first: the only order in which all are dates, or the day's with points."""
    if not groups:
        return "dmy"
    dmy, mdy = (np.concatenate([_times(group, order).valid for group in groups]) for order in ("dmy", "mdy"))
    if (dmy > mdy).any() != (mdy > dmy).any():
        return "dmy" if (dmy > mdy).any() else "mdy"
    mixed = bool((dmy != mdy).any())
    differ = [(group.number("one") != group.number("other")) & (mixed or group.text("by") != ".") for group in groups]
    if len(unclear := np.concatenate([group.rows for group in groups])[np.concatenate(differ) & (dmy | mdy)]):
        raise AmbiguousDate(int(unclear.min()))
    return "dmy"


def _times(group: _Group, order: str) -> Times:
    year, month, day = map(group.number, ("year", "month", "day"))
    if len(group.text("year")) == 2:
        year += np.where(year < 69, 2000, 1900)
    if group.text("one"):
        day, month = (group.number("one"), group.number("other"))[:: 1 if order == "dmy" else -1]
    elif name := group.text("name").lower():
        month += next((at for at, full in enumerate(_MONTHS, 1) if full.startswith(name)), 0)
    (days, known), (since, timely) = day_numbers(year, month, day), _since_midnight(group)
    offset = group.number("east") * HOUR + group.number("more") * MINUTE
    offset = _ZONES.get(group.text("zone").upper(), 0) * HOUR + (-offset if group.text("sign") == "-" else offset)
    valid = known & timely & (since <= DAY) & (abs(offset) < DAY)
    zoned = bool(group.text("zone") or group.text("sign"))
    return Times(days * DAY + since, offset, valid, valid & bool(group.text("hour")), valid & zoned)


def _since_midnight(group: _Group) -> tuple[Ints, Mask]:
    hour, minute, second = map(group.number, ("hour", "minute", "second"))
    valid = (minute < 60) & (second < 60) & (group.number("beyond") == 0)
    if half := group.text("half").upper():
        valid &= (hour >= 1) & (hour <= 12)
        hour = hour % 12 + 12 * (half == "PM")
    fraction = group.number("fraction") * 10 ** (6 - len(group.text("fraction")))
    return hour * HOUR + minute * MINUTE + second * SECOND + fraction, valid
