import json
import math

import numpy as np
import polars as pl
import pytest

from emlc.base.diagnostics import UsageError
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import Listing, Listings
from emlc.compiler.index.relation import Relation
from emlc.report import entries
from emlc.report.answer import Answer
from emlc.report.frames import frame
from emlc.report.json_text import json_text
from emlc.report.lookup import look_up
from emlc.report.numbers import readable
from emlc.report.slices import Slice
from emlc.report.terminal.full import in_full
from emlc.report.terminal.screen import Screen
from emlc.report.terminal.summary import summary
from emlc.solver.outcome import Outcome
from emlc.solver.solution import Solution

AWKWARD = ["[bold]x[/bold]", "[/]", "\x1b[2J", "a\nb", ":smile:", 'q"\\', "Köln", "東京", "007"]


def listing(values, *axes, kind="var", unit="", description=""):
    """A result `x` over the full product of axes, each a name and its labels."""
    keys = Keys(
        tuple(Axis(name, Labels([str(label) for label in labels])) for name, labels in axes),
        tuple(Relation([np.arange(len(labels))]) for _, labels in axes),
    )
    return Listing("x", kind, description, unit, keys, np.array(values, float).ravel())


def outcome(result):
    return Outcome(Solution("optimal", np.zeros(0), 1.0, 1.0), Listings({"x": result}, {}, {}, {}), "cost", ())


def table(result, **screen):
    """The lines after the headline."""
    return summary(outcome(result), Screen(**screen), lambda name: f"see {name}").split("\n\n")[1].splitlines()


def as_json(result):
    return "".join(json_text(Answer(outcome(result))))


def strict(text):
    def refuse(token):
        raise AssertionError(f"{token} is not JSON")

    return json.loads(text.encode("ascii"), parse_constant=refuse)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (21832708.3333, "21,832,708.33"),
        (153.675, "153.675"),
        (28.999999999999105, "29"),
        (-0.0, "0"),
        (1000, "1,000"),
        (-0.000123456789, "-0.000123457"),
        (1.5e-10, "1.5e-10"),
        (1e20, "1e+20"),
        (-math.inf, "-inf"),
    ],
)
def test_readable(value, text):
    assert readable(value) == text


def test_two_indices_are_pivoted_without_zeros():
    values = [[0, 1200, 0], [0, 1e-12, 0], [3, 0.25, 0]]
    result = listing(values, ("plant", "pqr"), ("market", "abc"), unit="t", description="goods")
    assert table(result) == [
        "x(plant, market) [t]  goods",
        "plant \\ market   a          b",
        "─────────────────────────────",
        "p                    1,200",
        "r                3       0.25",
    ]


def test_a_wide_result_is_turned_and_cut():
    lines = table(listing(np.arange(1, 201), ("unit", "ab"), ("t", range(100))))
    assert lines[1].split() == ["t", "\\", "unit", "a", "b"]
    assert lines[14].split() == ["11", "12", "112"]
    assert lines[15:] == ["... 88 more rows; see x"]


def test_what_fits_no_pivot_is_listed_and_never_cropped():
    names = ["a" * 30, "b" * 30]
    lines = table(listing([1, 2, 3, 123456789.5], ("i", names), ("j", names)), width=40, unicode=False)
    assert set(lines[2]) == {"-"}
    assert lines[-1].split() == [names[1], names[1], "123,456,789.5"]


def test_a_sparse_result_is_listed():
    lines = table(listing(np.eye(8), ("i", range(8)), ("j", range(8))))
    assert [line.split() for line in lines[3:]] == [[str(k), str(k), "1"] for k in range(8)]


def test_every_number_of_a_pivot_stands_at_its_labels():
    values = np.random.default_rng(0).integers(1, 99, (2, 3, 4))
    _, header, _, *rows = table(listing(values, ("i", range(2)), ("j", range(3)), ("k", range(4))))
    assert header.split() == ["i", "j", "\\", "k", "0", "1", "2", "3"]
    assert [list(map(int, row.split())) for row in rows] == [[i, j, *values[i, j]] for i, j in np.ndindex(2, 3)]


def test_noise_is_zero_but_a_small_report_is_not():
    assert table(listing([1e-11, 0], ("i", "ab")))[1:] == ["all zero"]
    assert table(listing([], ("i", [])))[1:] == ["no entries"]
    assert table(listing([1e-11, 0], ("i", "ab"), kind="report"))[3:] == ["a   1e-11"]


def test_a_scalar_shows_its_unit_and_description():
    assert table(listing([2.5], unit="MW", description="peak"))[2].split() == ["x", "2.5", "MW", "peak"]


@pytest.mark.parametrize("axes", [[("i", AWKWARD)], [("i", "a"), ("j", AWKWARD)]])
def test_labels_stay_text(axes):
    result = listing(np.ones(len(AWKWARD)), *axes, description="[red]\x1b]0;title\x07", unit="[b]")
    for text in "\n".join(table(result, width=200)), "".join(in_full(outcome(result), Slice("x"), Screen())):
        assert text.replace("\n", "").isprintable()
        for label in "[bold]x[/bold]", "[/]", r"\x1b[2J", r"a\nb", ":smile:", "東京", r"[red]\x1b]0;title\x07", "[[b]]":
            assert label in text


def test_in_full_has_every_entry(monkeypatch):
    monkeypatch.setattr(entries, "_BATCH", 7)
    result = listing(np.arange(100), ("i", "ab"), ("t", range(50)))
    lines = "".join(in_full(outcome(result), Slice("x"), Screen())).splitlines()
    assert [line.split() for line in lines[4:]] == [["ab"[k // 50], str(k % 50), str(k)] for k in range(100)]


def test_json_keeps_every_label_and_digit(monkeypatch):
    monkeypatch.setattr(entries, "_BATCH", 7)
    values = np.random.default_rng(0).normal(size=(len(AWKWARD), 2))
    read = strict(as_json(listing(values, ("i", AWKWARD), ("t", [1, 2]), unit="€")))
    assert read["values"]["x"] == [[AWKWARD[i], str(t + 1), values[i, t]] for i, t in np.ndindex(values.shape)]
    assert read["units"]["values"] == {"x": "€"}


def test_json_is_strict():
    text = as_json(listing([-0.0, math.inf, -math.inf], ("i", "abc"), kind="report"))
    assert strict(text)["values"]["x"] == [["a", 0], ["b", "inf"], ["c", "-inf"]]
    assert "-0.0" not in text
    assert strict(as_json(listing([4])))["values"] == {"x": [[4]]}
    assert strict(as_json(listing([], ("i", []))))["values"] == {"x": []}


def test_frame_columns_are_unique_and_typed():
    axes = ("node", [2020]), ("node", ["007"]), ("value", "a"), ("node_2", "bc")
    result = frame(listing([1, 2], *axes))
    assert result.schema == {
        "node": pl.Int64,
        "node_3": pl.String,
        "value_2": pl.String,
        "node_2": pl.String,
        "value": pl.Float64,
    }
    assert result.rows() == [(2020, "007", "a", "b", 1), (2020, "007", "a", "c", 2)]
    assert frame(listing([3])).rows() == [(3,)]
    assert frame(listing([], ("i", []), ("j", "a"))).shape == (0, 3)


def test_a_sparse_result_with_a_range_index():
    keys = Keys((Axis("task", Labels(["a", "b"])), Axis("k", None)), (Relation([np.array([0, 1]), np.array([-1, 4])]),))
    result = Listing("x", "var", "", "", keys, np.array([5.0, 6.0]))
    assert frame(result).rows() == [("a", -1, 5), ("b", 4, 6)]
    assert (look_up(result, ["a", -1]), look_up(result, ["b", "4"])) == (5, 6)
    for labels, complaint in [
        (["a", 4], r"`x\(a, 4\)` does not exist"),
        (["A", 4], "did you mean `a`"),
        (["a", "one"], "`one` is not a label of `k`"),
        (["a"], r"`x\(task, k\)` takes 2 labels, not 1"),
    ]:
        with pytest.raises(UsageError, match=complaint):
            look_up(result, labels)
