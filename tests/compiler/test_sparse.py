"""What is sparse costs its nonzeros. The limit on entries stands in for memory. All data is invented."""

import pytest

import emlc
from emlc.compiler.evaluate import join_planner

from support import solve, values

SETS = "set i = 1..{n}; set j = 1..{n}; param none = 0; var x(j) >= 0, <= 1;"
ENTRIES = "{(1, 1): 2, (2, 2): 3}"


def limited(tmp_path, text):
    (tmp_path / "m.eml").write_text(SETS.format(n=6000) + text)
    return emlc.load(tmp_path / "m.eml", limits={"entries": 20_000})


@pytest.mark.parametrize(
    "text",
    [
        f"param a(i, j) default none = {ENTRIES}; def y(i, j) = a(i, j) * x(j);",
        f"param a(i, j) default none * ord(j) = {ENTRIES}; def y(i, j) = a(i, j) * x(j);",
        f"param a(i, j) = {ENTRIES}; def y(i, j) = a(i, j) ?? (1 - 1) * x(j);",
        "param b(j, i) default 0 = {(2, 2): 3}; param a(i, j) default b(j, i) = {(1, 1): 2};"
        "def y(i, j) = a(i, j) * x(j);",
        f"param a(i, j) default 0 = {ENTRIES}; expr y(i, j) = a(i, j) * x(j);",
        f"param a(i, j) default none = {ENTRIES}; expr w(j, i) = a(i, j) * x(j); expr y(i, j) = 2 * w(j, i) - w(j, i);",
    ],
)
def test_two_nonzeros_in_36_million_entries(tmp_path, text):
    model = limited(tmp_path, text + "equation e(i): sum(j: y(i, j)) <= 1; maximize z: x(1) + x(2);")
    assert model.matrices().A.data.tolist() == [2, 3]
    result = model.solve()
    assert result.objective == pytest.approx(5 / 6)
    if "expr" in text:
        assert (result.value("y", 2, 2), result.value("y", 9, 9)) == pytest.approx((1, 0))


def test_a_default_that_is_not_zero_is_not_skipped():
    text = SETS.format(n=3) + f"param a(i, j) default none = {ENTRIES}; report r = sum(i, j: a(i, j));"
    assert [values(solve(text, none=none), "r") for none in (0, 1)] == [5, 12]


def test_a_sparse_expr_means_what_a_dense_one_does(monkeypatch):
    text = (
        SETS.format(n=9)
        + f"""param a(i, j) default 0 = {ENTRIES}; expr y(i, j where j < 9) = a(i, j) * x(j);
        maximize z: sum(i, j: y(i, j) ?? 10); report r(i, j) = y(i, j) ?? -1;"""
    )
    dense = solve(text)
    monkeypatch.setattr(join_planner, "_LARGE", 0)
    sparse = solve(text)
    assert sparse.objective == dense.objective == 95
    assert all(sparse[name].equals(dense[name]) for name in ("y", "r"))
