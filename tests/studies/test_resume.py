"""Results folders: a saved run is reused exactly when its problem is the same, and old formats keep opening."""

import json
import shutil
from pathlib import Path

import pytest

import emlc
from emlc import stdlib
from emlc.dsl import loader

STORED = Path(__file__).parents[1] / "stored"
TRADE = """
set t = 1..2; table home; table away; param k = 1;
param buy(t) from home (column = "price"); param sell(t) from away (column = "price");
var x(t) >= 0; equation cap(t): x(t) <= k;
maximize gain: sum(t: (sell(t) - buy(t)) * x(t));
report twice = 2 * gain;
study s = sweep(k = {1, 2});
"""


@pytest.fixture
def trade(tmp_path):
    (tmp_path / "a.csv").write_text("t,price\n1,10\n2,90\n")
    (tmp_path / "b.csv").write_text("t,price\n1,15\n2,20\n")

    def study(text=TRADE, home="a.csv", away="b.csv", **options):
        (tmp_path / "m.eml").write_text(text)
        model = emlc.load(tmp_path / "m.eml", {"home": tmp_path / home, "away": tmp_path / away})
        return model.study("s", jobs=1, results=tmp_path / "r", **options)

    return study


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A copy of the library, to edit."""
    folder = Path(shutil.copytree(Path(stdlib.__file__).parent, tmp_path / "library"))
    monkeypatch.setattr(stdlib, "__file__", str(folder / "__init__.py"))
    loader.library.cache_clear()
    yield folder
    loader.library.cache_clear()


def sample(name, tmp_path):
    return Path(shutil.copytree(STORED / name, tmp_path / "moved"))


def resume(folder, name):
    return emlc.load(folder / "model.eml").study(name, jobs=1, results=folder / "results")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def objectives(study):
    return [run.objective for run in study.runs if run.status == "optimal"]


def resumed(study):
    return study._study.resumed


def test_exchanged_files_are_solved_again_and_both_answers_stay(trade):
    assert objectives(trade()) == [5, 10]
    exchanged = trade(home="b.csv", away="a.csv")
    assert (objectives(exchanged), resumed(exchanged)) == ([70, 140], 0)
    assert "2 saved run(s) were for another problem" in exchanged.notes[-1]
    assert (objectives(again := trade()), resumed(again)) == ([5, 10], 2)


def test_an_edit_that_leaves_the_problem_alone_loses_nothing_and_shows(trade):
    trade()
    edited = "# a comment\n" + TRADE.replace("2 * gain", "3 * gain").replace("x(", "sold(") + "param new = 1;"
    study = trade(edited, time_limit=100)
    assert resumed(study) == 2
    assert [run.value("twice") for run in study.runs] == [15, 30]
    assert study.runs[1]["sold"]["value"].to_list() == [2, 0]
    assert study.runs[1].dual("cap")["value"].to_list() == [5, 0]


@pytest.mark.parametrize("change", [("<= k", "<= k + 1"), ("maximize", "minimize"), (">= 0", "integer, >= 0")])
def test_another_problem_is_solved_again(trade, change):
    trade()
    assert resumed(trade(TRADE.replace(*change))) == 0


def test_another_gap_and_a_damaged_record_are_solved_again(trade, tmp_path):
    trade()
    record = next(tmp_path.rglob("*.npz"))
    record.write_bytes(record.read_bytes()[:100])
    assert (objectives(study := trade()), resumed(study)) == ([5, 10], 1)
    assert resumed(trade(gap=0.5)) == 0


def test_a_newer_format_is_refused(trade, tmp_path):
    trade()
    edit(tmp_path / "r/s/study.json", '"version": 2', '"version": 3')
    with pytest.raises(emlc.ModelError, match=r"E902.*needs a newer emlc"):
        trade()


@pytest.mark.parametrize("version", ["study_v1", "study_v2"])
def test_each_version_opens_without_a_solve(version, tmp_path, monkeypatch):
    monkeypatch.setattr("emlc.studies.variant_solver.Workbench.work", None)
    study = resume(sample(version, tmp_path), "rents")
    assert [run.status for run in study.runs] == ["optimal", "optimal", "failed"]
    assert study.runs[1]["buy"].rows() == [("gas", 4.0), ("heat pump", 6.0)]
    assert study.runs[1].dual("meet")["value"].to_list() == [3.0]
    assert study.runs[1].unit("buy") == "crate"
    assert "rent must be positive" in str(study.runs[2].diagnostics[0])


@pytest.mark.parametrize("name", ["rates", "front"])
def test_version_1_resumes_after_the_library_has_changed(name, library, tmp_path, monkeypatch):
    folder = sample("study_v1_library", tmp_path)
    expected = objectives(emlc.load(folder / "model.eml").study(name, jobs=1))
    added = "param fresh = 1; var idle >= 0, <= fresh; table notes\n | a | b |\n | 1 | 2 |;\nset a from notes;\n"
    edit(library / "storage.eml", "var built", added + "var built")
    edit(library / "finance.eml", "def annuity", "# a comment\ndef annuity")
    monkeypatch.setattr("emlc.studies.variant_solver.Workbench.work", None)
    assert objectives(resume(folder, name)) == pytest.approx(expected)
    assert json.loads((folder / "results" / name / "study.json").read_text())["version"] == 2
    edit(folder / "model.eml", "Invented data", "Once migrated, it survives a comment")
    assert objectives(resume(folder, name)) == pytest.approx(expected)


def test_version_1_is_not_trusted_after_a_correction_of_the_library(library, tmp_path):
    folder = sample("study_v1_library", tmp_path)
    edit(library / "storage.eml", "var built", "var idle; var built")
    edit(library / "storage.eml", "level(period) <= capacity", "level(period) <= 2 * capacity")
    expected = objectives(emlc.load(folder / "model.eml").study("rates", jobs=1))
    assert objectives(resume(folder, "rates")) == pytest.approx(expected)


def test_version_1_does_not_hide_exchanged_files(tmp_path):
    folder = sample("study_v1_exchange", tmp_path)
    (folder / "a.csv").rename(folder / "c.csv")
    (folder / "b.csv").rename(folder / "a.csv")
    (folder / "c.csv").rename(folder / "b.csv")
    assert objectives(resume(folder, "s")) == [30, 60]
