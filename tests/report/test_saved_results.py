"""A saved result: shown again, sliced, started from, and held as a fixed design."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import emlc
from emlc.base.codes import Code
from emlc.cli import main
from emlc.solver import highs

from support import load, values
from support.checkout import ROOT

STORED = ROOT / "tests/stored/result_v1"
MODEL = (STORED / "model.eml").read_text("utf-8")
# Wood costs 35 per MW and saves 30 in each hour that uses it, so it covers the 6 MW that two hours need.
COST = 2 + 35 * 6 + 20 * (6 + 2 + 6) + 50 * 3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(capsys):
    def command(*arguments):
        status = main(list(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, rows=[line.split() for line in out.splitlines()])

    return command


def fixed(text, **fix):
    Path("other.eml").write_text(text, "utf-8")
    return emlc.load("other.eml", fix=fix)


def test_version_1_opens():
    result = emlc.load_result("result.json")
    assert (result.status, result.objective, result.gap, result.duals_from) == ("optimal", COST, 0, "fixed_lp")
    assert (result.value("size", "wood, wet"), result.unit("size"), result.unit("balance")) == (6, "MW", "EUR/MW")
    assert result["heat"].filter(hour=1).rows() == [("gas", 1, 3), ("wood, wet", 1, 6)]
    assert result.dual("balance").rows() == [(1, 50), (2, 20), (3, 25)]
    assert (values(result, "multiple"), result.value("endless")) == ({-1: -COST, 0: 0, 1: COST}, np.inf)
    with pytest.raises(emlc.ModelError, match=r"report broken = 1 / \(cost - cost\);"):
        result["broken"]
    assert emlc.load("model.eml", fix={"size": "result.json"}).solve(start="result.json").objective == COST


def test_labels_and_a_relaxation_of_version_1_open(command):
    result = emlc.load_result("labels.json")
    assert (result.objective, result["leader"].rows()) == (100 + 20 * 7 + 50 * 5, [(1, "wood"), (2, "gas")])
    assert "for the relaxation" in command("show", "labels.json").out


def test_a_study_of_version_1_opens():
    study = emlc.load_result("study.json")
    assert [(run.inputs["price"], run.objective) for run in study.runs] == [(10, 1 + 90 + 20 * 17), (100, 1 + 50 * 17)]
    assert study.table()["cost"].to_list() == [431, 851]


@pytest.mark.parametrize("flags", [[], ["--study", "prices", "--jobs", "1"], ["--set", "demand={1: 99, 2: 0, 3: 0}"]])
@pytest.mark.parametrize("showing", [[], ["--json"]])
def test_showing_again_prints_and_saves_the_same(flags, showing, command):
    first = command("run", "model.eml", *flags, *showing, "-o", "first.json")
    Path("model.eml").unlink()
    again = command("show", "first.json", *showing, "-o", "again.json")
    assert (again.status, again.out, again.err) == (0, first.out, first.err)
    assert Path("again.json").read_bytes() == Path("first.json").read_bytes()


def test_ranging_is_shown_again_and_sliced(command):
    Path("model.eml").write_text(MODEL.replace("binary;", ">= 0;"), "utf-8")
    first = command("run", "model.eml", "--ranging", "-o", "first.json")
    assert command("show", "first.json").out == first.out
    rows = command("show", "first.json", "--show", "balance(2)").rows
    assert (rows[-3][1:], rows[-1]) == (["may", "fall", "by", "may", "rise", "by"], ["2", "2", "4"])


def test_a_design_that_is_too_small_is_named_in_the_conflict(command):
    assert (
        "size.fixed(gas)"
        in command("run", "model.eml", "--fix", "size=result.json", "--set", "demand={1: 30, 2: 0, 3: 0}").out
    )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda saved: saved.update(version=2), "version 2, which needs a newer emlc"),
        (lambda saved: saved.pop("format"), "not a saved result"),
        (lambda saved: saved.pop("layout"), "lacks 'layout'"),
        (lambda saved: saved.update(status="fine"), '"fine" is none of'),
        (lambda saved: saved["values"]["size"].append(["oil", 1]), "label `oil`"),
        (lambda saved: saved["values"]["size"].append(["gas", 1]), "an entry twice"),
        (lambda saved: saved["values"]["size"].append([1]), "wrong number of labels"),
        (lambda saved: saved["values"]["cost"][0].__setitem__(0, None), "not a number"),
        (lambda saved: saved["units"]["values"].update(size=3), "where a text belongs"),
    ],
)
def test_a_damaged_file_is_refused(change, complaint, command):
    change(saved := json.loads(Path("result.json").read_text()))
    Path("bad.json").write_text(json.dumps(saved))
    done = command("show", "bad.json")
    assert (done.status, done.out) == (1, "")
    assert complaint in done.err


def test_what_is_no_result(command):
    Path("short.json").write_bytes(Path("result.json").read_bytes()[:300])
    for name, complaint in (("short.json", "cut short"), ("model.eml", "not a saved"), ("absent.json", "no such file")):
        assert complaint in command("run", "model.eml", "--start", name).err


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("heat(gas, *)", ["gas 1 3", "gas 2 0", "gas 3 0"]),
        ('heat("wood, wet", hour)', ["wood, wet 1 6", "wood, wet 2 2", "wood, wet 3 6"]),
        (" heat( boiler , 2..3 )", ["gas 2 0", "gas 3 0", "wood, wet 2 2", "wood, wet 3 6"]),
        ('heat({"wood, wet"}, {3, 1})', ["wood, wet 1 6", "wood, wet 3 6"]),
        ("balance(2)", ["2 20"]),
        ("multiple(-1..0)", [f"-1 -{COST}", "0 0"]),
    ],
)
@pytest.mark.parametrize("source", [("run", "model.eml"), ("show", "result.json")])
def test_slices(part, expected, source, command):
    lines = command(*source, "--show", part).out.rpartition("─\n")[2].splitlines()
    assert len(lines) == len(expected)
    assert [line.split()[: len(each.split())] for line, each in zip(lines, expected, strict=True)] == [
        each.split() for each in expected
    ]


def test_a_slice_keeps_its_reduced_costs(command):
    assert command("show", "result.json", "--show", "heat(gas, 2)").rows[-1] == ["gas", "2", "0", "30"]


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        ("heat(gaz, *)", "did you mean `gas`"),
        ("heat(gas)", "takes 2 labels, not 1; write `*`"),
        ("cost(1)", "takes 0 labels"),
        ("heat(*, 3..1)", "against the order"),
        ("heat(*, 1..9)", "`9` is not a label of `hour`"),
        ('heat("*", 1)', "`*` is not a label"),
        ("multiple(x)", "`x` is not a label"),
        ("heat(gas,", "cannot read"),
        ("heat(,)", "cannot read"),
    ],
)
def test_a_wrong_slice_is_refused_before_the_solve(part, complaint, command, monkeypatch):
    monkeypatch.setattr(highs, "run", lambda *_: pytest.fail("it was solved"))
    for source in (("run", "model.eml"), ("run", "model.eml", "--study", "prices"), ("show", "result.json")):
        done = command(*source, "--show", part)
        assert (done.status, complaint in done.err) == (2, True)


def test_a_design_is_held_by_labels_and_not_by_order(command):
    Path("model.eml").write_text(MODEL.replace('{gas, "wood, wet"}', '{"wood, wet", gas}'), "utf-8")
    flags = ["model.eml", "--set", "price=100", "--fix", "size=result.json"]
    assert json.loads(command("run", *flags, "--json").out)["objective"] == COST + 65 * 6
    command("export", *flags, "-o", "model.lp")
    assert "size.fixed(wood%2C%20wet): +size(wood%2C%20wet)=6".replace(" ", "") in Path("model.lp").read_text().replace(
        " ", ""
    )


def test_fixing_an_expression_keeps_its_curve_exact():
    """Minimised, the convex curve needs no binaries. Held at 7 without them, it would let x stay at 0."""
    text = "curve f = {0: 0, 1: 1, 2: 7}; var x >= 0, <= 2; expr y = piecewise(f, x); minimize cost: y + x;"
    earlier = load(text + "equation far: x >= 2;").solve()
    assert fixed(text, y=earlier).solve().value("x") == pytest.approx(2)


def test_sparse_entries_and_ranges_are_matched():
    text = "set a = {p, q}; var x(a, k in 1..3 where k >= ord(a)) >= 0; minimize c: sum(a, k in 1..3: x(a, k));"
    earlier = load(text.replace(">= 0", ">= 10 * ord(a) + k")).solve()
    assert fixed(text, x=earlier).solve()["x"].equals(earlier["x"])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ([("hour = 1..3", "hour = 1..4"), ("3: 6}", "3: 6, 4: 1}")], "no value for `heat(gas, 4)`"),
        ([("hour = 1..3", "hour = 1..2"), (", 3: 6}", "}")], "`heat(wood, wet, 3)` is 6 in the saved result"),
        ([("hour) [MW] >= 0", "hour) [kW] >= 0")], "in [MW] in the saved result, and in [kW]"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(changes, complaint):
    text = MODEL
    for change in changes:
        text = text.replace(*change)
    with pytest.raises(emlc.ModelError) as caught:
        fixed(text, heat="result.json")
    (diagnostic,) = caught.value.diagnostics
    assert (diagnostic.code, diagnostic.span.text) == (Code.OTHER_MODEL, "heat")
    assert complaint in diagnostic.message


def test_what_cannot_be_fixed_or_started_from():
    nothing = load("var size >= 1, <= 0;").solve()
    for attempt, kind, complaint in [
        (lambda: fixed(MODEL, price="result.json"), emlc.UsageError, "only a variable or an expr"),
        (lambda: fixed(MODEL, size=nothing), emlc.ModelError, "status is `infeasible`"),
        (lambda: fixed(MODEL, size=3), emlc.UsageError, "path of a file"),
        (lambda: fixed("var size;", size="result.json"), emlc.ModelError, r"indexed by \(boiler\)"),
        (lambda: fixed("var sizes;", sizes="result.json"), emlc.ModelError, "has no `sizes`"),
        (lambda: fixed(MODEL, size="result.json").study("prices"), emlc.UsageError, "its own `fix`"),
        (lambda: load("var other;").solve(start="result.json"), emlc.ModelError, "no value for any entry"),
        (lambda: load(MODEL).solve(start=nothing), emlc.ModelError, "no solution to start from"),
    ]:
        with pytest.raises(kind, match=complaint):
            attempt()


def planted(order, kind):
    """Hours of search for the one choice that fits, which is made by binaries or by a curve's own."""
    weights = np.random.default_rng(2).integers(0, 100, (6, 50))
    choice = {
        "binary": "var x(j) binary;",
        "curve": "var x(j) >= 0, <= 1; equation ends(j): piecewise(roof, x(j)) <= 0;",
    }
    return f"""set i = 0..5; set j = {{{", ".join(map(str, order))}}};
    param w(i, j) = {{{", ".join(f"({i}, {j}): {w}" for (i, j), w in np.ndenumerate(weights))}}};
    curve roof = {{0: 0, 0.5: 1, 1: 0}}; {choice[kind]}
    equation split(i): sum(j: w(i, j) * x(j)) == sum(j: w(i, j) * mod(j, 2));"""


@pytest.mark.parametrize("kind", ["binary", "curve"])
def test_a_start_gives_a_solution_that_the_search_would_not_find(kind):
    earlier = load(planted(range(50), kind) + "equation told(j): x(j) == mod(j, 2);").solve(time_limit=20)
    model, few = load(planted(reversed(range(50)), kind)), {"mip_max_nodes": 0}
    assert model.solve(time_limit=20, options=few).recheck is None
    assert values(model.solve(time_limit=20, options=few, start=earlier), "x") == {j: j % 2 for j in range(50)}


def test_a_start_that_covers_a_part_or_fails_does_no_harm():
    longer = MODEL.replace("hour = 1..3", "hour = 0..3").replace("{1: 9", "{0: 30, 1: 9").replace("{gas,", "{oil, gas,")
    model = load(longer.replace("{gas: 50", "{oil: 45, gas: 50"))
    assert model.solve(gap=0, start="result.json").objective == pytest.approx(model.solve(gap=0).objective)


def test_an_lp_started_at_its_optimum_needs_no_iteration():
    model = load("set i = 1..9; var x(i) >= 0; equation e(i): 3 * x(i) + x(i++1) >= 9 + i; minimize c: sum(i: x(i));")
    one = {"presolve": "off", "simplex_iteration_limit": 1}
    assert model.solve(options=one).status == "limit"
    assert model.solve(options=one, start=model.solve()).status == "optimal"


def test_a_new_field_is_described_once_and_old_files_lack_it(monkeypatch):
    from dataclasses import replace

    from emlc.solver import stored_fields
    from emlc.studies.storage.serialise import decode, encode

    *others, _ = stored_fields.FIELDS
    monkeypatch.setattr(stored_fields, "FIELDS", (*others, stored_fields.Field("seconds", float)))
    old = emlc.load_result("result.json")._outcome
    assert old.solution.seconds == 0
    new = replace(old, solution=replace(old.solution, seconds=2.5))
    emlc.Result(replace(emlc.load_result("result.json")._answer, outcome=new)).save("new.json")
    assert emlc.load_result("new.json")._outcome.solution.seconds == decode(encode(new)).solution.seconds == 2.5
