"""Where names are declared and used, and the typed arguments of studies."""

import pickle
from collections import defaultdict

import pytest

import emlc
from emlc.dsl.check.checker import check_file

MODULE = "set t; param size(t) = 1; param spare = 2; var run(t) >= 0, <= size(t) + spare;"
MODEL = """
set hour = 1..3; set town = {a, b}; set road(town, to in town) = {(a, b)};
param count(town) = {a: 1, b: 2}; param k = 2; param price(hour) = 1;
def twice(k) = 2 * k; def idle(n) = n * k;
use "part.eml" as north with (t = hour, size(h) = twice(h) * k, spare = count(town where count(town) > 1: 1));
var flow(road) >= 0, <= count(to);
maximize gain: sum(road: flow(town, to)) + sum(k in hour: price(k) * north.run(k));
study s = sweep(price(hour) = {1, 2}, north.spare = (k, 3), fix = {flow});
""".replace("count(town where count(town) > 1: 1)", "sum(town where count(town) > 1: 1)")


def test_renaming_any_one_name_leaves_the_model_as_it_was(tmp_path):
    def written(texts):
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        return tmp_path / "model.eml"

    texts = {"model.eml": MODEL, "part.eml": MODULE}
    references = check_file(written(texts)).references
    assert [(one.kind, len(one.uses)) for one in references if one.name == "k"] == [
        ("param", 3),
        ("argument", 1),
        ("index", 2),
    ]
    for definition in references:
        spans, renamed = defaultdict(list), dict(texts)
        for span in (definition.span, *definition.uses):
            spans[span.source.path.removeprefix(f"{tmp_path}/")].append((span.start, span.end))
        for name, places in spans.items():
            for start, end in sorted(places, reverse=True):
                assert renamed[name][start:end] == definition.name
                renamed[name] = renamed[name][:start] + "fresh" + renamed[name][end:]
        assert "fresh" not in texts["model.eml"]
        model = emlc.load(written(renamed))
        assert model.solve().objective == pytest.approx(2 + (4 + 8 + 12) + 3), definition


def test_a_program_with_studies_holds_no_syntax_and_no_checker(tmp_path):
    (tmp_path / "part.eml").write_text(MODULE)
    (tmp_path / "model.eml").write_text(MODEL)
    packed = pickle.dumps(check_file(tmp_path / "model.eml"))
    assert b"KeywordTerm" in packed
    assert b"Statement" not in packed
    assert b"Checker" not in packed


def test_the_index_of_a_varied_entry_fits_any_set_with_its_label(tmp_path):
    (tmp_path / "model.eml").write_text("""
        set fuel = {gas, oil}; set good = {oil, wood, gas}; param usual(good) = {gas: 3, oil: 5, wood: 7};
        param price(fuel) = 1; var x >= 1; minimize cost: sum(fuel: price(fuel)) * x;
        study s = sweep(price(fuel) = (usual(fuel), if fuel == "gas" then 10 else 20));
        study faulty = sweep(price(fuel) = nowhere);
    """)
    runs = emlc.load(tmp_path / "model.eml").study("s", jobs=1).runs
    assert [run.objective for run in runs] == [8, 23, 15, 30]
