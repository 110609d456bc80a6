"""`--objsense`, `--fixed-mps`, `--numbered` and `--stamp`. Other solvers' readers are the judges."""

from dataclasses import replace

import numpy as np
import pytest

from emlc.base.codes import Code
from emlc.base.diagnostics import UsageError
from emlc.compiler import export as exporting
from emlc.compiler.export import Dialect, export
from emlc.compiler.export.numbers import short_numerals
from emlc.compiler.export.shape import stamp_of

from support.other_solvers import need, solved_by
from support.readers import READERS, read_with_highs, solve_file
from support.small_problems import EDGES, INF, problem

GAIN = problem([2, 1], [(1, [1, 1], 4.5)], upper=[3, INF], integer=[1, 0], offset=1.0, maximize=True)  # 8.5


def read_as_fixed(path):
    """GLPK's strict reader, which refuses a field that is out of its columns."""
    import swiglpk as glpk

    glpk.glp_term_out(glpk.GLP_OFF)
    model = glpk.glp_create_prob()
    assert glpk.glp_read_mps(model, glpk.GLP_MPS_DECK, None, str(path)) == 0
    glpk.glp_delete_prob(model)


@pytest.mark.parametrize("case", EDGES)
@pytest.mark.parametrize(
    ("suffix", "dialect"), [(".mps", Dialect(fixed=True, stamp=True)), (".lp", Dialect(numbered=True, stamp=True))]
)
def test_edge_cases(case, suffix, dialect, tmp_path):
    model, optimum = EDGES[case]
    negated = export(model, path := tmp_path / f"model{suffix}", dialect)
    if dialect.fixed:
        read_as_fixed(path)
    for reader in READERS:
        answer = solve_file(reader, path)
        if optimum is None:
            assert answer.status == "infeasible"
        else:
            assert answer.objective == pytest.approx(-optimum if negated else optimum, abs=1e-9)
            assert answer.values["_stamp"] == pytest.approx(stamp_of(model), abs=1e-12)


@pytest.mark.parametrize("reader", ["highs", "scip", "gurobi", "cplex"])
@pytest.mark.parametrize("fixed", [False, True])
def test_objsense_keeps_the_sign(reader, fixed, tmp_path):
    warnings = export(GAIN, path := tmp_path / "model.mps", Dialect(objsense=True, fixed=fixed))
    assert [each.code for each in warnings] == [Code.OBJSENSE]
    if reader in READERS:
        assert solve_file(reader, path).objective == 8.5
    else:
        need({"gurobi": "gurobipy", "cplex": "cplex"}[reader])
        text = solved_by({"gurobi": "gurobi sol", "cplex": "cplex"}[reader], path).read_text()
        assert "value = 8.5" in text or 'objectiveValue="8.5"' in text


def test_a_minimum_needs_no_objsense(tmp_path):
    """GLPK would refuse the section."""
    assert export(replace(GAIN, maximize=False), path := tmp_path / "model.mps", Dialect(objsense=True)) == ()
    assert solve_file("glpk", path).objective == 2


def test_numbered_names_follow_the_matrix(tmp_path):
    export(GAIN, path := tmp_path / "model.mps", Dialect(numbered=True))
    lp = read_with_highs(path).getLp()
    assert (lp.col_names_, lp.row_names_, list(lp.col_cost_)) == (["C1", "C2", "_constant"], ["R1"], [-2, -1, -1])


def test_short_numbers_keep_the_digits_that_fit():
    values = [0.25, 1 / 3, -1 / 3, 1e9 / 7, -1e14 / 7, 1e-7 / 3, 999999999999.7, -INF]
    expected = ["0.25", ".33333333333", "-.3333333333", "142857142.86", "-142857143e5", "33333333e-15", "1e12", "-inf"]
    texts = short_numerals(np.array(values)).words()
    assert [*map(float, texts)] == [*map(float, expected)]
    assert max(map(len, texts)) == 12


def test_fixed_mps_says_how_much_it_rounds(tmp_path):
    (warning,) = export(
        problem([1], [(1, [-1e-7 / 3], INF)], lower=-INF), path := tmp_path / "m.mps", Dialect(fixed=True)
    )
    read_as_fixed(path)
    assert (warning.code, "1.0e-07 of their size" in warning.message) == (Code.ROUNDED_NUMBERS, True)


def test_what_fixed_mps_cannot_hold(tmp_path, monkeypatch):
    with pytest.raises(UsageError, match="cannot be fixed MPS"):
        export(GAIN, tmp_path / "model.lp", Dialect(fixed=True))
    monkeypatch.setattr(exporting, "MOST_FIXED_NAMES", 1)
    with pytest.raises(UsageError, match="write free MPS"):
        export(GAIN, tmp_path / "model.mps", Dialect(fixed=True))
    assert list(tmp_path.iterdir()) == []


def test_the_stamp_depends_on_every_number_and_on_nothing_else():
    changes = {
        part: getattr(GAIN, part) + 1
        for part in ("cost", "offset", "lower", "upper", "row_lower", "row_upper", "value")
    }
    changes |= {"maximize": False, "integer": ~GAIN.integer, "index": GAIN.index[::-1]}
    stamps = {stamp_of(replace(GAIN, **{part: value})) for part, value in changes.items()}
    assert len(stamps | {stamp_of(GAIN)}) == len(changes) + 1
    assert stamp_of(replace(GAIN, objective="other")) == stamp_of(GAIN) == 1.7000516  # solutions in store depend on it
