"""Dates and zones on arrays agree with Python's own, one at a time."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from emlc.compiler.index.datetimes import AmbiguousDate, Times, parse_times, serial_times, times_of_day
from emlc.compiler.index.zones import in_zone

SPELLINGS = ["%Y-%m-%d %H:%M:%S", "%Y/%m/%dT%H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M"]
SPELLINGS += ["%B %d, %Y %H:%M", "%Y%m%d:%H%M", "%d.%m.%Y %H:%M - 31.12.2199 00:00", "%Y-%m-%d %H:%M\xa0–\xa024:00"]
SPELLINGS += ["%Y-%m-%dT%H:%M/2199-01-01T00:00", "%Y-%m-%d %H:%M to 2199-01-01 00:00"]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_time_that_was_written(spelling):
    chance = random.Random(spelling)
    times = [dt.datetime(1900, 1, 1) + dt.timedelta(minutes=chance.randrange(10**8)) for _ in range(300)]
    texts = [f"{time:{spelling}}" for time in times]
    texts[::2] = [text.removeprefix("0") for text in texts[::2]]
    assert parse_times(texts).texts() == list(map(str, times))


def test_offsets_and_fractions_are_spelled_as_python_does():
    texts = ["2030-01-01T01:00:00.25-03:30", "2030-01-01 00:00Z", "2030-06-01 00:00:00+0545", "1969-12-31 23:59:59"]
    assert parse_times(texts).texts() == [str(dt.datetime.fromisoformat(text)) for text in texts]
    assert parse_times(["27/10/2030 02:00 (CEST) - 27/10/2030 02:00 (CET)"]).texts() == ["2030-10-27 02:00:00+02:00"]
    assert parse_times(["2030-02-28 24:00", "2030-02-28"]).texts() == ["2030-03-01 00:00:00", "2030-02-28"]


def test_what_is_no_date():
    texts = ["2030-02-29", "2030-13-01", "2030-01-01 24:01", "2030-01-01 01:60", "1.2.30", "20300101", "a\nb", "", "é"]
    texts += ["2030-01-01 13:00 PM", "2030-01-01 - later", "1 Foo 2030", "2030-01-01 00:00+24:00"]
    assert parse_times([*texts, "2032-02-29"]).valid.tolist() == [False] * len(texts) + [True]
    assert times_of_day(["6:00", "12:30 AM", "6", "6:00Z", "6 - 7"]).tolist() == [21_600e6, 1800e6, -1, -1, -1]


def test_the_first_ambiguous_date_is_named():
    with pytest.raises(AmbiguousDate) as caught:
        parse_times(["01/01/2030", "1/2/2030", "03/04/2030"])
    assert caught.value.at == 1


@pytest.mark.parametrize(("minutes", "digits"), [(60, 2), (60, 4), (15, 4), (15, 10), (1, 6)])
def test_serial_dates_come_back_from_few_digits(minutes, digits):
    texts = [f"{47484 + step * minutes / 1440:.{digits}f}" for step in range(200)]
    times = [dt.datetime(2030, 1, 1) + dt.timedelta(minutes=step * minutes) for step in range(200)]
    assert serial_times(texts).texts() == list(map(str, times))


@pytest.mark.parametrize("name", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kolkata"])
def test_zones_agree_with_zoneinfo(name):
    clock, zone = np.arange("2018-01-01", "2019-01-01", 30, "M8[m]").astype("M8[us]"), ZoneInfo(name)
    earlier, later, skipped = in_zone(Times.local(clock.view(np.int64)), name)
    local = [time.replace(tzinfo=zone) for time in clock.tolist()]
    real = [time.astimezone(dt.UTC).astimezone(zone) == time for time in local]
    assert (~skipped).tolist() == real
    for fold, found in enumerate((earlier, later)):
        assert found.take(~skipped).texts() == [
            str(t.replace(fold=fold)) for t, r in zip(local, real, strict=True) if r
        ]
    utc = Times.local(clock.view(np.int64))._replace(zoned=np.ones(len(clock), bool))
    assert in_zone(utc, name).earlier.texts() == [str(time.replace(tzinfo=dt.UTC).astimezone(zone)) for time in local]
