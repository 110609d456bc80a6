"""Calendar functions, comparisons of times and resampling, against Python's `datetime`. All data are invented."""

import random
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import emlc

from support import load

BERLIN = ZoneInfo("Europe/Berlin")


def series(start, count, minutes, zone=BERLIN):
    first = start.replace(tzinfo=BERLIN).astimezone(UTC)
    return [(first + timedelta(minutes=minutes * step)).astimezone(zone) for step in range(count)]


def reported(text, **data):
    """The report `r`."""
    given = {name: [*map(str, value)] if isinstance(value, list) else value for name, value in data.items()}
    result = load(text, **given).solve()
    assert not result.diagnostics
    return result["r"]["value"].to_list()


AUTUMN = series(datetime(2030, 10, 26), 73, 60)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        ("year_of(t)", lambda at: at.year),
        ("month_of(t)", lambda at: at.month),
        ("day_of(t)", lambda at: at.day),
        ("hour_of(t)", lambda at: at.hour),
        ("weekday_of(t)", lambda at: at.isoweekday()),
        ('hour_of(t, zone = "Asia/Kolkata")', lambda at: at.astimezone(ZoneInfo("Asia/Kolkata")).hour),
        ("day_of(date_of(t))", lambda at: at.day),
        ('t >= "2000-02-29 06:30"', lambda at: at.replace(tzinfo=None) >= datetime(2000, 2, 29, 6, 30)),
        ('"2000-03" > t', lambda at: at.date() < date(2000, 3, 1)),
        ('t < "2000-01-01T05:00Z"', lambda at: at < datetime(2000, 1, 1, 5, tzinfo=UTC)),
        ('t in "06:00".."21:30"', lambda at: (6, 0) <= (at.hour, at.minute) <= (21, 30)),
        ('t != "1999-01-01 00:07"', lambda at: True),
    ],
)
def test_against_datetime(function, expected):
    draw = random.Random(1)
    times = [datetime.fromtimestamp(900 * draw.randrange(-(10**5), 3 * 10**6), BERLIN) for _ in range(300)]
    assert reported(f"set t; report r(t) = {function};", t=times) == list(map(expected, times))


def test_steps_across_a_clock_change():
    assert reported("set t; report r(t) [min] = hours_in(t);", t=AUTUMN) == [60] * 73
    months = ["2028-01", "2028-02", "2028-03"]
    assert reported("set t; report r(t) = hours_in(t);", t=months) == [744, 696, 696]
    assert reported("set t; report r(t where not first(t)) = hour_of(t-1);", t=AUTUMN[25:30]) == [1, 2, 2, 3]


def test_a_date_is_a_label():
    days = ["2030-10-26", "2030-10-27", "2030-10-28"]
    assert reported("set t; set d; report r(d) = count(t where date_of(t) == d);", t=AUTUMN, d=days) == [24, 25, 24]
    text = 'set t; set d; param p(d) = ord(d); set free = {"2030-10-27 00:00", "2031-01-01"}; report r(t) = %s;'
    for function, expected in {
        "p(date_of(t))": [1] * 24 + [2] * 25 + [3] * 24,
        "date_of(t) in free": [0] * 24 + [1] * 25 + [0] * 24,
        'date_of(t) in {"2030-10-28", "2040-01-01"}': [0] * 49 + [1] * 24,
        "count(d where d <= t)": [1] * 24 + [2] * 25 + [3] * 24,
    }.items():
        assert reported(text % function, t=AUTUMN, d=days) == expected


def test_the_same_time_in_two_zones_is_equal():
    text = "set t; set u; report r(t) = sum(u where u == t: ord(u));"
    assert reported(text, t=AUTUMN, u=[at.astimezone(UTC) for at in AUTUMN]) == list(range(1, 74))


def test_what_is_no_time_keeps_its_meaning():
    text = 'set t = {start, "2030-01-01", end}; param month_of(t) = 7; report r(t) = month_of(t) * (t >= "2030-01-01");'
    assert reported(text) == [0, 7, 7]
    assert reported("set a = {1, 5}; set b = {3}; report r(a) = count(b where b < a);") == [0, 1]


def test_a_monthly_demand_charge():
    times = series(datetime(2030, 1, 30), 96, 60)
    model = load(
        """set t; set month = 1..2; var peak(month); equation e(t): peak(month_of(t)) >= ord(t);
        minimize charge: sum(month: peak(month));""",
        t=[*map(str, times)],
    )
    assert model.solve().objective == 48 + 96


@pytest.mark.parametrize("method", ["mean", "sum", "hold"])
@pytest.mark.parametrize(("own", "other"), [(60, 15), (15, 60), (60, 25), (90, 60)])
def test_resampling_against_minute_by_minute(method, own, other):
    onto = series(datetime(2030, 10, 26, 23), 8, own)
    source = series(datetime(2030, 10, 26, 22, 35), (8 * own + 25) // other + 1, other, UTC)
    values = [random.Random(at).uniform(-5, 5) for at in range(len(source))]
    minutes = [value for value in values for _ in range(other)][25:]
    parts = [minutes[own * at : own * (at + 1)] for at in range(8)]
    expected = [{"mean": sum(part) / own, "sum": sum(part) / other, "hold": part[0]}[method] for part in parts]
    text = f"set t; set q; param v(q); report r(t) = resample(q: v(q), onto = t, by = {method});"
    found = reported(text, t=onto, q=source[::-1], v=dict(zip(map(str, source), values, strict=True)))
    assert found == pytest.approx(expected)


def test_resampling_variables_onto_local_days_and_months():
    text = """set t; set d; var x(t) [kWh] >= 0, <= 1; maximize all: sum(t: x(t));
        expr r(d) [Wh] = resample(t: x(t), onto = d, by = sum);"""
    assert reported(text, t=AUTUMN, d=["2030-10-26", "2030-10-27", "2030-10-28"]) == [24000, 25000, 24000]
    text = "set d; set m; report r(d) = resample(m: 31 * ord(m), onto = d, by = sum);"
    assert reported(text, d=["2030-12-30", "2030-12-31"], m=["2030-11", "2030-12"]) == pytest.approx([2, 2])


def test_a_gap_or_an_early_end_is_missing():
    text = "set t; set q; report r(t) = resample(q: 1, onto = t, by = mean) ?? -1;"
    quarters = series(datetime(2030, 1, 1), 18, 15)
    assert reported(text, t=quarters[::4], q=quarters[:9] + quarters[10:]) == [1, 1, -1, 1, -1]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("count(w where month_of(w) == 1)", "`w` is the label `a`, which is not a date"),
        ("month_of(3)", "takes an index over a set of dates"),
        ("date_of(t)", "a date is a label"),
        ('hour_of(t, zone = "Europe/Berlim")', "did you mean `Europe/Berlin`"),
        ('sum(n: hour_of(n, zone = "UTC"))', "no zone to convert from"),
        ('count(n where n > "2030-01-01 00:00Z")', "has a zone, but"),
        ('t > "2030-02-31"', "`2030-02-31` is not in `t`"),
        ("sum(n: hours_in(n)) / 1 [h]", "not in the order of time"),
        ("resample(n: 1, onto = t, by = mean)", "those of `n` have none"),
        ("resample(q: 1, onto = t, by = sum)", "`q` does not cover the whole step from `2030-10-26 02:00"),
        ("resample(q: 1, onto = t)", "by = mean"),
        ("resample(q: 1, onto = w, by = sum)", "`onto` takes an index"),
        ("p(date_of(t))", "is 2030-10-26, which is not in `w`"),
    ],
)
def test_refusals(value, message):
    text = f"""set t; set q; set w = {{a}}; set n = {{"2030-01-01 02:00", "2030-01-01 01:00"}}; param p(w) = 1;
        var x(t) >= ({value});"""
    with pytest.raises(emlc.ModelError, match=message):
        load(text, t=[*map(str, AUTUMN)], q=[*map(str, AUTUMN[:2])])
