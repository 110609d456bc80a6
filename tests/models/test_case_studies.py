"""The studies of the shipped cases. The long ones run with fewer points."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import emlc

from support import values
from support.checkout import ROOT

MODELS = ROOT / "models"


def shortened(model, tmp_path, old, new, **data):
    path = Path(shutil.copytree((MODELS / model).parent, tmp_path / "case"), Path(model).name)
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")
    return emlc.load(path, data)


def test_the_test_problems_five_best_structures(tmp_path):
    runs = shortened("supply_system/test_problem.eml", tmp_path, "count = 10", "count = 5").study("ranked", jobs=1).runs
    found = []
    for run in runs:
        counts = Counter(key[0] for key, built in values(run, "supply.built").items() if built)
        structure = tuple(counts[kind] for kind in ("boiler", "chp", "turbo_chiller", "absorption_chiller"))
        found.append((structure, round(run.objective, 2)))
    assert found == [
        ((1, 1, 2, 1), -6_953_911.37),
        ((2, 1, 2, 1), -6_977_012.52),
        ((1, 1, 1, 1), -6_978_917.36),
        ((2, 1, 1, 1), -7_008_739.47),
        ((1, 1, 2, 2), -7_020_481.93),
    ]


def test_the_retrofits_front_ends_at_each_objectives_optimum(tmp_path):
    front = (
        shortened("supply_system/retrofit.eml", tmp_path, "points = 10", "points = 3", candidates=1)
        .study("front", jobs=1)
        .table()
    )
    least = [
        emlc.load(MODELS / "supply_system/retrofit.eml", {"candidates": 1}, objective=name).solve(threads=1).objective
        for name in ("investment", "energy_demand")
    ]
    assert [front["investment"][0], front["energy_demand"][-1]] == pytest.approx(least, rel=3e-3)
    assert len(front) == 3 and front["investment"].is_sorted() and front["energy_demand"].is_sorted(descending=True)


def test_removing_the_parks_pipes():
    """The two steps that reach the cap cost 5 EUR more if it is rounded to 43.5366 t/h, as in these values."""
    study = emlc.load(MODELS / "industrial_park/park.eml").study("removal", jobs=1)
    costs = [1_067_085_006, 1_073_170_682, 1_078_056_997, 1_088_427_136, 1_107_698_836]
    assert [run.objective for run in study.runs] == pytest.approx(costs, abs=10)
    weights = study.table("weights")["weight"].to_numpy()
    assert (100 * weights).round(1).tolist() == [49.0, 18.9, 10.7, 10.7, 10.7]
    assert round(100 * study.table("consistency").item(), 1) == 1.3
    criteria = study.table().select("cost", "pipes", "mean_diameter", "largest_diameter", "diameter_spread").to_numpy()
    above = criteria.copy()
    above[:, 0] = 100 * (criteria[:, 0] / criteria[:, 0].min() - 1)
    scores = (1 - above / above.max(axis=0)) @ weights
    assert study.table("ranking").sort("run")["score"].to_numpy() == pytest.approx(scores)
    assert study.value("pipes") == study.runs[int(np.argmax(scores))].value("pipes") == 3


def test_the_screening_finds_what_the_paper_does(tmp_path):
    model = shortened("multigeneration/evaluate.eml", tmp_path, "trajectories = 35", "trajectories = 2")
    effects = model.study("screening", jobs=1).table("effects")
    moves = {(row["result"], row["input"]): row for row in effects.iter_rows(named=True) if row["mu_star"]}
    assert [name for result, name in moves if result == "co2"] == ["ethanol_co2"]
    assert {name for _, name in list(moves)[:3]} == {"ethanol_price", "ethanol_plant_cost", "exponent"}
    assert moves["npv", "ethanol_price"]["sigma"] == 0 and ("npv", "biomethane_plant_cost") not in moves


def test_a_monte_carlo_sample_is_the_model_at_its_inputs(tmp_path):
    study = shortened("multigeneration/evaluate.eml", tmp_path, "samples = 250", "samples = 4", design="III")
    for run in study.study("risk", jobs=1).runs[::3]:
        cold = emlc.load(MODELS / "multigeneration/evaluate.eml", {"design": "III", **run.inputs}).solve(gap=0)
        assert [run.value("npv"), run.value("co2")] == pytest.approx([cold.value("npv"), cold.value("co2")], abs=1e-3)
