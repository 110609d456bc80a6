"""An import, a load and a solve leave the calling program as they found it."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import load
from support.checkout import run

SCRIPT = """
import gc, os, signal, sys, warnings

def state():
    handlers = [signal.getsignal(number) for number in signal.Signals]
    return sys.getrecursionlimit(), gc.isenabled(), gc.get_threshold(), handlers, dict(os.environ), [*warnings.filters]

before = state()
import emlc
model = emlc.load("model.eml")
assert state() == before
result = model.solve()
assert result["x"].height == 1 and model.study("s").runs[1].status == "infeasible"
assert emlc.load("model.eml", {"a": 9}).solve().status == "infeasible"
try:
    emlc.load("missing.eml")
except emlc.ModelError:
    print(state() == before)
"""


@pytest.mark.parametrize("inherited", [None, "dirty_decay_ms:500"])
def test_nothing_of_the_process_changes(inherited, tmp_path, monkeypatch):
    """A program inherits the variable if the one that started it had imported polars."""
    monkeypatch.delenv("_RJEM_MALLOC_CONF", raising=False)
    if inherited:
        monkeypatch.setenv("_RJEM_MALLOC_CONF", inherited)
    text = "param a = 1; var x [Gcal] <= 5; equation e: x >= a * 1 [Gcal]; minimize m: x; study s = sweep(a = {1, 9});"
    (tmp_path / "model.eml").write_text(text)
    assert run(sys.executable, "-c", SCRIPT, cwd=tmp_path).strip() == "True"


def test_deep_models_in_several_threads():
    text = "var x >= 1; param a = 1; minimize m: " + "a * (1 + " * 130 + "x" + ")" * 130 + ";"
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    try:
        with ThreadPoolExecutor(3) as pool:
            assert list(pool.map(lambda _: load(text).solve().objective, range(6))) == [131] * 6
        assert sys.getrecursionlimit() == 1000
    finally:
        sys.setrecursionlimit(before)
