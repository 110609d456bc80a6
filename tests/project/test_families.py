"""The benchmark models reach the optima that linopy finds for them, solved directly and from their files."""

import sys

import pytest

import emlc

from support.checkout import ROOT, run
from support.readers import solve_file

OPTIMA = [
    ("dense", "0.01", 1259975),
    ("sparse", "0.01", 869.517),
    ("dispatch", "0.01", 43476562.4747),
    ("commitment", "0.0002", 388686.205392),
    ("town", "0.01", 563.358797376),
    ("town_indexed", "0.01", 563.358797376),
]


@pytest.mark.parametrize(("family", "scale", "expected"), OPTIMA)
def test_optimum_at_a_small_scale(family, scale, expected, tmp_path):
    run(sys.executable, ROOT / "benchmarks" / "make_data.py", family, scale, tmp_path)
    model, optimum = emlc.load(tmp_path / f"{family}.eml"), pytest.approx(expected, rel=1e-9)
    assert model.solve(gap=0).objective == optimum
    for name in ("model.mps", "model.lp"):
        model.export(tmp_path / name)
        assert solve_file("highs", tmp_path / name).objective == optimum
