"""The race between simplex and the interior-point path, with real worker processes."""

import json
import subprocess
import sys
import time

import psutil
import pytest

import emlc
from emlc.cli import main
from emlc.solver.lp import race

from support import load

MODEL = """
set t = 1..400;
param demand(t) = 5 + 3 * sin(t / 3.8) + mod(7 * t, 5) / 2;
var size >= 0; var bought(t) >= 0; var level(t) >= 0;
equation full(t): level(t) <= size;
equation balance(t): level(t) == 0.99 * level(t--1) + bought(t) - demand(t);
minimize cost: 9 * size + sum(t: (2 + sin(t / 5)) * bought(t));
"""


@pytest.fixture
def slow_simplex(monkeypatch):
    """The other side joins at simplex's first pivot, which lasts until that side has ended."""
    stops = race._Race.stops_simplex

    def waiting(self, pivots):
        stops(self, pivots)
        self._thread.join()
        return stops(self, pivots)

    monkeypatch.setattr(race._Race, "_pays", lambda *_: True)
    monkeypatch.setattr(race._Race, "stops_simplex", waiting)


def workers():
    return [child for child in psutil.Process().children() if "emlc.solver.lp.serve" in child.cmdline()]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_faster_side_answers_and_no_process_stays(threads, slow_simplex):
    model = load(MODEL)
    fast, plain = model.solve(threads=threads), model.solve(method="highs")
    assert (fast.status, fast.method, plain.method) == ("optimal", "piqp", "highs")
    assert fast.objective == pytest.approx(plain.objective, rel=1e-9)
    assert fast.duals_from == "lp"
    assert workers() == []


def test_simplex_wins_if_the_other_side_cannot_start(monkeypatch):
    monkeypatch.setattr(race._Race, "_pays", lambda *_: True)
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    model = load(MODEL)
    for options in {"threads": 1}, {"threads": 2}, {"method": "interior"}:
        result = model.solve(**options)
        assert (result.status, result.method) == ("optimal", "highs")


def test_a_time_limit_ends_both_sides(slow_simplex, monkeypatch):
    monkeypatch.setattr("emlc.solver.lp.worker._exchange", lambda *_: None)  # the worker never answers
    result = load(MODEL).solve(time_limit=0.5, threads=1)
    assert result.status == "limit"
    deadline = time.monotonic() + 20
    while workers() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert workers() == []


def test_the_flag_forces_the_path_and_the_result_names_it(tmp_path, capsys):
    (path := tmp_path / "m.eml").write_text(MODEL)
    assert main(["run", str(path), "--method", "interior", "-o", str(tmp_path / "r.json")]) == 0
    assert "interior point (PIQP), then crossover" in capsys.readouterr().out
    assert json.loads((tmp_path / "r.json").read_text())["method"] == "piqp"
    assert emlc.load_result(tmp_path / "r.json").method == "piqp"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "barrier"}, "must be one of"),
        ({"method": "interior", "solver": "glpk"}, "does not go with another solver"),
        ({"method": "interior", "options": {"presolve": "off"}}, "would not heed"),
    ],
)
def test_a_method_that_cannot_be_had_is_refused(options, cause):
    with pytest.raises(emlc.UsageError, match=cause):
        load(MODEL).solve(**options)


def test_a_small_model_imports_nothing_of_it(tmp_path):
    (tmp_path / "m.eml").write_text("var x >= 0; var y >= 0; equation e: x + 2 * y >= 1; minimize c: x + y;")
    script = "import sys, emlc; emlc.load('m.eml').solve(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    assert "emlc.solver.lp.race" in loaded
    assert not {"piqp", "scipy.sparse", "emlc.solver.lp.worker"} & set(loaded)
