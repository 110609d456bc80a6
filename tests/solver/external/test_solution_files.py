"""`--solution`, on files that the real solvers write."""

import gzip
import json
from functools import cache

import pytest

import emlc
from emlc.base.codes import Code
from emlc.cli import main
from emlc.solver import highs

from support import load
from support.checkout import ROOT
from support.other_solvers import PROFIT, WHOLE_PROFIT, WITHOUT_STATUS, WRITERS, assert_profit, solved_by

BOILERS = ROOT / "models/examples/boilers.eml"
writers = pytest.mark.parametrize("writer", WRITERS)
model = cache(load)


@pytest.fixture
def solved(tmp_path):
    def solved(text, writer, ending=".mps", **dialect):
        model(text).export(path := tmp_path / f"model{ending}", **dialect)
        return solved_by(writer, path)

    return solved


def refusal(text, path):
    with pytest.raises(emlc.ModelError) as caught:
        model(text).read_solution(path)
    (diagnostic,) = caught.value.diagnostics
    return diagnostic


@writers
@pytest.mark.parametrize(
    ("ending", "dialect"),
    [
        (".mps", {}),
        (".lp", {}),
        (".lp", {"numbered": True, "stamp": True}),
        (".mps", {"fixed_mps": True, "stamp": True}),
    ],
)
def test_an_lp_comes_back_optimal_with_its_duals(writer, ending, dialect, solved):
    result = model(PROFIT).read_solution(solved(PROFIT, writer, ending, **dialect))
    assert (result.status, result.duals_from, result.diagnostics) == ("optimal", "lp", ())
    assert result.solver.lower()[:3] in writer.replace("glpsol", "glpk")
    assert_profit(result)


@pytest.mark.parametrize("writer", ["glpsol", "gurobi detail", "cplex", "highs"])
@pytest.mark.parametrize("ending", [".mps", ".lp"])
def test_duals_that_prove_the_optimum_spare_a_solve(writer, ending, solved, monkeypatch):
    monkeypatch.setattr(highs, "run", lambda *_: pytest.fail("HiGHS was asked"))
    assert_profit(model(PROFIT).read_solution(solved(PROFIT, writer, ending)))


@writers
def test_a_milp_is_optimal_only_if_its_file_says_so(writer, solved):
    result = model(WHOLE_PROFIT).read_solution(solved(WHOLE_PROFIT, writer))
    expected = ("limit", []) if writer in WITHOUT_STATUS else ("optimal", [Code.UNSTAMPED])
    assert (result.status, [each.code for each in result.diagnostics]) == expected
    assert_profit(result)


@writers
def test_the_boilers_come_back(writer, solved):
    text = BOILERS.read_text("utf-8")
    result = model(text).read_solution(solved(text, writer, ".lp", stamp=True))
    assert (result.objective, result.diagnostics) == (pytest.approx(5_723_151.91, abs=0.01), ())
    assert result["size"]["value"].to_list() == pytest.approx([1500, 900, 0], abs=1e-6)


OTHERS = {
    "bound": (("most = 4", "most = 3"), r"`x(big one)` is 4, outside its bounds"),
    "side": (("<= 6;", "<= 5.5;"), "misses `high` by 0.5"),
    "price": (("small: 2", "small: 2.01"), "states the objective"),
    "constant": (("1000 [EUR] +", "1001 [EUR] +"), "states the objective"),
    "integer": (("var y [MW]", "var y [MW] integer"), "not a whole number"),
    "looser": (("<= 6;", "<= 7;"), "reaches 0.918"),
    "unbounded": (("equation spare", "var more >= 0; equation spare"), ""),
    "name": (("idle", "lazy"), "`idle()`"),
}


@writers
def test_a_solution_to_another_model_is_refused(writer, solved):
    path = solved(PROFIT, writer)
    for case, (change, complaint) in OTHERS.items():
        text = PROFIT.replace(*change)
        if case == "unbounded":
            text = text.replace("[EUR] + sum", "[EUR] + 1 [EUR] * more + sum")
        if (case, writer) != ("name", "glpsol"):  # it has no names, and the numbers are the same
            diagnostic = refusal(text, path)
            assert diagnostic.code is Code.OTHER_MODEL
            assert complaint in diagnostic.message


@writers
def test_only_a_stamp_shows_that_a_milp_has_been_loosened(writer, solved):
    looser = WHOLE_PROFIT.replace("<= 6;", "<= 7;")
    assert "stamp" in refusal(looser, solved(WHOLE_PROFIT, writer, stamp=True)).message


@pytest.mark.parametrize("writer", ["glpsol", "cbc", "gurobi json", "highs"])
def test_a_milp_is_refused_if_its_own_integers_allow_better(writer, solved):
    looser = WHOLE_PROFIT.replace("1000 [kW] <=", "900 [kW] <=")
    assert "cannot be beaten" in refusal(looser, solved(WHOLE_PROFIT, writer)).message


def test_eight_digits_are_mended(solved):
    text = "var n integer >= 1; var x; equation third: 3 * x == 1e7 * n; minimize total: x + n;"
    path = solved(text, "cbc")
    assert " 3333333.3 " in path.read_text()
    result = model(text).read_solution(path)
    assert (result.status, result.value("x")) == ("optimal", pytest.approx(1e7 / 3, rel=1e-14))


@writers
def test_a_file_that_is_cut_short_is_refused_or_right(writer, solved):
    path = solved(WHOLE_PROFIT, writer)
    whole, refused = path.read_bytes(), 0
    for size in range(0, len(whole), len(whole) // 12):
        path.write_bytes(whole[:size])
        try:
            assert_profit(model(WHOLE_PROFIT).read_solution(path))
        except emlc.ModelError:
            refused += 1
    assert refused >= 5


@pytest.mark.parametrize("writer", ["glpsol", "cbc", "scip", "gurobi json", "highs"])
def test_a_file_without_a_solution_says_so(writer, solved):
    text = WHOLE_PROFIT + "equation never: sum(item: x(item)) >= 7;"
    assert "holds no solution" in refusal(text, solved(text, writer)).message


def test_what_is_no_solution_file(solved, tmp_path):
    assert "no such file" in refusal(PROFIT, tmp_path / "absent").message
    path = solved(PROFIT, "highs")
    assert "not a solver's solution file" in refusal(PROFIT, tmp_path / "model.mps").message
    path.write_text(path.read_text().replace("idle() 5", "idle() nan"))
    assert "not finite" in refusal(PROFIT, path).message


def test_the_command_reads_a_packed_file_from_windows(solved, tmp_path, capsys):
    path = solved(PROFIT, "highs")
    path.write_bytes(gzip.compress(path.read_bytes().replace(b"\n", b"\r\n")))
    (tmp_path / "model.eml").write_text(PROFIT)
    assert main(["run", str(tmp_path / "model.eml"), "--solution", str(path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["objective"], printed["solver"]) == (pytest.approx(0.916), "HiGHS")
    assert main(["run", str(tmp_path / "model.eml"), "--solution", str(path), "--set", "most=3"]) == 1
