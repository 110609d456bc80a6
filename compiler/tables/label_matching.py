"""Matches labels across spellings: 2020 and 2020.0, or a date as a file, a workbook and a data frame write it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC

import numpy as np

from emlc.base.codes import Code
from emlc.compiler.index.arrays import Ints, distinct, gather
from emlc.compiler.index.labels import Labels
from emlc.compiler.tables.datetimes import ISO, Timestamp, clock_change_hint, time_of_day, timestamps
from emlc.compiler.tables.table import UNSAVED_FORMULA, Column, Trouble, normalised_labels
from emlc.dsl.ir.file_options import Layout

_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:\.0{1,2}|,0{1,2})")  # `1.000` may be a thousand
_DECIMAL_COMMA = re.compile(r"-?[0-9]+,(?![0-9]{3}$)[0-9]+")
_SPREADSHEET_ERRORS = frozenset(
    "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #NV #WERT! #BEZUG! #ZAHL!".split()  # noqa: SIM905
)

EncodedLabels = tuple[list[str], Ints]  # the distinct labels, and each row's place among them


def spreadsheet_error(text: str) -> tuple[str, str] | None:
    """The cause and the remedy, if a cell is a spreadsheet's way to say that it has no value."""
    if text == UNSAVED_FORMULA:
        return "a formula has no saved value", "open the workbook in a spreadsheet, let it calculate, and save it"
    if text in _SPREADSHEET_ERRORS:
        return f"`{text}` is a spreadsheet's error", "mend its formula, or empty the cell"
    return None


def as_members(column: Column, layout: Layout, saved: bool) -> list[str]:
    """The labels of a new set. A column of a file that is all dates, or all like 2020.0, gets the plain spelling."""
    texts, places = column.labels()
    if layout.labels or not texts:
        return texts
    if saved and not {UNSAVED_FORMULA, *_SPREADSHEET_ERRORS}.isdisjoint(texts):
        at, (cause, hint) = next((at, why) for at, text in enumerate(texts) if (why := spreadsheet_error(text)))
        raise Trouble(Code.OUTSIDE_DOMAIN, int(np.argmax(places == at)), cause, hint)
    if layout.timezone and (found := _timestamps(texts, places, layout)):
        return _in_time_order(texts, found, places, layout.timezone)
    if saved and all(map(_WHOLE.fullmatch, texts)):
        return list(dict.fromkeys(text.replace(",", ".").partition(".")[0] for text in texts))
    members = texts
    if (saved or layout.dates) and not all(map(ISO.fullmatch, texts)) and (found := _timestamps(texts, places, layout)):
        timed = any(timestamp.timed for timestamp in found)  # a spreadsheet leaves out the time at midnight
        members = [str(Timestamp(timestamp.at, timed)) for timestamp in found]
    if saved and len(texts) < len(places) and ISO.fullmatch(members[0]):
        _refuse_clock_change(members, places)
    return members if members is texts else list(dict.fromkeys(members))


def codes_of(
    column: Column, known: Labels, layout: Layout, others: Sequence[Column] = ()
) -> tuple[EncodedLabels, Ints]:
    """A column's labels, and the code of each or -1. `others` are the columns of the remaining indices."""
    texts, places = column.labels()
    if layout.timezone and not layout.labels and (found := _timestamps(texts, places, layout)):
        texts, places = _zoned(texts, found, places, _repeats(places, others), layout.timezone)
    codes = known.codes_of_texts(texts)
    if len(codes) and codes.min() < 0 and not layout.labels:
        codes = np.where(codes < 0, _by_meaning(texts, places, known, layout), codes)
    return (texts, places), codes


def whole_number(text: str) -> str:
    return parts[1] if (parts := _WHOLE.fullmatch(text)) else text


def _by_meaning(texts: list[str], places: Ints, known: Labels, layout: Layout) -> Ints:
    """Matches labels to members by their canonical form. A form that two members share matches neither."""
    try:
        ours = _meanings(known.texts, None)
    except Trouble:
        return np.full(len(texts), -1)
    try:
        theirs = _meanings(texts, layout.dates)
    except Trouble as trouble:
        raise trouble.at_row(int(np.argmax(places == trouble.row))) from None
    counts = Counter(ours)
    code_of = {meaning: code for code, meaning in enumerate(ours) if counts[meaning] == 1}
    return np.array([code_of.get(meaning, -1) for meaning in theirs], np.int64)


def _meanings(texts: list[str], order: str | None) -> list[str]:
    return [
        timestamp.meaning if timestamp else _plain(text)
        for text, timestamp in zip(texts, timestamps(texts, order), strict=True)
    ]


def _plain(text: str) -> str:
    text = whole_number(text)
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else time_of_day(text) or text


def _timestamps(texts: list[str], places: Ints, layout: Layout) -> list[Timestamp]:
    """Parses the texts as dates. Empty unless all are."""
    with suppress(Trouble):
        if not any(timestamps(texts[:1], layout.dates)):
            return []
    try:
        found = list(filter(None, timestamps(texts, layout.dates)))
    except Trouble as trouble:
        raise trouble.at_row(int(np.argmax(places == trouble.row))) from None
    return found if len(found) == len(texts) else []


def _refuse_clock_change(texts: list[str], places: Ints) -> None:
    counts = np.bincount(places[places >= 0])
    doubled = np.flatnonzero(counts == 2 * counts.min())
    if 0 < 2 * len(doubled) < len(texts) and all(hints := [clock_change_hint(texts[at]) for at in doubled]):
        row = int(np.flatnonzero(places == doubled[0])[-1])
        raise Trouble(Code.AMBIGUOUS, row, f"`{texts[doubled[0]]}` comes twice as often as other times", hints[0])


def _repeats(places: Ints, others: Sequence[Column]) -> Ints:
    """1 for each row whose labels all stood in an earlier one."""
    keys = places.astype(np.int64)
    for texts, codes in (column.labels() for column in others):
        keys = distinct(keys * (len(texts) + 1) + codes + 1)[1]
    repeats = np.ones(len(places), np.int64)
    repeats[distinct(keys)[0]] = 0
    return repeats


def _zoned(texts: list[str], found: list[Timestamp], places: Ints, repeats: Ints, name: str) -> EncodedLabels:
    """Local times with their offsets. Where clocks are put back, the row that comes again is the other hour."""
    from zoneinfo import ZoneInfo

    zone, spelled = ZoneInfo(name), []
    local = [
        timestamp.at.astimezone(zone) if timestamp.at.tzinfo else timestamp.at.replace(tzinfo=zone)
        for timestamp in found
    ]
    folds = (1, 0) if local[-1] < local[0] else (0, 1)
    for at, (timestamp, time) in enumerate(zip(found, local, strict=True)):
        if time.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time.replace(tzinfo=None):
            cause = f"`{texts[at]}` does not exist in {name}, as the clocks were put forward"
            raise Trouble(
                Code.OUTSIDE_DOMAIN, int(np.argmax(places == at)), cause, "check the zone of the file's times"
            )
        spelled += [str(time if timestamp.at.tzinfo else time.replace(fold=fold)) for fold in folds]
    rows = np.where(places < 0, -1, 2 * places + repeats)
    first, ranks = distinct(rows)
    return normalised_labels([spelled[row] if row >= 0 else "" for row in rows[first].tolist()], ranks)


def _in_time_order(texts: list[str], found: list[Timestamp], places: Ints, zone: str) -> list[str]:
    """Lists zoned times in order. Both hours of a clock change count if theirs is more frequent than the others."""
    counts = np.bincount(places[places >= 0])
    twice = gather(counts > np.median(counts) if len(counts) > 2 else counts > counts.min(), places, False)
    members = _zoned(texts, found, places, _repeats(places, ()) * twice, zone)[0]
    meanings = dict(zip(members, _meanings(members, None), strict=True))
    return sorted(members, key=meanings.__getitem__)
