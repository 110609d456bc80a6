"""A study rebuilds in part and starts warm. Each of its runs must equal a model loaded afresh. Data are invented."""

import numpy as np
import pytest

from emlc.compiler.assemble import statements
from emlc.solver import highs

from support import load

STORE = """
param hours = 12; param swing = 1; param peak = 9; param loss = 0.1; param rent = 0.5; param floor_ = 0; param bend = 3;
set t = 1..hours;
param price(t) = 2 + swing * sin(t); param demand(t) = 5 + 3 * cos(2 * t);
curve wear = {0: 0, 2: 1, 6: 1 + bend};
var size >= floor_; var buy(t) >= 0, <= peak; var level(t) >= 0; var extra(t where price(t) > 2.5) >= 0, <= 1;
expr worn = sum(t: piecewise(wear, level(t)));
equation balance(t): level(t) == (1 - loss) * level(t--1) + buy(t) + extra(t) - demand(t);
equation fits(t): level(t) <= size;
minimize cost: rent * size + sum(t: price(t) * buy(t)) + 0.1 * worn;
report dearest = max(t: price(t));
"""
CHOICES = {
    "hours": [8, 12],
    "swing": [0.2, 1, 1.5],
    "peak": [4, 7, 9],
    "loss": [0, 0.1],
    "rent": [0.1, 3],
    "floor_": [0, 5],
    "bend": [0.5, 3],
}


@pytest.mark.parametrize("seed", range(8))
def test_warm_runs_equal_cold_ones(seed):
    names = np.random.default_rng(seed).permutation(list(CHOICES))[:3]
    grid = ", ".join(f"{name} = {{{', '.join(map(str, CHOICES[name]))}}}" for name in names)
    for run in load(STORE + f"study s = sweep({grid});").study("s", gap=0, jobs=1).runs:
        cold = load(STORE, **run.inputs).solve(gap=0)
        assert run.status == cold.status
        if cold.status == "optimal":
            assert run.objective == pytest.approx(cold.objective, rel=1e-7)
            assert run.value("dearest") == cold.value("dearest")
            assert run["extra"]["t"].equals(cold["extra"]["t"])


@pytest.mark.parametrize(("name", "redone"), [("rent", {"cost"}), ("peak", {"buy"}), ("loss", {"balance"})])
def test_only_what_depends_on_an_input_is_built_again(monkeypatch, name, redone):
    model, added, add = load(STORE + f"study s = sweep({name} = {{0.2, 8}});"), set(), statements.Assembly.add
    monkeypatch.setattr(statements.Assembly, "add", lambda self, one: (added.add(one.name), add(self, one)))
    model.study("s", jobs=1)
    assert added == redone


def test_costs_and_bounds_are_edited_in_place(monkeypatch):
    loaded, real = [], highs.load
    monkeypatch.setattr(highs, "load", lambda problem: loaded.append(problem) or real(problem))
    runs = load(STORE + "study s = sweep(rent = steps(0.1, 2, 5), peak = {8, 9});").study("s", jobs=1).runs
    assert (len(runs), len(loaded)) == (10, 1)


def test_results_do_not_depend_on_the_number_of_workers(tmp_path):
    """The optimum is far from unique, so a start that depended on the worker would show."""
    model = load("""
        set i = 1..12; set j = 1..12; param p = 1; param q = 1; var x(i, j) >= 0;
        equation out(i): sum(j: x(i, j)) <= 2 + q; equation into(j): sum(i: x(i, j)) >= 1 + mod(j, 2) * q;
        minimize cost: sum(i, j: (if mod(i + j, 3) == 0 then p else 1) * x(i, j)); expr own = sum(i: i * x(i, 1));
        study s = sweep(p = steps(0.5, 1.5, 5), q = steps(0, 1, 5)); study f = pareto(cost, maximize(own), points = 12);
    """)
    for name in "sf":
        alone, shared = (model.study(name, jobs=jobs).runs for jobs in (1, 3))
        assert [run["x"].rows() for run in alone] == [run["x"].rows() for run in shared]
