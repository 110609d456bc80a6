"""The regional plan, and the library's vintages.

The optima are those of a model that was written apart from this one, without `std.vintages` or `stochastic`."""

import pytest

import emlc
from emlc.report.charts.gallery import gallery_of

from support import load, refusal, values
from support.checkout import ROOT

PLAN = ROOT / "models/plan/plan.eml"
VINTAGES = """set y; set k = {short, long}; param life(k) = {short: 10, long: 25};
use std.vintages as v with (asset = k, year = y, life = life, rate = 0.1);"""


def test_the_plan_reaches_its_optimum():
    assert emlc.load(PLAN).solve(threads=1).objective == pytest.approx(38_858.586, abs=1e-3)


def test_its_stochastic_version_is_one_table_and_one_line():
    line = "stochastic(futures, first = {early_plants, early_stores, early_lines}, level = 0.85, aversion = 0.5"
    assert line in PLAN.read_text("utf-8")
    study = emlc.load(PLAN, data={"days": 1}).study(line + ", measures = 0)", jobs=1)
    assert study.objective == pytest.approx(35_876.125, abs=1e-3)


def test_its_page_compares_the_scenarios_over_the_years():
    study = emlc.load(PLAN, data={"days": 1, "block": 12}).study("scenarios", jobs=1)
    pictures = {picture.name: picture for picture in gallery_of(study._answer).of_study}
    names, years = ["reference", "high_gas", "net_zero"], [str(year) for year in range(2025, 2051, 5)]
    for chart in ("mix", "energy"):
        assert {
            run: list(panel.labels) for run, panel in pictures[f"scenarios-{chart}-by-run"].panels.items()
        } == dict.fromkeys(names, years)
    (prices,) = pictures["scenarios-carbon_price-by-run"].panels.values()
    assert [line.name for line in prices.series] == names
    assert prices.series[2].values[2] == pytest.approx(study.run("net_zero").value("co2_price", 2035))


def test_vintages_over_uneven_years():
    years, model = [2020, 2025, 2030, 2040], load(VINTAGES, y=[2020, 2025, 2030, 2040])
    lives, spans = {"short": 10, "long": 25}, dict(zip(years, [5, 5, 10, 10], strict=True))
    assert set(model["v.alive"].rows()) == {
        (k, v, y) for k in lives for v in years for y in years if 0 <= y - v < lives[k]
    }
    assert values(model, "v.span") == spans
    assert values(model, "v.weight") == pytest.approx(
        {y: sum(1.1 ** (2020 - y - k) for k in range(spans[y])) for y in years}
    )
    for k, charge in values(model, "v.charge").items():  # the annuities are worth the investment
        assert sum(charge / 1.1**year for year in range(1, lives[k] + 1)) == pytest.approx(1)
    assert values(load(VINTAGES, y=[2030]), "v.weight") == {2030: 1}
    assert "rising order" in refusal(VINTAGES, y=[2030, 2020]).message
