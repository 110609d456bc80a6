"""The benchmark models reach the optima that linopy finds for them, solved directly and from their files."""

import sys

import pytest
from checkout import ROOT, run
from readers import solve_file

import emlc

OPTIMA = {"dense": 1259975, "sparse": 869.517, "dispatch": 43476562.4747}


@pytest.mark.parametrize("family", OPTIMA)
def test_optimum_at_a_hundredth_of_the_size(family, tmp_path):
    run(sys.executable, ROOT / "benchmarks" / "make_data.py", family, "0.01", tmp_path)
    model, optimum = emlc.load(tmp_path / f"{family}.eml"), pytest.approx(OPTIMA[family], rel=1e-9)
    assert model.solve().objective == optimum
    for name in ("model.mps", "model.lp"):
        model.export(tmp_path / name)
        assert solve_file("highs", tmp_path / name).objective == optimum
