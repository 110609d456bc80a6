"""Matches labels across spellings: 2020 and 2020.0, or a date as a file, a workbook and a data frame write it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.index.arrays import Ints, distinct, gather, is_sorted
from emlc.compiler.index.datetimes import (
    DAY,
    HOUR,
    ISO,
    MINUTE,
    ZONE_HINT,
    AmbiguousDate,
    Times,
    clock_change_hint,
    is_date,
    parse_times,
    serial_times,
    times_of_day,
)
from emlc.compiler.index.labels import Labels
from emlc.compiler.tables.table import UNSAVED_FORMULA, Column, Trouble
from emlc.dsl.ir.file_options import Layout

_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:\.0{1,2}|,0{1,2})")  # `1.000` may be a thousand
_DECIMAL_COMMA = re.compile(r"-?[0-9]+,(?![0-9]{3}$)[0-9]+")
_KEPT_AS_TYPED = r"(?i)^[0-9]{8}\D| (-|–|to|bis) |\xa0|/[0-9]{4}-|[CEW]ES?T|GMT|BST|\)"  # intervals, and rarer forms
_TRUTHS = {"true": "1", "false": "0"}
SPREADSHEET_ERRORS = frozenset(
    "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #WERT! #BEZUG! #ZAHL!".split()  # noqa: SIM905
)

EncodedLabels = tuple[list[str], Ints]  # the distinct labels, and each row's place among them

# A set and each parameter over it read the same column of times, which is parsed once.
_PARSED: WeakKeyDictionary[Column, dict[str | None, Times]] = WeakKeyDictionary()


def spreadsheet_error(text: str) -> tuple[str, str] | None:
    """The cause and the remedy, if a cell is a spreadsheet's way to say that it has no value."""
    if text == UNSAVED_FORMULA:
        cause = "a formula has no saved value, or one that may be stale"
        return cause, "open the workbook in a spreadsheet, let it calculate, and save it"
    if text in SPREADSHEET_ERRORS:
        return f"`{text}` is a spreadsheet's error", f'mend its formula, or write `(missing = {{"{text}"}})`'
    return None


def as_members(column: Column, layout: Layout, saved: bool) -> tuple[list[str], str]:
    """The labels of a new set, and what to tell about their order.

    A column of a file that is all dates, or all like 2020.0, gets the plain spelling.
    """
    texts, places = column.labels()
    if layout.labels or not texts:
        return texts, ""
    if saved and not {UNSAVED_FORMULA, *SPREADSHEET_ERRORS}.isdisjoint(texts):
        at, (cause, hint) = next((at, why) for at, text in enumerate(texts) if (why := spreadsheet_error(text)))
        raise Trouble(Code.OUTSIDE_DOMAIN, int(np.argmax(places == at)), cause, hint)
    if layout.timezone and (times := column_times(column, layout)):
        return _in_time_order(texts, times, places, layout.timezone), ""
    if (saved or layout.dates) and (times := _times_if_clear(column, layout)):
        return _time_members(texts, times, places, layout, saved)
    if saved and _are_serial(texts):
        return texts, 'may hold serial dates, and is read as numbers; `(dates = "serial")` reads them as times'
    if saved and all(map(_WHOLE.fullmatch, texts)):
        return list(dict.fromkeys(text.replace(",", ".").partition(".")[0] for text in texts)), ""
    return texts, ""


def codes_of(
    column: Column, known: Labels, layout: Layout, others: Sequence[Column] = ()
) -> tuple[EncodedLabels, Ints]:
    """A column's labels, and the code of each or -1. `others` are the columns of the remaining indices."""
    texts, places = column.labels()
    times = None
    if layout.timezone and not layout.labels and (times := column_times(column, layout)):
        places = _by_first_spelling(times, places)
        times, places = _zoned(texts, times, places, _repeats(places, others), layout.timezone)
        texts = times.texts()
    codes = known.codes_of_texts(texts)
    if len(codes) and codes.min() < 0 and not layout.labels and (members := known.times):
        if times is None:
            serial = members.valid.any() and serial_times(texts)
            times = serial or parsed_times(column, layout.dates)
        codes = np.where(codes < 0, _by_meaning(texts, times, known, members), codes)
    return (texts, places), codes


def column_times(column: Column, layout: Layout) -> Times | None:
    """A column's distinct labels as times, if all of them are."""
    texts = column.labels()[0]
    serial = layout.dates == "serial" or (layout.timezone and _are_serial(texts))
    if not texts or not (serial or is_date(texts[0])):
        return None
    times = parsed_times(column, "serial" if serial else layout.dates)
    return times if times.valid.all() else None


def hint_for_repeat(labels: Sequence[str]) -> str:
    """The remedy for an entry that is given twice, if it may be the hour that a clock change repeats."""
    if hint := next(filter(None, map(clock_change_hint, labels)), ""):
        return hint
    is_early = any(0 <= since < 4 * HOUR for since in times_of_day(labels, spans=True).tolist())
    if is_early and any(clock_change_hint(f"{label} 02:00") for label in labels):
        return ZONE_HINT + ', and join the date and the hour with `time = {"Date", "Hour"}`'
    return ""


def whole_number(text: str) -> str:
    return parts[1] if (parts := _WHOLE.fullmatch(text)) else text


def plain_forms(texts: list[str]) -> list[str]:
    """The canonical form of each label that is a number, a truth value or a time of day."""
    forms = [_TRUTHS.get(text.lower()) or whole_number(text) for text in texts]
    forms = [text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text for text in forms]
    return [f"\0{time}" if time >= 0 else text for text, time in zip(forms, times_of_day(texts).tolist(), strict=True)]


def parsed_times(column: Column, order: str | None) -> Times:
    """A column's distinct labels as times, of which any or none may be valid. `order` is the option `dates`."""
    texts, places = column.labels()
    if order not in (known := _PARSED.setdefault(column, {})):
        try:
            known[order] = (order == "serial" and serial_times(texts)) or parse_times(texts, order)
        except AmbiguousDate as unclear:
            cause = f"`{texts[unclear.at]}` can have its day or its month first"
            hint = 'say which: `(dates = "dmy")` or `(dates = "mdy")`; `(labels = "exact")` keeps it as text'
            raise Trouble(Code.AMBIGUOUS, int(np.argmax(places == unclear.at)), cause, hint) from None
    return known[order]


def _times_if_clear(column: Column, layout: Layout) -> Times | None:
    try:
        return column_times(column, layout)
    except Trouble:
        if re.search(_KEPT_AS_TYPED, column.labels()[0][0]):
            return None
        raise


def _time_members(texts: list[str], times: Times, places: Ints, layout: Layout, saved: bool) -> tuple[list[str], str]:
    members = texts
    if (layout.dates or not re.search(_KEPT_AS_TYPED, texts[0])) and not all(map(ISO.fullmatch, texts)):
        members = times._replace(timed=times.valid & times.timed.any()).texts()  # a spreadsheet leaves out 00:00
    if saved and len(texts) < len(places):
        _refuse_clock_change(members, places)
    note = ""
    if saved and not is_sorted(times.instants) and not _is_typical_year(times):
        days = times.clock // DAY
        if is_sorted(-times.instants) or (is_sorted(-days) and days[-1] < days[0]):
            members = [members[at] for at in np.argsort(times.instants, kind="stable").tolist()]
            note = "has its newest row first; the set is in the order of time"
        else:
            note = "is not in the order of time, and the set keeps its order; `timezone` sorts it"
    return members if members is texts else list(dict.fromkeys(members)), note


def _are_serial(texts: list[str]) -> bool:
    """Whether they are a spreadsheet's day numbers with times of day: in order, and whole minutes."""
    if not (times := serial_times(texts)) or len(texts) < 3:
        return False
    in_order = is_sorted(times.clock, strictly=True) or is_sorted(-times.clock, strictly=True)
    return in_order and bool(np.median(abs(np.diff(times.clock))) <= 2 * HOUR) and not (times.clock % MINUTE).any()


def _is_typical_year(times: Times) -> bool:
    """Whether the months come in the calendar's order, each from a year of its own, as in a weather file."""
    months = times.clock.view("M8[us]").astype("M8[M]").astype(np.int64)
    steps = np.diff(months[:-1] % 12, prepend=0)  # the last may be the midnight that ends December
    return len(steps) > 11 and steps.min() >= 0 and np.count_nonzero(steps) == 11


def _by_meaning(texts: list[str], times: Times, known: Labels, members: Times) -> Ints:
    """Matches labels to members by their canonical form. A form that two members share matches neither."""
    codes = members.places_of(times)
    if len(others := np.flatnonzero(~times.valid)):
        ours = plain_forms(known.texts)
        counts = Counter(ours)
        code_of = {form: code for code, form in enumerate(ours) if counts[form] == 1}
        codes[others] = [code_of.get(form, -1) for form in plain_forms([texts[at] for at in others.tolist()])]
    return codes


def _refuse_clock_change(texts: list[str], places: Ints) -> None:
    counts = np.bincount(places[places >= 0])
    doubled = np.flatnonzero(counts == 2 * counts.min())
    if 0 < 2 * len(doubled) < len(texts) and all(clock_change_hint(texts[at]) for at in doubled):
        row, text = int(np.flatnonzero(places == doubled[0])[-1]), texts[doubled[0]]
        raise Trouble(Code.AMBIGUOUS, row, f"`{text}` comes twice as often as other times", clock_change_hint(text))


def _by_first_spelling(times: Times, places: Ints) -> Ints:
    """Merges the labels of one time, such as the two intervals that start at 02:00 and end at 02:00 and 03:00."""
    first, ranks = distinct(2 * times.instants + times.zoned)
    return gather(first[ranks], places, -1)


def _repeats(places: Ints, others: Sequence[Column]) -> Ints:
    """1 for each row whose labels all stood in an earlier one."""
    keys = places.astype(np.int64)
    for texts, codes in (column.labels() for column in others):
        keys = distinct(keys * (len(texts) + 1) + codes + 1)[1]
    repeats = np.ones(len(places), np.int64)
    repeats[distinct(keys)[0]] = 0
    return repeats


def _zoned(texts: list[str], times: Times, places: Ints, repeats: Ints, zone: str) -> tuple[Times, Ints]:
    """The distinct times with their offsets, and each row's place among them.

    Where clocks are put back, the row that comes again is the other hour.
    """
    from emlc.compiler.index.zones import in_zone

    earlier, later, skipped = in_zone(times, zone)
    if skipped.any():
        at = int(np.argmax(skipped))
        cause = f"`{texts[at]}` does not exist in {zone}, as the clocks were put forward"
        raise Trouble(Code.OUTSIDE_DOMAIN, int(np.argmax(places == at)), cause, "check the zone of the file's times")
    backwards = times.instants[-1] < times.instants[0]
    rows = np.flatnonzero(places >= 0)
    both = later.followed_by(earlier) if backwards else earlier.followed_by(later)
    chosen = places[rows] + len(texts) * repeats[rows]
    first, ranks = distinct(both.instants[chosen])
    ranked = np.full(len(places), -1)
    ranked[rows] = ranks
    return both.take(chosen[first]), ranked


def _in_time_order(texts: list[str], times: Times, places: Ints, zone: str) -> list[str]:
    """Lists zoned times in order. Both hours of a clock change count if theirs is more frequent than the others."""
    places = _by_first_spelling(times, places)
    counts = np.bincount(places[places >= 0])
    used = counts[counts > 0]
    twice = gather(counts > (np.median(used) if len(used) > 2 else used.min()), places, False)
    members = _zoned(texts, times, places, _repeats(places, ()) * twice, zone)[0]
    return (members if _is_typical_year(times) else members.take(np.argsort(members.instants, kind="stable"))).texts()
