"""std.finance, against cash flows added up year by year."""

import pytest

from support import solve


def value(call):
    return solve(f"use std.finance; unit EUR; var x >= 0; minimize nothing: x; report y = finance.{call};").value("y")


@pytest.mark.parametrize(("rate", "years"), [(0.08, 10), (0, 7), (-0.02, 5), (0.3, 1)])
def test_annuity_and_capital_charge(rate, years):
    assert value(f"annuity({rate}, {years})") == pytest.approx(sum((1 + rate) ** -n for n in range(1, years + 1)))
    charge, debt = value(f"capital_charge({rate}, {years})"), 1
    for _ in range(years):
        debt = debt * (1 + rate) - charge
    assert debt == pytest.approx(0, abs=1e-12)


def test_present_value():
    assert value("present_value(121 [EUR], 0.1, 2)") == pytest.approx(100)


@pytest.mark.parametrize(("life", "years", "bought"), [(10, 30, [0, 10, 20]), (10, 31, [0, 10, 20, 30]), (25, 20, [0])])
def test_delayed_investment(life, years, bought):
    assert value(f"delayed_investment(0.05, {life}, {years})") == pytest.approx(sum(1.05**-year for year in bought))


def test_power_law_converts_units():
    assert value("power_law(4 [MW], 1000 [kW], 300 [EUR], 0.5)") == pytest.approx(600)
