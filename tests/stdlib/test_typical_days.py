"""Typical days of many regions, and stores that last the year, against sums taken step by step."""

import numpy as np
import pytest
from scipy.optimize import linprog

import emlc

from support import load, refusal, solve, values
from support.checkout import ROOT

DAYS, LENGTH, REGIONS = 20, 6, ["a", "b", "c"]
MANY = """set hour; set region = {a, b, c}; param wind(hour, region) [MW]; param size(region) = {2, 0, 1};
param turned(region, hour) [MW] = wind(hour, region); param lasts(hour) [h] = 1;
use std.periods as year with (step = hour, step_length = lasts,
  group(t) = typical_days(t: SERIES, count = 4, length = 6));
"""
EACH = "series(region: wind(t, region))"
WIND = np.random.default_rng(0).random((DAYS * LENGTH, 3)) * [1, 50, 900]


def many(series=EACH, more="", **data):
    wind = {(t + 1, region): WIND[t, r] for t in range(len(WIND)) for r, region in enumerate(REGIONS)}
    return load(MANY.replace("SERIES", series) + more, hour=range(1, len(WIND) + 1), wind=wind, **data)


def column(model, name):
    return np.array(list(values(model, name).values()), float)


def listed(regions):
    return ", ".join(f'wind(t, "{region}")' for region in regions)


@pytest.mark.parametrize(
    ("series", "same"),
    [
        (EACH, "abc"),
        ("series(region: turned(region, t), weight = size(region))", "aac"),
        ("series(r in region where size(r) > 0: wind(t, r))", "ac"),
        ('series(wind(t, "a"), wind(t, "c"), weight = 3), wind(t, "b")', "aaacccb"),
        ('series(region where 0: wind(t, region)), series(wind(t, "b"))', "b"),
    ],
)
def test_a_weight_counts_as_a_series_listed_so_often(series, same):
    found = values(many(series), "year.period_of")
    assert found == values(many(listed(same)), "year.period_of")
    assert found != values(many("sum(region: wind(t, region))"), "year.period_of")


@pytest.mark.parametrize("block", [1, 2, 4, 6])
def test_coarser_steps_means_and_medoids_against_sums_step_by_step(block):
    hours = np.tile([1, 2, 0.5, 1, 3, 1], DAYS)
    more = """param mean(p in year.period, region) [kW] = year.mean(wind(hour, region), p);
    param product(p in year.period, r in region) = year.mean(turned(r, hour) * hour / 1 [MW], p);
    param medoid(p in year.period, region) [MW] = year.medoid(wind(hour, region), p);
    param missed(region) [MW] = year.medoid_error(wind(hour, region));"""
    model = many(EACH + ", medoids = 1", more, lasts=hours, year__block=block)
    typical = column(model, "year.typical_of").astype(int) - 1
    plain = column(many(), "year.typical_of")
    assert np.array_equal(typical[:, None] == typical, plain[:, None] == plain)
    scaled = ((WIND - WIND.min(axis=0)) / np.ptp(WIND, axis=0)).reshape(DAYS, -1)
    blocks = [range(first, min(first + block, LENGTH)) for first in range(0, LENGTH, block)]
    rows, stood_for = [], np.zeros_like(WIND)
    for day in range(4):
        days = np.flatnonzero(typical == day)
        medoid = min(days, key=lambda one: round(np.square(scaled[days] - scaled[one]).sum(), 9))
        for place, part in enumerate(blocks):
            steps, own = [LENGTH * d + h for d in days for h in part], [LENGTH * medoid + h for h in part]
            stood_for[steps] = np.average(WIND[own], 0, hours[own])
            rows.append(
                {
                    "year.day": day + 1,
                    "year.place": place + 1,
                    "year.hour": hours[: part[0]].sum(),
                    "year.length": hours[own].sum(),
                    "year.duration": hours[steps].sum(),
                    "year.before": 100 * (medoid + 1) + (place - 1) % len(blocks) + 1,
                    "mean": 1000 * np.average(WIND[steps], 0, hours[steps]),
                    "product": np.average(WIND[steps] * (np.c_[steps] + 1), 0, hours[steps]),
                    "medoid": stood_for[steps[0]],
                }
            )
    for name in rows[0]:
        assert column(model, name) == pytest.approx(np.ravel([row[name] for row in rows])), name
    assert column(model, "missed") == pytest.approx(np.average((WIND - stood_for) ** 2, 0, hours) ** 0.5)
    assert column(model, "year.days").tolist() == np.bincount(typical).tolist()


def test_a_check_on_the_full_series_has_no_coarser_steps():
    more = 'param medoid(p in year.period) [MW] = year.medoid(wind(hour, "b"), p);'
    model = many(more=more, year__block=3, year__grouped=0)
    assert column(model, "medoid").tolist() == WIND[:, 1].tolist()
    assert column(model, "year.before").tolist() == [120, *range(1, 120)]


@pytest.mark.parametrize(
    ("series", "more", "data", "words"),
    [
        ("series(region: wind(t, region), weight = size(region) - 1)", "", {}, "is -1, which is no weight"),
        ("series(region: wind(t, region), weight = 0)", "", {}, "no series to compare"),
        ("series(region: wind(t, region), weight = t)", "", {}, "cannot depend on"),
        ("series(region where wind(t, region) > 0: wind(t, region))", "", {}, "cannot depend on"),
        ("series(region: wind(t, region), wieght = 1)", "", {}, "did you mean `weight`"),
        ("series(weight = 1)", "", {}, "`series` cannot take"),
        (EACH, "", {"year__block": 1.5}, "whole number of steps"),
        (EACH, "", {"year__block": 0}, "whole number of steps"),
        (EACH, "", {"year__block": 7}, "cannot exceed the steps of a day"),
        (EACH, 'var x(p in year.period) [MW] <= year.medoid(wind(hour, "a"), p);', {}, "medoid"),
        (EACH, 'param x(hour, p in year.period) = year.mean(wind(hour, "a"), p);', {}, "that nothing binds"),
    ],
)
def test_refusals(series, more, data, words):
    with pytest.raises(emlc.ModelError) as caught:
        many(series, more, **data)
    assert words in str(caught.value)


def test_a_users_own_series_keeps_its_meaning():
    text = (
        "set t = 1..4; param series(t) = {1, 1, 5, 5}; param g(t) = typical_days(t: series(t), count = 2, length = 1);"
    )
    assert list(values(load(text), "g").values()) == [11, 11, 21, 21]


def test_a_def_takes_a_formula_with_an_open_index():
    text = """set t = 1..3; set k = {a, b}; param x(k, t) = ord(k) * t^2; def rise(f, i) = f(i) - f(i-1);
    param r(k, i in t where i > 1) = rise(x(k, t) + t, i);"""
    assert values(load(text), "r") == {("a", 2): 4, ("a", 3): 6, ("b", 2): 7, ("b", 3): 11}
    assert "that nothing binds" in refusal(text.replace("x(k, t) + t,", "2,")).message


def test_labels_given_to_a_module_as_numbers_are_the_numbers_that_they_spell():
    text = """set k = {a, b}; set y = {2030, 2040}; param built(k) in y = {a: 2040, b: 2030};
    use "part.eml" with (k = k, x = built, e = built); report r(k) = part.e(k);"""
    result = solve(text, {"part.eml": "set k; param x(k); expr e(k); report twice(k) = 2 * x(k);"})
    assert (values(result, "part.twice"), values(result, "r")) == ({"a": 4080, "b": 4060}, {"a": 2040, "b": 2030})


STORE = """unit EUR; set hour; param price(hour) [EUR/kWh]; param count; param loss;
set site = {a, b}; param rent(site) [EUR/kWh] = {1, 3};
use std.periods as year with (step = hour, group(t) = typical_days(t: price(t), count = count, length = 4));
set p = year.period;
var size(site) [kWh] >= 0; var charge(site, p) [kW] >= 0, <= 1; var discharge(site, p) [kW] >= 0, <= 2;
use std.seasonal_store as pit(site) with (
  period = year.period, step = year.length, cycle_length = year.cycle_length, real_day = year.real_day,
  typical_of = year.typical_of, self_discharge = loss,
  capacity = size(site), gain(q) = 0.9 * charge(site, q) - discharge(site, q));
minimize cost: sum(site: rent(site) * size(site))
  + sum(site, p: year.duration(p) * year.mean(price, p) * (charge(site, p) - discharge(site, p)));"""
PRICE = np.repeat(6 + 4 * np.cos(np.arange(12) / 2), 4) + np.random.default_rng(1).random(48) * 3


def step_by_step(period, block, loss, rent):
    """The optimum with a level for every step of the year, where steps of one period share their flows."""
    period = np.unique(period, return_inverse=True)[1]
    price, period = np.bincount(period, PRICE), period[::block]
    steps, flows = np.eye(len(period)), block * np.eye(len(price))[period]
    balance = np.c_[steps - (1 - loss) ** block * np.roll(steps, 1, 0), -0.9 * flows, flows, 0 * period]
    full = np.c_[steps, 0 * flows, 0 * flows, 0 * period - 1]
    bounds = [(0, None)] * len(period) + [(0, 1)] * len(price) + [(0, 2)] * len(price) + [(0, None)]
    return linprog(np.r_[0 * period, price, -price, rent], full, 0 * period, balance, 0 * period, bounds).fun


@pytest.mark.parametrize("loss", [0, 0.02])
@pytest.mark.parametrize(("count", "block"), [(12, 1), (3, 1), (4, 2)])
def test_a_seasonal_store_against_a_level_for_every_step(count, block, loss):
    data = {"hour": range(1, 49), "price": PRICE, "count": count, "loss": loss, "year__block": block}
    result = solve(STORE, **data)
    period = column(load(STORE, **data), "year.period_of")
    assert result.objective == pytest.approx(sum(step_by_step(period, block, loss, rent) for rent in (1, 3)))
    level = column(result, "pit.level").reshape(2, -1)
    gain = (0.9 * column(result, "charge") - column(result, "discharge")).reshape(2, -1)
    gain = gain[:, np.unique(period, return_inverse=True)[1][::block]]
    assert level == pytest.approx((1 - loss) ** block * np.roll(level, 1, 1) + block * gain, abs=1e-7)
    assert level.min() >= -1e-7 and level.max(axis=1) == pytest.approx(column(result, "size"))
    assert level.max() > 4  # more than a day can charge
    if count == 12:
        assert len(set(period)) == 48
        assert solve(STORE, **data, year__grouped=0).objective == pytest.approx(result.objective)


def test_the_plan_clusters_by_region_on_request():
    totals, regional = (emlc.load(ROOT / "models/plan/plan.eml", {"regional": way, "block": 12}) for way in (0, 1))
    assert values(totals, "time.typical_of") != values(regional, "time.typical_of")
    assert column(regional, "time.days").sum() == 365 and column(regional, "time.length").tolist() == [12] * 10
