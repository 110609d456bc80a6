"""The LP relaxation, from Python and from the command."""

import json

import pytest
from highspy import Highs

import emlc
from emlc.cli import main

from support import load, values

KNAPSACK = """set i = 1..3;  param worth(i) = {1: 60, 2: 100, 3: 120};  var take(i) binary;
equation fits: sum(i: 10 * i * take(i)) <= 50;  maximize total: sum(i: worth(i) * take(i));
report price = dual(fits);  study all = alternatives(take, count = 2);"""


def test_the_relaxation_has_fractions_duals_and_ranging_and_leaves_the_model_alone(tmp_path):
    model = load(KNAPSACK)
    result = model.solve(relax=True, ranging=True)
    assert (result.objective, result.relaxed, result.duals_from) == (pytest.approx(240), True, "lp")
    assert (values(result, "take")[3], values(result, "price")) == pytest.approx((2 / 3, 4))
    assert (model.solve().objective, model.solve().relaxed) == (pytest.approx(220), False)
    result.save(tmp_path / "result.json")
    assert emlc.load_result(tmp_path / "result.json").relaxed
    assert not load("var x <= 1;  maximize c: x;").solve(relax=True).relaxed


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var x >= 0, <= 10;  equation e: x <= 2 or x >= 8;  minimize c: abs(x - 6);", 0),
        ("var n integer;  minimize c: (n - 0.5)^2 + 1;", 1),
    ],
)
def test_added_binaries_and_quadratic_objectives_are_relaxed_too(text, objective):
    assert load(text).solve(relax=True).objective == pytest.approx(objective, abs=1e-9)


def test_the_command_says_so_and_reads_a_solution_to_its_relaxed_export(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.eml").write_text(KNAPSACK)
    assert main(["run", "m.eml", "--relax", "-o", "page.html"]) == 0
    assert "optimal for the relaxation" in capsys.readouterr().out
    assert "for the relaxation" in (tmp_path / "page.html").read_text("utf-8")
    assert main(["export", "m.eml", "--relax", "-o", "m.lp"]) == 0
    highs = Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel("m.lp")
    highs.run()
    highs.writeSolution("m.sol", 0)
    assert main(["run", "m.eml", "--relax", "--solution", "m.sol", "-o", "r.json"]) == 0
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["objective"], saved["relaxed"]) == (pytest.approx(240), True)
    assert main(["run", "m.eml", "--relax", "--study", "all"]) != 0
    assert "--study does not go with --relax" in capsys.readouterr().err
