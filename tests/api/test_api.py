import json
import subprocess
import sys

import highspy
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import emlc

from support.small_models import HARD, LEAKY, LONG, PLANT, TRANSPORT


@pytest.fixture
def load(tmp_path):
    def load(text, data=None, **options):
        (tmp_path / "m.eml").write_text(text, encoding="utf-8")
        return emlc.load(tmp_path / "m.eml", data, **options)

    return load


def test_a_result_by_name(load):
    result = load(TRANSPORT).solve(gap=0)
    assert (result.status, result.gap, result.recheck, result.duals_from) == ("optimal", 0, "passed", "lp")
    assert result.objective == result.bound == pytest.approx(153.675)
    assert list(result) == ["ship", "cost", "volume", "price"]
    assert "ship" in result and "supply" not in result
    assert result["ship"].columns == ["plant", "market", "value"]
    assert result["ship"].row(1) == ("seattle", "chicago", 300)
    assert result["cost"].item() == result.value("cost") == pytest.approx(153.675)
    assert result.value("ship", "san-diego", "topeka") == 275
    assert result.dual("demand")["value"].to_list() == pytest.approx([0.225, 0.153, 0.126])
    assert result.reduced_cost("ship").row(2) == ("seattle", "topeka", pytest.approx(0.036))
    assert "153.675" in str(result) and "optimal" in repr(result)


def test_a_milp_has_labelled_duals_and_units(load):
    result = load(PLANT).solve()
    assert (result.objective, result.duals_from, result.dual("market").item()) == (8, "fixed_lp", 3)
    assert [result.unit(name) for name in ("heat", "profit", "built", "market")] == ["MW", "EUR", "", "EUR/MW"]


NEED = {"market": ["topeka", "chicago", "new-york"], "need": [1, 2, 3]}


@pytest.mark.parametrize("need", [pd.DataFrame(NEED), pl.DataFrame(NEED), dict(zip(*NEED.values(), strict=True))])
def test_data_from_python(load, need):
    result = load(TRANSPORT, {"need": need, "freight": 1000}).solve()
    assert result.objective == pytest.approx(1 * 1.4 + 2 * 1.7 + 3 * 2.5)


def test_a_result_serves_as_data(load):
    first = load(LONG, {"n": 3}).solve()
    assert first["x"].schema == {"t": pl.Int64, "value": pl.Float64}
    assert first.value("x", 2) == first.value("x", "2") == first.value("x", np.int64(2)) == 2
    second = load("set t = 1..3; param p(t); report total = sum(t: t * p(t));", {"p": first["x"]}).solve()
    assert (second.objective, second.value("total")) == (None, 14)


def test_another_objective(load):
    assert load(TRANSPORT, objective="volume").solve().objective == 950
    with pytest.raises(emlc.UsageError, match="volume"):
        load(TRANSPORT, objective="volum")


def test_wrong_names(load):
    result = load(TRANSPORT).solve()
    for ask, complaint in [
        (lambda: result["shp"], "did you mean `ship`"),
        (lambda: result["supply"], "result.dual"),
        (lambda: result.dual("ship"), "not an equation"),
        (lambda: result.reduced_cost("cost"), "not a variable"),
        (lambda: result.value("ship", "seattle", "Chicago"), "did you mean `chicago`"),
    ]:
        with pytest.raises(emlc.UsageError, match=complaint):
            ask()


def test_wrong_arguments(load):
    model = load(TRANSPORT)
    for call in [
        lambda: emlc.load(None),
        lambda: load(TRANSPORT, pd.DataFrame(NEED)),
        lambda: load(TRANSPORT, {1: 2}),
        lambda: model.solve(gap=-1),
        lambda: model.export("m.txt"),
        lambda: model.explain("nothing"),
        lambda: model.explain("supply", limit=0),
        lambda: model.solve().save("m.txt"),
    ]:
        with pytest.raises(emlc.UsageError):
            call()


def test_a_wrong_model_raises_its_diagnostics(load):
    with pytest.raises(emlc.ModelError) as refusal:
        load("var x >= 0;\nminimize cost: y;")
    (diagnostic,) = refusal.value.diagnostics
    assert isinstance(refusal.value, emlc.EmlError) and isinstance(diagnostic, emlc.Diagnostic)
    assert (diagnostic.code.value, diagnostic.span.line, diagnostic.span.column) == ("E201", 2, 16)


def test_no_values_without_a_solution(load):
    result = load(TRANSPORT, {"capacity": {"seattle": 1, "san-diego": 1}}).solve()
    assert (result.status, result.objective, result.recheck, list(result)) == ("infeasible", None, None, [])
    for ask in result.__getitem__, result.value, result.dual, result.reduced_cost, result.unit:
        with pytest.raises(emlc.NoSolutionError, match="infeasible"):
            ask("ship")


def test_a_limit_keeps_its_solution(load):
    result = load(HARD).solve(time_limit=0.5, threads=1)
    assert result.status == "limit"
    assert result.objective == pytest.approx(result["over"]["value"].sum() + result["under"]["value"].sum())


def test_a_failed_report_raises_and_the_rest_stands(load):
    result = load("var x >= 0; minimize cost: x; report ratio = 1 / x;").solve()
    assert result.value("x") == 0
    assert [each.code.value for each in result.diagnostics] == ["E403"]
    assert "error[E403]" in str(result)
    with pytest.raises(emlc.ModelError, match="ratio"):
        result["ratio"]


def test_a_failed_recheck_is_plain(load, monkeypatch):
    assert load(LEAKY, {"M": 1e13}).solve().objective == pytest.approx(1003)
    monkeypatch.setattr("emlc.solver.conditioning.big_m._LARGE", 1e20)  # so that the solver gets to see the M
    with pytest.warns(RuntimeWarning, match=r"`switch\(.\)` is missed by 1"):
        result = load(LEAKY, {"M": 1e13}).solve()
    assert (result.status, result.recheck) == ("limit", "failed")
    assert "failed" in repr(result)
    with pytest.raises(emlc.NoSolutionError, match="failed the recheck"):
        result.dual("need")


def test_matrices_state_the_model_and_are_copies(load):
    model = load(PLANT)
    m = model.matrices()
    assert (m.column_names, m.row_names) == (["built()", "heat()"], ["switch()", "market()"])
    assert (m.A.toarray().tolist(), m.maximize) == ([[-10, 1], [0, 1]], True)
    rows = LinearConstraint(m.A, m.row_lower, m.row_upper)
    assert m.offset - milp(-m.cost, integrality=m.integer, bounds=Bounds(m.lower, m.upper), constraints=rows).fun == 8
    for array in m.A.data, m.A.indices, m.cost, m.lower, m.upper, m.integer, m.row_lower, m.row_upper:
        array[:] = 0
    assert model.solve().objective == 8


def test_to_highs(load, capfd):
    model = load(TRANSPORT)
    plain, named = model.to_highs(), model.to_highs(names=True)
    for highs in plain, named:
        highs.run()
        assert highs.getInfo().objective_function_value == pytest.approx(153.675)
    assert named.getLp().col_names_[1] == "ship(seattle,chicago)"
    assert named.getLp().row_names_[-1] == "demand(topeka)"
    assert model.solve(threads=2).status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_export_and_save(load, tmp_path):
    model = load(PLANT)
    assert [warning.code.value for warning in model.export(str(tmp_path / "m.mps"))] == ["W802"]
    highs = highspy.Highs()
    highs.readModel(str(tmp_path / "m.mps"))
    highs.run()
    assert highs.getInfo().objective_function_value == -8
    model.solve().save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["values"]["heat"] == [[4]]


def test_explain(load):
    model = load(TRANSPORT)
    assert "demand(topeka)" in model.explain("demand", limit=None)
    assert "demand(topeka)" not in model.explain("demand", limit=1)


@pytest.mark.parametrize(
    ("code", "unneeded"),
    [
        ("import emlc, emlc.dsl.check.checker", "numpy polars scipy rich highspy pint"),
        ("from emlc.cli import main; main(['--help'])", "numpy lark polars scipy rich highspy"),
        ("import emlc; emlc.load('m.eml').solve().value('cost')", "polars scipy rich pint pandas"),
        ("from emlc.cli import main; main(['run', 'm.eml', '--json'])", "polars scipy rich pint"),
        ("from emlc.cli import main; main(['run', 'm.eml'])", "polars scipy pint"),
        ("from emlc.cli import main; main(['check', 'm.eml'])", "polars scipy highspy"),
    ],
)
def test_libraries_load_only_when_needed(code, unneeded, tmp_path):
    (tmp_path / "m.eml").write_text(TRANSPORT)
    script = f"{code}; import sys; print(sorted(set(sys.modules) & set({unneeded.split()})))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stderr, done.stdout.splitlines()[-1]) == ("", "[]")


def test_every_public_name_exists():
    assert [getattr(emlc, name).__name__ for name in emlc.__all__] == emlc.__all__
    assert not hasattr(emlc, "solve")


def test_an_objective_that_is_tiny_throughout(tmp_path):
    (tmp_path / "m.eml").write_text(
        "set i = 1..3; var x(i) >= 0; equation e: sum(i: x(i)) == 2; "
        "minimize risk: sum(i: (4 - i) * 1e-9 * x(i)) + 1e-9;"
    )
    result = emlc.load(tmp_path / "m.eml").solve()
    assert result["x"]["value"].to_list() == [0, 0, 2]
    assert (result.objective * 1e9, result.dual("e").item() * 1e9) == pytest.approx((3, 1))


def test_check_refuses_a_study_that_cannot_run(tmp_path):
    (tmp_path / "m.eml").write_text("param p = 1; var x >= p; minimize o: x; study s = sweep(p = 1..2, gap = 7);")
    with pytest.raises(emlc.ModelError, match="gap"):
        emlc.load(tmp_path / "m.eml").check()
