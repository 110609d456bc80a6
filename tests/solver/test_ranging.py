"""Ranging, tested by moving each cost and right side to just within and just beyond its range."""

import json
import random

import numpy as np
import pytest
from scipy.optimize import milp

import emlc
from emlc.cli import main

from support import load


def generated(seed):
    rng = random.Random(seed)
    lines = ["set j = 1..4; var x(j) >= 0, <= 3 + j / 7;"]
    for row in range(seed % 4):
        factors = [round(rng.uniform(-1, 3), 3) for _ in range(4)]
        body = " + ".join(f"{factor} * x({j})" for j, factor in enumerate(factors, 1))
        side = round(sum(factors), 3)  # so that x = 1 is feasible
        forms = [f"{body} <= {side}", f"{body} >= {side}", f"{body} == {side}", f"{side} <= {body} <= {side + 2}"]
        lines.append(f"equation e{row}: {rng.choice(forms)};")
    costs = " + ".join(f"{rng.uniform(-3, 3):.3f} * x({j})" for j in range(1, 5))
    return "\n".join([*lines, f"{rng.choice(['minimize', 'maximize'])} o: {costs};"])


def optimum(m, costs=0, sides=0):
    sign, rows = -1 if m.maximize else 1, [(m.A, m.row_lower + sides, m.row_upper + sides)] * bool(m.A.shape[0])
    found = milp(sign * (m.cost + costs), bounds=(m.lower, m.upper), constraints=rows, options={"time_limit": 20})
    return sign * found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", range(16))
def test_the_objective_is_straight_within_a_range_and_bends_beyond_it(seed):
    model = load(generated(seed))
    result, m = model.solve(ranging=True, time_limit=20), model.matrices()
    height = m.A.shape[0]
    cases = [("costs", np.eye(4)[j], result.value("x", j + 1), result.ranging("x").row(j)[1:]) for j in range(4)]
    cases += [
        ("sides", np.eye(height)[row], result.dual(f"e{row}").item(), result.ranging(f"e{row}").row(0))
        for row in range(height)
    ]
    for what, unit, slope, room in cases:
        for sign, reach in zip((-1, 1), room, strict=True):
            within, beyond = sign * min(0.999 * reach, 100), sign * (reach + 0.05)
            assert optimum(m, **{what: within * unit}) == pytest.approx(result.objective + slope * within, abs=1e-6)
            if reach < np.inf:
                assert optimum(m, **{what: beyond * unit}) != pytest.approx(result.objective + slope * beyond, abs=1e-7)


def test_units_and_json(tmp_path, capsys):
    (path := tmp_path / "m.eml").write_text("""var a [kW] >= 0, <= 6000; var b [kW] >= 0, <= 5000;
        equation need: a + b >= 9 [MW]; equation band: b <= a <= 9 * b; minimize o: a + 3 * b;""")
    assert main(["run", str(path), "--ranging", "--json"]) == 0
    ranging = json.loads(capsys.readouterr().out)["ranging"]
    assert list(ranging) == ["a", "b", "need", "band.lower", "band.upper"]
    assert (ranging["a"], ranging["need"]) == ([["inf", 2]], [pytest.approx([3 - 6 / 9, 2])])
    assert main(["run", str(path), "--ranging", "--show", "need"]) == 0
    printed = capsys.readouterr().out
    assert "right side of need [MW]" in printed and "cost of" not in printed


def test_refusals():
    with pytest.raises(emlc.UsageError, match="`n` is an integer"):
        load("var n integer >= 0; minimize o: n;").solve(ranging=True)
    with pytest.raises(emlc.UsageError, match="ranging=True"):
        load("var x >= 0; minimize o: x;").solve().ranging("x")
    with pytest.raises(emlc.UsageError, match="`o` is not a variable or equation"):
        load("var x >= 0; minimize o: x;").solve(ranging=True).ranging("o")
    with pytest.raises(emlc.NoSolutionError, match="unbounded"):
        load("var x; minimize o: x;").solve(ranging=True).ranging("x")
