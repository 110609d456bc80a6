"""`chop`, `typical_days` and `std.periods`, against sums taken step by step."""

import math
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from scipy.cluster.hierarchy import fcluster, ward

import emlc
from emlc.cli import main

from support import load, refusal, solve, values
from support.checkout import ROOT

CASE = ROOT / "models" / "district_heating"
SERIES = """
unit EUR; set hour; param heat(hour) [kW]; param price(hour) [EUR/MWh]; param air(hour) [°C];
param length(hour) [min] = 60; param age(hour) = 0; param rate = 0;
use std.periods as year with (step = hour, step_length = length, year = age, rate = rate, group(t) = GROUP);
report label(hour) = year.period_of(hour);
report hours(p in year.period) = year.duration(p);
report weight(p in year.period) = year.weight(p);
report present(p in year.period) = year.present_hours(p);
report mean_heat(p in year.period) [MW] = year.mean(heat, p);
report mean_air(p in year.period) [°C] = year.mean(air, p);
report air_spread(p in year.period) [K] = year.spread(air, p);
report heat_error [kW] = year.error(heat);
report worst [kW] = year.largest_error(heat);
report cycle = year.cycle_length;
"""
SMALL = """set t = 1..6; param x(t) [kW] = {1: -5, 2: 0, 3: 10, 4: 20, 5: 35, 6: 40};
set band = {a, b}; param low(band) [MW] = {a: 0.02, b: -1}; param high(band) [MW] = {a: 1, b: 0.02};"""


def grouped(group, **data):
    return solve(SERIES.replace("GROUP", group), **data)


def drawn(seed, steps):
    rng = np.random.default_rng(seed)
    series = {"heat": rng.gamma(2, 200, steps), "price": rng.integers(-20, 100, steps), "air": rng.normal(8, 7, steps)}
    return {"hour": range(1, steps + 1), **series}


def labels(result):
    return np.array(list(values(result, "label").values()), int)


@pytest.mark.parametrize("seed", range(3))
def test_chop_against_sums_step_by_step(seed):
    data, rng = drawn(seed, 500), np.random.default_rng(seed)
    heat, price, air = data["heat"], data["price"], data["air"]
    hours, age = rng.choice([0.25, 1, 3], 500), rng.integers(1, 30, 500)
    call = "chop(t: price(t) in breaks(0, 25, 0.05 [EUR/kWh]), heat(t) in parts(12), air(t) in ranges(5..inf, -inf..5))"
    result = grouped(call, **data, length=60 * hours, age=age, rate=0.06)
    members = defaultdict(list)
    for at in range(500):
        part = min(math.floor(12 * (heat[at] - min(heat)) / (max(heat) - min(heat))), 11) + 1
        members[int(f"{1 + sum(price[at] >= edge for edge in (0, 25, 50))}{part:02}{1 + (air[at] < 5)}")].append(at)
    assert list(values(result, "hours")) == sorted(members)

    def each(figure):
        return pytest.approx({label: figure(steps) for label, steps in members.items()}, rel=1e-12, abs=1e-12)

    def mean(series, steps):
        return np.average(series[steps], weights=hours[steps])

    assert values(result, "hours") == each(lambda steps: hours[steps].sum())
    assert values(result, "weight") == each(len)
    assert values(result, "present") == each(lambda steps: sum(hours[steps] / 1.06 ** age[steps]))
    assert values(result, "mean_heat") == each(lambda steps: mean(heat, steps) / 1000)
    assert values(result, "mean_air") == each(lambda steps: mean(air, steps))
    assert values(result, "air_spread") == each(lambda steps: mean((air - mean(air, steps)) ** 2, steps) ** 0.5)
    missed = heat - [mean(heat, members[label]) for label in labels(result)]
    assert result.value("heat_error") == pytest.approx(np.average(missed**2, weights=hours) ** 0.5)
    assert result.value("worst") == pytest.approx(abs(missed).max())
    assert result.value("cycle") == 1


@pytest.mark.parametrize(
    ("intervals", "expected"),
    [
        ("breaks(0, 20)", [1, 2, 2, 3, 3, 3]),
        ("breaks(20, 20)", [1, 1, 1, 3, 3, 3]),
        ("breaks(b in band where low(b) > 0: low(b))", [1, 1, 1, 2, 2, 2]),
        ("breaks(b in band where 0: low(b))", [1] * 6),
        ("breaks(max(s in t: x(s)))", [1, 1, 1, 1, 1, 2]),
        ("ranges(-5..0, 0..20, 30..40)", [1, 2, 2, 2, 3, 3]),
        ("ranges(b in band: low(b)..high(b))", [2, 2, 2, 1, 1, 1]),
        ("ranges(-inf..35, 40..40)", [1, 1, 1, 1, 1, 2]),
        ("parts(3)", [1, 1, 2, 2, 3, 3]),
        ("quantiles(3)", [1, 1, 2, 2, 3, 3]),
        ("quantiles(2)", [1, 1, 1, 2, 2, 2]),
        ("parts(2)", [1, 1, 1, 2, 2, 2]),
        ("parts(1)", [1] * 6),
    ],
)
def test_where_a_value_on_an_edge_goes(intervals, expected):
    assert list(values(solve(f"{SMALL} report g(t) = chop(t: x(t) in {intervals});"), "g").values()) == expected


def test_quantiles_split_a_spiky_series_and_keep_equal_values_together():
    data = {**drawn(0, 8), "price": [3, 900, 0, 0, 0, 1, 4, 2]}
    assert labels(grouped("chop(t: price(t) in quantiles(4))", **data)).tolist() == [3, 4, 1, 1, 1, 2, 4, 3]
    assert labels(grouped("chop(t: price(t) in parts(4))", **data)).tolist() == [1, 4, 1, 1, 1, 1, 1, 1]


def test_a_part_of_the_steps_is_grouped_as_in_the_whole():
    text = f"""{SMALL} def kind(series, i) = chop(i: series in parts(3)); set late(t where t > 3);
    report some(t where t > 3) = kind(x(t), t); report own(late) = kind(x(late), late);"""
    assert values(solve(text), "some") == {4: 2, 5: 3, 6: 3}
    assert values(solve(text), "own") == {4: 1, 5: 3, 6: 3}


@pytest.mark.parametrize(
    ("call", "code", "words"),
    [
        ("chop(t: x(t) in ranges(-9..20, 10..50))", "E409", "-9..20 kW and 10..50 kW overlap"),
        ("chop(t: x(t) in ranges(-9..50, 60..70, 0..1))", "E409", "-9..50 kW and 0..1 kW overlap"),
        ("chop(t: x(t) in ranges(-9..-9, -9..50))", "E409", "overlap"),
        ("chop(t: x(t) in ranges(50..-9))", "E409", "ends below its start"),
        ("chop(t: x(t) in ranges(-9..15, 30..50))", "E409", "is 20 kW, which lies in no interval"),
        ("chop(t: x(t) in ranges(0..50))", "E409", "in `g(1)`"),
        ("chop(t: x(t) in ranges(b in band where 0: 0..1))", "E409", "lies in no interval"),
        ("chop(t: x(t) in breaks(0, 30, 20))", "E409", "the break at 20 kW follows that at 30 kW"),
        ("chop(t: x(t) in parts(0))", "E409", "must be from 1"),
        ("chop(t: x(t) in parts(2.5))", "E405", "whole number"),
        (f"chop(t: {', '.join(['x(t) in parts(100)'] * 6)})", "E409", "fewer series"),
        ("chop(t: (if t == 2 then inf else x(t)) in parts(2))", "E407", "no range to divide"),
        ("chop(t: x(t-1) in parts(2))", "E402", "off the end"),
        ("chop(t: x(t) in breaks(1 [h]))", "E602", "is in h"),
        ("chop(t: 2 * x(t) in breaks(10))", "E602", "give the number its unit"),
        ("chop(t: x(t) in breaks(x(t)))", "E209", "cannot depend on `t`"),
        ("sum(band: chop(t: x(t) + low(band) in parts(2)))", "E209", "cannot depend on `band`"),
        ("chop(t: y(t) in parts(2))", "E210", "before the solve"),
        ("chop(t: x(t))", "E209", "needs the intervals"),
        ("chop(t: x(t) in {1, 2})", "E209", "breaks(0, 40)"),
        ("chop(t: x(t) in ranges(1, 2))", "E209", "low..high"),
        ("chop(t: x(t) in parts(1, 2))", "E209", "`parts` cannot take"),
        ("chop(band: low(band) in parts(2))", "E209", "already runs over the steps"),
        ("typical_days(t: x(t))", "E209", "needs a `count`"),
        ("typical_days(t: x(t), count = 2, lenght = 3)", "E209", "did you mean `length`"),
        ("typical_days(t: x(t), count = 2)", "E409", "6 steps are no whole number of days of 24 steps"),
        ("typical_days(t: x(t), count = 0, length = 2)", "E409", "must be from 1"),
        ("typical_days(t: x(t), count = t, length = 2)", "E209", "cannot depend on `t`"),
    ],
)
def test_refusals(call, code, words):
    found = refusal(f"{SMALL} var y(t); param g(t) = {call};")
    assert found.code.value == code
    assert words in str(found)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"length": 0}, "year.steps_last(1)"),
        ({"year__grouped": 2}, "year.grouped_is_switch"),
        ({"rate": -1}, "year.rate_possible"),
        ({"heat": {1: 5}}, "`heat(2)` has no value"),
        ({"hour": [], "heat": {}, "price": {}, "air": {}}, "hour"),
    ],
)
def test_faulty_data(data, words):
    with pytest.raises(emlc.ModelError) as caught:
        grouped("chop(t: heat(t) in parts(2))", **{**drawn(0, 4), **data})
    assert words in str(caught.value)


def test_a_rate_needs_the_years():
    text = """set t = 1..2; use std.periods with (step = t, group = 1, rate = 0.05);
    var x(p in periods.period) [h] <= periods.WHAT(p);"""
    assert "`periods.year(1)` has no value" in refusal(text.replace("WHAT", "present_hours")).message
    load(text.replace("WHAT", "duration"))


def test_older_models_keep_the_new_names():
    text = """set n = {a, b}; set link(i in n, j in n) = {(a, b)};
    param chop(i in n, j in n) = 3; param typical_days = 4; def breaks(x) = 2 * x;
    report r(link) = chop(link) + breaks(typical_days);"""
    assert values(solve(text), "r") == {("a", "b"): 11}


@pytest.mark.parametrize("days", [30, 2100])
def test_typical_days_find_the_shapes_that_were_planted(days):
    rng = np.random.default_rng(days)
    shape = np.r_[0, 1, 2, rng.integers(0, 3, days - 3)]
    heat = (np.array([[0, 9, 0, 0], [0, 0, 9, 0], [0, 9, 0, 0]])[shape] + rng.random((days, 4))) * 1000
    air = np.array([0, 0, 0.01])[shape, None] + np.zeros(4)  # tells the third apart only if each series is scaled
    data = {**drawn(0, 4 * days), "heat": heat.ravel(), "air": air.ravel()}
    result = grouped("typical_days(t: heat(t), air(t), count = 3, length = 4)", **data)
    assert labels(result).tolist() == [10 * (day + 1) + hour for day in shape for hour in (1, 2, 3, 4)]
    assert list(values(result, "weight").values()) == np.repeat(np.bincount(shape), 4).tolist()
    means = [heat[shape == day].mean(axis=0) / 1000 for day in range(3)]
    assert list(values(result, "mean_heat").values()) == pytest.approx(np.ravel(means))
    assert result.value("cycle") == 4


def test_typical_days_miss_no_more_than_wards_clusters_and_repeat():
    data = drawn(1, 24 * 60)
    days, call = data["heat"].reshape(60, 24), "typical_days(t: heat(t), count = 7)"
    result, clusters = grouped(call, **data), fcluster(ward(days), 7, "maxclust")
    missed = days - [days[clusters == one].mean(axis=0) for one in clusters]
    assert 0.9 < result.value("heat_error") / np.sqrt(np.mean(missed**2)) <= 1 + 1e-12
    assert result.value("year.periods") == 7 * 24
    assert labels(grouped(call, **data)).tolist() == labels(result).tolist()


@pytest.mark.parametrize(
    ("heat", "options", "expected"),
    [
        ([1, 2, 1, 2, 1, 2], "count = 3", [11, 12] * 3),
        ([5] * 6, "count = 2", [11, 12] * 3),
        ([1, 2, 3, 4, 5, 6], "count = 9", [11, 12, 21, 22, 31, 32]),
        ([1, 2, 1, 3, 1, 2], "count = 1, apart = heat(t) > 2 [kW]", [11, 12, 21, 22, 11, 12]),
        ([1, 2, 1, 2, 1, 2], "count = 1, apart = 1", [11, 12, 21, 22, 31, 32]),
    ],
)
def test_few_days(heat, options, expected):
    result = grouped(f"typical_days(t: heat(t), length = 2, {options})", **{**drawn(0, 6), "heat": heat})
    assert (labels(result).tolist(), result.value("cycle")) == (expected, 2)


@pytest.mark.parametrize(
    ("group", "switch", "cycle"),
    [("mod(t - 1, 4)", 1, 4), ("mod(t, 4)", 1, 1), ("ceil(t / 2)", 1, 1), ("7", 1, 1), ("7", 0, 12)],
)
def test_only_periods_that_follow_each_other_make_a_cycle(group, switch, cycle):
    assert grouped(group, **drawn(0, 12), year__grouped=switch).value("cycle") == cycle


def test_a_store_on_days_that_repeat_costs_what_it_does_on_all_days():
    text = """unit EUR; set hour = 1..24; param shape(hour) [EUR/kWh];
    use std.periods as year with (step = hour, group(t) = typical_days(t: shape(t), count = 2, length = 4));
    use std.storage as store with (period = year.period, cycle_length = 4, cost = {0: 0, 9: 18}, charge_time = 1);
    equation own_use(p in year.period): store.inflow(p) >= -1 [kW];
    minimize cost: store.investment + sum(p in year.period: year.duration(p) * year.mean(shape, p) * store.inflow(p));
    report cycle = year.cycle_length;"""
    shape = np.array([[1, 1, 5, 3], [2, 1, 1, 9]])[[0, 1, 0, 0, 1, 0]].ravel()
    few, every = solve(text, shape=shape), solve(text, shape=shape, year__grouped=0)
    assert (few.value("year.periods"), few.value("cycle"), every.value("year.periods")) == (8, 4, 24)
    assert few.objective == pytest.approx(every.objective) and few.objective < 0


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_groups_follow_a_studys_inputs(jobs):
    text = f"""{SMALL} param n = 1; param edge [kW] = 0;
    use std.periods with (step = t, group(s) = chop(s: x(s) in parts(n), x(s) in breaks(edge)));
    var y(p in periods.period) [kW] >= periods.greatest(x, p); minimize peaks: sum(p in periods.period: y(p));
    study finer = sweep(n = {{1, 3}}, edge = {{0, 38}});"""
    assert [run.objective for run in load(text).study("finer", jobs=jobs).runs] == [35, 75, 55, 95]


def test_the_case_keeps_each_total_of_its_year():
    text = f'use "{(CASE / "plant.eml").as_posix()}" as c; minimize cost: c.cost;'
    for name, zero in (("heat", "0"), ("price", "0"), ("air", "0 [°C]")):
        text += f"""report {name}(t in c.hour) = c.{name}(t);
        report {name}_total = sum(p in c.year.period: c.year.duration(p) * (c.year.mean(c.{name}, p) - {zero}));"""
    result = load(text).solve(threads=1)
    assert result.value("c.year.periods") < 100
    for name in ("heat", "price", "air"):
        assert result[name].height == 8760
        assert result.value(f"{name}_total") == pytest.approx(math.fsum(result[name]["value"]), rel=1e-14)


def test_the_design_on_groups_runs_on_all_hours_from_the_command_line(tmp_path):
    plant, design, checked = str(CASE / "plant.eml"), tmp_path / "design.json", tmp_path / "checked.json"
    assert main(["run", plant, "--threads", "1", "-o", str(design)]) == 0
    every_hour = ["--set", "year.grouped=0", "--fix", f"supply.size={design}"]
    assert main(["run", plant, "--threads", "1", *every_hour, "-o", str(checked)]) == 0
    result, optimum = emlc.load_result(checked), 15_538_449.77  # as benchmarks/periods.py finds it, in a minute
    assert (result.value("year.periods"), result.value("heat_error")) == (8760, 0)
    assert optimum < result.objective < 1.02 * optimum


@pytest.mark.parametrize(("draw", "gas", "spiky"), [(4, 35, False), (5, 80, False), (6, 52, True), (7, 70, True)])
def test_the_design_on_groups_is_near_the_optimum_in_other_years(draw, gas, spiky):
    """Every 17th hour, so that the full model is quick."""
    carriers = pl.read_csv(CASE / "carriers.csv")
    carriers[0, "tariff [EUR/MWh]"] = gas
    data = {"hour": range(1, 8761, 17), "year.step_length": 17, "invented.draw": draw, "supply.carriers": carriers}
    if spiky:
        data["price"] = 80 + 40 * np.random.default_rng(draw).standard_t(3, len(data["hour"]))
    design = emlc.load(CASE / "plant.eml", data).solve(threads=1)
    best, checked = (
        emlc.load(CASE / "plant.eml", {**data, "year.grouped": 0}, fix=fix).solve(threads=1).objective
        for fix in (None, {"supply.size": design})
    )
    assert best * (1 - 1e-4) <= checked <= best * 1.02
