"""std.storage on its own, and the site that joins it to std.supply_system."""

import csv
import re

import numpy as np
import pytest

import emlc

from support import load, solve, values
from support.checkout import ROOT

SITE = ROOT / "models" / "site"


def run(**data):
    result = emlc.load(SITE / "site.eml", data).solve(gap=1e-3, time_limit=300, threads=1)
    assert (result.status, list(result.diagnostics)) == ("optimal", [])
    return result


def recomputed_npv(result, rate, years):
    """From the sizes and outputs alone. Follows the store's level and checks the limits on the way."""
    pump, engine = (result.value("supply.size", name, "main", 1) for name in ("heat_pump", "chp"))
    capacity, output = result.value("store.capacity"), values(result, "supply.output")
    pump_cost = np.interp(pump, [50, 300, 1200], [60e3, 210e3, 620e3], left=0)
    engine_cost = np.interp(engine, [100, 800], [130e3, 550e3], left=0)
    store_cost = np.interp(capacity, [200, 8000], [15e3, 210e3], left=0)
    yearly = 0.02 * pump_cost + 0.06 * engine_cost
    hours = list(csv.reader((SITE / "hours.csv").read_text("utf-8").splitlines()))[1:]
    for day in (hours[:24], hours[24:48], hours[48:]):
        start = level = result.value("store.level", day[-1][0])
        for period, *numbers in day:
            days, heat, power, price, outdoor = map(float, numbers)
            pumped, cogenerated = (output[name, "main", 1, period] for name in ("heat_pump", "chp"))
            on, stored = cogenerated > 1e-3, pumped + cogenerated - heat
            assert pumped <= pump + 1e-3 and on * engine / 2 - 1e-3 <= cogenerated <= engine + 1e-3
            level = 0.996 * level + stored
            assert -0.01 <= level <= capacity + 0.01 and abs(stored) <= capacity / 3 + 1e-3
            gas = engine * np.interp(cogenerated / engine, [0.5, 1], [0.54, 1]) / 0.5 if on else 0
            power += pumped / (3.4 * 48 / (55 - outdoor)) - (0.88 * gas - cogenerated)
            yearly += days * (0.08 * gas + (price if power > 0 else 0.06) * power)
        assert level == pytest.approx(start, abs=0.01)
    return -pump_cost - engine_cost - store_cost - sum(yearly / (1 + rate) ** year for year in range(1, years + 1))


def test_the_site_builds_all_three():
    result = run()
    assert result.objective == pytest.approx(recomputed_npv(result, 0.06, 15), abs=1)
    assert result.objective == pytest.approx(-5_914_250, rel=1e-3)
    assert [*values(result, "supply.built").values(), result.value("store.built")] == [1, 1, 1]


def test_the_site_at_another_rate():
    result = run(rate=0.15, years=8)
    assert result.objective == pytest.approx(recomputed_npv(result, 0.15, 8), abs=1)


def trader(prices, **inputs):
    """A store of up to 10 kWh that buys and sells at the given prices."""
    inputs = {"cost": "{0: 0, 10: 0.1}", "charge_time": 1} | inputs
    return f"""
        set t = 1..{len(prices)};
        param price(t) [EUR/kWh] = {dict(enumerate(prices, 1))};
        use std.storage as store with (period = t, {", ".join(f"{name} = {value}" for name, value in inputs.items())});
        maximize profit: -store.investment - sum(t: price(t) * store.step(t) * store.inflow(t));"""


@pytest.mark.parametrize(
    ("prices", "inputs", "revenue"),
    [
        ([1, 3], {}, 20),
        ([3, 1], {}, 20),
        ([1, 3], {"charge_time": 4}, 5),
        ([1, 3], {"charge_time": 4, "step": 2}, 10),
        ([1, 2, 3], {"discharge_time": 2}, 15),
        ([1, 3], {"charge_time": 0.1, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}, 27 - 12.5),
        ([1, 3], {"self_discharge": 0.1, "step": 2}, 30 * 0.81 - 10),
        ([1, 2, 7, 9], {}, 80),
        ([1, 2, 7, 9], {"cycle_length": 2}, 30),
    ],
)
def test_a_store_earns_what_its_limits_allow(prices, inputs, revenue):
    assert solve(trader(prices, **inputs)).objective == pytest.approx(revenue - 0.1)


def test_a_store_that_does_not_pay_is_not_built():
    result = solve(trader([1, 3], cost="{5: 15, 10: 25}"))
    assert (result.objective, result.value("store.built"), result.value("store.capacity")) == (0, 0, 0)


def test_a_store_cannot_burn_energy_within_a_step():
    """Paid for all it takes, it can only lose a half of what it takes in one step, and give the rest in the other."""
    assert solve(trader([-1, -1], charge_efficiency=0.5)).objective == pytest.approx(5 - 0.1)


GUARDS = [
    ("steps", {"step": -1}),
    ("whole_cycles", {"cycle_length": 3}),
    ("whole_cycles", {"cycle_length": 0}),
    ("times", {"charge_time": 0}),
    ("times", {"discharge_time": -1}),
    ("efficiencies", {"charge_efficiency": 95}),
    ("efficiencies", {"discharge_efficiency": 0}),
    ("losses", {"self_discharge": 1}),
]


@pytest.mark.parametrize(("guard", "inputs"), GUARDS)
def test_bad_data_is_refused_by_name(guard, inputs):
    with pytest.raises(emlc.ModelError, match=rf"store\.{guard}\b"):
        load(trader([1, 2, 3, 4], **inputs))


def test_every_guard_is_tried():
    guards = re.findall(r"^assert (\w+)", (ROOT / "stdlib" / "storage.eml").read_text(), re.MULTILINE)
    assert set(guards) == {guard for guard, _ in GUARDS}
