"""`std.pinch` and `std.heat_cascade`, against a problem table worked out in exact fractions."""

import random
from fractions import Fraction
from itertools import pairwise

import pytest

from support import load, refusal, values

PINCH = 'param approach [K] = 10; use std.pinch with (streams = "streams.csv", approach = approach);'
FOUR_STREAMS = [("hot", 250, 40, 31.5), ("hot", 200, 80, 30), ("cold", 20, 180, 32), ("cold", 140, 230, 27)]


def table(streams):
    rows = [f"s{n},{kind},{float(a)},{float(b)},{float(duty)}" for n, (kind, a, b, duty) in enumerate(streams)]
    return {"streams.csv": "\n".join(["stream,kind,supply,target,duty", *rows, ""])}


def solved(text, streams, **data):
    return load(text, table(streams), **data).solve(gap=0, threads=1, time_limit=30)


def curve(result, name):
    return {(float(level), side): heat for (level, side), heat in values(result, f"pinch.{name}").items()}


def random_streams(seed):
    """Few temperatures, in tenths of a degree, so that ends often meet, and meet inexactly in floating point."""
    rng = random.Random(seed)
    approach = Fraction(rng.choice([0, 7, 100, 133]), 10)
    marks = [Fraction(rng.randrange(-300, 3000), 10) for _ in range(4)]
    marks += [mark + approach for mark in marks]
    streams = []
    for kind in ["hot", "cold", *rng.choices(["hot", "cold"], k=rng.randrange(8))]:
        ends = [rng.choice(marks)] * 2 if rng.random() < 0.35 else rng.sample(marks, 2)
        streams.append((kind, *sorted(ends, reverse=kind == "hot"), Fraction(rng.randrange(1, 400), 10)))
    return streams, approach


def walk_down(spans):
    """The heat gathered just above and below each end, by the heat capacities of the intervals."""
    levels = sorted({end for high, low, _ in spans for end in (high, low)}, reverse=True)
    heat, passed = Fraction(0), {}
    for before, level in pairwise([levels[0], *levels]):
        capacity = sum(duty / (high - low) for high, low, duty in spans if high >= before > level >= low)
        passed[float(level), "above"] = heat = heat + capacity * (before - level)
        passed[float(level), "below"] = heat = heat + sum(duty for high, low, duty in spans if high == low == level)
    return passed


def problem_table(streams, approach):
    half = Fraction(approach) / 2
    passed = walk_down([(a - half, b - half, q) if k == "hot" else (b + half, a + half, -q) for k, a, b, q in streams])
    return {point: heat - min(passed.values()) for point, heat in passed.items()}


def composite(streams, kind, offset):
    above = walk_down([(max(a, b), min(a, b), duty) for k, a, b, duty in streams if k == kind])
    return {point: float(offset + max(above.values()) - heat) for point, heat in above.items()}


def test_four_streams():
    result = solved(PINCH, FOUR_STREAMS)
    targets = ("least_heating", "least_cooling", "recovered", "pinch_temperature")
    assert [result.value(f"pinch.{name}") for name in targets] == pytest.approx([7.5, 10, 51.5, 145])
    assert list(values(result, "pinch.interval_surplus").values()) == pytest.approx([1.5, -6, 1, -4, 14, -2, -2])


@pytest.mark.parametrize("seed", range(20))
def test_random_streams(seed):
    streams, approach = random_streams(seed)
    cascade = problem_table(streams, approach)
    heating, *_, cooling = cascade.values()
    result = solved(PINCH, streams, approach=float(approach))
    assert result.value("pinch.least_heating") == pytest.approx(heating, abs=1e-9)
    assert result.value("pinch.least_cooling") == pytest.approx(cooling, abs=1e-9)
    assert result.value("pinch.pinch_temperature") == max(level for (level, _), heat in cascade.items() if heat == 0)
    assert curve(result, "grand_composite") == pytest.approx({p: float(q) for p, q in cascade.items()}, abs=1e-9)
    assert curve(result, "hot_composite") == pytest.approx(composite(streams, "hot", 0), abs=1e-9)
    assert curve(result, "cold_composite") == pytest.approx(composite(streams, "cold", cooling), abs=1e-9)


@pytest.mark.parametrize(("boils_at", "heating"), [(110, 0), (110.1, 5)])
def test_condensing_heats_boiling_only_across_the_approach(boils_at, heating):
    result = solved(PINCH, [("hot", 120, 120, 5), ("cold", boils_at, boils_at, 5)])
    assert result.value("pinch.least_heating") == heating


def test_only_hot_streams():
    result = solved(PINCH, [("hot", 120, 60, 5)])
    assert (result.value("pinch.least_heating"), result.value("pinch.least_cooling")) == (0, 5)
    assert curve(result, "cold_composite") == {}


UTILITY = """
param approach [K];
set stream from "streams.csv";
param duty(stream) [MW] from "streams.csv";
var fired [MW] >= 0;
use std.heat_cascade as heat with (
  streams = "streams.csv", stream = stream, approach = approach, duty(s, t) = if last(s) then fired else duty(s));
minimize fuel: fired;
"""


@pytest.mark.parametrize("seed", range(20, 32))
def test_the_cascade_finds_the_least_heating(seed):
    streams, approach = random_streams(seed)
    heating, *_, cooling = problem_table(streams, approach).values()
    result = solved(UTILITY, [*streams, ("hot", 900, 800, 0)], approach=float(approach))
    assert result.objective == pytest.approx(heating, abs=1e-7)
    assert result.value("heat.cooling", 1) == pytest.approx(cooling, abs=1e-7)


def test_steam_heats_nothing_above_its_own_level():
    streams = [("cold", 50, 150, 10), ("hot", 160, 160, 0)]
    assert solved(UTILITY, streams, approach=10).objective == pytest.approx(10)
    assert solved(UTILITY, streams, approach=11).status == "infeasible"


@pytest.mark.parametrize(
    ("streams", "approach", "guard"),
    [
        (FOUR_STREAMS, -1, "approach_not_negative"),
        ([("hot", 40, 250, 1)], 10, "hot_cools(s0)"),
        ([("cold", 250, 40, 1)], 10, "cold_warms(s0)"),
        ([("hot", 250, 40, -1)], 10, "duty_not_negative(s0)"),
        ([], 10, "some_stream"),
    ],
)
def test_guards(streams, approach, guard):
    assert f"{guard}` fails" in refusal(PINCH, table(streams), approach=approach).message
