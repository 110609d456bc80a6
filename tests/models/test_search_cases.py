"""The searches that the supply system cases declare."""

import shutil
from pathlib import Path

import pytest

import emlc

from support.checkout import ROOT

CASES = ROOT / "models" / "supply_system"
OPTIMUM = -6_953_911.37


def structure(run):
    return tuple(count for name, count in run.inputs.items() if name.startswith("supply.candidates("))


def edited(tmp_path, model, old, new):
    path = Path(shutil.copytree(CASES, tmp_path / "case"), model)
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")
    return path


def test_expansion_reaches_the_test_problems_optimum():
    study = emlc.load(CASES / "test_problem.eml").study("expansion", jobs=1)
    assert [(structure(run), round(run.objective, 2)) for run in study.runs] == [
        ((1, 1, 1, 1), -6_978_917.36),
        ((2, 2, 2, 2), OPTIMUM),
        ((2, 2, 3, 2), OPTIMUM),
    ]
    assert round(study.objective, 2) == OPTIMUM


def test_evolution_comes_within_a_percent_from_an_infeasible_start(tmp_path):
    """The five values are those that `alternatives` proves, and the rules those of the thesis's table B.2."""
    path = edited(tmp_path, "test_problem.eml", "generations = 35", "generations = 22")
    study = emlc.load(path, {"seed": 3}).study("evolution", jobs=1)
    assert 1.01 * OPTIMUM <= study.objective <= OPTIMUM + 0.01
    assert study.table("progress")["solves"][0] > 1 and study.table()["generation"].max() <= 22
    proven = {
        (1, 1, 2, 1): OPTIMUM,
        (2, 1, 2, 1): -6_977_012.52,
        (1, 1, 1, 1): -6_978_917.36,
        (2, 1, 1, 1): -7_008_739.47,
        (1, 1, 2, 2): -7_020_481.93,
    }
    met = {structure(run): run.objective for run in study.runs if structure(run) in proven}
    assert len(met) > 1 and met == pytest.approx({one: proven[one] for one in met}, rel=1e-3)
    sixths = {(carrier, rule): 1 for carrier in ("power", "heat", "cooling") for rule in ("remove", "double")}
    sixths |= {("power", "chp"): 4, ("heat", "boiler"): 2, ("heat", "chp"): 2}
    sixths |= {("cooling", "turbo_chiller"): 2, ("cooling", "absorption_chiller"): 2}
    assert {(a, b): 6 * share for a, b, share in study.table("rules").rows()} == pytest.approx(sixths)


def test_evolution_takes_up_a_technology_from_its_rows(tmp_path):
    """An invented engine that gives cooling for next to nothing."""
    path = edited(tmp_path, "test_problem.eml", "generations = 35", "generations = 8")
    rows = {
        "technologies": "gas_chiller,gas,cooling,20,,,0.01\n",
        "costs": "gas_chiller,1,10,1000\ngas_chiller,2,9000,9000\n",
        "part_loads": "gas_chiller,1,0,0\ngas_chiller,2,1,1\n",
    }
    for name, text in rows.items():
        with open(path.with_name(f"{name}.csv"), "a") as table:
            table.write(text)
    study = emlc.load(path).study("evolution", jobs=1)
    assert study.runs[0].inputs["supply.candidates(gas_chiller, main)"] and study.objective > OPTIMUM
    assert ("cooling", "gas_chiller", pytest.approx(2 / 9)) in study.table("rules").rows()


def test_expansion_grows_each_site_of_the_retrofit_on_its_own():
    study = emlc.load(CASES / "retrofit.eml").study("expansion", jobs=1, gap=0.02)
    first, last = study.runs[0], study.runs[-1]
    assert study.objective > first.objective + 500_000
    assert last.inputs["supply.candidates(chp, A)"] > 2 and last.inputs["supply.candidates(chp, B)"] == 1


def test_the_retrofits_structures_keep_to_their_sites(tmp_path):
    path = edited(tmp_path, "retrofit.eml", "generations = 120", "generations = 6")
    study = emlc.load(path).study("evolved_front", jobs=1)
    assert len(study.runs) > 2 and study.table()["energy_demand"].is_sorted(descending=True)
    for run in study.runs:
        assert run.inputs["supply.candidates(boiler, B)"] == run.inputs["supply.candidates(chp, B)"] == 0
        assert run["supply.built"][:, -1].sum() == sum(structure(run))
